"""Find a scenario, apply overrides to it, and validate it."""

import copy
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..core.errors import InputError, suggest
from ..core.paths import as_path
from .catalogue import bundled_scenarios
from .grid_schema import RTS_GMLC
from .problems import explain
from .schema import FORMAT_VERSION, Scenario
from .yaml_file import MOST_DEPTH, Document, KeyPath, parse_yaml, read_yaml

_MOST_PROBLEMS_SHOWN = 8
_Read = TypeVar("_Read")
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass
class Origin:
    """Where each of a scenario's keys came from, for error messages and relative paths."""

    name: str
    file: Path
    document: Document
    # Each overridden key, in order, with the folder in which its value was typed.
    overridden: dict[KeyPath, Path] = field(default_factory=dict)
    _read: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @staticmethod
    def of(file: Path, kind: str, latest_version: int, source: str | None = None) -> "Origin":
        """Read a scenario or a sweep, which must be a block of keys in a format that we know."""
        origin = Origin(file.stem, file.resolve(), read_yaml(file, source))
        if not isinstance(data := origin.document.data, dict):
            raise origin.error((), f"a {kind} is a block of keys, each written as `key: value`.")
        version = str(data.get("format_version", ""))
        if version.isdecimal() and float(version) > latest_version:
            problem = f"this gridbazaar reads {kind}s up to version {latest_version}. Upgrade it."
            raise origin.error(("format_version",), problem)
        return origin

    def validated(self, model: type[_Model]) -> _Model:
        try:
            return model.model_validate(self.document.data)
        except ValidationError as error:
            raise self.errors(explain(error, model)) from None

    def once(self, read: Callable[..., _Read], *arguments: object) -> _Read:
        """Return `read(*arguments)`, which later worlds of this scenario get without reading."""
        if (key := repr((read, arguments))) not in self._read:
            self._read[key] = read(*arguments)
        found: _Read = self._read[key]
        return found

    def error(self, path: KeyPath, problem: str) -> InputError:
        return InputError(self._locate(path, problem))

    def errors(self, problems: Iterable[tuple[KeyPath, str]]) -> InputError:
        return InputError(
            "\n".join(self._locate(*p) for p in islice(problems, _MOST_PROBLEMS_SHOWN))
        )

    @contextmanager
    def blaming(self, *path: str) -> Iterator[None]:
        """Add this key's place to any `InputError` raised within."""
        try:
            yield
        except InputError as error:
            raise self.error(path, str(error)) from error

    def resolve(self, path: KeyPath, given: str) -> Path:
        """Find a path beside the scenario file; for an override, where it was typed first."""
        with self.blaming(*map(str, path)):
            written = as_path(given)
        beside_file = self.file.parent / written
        folders = [folder for key, folder in self.overridden.items() if path[: len(key)] == key]
        if folders and ((folders[-1] / written).exists() or not beside_file.exists()):
            return (folders[-1] / written).resolve()
        return beside_file.resolve()

    def _is_overridden(self, path: KeyPath) -> bool:
        return any(path[: len(key)] == key for key in self.overridden)

    def _locate(self, path: KeyPath, problem: str) -> str:
        lines = self.document.lines
        line = next((lines[path[:n]] for n in range(len(path), 0, -1) if path[:n] in lines), None)
        place = self.document.source
        if self._is_overridden(path) or (
            path not in lines and any(key[: len(path)] == path for key in self.overridden)
        ):
            place += ", as overridden"
        elif line:
            place += f", line {line}"
        return f"{place}: {'.'.join(map(str, path))}: {problem}" if path else f"{place}: {problem}"


def load_scenario(
    scenario: str | PathLike[str], overrides: Mapping[str, object] | None = None
) -> tuple[Scenario, Origin]:
    """Read a bundled scenario or a YAML file. `overrides` maps dotted keys to new values."""
    return load_in_layers(scenario, [(overrides or {}, Path.cwd())])


def load_in_layers(
    scenario: str | PathLike[str], layers: Iterable[tuple[Mapping[str, object], Path]]
) -> tuple[Scenario, Origin]:
    """Apply several sets of overrides in turn, each with the folder that its paths start from."""
    origin = Origin.of(_find(scenario), "scenario", FORMAT_VERSION, str(scenario))
    data = origin.document.data
    _expand_grid(data)
    for overrides, folder in layers:
        for dotted, value in overrides.items():
            path = _override(data, dotted, value)
            origin.overridden.pop(path, None)
            origin.overridden[path] = folder
            _expand_grid(data)
    return origin.validated(Scenario), origin


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """Return the overrides that several --set give."""
    overrides: dict[str, Any] = {}
    for key, value in map(parse_assignment, texts):
        if key in overrides:
            raise InputError(f"{key} is set twice. Keep one.")
        overrides[key] = value
    return overrides


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `a.b=value`. The value is YAML if it is null, quoted, a list or a block; else text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (equals and key and value):
        raise InputError(f"--set {text}: write it as key=value, such as agents.bess.power_mw=50.")
    if not value.startswith(("[", "{", "'", '"')) and value not in ("null", "Null", "NULL", "~"):
        value = json.dumps(value, ensure_ascii=False)  # or `#`, `*` and `: ` would be YAML's
    return key, parse_yaml(value, f"--set {key}").data


def _find(scenario: str | PathLike[str]) -> Path:
    bundled, path = bundled_scenarios(), as_path(fspath(scenario))
    if isinstance(scenario, str) and scenario in bundled:
        return bundled[scenario]
    if path.exists() or path.suffix or len(path.parts) > 1:
        return path
    nearby = [file.name for file in sorted(Path().glob("*.yaml"))]
    hint = suggest(str(scenario), [*bundled, *nearby])
    raise InputError(f"'{scenario}' is not a bundled scenario or a file. {hint}")


def _expand_grid(data: dict[str, Any]) -> None:
    agents = data["agents"].values() if isinstance(data.get("agents"), dict) else ()
    replays = any(isinstance(agent, dict) and agent.get("kind") == "replay_iso" for agent in agents)
    if isinstance(grid := data.get("grid") or (None if replays else RTS_GMLC), str):
        data["grid"] = {"source": grid}


def _override(data: dict[str, Any], dotted: str, value: object) -> KeyPath:
    """Set one key, or remove it if `value` is None, and return its path."""
    keys, path, block = dotted.split("."), [], data
    if len(keys) > MOST_DEPTH:
        raise InputError(f"Cannot set {dotted[:60]}: it has over {MOST_DEPTH} parts.")
    while True:
        # A name may hold dots, so the longest run of parts that is a key here is taken as one.
        size = next((n for n in range(len(keys), 0, -1) if ".".join(keys[:n]) in block), 1)
        key, keys = ".".join(keys[:size]), keys[size:]
        path.append(key)
        if not keys:
            break
        if block.get(key) is None:
            if path[:-1] == ["agents"] and keys != ["kind"]:
                raise InputError(
                    f"Cannot set {dotted}: there is no agent '{key}'. {suggest(key, block)}"
                )
            block[key] = {}
        if not isinstance(block := block[key], dict):
            raise InputError(f"Cannot set {dotted}: {'.'.join(path)} is not a block of settings.")
    if value is not None:
        block[key] = str(value) if isinstance(value, PathLike) else copy.deepcopy(value)
    elif block.pop(key, None) is None:
        raise InputError(f"Cannot remove {dotted}: it is not set. {suggest(key, block)}")
    return tuple(path)
