"""Identities of the reserve and regulation markets."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from .audit import require_equal, require_within
from .ledger import ENERGY
from .records import Award, Performance, ServiceTotals
from .services import CAPACITY_OF, LOWERING, RAISING, RESERVE

Resource = tuple[str, str]  # its agent, and its name
AwardsByResource = dict[Resource, dict[str, float]]  # then by product


def by_resource(awards: Iterable[Award]) -> AwardsByResource:
    stacked: AwardsByResource = defaultdict(dict)
    for award in awards:
        stacked[award.agent, award.resource][award.product] = award.power_mw
    return stacked


def check_requirements(totals: Iterable[ServiceTotals], awards: Sequence[Award]) -> None:
    """What is awarded, with what is declared short, covers each requirement."""
    for total in totals:
        own = (a for a in awards if (a.product, a.location) == (total.product, total.location))
        covered_mw = sum(award.power_mw for award in own) + total.shortage_mw
        what = f"the {total.product} covered in {total.location}"
        require_equal(what, covered_mw, max(covered_mw, total.required_mw), "MW", total.required_mw)


def check_stacking(
    name: str, awards_mw: Mapping[str, float], range_mw: tuple[float, float]
) -> None:
    """A resource's energy and services fit in its range together."""
    energy_mw = awards_mw.get(ENERGY, 0.0)
    for sign, products in ((1, RAISING), (-1, LOWERING)):
        reach_mw = energy_mw + sign * sum(awards_mw.get(product, 0.0) for product in products)
        require_within(f"{name}'s stacked awards", reach_mw, *range_mw, "MW")


def check_agc(name: str, setpoints_mw: Sequence[float], awards_mw: Mapping[str, float]) -> None:
    """AGC never asks for more than the regulation capacity that was awarded."""
    up_mw = sum(awards_mw.get(product, 0.0) for product in RAISING if product != RESERVE)
    down_mw = sum(awards_mw.get(product, 0.0) for product in LOWERING)
    for extreme_mw in (min(setpoints_mw), max(setpoints_mw)):
        require_within(f"{name}'s AGC set-point", extreme_mw, -down_mw, up_mw, "MW")


def check_performance(performances: Iterable[Performance], awards: AwardsByResource) -> None:
    """Capacity is paid for its award times its score, and mileage for no more than that."""
    for p in performances:
        most_mw = awards[p.agent, p.resource].get(p.product, 0.0) * min(p.score, 1.0)
        least_mw = 0.0 if p.product in CAPACITY_OF else most_mw
        require_within(
            f"the {p.product} that {p.resource} delivered", p.delivered_mw, least_mw, most_mw, "MW"
        )
