"""Find the files that a model names, and hand its data files to OpenDSS in a form it reads."""

import re
from pathlib import Path, PureWindowsPath

from ...core.errors import InputError, suggest
from ...core.paths import as_path, in_any_case, names_in
from ...core.text import TEXT_LIMIT, read_bytes, read_text
from .syntax import Word, quote

# The array that a CSV file fills, by class and number of columns.
_CSV_ARRAYS = {
    ("loadshape", 1): ("mult",),
    ("loadshape", 2): ("hour", "mult"),
    ("tshape", 1): ("temp",),
    ("tshape", 2): ("hour", "temp"),
    ("priceshape", 1): ("price",),
    ("priceshape", 2): ("hour", "price"),
    ("xycurve", 2): ("xarray", "yarray"),
    ("growthshape", 2): ("year", "mult"),
    ("spectrum", 3): ("harmonic", "%mag", "angle"),
}
# It knows no byte-order mark, UTF-16, lone CR or semicolon, and takes an empty row for zero.
_MISREAD = re.compile(rb"\A(\xef\xbb\xbf|sep=)|[\0;]|\r(?!\n)|^[ \t,]*\r?$", re.MULTILINE)


def locate(folder: Path, written: str) -> Path:
    """Return the path that Windows would find: either kind of slash, and any letter case."""
    relative = as_path(written.strip())
    if (folder / relative).exists():
        return (folder / relative).resolve()
    if PureWindowsPath(written).drive:
        raise InputError(f"there is no '{written}' here. Give the path relative to this file.")
    path = folder
    for part in relative.parts:
        if not (found := in_any_case(path, part) or in_any_case(path, f"{part}.dss")):
            hint = suggest(part, names_in(path))
            raise InputError(f"cannot find '{written}': {path} has no '{part}'. {hint}")
        path = found
    return path.resolve()


def array_from_file(path: Path, words: list[Word]) -> str:
    """Return the value to write for an array given as `(file=... column=... header=...)`."""
    kind, options = words[0].name, words[1:]
    if kind != "file" or _is_plain(path):
        rest = "".join(f" {word.name}={word.value}" for word in options)
        return quote(f"{kind}={quote(str(path))}{rest}")
    column, header = "1", "no"
    for word in options:
        if "column".startswith(word.name):
            column = word.value
        elif "header".startswith(word.name):
            header = word.value
    rows = _rows(path)[header.lower().startswith(("y", "t")) :]
    if not column.isdecimal() or not all(1 <= float(column) <= len(row) for row in rows):
        raise InputError(f"{path} does not have a column {column} in every row.")
    return f"[{' '.join(row[int(float(column)) - 1] for row in rows)}]"


def property_from_file(path: Path, kind: str, name: str, points: int | None) -> str:
    """Return what to write for a property such as `csvfile`, on an object of class `kind`.

    `points` is its `npts`, if it has been given.
    """
    if name in ("sngfile", "dblfile") or _is_plain(path):
        return f"{name}={quote(str(path))}"
    rows = _rows(path)[:points]
    widths = {len(row) for row in rows}
    arrays = _CSV_ARRAYS.get((kind, widths.pop())) if len(widths) == 1 else None
    if name != "csvfile" or arrays is None:
        raise InputError(f"OpenDSS cannot read {path}. Save it as plain UTF-8, with no empty rows.")
    columns = zip(arrays, zip(*rows, strict=True), strict=True)
    return f"npts={len(rows)} " + " ".join(f"{key}=[{' '.join(cells)}]" for key, cells in columns)


def _is_plain(path: Path) -> bool:
    """Tell whether OpenDSS reads the file rightly itself."""
    return not _MISREAD.search(read_bytes(str(path), lambda: path.open("rb"), TEXT_LIMIT).rstrip())


def _rows(path: Path) -> list[list[str]]:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if ";" in line or line.startswith("sep="):
            raise InputError(
                f"{path}, line {number}: OpenDSS needs commas between cells, and decimal points."
            )
        if any(cells := re.split(" ?, ?| ", " ".join(line.split()))):
            rows.append(cells)
    return rows
