"""The retailer study's inputs: its settings, and its days of prices, load and solar output."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache
from typing import Annotated

import numpy as np
from pydantic import Field

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.time import HOUR_S
from ...forecasting.simulated_prices import simulated_prices
from ...grid.battery import Battery
from ...grid.cases.rts_gmlc import read_rts_gmlc
from ...market.bidding.retailer import Assets
from ...market.bidding.retailer.backtest import HISTORY_DAYS, Days
from ...market.prices import DAY_AHEAD, REAL_TIME, PriceTable
from ...scenarios.settings import Day, Positive, Settings
from ..wording import counted
from .base import Options
from .inputs import read_settings, users_prices

# Section 4.3.5. The paper does not give the battery's least or first charge.
VIRTUAL_MW, _SOLAR_MW, _SOC_MWH = 30.0, 50.0, 5.0
_BATTERY = Battery(2.0, 0.0, 10.0, 0.94)

_RTS_YEAR, _RTS_SOLAR_UNIT = 2020, "320_PV_1"  # a leap year, so every date has its like
_SIMULATED_FROM, _SIMULATED_DAYS, _SIMULATED_LAST = date(2020, 1, 1), 366, date(2020, 7, 31)
_TEST_DAYS, _FULL_TEST_DAYS = 28, 90


class CaseSettings(Settings):
    """What `--set` may change."""

    last_day: Day | None = None
    test_days: Annotated[int, Field(ge=2)] | None = None
    peak_load_mw: Positive = 200.0
    tariff_usd_per_mwh: float = 50.0
    seed: Annotated[int, Field(ge=0)] = 0


@dataclass(frozen=True, eq=False)
class _Prices:
    source: str
    dates: Sequence[date]
    day_ahead: Floats  # [day, hour]
    real_time: Floats
    notices: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Case:
    """The held-out days, and before them the first one's history."""

    settings: CaseSettings
    source: str  # such as "simulated prices"
    dates: Sequence[date]
    days: Days
    notices: Sequence[str]

    @property
    def last_day(self) -> Days:
        return self.days.ending_at(len(self.dates) - 1)

    def assets(self, battery: bool = True, virtual_mw: float = VIRTUAL_MW) -> Assets:
        tariff = self.settings.tariff_usd_per_mwh
        return Assets(tariff, _BATTERY if battery else None, _SOC_MWH, virtual_mw)


def read_case(options: Options) -> Case:
    settings, table = read_settings(CaseSettings, options), users_prices(options)
    prices = _simulated(settings.seed) if table is None else _from_files(table, options)
    last_day = settings.last_day or (None if options.prices else _SIMULATED_LAST)
    wanted = settings.test_days or (_FULL_TEST_DAYS if options.full else _TEST_DAYS)
    window = _window(prices, last_day, wanted)
    dates, notices = prices.dates[window], list(prices.notices)
    if len(dates) < HISTORY_DAYS + wanted:
        notices.append(f"The prices allow {len(dates) - HISTORY_DAYS} held-out days, not {wanted}.")
    spanned = {dates[0] + timedelta(n) for n in range((dates[-1] - dates[0]).days)}
    if skipped := sorted(spanned - set(dates)):
        notices.append(
            f"For lack of 24 whole hours in both markets, the study skips "
            f"{counted(len(skipped), 'day')} (the first is {skipped[0]}) and joins the rest."
        )
    rows = [day.replace(year=_RTS_YEAR).timetuple().tm_yday - 1 for day in dates]
    load, solar = _rts_year()
    load_mw, solar_mw = settings.peak_load_mw * load[rows], _SOLAR_MW * solar[rows]
    days = Days(prices.day_ahead[window], prices.real_time[window], load_mw, solar_mw)
    return Case(settings, prices.source, dates, days, notices)


def _simulated(seed: int) -> _Prices:
    prices = simulated_prices(_SIMULATED_FROM, _SIMULATED_DAYS, seed)
    dates = [_SIMULATED_FROM + timedelta(n) for n in range(_SIMULATED_DAYS)]
    return _Prices("simulated prices", dates, prices.day_ahead, prices.real_time.mean(axis=2))


def _from_files(table: PriceTable, options: Options) -> _Prices:
    location = table.location(options.location)
    markets = [table.days(location, market, options.timezone) for market in (DAY_AHEAD, REAL_TIME)]
    dates = sorted(set(markets[0].dates) & set(markets[1].dates))
    day_ahead, real_time = (
        days.prices[np.searchsorted(np.array(days.dates), np.array(dates))] for days in markets
    )
    source = f"prices at {location}" if location else f"the prices of {options.prices[0].name}"
    return _Prices(source, dates, day_ahead, real_time, table.notices)


def _window(prices: _Prices, last_day: date | None, test_days: int) -> slice:
    dates, least = prices.dates, HISTORY_DAYS + 2
    if last_day and dates and last_day not in dates:
        raise InputError(
            f"--set last_day: the {prices.source.removeprefix('the ')} have no 24 whole hours of "
            f"both markets on {last_day}. Choose a whole day from {dates[0]} to {dates[-1]}."
        )
    end = dates.index(last_day) + 1 if last_day and dates else len(dates)
    if end < least:
        raise InputError(
            f"The study needs {least} whole days of both day-ahead and real-time prices: "
            f"{HISTORY_DAYS} of history and 2 to hold out. It has {end}. Add earlier prices"
            f"{', or set a later last_day' if last_day else ''}."
        )
    return slice(max(end - HISTORY_DAYS - test_days, 0), end)


@cache
def _rts_year() -> tuple[Floats, Floats]:
    """Return RTS-GMLC's total load and one solar plant [day, hour], as shares of peak and size."""
    system = read_rts_gmlc(None)
    start_s = int(datetime(_RTS_YEAR, 1, 1, tzinfo=UTC).timestamp())
    unit = [unit.name for unit in system.variable_units].index(_RTS_SOLAR_UNIT)
    load_mw, solar_mw = (
        series.actual.mean_mw(start_s, HOUR_S, 366 * 24).reshape(366, 24)
        for series in (system.load.total(), system.availability.select([unit]))
    )
    return load_mw / load_mw.max(), solar_mw / system.variable_units[unit].max_mw
