"""Find a forecast's series in a user's files, and put each on a grid of hours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, suggest
from ...core.series import ReadOptions, SeriesTable, read_series
from ...core.series.intervals import gap_notices, weighted_means
from ...core.time import DAY_S, HOUR_S, MINUTE_S
from ...market.prices import read_prices
from ...market.prices.table import DAY_AHEAD, REAL_TIME, PriceTable, describe

_MOST_STALE_S = 7 * DAY_S  # a daily price stands over a weekend or a holiday, but no longer


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    start_s: Ints
    length_s: int
    values: Floats

    def hourly(self, hours_s: Ints, known: bool) -> Floats:
        """Return a value for each hour, or NaN. A day's is observed only once the day is over."""
        if self.length_s <= HOUR_S:
            end_s = self.start_s + self.length_s
            return weighted_means(self.start_s, end_s, self.values, hours_s, HOUR_S)
        from_s = self.start_s if known else self.start_s + self.length_s
        lasts_s = self.length_s + (HOUR_S * (self.length_s >= DAY_S) if known else _MOST_STALE_S)
        latest = np.searchsorted(from_s, hours_s, side="right") - 1
        current = (latest >= 0) & (hours_s < from_s[latest] + lasts_s)
        return np.where(current, self.values[latest], np.nan)


class Sources:
    """`files` hold the target, as prices or as columns. Inputs are there or in `input_files`."""

    def __init__(self, files: Sequence[Path], input_files: Sequence[Path], options: ReadOptions):
        self._files, self._input_files, self._options = files, input_files, options
        self._prices: PriceTable | None = None
        self.timezone = options.timezone
        self.notices: list[str] = []

    def prices(self, locations: Sequence[str], market: str | None) -> tuple[str, dict[str, Series]]:
        """Return the market, which is real time where there are both, and each location's."""
        wanted = [name for name in locations if name]  # a file may name none
        table = self._prices = read_prices(self._files, self._options, locations=wanted)
        self._note(table)
        self.timezone = self.timezone or table.timezone
        markets = table.markets()
        if market is None:
            market = REAL_TIME if REAL_TIME in markets else markets[-1]
            if len(markets) > 1:
                self.notices.append(f"forecasting {market} prices. --market chooses others.")
        named = all(name.casefold() in map(str.casefold, table.locations) for name in locations)
        names = list(map(table.location, locations)) if locations and named else table.locations
        return market, {name: _price_series(table, name, market) for name in names}

    def columns(self, patterns: Sequence[str]) -> dict[str, Series]:
        """Return the target at each location, which is named by its column or by what * matches."""
        found: dict[str, Series] = {}
        for pattern in patterns:
            before, star, after = pattern.partition("*")
            shape = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
            matches = [m for m in map(shape.fullmatch, self._main.frame.columns) if m and star]
            for location, column in [(m[1], m[0]) for m in matches] or [(pattern, pattern)]:
                if location in found:
                    raise InputError(f"--target names the location '{location}' twice.")
                found[location] = self._column(column, self._main)
        self.timezone = self.timezone or self._main.timezone
        return found

    def input(self, name: str, locations: Sequence[str]) -> list[Series]:
        """Return one series for all locations, or one for each: * stands for a location's name."""
        if self._prices is not None and name in (DAY_AHEAD, REAL_TIME):
            return [_price_series(self._prices, location, name) for location in locations]
        columns = [name.replace("*", place) for place in locations] if "*" in name else [name]
        return [self._column(column, self._holding(column)) for column in columns]

    def _holding(self, column: str) -> SeriesTable:
        for table in self._extra:
            if _spelled(column, table):
                return table
        if self._extra and (self._prices is not None or not _spelled(column, self._main)):
            tables = self._extra if self._prices is not None else [*self._extra, self._main]
            hint = suggest(column, [name for table in tables for name in table.frame.columns])
            raise InputError(f"No file has a column of numbers named '{column}'. {hint}")
        return self._main

    def _column(self, name: str, table: SeriesTable) -> Series:
        if not _spelled(name, table):  # asked for it by name, the reader says what is wrong
            table = read_series(self._files, [name], self._options)
        column = table.frame[_spelled(name, table)].dropna()
        return Series(
            f"'{name}'", _seconds(column.index), MINUTE_S * table.minutes, column.to_numpy()
        )

    @cached_property
    def _main(self) -> SeriesTable:
        self._note(table := read_series(self._files, None, self._options))
        return table

    @cached_property
    def _extra(self) -> list[SeriesTable]:
        """One table for each length of interval, since daily and hourly files cannot be joined."""
        options = replace(self._options, timezone=self.timezone)
        if self._input_files and options != self._options:
            self.notices.append(
                f"local times in --inputs are taken as the target's, {self.timezone}."
            )
        groups: dict[int, dict[Path, SeriesTable]] = {}
        for path in self._input_files:
            table = read_series([path], None, options)
            groups.setdefault(table.minutes, {})[path] = table
        tables = [
            read_series(list(group), None, options) if len(group) > 1 else group.popitem()[1]
            for group in groups.values()
        ]
        for table in tables:
            self._note(table)
        return tables

    def _note(self, table: SeriesTable | PriceTable) -> None:
        """Gaps are left out, since those that matter are named later."""
        self.notices += [n for n in table.notices if n not in gap_notices(table.gaps)]


def _spelled(name: str, table: SeriesTable) -> str | None:
    if name in table.frame:
        return name
    return next((c for c in table.frame.columns if c.casefold() == name.casefold()), None)


def _price_series(table: PriceTable, location: str, market: str) -> Series:
    minutes = table.minutes(location, market)
    frame = table.frame
    rows = frame[(frame["location"] == location) & (frame["market"] == market)]
    rows = rows[rows["minutes"] == minutes]
    start_s, name = _seconds(pd.DatetimeIndex(rows["time"])), describe(location, market)
    return Series(name, start_s, MINUTE_S * minutes, rows["price"].to_numpy())


def _seconds(times: pd.Index) -> Ints:
    return pd.DatetimeIndex(times).tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
