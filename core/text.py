"""Read text files as people save them."""

import codecs
import gzip
import io
import zlib
from itertools import islice
from pathlib import Path

from .errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_GZIP_MARK = b"\x1f\x8b"
_MOST_UNZIPPED_BYTES = 2**31


def read_text(path: Path) -> str:
    """Return a file's text with plain line ends, from UTF-8, -16, -32 or Windows-1252, or gzip."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if raw.startswith(_GZIP_MARK):
        raw = _unzipped(raw, path)
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8.")


def _unzipped(raw: bytes, path: Path) -> bytes:
    try:
        with gzip.open(io.BytesIO(raw)) as file:
            blocks = list(
                islice(iter(lambda: file.read(2**20), b""), _MOST_UNZIPPED_BYTES // 2**20)
            )
            if file.read(1):
                raise InputError(f"{path}: it unzips to over 2 GiB.")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}).") from None
    return b"".join(blocks)


def _likely_encodings(raw: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return [encoding]
    if b"\0" in raw[:2]:  # UTF-16 with no mark: ASCII letters have a zero byte
        return ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    return ["utf-8", "cp1252"]
