"""Give each row of a table its interval in UTC."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import InputError
from ..tables import Table
from ..tables.rows import Codes
from ..time import DAY_S, HOUR_S, MINUTE_S, find_zone
from .clock import midnights_s, zone_of
from .columns import TimeColumns
from .local import LocalTimes
from .merge import series_order
from .names import words
from .notices import Notices
from .options import ReadOptions
from .publishers import CENTRAL, EASTERN, PACIFIC, Publisher
from .stamps import read_hours, read_stamps
from .wall import WallTimes, read_wall_times

_PREVAILING = {"ept": EASTERN, "cpt": CENTRAL, "mpt": "America/Denver", "ppt": PACIFIC}
OFF_CYCLE_STEP_S = 300


@dataclass(frozen=True, eq=False)
class Axis:
    rows: Ints | slice
    """The table's rows that these intervals are of."""
    start_s: Ints
    length_s: Codes
    timezone: str | None
    off_cycle: bool = False
    """Only the ends are right: each interval really starts where the one before it ends."""


@dataclass(frozen=True, eq=False)
class AxisReader:
    table: Table
    columns: TimeColumns
    publisher: Publisher | None
    options: ReadOptions
    notices: Notices

    def read(self, series: Codes, kinds: Codes, blank: Bools) -> Axis:
        """`series` numbers each row's series. Those of one `kinds[series]` share a step."""
        times = read_wall_times(
            self.table, self.columns, self.publisher, self.options, self.notices
        )
        if times.step_s == DAY_S:
            return self._days(times)
        ending = (times.stamp or self.options.stamp) == "end"
        rows, utc_s, zone = self._in_utc(times, series, blank, ending)
        off_cycle = bool(
            ending
            and self.publisher
            and self.publisher.off_cycle
            and (utc_s % OFF_CYCLE_STEP_S).any()
        )
        if off_cycle:
            length_s = np.full(len(utc_s), OFF_CYCLE_STEP_S, np.int32)
        else:
            length_s = self._lengths_s(times, rows, utc_s, series[rows], kinds)
        self._say_what_was_assumed(times, length_s, ending)
        start_s = utc_s - length_s if ending else utc_s
        if self.options.minutes and self.options.duplicates == "mean" and not off_cycle:
            start_s = self._gathered(start_s, length_s, series[rows], ending)
        return Axis(rows, start_s, length_s, zone, off_cycle)

    def _days(self, times: WallTimes) -> Axis:
        if times.offset_s is not None and not times.offset_s.any():
            days_s = np.full(len(self.table), DAY_S, np.int32)
            return Axis(slice(None), times.wall_s, days_s, None)
        name = self._named_zone(times) if times.offset_s is None else self._shown_zone(times)
        self._say(f"each row is taken as one day in {name or 'UTC, for want of --timezone'}.")
        start_s, end_s = (
            midnights_s(times.wall_s + s, find_zone(name or "UTC")) for s in (0, DAY_S)
        )
        return Axis(slice(None), start_s, (end_s - start_s).astype(np.int32), name)

    def _in_utc(
        self, times: WallTimes, series: Codes, blank: Bools, ending: bool
    ) -> tuple[Ints | slice, Ints, str | None]:
        if times.offset_s is not None:
            if times.midnight_s is not None:
                late = times.wall_s - times.midnight_s > DAY_S
                self.table.refuse(late, times.columns[-1], "is past the end of its day")
            return slice(None), times.wall_s - times.offset_s, self._shown_zone(times)
        if not (name := self._named_zone(times)):
            problem = "has no time zone. Give --timezone, such as America/Chicago or UTC"
            raise self.table.error(0, times.columns[0], problem)
        context = (self.publisher, self.options, self.notices)
        local = LocalTimes(self.table, times, find_zone(name), series, blank, ending, *context)
        rows, utc_s = local.in_utc()
        return slice(None) if rows is None else rows, utc_s, name

    def _named_zone(self, times: WallTimes) -> str | None:
        said = [_PREVAILING[w] for name in times.columns for w in words(name) if w in _PREVAILING]
        own = self.publisher.timezone if self.publisher else next(iter(said), None)
        if own and self.options.timezone not in (None, own):
            self._say(f"its layout has times in {own}, so --timezone only sets when days begin.")
        return own or self.options.timezone

    def _shown_zone(self, times: WallTimes) -> str | None:
        """Return the zone of the days of a table whose times need none."""
        assert times.offset_s is not None
        if self.publisher:
            return self.publisher.timezone
        if self.options.timezone:
            return self.options.timezone
        utc_s = times.wall_s - times.offset_s
        name = zone_of(utc_s, times.offset_s) or self._companion_zone(utc_s)
        if name:
            self._say(f"its local times fit {name}, which is taken as the zone of its days.")
        return name

    def _companion_zone(self, utc_s: Ints) -> str | None:
        if not self.columns.local:
            return None
        rows = np.unique(np.linspace(0, len(utc_s) - 1, 2000).astype(np.int64))
        sample = self.table.take(rows)
        try:
            wall_s = read_stamps(sample, self.columns.local, self.options.date_order).wall_s
            if self.columns.hour and not (wall_s % DAY_S).any():
                clock_s = read_hours(sample, self.columns.hour)[0]
                wall_s = wall_s + clock_s - HOUR_S * (clock_s.min() > 0)
                if clock_s.min() > 0 and clock_s.max() < DAY_S:  # ending or beginning?
                    return None
        except InputError:  # the times themselves are sound without it
            return None
        return zone_of(utc_s[rows], wall_s - utc_s[rows], share=0.9)

    def _lengths_s(
        self, times: WallTimes, rows: Ints | slice, utc_s: Ints, series: Codes, kinds: Codes
    ) -> Codes:
        if column := self.columns.length:
            minutes = self.table.integers(column)
            self.table.refuse((minutes < 1) | (minutes > 1500), column, "must be from 1 to 1500")
            return (minutes * MINUTE_S).astype(np.int32)[rows]
        if self.columns.end:
            return self._lengths_to_ends_s(self.columns.end, times)[rows]
        given_s = None if self.publisher else self.options.minutes and self.options.minutes * 60
        if step_s := times.step_s or given_s:
            return np.full(len(utc_s), step_s, np.int32)
        order = series_order(series, utc_s)
        steps_s, in_order = np.diff(utc_s[order]), series[order]
        steps_s[in_order[1:] != in_order[:-1]] = 0
        kind = kinds[in_order[1:]]
        usual = [self._usual_step_s(steps_s[kind == k], utc_s) for k in range(kinds.max() + 1)]
        return np.array(usual, np.int32)[kinds][series]

    def _lengths_to_ends_s(self, column: str, times: WallTimes) -> Codes:
        ends = read_stamps(self.table, column, self.options.date_order, bool(self.publisher))
        length_s = ends.wall_s - times.wall_s
        if times.offset_s is None:  # across a clock change the wall times mislead
            usual_s = _commonest(length_s)
            length_s[np.abs(length_s - usual_s) == HOUR_S] = usual_s
        elif ends.offset_s is not None:
            length_s += times.offset_s - ends.offset_s
        length_s += length_s % MINUTE_S == MINUTE_S - 1  # an end written as 00:59:59
        wrong = (length_s <= 0) | (length_s > 25 * HOUR_S) | (length_s % MINUTE_S > 0)
        self.table.refuse(wrong, column, "must be whole minutes after the start, and within a day")
        return length_s.astype(np.int32)

    def _usual_step_s(self, steps_s: Ints, utc_s: Ints) -> int:
        if not len(steps_s := steps_s[steps_s > 0]):
            minutes, on_the_hour = self.options.minutes, not (utc_s % HOUR_S).any()
            if not minutes and self.publisher and not (self.publisher.short_stamp and on_the_hour):
                minutes = self.publisher.lone_minutes
            if not minutes and not on_the_hour:
                problem = "is its series' only time, so its length is unknown. Give --minutes"
                raise self.table.error(0, self.columns.main, problem)
            if not self.options.minutes:
                self._say(
                    f"one time shows no step, so it is taken to last {minutes or 60} minutes."
                )
            return (minutes or 60) * MINUTE_S
        step_s = _commonest(steps_s)
        if step_s > HOUR_S:  # more likely sparse than coarse
            step_s = HOUR_S if self.publisher else max(int(np.gcd.reduce(steps_s)), HOUR_S)
        if step_s % MINUTE_S or step_s > DAY_S:
            problem = (
                f"begins rows that are mostly {step_s} s apart, not whole minutes up to a day. "
                "Give --minutes, and --duplicates mean to average within them"
            )
            raise self.table.error(0, self.columns.main, problem)
        return step_s

    def _gathered(self, start_s: Ints, length_s: Codes, series: Codes, ending: bool) -> Ints:
        """Move readings that come oftener than `--minutes` to the start of their interval."""
        order = series_order(series, start_s)
        steps_s = np.diff(start_s[order])[np.diff(series[order]) == 0]
        if not ((steps_s > 0) & (steps_s < length_s[0])).any():
            return start_s
        self._say(f"the rows within each {self.options.minutes} minutes are averaged.")
        return start_s + -start_s % length_s if ending else start_s - start_s % length_s

    def _say_what_was_assumed(self, times: WallTimes, length_s: Codes, ending: bool) -> None:
        if times.stamp and self.options.stamp not in (None, times.stamp):
            self._say(f"its times are the {times.stamp} of intervals, so --stamp does not apply.")
        if self.publisher and self.options.date_order not in (None, "mdy"):
            self._say(
                f"{self.publisher.name} puts months first, but --date-order goes before that."
            )
        if self.publisher or self.columns.length or self.columns.end:
            return
        names = " and ".join(f"'{name}'" for name in times.columns)
        minutes = " and ".join(str(s // MINUTE_S) for s in np.sort(pd.unique(length_s)))
        other = "" if times.stamp or self.options.stamp else " --stamp end says otherwise."
        self._say(
            f"the time in {names} is taken as the {'end' if ending else 'start'} of an interval "
            f"of {minutes} minutes.{other}"
        )

    def _say(self, text: str) -> None:
        self.notices.add(text, self.table.source.name)


def _commonest(values: Ints) -> int:
    """Return the commonest value, or the least of several."""
    return int(pd.Series(values, copy=False).mode().iloc[0])
