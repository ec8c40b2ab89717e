"""Turn a sweep file into jobs, checking every variant before anything runs."""

import glob
import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.paths import as_path
from ...scenarios.loader import Origin, load_scenario
from ...scenarios.world import World
from ...scenarios.yaml_file import KeyPath
from ..recipe import Recipe
from .inputs import find_inputs
from .job import Job, Setup, working_in
from .schema import SweepSettings
from .software import SOURCE, software
from .variants import NAMED, Variant, shared_places, variants_of

_KEY_CHARACTERS = 20


@dataclass(frozen=True)
class Plan:
    settings: SweepSettings
    origin: Origin
    variants: list[Variant]
    seeds: list[int]
    jobs: dict[tuple[str, int], Job]  # by variant and seed; equal variants have equal keys
    notices: list[str]


def make_plan(
    settings: SweepSettings, origin: Origin, out: Path, on_progress: Callable[[int, int], object]
) -> Plan:
    variants = variants_of(settings, origin)
    setups: dict[str, Setup] = {}
    with working_in(origin.file.parent):
        declared = list(_declared_files(settings, origin, out))
        for variant in variants:
            on_progress(len(setups), len(variants))
            setups[variant.name] = _setup(settings, origin, variant, declared)
    seeds = settings.seeds or [setups[variants[0].name].manifest["seed"]]
    hashes = {name: _fingerprint(setup) for name, setup in setups.items()}
    # Seed by seed, so that a sweep that is stopped has whole pairs.
    jobs = {
        (name, seed): Job(_digest([hashes[name], seed])[:_KEY_CHARACTERS], seed, setup)
        for seed in seeds
        for name, setup in setups.items()
    }
    notices = dict.fromkeys(text for own in setups.values() for text in own.manifest["notices"])
    return Plan(settings, origin, variants, seeds, jobs, list(notices))


def _setup(settings: SweepSettings, origin: Origin, variant: Variant, files: list[Path]) -> Setup:
    own = variant.overrides
    overrides = {key: value for key, value in settings.set.items() if key not in own} | own
    try:
        recipe, world = Recipe.begin(settings.scenario, overrides)
        _require_portable(world)
    except InputError as error:
        places = shared_places(settings) | variant.places
        raise _refusal(str(error), variant, places, origin) from error
    manifest = recipe.manifest(world)
    _, scenario_origin = load_scenario(settings.scenario, overrides)
    return Setup(
        recipe.file.as_posix(),
        overrides,
        Path.cwd().as_posix(),
        find_inputs(recipe.input_hashes, files, manifest["scenario"], scenario_origin),
        software([*(name for name in manifest["versions"] if name != "python"), SOURCE]),
        manifest,
    )


def _require_portable(world: World) -> None:
    for name, agent in world.scenario.agents.items():
        if getattr(agent, "placement", "") == "remote":
            raise InputError(f"agents.{name}.placement: a sweep cannot wait for remote agents.")
        if getattr(agent, "strategy", "").startswith("__main__:"):
            raise InputError(
                f"agents.{name}.strategy: other processes cannot see __main__. Put the class in "
                "a file, and name it as file.py:Class."
            )


def _refusal(
    problem: str, variant: Variant, places: Mapping[str, KeyPath], origin: Origin
) -> InputError:
    """Point to the override that the scenario's own message names, or else to the variant."""
    first = problem.partition("\n")[0]
    named = [key for key in places if re.search(rf"(?<![\w.]){re.escape(key)}[.:]", first)]
    if named:
        path = places[max(named, key=len)]
    elif variant.choices and ", as overridden" in first:
        axis, choice = next(iter(variant.choices.items()))
        path = (*axis, choice.label) if axis == NAMED else axis
    else:
        path = ("scenario",)
    line = origin.document.lines[path]
    what = f"the variant '{variant.name}'" if variant.choices else "the scenario"
    return InputError(f"{origin.document.source}, line {line}: {what} cannot run.\n{problem}")


def _declared_files(settings: SweepSettings, origin: Origin, out: Path) -> Iterator[Path]:
    for pattern in settings.files or ():
        given = as_path(pattern)
        matches = [given] if given.exists() else glob.glob(str(given), recursive=True)  # noqa: PTH207
        within = (glob.glob(f"{glob.escape(str(m))}/**", recursive=True) for m in matches)  # noqa: PTH207
        paths = [Path(path).absolute() for own in (matches, *within) for path in own]
        files = [
            path
            for path in paths
            if path.is_file() and path != origin.file and "__pycache__" not in path.parts
            if not path.resolve().is_relative_to(out)
        ]
        if not files:
            raise origin.error(("files",), f"no file in {Path.cwd()} matches '{pattern}'.")
        yield from files


def _fingerprint(setup: Setup) -> str:
    """Leave out comments and the folder's own path, so that a project can be tidied and moved."""
    settings = {
        k: v for k, v in setup.manifest["scenario"].items() if k not in ("seed", "description")
    }
    files = [
        (Path(path).name, digest)
        for path, digest in setup.inputs.files.items()
        if path != setup.scenario_file
    ]
    return _digest([settings, files, setup.software])


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
