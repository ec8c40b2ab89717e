"""Read the part of MATLAB that case files use: literal values given to the fields of a struct."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.text import read_text

# A quote straight after a value is MATLAB's transpose, not the start of a string.
_TOKEN = re.compile(
    r"""(?P<comment>[%\#].*) | (?P<continuation>\.\.\..*)
      | (?<![\w\]})'.])'(?:[^']|'')*' | "(?:[^"]|"")*"
      | (?:[^\s,;=\[\]{}%\#'".]+|\.(?!\.\.))+ | \S""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([eEdD][+-]?\d+)?|Inf|inf|NaN|nan)", re.ASCII)
_CLOSERS = {"[": "]", "{": "}"}
_ENDINGS = (["end"], ["return"], ["endfunction"])


class _Token(NamedTuple):
    text: str
    line: int


@dataclass(frozen=True)
class Field:
    """A matrix, cell array or single value, as rows of unconverted cells."""

    path: Path
    name: str  # as in the file: mpc.bus
    line: int
    rows: list[list[str]]
    row_lines: list[int]

    def place(self, row: int | None = None) -> str:
        if row is None:
            return f"{self.path}, line {self.line}, {self.name}"
        return f"{self.path}, line {self.row_lines[row]}, row {row + 1} of {self.name}"

    def error(self, row: int | None, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}.")

    def numbers(self, least_columns: int) -> Floats:
        width = len(self.rows[0]) if self.rows else least_columns
        for row, cells in enumerate(self.rows):
            for cell in cells:
                if not _NUMBER.fullmatch(cell):
                    raise self.error(row, f"'{cell[:60]}' is not a plain number, such as 1234.5")
            if len(cells) != width:
                raise self.error(row, f"it has {len(cells)} values, but row 1 has {width}")
        if width < least_columns:
            raise self.error(None, f"it has {width} columns, but needs {least_columns}")
        values = [float(cell.lower().replace("d", "e")) for cells in self.rows for cell in cells]
        return np.array(values).reshape(len(self.rows), width)

    def texts(self) -> list[list[str]]:
        return [[_unquote(cell) for cell in cells] for cells in self.rows]


def read_struct(path: Path) -> dict[str, Field]:
    """Return the fields of the struct that a file defines. Any other statement is refused."""
    text = read_text(path)
    statements = list(_statements(path, text))
    while statements and [token.text for token in statements[-1]] in _ENDINGS:
        statements.pop()
    struct = "mpc"
    opening = " ".join(token.text for token in statements[0]) if statements else ""
    if function := re.fullmatch(r"function (?:\[ )?(\w+) (?:\] )?= [^=]+", opening):
        struct = function[1]
        del statements[0]

    fields: dict[str, Field] = {}
    for statement in statements:
        target, line = statement[0]
        field = _assignment(path, statement)
        if field is None or not re.fullmatch(rf"{struct}(\.\w+)+", target):
            raise InputError(
                f"{path}, line {line}: '{text.split(chr(10))[line - 1].strip()[:60]}' is not a "
                f"plain '{struct}.field = value'. MATLAB statements are not run, and they may "
                "change the data. Load the case in MATPOWER and write it out with savecase."
            )
        first = fields.setdefault(target.partition(".")[2], field)
        if first is not field:
            raise field.error(None, f"it was already given on line {first.line}. Remove one")
    return fields


def _assignment(path: Path, statement: list[_Token]) -> Field | None:
    if len(statement) < 3 or statement[1].text != "=":
        return None
    value = statement[2:]
    if _CLOSERS.get(value[0].text) == value[-1].text:
        value = value[1:-1]
    elif len(value) > 1 or not (_NUMBER.fullmatch(value[0].text) or value[0].text[0] in "'\""):
        return None
    rows: list[list[str]] = []
    row_lines, in_row = [], False
    for text, line in value:
        if text in (";", "\n"):
            in_row = False
        elif text != ",":
            if not in_row:
                rows.append([])
                row_lines.append(line)
            rows[-1].append(text)
            in_row = True
    return Field(path, statement[0].text, statement[0].line, rows, row_lines)


def _statements(path: Path, text: str) -> Iterator[list[_Token]]:
    statement: list[_Token] = []
    opened: list[_Token] = []
    for token in _tokens(path, text):
        if token.text in _CLOSERS:
            opened.append(token)
        elif opened and token.text == _CLOSERS[opened[-1].text]:
            opened.pop()
        if opened or token.text not in (";", ",", "\n"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if opened:
        raise InputError(f"{path}, line {opened[0].line}: this '{opened[0].text}' is never closed.")
    if statement:
        yield statement


def _tokens(path: Path, text: str) -> Iterator[_Token]:
    block_comments: list[int] = []
    for line, content in enumerate(text.split("\n"), start=1):
        if content.strip() in ("%{", "#{"):
            block_comments.append(line)
        elif block_comments:
            if content.strip() in ("%}", "#}"):
                block_comments.pop()
        else:
            for match in _TOKEN.finditer(content):
                if match.lastgroup == "continuation":
                    break
                if match.lastgroup != "comment":
                    yield _Token(match[0], line)
            else:
                yield _Token("\n", line)
    if block_comments:
        raise InputError(f"{path}, line {block_comments[0]}: this block comment is never closed.")


def _unquote(cell: str) -> str:
    quote = cell[0]
    return cell[1:-1].replace(quote * 2, quote).strip() if quote in "'\"" else cell
