"""Deal the grid's units out among the generator agents."""

from fnmatch import fnmatchcase

from ..core.errors import InputError, suggest
from ..grid.system import PowerSystem
from .agent_schema import GeneratorSettings
from .cast import Cast
from .loader import Origin


def deal_units(cast: Cast, system: PowerSystem, origin: Origin) -> dict[str, set[str]]:
    """Return the names of each generator agent's units. A default agent takes any left over."""
    chosen: dict[str, list[str]] = {}
    owner: dict[str, str] = {}
    blocks = {role.key: role.settings for role in cast.of(GeneratorSettings)}
    for key, settings in sorted(blocks.items(), key=lambda b: not (b[1].units or b[1].fuels)):
        with origin.blaming("agents", key):
            chosen[key] = _choose_units(settings, system, owner)
        owner |= dict.fromkeys(chosen[key], key)
    if cast.iso and (rest := [unit.name for unit in system.units if unit.name not in owner]):
        chosen[cast.add_default("generators", GeneratorSettings(kind="generator"))] = rest
    dealt: dict[str, set[str]] = {}
    for key, units in chosen.items():
        owners = [role.name for role in cast.roles.values() if role.key == key]
        dealt |= {name: set(units[turn :: len(owners)]) for turn, name in enumerate(owners)}
    return dealt


def _choose_units(
    settings: GeneratorSettings, system: PowerSystem, owner: dict[str, str]
) -> list[str]:
    names, fuels = (
        [unit.name for unit in system.units],
        sorted({unit.fuel for unit in system.units}),
    )
    for pattern in settings.units or ():
        if not any(_matches(name, pattern) for name in names):
            raise InputError(f"no unit matches '{pattern}'. {suggest(pattern, names)}")
    for fuel in settings.fuels or ():
        if fuel not in fuels:
            raise InputError(f"no unit has the fuel '{fuel}'. {suggest(fuel, fuels)}")
    chosen = [
        unit.name
        for unit in system.units
        if any(_matches(unit.name, pattern) for pattern in settings.units or ["*"])
        and unit.fuel in (settings.fuels or fuels)
        and (settings.units or settings.fuels or unit.name not in owner)
    ]
    if taken := [name for name in chosen if name in owner]:
        raise InputError(f"the unit {taken[0]} already belongs to '{owner[taken[0]]}'.")
    if len(chosen) < settings.count:
        raise InputError(
            f"{len(chosen)} units are left for it, too few for {settings.count} owner(s)."
        )
    return chosen


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)
