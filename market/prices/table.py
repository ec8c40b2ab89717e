"""Prices by location and market, and the views of them that bidding and replay need."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, suggest
from ...core.series.intervals import SHORTEST_DAY_S, Gap, find_gaps, weighted_means
from ...core.time import DAY_S, HOUR_S, MINUTE_S, find_zone, iso_utc

DAY_AHEAD, REAL_TIME = "day_ahead", "real_time"


@dataclass(frozen=True, eq=False)
class Days:
    """The local days that have a price for each of 24 whole hours."""

    dates: tuple[date, ...]
    prices: Floats
    """[day, period], from local midnight."""
    left_out: dict[date, str]
    """The other days from the first price to the last, each with the reason."""

    @property
    def notices(self) -> list[str]:
        if not self.left_out:
            return []
        day, reason = next(iter(self.left_out.items()))
        count = len(self.left_out)
        return [
            f"{count:,} of {count + len(self.dates):,} days are left out, for lack of 24 whole "
            f"hours. The first is {day}, which {reason}."
        ]


@dataclass(frozen=True, eq=False)
class PriceTable:
    """Prices per MWh. A location or a market that the files do not name is ""."""

    frame: pd.DataFrame
    """time (the interval's start, in UTC), minutes, location, market, price."""
    timezone: str | None = None
    """The zone of the operating days, if the files or an option give it."""
    notices: tuple[str, ...] = ()

    @property
    def locations(self) -> list[str]:
        return sorted(self._rows)

    def markets(self, location: str | None = None) -> list[str]:
        """Return the markets that have prices at a location, or anywhere."""
        if location is None:
            return sorted({market for markets in self._rows.values() for market in markets})
        return sorted(self._rows[self.location(location)])

    def location(self, name: str | None = None) -> str:
        """Return the location of this name in any letter case, or with no name the only one."""
        if name in self._rows:
            return str(name)
        matches = [
            known for known in self._rows if name is None or known.casefold() == name.casefold()
        ]
        if len(matches) == 1:
            return matches[0]
        if self.locations == [""]:
            raise InputError(f"there are no prices at '{name}': the files name no location.")
        cause = "name a location with --location" if name is None else f"no prices are at '{name}'"
        raise InputError(f"{cause}. {suggest(name or '', self.locations)}")

    @cached_property
    def gaps(self) -> list[Gap]:
        return [
            gap
            for location in self.locations
            for market in self.markets(location)
            for gap in find_gaps(describe(location, market), *self._series(location, market)[:2])
        ]

    def span_s(self, location: str, market: str) -> tuple[int, int]:
        """Return the start of the first interval and the end of the last."""
        start_s, end_s, _ = self._series(location, market)
        return int(start_s[0]), int(end_s.max())

    def minutes(self, location: str, market: str) -> int:
        """Return the length of the shortest interval."""
        start_s, end_s, _ = self._series(location, market)
        return int((end_s - start_s).min()) // MINUTE_S

    def over(self, location: str, market: str, start_s: int, step_s: int, periods: int) -> Floats:
        """Return each period's price: the mean of shorter intervals, or a longer one's repeated."""
        periods_s = start_s + step_s * np.arange(periods, dtype=np.int64)
        prices = self._means(location, market, periods_s, step_s)
        if np.isnan(prices).any():
            missing_s = self._first_missing_s(location, market, periods_s[np.isnan(prices)][0])
            first_s, last_s = self.span_s(location, market)
            cause = "have a gap there" if first_s <= missing_s < last_s else "do not reach it"
            raise InputError(
                f"{describe(location, market)} are needed at {iso_utc(missing_s)}. The files run "
                f"from {iso_utc(first_s)} to {iso_utc(last_s)}, and {cause}. Add those prices, or "
                "choose other dates."
            )
        return prices

    def days(
        self, location: str, market: str, timezone: str | None = None, minutes: int = 60
    ) -> Days:
        """Return the whole local days, in periods of `minutes`. The zone is the table's if None."""
        if minutes < 1 or DAY_S % (step_s := minutes * MINUTE_S):
            raise InputError(f"a day cannot be cut into periods of {minutes} minutes.")
        dates, midnights_s = self._local_days(*self.span_s(location, market), timezone)
        periods_s = midnights_s[:-1, None] + np.arange(0, DAY_S, step_s)
        prices = self._means(location, market, periods_s.ravel(), step_s).reshape(periods_s.shape)
        hours, missing = np.diff(midnights_s) / HOUR_S, np.isnan(prices).sum(axis=1)
        whole = (hours == 24) & (missing == 0)
        left_out = {
            dates[day]: f"has {hours[day]:g} hours"
            if hours[day] != 24
            else f"lacks {missing[day]} of its {DAY_S // step_s} prices"
            for day in np.flatnonzero(~whole)
        }
        return Days(tuple(dates[day] for day in np.flatnonzero(whole)), prices[whole], left_out)

    def _local_days(self, start_s: int, end_s: int, name: str | None) -> tuple[list[date], Ints]:
        if not (name := name or self.timezone):
            raise InputError(
                "the files do not say in which time zone their days begin. Give --timezone, "
                "such as America/Chicago or UTC."
            )
        zone = find_zone(name)
        first, last = (datetime.fromtimestamp(s, zone).date() for s in (start_s, end_s - 1))
        dates = [first + timedelta(days=n) for n in range((last - first).days + 2)]
        midnights_s = [datetime.combine(day, time(), zone).timestamp() for day in dates]
        return dates[:-1], np.array(midnights_s, dtype=np.int64)

    def _means(self, location: str, market: str, periods_s: Ints, step_s: int) -> Floats:
        """Where intervals of several lengths cover a period, the shortest are used."""
        start_s, end_s, prices = self._series(location, market)
        lengths_s = np.minimum(end_s - start_s, SHORTEST_DAY_S)
        means = np.full(len(periods_s), np.nan)
        for length_s in np.sort(pd.unique(lengths_s)):
            rows, wanted = lengths_s == length_s, np.isnan(means)
            means[wanted] = weighted_means(
                start_s[rows], end_s[rows], prices[rows], periods_s[wanted], step_s
            )
        return means

    def _first_missing_s(self, location: str, market: str, from_s: int) -> int:
        start_s, end_s, _ = self._series(location, market)
        if from_s < start_s[0]:
            return int(from_s)
        later = (gap.start_s for gap in find_gaps("", start_s, end_s) if gap.end_s > from_s)
        return int(max(from_s, next(later, end_s.max())))

    def _series(self, location: str, market: str) -> tuple[Ints, Ints, Floats]:
        markets = self._rows[location := self.location(location)]
        if market not in markets:
            held = " and ".join(describe(location, known) for known in sorted(markets))
            raise InputError(f"the files hold no {describe(location, market)}, only {held}.")
        start_s, minutes, prices = self._arrays
        rows = markets[market]
        rows = rows[np.argsort(start_s[rows], kind="stable")]
        return start_s[rows], start_s[rows] + MINUTE_S * minutes[rows], prices[rows]

    @cached_property
    def _arrays(self) -> tuple[Ints, Ints, Floats]:
        start_s = self.frame["time"].dt.tz_convert(None).to_numpy("datetime64[s]")
        minutes = self.frame["minutes"].to_numpy(np.int64)
        return start_s.view(np.int64), minutes, self.frame["price"].to_numpy(np.float64)

    @cached_property
    def _rows(self) -> dict[str, dict[str, Ints]]:
        locations, markets = (pd.Categorical(self.frame[name]) for name in ("location", "market"))
        series = locations.codes.astype(np.int32) * len(markets.categories) + markets.codes
        order, ends = np.argsort(series, kind="stable"), np.cumsum(np.bincount(series))
        found: dict[str, dict[str, Ints]] = {}
        for rows in filter(len, np.split(order, ends[:-1])):
            found.setdefault(locations[rows[0]], {})[markets[rows[0]]] = rows
        return found


def describe(location: str, market: str) -> str:
    """Return a series' name for messages: 'day_ahead prices at HB_NORTH'."""
    return f"{market} prices".strip() + (f" at {location}" if location else "")
