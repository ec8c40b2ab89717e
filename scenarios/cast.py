"""Who is in a run: the scenario's agents, multiplied by `count`, and those that it implies."""

import copy
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..agents.auditor import AUDITOR
from ..agents.messages import RECORDER
from ..core.errors import InputError, suggest
from ..cosim.wire import EVERYONE
from ..grid.system import PowerSystem
from ..market.ledger import BALANCING, REST_OF_MARKET, SYSTEM_LOAD
from .agent_schema import (
    AgentSettings,
    BatterySettings,
    CustomSettings,
    DsoSettings,
    FeederSettings,
    ForecasterSettings,
    GeneratorSettings,
    IsoSettings,
)
from .aggregator_schema import AggregatorSettings
from .file_schema import ReplayIsoSettings
from .loader import Origin
from .retail_schema import HouseholdSettings, ProsumerSettings, RmoSettings
from .schema import Scenario
from .settings import Settings

_RESERVED = (AUDITOR, RECORDER, BALANCING, SYSTEM_LOAD, REST_OF_MARKET, EVERYONE)
_Settings = TypeVar("_Settings", bound=Settings, covariant=True)


@dataclass(frozen=True)
class Role(Generic[_Settings]):
    name: str
    key: str  # in the scenario file: the name without its number
    settings: _Settings


class Cast:
    def __init__(self, scenario: Scenario, origin: Origin) -> None:
        self._origin = origin
        self.roles: dict[str, Role[AgentSettings]] = {}
        self._buyers: dict[str, str] = {}  # by feeder
        for key, settings in scenario.agents.items():
            numbers = (
                [f"_{n}" for n in range(1, settings.count + 1)] if settings.count > 1 else [""]
            )
            for number in numbers:
                self._add(Role(key + number, key, settings))
        clearing, replaying = self.only(IsoSettings), self.only(ReplayIsoSettings)
        if clearing and replaying:
            raise origin.error(
                ("agents", replaying), f"it stands in for an ISO. Remove '{clearing}'."
            )
        self.iso = clearing or replaying
        self._check_iso()
        self._check_feeders()
        self._check_buyers()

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
            first = self.roles[roles[0].name]
            problem = f"a run has one {first.settings.kind}, and '{first.name}' is that."
            raise self._origin.error(("agents", roles[1].key), problem)
        return roles[0].name if roles else None

    def buyer_of(self, feeder: str) -> str | None:
        return self._buyers.get(feeder)

    def operator_of(self, feeder: str | None) -> str:
        """Return whom an agent bids to: its feeder's buyer, or else the ISO."""
        assert self.iso is not None
        return self._buyers[feeder] if feeder else self.iso

    def members(self, given: list[str]) -> list[str]:
        """Return the agents that are named, one by one or by the name before their numbers."""
        names = []
        for name in given:
            found = [role.name for role in self.roles.values() if name in (role.name, role.key)]
            if not found:
                raise InputError(f"there is no agent '{name}'. {suggest(name, self.roles)}")
            names += found
        return list(dict.fromkeys(names))

    def part(self, names: Collection[str]) -> "Cast":
        part = copy.copy(self)
        part.roles = {name: role for name, role in self.roles.items() if name in names}
        return part

    def with_neighbours(self, names: Collection[str]) -> set[str]:
        """Return these agents, and all who share a feeder's model with them."""
        feeder_of = {n: getattr(r.settings, "feeder", None) or n for n, r in self.roles.items()}
        feeders = {feeder_of[name] for name in names}
        return {name for name, feeder in feeder_of.items() if feeder in feeders}

    def wholesale_buses(self) -> list[str]:
        """Return the buses that agents name, on the transmission grid."""
        return list(dict.fromkeys(bus for _, bus in self._named_buses()))

    def check_against(self, system: PowerSystem) -> None:
        for place, bus in self._named_buses():
            with self._origin.blaming("agents", *place):
                system.network.number(bus)
        units = {unit.name for unit in system.units}
        for role in self.roles.values():  # AGC is addressed by a resource's name alone
            may_regulate = isinstance(
                role.settings, BatterySettings | AggregatorSettings | FeederSettings
            )
            if may_regulate and role.name in units:
                problem = f"a unit has the same name as this {role.settings.kind}. Rename one."
                raise self._origin.error(("agents", role.key), problem)

    def _named_buses(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Yield each bus of the transmission grid that is named, after its key."""
        for key, s in {role.key: role.settings for role in self.roles.values()}.items():
            if (bus := getattr(s, "bus", None)) and not getattr(s, "feeder", None):
                yield (key, "bus"), bus
            for name, site in getattr(s, "sites", {}).items():
                yield (key, "sites", name, "bus"), site.bus
            for bus in getattr(s, "buses", None) or ():
                yield (key, "buses"), bus

    def add_default(self, name: str, settings: GeneratorSettings | ForecasterSettings) -> str:
        while name in self.roles:
            name = f"default_{name}"
        self._add(Role(name, name, settings))
        return name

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
                problem = (
                    f"a {role.settings.kind} needs a market. Add an agent of `kind: iso` or "
                    "`kind: replay_iso`."
                )
                raise self._origin.error(("agents", role.key), problem)

    def _check_feeders(self) -> None:
        feeders = [role.name for role in self.of(FeederSettings)]
        for role in self.roles.values():
            feeder, place = getattr(role.settings, "feeder", None), ("agents", role.key, "feeder")
            if feeder is not None and feeder not in feeders:
                problem = f"there is no feeder agent '{feeder}'. {suggest(feeder, feeders)}"
                raise self._origin.error(place, problem)
            if isinstance(role.settings, DsoSettings | RmoSettings):
                buyer = self._buyers.setdefault(role.settings.feeder, role.name)
                if buyer != role.name:
                    raise self._origin.error(place, f"'{buyer}' already buys for this feeder.")
        for feeder in feeders:
            if self.iso and feeder not in self._buyers:
                problem = (
                    f"no one buys its power. Add an agent of `kind: dso` with `feeder: {feeder}`, "
                    "or one of `kind: rmo`."
                )
                raise self._origin.error(("agents", feeder), problem)

    def _check_buyers(self) -> None:
        """Customers and prosumers belong to an RMO, and all else on a feeder to a DSO."""
        for role in self.roles.values():
            s, place = role.settings, ("agents", role.key, "feeder")
            if not isinstance(
                s, BatterySettings | AggregatorSettings | HouseholdSettings | CustomSettings
            ):
                continue
            buyer = self.roles[self._buyers[s.feeder]] if s.feeder else None
            wanted = "rmo" if isinstance(s, HouseholdSettings) else "dso"
            if buyer and buyer.settings.kind != wanted:
                problem = (
                    f"a {s.kind} needs a feeder with an agent of `kind: {wanted}`, and "
                    f"'{buyer.name}' buys for this one."
                )
                raise self._origin.error(place, problem)
            if (
                buyer
                and isinstance(s, ProsumerSettings)
                and getattr(buyer.settings, "import_price", 0) is None
            ):
                problem = f"the prosumer '{role.name}' needs a tariff. Give an `import_price`."
                raise self._origin.error(("agents", buyer.key), problem)
