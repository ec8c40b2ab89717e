"""A workbook's sheets as CSV text, with a line for each row, so that one reader serves both."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from typing import IO, Any

from ..errors import InputError, suggest
from ..text import SizeLimit

_MOST_SHEET_ROWS = 2**20
_DAY_ZERO = datetime(1899, 12, 31)
_HALF_SECOND = timedelta(milliseconds=500)


def sheets(
    name: str, file: IO[bytes], chosen: str | None, limit: SizeLimit
) -> Iterator[tuple[str, bytes, bool]]:
    """Yield each sheet's title and text, and whether it is the only one."""
    import openpyxl

    with _explained(name):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with closing(book):
        wanted = [
            sheet
            for sheet in book.worksheets
            if chosen is None or sheet.title.strip().casefold() == chosen.strip().casefold()
        ]
        if not wanted:
            hint = suggest(chosen or "", book.sheetnames)
            raise InputError(f"{name}: there is no sheet '{chosen}'. {hint}")
        for sheet in wanted:
            with _explained(name):
                raw = _as_csv(name, sheet, limit)
            yield sheet.title, raw, len(wanted) == 1


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError(f"{name}: the workbook is damaged ({error}). Save it again.") from None


def _as_csv(name: str, sheet: Any, limit: SizeLimit) -> bytes:
    sheet.reset_dimensions()  # some programs record them wrongly
    out, width = io.StringIO(), 0
    writer = csv.writer(out, lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number == _MOST_SHEET_ROWS:
            raise ValueError("a row lies below the last that a sheet can have")
        cells = [_spelled(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        writer.writerow(cells + [""] * (width - len(cells)))
        limit.check(name, out.tell())
    return out.getvalue().encode()


def _spelled(value: object) -> str:
    if isinstance(value, str):
        return value.replace("\n", " ").replace("\r", " ")
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime):
        if value.year > 1900:
            return (value + _HALF_SECOND).isoformat(" ", "seconds").removesuffix(" 00:00:00")
        value -= _DAY_ZERO  # Excel keeps 24:00 as the first day of 1900
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value}0"  # so that the point cannot be taken to separate thousands
    return "" if value is None else str(value)
