"""The files that a run read: their digests, and where they are now that it is taken up again."""

import atexit
import hashlib
import sys
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..scenarios.world import World

_PACKAGE = __name__.partition(".")[0]
_INSTALL_FOLDERS = ("site-packages", "dist-packages")


def file_hashes(world: "World") -> dict[str, str]:
    """Include the file of a strategy that was named as `module:Class`."""
    names = {type(agent.strategy).__module__ for agent in world.agents if agent.strategy}
    own = (name for name in sorted(names) if name.partition(".")[0] not in (_PACKAGE, "__main__"))
    files = [getattr(sys.modules.get(name), "__file__", None) for name in own]
    paths = dict.fromkeys([*world.files, *(Path(file).resolve() for file in files if file)])
    return {str(path): file_hash(path) for path in paths}


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def find_again(path: str, old_run: str, run: Path) -> Path:
    """Return where `path` now is. It may have moved with the run, or into a new environment."""
    places = [Path(path), _moved_with(path, old_run, run), *_reinstalled(path)]
    return next((place for place in places if place.exists()), places[0])


def as_it_was(bundled: Path, text: str) -> Path:
    """Return a file that holds a bundled scenario's `text`, which an upgrade may have changed."""
    if bundled.is_file() and bundled.read_bytes() == text.encode():
        return bundled
    folder = TemporaryDirectory()
    atexit.register(folder.cleanup)
    copy = Path(folder.name, bundled.name).resolve()
    copy.write_bytes(text.encode())
    return copy


def _parts(path: str) -> tuple[str, ...]:
    return PureWindowsPath(path).parts  # it reads the paths of any system


def _moved_with(path: str, old_run: str, run: Path) -> Path:
    own, old = _parts(path), _parts(old_run)
    shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(own, old, strict=False))))
    return Path(run.resolve(), *[".."] * (len(old) - shared), *own[shared:]).resolve()


def _reinstalled(path: str) -> Iterator[Path]:
    parts = _parts(path)
    for number, part in enumerate(parts):
        if part in _INSTALL_FOLDERS:
            yield from (Path(folder, *parts[number + 1 :]).resolve() for folder in sys.path)
