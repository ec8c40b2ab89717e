"""Build a scenario's agents, giving each only what is its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mesa

from ..agents.auditor import Auditor, AuditScope
from ..agents.base import Agent, Setup
from ..agents.battery.owner import BatteryOwner
from ..agents.battery.site import SiteSpec
from ..agents.forecaster import Forecaster
from ..agents.generator import Generator
from ..agents.iso.agent import Iso
from ..agents.iso.policy import IsoPolicy
from ..agents.load_serving import Retailer, SystemLoad
from ..agents.strategies.battery import IsoScheduled
from ..agents.strategies.planners import Planner, PriceMaker
from ..core.errors import InputError
from ..core.time import Calendar
from ..market.ledger import SYSTEM_LOAD
from ..market.wholesale.rules import MarketRules
from .agent_schema import (
    BatterySettings,
    DsoSettings,
    FeederSettings,
    ForecasterSettings,
    GeneratorSettings,
    IsoSettings,
    RetailerSettings,
)
from .aggregator_schema import StorageAggregatorSettings
from .battery_schema import SiteSettings
from .cast import Cast, Role
from .distribution import DistributionBuilder
from .grids import build_grid
from .load_shares import LoadShares
from .loader import Origin
from .schema import Scenario
from .services import ServiceBuilder
from .settings import StrategicSettings
from .sites import site_spec
from .strategies import StrategyMaker


class World:
    """A scenario made ready to run. Building it finds all that is wrong with the input."""

    def __init__(self, scenario: Scenario, origin: Origin) -> None:
        self.scenario, self._origin = scenario, origin
        with origin.blaming("timezone"):
            self.calendar = Calendar(
                scenario.start, scenario.days, scenario.timezone, scenario.interval_minutes
            )
        self.cast = Cast(scenario, origin)
        self._maker = StrategyMaker(origin)
        self._strategies: dict[str, Any] = {}
        self._make_strategies()
        self.system = build_grid(scenario.grid, self.calendar, origin)
        self._units = self.cast.deal_units(self.system)
        self._forecaster = self.cast.only(ForecasterSettings)
        if not self._forecaster and any(map(self._needs_forecasts, self._strategies)):
            self._forecaster = self.cast.add_default(
                "forecaster", ForecasterSettings(kind="forecaster")
            )
        self._make_strategies()  # for the agents that were added

        self.files: list[Path] = [origin.file, *self.system.files, *self._maker.files]
        self.notices = list(self.system.notices)
        self._loads = LoadShares(self.system)
        self.model = mesa.Model(rng=scenario.seed)
        names = frozenset([*self.cast.roles, SYSTEM_LOAD])
        self._setup = Setup(self.model, self.calendar, scenario.seed, scenario.solver, names)
        self._build_agents()

    @property
    def agents(self) -> list[Agent]:
        return list(self.model.agents)

    def _make_strategies(self) -> None:
        for name, role in self.cast.roles.items():
            if isinstance(role.settings, StrategicSettings) and name not in self._strategies:
                self._strategies[name] = self._maker.make(
                    role.key, role.settings.kind, role.settings
                )

    def _needs_forecasts(self, name: str) -> bool:
        settings = self.cast.roles[name].settings
        if isinstance(settings, DsoSettings):  # it plans on forecasts, whatever its strategy
            return True
        return bool(
            self._strategies[name].needs_forecasts and not getattr(settings, "foresight", False)
        )

    def _build_agents(self) -> None:
        """Each agent registers itself with the Mesa model."""
        cast, iso = self.cast, self.cast.iso
        self._distribution = distribution = DistributionBuilder(
            self._setup, cast, self._origin, self.system, self._loads
        )
        self.files += distribution.files
        self.notices += distribution.notices
        sites = {role.name: self._sites(role) for role in cast.of(BatterySettings)}
        self._build_auditor(sites)
        if iso is None:
            return
        self._build_iso(cast.of(IsoSettings)[0])
        for generator in cast.of(GeneratorSettings):
            self._build_generator(generator.name, iso)
        for battery in cast.of(BatterySettings):
            self._build_battery(battery, iso, sites[battery.name])
        distribution.build_operators(iso, self._forecaster or "", self._strategies)
        for retailer in cast.of(RetailerSettings):
            self._build_retailer(retailer, iso)
        if self._forecaster:
            Forecaster(self._forecaster, self._setup, self._strategies[self._forecaster])
        SystemLoad(SYSTEM_LOAD, self._setup, iso, *self._loads.remainder())

    def _build_auditor(self, sites: Mapping[str, list[SiteSpec]]) -> None:
        cast, distribution, stores = self.cast, self._distribution, dict(sites)
        for role in cast.of(StorageAggregatorSettings):
            own = (p for p in distribution.placed[role.name])
            stores[role.name] = [
                site_spec(p.meter.resource, p.settings, "", "")
                for p in own
                if isinstance(p.settings, SiteSettings)
            ]
        batteries = {
            (name, s.resource): (s.battery, s.first_soc_mwh)
            for name, own in stores.items()
            for s in own
        }
        buyers = {role.name: cast.buyer_of(role.name) for role in cast.of(FeederSettings)}
        dsos = {
            role.name: (
                distribution.wholesale_bus(role.settings.feeder),
                not distribution.rules_of(role.settings).prices_losses,
            )
            for role in cast.of(DsoSettings)
        }
        ramps = all(role.settings.real_time_ramps for role in cast.of(IsoSettings))
        Auditor(self._setup, AuditScope(cast.iso, buyers, dsos, batteries, ramps))

    def _build_iso(self, role: Role[IsoSettings]) -> None:
        s = role.settings
        for unit in self.system.thermal_units:
            if any(
                not s.surplus_price <= step.price <= s.shortage_price for step in unit.costs.steps
            ):
                problem = (
                    f"the costs of unit {unit.name} lie outside surplus_price to shortage_price."
                )
                raise self._origin.error(("agents", role.key), problem)
        rules = MarketRules(
            s.shortage_price,
            s.surplus_price,
            s.overload_price,
            s.headroom_price,
            s.gap,
            s.node_limit,
            self.scenario.solver,
        )
        services = ServiceBuilder(self.scenario, self._origin, self.calendar, self.system)
        buyers = [b.name for kind in (DsoSettings, RetailerSettings) for b in self.cast.of(kind)]
        policy = IsoPolicy(
            s.day_ahead,
            s.look_ahead_hours,
            s.headroom_share,
            s.renewable_headroom_share,
            s.real_time_ramps,
            services.build(role.key, s),
            {SYSTEM_LOAD, *buyers},
            [
                battery.name
                for battery in self.cast.of(BatterySettings)
                if battery.settings.foresight
            ],
            s.best_response_rounds,
        )
        self.files += services.files
        self.notices += services.notices
        Iso(role.name, self._setup, self.system, rules, policy)

    def _build_generator(self, name: str, iso: str) -> None:
        system, own = self.system, self._units[name]
        columns = [n for n, unit in enumerate(system.variable_units) if unit.name in own]
        thermal = [unit for unit in system.thermal_units if unit.name in own]
        variable = [system.variable_units[column] for column in columns]
        availability = system.availability.select(columns)
        Generator(name, self._setup, self._strategies[name], iso, thermal, variable, availability)

    def _build_battery(self, role: Role[BatterySettings], iso: str, sites: list[SiteSpec]) -> None:
        s, strategy = role.settings, self._strategies[role.name]
        day_ahead = self.cast.of(IsoSettings)[0].settings.day_ahead
        with self._origin.blaming("agents", role.key, "strategy"):
            if role.name in {unit.name for unit in self.system.units}:
                raise InputError("a unit has the same name as this battery. Rename one.")
            if isinstance(strategy, IsoScheduled) and (s.feeder or not day_ahead):
                raise InputError(
                    "the ISO cannot schedule a battery on a feeder, or with no day-ahead market."
                )
            if isinstance(strategy, PriceMaker) and not s.foresight:
                raise InputError(
                    "a price-maker must see its rivals' offers. Add `foresight: true`."
                )
            if s.foresight and not isinstance(strategy, Planner):
                raise InputError("it makes no use of `foresight`. Remove that, or use price_maker.")
        operator = (self.cast.buyer_of(s.feeder) if s.feeder else None) or iso
        BatteryOwner(role.name, self._setup, strategy, operator, s.feeder, sites, s.foresight)

    def _sites(self, role: Role[BatterySettings]) -> list[SiteSpec]:
        s = role.settings
        if s.feeder:
            location = self._distribution.placed[role.name][0].meter.location
            return [site_spec(role.name, s, location, self._distribution.wholesale_bus(s.feeder))]
        sites = []
        for name, site in {"": s, **s.sites}.items():
            with self._origin.blaming(
                "agents", role.key, *(("sites", name) if name else ()), "bus"
            ):
                self.system.network.number(site.bus)
            sites.append(
                site_spec(f"{role.name}/{name}" if name else role.name, site, site.bus, site.bus)
            )
        return sites

    def _build_retailer(self, role: Role[RetailerSettings], iso: str) -> None:
        s = role.settings
        buses = list(dict.fromkeys(s.buses or self._loads.loaded_buses))
        with self._origin.blaming("agents", role.key, "buses"):
            load = self._loads.claim_share(buses, s.load_share)
        Retailer(
            role.name,
            self._setup,
            self._strategies[role.name],
            iso,
            self._forecaster,
            buses,
            load,
            s.tariff_usd_per_mwh,
        )
