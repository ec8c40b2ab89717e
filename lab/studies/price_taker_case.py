"""The price-taker study's inputs: its settings, and its days of prices."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

from pydantic import Field

from ...core.errors import InputError
from ...forecasting.simulated_prices import TIMEZONE, simulated_prices
from ...grid.battery import Battery
from ...market.bidding.two_settlement.days import PriceDays
from ...market.bidding.two_settlement.names import WINDOW_DAYS
from ...market.bidding.two_settlement.schedule import Operation
from ...market.bidding.two_settlement.selection import DaySelector
from ...market.ledger import DAY_AHEAD, REAL_TIME
from ...market.prices import PriceTable
from ...scenarios.settings import Day, Positive, Settings
from .base import Options
from .inputs import read_settings, users_prices

_BOTH = (DAY_AHEAD, REAL_TIME)
_YEAR_DAYS = 365
_SIMULATED_FROM = date(2021, 1, 1)


class CaseSettings(Settings):
    """What `--set` may change. The battery is the paper's, at Tehachapi."""

    power_mw: Positive = 8.0
    energy_mwh: Positive = 32.0
    first_day: Day | None = None  # by default, the study takes the last year of whole days
    last_day: Day | None = None
    test_days: Annotated[int, Field(ge=1)] | None = None
    window_days: Annotated[int, Field(ge=1)] = WINDOW_DAYS
    seed: Annotated[int, Field(ge=0)] = 0


@dataclass(frozen=True, eq=False)
class Case:
    settings: CaseSettings
    source: str  # such as "simulated prices"
    sites: dict[str, PriceDays]  # the first is the one that is studied in detail
    history: PriceDays  # of that site, with the days before the first
    fine_history: PriceDays | None  # the same in steps shorter than an hour, if there are any
    notices: list[str]

    @property
    def days(self) -> PriceDays:
        return next(iter(self.sites.values()))

    def operation(
        self,
        efficiency: float = 1.0,
        cycles: float | None = None,
        power_share: float = 1.0,
        capacity_share: float = 1.0,
    ) -> Operation:
        power_mw, energy_mwh = self.settings.power_mw, self.settings.energy_mwh
        battery = Battery(power_share * power_mw, 0.0, capacity_share * energy_mwh, efficiency)
        return Operation(battery, cycles=cycles)


def read_case(options: Options) -> Case:
    settings = read_settings(CaseSettings, options)
    table, span = _table(options, settings.seed), (settings.first_day, settings.last_day)
    selector = DaySelector(table, *span)
    whole = selector.common_days(dict.fromkeys(table.locations, _BOTH))
    sites = {
        name: days.between(settings.first_day, None) if settings.first_day else days[-_YEAR_DAYS:]
        for name, days in whole.items()
    }
    location, fine, notices = next(iter(sites)), None, [*table.notices, *selector.notices]
    if (minutes := table.minutes(location, REAL_TIME)) < 60:
        try:
            fine = DaySelector(table, *span, minutes).days(location, _BOTH)
        except InputError as error:
            notices.append(f"Steps shorter than an hour are not studied. {error}")
    named = f"prices at {location}" if location else "the prices in the files"
    source = named if options.prices else "simulated prices"
    return Case(settings, source, sites, whole[location], fine, notices)


def _table(options: Options, seed: int) -> PriceTable:
    if (table := users_prices(options)) is not None:
        return table
    return PriceTable(simulated_prices(_SIMULATED_FROM, _YEAR_DAYS, seed).frame(), TIMEZONE)
