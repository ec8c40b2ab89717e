"""Read loads, weather, fuel prices, or any other numbers beside a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import InputError, suggest
from ..tables import Table
from ..time import DAY_S, MINUTE_S
from .axis import Axis, AxisReader
from .columns import WIDE_VALUE, TimeColumns, as_long_table, find_time_columns
from .intervals import SHORTEST_DAY_S, Gap, find_gaps, gap_notices
from .layout import UNNAMED, Layout, Paths, layouts
from .merge import Readings, merge
from .names import key
from .notices import Notices
from .options import ReadOptions


@dataclass(frozen=True, eq=False)
class SeriesTable:
    frame: pd.DataFrame
    """Floats by the start of their interval in UTC. Blank cells are NaN; missing rows, absent."""
    minutes: int
    """The intervals' length: 1440 for days, even where a clock change makes one differ."""
    timezone: str | None
    notices: tuple[str, ...]
    gaps: list[Gap]
    """For each column, the stretches of missing rows and blank cells between its values."""


def read_series(
    paths: Paths,
    columns: Sequence[str] | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> SeriesTable:
    """Read these columns, or all that hold numbers. Files may add rows, or columns, or both."""
    collected = _Collected(columns, options)
    for layout in layouts(paths, options, collected.notices):
        collected.add(layout)
    return collected.table()


def common_zone(zones: Sequence[str | None], options: ReadOptions, notices: Notices) -> str | None:
    """Return the zone of the days of several files."""
    known = sorted({zone for zone in zones if zone})
    if len(known) > 1 and not options.timezone:
        notices.add(f"the files' days differ ({', '.join(known)}). --timezone chooses one zone.")
    return options.timezone or (known[0] if len(known) == 1 else None)


class _Collected:
    def __init__(self, columns: Sequence[str] | None, options: ReadOptions) -> None:
        self.notices, self._options = Notices(), options
        self._asked = [columns] if isinstance(columns, str) else columns
        self._names = list(dict.fromkeys(self._asked or ()))
        self._seen: dict[str, None] = {}
        self._parts: list[Readings] = []
        self._axes: dict[str, Axis] = {}
        self._sources: list[str] = []

    def add(self, layout: Layout) -> None:
        times = find_time_columns(layout, self._options)
        self._seen |= dict.fromkeys(name for name in layout.names if name not in times.names)
        offered = [WIDE_VALUE] if times.wide else [n for n in layout.names if n not in times.names]
        chosen = self._choose(layout, offered)
        table = layout.load([*times.names, *chosen.values()], times.main, self.notices)
        table, times = as_long_table(table, times)
        if self._asked is None:
            chosen = {
                name: column for name, column in chosen.items() if table.holds_numbers(column)
            }
        if not chosen:
            wanted = f"'{self._asked[0]}'" if self._asked else "of numbers beside the time"
            hint = suggest(self._asked[0] if self._asked else "", offered)
            raise InputError(f"{layout.place}: there is no column {wanted}. {hint}")
        values = {name: table.numbers(c, allow_missing=True) for name, c in chosen.items()}
        self._add_values(layout, table, times, values)

    def table(self) -> SeriesTable:
        minutes = self._minutes()
        held = {int(part.series[0]) for part in self._parts if len(part.series)}
        for name in (name for number, name in enumerate(self._names) if number not in held):
            if key(name) in map(key, self._seen):
                raise InputError(f"{self._sources[0]}: the column '{name}' holds no numbers.")
            hint = suggest(name, self._seen)
            raise InputError(f"{self._sources[0]}: there is no column '{name}'. {hint}")
        readings, quoted = Readings.joined(self._parts), [f"'{name}'" for name in self._names]
        merge(readings, quoted, self._sources, self._options.duplicates, self.notices)
        times_s = np.unique(np.concatenate([axis.start_s for axis in self._axes.values()]))
        cells = np.full((len(times_s), len(self._names)), np.nan)
        cells[np.searchsorted(times_s, readings.start_s), readings.series] = readings.values
        gaps = []
        for number, name in enumerate(quoted):
            start_s = readings.start_s[rows := readings.series == number]
            gaps += find_gaps(name, start_s, start_s + readings.length_s[rows])
        zone = common_zone([a.timezone for a in self._axes.values()], self._options, self.notices)
        frame = pd.DataFrame(cells, utc_index(times_s), self._names)
        return SeriesTable(frame, minutes, zone, (*self.notices.all(), *gap_notices(gaps)), gaps)

    def _choose(self, layout: Layout, offered: list[str]) -> dict[str, str]:
        """Return the file's column for each name of the result that it has."""
        renamed = layout.publisher.renamed if layout.publisher else {}
        present = {column: renamed.get(key(column), column) for column in offered}
        if self._asked is None:
            known = {name.casefold(): name for name in self._names}
            return {
                known.get(name.casefold(), name): column
                for column, name in present.items()
                if not UNNAMED.fullmatch(column) and column != "H"
            }
        if offered == [WIDE_VALUE]:
            return {self._names[0]: WIDE_VALUE}
        chosen = {}
        for name in self._names:
            alike = [c for c in offered if key(present[c]) == key(renamed.get(key(name), name))]
            if alike:
                chosen[name] = alike[0] if len(alike) == 1 else layout.named(name)
        return chosen

    def _add_values(
        self, layout: Layout, table: Table, times: TimeColumns, values: dict[str, Floats]
    ) -> None:
        blank = np.logical_and.reduce([np.isnan(cells) for cells in values.values()])
        reader = AxisReader(table, times, layout.publisher, self._options, self.notices)
        axis = reader.read(np.zeros(len(table), np.int32), np.zeros(1, np.int32), blank)
        self._axes[layout.source.name] = axis
        self._sources.append(layout.source.name)
        for name, cells in values.items():
            if name not in self._names:
                self._names.append(name)
            series = np.full(len(axis.start_s), self._names.index(name), np.int32)
            source = np.full_like(series, len(self._sources) - 1)
            lines = table.lines[axis.rows]
            part = Readings(series, axis.start_s, axis.length_s, cells[axis.rows], source, lines)
            part.keep(~np.isnan(part.values))
            self._parts.append(part)

    def _minutes(self) -> int:
        found = {
            DAY_S if length_s >= SHORTEST_DAY_S else int(length_s): name
            for name, axis in self._axes.items()
            for length_s in pd.unique(axis.length_s)
        }
        if len(found) > 1:
            each = " and ".join(f"{s // MINUTE_S} minutes in {name}" for s, name in found.items())
            raise InputError(
                f"the intervals differ: {each}. Read them apart, or average them to one length "
                "with --minutes and --duplicates mean."
            )
        return next(iter(found)) // MINUTE_S


def utc_index(times_s: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times_s.view("datetime64[s]"), name="time").tz_localize("UTC")
