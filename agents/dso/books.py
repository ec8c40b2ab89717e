"""The DSO's settlement of one operating day. It keeps nothing."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from ...market.ledger import (
    DISTRIBUTION_DAY_AHEAD,
    DISTRIBUTION_REAL_TIME,
    ENERGY,
    LOSSES,
    MAKE_WHOLE,
    SURPLUS,
    Book,
    Entry,
    net_receipts_usd,
)
from ...market.records import Award, Performance, Reading
from ...market.settlement import PriceList, settle_day_ahead, settle_real_time
from ..load_serving import customers_of

_LEAST_USD, _ROUNDING_USD = 1e-6, 1e-9


def wires_owner_of(feeder: str) -> str:
    return f"{feeder}/wires"


class FeederBooks:
    """Where prices have no loss component, the customers pay for the losses at the LMP."""

    def __init__(self, dso: str, feeder: str, bills_losses: bool) -> None:
        self._dso, self._bills_losses = dso, bills_losses
        self._customers, self._wires = customers_of(feeder), wires_owner_of(feeder)
        self._awards: dict[int, Sequence[Award]] = {}  # day ahead, by the hour of the day
        self._losses_mw: dict[int, float] = {}
        self._gains_usd: dict[str, dict[tuple[str, str], float]] = defaultdict(
            lambda: defaultdict(float)
        )

    def day_ahead_mw(self, hour: int) -> dict[tuple[str, str], float]:
        """Return the hour's awards, by resource and product."""
        return {
            (award.resource, award.product): award.power_mw for award in self._awards.get(hour, ())
        }

    def add_gain(self, market: str, agent: str, resource: str, gain_usd: float) -> None:
        self._gains_usd[market][agent, resource] += gain_usd

    def settle_hour(
        self,
        time_s: int,
        hour: int,
        awards: Sequence[Award],
        prices: PriceList,
        export_mw: float,
        lmp: float,
    ) -> Book:
        book = Book(time_s, DISTRIBUTION_DAY_AHEAD, self._dso)
        settle_day_ahead(book, awards, prices)
        self._awards[hour] = awards
        self._losses_mw[hour] = sum(a.power_mw for a in awards if a.product == ENERGY) - export_mw
        book.buy(self._customers, -self._losses_mw[hour] * self._bills_losses, lmp, product=LOSSES)
        return book

    def settle_interval(
        self,
        time_s: int,
        hour: int,
        period_h: float,
        readings: Sequence[Reading],
        performances: Sequence[Performance],
        prices: PriceList,
        export_mw: float,
        lmp: float,
    ) -> Book:
        book = Book(time_s, DISTRIBUTION_REAL_TIME, self._dso)
        settle_real_time(book, self._awards.get(hour, ()), readings, performances, prices, period_h)
        more_mw = sum(r.delivered_mw for r in readings) - export_mw - self._losses_mw.get(hour, 0.0)
        book.buy(self._customers, -more_mw * period_h * self._bills_losses, lmp, product=LOSSES)
        return book

    def pass_on(self, book: Book, wholesale: Iterable[Entry]) -> None:
        """Charge the customers what the ISO charged to load, and pay what is left to the wires."""
        wholesale = list(wholesale)
        for entry in wholesale:
            if entry.energy_mwh is None:
                book.pay(self._customers, net_receipts_usd([entry], self._dso), entry.product)
        left_usd = net_receipts_usd([*wholesale, *book.entries], self._dso)
        if abs(left_usd) > _ROUNDING_USD:
            book.pay(self._wires, left_usd, SURPLUS)

    def make_whole(self, book: Book, market: str) -> None:
        """Pay each device what it lost over the day, as it offered, and charge the customers."""
        losses_usd: Mapping[tuple[str, str], float] = {
            device: -gain_usd
            for device, gain_usd in self._gains_usd[market].items()
            if gain_usd < -_LEAST_USD
        }
        for (agent, resource), amount_usd in losses_usd.items():
            book.pay(agent, amount_usd, MAKE_WHOLE, resource)
        book.pay(self._customers, -sum(losses_usd.values()), MAKE_WHOLE)
