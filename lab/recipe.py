"""All that decides a run: its scenario, its overrides, a fork's changes, and the files read."""

import copy
import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec import Struct, structs
from pydantic_core import to_jsonable_python

from ..core.errors import InputError
from ..core.time import OperatingDay, iso_utc
from ..scenarios.catalogue import BUNDLED
from ..scenarios.loader import load_in_layers, load_scenario
from ..scenarios.world import World
from .input_files import as_it_was, file_hash, file_hashes, find_again
from .versions import versions_for

_CLOCK_KEYS = ("start", "timezone", "interval_minutes")


class Change(Struct, frozen=True, omit_defaults=True):
    """New settings from the start of a day, or new terms for bids of one interval or day."""

    time: str
    overrides: dict[str, Any] = {}
    working_folder: str = ""  # where the overrides' paths start
    bids: dict[str, dict[str, Any]] = {}  # by resource

    @property
    def time_s(self) -> int:
        return int(datetime.fromisoformat(self.time).timestamp())


@dataclass(frozen=True)
class Recipe:
    file: Path
    overrides: Mapping[str, Any]
    working_folder: Path
    changes: tuple[Change, ...] = ()
    input_hashes: Mapping[str, str] = field(default_factory=dict)
    bundled_text: str | None = None  # of a bundled scenario, so that the run outlives an upgrade

    @classmethod
    def begin(
        cls, scenario: str | PathLike[str], overrides: Mapping[str, object]
    ) -> tuple[Self, World]:
        settings, origin = load_scenario(scenario, overrides)
        world = World(settings, origin)
        overrides = copy.deepcopy(dict(overrides))
        is_bundled = origin.file.parent == BUNDLED.resolve()
        text = origin.file.read_bytes().decode() if is_bundled else None
        return cls(origin.file, overrides, Path.cwd(), (), file_hashes(world), text), world

    @classmethod
    def of_run(cls, folder: Path, manifest: Mapping[str, Any]) -> tuple[Self, World]:
        """Return an earlier run's recipe, and its world with all changes made."""
        try:
            recipe = cls._recorded(folder, manifest)
        except (AttributeError, KeyError, TypeError, ValueError, msgspec.ValidationError):
            raise InputError(
                f"{folder} does not say how its run was started. Run it anew."
            ) from None
        world = recipe.world()
        if not _holds(world.scenario.model_dump(mode="json"), manifest["scenario"]):
            raise InputError(f"{recipe.file} no longer gives the settings that {folder} records.")
        return recipe, world

    @classmethod
    def _recorded(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        def here(path: str) -> Path:
            return find_again(path, manifest["folder"], folder)

        source = manifest["source"]
        file, text = here(source["file"]), source["bundled_text"]
        if text is not None:
            file = as_it_was(BUNDLED.resolve() / f"{source['name']}.yaml", text)
        changes = tuple(
            structs.replace(c, working_folder=str(here(c.working_folder))) if c.overrides else c
            for c in msgspec.convert(manifest["changes"], tuple[Change, ...])
        )
        hashes = {
            str(file if path == source["file"] else here(path)): digest
            for path, digest in manifest["input_hashes"].items()
        }
        return cls(file, source["overrides"], here(source["working_folder"]), changes, hashes, text)

    def world(self, time_s: float = float("inf")) -> World:
        """Build the agents anew with the settings that hold at `time_s`, from unchanged files."""
        for path, digest in self.input_hashes.items():
            if (now := file_hash(Path(path))) != digest:
                raise _changed(f"{path} has {'changed' if now else 'gone'} since the run began")
        world = self._build(time_s)
        if new := sorted(file_hashes(world).keys() - self.input_hashes.keys()):
            raise _changed(f"{new[0]} is now read, and was not when the run began")
        return world

    def changed(
        self,
        day: OperatingDay,
        time_s: int,
        overrides: Mapping[str, object],
        bids: Mapping[str, Mapping[str, object]],
    ) -> tuple[Self, World]:
        """Return the recipe of a fork at `time_s`, with its world as it then is."""
        before, changes = self.world(time_s), list(self.changes)
        if overrides:
            changes.append(Change(iso_utc(day.start_s), _plain(overrides), str(Path.cwd())))
        if bids:
            changes.append(Change(iso_utc(time_s), bids=_plain(bids)))
        recipe = replace(self, changes=tuple(changes))
        if not overrides:
            return recipe, before
        world = recipe._build(time_s)
        _require_continuity(before, world, day)
        return replace(recipe, input_hashes={**self.input_hashes, **file_hashes(world)}), world

    def sets_anew_at(self, time_s: int) -> bool:
        return any(change.overrides and change.time_s == time_s for change in self.changes)

    def is_final_at(self, time_s: int) -> bool:
        return not any(change.overrides and change.time_s > time_s for change in self.changes)

    def manifest(self, world: World) -> dict[str, Any]:
        """Return what a run folder records of this. `world` has all changes made."""
        settings = world.scenario
        return {
            "name": self.file.stem,
            "seed": settings.seed,
            "scenario": settings.model_dump(mode="json"),
            "source": {
                "name": self.file.stem,
                "file": str(self.file),
                "bundled_text": self.bundled_text,
                "overrides": _plain(self.overrides),
                "working_folder": str(self.working_folder),
            },
            "changes": msgspec.to_builtins(list(self.changes)),
            "agents": {name: role.settings.kind for name, role in world.cast.roles.items()},
            "notices": world.notices,
            "versions": {"python": platform.python_version(), **versions_for(world)},
            "input_hashes": dict(self.input_hashes),
        }

    def plain_layers(self, time_s: float) -> list[tuple[dict[str, Any], str]]:
        """Return the overrides that hold at `time_s`, as data for another process."""
        return [(_plain(overrides), str(folder)) for overrides, folder in self._layers(time_s)]

    def _build(self, time_s: float) -> World:
        return World(*load_in_layers(self.file, self._layers(time_s)))

    def _layers(self, time_s: float) -> list[tuple[Mapping[str, Any], Path]]:
        layers = [(self.overrides, self.working_folder)]
        layers += [
            (c.overrides, Path(c.working_folder)) for c in self.changes if c.time_s <= time_s
        ]
        return layers


def _holds(now: Any, recorded: Any) -> bool:
    """Tell whether every recorded setting is as it was. A later version may have more of them."""
    if isinstance(now, dict) and isinstance(recorded, dict):
        return all(key in now and _holds(now[key], value) for key, value in recorded.items())
    if isinstance(now, list) and isinstance(recorded, list):
        return len(now) == len(recorded) and all(map(_holds, now, recorded))
    return bool(now == recorded)


def _require_continuity(before: World, after: World, day: OperatingDay) -> None:
    """Refuse settings that the day's checkpoint would contradict, or silently overrule."""
    has_checkpoint = day.start_s > before.calendar.start_s
    for key in (*_CLOCK_KEYS, *(["seed"] if has_checkpoint else [])):
        if getattr(before.scenario, key) != getattr(after.scenario, key):
            raise InputError(f"A fork on {day.date} cannot change `{key}`. Start a new run.")
    if after.calendar.end_s < day.end_s:
        raise InputError(f"A fork on {day.date} cannot end before that day.")
    old, new = ({(a.name, type(a)) for a in world.agents} for world in (before, after))
    if has_checkpoint and old != new:
        raise InputError(
            f"Agents cannot join, leave or change kind after the first day, as "
            f"'{min(name for name, _ in old ^ new)}' would. Go back to that day, and fork there."
        )


def _changed(reason: str) -> InputError:
    return InputError(f"The run cannot be taken up: {reason}. Put that back, or start a new run.")


def _plain(values: Mapping[str, object]) -> dict[str, Any]:
    def fallback(value: Any) -> object:
        if hasattr(value, "tolist"):
            return value.tolist()
        return list(value) if isinstance(value, Iterable) else msgspec.to_builtins(value)

    plain: dict[str, Any] = to_jsonable_python(dict(values), fallback=fallback)
    return plain
