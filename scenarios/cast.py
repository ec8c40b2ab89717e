"""Who is in a run: the scenario's agents, multiplied by `count`, and those that it implies."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Generic, TypeVar

from ..agents.auditor import AUDITOR
from ..agents.messages import RECORDER
from ..core.errors import InputError, suggest
from ..cosim.wire import EVERYONE
from ..grid.system import PowerSystem
from ..market.ledger import BALANCING, SYSTEM_LOAD
from .agent_schema import (
    AgentSettings,
    BatterySettings,
    DsoSettings,
    FeederSettings,
    ForecasterSettings,
    GeneratorSettings,
    IsoSettings,
)
from .aggregator_schema import AggregatorSettings
from .loader import Origin
from .schema import Scenario

_RESERVED = (AUDITOR, RECORDER, BALANCING, SYSTEM_LOAD, EVERYONE)
_Settings = TypeVar("_Settings", bound=AgentSettings, covariant=True)


@dataclass(frozen=True)
class Role(Generic[_Settings]):
    name: str
    key: str  # in the scenario file: the name without its number
    settings: _Settings


class Cast:
    def __init__(self, scenario: Scenario, origin: Origin) -> None:
        self._origin = origin
        self.roles: dict[str, Role[AgentSettings]] = {}
        for key, settings in scenario.agents.items():
            numbers = (
                [f"_{n}" for n in range(1, settings.count + 1)] if settings.count > 1 else [""]
            )
            for number in numbers:
                self._add(Role(key + number, key, settings))
        self.iso = self.only(IsoSettings)
        self._check_iso()
        self._check_feeders()

    def of(self, kind: type[_Settings]) -> list[Role[_Settings]]:
        return [
            Role(r.name, r.key, r.settings)
            for r in self.roles.values()
            if isinstance(r.settings, kind)
        ]

    def only(self, kind: type[_Settings]) -> str | None:
        """Return the name of the one agent of this kind, if there is one."""
        roles = self.of(kind)
        if len(roles) > 1:
            problem = f"a run has one {roles[0].settings.kind}, and '{roles[0].name}' is that."
            raise self._origin.error(("agents", roles[1].key), problem)
        return roles[0].name if roles else None

    def buyer_of(self, feeder: str) -> str | None:
        return next(
            (dso.name for dso in self.of(DsoSettings) if dso.settings.feeder == feeder), None
        )

    def add_default(self, name: str, settings: GeneratorSettings | ForecasterSettings) -> str:
        while name in self.roles:
            name = f"default_{name}"
        self._add(Role(name, name, settings))
        return name

    def deal_units(self, system: PowerSystem) -> dict[str, set[str]]:
        """Return the names of each generator agent's units. A default agent takes any left over."""
        chosen: dict[str, list[str]] = {}
        owner: dict[str, str] = {}
        blocks = {role.key: role.settings for role in self.of(GeneratorSettings)}
        for key, settings in sorted(blocks.items(), key=lambda b: not (b[1].units or b[1].fuels)):
            with self._origin.blaming("agents", key):
                chosen[key] = _choose_units(settings, system, owner)
            owner |= dict.fromkeys(chosen[key], key)
        if self.iso and (rest := [unit.name for unit in system.units if unit.name not in owner]):
            chosen[self.add_default("generators", GeneratorSettings(kind="generator"))] = rest
        dealt: dict[str, set[str]] = {}
        for key, units in chosen.items():
            owners = [role.name for role in self.roles.values() if role.key == key]
            dealt |= {name: set(units[turn :: len(owners)]) for turn, name in enumerate(owners)}
        return dealt

    def _add(self, role: Role[AgentSettings]) -> None:
        if role.name in _RESERVED or role.name in self.roles or "/" in role.name:
            problem = (
                f"the name '{role.name}' is reserved, is taken or holds a '/'. Choose another."
            )
            raise self._origin.error(("agents", role.key), problem)
        self.roles[role.name] = role

    def _check_iso(self) -> None:
        for role in self.roles.values():
            if not (self.iso or isinstance(role.settings, FeederSettings)):
                problem = f"a {role.settings.kind} needs a market. Add an agent of `kind: iso`."
                raise self._origin.error(("agents", role.key), problem)

    def _check_feeders(self) -> None:
        feeders = [role.name for role in self.of(FeederSettings)]
        for role in self.roles.values():
            settings, place = role.settings, ("agents", role.key, "feeder")
            if (
                not isinstance(settings, DsoSettings | BatterySettings | AggregatorSettings)
                or settings.feeder is None
            ):
                continue
            if settings.feeder not in feeders:
                hint = suggest(settings.feeder, feeders)
                raise self._origin.error(
                    place, f"there is no feeder agent '{settings.feeder}'. {hint}"
                )
            buyer = self.buyer_of(settings.feeder)
            if isinstance(settings, DsoSettings) and buyer != role.name:
                raise self._origin.error(place, f"'{buyer}' already buys for this feeder.")
        for feeder in feeders:
            if self.iso and not self.buyer_of(feeder):
                problem = (
                    f"no one buys its power. Add an agent of `kind: dso` with `feeder: {feeder}`."
                )
                raise self._origin.error(("agents", feeder), problem)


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
