"""Find all that a run depends on: to know when its result is stale, and what a worker needs."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from msgspec import Struct

from ...scenarios.loader import Origin
from ..input_files import file_hash
from .user_code import is_installed, own_modules, strings_in

_RTS_GMLC_PACKAGE = "dispatches_data"


class Inputs(Struct, frozen=True):
    """Paths are absolute, with forward slashes. Files map to their hashes."""

    read: dict[str, str]  # by gridbazaar itself
    needed: dict[str, str]  # the sweep's `files`, and the user's modules that strategies import
    mentioned: dict[str, str]  # named in a strategy's code or parameters, so it may read them
    modules: dict[str, str]  # the user's own, each with the folder that it is imported from
    references: dict[str, str | list[str]]  # settings whose paths would not hold in a copy
    installed: list[str]  # those of `read` that a worker has of its own

    @property
    def files(self) -> dict[str, str]:
        return self.read | self.needed | self.mentioned

    @property
    def to_send(self) -> dict[str, str]:
        return {path: own for path, own in self.files.items() if path not in self.installed}


def find_inputs(
    read: Mapping[str, str], declared: Iterable[Path], scenario: Mapping[str, Any], origin: Origin
) -> Inputs:
    """`read` is a run's input hashes. Call this in the sweep's folder, once the world is built."""
    paths, declared = [Path(path) for path in read], list(declared)
    installed = [
        p for p in paths if is_installed(p) and (p.suffix == ".py" or _RTS_GMLC_PACKAGE in p.parts)
    ]
    code = [p for p in (*paths, *declared) if p.suffix == ".py" and p not in installed]
    modules = own_modules(code)
    needed = [*declared, *(file for file, _ in modules.values() if file)]
    texts = list(_texts(scenario))
    named = [t for key, own in texts if "parameters" in key for t in _as_list(own)]
    mentioned = set(_files_named(named, [Path.cwd(), origin.file.parent]))
    for file in {*code, *(path for path in needed if path.suffix == ".py")}:
        mentioned.update(_files_named(strings_in(file), [Path.cwd(), file.parent]))
    sent = {*paths, *needed, *mentioned} - {*installed}
    return Inputs(
        {Path(path).as_posix(): digest for path, digest in read.items()},
        _hashed({*needed} - {*paths}),
        _hashed(mentioned - {*needed, *paths}),
        {name: root.as_posix() for name, (_, root) in modules.items()},
        dict(_references(texts, sent, origin)),
        [path.as_posix() for path in installed],
    )


def _hashed(paths: Iterable[Path]) -> dict[str, str]:
    return {path.as_posix(): file_hash(path) for path in sorted(paths)}


def _files_named(texts: Iterable[str], folders: list[Path]) -> Iterator[Path]:
    for text in set(texts):
        for folder in folders:
            with suppress(OSError, ValueError, RuntimeError):  # most text is no path at all
                if (path := folder / Path(text).expanduser()).is_file():
                    yield Path(os.path.normpath(path))


def _texts(block: Any, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each setting that is text, or a list of it."""
    if isinstance(block, dict):
        for name, value in block.items():
            yield from _texts(value, (*key, name))
    elif block and all(isinstance(value, str) for value in _as_list(block)):
        yield key, block


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _references(
    texts: Iterable[tuple[tuple[str, ...], Any]], sent: set[Path], origin: Origin
) -> Iterator[tuple[str, str | list[str]]]:
    """Yield the settings that reach a sent file by an absolute path, a link or a detour."""
    known = {place for path in sent for place in (path, *path.parents)}
    for key, value in texts:
        given, classes = zip(*map(_without_class, _as_list(value)), strict=True)
        with suppress(OSError, ValueError, RuntimeError):
            if "parameters" in key:  # such a file is sent under the name that is given
                paths = [Path(os.path.normpath(Path(text).expanduser())) for text in given]
                must_move = sent.issuperset(paths)
            else:
                paths = [origin.resolve(key, text) for text in given]
                must_move = known.issuperset(paths) and any(
                    Path(text).anchor or path not in (Path.cwd() / text, origin.file.parent / text)
                    for path, text in zip(paths, given, strict=True)
                )
            if must_move:
                moved = [path.as_posix() + end for path, end in zip(paths, classes, strict=True)]
                yield ".".join(key), moved if isinstance(value, list) else moved[0]


def _without_class(text: str) -> tuple[str, str]:
    file, colon, name = text.rpartition(":")
    return (file, colon + name) if file.endswith(".py") else (text, "")
