"""The ISO's settlement of one operating day."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from ...market.ledger import BALANCING, DAY_AHEAD, REAL_TIME, Book
from ...market.records import Award, Reading
from ...market.settlement import (
    UnitAccount,
    deviations_mw,
    settle_day_ahead,
    settle_make_whole,
    settle_real_time,
)

_DUST_MW = 1e-9


class DayBooks:
    def __init__(self, iso: str, load_parties: Collection[str]) -> None:
        self.units: dict[tuple[str, str], UnitAccount] = defaultdict(UnitAccount)
        self._iso, self._load_parties = iso, load_parties
        self._day_ahead: list[Sequence[Award]] = []  # by hour
        self._load_mwh: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))

    def settle_hour(
        self, time_s: int, awards: Sequence[Award], prices: Mapping[str, float]
    ) -> Book:
        """Settle the day-ahead market's next hour."""
        book = Book(time_s, DAY_AHEAD, self._iso)
        settle_day_ahead(book, awards, prices)
        self._day_ahead.append(awards)
        for award in awards:
            if award.committed is not None:
                account = self.units[award.agent, award.resource]
                account.day_ahead_revenue_usd += award.power_mw * prices[award.location]
        self._count_load(DAY_AHEAD, ((award.agent, award.power_mw) for award in awards))
        return book

    def settle_interval(
        self,
        time_s: int,
        hour: int,
        period_h: float,
        readings: Sequence[Reading],
        prices: Mapping[str, float],
    ) -> Book:
        book = Book(time_s, REAL_TIME, self._iso)
        settle_real_time(book, self._day_ahead[hour], readings, prices, period_h)
        for entry in book.entries:
            paid = entry.payer == self._iso
            if account := self.units.get((entry.payee if paid else entry.payer, entry.resource)):
                account.real_time_revenue_usd += entry.amount_usd if paid else -entry.amount_usd
        self._count_load(REAL_TIME, ((r.agent, r.delivered_mw * period_h) for r in readings))
        return book

    def make_whole(self, day_start_s: int) -> list[Book]:
        owed_usd = {
            DAY_AHEAD: {unit: a.day_ahead_make_whole_usd for unit, a in self.units.items()},
            REAL_TIME: {unit: a.real_time_make_whole_usd for unit, a in self.units.items()},
        }
        books = {market: Book(day_start_s, market, self._iso) for market in owed_usd}
        for market, book in books.items():
            settle_make_whole(book, owed_usd[market], self._load_mwh[market])
        return list(books.values())

    def _count_load(self, market: str, injections_mwh: Iterable[tuple[str, float]]) -> None:
        for party, energy_mwh in injections_mwh:
            if energy_mwh < 0 and party in self._load_parties:
                self._load_mwh[market][party] -= energy_mwh


def balancing_resource(bus: str) -> str:
    return f"{BALANCING}@{bus}"


def balancing_readings(dispatch: Iterable[Award], readings: Iterable[Reading]) -> list[Reading]:
    """Return what the balancing account supplies: its awards, and what meters fell short by."""
    shortfall_mw: dict[str, float] = defaultdict(float)
    for (_, _, bus), deviation_mw in deviations_mw(dispatch, readings).items():
        shortfall_mw[bus] -= deviation_mw
    return [
        Reading(BALANCING, balancing_resource(bus), bus, power_mw)
        for bus, power_mw in shortfall_mw.items()
        if abs(power_mw) > _DUST_MW
    ]
