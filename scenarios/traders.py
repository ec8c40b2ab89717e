"""Build the generators, battery owners, retailers and custom agents."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..agents.base import Setup
from ..agents.battery.owner import BatteryOwner
from ..agents.custom import MESSAGE_KINDS, CustomAgent, Hookup
from ..agents.generator import Generator
from ..agents.retailer import Portfolio, Retailer
from ..agents.strategies.battery import IsoScheduled
from ..agents.strategies.planners import Planner, PriceMaker
from ..core.errors import InputError, suggest
from ..grid.system import PowerSystem
from .agent_schema import BatterySettings, CustomSettings, RetailerSettings
from .cast import Cast, Role
from .data_files import DataFiles
from .feeders import FeederBuilder
from .grids import daily_or_read
from .load_shares import LoadShares, give_a_load
from .loader import Origin
from .sites import retailer_battery, sites_of


@dataclass(frozen=True)
class TraderBuilder:
    setup: Setup
    cast: Cast
    origin: Origin
    system: PowerSystem
    feeders: FeederBuilder
    strategies: Mapping[str, Any]
    iso: str
    has_day_ahead: bool

    def generator(self, name: str, units: set[str]) -> None:
        system = self.system
        columns = [n for n, unit in enumerate(system.variable_units) if unit.name in units]
        thermal = [unit for unit in system.thermal_units if unit.name in units]
        variable = [system.variable_units[column] for column in columns]
        available = system.availability.select(columns)
        Generator(name, self.setup, self.strategies[name], self.iso, thermal, variable, available)

    def battery(self, role: Role[BatterySettings]) -> None:
        s, strategy = role.settings, self.strategies[role.name]
        with self.origin.blaming("agents", role.key, "strategy"):
            _check_battery_strategy(s, strategy, self.has_day_ahead)
        operator, sites = self.cast.operator_of(s.feeder), sites_of(role, self.feeders)
        BatteryOwner(role.name, self.setup, strategy, operator, s.feeder, sites, s.foresight)

    def retailer(
        self,
        role: Role[RetailerSettings],
        loads: LoadShares,
        data: DataFiles,
        forecaster: str | None,
    ) -> None:
        s, place = role.settings, ("agents", role.key)
        buses = list(dict.fromkeys(s.buses or loads.loaded_buses))
        with self.origin.blaming(*place, "buses"):
            if not buses:
                raise InputError(f"no bus has load to take a share of. {give_a_load('BUS')}")
            load = loads.claim_share(buses, s.load_share)
            if (s.solar or s.battery) and len(buses) > 1:
                raise InputError("solar or a battery must be at its one bus. Name that bus.")
        if self.strategies[role.name].needs_history and not self.has_day_ahead:
            problem = (
                "it learns from day-ahead prices, and there is no such market. Use `forecast`."
            )
            raise self.origin.error((*place, "strategy"), problem)
        calendar = self.setup.calendar
        solar = daily_or_read((*place, "solar"), s.solar, calendar, data) if s.solar else None
        battery = retailer_battery(s.battery) if s.battery else None
        soc_mwh = s.battery.initial_soc_mwh if s.battery else 0.0
        portfolio = Portfolio(
            buses, load, s.tariff_usd_per_mwh, solar, battery, soc_mwh, s.virtual_mw
        )
        Retailer(role.name, self.setup, self.strategies[role.name], self.iso, forecaster, portfolio)

    def custom(self, role: Role[CustomSettings]) -> None:
        s, kind, hookup = role.settings, self.strategies[role.name], None
        if unknown := [label for label in kind.listens_to if label not in MESSAGE_KINDS]:
            hint = suggest(unknown[0], MESSAGE_KINDS)
            problem = f"it listens to '{unknown[0]}', which is no message. {hint}"
            raise self.origin.error(("agents", role.key), problem)
        if s.feeder:
            location = self.feeders.placed[role.name][0].meter.location
            bus = self.feeders.wholesale_bus(s.feeder)
            hookup = Hookup(self.cast.operator_of(s.feeder), s.feeder, bus, location)
        elif s.bus:
            hookup = Hookup(self.iso, None, s.bus, s.bus)
        CustomAgent(role.name, self.setup, kind, hookup)


def _check_battery_strategy(s: BatterySettings, strategy: object, has_day_ahead: bool) -> None:
    if isinstance(strategy, IsoScheduled) and (s.feeder or not has_day_ahead):
        raise InputError(
            "the ISO cannot schedule a battery on a feeder, or with no day-ahead market."
        )
    if isinstance(strategy, PriceMaker) and not s.foresight:
        raise InputError("a price-maker must see its rivals' offers. Add `foresight: true`.")
    if s.foresight and not isinstance(strategy, Planner):
        raise InputError("it makes no use of `foresight`. Remove that, or use price_maker.")
