"""The tables in a file: itself, the members of an archive, or the sheets of a workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import InputError
from ..text import (
    GIB,
    GZIP_MARK,
    MIB,
    Opener,
    SizeLimit,
    find_encoding,
    gunzipped,
    read_bytes,
    reading,
)
from .workbook import sheets

FILE_LIMIT = SizeLimit(16 * GIB, "Split it.")
MEMORY_LIMIT = SizeLimit(2 * GIB, "Give its tables as CSV files.")  # of what cannot be streamed
MOST_EXPANSION = 200
FREE_EXPANSION_BYTES = 64 * MIB  # a file of any size may unpack to this
MOST_MEMBERS = 100_000
MOST_NESTING = 4
MOST_LINE_CHARACTERS = 4 * MIB
_HEAD_LINES = 80
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # others unpack past their stated size
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old or protected Excel file", b"PAR1": "a Parquet file"}
_OTHER_WORKBOOKS = {"mimetype", "xl/workbook.bin"}  # ods and xlsb
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$)|/$")


@dataclass(frozen=True)
class Hints:
    """A user's answers to what a file leaves open. Messages offer them as flags."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Source:
    """Text that may hold a table. It is streamed anew for each pass, since it may be huge."""

    path: Path
    name: str
    """For messages: the file, and the member or sheet within it."""
    file_name: str
    opener: Opener
    limit: SizeLimit
    hints: Hints | None
    sheet: str | None = None
    alone: bool = True

    @cached_property
    def encoding(self) -> str:
        option = ", or give its --encoding, such as cp1251" if self.hints else ""
        code_page = self.hints.encoding if self.hints else None
        remedy = f"Save it as UTF-8{option}."
        return find_encoding(self.name, self.opener, self.limit, code_page, remedy)

    @cached_property
    def head(self) -> list[str]:
        with self.open() as stream:
            return list(islice(self.lines(stream), _HEAD_LINES))

    @contextmanager
    def open(self) -> Iterator[io.TextIOWrapper]:
        encoding = self.encoding
        with reading(self.name), io.TextIOWrapper(self.opener(), encoding) as stream:
            yield stream

    def lines(self, stream: io.TextIOWrapper) -> Iterator[str]:
        while line := stream.readline(MOST_LINE_CHARACTERS):
            if len(line) == MOST_LINE_CHARACTERS:
                raise InputError(f"{self.name}: a line is over 4 MiB long, so this is no table.")
            yield line


def sources(path: Path, hints: Hints | None = None) -> Iterator[Source]:
    """Yield a file's tables, known by their content and not their names. Use each in its turn."""
    opener: Opener = partial(_open, path)
    with reading(name := str(path)):
        is_folder = path.is_dir()
    if is_folder:
        raise InputError(f"{path}: a folder cannot be read. Name its files, as in {path}/*.csv.")
    if path.is_file():
        FILE_LIMIT.check(name, size_bytes := path.stat().st_size)
    else:  # a pipe can be read only once
        raw = read_bytes(name, opener, MEMORY_LIMIT)
        opener, size_bytes = partial(io.BytesIO, raw), len(raw)
    yield from _Unpacker(path, size_bytes, hints).unpack(name, path.name, opener, 0, alone=True)


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


class _Unpacker:
    """Opens archives within archives, and counts what they expand to. Nothing goes to disk."""

    def __init__(self, path: Path, size_bytes: int, hints: Hints | None) -> None:
        self._path, self._hints = path, hints
        self._members = self._bytes = 0
        expansion = SizeLimit(
            max(MOST_EXPANSION * size_bytes, FREE_EXPANSION_BYTES),
            f"That is over {MOST_EXPANSION} times its size. If you trust it, unpack it first.",
        )
        self._limit, self._memory_limit = min(expansion, FILE_LIMIT), min(expansion, MEMORY_LIMIT)

    def unpack(
        self, name: str, file_name: str, opener: Opener, depth: int, alone: bool
    ) -> Iterator[Source]:
        if depth > MOST_NESTING:
            raise InputError(f"{name}: archives are nested over {MOST_NESTING} deep. Unpack them.")
        with reading(name), opener() as file:
            mark = file.read(4)
        if mark in _OTHER_FORMATS:
            raise InputError(f"{name}: this is {_OTHER_FORMATS[mark]}. Save it as CSV or xlsx.")
        if mark.startswith(GZIP_MARK):
            unpacked: Opener = partial(gunzipped, opener)
            if not alone:  # the archive's list of sizes does not tell what this expands to
                raw = read_bytes(name, unpacked, self._memory_limit)
                self._count(0, len(raw))
                unpacked = partial(io.BytesIO, raw)
            yield from self.unpack(name, file_name, unpacked, depth + 1, alone)
        elif mark in _ZIP_MARKS:
            if depth:  # a zip is read from its end, and seeking in a packed stream is slow
                opener = partial(io.BytesIO, read_bytes(name, opener, self._memory_limit))
            yield from self._unzip(name, file_name, opener, depth, alone)
        else:
            yield Source(self._path, name, file_name, opener, self._limit, self._hints, alone=alone)

    def _unzip(
        self, name: str, file_name: str, opener: Opener, depth: int, alone: bool
    ) -> Iterator[Source]:
        with reading(name), opener() as file, zipfile.ZipFile(file) as archive:
            size_bytes = sum(member.file_size for member in archive.filelist)
            self._count(len(archive.filelist), size_bytes)
            if "xl/workbook.xml" in archive.namelist():
                self._memory_limit.check(name, size_bytes)
                yield from self._sheets(name, file_name, file)
                return
            members = [m for m in archive.filelist if not _LITTER.search(m.filename)]
            if not members or _OTHER_WORKBOOKS.intersection(archive.namelist()):
                raise InputError(f"{name}: it holds no CSV or xlsx file. Save the table as one.")
            for member in sorted(members, key=lambda member: member.filename):
                place = f"{name}, member {member.filename}"
                if member.flag_bits & 1 or member.compress_type not in _ZIP_METHODS:
                    raise InputError(f"{place}: it is locked or packed in a rare way. Unzip it.")
                yield from self.unpack(
                    place,
                    PurePosixPath(member.filename).name,
                    partial(archive.open, member),
                    depth + 1,
                    alone and len(members) == 1,
                )

    def _sheets(self, name: str, file_name: str, file: IO[bytes]) -> Iterator[Source]:
        limit, hints = self._memory_limit, self._hints
        for sheet, raw, only in sheets(name, file, hints.sheet if hints else None, limit):
            place, rows = f"{name}, sheet '{sheet}'", partial(io.BytesIO, raw)
            yield Source(self._path, place, file_name, rows, limit, hints, sheet, only)

    def _count(self, members: int, size_bytes: int) -> None:
        self._members += members
        self._bytes += size_bytes
        self._limit.check(str(self._path), self._bytes)
        if self._members > MOST_MEMBERS:
            raise InputError(
                f"{self._path}: it holds over {MOST_MEMBERS:,} files. Unpack it, and give only "
                "those that you need."
            )
