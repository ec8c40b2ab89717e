"""Find the tables that have times in them, and load their rows without the notes around them."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..tables import Table
from ..tables.header import NoHeaderError, possible_headers
from ..tables.rows import Header, name_key, split_line
from ..tables.sources import Hints, Source, sources
from ..tables.table import find_column
from ..text import GUESSED_ENCODING, NotTextError
from .names import hour_columns, tells_only_time, tells_time
from .notices import Notices
from .options import ReadOptions
from .publishers import Publisher, find_publisher
from .spellings import hour_reading, is_stamp

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

UNNAMED = re.compile(r"column \d+|unnamed: \d+|index", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−($€£ ]*[.,]?\d[\d.,' \xa0]*([eE][-+]?\d+)?[)$€£ \xa0]*")
_SUMMARY = re.compile(r"(grand )?(total|sum|average|mean|min|max)(imum|s)?\b", re.IGNORECASE)
_LONGEST_NUMBER = 100
_MOST_NOTES = 20
_ROWS_TRIED = 4


@dataclass(frozen=True, eq=False)
class Layout:
    """What the first lines of a file show."""

    source: Source
    header: Header

    @property
    def names(self) -> tuple[str, ...]:
        return self.header.names

    @property
    def place(self) -> str:
        return f"{self.source.name}, line {self.header.line}"

    @cached_property
    def publisher(self) -> Publisher | None:
        return find_publisher(self.names)

    @cached_property
    def titles(self) -> list[str]:
        """The cells above the header."""
        lines = self.source.head[: self.header.line - 1]
        return [cell for line in lines for cell in split_line(line, self.header.delimiter) if cell]

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        lines = self.source.head[self.header.line :]
        return [split_line(line, self.header.delimiter) for line in lines]

    def sample(self, name: str) -> list[str]:
        """Return the first few cells of a column that are not empty."""
        n = self.header.positions[name_key(name)][0]
        return [row[n] for row in self._first_rows if len(row) > n and row[n]][:12]

    def has_numbers(self, name: str) -> bool:
        cells = self.sample(name)
        return 2 * sum(map(is_number, cells)) >= len(cells) > 0

    def named(self, name: str) -> str:
        """Return a column's name as the file spells it."""
        return self.names[find_column(self.source, self.header, name)]

    def load(self, columns: Iterable[str] | None, time: str, notices: Notices) -> Table:
        """Read the rows of data. `time` is a column that notes and totals leave without a time."""
        tagged = self.names[0] == "H"  # ISO-NE begins each line with its kind
        wanted = None if columns is None else [*columns, time, *(["H"] if tagged else [])]
        table = Table.load(self.source, self.header, wanted)
        if tagged:
            kinds, codes = table.categories("H")
            table = table.take(~np.isin(kinds, ["C", "H", "T"])[codes])
        table = _without_notes(table, time, notices)
        table.require_whole_rows()
        if not len(table):
            raise InputError(f"{self.place}: there are no rows below the header.")
        return table


def layouts(paths: Paths, options: ReadOptions, notices: Notices) -> Iterator[Layout]:
    """Yield every table with times in these files. Each must be loaded before the next."""
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("no file was given.")
    for path in files:
        found = False
        for source in sources(Path(path), Hints(options.decimal, options.encoding, options.sheet)):
            try:
                header = _find_header(source, options.time_column)
            except (NotTextError, NoHeaderError):
                if source.alone:
                    raise
                notices.add("left out, since it holds no table with times.", source.name)
                continue
            if source.encoding == GUESSED_ENCODING and not options.encoding:
                text = "read as Windows-1252. If names look wrong, give --encoding, such as cp1250."
                notices.add(text, source.name)
            found = True
            yield Layout(source, header)
        if not found:
            raise InputError(f"{path}: nothing in it is a table with a header and times.")


def is_number(text: str) -> bool:
    return len(text) <= _LONGEST_NUMBER and bool(_NUMBER.fullmatch(text))


def _find_header(source: Source, time_column: str | None) -> Header:
    """Return the first line that best names the rows below it."""
    best, best_score = None, (0, 0, False, 0)
    for header in possible_headers(source):
        if best and best_score[:3] == (2, 2, True) and header.line > best.line + _ROWS_TRIED:
            break
        names = header.names
        if len(names) < 2 or any(map(is_stamp, names)):
            continue
        chosen = time_column is not None and name_key(time_column) in header.positions
        surely = chosen or any(map(tells_only_time, names)) or bool(hour_columns(names))
        timed = 2 if surely else int(any(map(tells_time, names)))
        score = (_fit(source, header), timed, not any(map(is_number, names[:2])), len(set(names)))
        if (score[0] or (timed and source.alone)) and score > best_score:
            best, best_score = header, score
    if best is None:
        raise NoHeaderError(source, "a line of column names, above rows with a time and a number")
    if not "".join(source.head[best.line :]).strip():
        raise InputError(f"{source.name}, line {best.line}: there are no rows below the header.")
    names = tuple(name or f"column {n}" for n, name in enumerate(best.names, start=1))
    return replace(best, names=names)


def _fit(source: Source, header: Header) -> int:
    """Return 1 if one of the next few lines has a time, and 2 if it is as wide as the header."""
    wide, width, fit = hour_columns(header.names), len(header.names), 0
    below = (line for line in source.head[header.line :] if line.strip(f"{header.delimiter} \n"))
    for line in islice(below, _ROWS_TRIED):
        cells = split_line(line, header.delimiter)
        if any(
            is_stamp(cell)
            or (name in wide and is_number(cell))
            or (tells_time(name) and (is_number(cell) or hour_reading(cell) is not None))
            for name, cell in zip(header.names, cells, strict=False)
        ):
            beside = source.sheet is not None  # a sheet may have notes beside its table
            whole = width <= line.count(header.delimiter) + 1 and (beside or len(cells) <= width)
            fit = max(fit, 1 + whole)
    return fit


def _without_notes(table: Table, time: str, notices: Notices) -> Table:
    """Drop a row of units, the notes and totals at the foot, and the headers of joined files."""
    column = table.column(time)
    keep = np.ones(len(table), bool)
    headers = np.asarray(pc.equal(column.texts, pa.scalar(time)))[column.codes]
    for row in np.flatnonzero(headers).tolist():
        keep[row] = any(name != cell for name, cell in table.cells(row).items())
    ends = (range(len(table)), range(len(table) - 1, -1, -1))
    for rows in ends:
        for row in rows[:_MOST_NOTES]:
            if not _is_note(table.cells(row), time):
                break
            if keep[row]:
                place = f"{table.source.name}, line {table.line(row)}"
                notices.add("left out, as a note or a total.", place)
            keep[row] = False
    return table.take(keep)


def _is_note(cells: dict[str, str], time: str) -> bool:
    if _SUMMARY.match(cells[time]):
        return True
    texts: Sequence[str] = [text for text in cells.values() if text]
    worded = not texts or any(re.search(r"^\D|[^\W\d]{2}", text) for text in texts)
    return worded and not any(is_stamp(text) or is_number(text) for text in texts)
