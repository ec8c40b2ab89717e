"""Read delimited tables as people and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .arrays import Floats, Ints
from .errors import InputError, suggest
from .text import read_text

_DELIMITERS = ",;\t"
_MOST_TITLE_LINES = 50
_LINE = re.compile(r".*\n|.+")
_NO_VALUE = ("", "na", "n/a", "#n/a", "nan")
_NUMBER = r"^[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$"
_MAYBE_THOUSANDS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


@dataclass(frozen=True)
class _Header:
    line: int
    end: int  # where in the text the rows begin
    delimiter: str
    names: tuple[str, ...]  # "" for a column with no name


def read_table(path: Path, columns: Sequence[str]) -> "Table":
    """Read the table whose header holds `columns`. Lines above that header are titles."""
    text = read_text(path)
    table = Table(path, text, _find_header(path, text, columns))
    for column in columns:
        table.require(column)
    return table


class Table:
    """A file's rows that are not empty. Column names match in any letter case and spacing."""

    def __init__(self, path: Path, text: str, header: _Header) -> None:
        self.path, self.names = path, header.names
        self._header, self._body = header, text[header.end :]
        self._keys = [_key(name) for name in header.names]
        self._columns = self._split_plain_rows() or self._split_any_rows()
        has_commas = '"' in self._body if header.delimiter == "," else "," in self._body
        self._point_is_certain = header.delimiter != ";" and not has_commas

    def __len__(self) -> int:
        return len(self._columns[0])

    def has(self, column: str) -> bool:
        return _key(column) in self._keys

    def require(self, column: str) -> None:
        place = f"{self.path}, line {self._header.line}"
        if not self.has(column):
            hint = suggest(column, filter(None, self.names))
            raise InputError(f"{place}: there is no column '{column}'. {hint}")
        if self._keys.count(_key(column)) > 1:
            raise InputError(f"{place}: the column '{column}' appears twice. Remove one.")

    def texts(self, column: str) -> list[str]:
        """Return a column's cells, none of which may be empty."""
        cells: list[str] = pc.utf8_trim_whitespace(self._cells(column)).to_pylist()
        if "" in cells:
            raise self.error(cells.index(""), column, "must be filled in")
        return cells

    def labels(self, column: str) -> list[str]:
        """Return `texts` that name things, with 101 for the 101.0 that exports make of it."""
        return [re.sub(r"^(\d+)[.,]0$", r"\1", cell) for cell in self.texts(column)]

    def numbers(self, column: str, *, allow_missing: bool = False) -> Floats:
        """Return a column's finite numbers, with NaN for an empty or NA cell if that is allowed."""
        values = self._plain_numbers(column)
        if values is None:
            values = self._spelled_numbers(column)
        wrong = np.isinf(values) if allow_missing else ~np.isfinite(values)
        self.refuse(wrong, column, "must be a finite number")
        return values

    def integers(self, column: str) -> Ints:
        values = self.numbers(column)
        wrong = (values != np.rint(values)) | (np.abs(values) > 2**53)
        self.refuse(wrong, column, "must be a whole number")
        return values.astype(np.int64)

    def line(self, row: int) -> int:
        """Return a row's line in the file. This scans the text, so keep it for messages."""
        return next(islice(self._rows(), row, None))[0]

    def error(self, row: int, column: str, problem: str) -> InputError:
        """Return an error that names a cell, and ends '<its value> <problem>.'"""
        value = self._cells(column)[row].as_py().strip()
        subject = f"'{value}'" if value else "the empty cell"
        return InputError(
            f"{self.path}, line {self.line(row)}, column '{column}': {subject} {problem}."
        )

    def refuse(self, wrong: Any, column: str, problem: str) -> None:
        """Raise the `error` of the first row for which the array `wrong` is true."""
        if np.any(wrong := np.asarray(wrong)):
            raise self.error(int(np.argmax(wrong)), column, problem)

    def _cells(self, column: str) -> Any:
        self.require(column)
        return self._columns[self._keys.index(_key(column))]

    def _plain_numbers(self, column: str) -> Floats | None:
        try:
            return _floats(self._cells(column)) if self._point_is_certain else None
        except pa.ArrowInvalid:
            return None

    def _spelled_numbers(self, column: str) -> Floats:
        cells = pc.replace_substring(pc.utf8_trim_whitespace(self._cells(column)), "−", "-")
        missing = pc.is_in(pc.utf8_lower(cells), pa.array(_NO_VALUE))
        readable = pc.or_(missing, pc.match_substring_regex(cells, _NUMBER))
        self.refuse(pc.invert(readable), column, "is not a plain number, such as 1234.5")
        doubtful = pc.match_substring_regex(cells, _MAYBE_THOUSANDS)
        for mark in ".,":
            marked = pc.and_(doubtful, pc.match_substring(cells, mark))
            if pc.any(marked).as_py() and self._decimal_marks != {mark}:
                problem = (
                    f"is ambiguous: '{mark}' could mark decimals or thousands. Save the table "
                    "with commas between cells, decimal points and no thousands separators"
                )
                self.refuse(marked, column, problem)
        return _floats(pc.if_else(missing, "nan", pc.replace_substring(cells, ",", ".")))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses where they cannot separate thousands."""
        marks = set()
        for cells in map(pc.utf8_trim_whitespace, self._columns):
            certain = pc.and_not(
                pc.match_substring_regex(cells, _NUMBER),
                pc.match_substring_regex(cells, _MAYBE_THOUSANDS),
            )
            numbers = cells.filter(certain)
            marks |= {mark for mark in ".," if pc.any(pc.match_substring(numbers, mark)).as_py()}
        # Semicolons come from places where a point separates thousands.
        return marks or (set() if self._header.delimiter == ";" else {"."})

    def _split_plain_rows(self) -> list[Any] | None:
        """Split a rectangle of unquoted cells, many times faster than `_split_any_rows`."""
        if '"' in self._body:  # Arrow lets an unclosed quote swallow the rows below it
            return None
        labels = [str(position) for position in range(len(self.names))]
        try:
            columns: list[Any] = pyarrow.csv.read_csv(
                pa.BufferReader(self._body.encode()),
                pyarrow.csv.ReadOptions(column_names=labels, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=self._header.delimiter, quote_char=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(labels, pa.string()), check_utf8=False
                ),
            ).columns
        except pa.ArrowInvalid:
            return None
        may_have_empty_rows = pc.any(pc.equal(pc.utf8_trim_whitespace(columns[0]), "")).as_py()
        return None if may_have_empty_rows else columns

    def _split_any_rows(self) -> list[Any]:
        width, rows = len(self.names), []
        for line, cells in self._rows():
            # With a cell too few or too many, any of the others may be in the wrong column.
            if len(cells) < width or "".join(cells[width:]).strip():
                raise InputError(
                    f"{self.path}, line {line}: the row has {len(cells)} cells, but the header "
                    f"has {width}. Look for a lost or stray {self._header.delimiter!r}."
                )
            rows.append(cells)
        return [pa.array([row[n] for row in rows], pa.string()) for n in range(width)]

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        lines = (match[0] for match in _LINE.finditer(self._body))
        reader = csv.reader(
            lines, delimiter=self._header.delimiter, skipinitialspace=True, strict=True
        )
        line = self._header.line + 1
        try:
            for cells in reader:
                if "".join(cells).strip():
                    yield line, cells
                line = self._header.line + reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self.path}, line {line}: a quotation mark does not close at the end of its cell."
            ) from None


def _find_header(path: Path, text: str, columns: Sequence[str]) -> _Header:
    """Return the first line, split by whichever delimiter, that holds the most of `columns`."""
    wanted = {_key(column) for column in columns}
    best, best_score = None, (0, 0)
    for line, match in enumerate(islice(_LINE.finditer(text), _MOST_TITLE_LINES), start=1):
        for delimiter in _DELIMITERS:
            start = match[0][: csv.field_size_limit()]
            cells = next(csv.reader([start], delimiter=delimiter, skipinitialspace=True))
            names = [cell.strip() for cell in cells]
            while names and not names[-1]:
                names.pop()
            found = len(wanted & {_key(name) for name in names})
            if found and (found, len(names)) > best_score:
                best = _Header(line, match.end(), delimiter, tuple(names))
                best_score = (found, len(names))
        if best_score[0] == len(wanted):
            break
    if best is None:
        cause = "no header was found" if text.strip() else "the file is empty"
        raise InputError(
            f"{path}: {cause}. It needs the columns {', '.join(columns)}, separated by commas, "
            "semicolons or tabs."
        )
    return best


def _key(name: str) -> str:
    return " ".join(name.split()).casefold()


def _floats(cells: Any) -> Floats:
    return np.asarray(pc.cast(cells, pa.float64()), dtype=np.float64).copy()  # Arrow's is read-only
