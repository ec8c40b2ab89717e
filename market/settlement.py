"""Two-settlement: awards are paid at the day-ahead price, deviations from them in real time."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from .ledger import DAY_AHEAD, ENERGY, MAKE_WHOLE, REAL_TIME, SYSTEM_LOAD, Book
from .records import Award, Performance, Reading

PriceList = Mapping[str, Mapping[str, float]]  # by product, then by location

# Less than this is the solver's rounding, not a loss.
_LEAST_MAKE_WHOLE_USD = 1e-6


def settle_day_ahead(book: Book, awards: Iterable[Award], prices: PriceList) -> None:
    """Pay one hour's awards at their locations' prices."""
    for a in awards:
        book.buy(a.agent, a.power_mw, prices[a.product][a.location], a.resource, a.product)


def settle_real_time(
    book: Book,
    day_ahead: Sequence[Award],
    readings: Sequence[Reading],
    performances: Sequence[Performance],
    prices: PriceList,
    period_h: float,
) -> None:
    """Pay (delivered − day-ahead award) · real-time price. An unmetered award is bought back."""
    for product, by_location in prices.items():
        delivered = (
            readings
            if product == ENERGY
            else [p.reading for p in performances if p.product == product]
        )
        awards = (award for award in day_ahead if award.product == product)
        for (agent, resource, location), power_mw in deviations_mw(awards, delivered).items():
            book.buy(agent, power_mw * period_h, by_location[location], resource, product)


def deviations_mw(
    awards: Iterable[Award], readings: Iterable[Reading]
) -> dict[tuple[str, str, str], float]:
    """Return metered less awarded power, by (agent, resource, location)."""
    deviations: dict[tuple[str, str, str], float] = defaultdict(float)
    for reading in readings:
        deviations[reading.agent, reading.resource, reading.location] += reading.delivered_mw
    for award in awards:
        deviations[award.agent, award.resource, award.location] -= award.power_mw
    return deviations


@dataclass
class UnitAccount:
    """One unit's operating day, with costs as it offered them."""

    # Real-time cost is of all that it did, and real-time revenue is for its deviations alone.
    cost_usd: dict[str, float] = field(default_factory=lambda: {DAY_AHEAD: 0.0, REAL_TIME: 0.0})
    revenue_usd: dict[str, float] = field(default_factory=lambda: {DAY_AHEAD: 0.0, REAL_TIME: 0.0})

    def make_whole_usd(self, market: str) -> float:
        """What its day-ahead schedule would lose; in real time, what it loses after that."""
        day_ahead_usd = _loss_usd(self.cost_usd[DAY_AHEAD] - self.revenue_usd[DAY_AHEAD])
        if market == DAY_AHEAD:
            return day_ahead_usd
        return _loss_usd(self.cost_usd[REAL_TIME] - sum(self.revenue_usd.values()) - day_ahead_usd)


def settle_make_whole(
    book: Book, owed_usd: Mapping[tuple[str, str], float], load_mwh: Mapping[str, float]
) -> None:
    """Pay what each (agent, resource) is owed, and charge it to the market's load pro rata."""
    for (agent, resource), amount_usd in owed_usd.items():
        book.pay(agent, amount_usd, MAKE_WHOLE, resource)
    charge_to_load(book, sum(owed_usd.values()), MAKE_WHOLE, load_mwh)


def charge_to_load(
    book: Book, amount_usd: float, product: str, load_mwh: Mapping[str, float]
) -> None:
    payers = {party: mwh for party, mwh in load_mwh.items() if mwh > 0} or {SYSTEM_LOAD: 1.0}
    book.recover(amount_usd, product, payers)


def _loss_usd(shortfall_usd: float) -> float:
    return shortfall_usd if shortfall_usd > _LEAST_MAKE_WHOLE_USD else 0.0
