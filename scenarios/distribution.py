"""Build the DSOs and the aggregators."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..agents.aggregator.agent import Aggregator, Connection, RegulationCosts
from ..agents.aggregator.devices import Device, Renewable, Storage
from ..agents.aggregator.vehicles import EvCharging, Fleet
from ..agents.base import Setup
from ..agents.dso.agent import Dso
from ..agents.dso.bidding import Territory
from ..agents.metering import Meter
from ..core.errors import InputError, suggest
from ..grid.profiles import Series
from ..grid.system import PowerSystem
from ..market.distribution.offers import FeederRules
from .agent_schema import DsoSettings
from .aggregator_schema import (
    AggregatorSettings,
    DemandResponseSettings,
    DispatchableGenerationSettings,
    EvChargingSettings,
    RenewableGenerationSettings,
    StorageAggregatorSettings,
)
from .cast import Cast, Role
from .feeders import FeederBuilder, Placed
from .loader import Origin
from .repeating import repeating
from .sites import site_spec


class DistributionBuilder:
    def __init__(
        self, setup: Setup, cast: Cast, origin: Origin, system: PowerSystem, feeders: FeederBuilder
    ) -> None:
        self._setup, self._cast, self._origin = setup, cast, origin
        self._system, self._feeders = system, feeders

    def build(self, iso: str, forecaster: str, strategies: Mapping[str, Any]) -> None:
        for dso in self._cast.of(DsoSettings):
            self._build_dso(dso, iso, forecaster, strategies[dso.name])
        for name, role in self._cast.roles.items():
            if isinstance(role.settings, AggregatorSettings):
                self._build_aggregator(name, role.key, role.settings, strategies[name])

    def _build_dso(self, role: Role[DsoSettings], iso: str, forecaster: str, strategy: Any) -> None:
        s, feeders = role.settings, self._feeders
        rules = feeder_rules(s, self._setup.solver)
        model = feeders.operator_model(s.feeder, role.key, s.model if rules.sees_network else None)
        metering = feeders.metering(s.feeder)
        territory = Territory(
            s.feeder,
            feeders.wholesale_bus(s.feeder),
            model,
            feeders.roles[s.feeder].settings.copies,
            [*metering.devices, metering.load_shares[-1][0]],
            rules,
            s.node_prices,
        )
        Dso(role.name, self._setup, strategy, iso, forecaster, territory)

    def _build_aggregator(self, name: str, key: str, s: AggregatorSettings, strategy: Any) -> None:
        if s.feeder is None:
            placed, bus = [Placed(key, Meter(name, name, s.bus), s)], s.bus
        else:
            placed, bus = self._feeders.placed[name], self._feeders.wholesale_bus(s.feeder)
        locations = {p.meter.resource: p.meter.location for p in placed}
        connection = Connection(self._cast.operator_of(s.feeder), s.feeder, bus, locations)
        with self._origin.blaming("agents", key):
            devices = [self._device(p, bus) for p in placed]
        regulation = RegulationCosts(
            s.regulation_mw / len(placed), s.regulation_price, s.mileage_price
        )
        Aggregator(name, self._setup, strategy, connection, devices, regulation)

    def _device(self, placed: Placed, wholesale_bus: str) -> Device:
        s, meter, calendar = placed.settings, placed.meter, self._setup.calendar
        who = (meter.agent, meter.resource, calendar)
        if isinstance(s, DemandResponseSettings):
            return Device(*who, (-s.power_mw, 0.0), s.price)
        if isinstance(s, DispatchableGenerationSettings):
            return Device(*who, (s.min_mw, s.power_mw), s.price)
        if isinstance(s, RenewableGenerationSettings):
            return Renewable(*who, s.power_mw, s.price, self._availability(s))
        if isinstance(s, EvChargingSettings):
            energies_mwh = (s.energy_mwh, s.arrival_soc_mwh, s.target_soc_share * s.energy_mwh)
            return EvCharging(
                *who,
                Fleet(s.power_mw, *energies_mwh, s.efficiency, s.arrival_hour, s.departure_hour),
                s.price,
            )
        assert isinstance(s, StorageAggregatorSettings)
        return Storage(
            meter.agent, calendar, site_spec(meter.resource, s, meter.location, wholesale_bus)
        )

    def _availability(self, s: RenewableGenerationSettings) -> Series:
        if s.availability is not None:
            profile = repeating([s.availability], np.array([[s.power_mw]]), self._setup.calendar)
            return Series(profile, profile)
        names = [unit.name for unit in self._system.variable_units]
        if s.like not in names:
            raise InputError(
                f"the grid has no renewable unit '{s.like}'. {suggest(s.like or '', names)}"
            )
        column = names.index(s.like)
        return self._system.availability.select(
            [column], s.power_mw / max(self._system.variable_units[column].max_mw, 1e-9)
        )


def feeder_rules(s: DsoSettings, solver: str = "highs") -> FeederRules:
    return FeederRules(
        s.coordination,
        s.model,
        s.ac_check,
        s.repair_violations,
        s.violation_price,
        s.balance_phases,
        s.imbalance_price,
        solver=solver,
    )
