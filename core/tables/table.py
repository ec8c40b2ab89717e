"""A table's cells as texts and numbers, with errors that name the file, line and column."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats, Ints
from ..errors import InputError, suggest
from .numbers import Spelled, plain_numbers
from .rows import Codes, Column, Header, Rows, name_key, read_rows, split_line
from .sources import Source

_SAMPLE = 1000


class Table:
    """A file's rows that are not empty. Column names match in any letter case and spacing."""

    def __init__(self, source: Source, header: Header, rows: Rows) -> None:
        self.source, self.header, self._rows = source, header, rows
        self.path, self.names, self.lines = source.path, header.names, rows.lines
        self._given_mark = source.hints.decimal if source.hints else None

    @staticmethod
    def load(source: Source, header: Header, columns: Iterable[str] | None = None) -> "Table":
        """Read all columns, or only these. Call `require_whole_rows` before using the cells."""
        wanted = {name_key(name) for name in (header.names if columns is None else columns)}
        positions = [n for n, name in enumerate(header.names) if name_key(name) in wanted]
        return Table(source, header, read_rows(source, header, positions))

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, column: str) -> bool:
        return name_key(column) in self.header.positions

    def require_whole_rows(self) -> None:
        """With a cell too few or too many, any of the others may be in the wrong column."""
        if self.source.sheet is not None:  # its cells cannot slip, and may have notes beside them
            return
        for line in self.lines[np.isin(self.lines, list(self._rows.ragged))][:1]:
            raise InputError(
                f"{self.source.name}, line {line}: the row has {self._rows.ragged[line]} cells, "
                f"but the header has {len(self.names)}. Look for a lost or stray "
                f"{self.header.delimiter!r}."
            )

    def column(self, column: str) -> Column:
        return self._rows.columns[find_column(self.source, self.header, column)]

    def cells(self, row: int) -> dict[str, str]:
        return {self.names[n]: column.cell(row) for n, column in self._rows.columns.items()}

    def take(self, rows: Any) -> "Table":
        """Return the table of some rows, given by their numbers or a mask."""
        if rows.dtype == bool and rows.all():
            return self
        columns = {n: column.take(rows) for n, column in self._rows.columns.items()}
        return Table(self.source, self.header, Rows(columns, self.lines[rows], self._rows.ragged))

    def with_column(self, name: str, column: Column) -> "Table":
        header = Header(self.header.line, self.header.delimiter, (*self.names, name))
        columns = self._rows.columns | {len(self.names): column}
        return Table(self.source, header, Rows(columns, self.lines))

    def stacked(self, columns: Sequence[str], label: str, value: str) -> "Table":
        """Return a row for each cell of `columns`: its column's name as `label`, and `value`."""
        others = {n: c for n, c in self._rows.columns.items() if self.names[n] not in columns}
        rows = np.repeat(np.arange(len(self)), len(columns))
        table = Table(self.source, self.header, Rows(others, self.lines)).take(rows)
        cells = Column.joined([self.column(name) for name in columns])
        by_row = cells.codes.reshape(len(columns), -1).T.ravel()
        names = Column.of(pa.array(columns)).take(np.tile(np.arange(len(columns)), len(self)))
        return table.with_column(label, names).with_column(value, Column(cells.texts, by_row))

    def texts(self, column: str) -> list[str]:
        """Return a column's cells, none of which may be empty."""
        names, codes = self.column(column).distinct()
        cells = [names[code] for code in codes.tolist()]
        if "" in names:
            raise self.error(cells.index(""), column, "must be filled in")
        return cells

    def labels(self, column: str) -> list[str]:
        """Return `texts` that name things, with 101 for the 101.0 that exports make of it."""
        return [_label(cell) for cell in self.texts(column)]

    def categories(self, column: str) -> tuple[list[str], Codes]:
        """Return a column's labels, alike in any letter case, and each row's place among them."""
        names, codes = self.column(column).distinct()
        found: dict[str, tuple[int, str]] = {}
        labels = map(_label, names)
        places = [found.setdefault(label.casefold(), (len(found), label))[0] for label in labels]
        return [label for _, label in found.values()], np.array(places, np.int32)[codes]

    def holds_numbers(self, column: str) -> bool:
        """Return whether most of a column's values are numbers."""
        spelled = Spelled(self.column(column).texts[:_SAMPLE])
        return bool(2 * spelled.readable.sum() >= (~spelled.missing).sum() > 0)

    def numbers(self, column: str, *, allow_missing: bool = False) -> Floats:
        """Return a column's finite numbers, with NaN for an empty or NA cell if that is allowed."""
        cells = self.column(column)
        values = plain_numbers(cells.texts)
        if values is None or not self._point_is_certain(cells):
            values = self._spelled_numbers(column)
        values = values[cells.codes]
        wrong = np.isinf(values) if allow_missing else ~np.isfinite(values)
        self.refuse(wrong, column, "must be a finite number")
        return values

    def integers(self, column: str) -> Ints:
        values = self.numbers(column)
        wrong = (values != np.rint(values)) | (np.abs(values) > 2**53)
        self.refuse(wrong, column, "must be a whole number")
        return values.astype(np.int64)

    def line(self, row: int) -> int:
        return int(self.lines[row])

    def error(self, row: int, column: str, problem: str) -> InputError:
        """Return an error that names a cell, and ends '<its value> <problem>.'"""
        value = self.column(column).cell(row)
        subject = f"'{value[:80]}'" if value else "the empty cell"
        return InputError(
            f"{self.source.name}, line {self.line(row)}, column '{column}': {subject} {problem}."
        )

    def refuse(self, wrong: Any, column: str, problem: str) -> None:
        """Raise the `error` of the first row for which the array `wrong` is true."""
        if np.any(wrong := np.asarray(wrong)):
            raise self.error(int(np.argmax(wrong)), column, problem)

    def _point_is_certain(self, cells: Column) -> bool:
        if self._given_mark:
            return self._given_mark == "."
        doubtful = pc.match_substring_regex(cells.texts[:_SAMPLE], r"^[+-]?[1-9]\d{0,2}\.\d{3}$")
        pointed = pc.match_substring(cells.texts[:_SAMPLE], ".")
        return bool(
            pc.any(pc.and_not(pointed, doubtful)).as_py()
            or not pc.any(pc.match_substring(cells.texts, ".")).as_py()
        )

    def _spelled_numbers(self, column: str) -> Floats:
        cells = self.column(column)
        spelled = Spelled(cells.texts)
        wrong = ~(spelled.readable | spelled.missing)
        self.refuse(wrong[cells.codes], column, "is not a plain number, such as 1234.5")
        if mark := self._given_mark:
            # A workbook's own numbers are written with a point, whatever its texts use.
            wrong = spelled.readable & ~spelled.fits[mark] & (self.source.sheet is None)
            self.refuse(wrong[cells.codes], column, f"does not fit --decimal '{mark}'")
            return spelled.values(mark)
        marks = spelled.marks or self._marks()
        if len(marks) == 1:
            return spelled.values(marks.pop())
        # Semicolons come from places where a point separates thousands.
        for separator in ".," if marks or self.header.delimiter == ";" else ",":
            remedy = (
                "Give --decimal '.' or --decimal ','"
                if self.source.hints
                else "Save the table with commas between cells, decimal points and no thousands "
                "separators"
            )
            problem = f"is ambiguous: '{separator}' could mark decimals or thousands. {remedy}"
            self.refuse(spelled.grouped_by(separator)[cells.codes], column, problem)
        return spelled.values(".")

    def _marks(self) -> set[str]:
        """Return the decimal marks that the other columns show, loaded or not."""
        lines = self.source.head[self.header.line :]
        cells = [cell for line in lines for cell in split_line(line, self.header.delimiter)]
        samples = [column.texts[:_SAMPLE] for column in self._rows.columns.values()]
        samples.append(pa.array(cells, pa.string()))
        return {mark for texts in samples for mark in Spelled(texts).marks}


def find_column(source: Source, header: Header, column: str) -> int:
    positions, place = header.positions.get(name_key(column)), f"{source.name}, line {header.line}"
    if not positions:
        hint = suggest(column, filter(None, header.names))
        raise InputError(f"{place}: there is no column '{column}'. {hint}")
    if len(positions) > 1:
        raise InputError(f"{place}: the column '{column}' appears twice. Remove one.")
    return positions[0]


def _label(cell: str) -> str:
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", cell))
