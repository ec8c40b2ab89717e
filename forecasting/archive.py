"""A saved model's file: a NumPy archive of plain arrays, one of which is a header in JSON."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError

FORMAT_VERSION = 1
DAMAGED = "It is damaged, or is not a gridbazaar model."
_HEADER = "header"
_MOST_BYTES = 2**31  # unpacked. The papers' largest network is about 50 MB.


def pack(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    text = json.dumps({"format_version": FORMAT_VERSION, **header})
    entries: dict[str, Any] = {_HEADER: np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    np.savez_compressed(buffer := io.BytesIO(), **entries)
    return buffer.getvalue()


def unpack(saved: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the header and the arrays. The version is read first, as the rest may have changed."""
    try:
        with zipfile.ZipFile(io.BytesIO(saved)) as zipped:
            if sum(entry.file_size for entry in zipped.infolist()) > _MOST_BYTES:
                raise InputError(f"It unpacks to over {_MOST_BYTES >> 30} GB, which no model does.")
        with np.load(io.BytesIO(saved), allow_pickle=False) as archive:
            header = json.loads(archive[_HEADER].tobytes())
            if (version := header["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"It is of format {version}, from a newer gridbazaar, and this one reads up to "
                    f"format {FORMAT_VERSION}. Upgrade to read it."
                )
            return header, {name: archive[name] for name in archive if name != _HEADER}
    except InputError:
        raise
    except Exception:  # zipfile, zlib, NumPy and json each fail in several ways
        raise InputError(DAMAGED) from None
