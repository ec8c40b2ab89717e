"""Build a scenario's agents, giving each only what is its own."""

from pathlib import Path
from typing import Any

import mesa

from ..agents.auditor import Auditor, AuditScope
from ..agents.base import Agent, Setup
from ..agents.battery.owner import BatteryOwner
from ..agents.battery.site import SiteSpec
from ..agents.dso import Dso
from ..agents.feeder import FeederAgent
from ..agents.forecaster import Forecaster
from ..agents.generator import Generator
from ..agents.iso.agent import Iso
from ..agents.iso.policy import IsoPolicy
from ..agents.load_serving import Retailer, SystemLoad
from ..agents.strategies.battery import IsoScheduled
from ..agents.strategies.planners import Planner, PriceMaker
from ..core.errors import InputError
from ..core.time import Calendar
from ..grid.battery import Battery
from ..grid.feeder import Feeder, feeder_model
from ..grid.wear import WearModel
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
    StrategicSettings,
)
from .battery_schema import SiteSettings
from .cast import Cast, Role
from .grids import build_grid
from .load_shares import LoadShares
from .loader import Origin
from .schema import Scenario
from .services import ServiceBuilder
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
        sees_ahead = getattr(self.cast.roles[name].settings, "foresight", False)
        return bool(self._strategies[name].needs_forecasts and not sees_ahead)

    def _build_agents(self) -> None:
        """Each agent registers itself with the Mesa model."""
        cast, iso = self.cast, self.cast.iso
        for feeder in cast.of(FeederSettings):
            self._build_feeder(feeder)
        sites = {role.name: self._sites(role) for role in cast.of(BatterySettings)}
        batteries = {
            (name, s.resource): (s.battery, s.first_soc_mwh)
            for name, own in sites.items()
            for s in own
        }
        buyers = {role.name: cast.buyer_of(role.name) for role in cast.of(FeederSettings)}
        ramps = all(role.settings.real_time_ramps for role in cast.of(IsoSettings))
        Auditor(self._setup, AuditScope(iso, buyers, batteries, ramps))
        if iso is None:
            return
        self._build_iso(cast.of(IsoSettings)[0])
        for generator in cast.of(GeneratorSettings):
            self._build_generator(generator.name, iso)
        for battery in cast.of(BatterySettings):
            self._build_battery(battery, iso, sites[battery.name])
        for dso in cast.of(DsoSettings):
            self._build_dso(dso, iso)
        for retailer in cast.of(RetailerSettings):
            self._build_retailer(retailer, iso)
        if self._forecaster:
            Forecaster(self._forecaster, self._setup, self._strategies[self._forecaster])
        SystemLoad(SYSTEM_LOAD, self._setup, iso, *self._loads.remainder())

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
            return [_site(role.name, s, _location(s), self._feeder_bus(s.feeder))]
        sites = []
        for name, site in {"": s, **s.sites}.items():
            with self._origin.blaming(
                "agents", role.key, *(("sites", name) if name else ()), "bus"
            ):
                self.system.network.number(site.bus)
            sites.append(
                _site(f"{role.name}/{name}" if name else role.name, site, site.bus, site.bus)
            )
        return sites

    def _build_feeder(self, role: Role[FeederSettings]) -> None:
        s, place = role.settings, ("agents", role.key, "model")
        with self._origin.blaming(*place):
            model = feeder_model(s.model, self._origin.resolve(place, s.model))
            feeder = Feeder(model, (s.v_min_pu, s.v_max_pu))
        devices = self._devices_on(role.name)
        for device in devices:
            with self._origin.blaming("agents", device.key, "bus"):
                feeder.add_device(device.name, device.settings.bus, device.settings.phases)
        with self._origin.blaming("agents", role.key, "bus"):
            shape = self._loads.claim_peak(s.bus, s.copies * s.load_scale * feeder.nominal_load_mw)
        self.files += feeder.files
        self.notices += [f"{role.name}: {notice}" for notice in feeder.notices]
        scale = shape.select([0], s.load_scale)
        locations = {device.name: _location(device.settings) for device in devices}
        FeederAgent(
            role.name,
            self._setup,
            feeder,
            s.copies,
            scale,
            s.load_scale,
            self.cast.buyer_of(role.name),
            locations,
        )

    def _build_dso(self, role: Role[DsoSettings], iso: str) -> None:
        feeder, strategy = role.settings.feeder, self._strategies[role.name]
        locations = [_location(device.settings) for device in self._devices_on(feeder)]
        Dso(
            role.name,
            self._setup,
            strategy,
            iso,
            self._forecaster,
            feeder,
            self._feeder_bus(feeder),
            locations,
        )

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

    def _devices_on(self, feeder: str) -> list[Role[BatterySettings]]:
        return [role for role in self.cast.of(BatterySettings) if role.settings.feeder == feeder]

    def _feeder_bus(self, feeder: str) -> str:
        return next(
            role.settings.bus for role in self.cast.of(FeederSettings) if role.name == feeder
        )


def _site(resource: str, s: SiteSettings, location: str, wholesale_bus: str) -> SiteSpec:
    battery = Battery(s.power_mw, *s.soc_range_mwh, s.efficiency)
    wear = WearModel(s.energy_mwh, **s.wear.model_dump()) if s.wear else None
    return SiteSpec(resource, location, wholesale_bus, battery, s.energy_mwh, s.first_soc_mwh, wear)


def _location(device: BatterySettings) -> str:
    return f"{device.feeder}/{device.bus.lower()}"
