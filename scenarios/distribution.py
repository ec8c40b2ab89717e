"""Build the feeders, their DSOs, and the aggregators."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.aggregator.agent import Aggregator, Connection, RegulationCosts
from ..agents.aggregator.devices import Device, Renewable, Storage
from ..agents.aggregator.vehicles import EvCharging, Fleet
from ..agents.base import Setup
from ..agents.dso.agent import Dso
from ..agents.dso.bidding import Territory
from ..agents.dso.publication import Meter
from ..agents.feeder import FeederAgent
from ..agents.load_serving import customers_of, load_resource
from ..core.errors import InputError, suggest
from ..grid.feeder import Feeder, feeder_model
from ..grid.profiles import Series
from ..grid.system import PowerSystem
from ..market.distribution.offers import FeederRules
from .agent_schema import BatterySettings, DsoSettings, FeederSettings
from .aggregator_schema import (
    AggregatorSettings,
    DemandResponseSettings,
    DispatchableGenerationSettings,
    EvChargingSettings,
    RenewableGenerationSettings,
    StorageAggregatorSettings,
)
from .cast import Cast, Role
from .load_shares import LoadShares
from .loader import Origin
from .repeating import repeating
from .sites import site_spec


@dataclass(frozen=True)
class Placed:
    """One device, with its share of its agent's ratings."""

    key: str
    meter: Meter
    settings: AggregatorSettings | BatterySettings


class DistributionBuilder:
    def __init__(
        self, setup: Setup, cast: Cast, origin: Origin, system: PowerSystem, loads: LoadShares
    ) -> None:
        self._setup, self._cast, self._origin, self._system, self._loads = (
            setup,
            cast,
            origin,
            system,
            loads,
        )
        self._feeders = {role.name: role for role in cast.of(FeederSettings)}
        self.files: list[Path] = []
        self.notices: list[str] = []
        self.placed: dict[str, list[Placed]] = {}  # by agent
        for role in self._feeders.values():
            self._build_feeder(role)

    def wholesale_bus(self, feeder: str) -> str:
        return self._feeders[feeder].settings.bus

    def build_operators(self, iso: str, forecaster: str, strategies: Mapping[str, Any]) -> None:
        for dso in self._cast.of(DsoSettings):
            self._build_dso(dso, iso, forecaster, strategies[dso.name])
        for name, role in self._cast.roles.items():
            if isinstance(role.settings, AggregatorSettings):
                self._build_aggregator(name, role.key, role.settings, iso, strategies[name])

    def rules_of(self, s: DsoSettings) -> FeederRules:
        return FeederRules(
            s.coordination,
            s.model,
            s.ac_check,
            s.repair_violations,
            s.violation_price,
            s.balance_phases,
            s.imbalance_price,
            solver=self._setup.solver,
        )

    def _build_feeder(self, role: Role[FeederSettings]) -> None:
        s, model = role.settings, self._open_model(role)
        for name, other in self._cast.roles.items():
            if (
                isinstance(other.settings, AggregatorSettings | BatterySettings)
                and other.settings.feeder == role.name
            ):
                with self._origin.blaming("agents", other.key, "bus"):
                    self.placed[name] = _place(name, other.key, other.settings, model)
        self._add_devices(role.name, model)
        with self._origin.blaming("agents", role.key, "bus"):
            shape = self._loads.claim_peak(s.bus, s.copies * s.load_scale * model.nominal_load_mw)
        self.files += model.files
        self.notices += [f"{role.name}: {notice}" for notice in model.notices]
        scale, dso = shape.select([0], s.load_scale), self._cast.buyer_of(role.name)
        FeederAgent(role.name, self._setup, model, s.copies, scale, dso, self._meters(role.name))

    def _build_dso(self, role: Role[DsoSettings], iso: str, forecaster: str, strategy: Any) -> None:
        s, feeder = role.settings, self._feeders[role.settings.feeder]
        model, rules = self._open_model(feeder), self.rules_of(s)
        self._add_devices(feeder.name, model)
        controls = model.state()
        if rules.sees_network and model.solve(0.0).converged:
            with self._origin.blaming("agents", role.key, "model"):
                model.linearise(
                    s.model
                )  # to find, before the run, a feeder that it cannot represent
        model.restore(controls)
        territory = Territory(
            feeder.name,
            feeder.settings.bus,
            model,
            feeder.settings.copies,
            self._meters(feeder.name),
            rules,
            s.node_prices,
        )
        Dso(role.name, self._setup, strategy, iso, forecaster, territory)

    def _build_aggregator(
        self, name: str, key: str, s: AggregatorSettings, iso: str, strategy: Any
    ) -> None:
        if s.feeder is None:
            with self._origin.blaming("agents", key, "bus"):
                self._system.network.number(s.bus)
            self.placed[name] = [Placed(key, Meter(name, name, s.bus), s)]
        placed, bus = self.placed[name], self.wholesale_bus(s.feeder) if s.feeder else s.bus
        operator = (self._cast.buyer_of(s.feeder) if s.feeder else None) or iso
        connection = Connection(
            operator, s.feeder, bus, {p.meter.resource: p.meter.location for p in placed}
        )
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
            energies_mwh = (s.energy_mwh, s.arrival_mwh, s.target_share * s.energy_mwh)
            return EvCharging(
                *who,
                Fleet(s.power_mw, *energies_mwh, s.efficiency, s.arrive_hour, s.depart_hour),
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

    def _open_model(self, role: Role[FeederSettings]) -> Feeder:
        s, place = role.settings, ("agents", role.key, "model")
        with self._origin.blaming(*place):
            return Feeder(
                feeder_model(s.model, self._origin.resolve(place, s.model)),
                (s.v_min_pu, s.v_max_pu),
            )

    def _on(self, feeder: str) -> list[Placed]:
        return [p for own in self.placed.values() for p in own if p.settings.feeder == feeder]

    def _add_devices(self, feeder: str, model: Feeder) -> None:
        for p in self._on(feeder):
            with self._origin.blaming("agents", p.key, "bus"):
                model.add_device(
                    p.meter.resource, p.settings.bus, p.settings.phases, _power_factor(p.settings)
                )

    def _meters(self, feeder: str) -> list[Meter]:
        return [
            *(p.meter for p in self._on(feeder)),
            Meter(customers_of(feeder), load_resource(feeder), feeder),
        ]


def _place(
    name: str, key: str, s: AggregatorSettings | BatterySettings, model: Feeder
) -> list[Placed]:
    parts = {name: s}
    if isinstance(s, AggregatorSettings) and s.per_phase:
        phases = s.phases or model.phases_at(s.bus)
        shares = {
            k: v / len(phases)
            for k, v in vars(s).items()
            if k.endswith(("_mw", "_mwh")) and v is not None
        }
        parts = {
            f"{name}/{phase}": s.model_copy(update={**shares, "phases": [phase]})
            for phase in phases
        }
    return [
        Placed(key, Meter(name, resource, _location(part)), part)
        for resource, part in parts.items()
    ]


def _location(s: AggregatorSettings | BatterySettings) -> str:
    """Devices share a location only if they share a price, which a power factor changes."""
    phases = "".join(f".{phase}" for phase in sorted(s.phases or ()))
    power_factor = f" pf {_power_factor(s):g}" if _power_factor(s) < 1 else ""
    return f"{s.feeder}/{s.bus.lower()}{phases}{power_factor}"


def _power_factor(s: AggregatorSettings | BatterySettings) -> float:
    return float(getattr(s, "power_factor", 1.0))
