"""Build the retail market operators, their customers and their prosumers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..agents.base import Setup
from ..agents.households.base import Premises
from ..agents.households.customer import Customer
from ..agents.households.prosumer import Prosumer
from ..agents.retail_watch import RetailScope
from ..agents.rmo.agent import Rmo
from ..agents.rmo.planner import Franchise
from ..grid.profiles import Series
from ..market.distribution.offers import FeederRules
from ..market.distribution.twin import Twin
from ..market.retail.devices import Device, HomeBattery, ShiftableLoad, ThermostaticLoad
from ..market.retail.flexibility import Store
from ..market.retail.planning import Effort
from ..market.retail.problem import PricingTerms
from ..market.retail.rates import Tariffs
from ..market.retail.schemes import Scheme
from .cast import Cast, Role
from .data_files import DataFiles
from .feeders import FeederBuilder
from .repeating import repeating
from .retail_schema import (
    CustomerSettings,
    HomeBatterySettings,
    HouseholdSettings,
    ProsumerSettings,
    RmoSettings,
)


class RetailBuilder:
    def __init__(self, setup: Setup, cast: Cast, feeders: FeederBuilder, data: DataFiles) -> None:
        self._setup, self._cast, self._feeders, self._data = setup, cast, feeders, data

    def build(self, iso: str, forecaster: str, strategies: Mapping[str, Any]) -> None:
        """A host builds its agents' neighbours too, but with no strategy."""
        for rmo in self._cast.of(RmoSettings):
            s, feeder = rmo.settings, self._feeders.roles[rmo.settings.feeder]
            scope = retail_scope(s, self._cast)
            model = self._feeders.operator_model(feeder.name, rmo.key, "admittance")
            franchise = Franchise(
                feeder.name,
                feeder.settings.bus,
                Twin(model, feeder.settings.copies, FeederRules()),
                self._feeders.metering(feeder.name),
                scope.stores.keys() - scope.prosumers,
                scope.prosumers,
                _scheme(s, self._setup.solver),
                s.scenario_days,
                scope.tariffs,
                s.local_trading,
            )
            strategy: Any = strategies.get(rmo.name)
            Rmo(rmo.name, self._setup, strategy, iso, forecaster, franchise)
            for role in _households(s, self._cast):
                self._build_household(role, rmo.name, strategies.get(role.name))

    def _build_household(self, role: Role[HouseholdSettings], rmo: str, strategy: Any) -> None:
        s, share = role.settings, getattr(role.settings, "load_share", 0.0)
        premises = Premises(
            s.feeder,
            rmo,
            self._series(role, "load"),
            self._series(role, "solar"),
            s.load_variation,
            _device(s),
            s.battery.energy_mwh if s.battery else None,
            self._feeders.load_of(s.feeder).select([0], share) if share else None,
        )
        if isinstance(s, CustomerSettings):
            Customer(
                role.name, self._setup, strategy, premises, s.threshold_rate, s.has_fixed_meter
            )
        else:
            location = self._feeders.placed[role.name][0].meter.location
            Prosumer(role.name, self._setup, strategy, premises, location)

    def _series(self, role: Role[HouseholdSettings], name: str) -> Series | None:
        if file := getattr(role.settings, f"{name}_file"):
            return self._data.series(("agents", role.key, f"{name}_file"), file)
        if values := getattr(role.settings, f"{name}_mw"):
            profile = repeating([values], np.ones((1, 1)), self._setup.calendar)
            return Series(profile, profile)
        return None


def retail_scope(s: RmoSettings, cast: Cast) -> RetailScope:
    """Return what the auditor must know of an operator."""
    scheme, households = _scheme(s), _households(s, cast)
    devices = {role.name: _device(role.settings) for role in households}
    return RetailScope(
        not scheme.seeks_profit,
        scheme.subsidy_rate * scheme.pays_subsidy,
        None if s.import_price is None else Tariffs(s.import_price, s.export_price),
        frozenset(role.name for role in households if isinstance(role.settings, ProsumerSettings)),
        {name: (device.store, device.first_mwh) for name, device in devices.items() if device},
    )


def _households(s: RmoSettings, cast: Cast) -> list[Role[HouseholdSettings]]:
    return [role for role in cast.of(HouseholdSettings) if role.settings.feeder == s.feeder]


def _scheme(s: RmoSettings, solver: str = "highs") -> Scheme:
    terms = PricingTerms(
        margin_usd_per_mwh=s.margin_usd_per_mwh,
        risk_weight=s.risk_weight,
        solver=solver,
    )
    most_in, most_out = (np.inf if mw is None else mw for mw in (s.max_import_mw, s.max_export_mw))
    return Scheme(
        s.objective == "profit",
        s.signals == "single",
        s.subsidy_rate,
        s.network,
        s.mean_price,
        s.price_cap,
        terms,
        Effort(s.price_trials, s.node_limit),
        (-most_out, most_in),
    )


def _device(s: HouseholdSettings) -> Device | None:
    if s.battery:
        return home_battery(s.battery)
    if not isinstance(s, CustomerSettings):
        return None
    if task := s.shiftable:
        window = (task.earliest_hour, task.latest_hour)
        return ShiftableLoad(
            task.power_mw, task.energy_mwh, task.usual_hour, window, task.discomfort_usd_per_mwh
        )
    if building := s.thermostatic:
        sign = 1 if building.mode == "cooling" else -1
        return ThermostaticLoad(
            building.power_mw,
            building.mw_per_degree,
            building.time_constant_hours,
            building.band_degrees,
            tuple(sign * (t - building.setpoint_degrees) for t in building.outdoor_degrees),
            building.discomfort_usd_per_mwh,
        )
    return None


def home_battery(s: HomeBatterySettings) -> HomeBattery:
    first = s.min_soc_share if s.initial_soc_share is None else s.initial_soc_share
    final = first if s.final_soc_share is None else s.final_soc_share
    store = Store(
        s.min_soc_share * s.energy_mwh,
        s.max_soc_share * s.energy_mwh,
        s.charge_efficiency,
        s.discharge_efficiency,
        s.wear_usd_per_mwh,
    )
    return HomeBattery(store, s.power_mw, first * s.energy_mwh, final * s.energy_mwh)
