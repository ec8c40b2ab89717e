"""Put a row's date, hour and period together, as the file's own clock shows them."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Ints
from ..tables import Table
from ..tables.rows import Codes
from ..time import DAY_S, HOUR_S, MINUTE_S
from .columns import TimeColumns
from .names import is_utc, key, stated_stamp
from .notices import Notices
from .options import ReadOptions
from .publishers import Publisher
from .spellings import OFFSETS_H
from .stamps import Stamps, read_calendar, read_hours, read_stamps

_YES, _NO = ("y", "yes", "true", "1"), ("n", "no", "false", "0", "")
_PERIODS_A_DAY = {24: 60, 48: 30, 96: 15, 288: 5}


@dataclass(frozen=True, eq=False)
class WallTimes:
    wall_s: Ints
    offset_s: Codes | None
    columns: tuple[str, ...]
    """Those that it was read from."""
    stamp: str | None = None
    """'start' or 'end', if the file shows which."""
    step_s: int | None = None
    repeated: Bools | None = None
    """Which rows are of the second of two like hours, if the file says."""
    midnight_s: Ints | None = None
    """Each row's date, where its time of day may count the hours since then."""
    elapsed: bool = False
    """It always does."""


def read_wall_times(
    table: Table,
    columns: TimeColumns,
    publisher: Publisher | None,
    options: ReadOptions,
    notices: Notices,
) -> WallTimes:
    if columns.stamp:
        stamps = read_stamps(table, columns.stamp, options.date_order, publisher is not None)
        used: tuple[str, ...] = (columns.stamp,)
    else:
        stamps, used = Stamps(read_calendar(table, *columns.calendar)), columns.calendar
    if publisher and stamps.month_first_by_habit:
        text = f"months are taken to come first, as {publisher.name} writes them. See --date-order."
        notices.add(text, table.source.name)
    times = WallTimes(stamps.wall_s, stamps.offset_s, used, stated_stamp(used[0]))
    if not (stamps.wall_s % DAY_S).any():
        times = _with_time_of_day(table, columns, times, options)
    if times.offset_s is None and any(map(is_utc, times.columns)):
        times = replace(times, offset_s=np.zeros(len(table), np.int32))
    elif times.offset_s is None and columns.zone:
        times = replace(times, offset_s=_zone_offsets_s(table, columns.zone))
    if columns.repeated:
        times = replace(times, repeated=_flags(table, columns.repeated))
    if times.stamp is None and publisher:
        short = publisher.short_stamp if (times.wall_s % HOUR_S).any() else None
        times = replace(times, stamp=short or publisher.stamp)
    return replace(times, stamp="start") if columns.end and not times.stamp else times


def _with_time_of_day(
    table: Table, columns: TimeColumns, dates: WallTimes, options: ReadOptions
) -> WallTimes:
    if columns.hour:
        times = _with_hours(table, columns.hour, dates, options)
        if columns.minute:
            minutes = table.integers(columns.minute)
            table.refuse((minutes < 0) | (minutes > 60), columns.minute, "must be from 0 to 60")
            return replace(times, wall_s=times.wall_s + minutes * MINUTE_S, step_s=None)
        if columns.period and table.holds_numbers(columns.period):
            return _with_parts_of_hours(table, columns.period, times, options)
        return times
    if columns.period:
        return _with_periods(table, columns.period, dates, options)
    timed = ":" in table.column(dates.columns[0]).cell(0)
    if columns.length or columns.end or (timed and (options.minutes or not np.ptp(dates.wall_s))):
        return dates
    return replace(dates, step_s=DAY_S, stamp="start")


def _with_hours(table: Table, column: str, dates: WallTimes, options: ReadOptions) -> WallTimes:
    clock_s, repeated = read_hours(table, column)
    if key(column) == "oprhr":  # CAISO numbers the repeated hour 25
        repeated = clock_s > DAY_S
        clock_s[repeated] = 2 * HOUR_S
    stamp = stated_stamp(column) or ("end" if key(column) == "oprhr" else None)
    if stamp is None and clock_s.max() >= DAY_S and clock_s.min() > 0:
        stamp = "end"  # no interval starts at 24:00
    if (stamp or options.stamp) == "end":
        # A spreadsheet shows 24:00 as 0:00, which then follows 23:00 of the same date.
        late = (clock_s[1:] == 0) & (clock_s[:-1] >= 23 * HOUR_S) & (np.diff(dates.wall_s) == 0)
        if late.any() and clock_s.max() < DAY_S:
            clock_s[clock_s == 0] = DAY_S
    hourly = not (clock_s % HOUR_S).any() and ":" not in table.column(column).cell(0)
    return WallTimes(
        dates.wall_s + clock_s,
        dates.offset_s,
        (*dates.columns, column),
        stamp,
        HOUR_S if hourly else None,
        repeated if repeated.any() else None,
        dates.wall_s,
    )


def _with_parts_of_hours(
    table: Table, column: str, hours: WallTimes, options: ReadOptions
) -> WallTimes:
    parts = table.integers(column)
    if not parts.any():  # an hourly market's
        return hours
    minutes = options.minutes or (15 if parts.max() <= 4 else 5)
    if key(column) == "deliveryinterval" and parts.max() <= 4:
        minutes = 15
    problem = f"is not one of an hour's {minutes}-minute intervals, counted from 1. See --minutes"
    table.refuse((parts < 1) | (parts > 60 // minutes), column, problem)
    ending = (hours.stamp or options.stamp) == "end" or key(column) == "deliveryinterval"
    return replace(
        hours,
        wall_s=hours.wall_s - HOUR_S * ending + parts * minutes * MINUTE_S,
        columns=(*hours.columns, column),
        stamp="end",
        step_s=minutes * MINUTE_S,
    )


def _with_periods(table: Table, column: str, dates: WallTimes, options: ReadOptions) -> WallTimes:
    periods = table.integers(column)
    table.refuse(periods < 1, column, "must be 1 or more")
    usual = {n * hours // 24: m for n, m in _PERIODS_A_DAY.items() for hours in (23, 24, 25)}
    if not (minutes := options.minutes or usual.get(int(periods.max()))):
        raise table.error(int(periods.argmax()), column, "does not end a day. Give --minutes")
    step_s = minutes * MINUTE_S
    table.refuse(periods > 25 * HOUR_S // step_s, column, "is past the end of its day")
    wall_s, used = dates.wall_s + periods * step_s, (*dates.columns, column)
    return WallTimes(wall_s, dates.offset_s, used, "end", step_s, None, dates.wall_s, elapsed=True)


def _zone_offsets_s(table: Table, column: str) -> Codes:
    names, codes = table.categories(column)
    table.refuse(~np.isin(names, list(OFFSETS_H))[codes], column, "is not a zone such as EST")
    return np.array([OFFSETS_H[name] * HOUR_S for name in names], np.int32)[codes]


def _flags(table: Table, column: str) -> Bools:
    names, codes = table.categories(column)
    lower = [name.lower() for name in names]
    table.refuse(~np.isin(lower, _YES + _NO)[codes], column, "must be Y or N")
    return np.isin(lower, _YES)[codes]
