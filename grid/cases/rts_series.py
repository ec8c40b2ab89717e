"""The time series of RTS-GMLC, and the pointers that lead to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.tables import Table
from ...core.time import DAY_S, HOUR_S
from ..profiles import Profile, Series
from .rts_files import Folder, find_path

_TIME_COLUMNS = ("Year", "Month", "Day", "Period")
_SIMULATIONS = ("DAY_AHEAD", "REAL_TIME")


@dataclass(frozen=True)
class Pointer:
    """The files that hold one quantity, relative to SourceData."""

    day_ahead: str
    real_time: str | None
    scaling_factor: float


@dataclass(frozen=True)
class Source:
    """A column to read. With `max_mw` it is an availability, kept between zero and that."""

    pointer: Pointer
    column: str
    max_mw: float | None = None


@dataclass(frozen=True, eq=False)
class _Column:
    start_s: int  # in the data's standard time
    step_s: int
    power_mw: Floats

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s * len(self.power_mw)


class Pointers:
    """The rows of timeseries_pointers.csv, by the object and parameter that they describe."""

    def __init__(self, folder: Folder) -> None:
        columns = ["Simulation", "Category", "Object", "Parameter", "Data File"]
        table = self._table = folder.table("timeseries_pointers.csv", columns)
        self.path = table.path
        self._files = table.labels("Data File")
        self._factors = np.ones(len(table))
        if table.has("Scaling Factor"):
            self._factors = table.numbers("Scaling Factor", allow_missing=True)
        self._rows: dict[tuple[str, str, str], dict[str, int]] = {}
        cells = zip(*map(table.labels, columns[:4]), strict=True)
        for row, (simulation, category, name, parameter) in enumerate(cells):
            if simulation.upper() not in _SIMULATIONS:
                raise table.error(row, "Simulation", "must be DAY_AHEAD or REAL_TIME")
            rows = self._rows.setdefault((category.lower(), name, parameter.lower()), {})
            first = rows.setdefault(simulation.upper(), row)
            if self._files[first] != self._files[row]:
                raise table.error(row, "Data File", f"contradicts line {table.line(first)}")

    def take(self, category: str, name: str, parameter: str) -> Pointer | None:
        """Return a parameter's pointer, if it has one, and count it as used."""
        rows = self._rows.pop((category.lower(), name, parameter.lower()), None)
        if rows is None:
            return None
        if "DAY_AHEAD" not in rows:
            raise self._table.error(rows["REAL_TIME"], "Object", "needs a DAY_AHEAD row too")
        row = rows["DAY_AHEAD"]
        real_time = self._files[rows["REAL_TIME"]] if "REAL_TIME" in rows else None
        return Pointer(self._files[row], real_time, float(self._factors[row]))

    def unused(self) -> list[str]:
        """Return a notice of the pointers that nothing took, other than reserve requirements."""
        left = [f"{name} ({what})" for kind, name, what in self._rows if kind != "reserve"]
        return [f"These series in {self.path.name} are not used: {', '.join(left)}."] * bool(left)


def read_series(
    folder: Folder, sources: Sequence[Source], weights: Floats, utc_offset_s: int
) -> Series:
    """Read `sources` as forecast and as they turned out, to be mixed by `weights`."""
    day_ahead = [source.pointer.day_ahead for source in sources]
    real_time = [source.pointer.real_time for source in sources]
    present = {file for file in set(real_time) if file and find_path(folder.path, file)}
    actual_files = []
    for forecast_file, file in zip(day_ahead, real_time, strict=True):
        actual_files.append(file if file in present else forecast_file)
        if file not in present:
            cause = f"{file} is absent" if file else "There is no REAL_TIME pointer"
            folder.notices.append(f"{cause}, so real time follows {forecast_file}.")

    forecast, actual = (
        _read_columns(folder, sources, files) for files in (day_ahead, actual_files)
    )
    spans = {(column.start_s, column.end_s) for column in (*forecast, *actual)}
    start_s, end_s = max(start for start, _ in spans), min(end for _, end in spans)
    if len(spans) > 1:
        covered = ", ".join(f"{_day(start)} to {_day(end - 1)}" for start, end in sorted(spans))
        if start_s >= end_s:
            raise InputError(f"{folder.path}: the series share no day. They cover {covered}.")
        folder.notices.append(f"The series cover {covered}. Only the days they share are used.")
    return Series(
        *(
            Profile(start_s - utc_offset_s, *_stack(columns, start_s, end_s), weights)
            for columns in (forecast, actual)
        )
    )


def _stack(columns: list[_Column], start_s: int, end_s: int) -> tuple[int, Floats]:
    """Return the columns' common step and their samples at it, emptying the list to save memory."""
    step_s = math.gcd(*(column.step_s for column in columns))
    samples = np.empty(((end_s - start_s) // step_s, len(columns)), order="F")
    while columns:
        column = columns.pop()
        first, last = ((time_s - column.start_s) // column.step_s for time_s in (start_s, end_s))
        samples[:, len(columns)] = np.repeat(column.power_mw[first:last], column.step_s // step_s)
    samples.flags.writeable = False  # every agent's profile is a view of it
    return step_s, samples


def _read_columns(folder: Folder, sources: Sequence[Source], files: list[str]) -> list[_Column]:
    columns: dict[Source, _Column] = {}
    for file in dict.fromkeys(files):
        wanted = [source for source, its in zip(sources, files, strict=True) if its == file]
        table = folder.table(file, _TIME_COLUMNS[:3])
        if table.has("1") and not table.has("Period") and not table.has(wanted[0].column):
            start_s, step_s, power_mw = _read_day_rows(table)
            powers_mw = [power_mw] * len(wanted)
        else:
            start_s, step_s, order = _time_axis(table)
            powers_mw = [table.numbers(source.column)[order] for source in wanted]
        _refuse_fractions(table, wanted, powers_mw)
        for source, power_mw in zip(wanted, powers_mw, strict=True):
            if source.max_mw is not None:
                _clip(folder, source.column, power_mw, source.max_mw)
            columns[source] = _Column(start_s, step_s, power_mw)
    return [columns[source] for source in sources]


def _read_day_rows(table: Table) -> tuple[int, int, Floats]:
    """Read the layout of the regulation files: a row for each day, and a column for each period."""
    per_day = sum(name.isdecimal() for name in table.names)
    if not len(table) or DAY_S % per_day or HOUR_S % (DAY_S // per_day):
        raise InputError(f"{table.path}: it needs rows, and 24 period columns or a multiple.")
    days = _day_numbers(table)
    order = np.argsort(days, kind="stable")
    if (breaks := np.flatnonzero(np.diff(days[order]) != 1)).size:
        raise table.error(int(order[breaks[0] + 1]), "Day", "repeats a day, or follows a gap")
    by_period = [table.numbers(str(period))[order] for period in range(1, per_day + 1)]
    return int(days.min()) * DAY_S, DAY_S // per_day, np.column_stack(by_period).ravel()


def _refuse_fractions(table: Table, sources: list[Source], powers_mw: list[Floats]) -> None:
    """Stop a file that was written to be multiplied by its scaling factors."""
    peak_mw = max(power_mw.max() for power_mw in powers_mw)
    if 0 < peak_mw <= 1 and any(source.pointer.scaling_factor >= 10 for source in sources):
        raise InputError(
            f"{table.path}: no value is above 1, so these look like fractions of the 'Scaling "
            "Factor', which is not applied. Give MW; if they are MW, set the factor to 1."
        )


def _clip(folder: Folder, unit: str, power_mw: Floats, max_mw: float) -> None:
    if power_mw.min() < 0:
        folder.notices.append(f"Negative values in the series of {unit} are taken as zero.")
    if power_mw.max() > max_mw:
        folder.notices.append(f"The series of {unit} is capped at its PMax, {max_mw:g} MW.")
    np.clip(power_mw, 0.0, max_mw, out=power_mw)


def _time_axis(table: Table) -> tuple[int, int, Ints]:
    """Return the first second, the step and the rows' order, for whole consecutive days."""
    if not len(table):
        raise InputError(f"{table.path}: there are no rows below the header.")
    day, period = _day_numbers(table), table.integers("Period")
    table.refuse(period < 1, "Period", "must be 1 or more")
    per_day = int(period.max())
    if DAY_S % per_day or HOUR_S % (DAY_S // per_day):
        problem = "is the highest, but a day needs 24 periods or a multiple, such as 96 or 288"
        raise table.error(int(period.argmax()), "Period", problem)

    first_day = int(day.min())
    slot = (day - first_day) * per_day + period - 1
    order = np.argsort(slot, kind="stable")
    out_of_step = np.flatnonzero(slot[order] != np.arange(len(slot)))
    fault = int(out_of_step[0]) if len(out_of_step) else len(slot)
    if fault < len(slot) and slot[order[fault]] < fault:
        problem = f"repeats the date and period of line {table.line(int(order[fault - 1]))}"
        raise table.error(int(order[fault]), "Period", problem)
    if fault < len(slot) or len(slot) % per_day:
        raise InputError(
            f"{table.path}: there is no row for period {fault % per_day + 1} of "
            f"{_day((first_day + fault // per_day) * DAY_S)}. Days must follow one another, "
            f"each with periods 1 to {per_day}."
        )
    return first_day * DAY_S, DAY_S // per_day, order


def _day_numbers(table: Table) -> Ints:
    """Return each row's days since 1970."""
    year, month, day = map(table.integers, _TIME_COLUMNS[:3])
    table.refuse((year < 1000) | (year > 9998), "Year", "must be a year of four digits")
    table.refuse((month < 1) | (month > 12), "Month", "must be from 1 to 12")
    months, month_of_row = np.unique((year - 1970) * 12 + month - 1, return_inverse=True)
    first, following = (
        (months + n).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)[month_of_row]
        for n in (0, 1)
    )
    table.refuse((day < 1) | (day > following - first), "Day", "is not a day of that month")
    days: Ints = first + day - 1
    return days


def _day(time_s: int) -> date:
    return date(1970, 1, 1) + timedelta(days=time_s // DAY_S)
