"""Digests of what agents are built from, so that a host with another scenario is refused."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from ...scenarios.world import World
from ..input_files import file_hashes
from ..versions import versions_for

_MOST_NAMED = 5


def inputs_of(world: World) -> dict[str, str]:
    """Leave out what cannot change a result: placement, comments, and where the files are."""
    settings = world.scenario.model_dump(mode="json", exclude={"description"})
    for name, block in settings["agents"].items():
        block.pop("placement")
        settings[f"agents.{name}"] = block
    settings["agents"] = list(settings["agents"])
    inputs = {f"`{key}`": _digest(value) for key, value in settings.items()}
    inputs |= {f"the version of {name}": own for name, own in versions_for(world).items()}
    for path, digest in file_hashes(world).items():
        if Path(path) != world.files[0]:  # the scenario's own. Two others may have one name.
            inputs[f"the file {Path(path).name} ({digest[:8]})"] = digest
    return inputs


def difference(stated: Mapping[str, str], own: Mapping[str, str]) -> str | None:
    """Say how a host's inputs differ from the run's. It has read only some of the files."""
    if differing := [what for what, digest in stated.items() if own.get(what) != digest]:
        named = ", ".join(ascii(what[:80])[1:-1] for what in differing[:_MOST_NAMED])
        return (
            f"its scenario differs from the run's in {named}. Give both the same files, and the "
            "same --days, --seed, --solver and --set."
        )
    return None


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
