"""The settings of the retail market operator, its customers and its prosumers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .file_schema import SeriesFile
from .settings import (
    Count,
    DailyValues,
    Name,
    NonNegative,
    Numbers,
    Phases,
    Positive,
    Settings,
    StrategicSettings,
)

_Share = Annotated[float, Field(ge=0, le=1)]
_Efficiency = Annotated[float, Field(gt=0, le=1)]
_Price = Annotated[float, Field(ge=0, le=1e5)]


class RmoSettings(StrategicSettings):
    """Sets a feeder's retail prices, and is its one wholesale buyer."""

    kind: Literal["rmo"]
    count: Annotated[int, Field(ge=1, le=1)] = 1
    feeder: Name
    """The feeder agent that it buys for."""
    strategy: Name = "optimal"
    """How it sets the grid-service price: `optimal`, `pass_through`, or your own."""
    objective: Literal["neutral", "profit"] = "neutral"
    """`neutral` keeps nothing, and `profit` keeps all that it can."""
    signals: Literal["double", "single"] = "double"
    """`double` has an energy price and a grid-service price. `single` has one price for both."""
    network: Literal["none", "losses", "full"] = "full"
    """What it plans with: `none`, `losses`, or `full`, which adds the feeder's limits."""
    subsidy_rate: _Share = 0.5
    """δ: the elastic customers' share of the saving. Only `neutral` with `double` pays one."""
    mean_price: _Price | None = None
    """C_β over the day's hours, in $/MWh. By default, the mean energy price with no devices."""
    price_cap: _Price | None = None
    """Of the prices that it chooses. By default, as far above the mean as that price goes."""
    margin_usd_per_mwh: _Price = 0.0
    """Paid on each MWh moved, to a customer who follows its suggested schedule all day."""
    max_import_mw: NonNegative | None = None
    """At the substation, over all copies."""
    max_export_mw: NonNegative | None = None
    """Likewise."""
    scenario_days: Annotated[int, Field(ge=0, le=28)] = 0
    """Also price against the errors in price and load that this many past days suggest."""
    risk_weight: _Share = 0.0
    """On the mean cost of the dearest fifth of those scenarios, against the mean of all."""
    price_trials: Annotated[int, Field(ge=1, le=10**6)] = 100
    """The most sets of prices that each search tries."""
    node_limit: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """Follow a search that leaves a gap with this many nodes of the KKT MILP."""
    import_price: _Price | None = None
    """What prosumers pay it, in $/MWh."""
    export_price: _Price = 0.0
    """What it pays prosumers."""
    local_trading: bool = True
    """Whether prosumers trade with each other first."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.price_cap is not None and (self.mean_price or 0.0) > self.price_cap:
            raise ValueError("`mean_price` is above `price_cap`")
        if self.import_price is not None and self.export_price > self.import_price:
            raise ValueError("`export_price` is above `import_price`")
        if self.scenario_days == 1 or (self.risk_weight and not self.scenario_days):
            raise ValueError("scenarios, and so `risk_weight`, need `scenario_days` of 2 or more")
        return self


class HomeBatterySettings(Settings):
    power_mw: Positive
    """Its greatest rate, on the cells' side of its losses."""
    energy_mwh: Positive
    """Its capacity."""
    min_soc_share: _Share = 0.0
    """Its least state of charge, as a share of that."""
    max_soc_share: _Share = 1.0
    """Its greatest."""
    initial_soc_share: _Share | None = None
    """By default `min_soc_share`."""
    final_soc_share: _Share | None = None
    """The least that a customer ends each day with. By default `initial_soc_share`."""
    charge_efficiency: _Efficiency = 0.95
    """1 − l_c."""
    discharge_efficiency: _Efficiency = 0.95
    """1 − l_d."""
    wear_usd_per_mwh: _Price = 0.0
    """For each MWh that enters or leaves its cells."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.min_soc_share >= self.max_soc_share:
            raise ValueError("`min_soc_share` must be below `max_soc_share`")
        for name in ("initial_soc_share", "final_soc_share"):
            if (
                soc := getattr(self, name)
            ) is not None and not self.min_soc_share <= soc <= self.max_soc_share:
                raise ValueError(
                    f"`{name}`, {soc:g}, is outside `min_soc_share` to `max_soc_share`"
                )
        return self


class ShiftableSettings(Settings):
    """A daily task. Hours are local, and within one day."""

    power_mw: Positive
    """The most that it draws."""
    energy_mwh: Positive
    """What it needs each day."""
    usual_hour: Annotated[int, Field(ge=0, le=23)]
    """When it starts at full power, if it is not paid to move."""
    earliest_hour: Annotated[int, Field(ge=0, le=23)] = 0
    """When it may start."""
    latest_hour: Annotated[int, Field(ge=1, le=24)] = 24
    """By when it must be done."""
    discomfort_usd_per_mwh: _Price = 0.0
    """For each MWh that is moved."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.usual_hour < self.earliest_hour:
            raise ValueError("`usual_hour` is before `earliest_hour`")
        if self.energy_mwh > self.power_mw * (self.latest_hour - self.usual_hour) * (1 + 1e-9):
            raise ValueError("from `usual_hour`, it cannot be done by `latest_hour`")
        return self


class ThermostaticSettings(Settings):
    """A building whose heat pump may run ahead of need, or behind it."""

    mode: Literal["cooling", "heating"] = "cooling"
    """`cooling` or `heating`."""
    power_mw: Positive
    """The most that it draws."""
    mw_per_degree: Positive
    """What it draws for each degree between the set-point and outdoors."""
    time_constant_hours: Annotated[float, Field(ge=1, le=1000)] = 10.0
    """Of the building's temperature."""
    setpoint_degrees: float = 22.0
    """In the same unit as the other temperatures."""
    band_degrees: Positive = 1.0
    """How far it may stray to either side."""
    outdoor_degrees: Annotated[Numbers, Field(min_length=24, max_length=24)]
    """By local hour."""
    discomfort_usd_per_mwh: _Price = 0.0
    """For each MWh that is moved."""


class HouseholdSettings(StrategicSettings):
    """Keys that customers and prosumers share. Powers are totals over the feeder's copies."""

    count: Count = 1
    """Make this many alike."""
    feeder: Name
    """Its feeder agent, which an `rmo` must buy for."""
    bus: Name | None = None
    """Where on the feeder its own load, solar and device are."""
    phases: Phases | None = None
    """The phases that share its power. By default, all of the bus's."""
    load_mw: DailyValues | None = None
    """Its own load through the day, on top of the feeder's."""
    load_file: SeriesFile | None = None
    """The same from a table."""
    load_variation: Annotated[float, Field(ge=0, le=2)] = 0.0
    """Each hour's own load is multiplied by a log-normal draw with this spread, and mean one."""
    solar_mw: DailyValues | None = None
    """Its solar output through the day."""
    solar_file: SeriesFile | None = None
    """The same from a table."""
    battery: HomeBatterySettings | None = None
    """See below."""

    @property
    def has_own_power(self) -> bool:
        return bool(self.load_mw or self.load_file or self.solar_mw or self.solar_file)

    @model_validator(mode="after")
    def _has_one_source_each(self) -> Self:
        for name in ("load", "solar"):
            if getattr(self, f"{name}_mw") and getattr(self, f"{name}_file"):
                raise ValueError(f"give `{name}_mw` or `{name}_file`, not both")
        return self


class CustomerSettings(HouseholdSettings):
    """Pays the energy price for its loads, and earns the grid-service price with one device."""

    kind: Literal["customer"]
    strategy: Name = "rational"
    """`rational`, `reluctant`, `refuse`, or your own."""
    load_share: _Share = 0.0
    """Its share of the feeder model's own load."""
    shiftable: ShiftableSettings | None = None
    """See below."""
    thermostatic: ThermostaticSettings | None = None
    """See below."""
    threshold_rate: _Share = 0.0
    """The least subsidy rate at which its device joins."""

    @property
    def has_fixed_meter(self) -> bool:
        return self.has_own_power or bool(self.shiftable or self.thermostatic)

    @property
    def is_elastic(self) -> bool:
        return bool(self.battery or self.shiftable or self.thermostatic)

    @model_validator(mode="after")
    def _has_something_somewhere(self) -> Self:
        if sum(map(bool, (self.battery, self.shiftable, self.thermostatic))) > 1:
            raise ValueError("it can have one of `battery`, `shiftable` and `thermostatic`")
        if (self.has_own_power or self.is_elastic) and not self.bus:
            raise ValueError("give the `bus` where its load, solar or device is")
        if not (self.has_own_power or self.is_elastic or self.load_share):
            raise ValueError("give it a `load_share`, a load of its own, solar or a device")
        return self


class ProsumerSettings(HouseholdSettings):
    """Has one meter, on the RMO's import and export tariffs, and trades with its neighbours."""

    kind: Literal["prosumer"]
    strategy: Name = "truthful"
    """`truthful`, `surplus_only`, `zero_intelligence`, or your own."""

    @model_validator(mode="after")
    def _has_something_somewhere(self) -> Self:
        if not (self.bus and self.has_own_power):
            raise ValueError("give its `bus`, and a load or solar")
        return self
