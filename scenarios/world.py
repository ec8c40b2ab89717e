"""Build a scenario's agents, giving each only what is its own."""

from pathlib import Path
from typing import Any

import mesa

from ..agents.auditor import Auditor
from ..agents.base import Agent, Setup
from ..agents.forecaster import Forecaster
from ..agents.load_serving import SystemLoad
from ..core.time import Calendar
from ..grid.system import PowerSystem
from ..market.ledger import SYSTEM_LOAD
from .agent_schema import (
    BatterySettings,
    CustomSettings,
    FeederSettings,
    ForecasterSettings,
    GeneratorSettings,
    RetailerSettings,
)
from .audit_scope import audit_scope
from .cast import Cast
from .data_files import DataFiles
from .distribution import DistributionBuilder
from .events import Events
from .feeders import FeederBuilder
from .file_schema import ReplayIsoSettings
from .grid_schema import GridSettings
from .grids import build_grid
from .links import Links
from .load_shares import LoadShares
from .loader import Origin
from .ownership import deal_units
from .retail import RetailBuilder
from .schema import Scenario
from .strategies import Strategies
from .traders import TraderBuilder
from .wholesale import IsoBuilder


class World:
    """A scenario made ready to run. Building it finds all that is wrong with the input.

    With `only`, it is a host's part of a world that the run has checked: those agents, built with
    no strategy or data file of another's that can be done without.
    """

    def __init__(self, scenario: Scenario, origin: Origin, only: list[str] | None = None) -> None:
        self.scenario, self._origin = scenario, origin
        self.calendar = _calendar(scenario, origin)
        self.cast = cast = Cast(scenario, origin)
        self._only = None if only is None else cast.members(only)
        self._replays = bool(cast.of(ReplayIsoSettings))
        self._strategies, self._data = Strategies(cast, origin), DataFiles(origin, self.calendar)
        self._strategies.make(self._only or cast.roles)
        self._events = Events(scenario.events, self.calendar, origin)
        self.system = self._build_system()
        self.units = deal_units(cast, self.system, origin)
        self.forecaster = cast.only(ForecasterSettings) or self._implied_forecaster()
        self._strategies.make(self._only or cast.roles)  # for the agents that were added
        self.links = Links(scenario, cast, origin)

        self.files: list[Path] = [origin.file, *self.system.files, *self._strategies.files]
        self.notices = list(self.system.notices)
        self.model = mesa.Model(rng=scenario.seed)
        self.stand_ins: dict[str, Any] = {}  # for agents that run elsewhere
        self._build_agents()
        self.files += self._data.files
        self.notices += self._data.notices

    @property
    def agents(self) -> list[Agent]:
        return [self.stand_ins.get(agent.name, agent) for agent in self.model.agents]

    def _build_system(self) -> PowerSystem:
        grid = self.scenario.grid or GridSettings(buses=self.cast.wholesale_buses() or ["hub"])
        system = build_grid(grid, self.calendar, self._origin, self._data, not self._replays)
        self.cast.check_against(system)
        return self._events.applied_to(system, [role.name for role in self.cast.of(FeederSettings)])

    def _implied_forecaster(self) -> str | None:
        clients = self._only or list(self.cast.roles)
        if self.cast.part(set(clients)).of(RetailerSettings):
            # A retailer writes to a forecaster even if that is there only for others.
            clients = [*clients, *self.cast.roles]
        if not any(map(self._strategies.need_forecasts, clients)):
            return None
        return self.cast.add_default("forecaster", ForecasterSettings(kind="forecaster"))

    def _build_agents(self) -> None:
        """Each agent registers itself with the Mesa model."""
        scenario, cast, only = self.scenario, self.cast, self._only
        names = frozenset([*cast.roles, *([] if self._replays else [SYSTEM_LOAD])])
        setup = Setup(self.model, self.calendar, scenario.seed, scenario.solver, names)
        own = cast if only is None else cast.part(only)
        nearby = cast if only is None else cast.part(cast.with_neighbours(only))
        self._loads = LoadShares(self.system)
        feeders = FeederBuilder(setup, nearby, self._origin, self._loads, self._events)
        self.files += feeders.files
        self.notices += feeders.notices
        if only is None:
            Auditor(setup, audit_scope(cast, self.system, feeders))
        if cast.iso:
            self._build_markets(setup, cast.iso, own, nearby, feeders)
        for agent in self.agents:
            if only is not None and agent.name not in only:
                agent.remove()

    def _build_markets(
        self, setup: Setup, iso: str, own: Cast, nearby: Cast, feeders: FeederBuilder
    ) -> None:
        origin, system, data, forecaster = self._origin, self.system, self._data, self.forecaster
        strategies = self._strategies.made
        wholesale = IsoBuilder(setup, self.scenario, self.cast, origin, system)
        learners = [s for s in strategies.values() if getattr(s, "needs_history", False)]
        has_day_ahead = iso not in own.roles or wholesale.build(
            strategies.get(iso), data, needs_history=bool(forecaster or learners)
        )
        traders = TraderBuilder(setup, own, origin, system, feeders, strategies, iso, has_day_ahead)
        for generator in own.of(GeneratorSettings):
            traders.generator(generator.name, self.units[generator.name])
        for battery in own.of(BatterySettings):
            traders.battery(battery)
        DistributionBuilder(setup, own, origin, system, feeders).build(
            iso, forecaster or "", strategies
        )
        RetailBuilder(setup, nearby, feeders, data).build(iso, forecaster or "", strategies)
        for retailer in own.of(RetailerSettings):
            traders.retailer(retailer, self._loads, data, forecaster)
        for custom in own.of(CustomSettings):
            traders.custom(custom)
        if forecaster and forecaster in own.roles:
            Forecaster(forecaster, setup, strategies[forecaster])
        if self._only is None and not self._replays:  # there, the rest of the market has that load
            SystemLoad(SYSTEM_LOAD, setup, iso, *self._loads.remainder())


def _calendar(s: Scenario, origin: Origin) -> Calendar:
    with origin.blaming("timezone"):
        return Calendar(s.start, s.days, s.timezone, s.interval_minutes, s.history_days)
