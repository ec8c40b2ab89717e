"""Split text into columns a block at a time, keeping only the columns asked for."""

import csv
import io
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from ..errors import InputError
from .sources import Source

Codes = NDArray[np.int32]

MOST_ROWS = 100_000_000
_BLOCK_CHARACTERS = 2**23


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: tuple[str, ...]  # "" for a column with no name

    @cached_property
    def positions(self) -> dict[str, list[int]]:
        """Where the columns of each `name_key` are."""
        found: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            found.setdefault(name_key(name), []).append(position)
        return found


@dataclass(frozen=True, eq=False)
class Column:
    """Row r holds `texts[codes[r]]`. Times and names repeat, so each is kept and parsed seldom."""

    texts: Any
    codes: Codes

    @staticmethod
    def of(cells: Any) -> "Column":
        encoded = pc.dictionary_encode(cells)
        texts = pc.utf8_trim_whitespace(encoded.dictionary)
        return Column(pa.chunked_array([texts]), np.array(encoded.indices, np.int32))

    @staticmethod
    def joined(parts: Sequence["Column"]) -> "Column":
        firsts = np.cumsum([0, *(len(part.texts) for part in parts)]).tolist()
        codes = [part.codes + first for part, first in zip(parts, firsts, strict=False)]
        texts = pa.chunked_array([c for part in parts for c in part.texts.chunks], pa.string())
        return Column(texts, np.concatenate([np.empty(0, np.int32), *codes]))

    def take(self, rows: Any) -> "Column":
        codes, used = self.codes[rows], np.zeros(len(self.texts), bool)
        used[codes] = True
        return Column(self.texts.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def distinct(self) -> tuple[list[str], Codes]:
        """Return the different texts, and each row's place among them."""
        names = pc.unique(self.texts)
        return names.to_pylist(), np.asarray(pc.index_in(self.texts, names), np.int32)[self.codes]

    def cell(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows that are not empty."""

    columns: dict[int, Column]
    lines: Codes
    ragged: dict[int, int] = field(default_factory=dict)
    """The number of cells on each line that has too few or too many."""


def read_rows(source: Source, header: Header, positions: Sequence[int]) -> Rows:
    blocks, count = [], 0
    for block in _blocks(source, header, positions):
        blocks.append(block)
        if (count := count + len(block.lines)) > MOST_ROWS:
            raise InputError(f"{source.name}: it has over {MOST_ROWS:,} rows. Split it.")
    return Rows(
        {n: Column.joined([block.columns.pop(n) for block in blocks]) for n in positions},
        np.concatenate([np.empty(0, np.int32), *(block.lines for block in blocks)]),
        {line: cells for block in blocks for line, cells in block.ragged.items()},
    )


def name_key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split()).casefold()


def split_line(line: str, delimiter: str) -> list[str]:
    """Return a lone line's cells, without the empty ones at its end."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _blocks(source: Source, header: Header, positions: Sequence[int]) -> Iterator[Rows]:
    with source.open() as stream:
        lines = source.lines(stream)
        line = sum(1 for _ in islice(lines, header.line)) + 1
        while text := stream.read(_BLOCK_CHARACTERS):
            text += next(lines, "")
            count = text.count("\n") + (not text.endswith("\n"))
            block = _split_rectangle(text, header, positions, line, count)
            if block is None:
                block, count = _split_any(
                    source.name, chain(io.StringIO(text), lines), header, positions, line, count
                )
            yield block
            line += count


def _split_rectangle(
    text: str, header: Header, positions: Sequence[int], line: int, count: int
) -> Rows | None:
    """Split `count` lines of equal width, many times faster than `_split_any`."""
    if '"' in text and (text.count('"') % 2 or f'{header.delimiter} "' in text or text[0] == " "):
        return None
    first = text[: text.find("\n")]
    width = len(header.names) if '"' in first else first.count(header.delimiter) + 1
    labels = [str(position) for position in range(max(width, len(header.names)))]
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(raw := text.encode()),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(raw) + 1, column_names=labels
            ),
            pyarrow.csv.ParseOptions(delimiter=header.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(labels, pa.string())
            ),
        ).combine_chunks()
    except pa.ArrowInvalid:
        return None
    # Arrow lets an unclosed quote swallow the lines below it.
    if len(cells) != count or _filled(cells.columns[len(header.names) :], count).any():
        return None
    filled = _filled(cells.columns, count)
    columns = {n: Column.of(cells.column(n).chunk(0)) for n in positions}
    if not filled.all():
        columns = {n: column.take(filled) for n, column in columns.items()}
    return Rows(columns, (line + np.flatnonzero(filled)).astype(np.int32))


def _filled(columns: Sequence[Any], count: int) -> NDArray[np.bool_]:
    filled = np.zeros(count, bool)
    for cells in columns:
        filled |= np.asarray(pc.not_equal(pc.utf8_trim_whitespace(cells), ""))
        if filled.all():
            break
    return filled


def _split_any(
    name: str, text: Iterator[str], header: Header, positions: Sequence[int], first: int, count: int
) -> tuple[Rows, int]:
    """Split `count` lines, or more to finish a quoted cell. Return how many there were."""
    reader = csv.reader(text, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    width, rows, lines, ragged = len(header.names), [], [], {}
    while reader.line_num < count:
        line = first + reader.line_num
        try:
            cells = next(reader)
        except csv.Error:
            raise InputError(
                f"{name}, line {line}: a quotation mark does not close at the end of its cell."
            ) from None
        if "".join(cells).strip():
            if len(cells) < width or "".join(cells[width:]).strip():
                ragged[line] = len(cells)
                cells += [""] * (width - len(cells))
            rows.append(cells)
            lines.append(line)
    columns = {n: Column.of(pa.array([row[n] for row in rows], pa.string())) for n in positions}
    return Rows(columns, np.array(lines, np.int32), ragged), reader.line_num
