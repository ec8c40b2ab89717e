"""Read text files as people save them."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import decode_source
from pathlib import Path
from typing import IO, NamedTuple

from .errors import InputError

Opener = Callable[[], IO[bytes]]

GZIP_MARK = b"\x1f\x8b"
GUESSED_ENCODING = "cp1252"
MIB, GIB = 2**20, 2**30

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ZIP_ERRORS = (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)
# Western words have an accent here and there. Other scripts come out as runs of them, and
# Japanese kana as a florin sign before each letter. The last is UTF-8 among other bytes.
_OTHER_SCRIPT = re.compile(r"([^\0-\x7f\xa0])(?!\1)[^\0-\x7f\xa0]{2,}|ƒ.ƒ|[ÂÃ][\xa1-\xbf]")
_COMMENT = re.compile(r"(^|\s)(#|%|!|//).*", re.MULTILINE)


class NotTextError(InputError):
    """The file is binary, such as a PDF beside the tables in an archive."""


class SizeLimit(NamedTuple):
    most_bytes: int
    remedy: str

    def check(self, name: str, size_bytes: int) -> None:
        if size_bytes > self.most_bytes:
            unit, label = (GIB, "GiB") if self.most_bytes >= GIB else (MIB, "MiB")
            most = f"{self.most_bytes / unit:.4g} {label}"
            raise InputError(f"{name}: it holds over {most}. {self.remedy}")


TEXT_LIMIT = SizeLimit(256 * MIB, "No case or model is so large. Check that it is the right file.")


def read_text(path: Path, limit: SizeLimit = TEXT_LIMIT) -> str:
    """Return a file's text with plain line ends, from UTF-8, -16, -32 or Windows-1252, or gzip."""
    raw = read_bytes(name := str(path), lambda: path.open("rb"), limit)
    if raw.startswith(GZIP_MARK):
        raw = read_bytes(name, partial(gunzipped, partial(io.BytesIO, raw)), limit)
    text = raw.decode(find_encoding(name, partial(io.BytesIO, raw), limit))
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_python(path: Path) -> str:
    """Return source code as Python would read it, or failing that as any other text."""
    with suppress(SyntaxError, UnicodeError, LookupError):
        source = decode_source(read_bytes(str(path), lambda: path.open("rb"), TEXT_LIMIT))
        if "\0" not in source:
            return source
    return read_text(path)


def read_bytes(name: str, opener: Opener, limit: SizeLimit) -> bytes:
    return b"".join(_blocks(name, opener, limit))


def gunzipped(opener: Opener) -> IO[bytes]:
    class Owning(gzip.GzipFile):
        def close(self) -> None:
            super().close()
            packed.close()

    packed = opener()
    return io.BufferedReader(Owning(fileobj=packed, mode="rb"))


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a failure to open or unpack a file into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error, *_ZIP_ERRORS) as error:
        kind = "zip" if isinstance(error, _ZIP_ERRORS) or ".zip" in name else "gzip"
        raise InputError(f"{name}: the {kind} file is damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror or error}).") from None


def find_encoding(
    name: str,
    opener: Opener,
    limit: SizeLimit,
    code_page: str | None = None,
    remedy: str = "Save it as UTF-8.",
) -> str:
    """Return the encoding in which the whole file is text. `code_page` is for non-Unicode files."""
    with reading(name), opener() as file:
        marked = _marked_encoding(file.read(4))
    for encoding in [marked] if marked else ["utf-8", code_page or GUESSED_ENCODING]:
        try:
            line = 1
            for text in codecs.iterdecode(_blocks(name, opener, limit), encoding):
                if "\0" in text:
                    raise NotTextError(f"{name}: this is not text in a known encoding. {remedy}")
                if encoding == GUESSED_ENCODING and not code_page:
                    _refuse_other_scripts(name, text, line, remedy)
                    line += text.count("\n")
        except UnicodeError:
            continue
        return encoding
    raise InputError(f"{name}: this is not text in {code_page or 'a known encoding'}. {remedy}")


def _refuse_other_scripts(name: str, text: str, first_line: int, remedy: str) -> None:
    """A comment may be garbled, but not a name."""
    if not text.isascii() and (found := _OTHER_SCRIPT.search(text := _COMMENT.sub(r"\1", text))):
        line = first_line + text.count("\n", 0, found.start())
        raise InputError(
            f"{name}, line {line}: the text is neither Unicode nor Western European, in which it "
            f"would read '{found[0][:20]}'. {remedy}"
        )


def _blocks(name: str, opener: Opener, limit: SizeLimit) -> Iterator[bytes]:
    with reading(name), opener() as file:
        total = 0
        while block := file.read(MIB):
            limit.check(name, total := total + len(block))
            yield block


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:  # UTF-16 with no mark: ASCII letters have a zero byte
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None
