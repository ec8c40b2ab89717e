"""Read whole columns of dates, times and hours as the clock on the wall showed them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Ints
from ..tables import Table
from ..tables.numbers import plain_numbers
from ..tables.rows import Codes, Column
from ..time import DAY_S, MINUTE_S, iso_utc
from .spellings import ORDERS, STAMP, YEARS, clock_reading, date_readings, hour_reading, split_stamp

_NOT_A_TIME = "is not a date or a time. Write it as 2024-01-31 17:00"
_EXCEL_DAYS_TO_1970 = 25569
_DIGIT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True, eq=False)
class Stamps:
    wall_s: Ints
    """Seconds from 1970, as if the clock showed UTC."""
    offset_s: Codes | None = None
    month_first_by_habit: bool = False
    """The dates could be read either way, and only their publisher's habit settles it."""


def read_stamps(table: Table, column: str, order: str | None, american: bool = False) -> Stamps:
    """Read dates in the `order` given, or the only one that fits, or an `american` publisher's."""
    cells = table.column(column)
    if pc.all(pc.match_substring_regex(cells.texts, r"^\d+([.,]\d+)?$")).as_py():
        return _from_numbers(table, column)
    days, clocks = _split(cells.texts)
    (day_texts, day_codes), (clock_texts, clock_codes) = days.distinct(), clocks.distinct()
    day_codes, clock_codes = day_codes[cells.codes], clock_codes[cells.codes]
    readings = [clock_reading(text) for text in clock_texts]
    table.refuse(np.array([found is None for found in readings])[clock_codes], column, _NOT_A_TIME)
    seconds, offsets_s = zip(*filter(None, readings), strict=True)
    days_s, by_habit = _midnights_s(table, column, day_texts, day_codes, order, american)
    wall_s = days_s[day_codes]
    wall_s += np.array(seconds, np.int32)[clock_codes]
    lacking = np.array([offset_s is None for offset_s in offsets_s])
    if lacking.all():
        return Stamps(wall_s, None, by_habit)
    table.refuse(lacking[clock_codes], column, "has no UTC offset, though other rows do. Add it")
    return Stamps(wall_s, np.array(offsets_s, np.int32)[clock_codes], by_habit)


def read_hours(table: Table, column: str) -> tuple[Ints, Bools]:
    """Return the seconds from midnight, and which rows are marked as the repeated hour."""
    texts, codes = table.column(column).distinct()
    readings = [hour_reading(text) for text in texts]
    wrong = np.array([found is None for found in readings])[codes]
    table.refuse(wrong, column, "is not an hour or a time of day, such as 17 or 17:00")
    seconds, repeated = zip(*filter(None, readings), strict=True)
    return np.array(seconds, np.int64)[codes], np.array(repeated)[codes]


def read_elapsed_s(table: Table, column: str) -> Ints:
    """Return a recording's times as seconds from any origin, so that it needs no zone or date."""
    parts = [
        ("", text) if clock_reading(text) else split_stamp(text) for text in table.texts(column)
    ]
    clocks = [clock_reading(clock) if ":" in clock else None for _, clock in parts]
    problem = "is not a time such as 00:00:02. A count of seconds needs the name 'second'"
    table.refuse([found is None for found in clocks], column, problem)
    seconds = np.array([found[0] - (found[1] or 0) for found in clocks if found], np.int64)
    days = [date_readings(day) if day else {"mdy": 0} for day, _ in parts]
    table.refuse([not found for found in days], column, _NOT_A_TIME)
    # Rows are seconds apart, so the right order of day and month is the one that spans least.
    readings = [[day[way] for day in days] for way in ORDERS if all(way in day for day in days)]
    if not readings:
        raise table.error(0, column, "is one of dates that are not all written one way")
    return seconds + np.array(
        min(readings, key=lambda s: max(s, default=0) - min(s, default=0)), np.int64
    )


def read_calendar(table: Table, year: str, month: str, day: str) -> Ints:
    """Return the midnights of dates that are in three columns."""
    parts = {"year": year, "month": month, "day": day}
    numbers = pd.DataFrame({part: table.integers(name) for part, name in parts.items()})
    dates = pd.to_datetime(numbers.clip(0, 9999), errors="coerce")
    table.refuse(~numbers["year"].isin(YEARS), year, "is not a year from 1901 to 2199")
    table.refuse(dates.isna(), day, "is not a date with that year and month")
    return dates.to_numpy("datetime64[s]").astype(np.int64)


def _split(texts: Any) -> tuple[Column, Column]:
    days, clocks = [], []
    for chunk in texts.chunks:
        if pc.all(pc.match_substring_regex(chunk, r"^\d{4}-\d\d-\d\d[ T]\d\d:")).as_py():
            day, clock = pc.utf8_slice_codeunits(chunk, 0, 10), pc.utf8_slice_codeunits(chunk, 11)
        else:
            day, clock = pc.extract_regex(pc.replace_substring(chunk, "\n", " "), STAMP).flatten()
        days.append(Column.of(day))
        clocks.append(Column.of(clock))
    return Column.joined(days), Column.joined(clocks)


def _midnights_s(
    table: Table, column: str, texts: list[str], codes: Codes, order: str | None, american: bool
) -> tuple[Ints, bool]:
    """Return each text's midnight, and whether only the publisher's habit puts months first."""
    readings = [date_readings(text) for text in texts]
    table.refuse(np.array([not found for found in readings])[codes], column, _NOT_A_TIME)
    _refuse_half_converted(table, column, readings, codes)
    fits = {way: np.array([way in found for found in readings]) for way in ORDERS}
    possible = [way for way in ORDERS if fits[way].all()]
    if order and (order in possible or not american or not possible):
        table.refuse(~fits[order][codes], column, f"does not fit --date-order {order}")
        possible = [order]
    if not possible:
        likeliest = max(ORDERS, key=lambda way: fits[way][codes].sum())
        problem = f"does not fit the other dates' order, {likeliest}. Write them all one way"
        table.refuse(~fits[likeliest][codes], column, problem)
    days_s = {way: np.array([found[way] for found in readings], np.int64) for way in possible}
    differs = np.ptp(list(days_s.values()), axis=0) > 0
    if differs.any() and american and "mdy" in days_s:
        digits = re.sub(r"\D", "", table.source.file_name)
        named = [w for w in possible if iso_utc(days_s[w].min())[:10].replace("-", "") in digits]
        # A spreadsheet may have put the days first. The signs are other separators, a date in the
        # file's name that says so, and days that follow each other only that way.
        closest = np.ptp(days_s["mdy"]) == min(map(np.ptp, days_s.values()))
        if "mdy" in named or (closest and not named and all("/" in text for text in texts)):
            return days_s["mdy"], not named
    choices = " or ".join(f"--date-order {way}" for way in possible)
    table.refuse(differs[codes], column, f"has an ambiguous day and month. Give {choices}")
    return days_s[possible[0]], False


def _refuse_half_converted(
    table: Table, column: str, readings: list[dict[str, int]], codes: Codes
) -> None:
    """A spreadsheet that expects the other order converts the days up to 12, and swaps them."""
    converted = np.array([len(found) == len(ORDERS) for found in readings])
    if table.source.sheet is None or converted.all():
        return
    days = pd.to_datetime([min(found.values()) for found in readings], unit="s").day
    if np.array_equal(converted, days <= 12):
        problem = (
            "is a date cell, while days after the 12th are text, so the spreadsheet has probably "
            "swapped its day and month. Use the file as it was downloaded"
        )
        table.refuse(converted[codes], column, problem)


def _from_numbers(table: Table, column: str) -> Stamps:
    """Read 20240131, 2024013117, a spreadsheet's count of days, or Unix time."""
    cells = table.column(column)
    numbers = plain_numbers(pc.replace_substring(cells.texts, ",", "."))
    assert numbers is not None
    first = cells.cell(0)
    if len(first) in _DIGIT_FORMATS and first.isdigit() and "1970" <= first[:4] < "2100":
        texts = pa.array(cells.texts).to_numpy(zero_copy_only=False)
        times = pd.to_datetime(texts, format=_DIGIT_FORMATS[len(first)], errors="coerce")
        wrong = ~times.year.isin(YEARS) | (np.asarray(pc.utf8_length(cells.texts)) != len(first))
        table.refuse(wrong[cells.codes], column, _NOT_A_TIME)
        return Stamps(times.to_numpy("datetime64[s]").astype(np.int64)[cells.codes])
    if float(first.replace(",", ".")) < 1e6:
        table.refuse(((numbers < 29_000) | (numbers > 73_000))[cells.codes], column, _NOT_A_TIME)
        minutes = np.rint((numbers - _EXCEL_DAYS_TO_1970) * (DAY_S / MINUTE_S))
        return Stamps(minutes.astype(np.int64)[cells.codes] * MINUTE_S)
    seconds = numbers / 1000 if len(first) >= 12 and first.isdigit() else numbers
    table.refuse(((seconds < 3e8) | (seconds > 4e9))[cells.codes], column, _NOT_A_TIME)
    return Stamps(np.rint(seconds).astype(np.int64)[cells.codes], np.zeros(len(table), np.int32))
