"""The unbalanced part of `dso-market`: prices by node and phase, and equal phases upstream."""

from dataclasses import dataclass
from itertools import permutations

import pandas as pd

from ...grid.feeder import Feeder
from ...market.distribution.pricing import COMPONENTS
from ...market.ledger import DAY_AHEAD, DISTRIBUTION_DAY_AHEAD, DISTRIBUTION_REAL_TIME, ENERGY
from ...scenarios.aggregator_schema import DemandResponseSettings, DispatchableGenerationSettings
from ..plots import Figure, bar_figure, line_figure, time_figure
from ..results import Results
from .base import CENT_USD, Check, finding, identity
from .dso_runs import FEEDER, awards_mw, wholesale_price
from .variants import Variant, rows

_MODEL, _SUBSTATION = "ieee34", "800"
_ROUTE = [_SUBSTATION, "808", "812", "814", "816", "824", "830", "852", "832", "834", "848", "890"]
_PHASES = {"1": "A", "2": "B", "3": "C"}
_EQUAL_WITHIN = 0.01  # of the mean draw: the DSO balances a linear model, before any AGC


@dataclass(frozen=True)
class PhaseReport:
    checks: list[Check]
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    data: dict[str, pd.DataFrame]


def examine(equal: Results, free: Results, variant: Variant) -> PhaseReport:
    """Compare the run of `variant`, which has equal phases, with one whose phases are free."""
    zone, lmp = equal.manifest["scenario"]["timezone"], wholesale_price(equal, DAY_AHEAD)
    prices = _node_prices(equal)
    substation = prices["price"].unstack("phase").xs(_SUBSTATION, level="node")
    assert isinstance(substation, pd.DataFrame)
    time = prices["voltage"].abs().groupby("time").max().nlargest(1).index[0]
    hour = prices[prices.index.get_level_values("time") == time].droplevel("time").loc[_ROUTE]
    when = f"at {time.tz_convert(zone):%H:%M}, when voltage limits weigh most"
    draws_mw = {"equal": _phase_draws_mw(equal), "free": _phase_draws_mw(free)}
    by_phase = hour["price"].unstack("phase").loc[_ROUTE]
    labelled = hour.set_axis([f"{node} {phase}" for node, phase in hour.index]).rename_axis("node")
    return PhaseReport(
        [
            _lemma_check(substation, lmp),
            _balance_finding(draws_mw["equal"], draws_mw["free"]),
            _dear_generation_finding(equal, free, variant),
            *_merit_findings(equal, variant),
        ],
        {f"34 nodes: D-LMPs {when}, $/MWh": labelled},
        {
            **{
                f"34 nodes, {name} phases: draw at the substation (figure 7.4)": time_figure(
                    frame, "MW", zone
                )
                for name, frame in draws_mw.items()
            },
            "34 nodes: the substation's D-LMPs, and the LMP that they average to": time_figure(
                substation.assign(LMP=lmp), "$/MWh", zone
            ),
            f"34 nodes: D-LMPs {when}": line_figure(by_phase, "$/MWh", "Node"),
            "34 nodes: their components": bar_figure(
                labelled[list(COMPONENTS)], "$/MWh", "Node and phase"
            ),
        },
        {"node_prices": prices, "phase_draws": pd.concat(draws_mw, names=["phases", "time"])},
    )


def _node_prices(results: Results) -> pd.DataFrame:
    """Return day-ahead D-LMPs and their components, by time, node and phase."""
    prices = rows(results.prices, market=DISTRIBUTION_DAY_AHEAD, product=ENERGY)
    places = prices["location"].str.extract(rf"^{FEEDER}/(?P<node>\w+)\.(?P<phase>\d)$")
    prices = prices.assign(node=places["node"], phase=places["phase"].map(_PHASES))
    prices = prices.rename(columns=lambda name: name.removesuffix("_component"))
    by_place = prices.dropna(subset="node").set_index(["time", "node", "phase"])
    return by_place[["price", *COMPONENTS]].round(6) + 0.0


def _phase_draws_mw(results: Results) -> pd.DataFrame:
    """Solve the metered injections again in OpenDSS, since a run keeps only the phases' total."""
    feeder, copies = Feeder(_MODEL), results.manifest["scenario"]["agents"][FEEDER]["copies"]
    meters = rows(results.meters, market=DISTRIBUTION_REAL_TIME)
    load_mw = -rows(meters, location=FEEDER).set_index("time")["scheduled_mw"] / copies
    devices = meters[meters["location"] != FEEDER]
    for resource, location in dict(
        zip(devices["resource"], devices["location"], strict=True)
    ).items():
        place, _, power_factor = location.removeprefix(f"{FEEDER}/").partition(" pf ")
        bus, *phases = place.split(".")
        feeder.add_device(resource, bus, [*map(int, phases)] or None, float(power_factor or 1))
    draws_mw = []
    for time, own_mw in load_mw.items():
        now = devices[devices["time"] == time]
        setpoints_mw = dict(zip(now["resource"], now["delivered_mw"] / copies, strict=True))
        feeder.solve(own_mw / feeder.nominal_load_mw, setpoints_mw)
        draws_mw.append(copies * feeder.linearise("admittance").source_mw)
    return pd.DataFrame(draws_mw, load_mw.index, list(_PHASES.values()))


def _lemma_check(substation: pd.DataFrame, lmp: pd.Series) -> Check:
    error = (substation.mean(axis=1) - lmp).abs().max()
    return identity(
        "Lemma 1: the substation's three D-LMPs average to the wholesale price",
        "to the cent, in every hour",
        f"within ${error:.4f}, though they differ by up to ${_spread(substation).max():.2f}",
        error < CENT_USD,
    )


def _spread(by_phase: pd.DataFrame) -> pd.Series:
    return by_phase.max(axis=1) - by_phase.min(axis=1)


def _balance_finding(equal_mw: pd.DataFrame, free_mw: pd.DataFrame) -> Check:
    spread_mw = _spread(equal_mw)
    is_equal = spread_mw <= _EQUAL_WITHIN * equal_mw.abs().to_numpy().mean()
    return finding(
        "The unbalanced feeder trades equally on its three phases",
        f"within {_EQUAL_WITHIN:.0%} of the mean draw, in every interval in OpenDSS",
        f"in {is_equal.sum()} of {len(is_equal)}; the phases are {spread_mw.mean():.2f} MW apart "
        f"on average and {spread_mw.max():.2f} at most, against {_spread(free_mw).mean():.2f} "
        "on average when free",
        is_equal.all(),
    )


def _dear_generation_finding(equal: Results, free: Results, variant: Variant) -> Check:
    generators = variant.agents(DispatchableGenerationSettings)

    def dear_mwh(results: Results) -> float:
        lmp = wholesale_price(results, DAY_AHEAD)
        energy_mw = awards_mw(results, DISTRIBUTION_DAY_AHEAD)
        return float(sum(energy_mw[name][lmp < s.price].sum() for name, s in generators.items()))

    equal_mwh, free_mwh = dear_mwh(equal), dear_mwh(free)
    return finding(
        "To equal its phases, the DSO buys generation offered above the wholesale price",
        "more than with free phases",
        f"{equal_mwh:.1f} MWh, against {free_mwh:.1f}",
        equal_mwh > free_mwh + 1e-6,
    )


def _merit_findings(results: Results, variant: Variant) -> list[Check]:
    """Compare each pair of like aggregators on the same phase, by the share of its rating used."""
    feeder, mean_mw = Feeder(_MODEL), awards_mw(results, DISTRIBUTION_DAY_AHEAD).mean().abs()
    checks = []
    for kind, sign, claim in (
        (DispatchableGenerationSettings, 1, "the generator with the lower offer produces more"),
        (DemandResponseSettings, -1, "the load with the higher offer consumes more"),
    ):
        like = variant.agents(kind)
        phases = {name: set(s.phases or feeder.phases_at(s.bus)) for name, s in like.items()}
        used = {name: mean_mw[name] / s.power_mw for name, s in like.items()}
        checks += [
            finding(
                f"On one phase, {claim}",
                f"{keen} ahead of {other}",
                f"{used[keen]:.0%} of its rating, against {used[other]:.0%}",
                used[keen] > used[other],
            )
            for keen, other in permutations(like, 2)
            if phases[keen] == phases[other] and sign * like[keen].price < sign * like[other].price
        ]
    return checks
