"""Paths as they are written in users' files, which travel between Windows, macOS and Linux."""

import unicodedata
from contextlib import suppress
from pathlib import Path

from .errors import InputError

_LONGEST_NAME_BYTES, _LONGEST_PATH_BYTES = 255, 2048


def as_path(written: str) -> Path:
    """Take either kind of slash, and `~` for the home folder."""
    path = Path(written.replace("\\", "/"))
    sizes = [len(part.encode(errors="replace")) for part in path.parts]
    too_long = max(sizes, default=0) > _LONGEST_NAME_BYTES
    if too_long or sum(sizes) + len(sizes) > _LONGEST_PATH_BYTES or "\0" in written:
        raise InputError(f"{written[:60]!r} cannot be a path: it is too long, or is not text.")
    with suppress(RuntimeError):  # there is no such user, so it is a name like any other
        return path.expanduser()
    return path


def names_in(folder: Path) -> list[str]:
    with suppress(OSError):
        return sorted(entry.name for entry in folder.iterdir())
    return []


def in_any_case(folder: Path, name: str) -> Path | None:
    """Return the entry of `folder` that Windows or macOS would open by this name, if any."""
    with suppress(OSError):
        if (folder / name).exists():
            return folder / name
    matches = [own for own in names_in(folder) if _folded(own) == _folded(name)]
    if len(matches) > 1:
        raise InputError(
            f"{folder}: '{name}' could be {' or '.join(matches)}. Match the letter case."
        )
    return folder / matches[0] if matches else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()  # macOS stores accents apart
