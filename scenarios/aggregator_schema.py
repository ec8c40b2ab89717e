"""The settings of the five kinds of aggregator. Ratings are totals over a feeder's copies."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .battery_schema import SiteSettings
from .settings import Count, DailyValues, Name, NonNegative, Phases, Positive, StrategicSettings

_Share = Annotated[float, Field(gt=0, le=1)]


class AggregatorSettings(StrategicSettings):
    """Keys that all five kinds of aggregator have. Ratings are totals over a feeder's copies."""

    strategy: Name = "truthful"
    """`truthful`, `markup`, `withholding`, `zero_intelligence`, `roth_erev`, or your own."""
    count: Count = 1
    """Make this many like aggregators."""
    feeder: Name | None = None
    """Its feeder agent. Without one it bids energy to the ISO. Storage and EVs need one."""
    bus: Name
    """A bus of `feeder`, or of the grid."""
    phases: Phases | None = None
    """The phases that share its power. By default, all of the bus's."""
    per_phase: bool = False
    """Make an equal device on each phase, which the DSO dispatches on its own."""
    power_mw: Positive
    """Its rating."""
    regulation_mw: NonNegative = 0.0
    """The most regulation that it offers, in each direction."""
    regulation_price: NonNegative = 0.0
    """$/MW an hour that it asks for capacity."""
    mileage_price: NonNegative = 0.0
    """The same for mileage."""

    @model_validator(mode="after")
    def _is_on_a_feeder_if_it_must_be(self) -> Self:
        has_store = isinstance(self, StorageAggregatorSettings | EvChargingSettings)
        if not self.feeder and (has_store or self.phases or self.per_phase or self.regulation_mw):
            raise ValueError("storage, EVs, phases and regulation all need a `feeder`")
        if self.phases and len(set(self.phases)) < len(self.phases):
            raise ValueError("give each of its `phases` once")
        return self


class DemandResponseSettings(AggregatorSettings):
    """A flexible load, on top of its bus's own, that runs while the price is below its value."""

    kind: Literal["demand_response"]
    price: float
    """What each MWh is worth to it."""
    power_factor: _Share = 1.0
    """It consumes reactive power in proportion."""


class DispatchableGenerationSettings(AggregatorSettings):
    """Generators with no commitment or ramp limit."""

    kind: Literal["dispatchable_generation"]
    price: float
    """What each MWh costs it."""
    min_mw: NonNegative = 0.0
    """What it always produces."""
    power_factor: _Share = 1.0
    """It injects reactive power in proportion."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_mw > self.power_mw:
            raise ValueError(f"min_mw, {self.min_mw:g}, is above power_mw, {self.power_mw:g}")
        return self


class RenewableGenerationSettings(AggregatorSettings):
    """Generation that can be curtailed, but not raised. Give `availability` or `like`."""

    kind: Literal["renewable_generation"]
    price: float = 0.0
    """What each MWh costs it."""
    availability: DailyValues | None = None
    """Shares of `power_mw` through the day."""
    like: Name | None = None
    """A renewable unit of the grid, whose forecast and actual shares it follows."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.availability is None) == (self.like is None):
            raise ValueError("give either `availability` or `like`")
        if max(self.availability or [0]) > 1:
            raise ValueError("`availability` is in shares of power_mw, so at most 1")
        return self


class StorageAggregatorSettings(SiteSettings, AggregatorSettings):
    """Batteries that the DSO schedules. It has a battery's keys from `energy_mwh` to `wear`."""

    kind: Literal["storage_aggregator"]


class EvChargingSettings(AggregatorSettings):
    """Vehicles that arrive and leave together each day, and only charge."""

    kind: Literal["ev_charging"]
    energy_mwh: Positive
    """Their capacity."""
    arrival_soc_mwh: NonNegative = 0.0
    """Their charge as they plug in."""
    target_soc_share: _Share = 0.9
    """The share of their capacity that they need as they leave."""
    arrival_hour: Annotated[int, Field(ge=0, le=23)] = 15
    """Local."""
    departure_hour: Annotated[int, Field(ge=0, le=24)] = 24
    """Local. If it is not after `arrival_hour`, they stay overnight."""
    efficiency: _Share = 0.95
    """Of charging."""
    price: float = 0.0
    """What each MWh is worth to them. It decides whether they charge beyond the target."""

    @model_validator(mode="after")
    def _can_be_charged(self) -> Self:
        hours = (self.departure_hour - self.arrival_hour - 1) % 24 + 1
        most_mwh = self.arrival_soc_mwh + hours * self.power_mw * self.efficiency
        if self.arrival_soc_mwh > self.energy_mwh:
            raise ValueError(f"arrival_soc_mwh, {self.arrival_soc_mwh:g}, is above energy_mwh")
        if most_mwh < self.target_soc_share * self.energy_mwh:
            raise ValueError(
                f"in {hours} hours they can reach only {most_mwh:.4g} MWh, below their target"
            )
        return self
