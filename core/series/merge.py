"""Join the rows of several files into series that have one value for each interval."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..tables.rows import Codes
from ..time import MINUTE_S, iso_utc
from .intervals import SHORTEST_DAY_S
from .notices import Notices


@dataclass(eq=False)
class Readings:
    """Values, each with its series, its interval and the place that it was read from."""

    series: Codes
    start_s: Ints
    length_s: Codes
    values: Floats
    source: Codes
    line: Codes

    def keep(self, rows: object) -> None:
        """Select or reorder, an array at a time to spare memory."""
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name)[rows])

    @staticmethod
    def joined(parts: list["Readings"]) -> "Readings":
        """Join the parts, and empty their list."""
        if len(parts) == 1:
            return parts.pop()
        arrays = [np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Readings)]
        parts.clear()
        return Readings(*arrays)


def series_order(series: Codes, times_s: Ints) -> Ints:
    """Return the stable order by series and then time: in linear time, if each is in order."""
    order = np.argsort(series.astype(np.min_scalar_type(series.max(initial=0))), kind="stable")
    in_order, sorted_s = series[order], times_s[order]
    if ((sorted_s[1:] < sorted_s[:-1]) & (in_order[1:] == in_order[:-1])).any():
        return np.lexsort((times_s, series))
    return order


def merge(
    readings: Readings,
    names: Sequence[str],
    sources: Sequence[str],
    rule: str | None,
    notices: Notices,
) -> None:
    """Sort by series, length and time, and settle the rows that share an interval by `rule`."""
    lengths_s = np.minimum(readings.length_s, SHORTEST_DAY_S)
    distinct_s = np.flatnonzero(np.bincount(lengths_s))
    layers = (readings.series * len(distinct_s) + np.searchsorted(distinct_s, lengths_s)).astype(
        np.int32
    )
    order = series_order(layers, readings.start_s)
    readings.keep(order)
    layers = layers[order]
    del order, lengths_s
    together, steps_s = layers[1:] == layers[:-1], np.diff(readings.start_s)
    repeats = together & (steps_s == 0)
    for row in np.flatnonzero(together & (steps_s > 0) & (steps_s < readings.length_s[:-1]))[:1]:
        here, there = _places(readings, sources, row)
        raise InputError(
            f"{here}: the interval from {iso_utc(readings.start_s[row + 1])} overlaps the "
            f"{readings.length_s[row] // MINUTE_S}-minute one on {there}. Correct the time, give "
            "the length with --minutes, or average within it by adding --duplicates mean."
        )
    if repeats.any():
        _settle(readings, np.flatnonzero(repeats), names, sources, rule, notices)


def _settle(
    readings: Readings,
    repeats: Ints,
    names: Sequence[str],
    sources: Sequence[str],
    rule: str | None,
    notices: Notices,
) -> None:
    """Each of `repeats` is a row whose interval the next row has too."""
    values = readings.values
    conflicts = repeats[~np.isclose(values[repeats], values[repeats + 1], rtol=1e-12, atol=0)]
    if len(conflicts) and rule is None:
        row = conflicts[0]
        here, there = _places(readings, sources, row)
        raise InputError(
            f"{here}: a duplicate row has {values[row + 1]:.10g} for {names[readings.series[row]]} "
            f"at {iso_utc(readings.start_s[row])}, but {there} has {values[row]:.10g}. Choose with "
            "--duplicates first, last or mean. If they are of different places, keep them apart "
            "with --location-column or --sheet."
        )
    if len(conflicts):
        text = f"the {rule} is kept of values that share an interval ({len(conflicts):,} disagree)."
    else:
        text = f"{len(repeats):,} values that repeat others exactly are left out."
    notices.add(text)
    is_first = np.ones(len(values), bool)
    is_first[repeats + 1] = False
    firsts = np.flatnonzero(is_first)
    counts = np.diff(firsts, append=len(values))
    readings.keep(firsts + counts - 1 if rule == "last" else firsts)
    if rule == "mean":
        readings.values = np.add.reduceat(values, firsts) / counts


def _places(readings: Readings, sources: Sequence[str], row: int) -> tuple[str, str]:
    """Return where the next row was read, and where this one was."""
    (first, second), (line, next_line) = (
        readings.source[row : row + 2],
        readings.line[row : row + 2],
    )
    elsewhere = "" if first == second else f" of {sources[first]}"
    return f"{sources[second]}, line {next_line}", f"line {line}{elsewhere}"
