"""The ISO's part in planning with foresight: it shows planners the day, and takes them in turn."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from msgspec import structs

from ...core.time import HOUR_S
from ...grid.system import PowerSystem
from ...grid.units import Step
from ...market.bids import Curve, CurveBid, UnitOffer
from ...market.ledger import ENERGY
from ...market.records import Award
from ...market.services import ServiceOffer
from ..messages import Event, Intent, Turn
from .bid_desk import OwnedOffers
from .books import DayBooks
from .policy import IsoPolicy


def expected_curves(system: PowerSystem, times_s: range) -> list[CurveBid]:
    """Return the actual load and renewables, bid as the bundled agents bid them."""
    span = (times_s.start, times_s.step, len(times_s))
    load_mw, available_mw = (
        series.actual.mean_mw(*span).T.tolist() for series in (system.load, system.availability)
    )
    bids = [
        CurveBid(f"load@{bus}", bus, tuple(Curve(-mw) for mw in periods))
        for bus, periods in zip(system.network.buses, load_mw, strict=True)
        if any(periods)
    ]
    for unit, periods in zip(system.variable_units, available_mw, strict=True):
        curves = (Curve(mw) if unit.must_take else Curve(supply=(Step(mw, 0.0),)) for mw in periods)
        bids.append(CurveBid(unit.name, unit.bus, tuple(curves)))
    return bids


def battery_curves(
    owned: OwnedOffers, books: DayBooks, policy: IsoPolicy, times_s: range
) -> Iterator[CurveBid]:
    """Yield what each battery is expected to bid in the day's intervals, from its day-ahead bid."""
    for owner, bid in zip(owned.owners, owned.offers.bids, strict=True):
        if isinstance(bid, UnitOffer) or owner in policy.load_parties or not bid.range_mw:
            continue
        if isinstance(bid, CurveBid) and not policy.day_ahead:  # its own schedule
            hourly = tuple(bid.curves[(time_s - times_s.start) // HOUR_S] for time_s in times_s)
            yield structs.replace(bid, curves=hourly)
        else:
            battery = CurveBid(bid.resource, bid.bus, (), bid.range_mw, bid.mileage_multiplier)
            yield _following(battery, books.day_ahead_awards(owner, bid.resource), times_s)


def _following(bid: CurveBid, awards: Iterable[Award], times_s: range) -> CurveBid:
    """Return a battery's real-time bid if it keeps to its day-ahead awards."""
    by_hour: dict[int, dict[str, float]] = defaultdict(dict)
    for award in awards:
        by_hour[award.time][award.product] = award.power_mw
    curves = []
    for time_s in times_s:
        own = dict(by_hour[time_s - (time_s - times_s.start) % HOUR_S])
        energy_mw = own.pop(ENERGY, 0.0)
        curves.append(Curve(energy_mw, services=tuple(ServiceOffer(*pair) for pair in own.items())))
    return structs.replace(bid, curves=tuple(curves))


class BestResponse:
    """Lets each planner answer the others' latest bids, until none wants to change its own."""

    def __init__(self, planners: Sequence[str], most_rounds: int) -> None:
        self._planners, self._most_turns = planners, most_rounds * len(planners)
        self._bids: dict[str, tuple[CurveBid, ...]] = {}
        self._turns = 0
        self._content = 0  # planners in a row whose bids are a best response to the others'

    @property
    def converged(self) -> bool:
        return self._content >= len(self._planners)

    def note(self, planner: str, intent: Intent) -> None:
        self._content = 1 if intent.changed else self._content + 1
        self._bids[planner] = intent.bids

    def next_turn(self) -> tuple[str, Turn] | None:
        if self.converged or self._turns >= self._most_turns:
            return None
        planner = self._planners[self._turns % len(self._planners)]
        self._turns += 1
        rivals = tuple(bid for name, bids in self._bids.items() if name != planner for bid in bids)
        return planner, Turn(rivals)

    def outcome(self) -> Event:
        turns = f"{self._turns} turns of {len(self._planners)} planners"
        if self.converged:
            return Event(
                "best_response_converged", f"no planner would change its bids, after {turns}"
            )
        return Event("best_response_unsettled", f"bids were still changing after {turns}")
