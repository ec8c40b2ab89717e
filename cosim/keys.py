"""CURVE keys, each in a file of its own as 40 characters of Z85."""

import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

import zmq

from ..core.errors import InputError
from ..core.text import read_text

BUS = None  # in place of an agent's name: the run's own pair
_Z85_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_OWNER_ONLY = stat.S_IRUSR | stat.S_IWUSR


def make_keys(folder: Path, names: Iterable[str]) -> list[Path]:
    """Give the bus and each agent a pair, unless it has one. Return the new files."""
    made: list[Path] = []
    by_folded: dict[str, str] = {}
    for name in (names := list(names)):
        if (other := by_folded.setdefault(name.casefold(), name)) != name:
            raise InputError(
                f"On Windows and macOS, '{other}' and '{name}' would share a key. Rename one."
            )
    try:
        folder.mkdir(mode=stat.S_IRWXU, parents=True, exist_ok=True)
        for owner in (BUS, *names):
            public, secret = _file(folder, owner, "public"), _file(folder, owner, "secret")
            if public.exists() or secret.exists():
                continue
            public_key, secret_key = zmq.curve_keypair()
            # It is made with its permissions, so that it is never readable, even for a moment.
            descriptor = os.open(secret, os.O_WRONLY | os.O_CREAT | os.O_EXCL, _OWNER_ONLY)
            with os.fdopen(descriptor, "wb") as file:
                file.write(secret_key + b"\n")
            public.write_bytes(public_key + b"\n")
            made += [public, secret]
    except OSError as error:
        raise InputError(f"Cannot write keys in {folder}: {error.strerror}.") from None
    return made


def public_key(folder: Path, owner: str | None) -> bytes:
    return _read(_file(folder, owner, "public"))


def secret_key(folder: Path, owner: str | None) -> bytes:
    key = _read(path := _file(folder, owner, "secret"))
    if os.name == "posix" and path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(f"Others have access to the secret {path}. Run: chmod 600 {path}")
    return key


def _file(folder: Path, owner: str | None, half: str) -> Path:
    return folder / (f"bus.{half}" if owner is None else f"agent-{quote(owner, safe='')}.{half}")


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"There is no key {path}. `gridbazaar keys` makes it.")
    key = read_text(path).strip().encode()
    if not _Z85_KEY.fullmatch(key):
        raise InputError(f"{path} does not hold a key. Copy it again, unchanged.")
    return key
