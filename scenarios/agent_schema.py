"""The settings of each kind of agent."""

from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from .aggregator_schema import (
    DemandResponseSettings,
    DispatchableGenerationSettings,
    EvChargingSettings,
    RenewableGenerationSettings,
    StorageAggregatorSettings,
)
from .battery_schema import SiteSettings
from .catalogue import installed
from .file_schema import ReplayIsoSettings
from .grid_schema import DailySeries
from .retail_schema import CustomerSettings, ProsumerSettings, RmoSettings
from .service_schema import RegulationSettings, ReserveSettings
from .settings import (
    Count,
    Name,
    Names,
    NonNegative,
    Phases,
    PlacedSettings,
    Positive,
    Settings,
    StrategicSettings,
    as_list,
)

_Quantity = Literal["day_ahead_price", "real_time_price", "load"]


class IsoSettings(StrategicSettings):
    """Runs the wholesale market."""

    kind: Literal["iso"]
    count: Annotated[int, Field(ge=1, le=1)] = 1
    strategy: Name = "uniform"
    """Its clearing rule: `uniform`, `pay_as_bid`, or your own."""
    day_ahead: bool = True
    """With `false`, there is only the real-time market, and every unit is always on."""
    look_ahead_hours: Annotated[int, Field(ge=0, le=144)] = 24
    """Hours after the operating day that the commitment also covers."""
    relax_look_ahead: bool = True
    """From its third hour on, the look-ahead may commit a unit in part, which is much quicker."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 0.01
    """The commitment is proved to cost at most this share more than the best one."""
    node_limit: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """Stop the commitment's search here, and record the gap that is left."""
    headroom_share: NonNegative = 0.03
    """Spare capacity to commit day ahead, as a share of the load forecast."""
    renewable_headroom_share: NonNegative = 0.0
    """More spare capacity, as a share of the renewable forecast."""
    headroom_price: Annotated[float, Field(ge=0, le=1e6)] = 1000.0
    """$/MWh beyond which headroom is not worth committing."""
    shortage_price: Annotated[float, Field(gt=0, le=1e6)] = 5000.0
    """$/MWh at which load is shed. No bid may be above it."""
    surplus_price: Annotated[float, Field(ge=-1e6, lt=0)] = -250.0
    """$/MWh at which self-schedules and minimum outputs are cut. No bid may be below it."""
    overload_price: Annotated[float, Field(gt=0, le=1e7)] = 10000.0
    """$/MWh of flow at which a line is overloaded instead."""
    real_time_ramps: bool = True
    """With `false`, no ramp limit links one interval to the next."""
    reserve: ReserveSettings | None = None
    """See below. `reserve: {}` buys it with the defaults."""
    regulation: RegulationSettings | None = None
    """See below. `regulation: {}` buys it with the defaults."""
    best_response_rounds: Annotated[int, Field(ge=1, le=100)] = 5
    """The most turns that each battery with `foresight` gets, to answer the others' plans."""


class GeneratorSettings(StrategicSettings):
    """Owns units. With neither `units` nor `fuels`, it owns all that no other agent does."""

    kind: Literal["generator"]
    strategy: Name = "truthful"
    """`truthful`, `markup`, `withholding`, `zero_intelligence`, `roth_erev`, or your own."""
    count: Count = 1
    """Deal the units out in turn among this many owners."""
    units: Names | None = None
    """Names of units. `*` matches any text."""
    fuels: Names | None = None
    """Only units with these fuels."""


class BatterySettings(SiteSettings, StrategicSettings):
    """Owns a battery, at a transmission bus or on a feeder."""

    kind: Literal["battery"]
    strategy: Name = "arbitrage"
    """`arbitrage`, `price_taker`, `price_maker`, `iso_scheduled`, `idle`, or your own."""
    count: Count = 1
    """Make this many like owners."""
    foresight: bool = False
    """Whether the ISO shows it the whole real-time day in advance. `price_maker` needs this."""
    sites: dict[Name, SiteSettings] = Field(default_factory=dict)
    """Its further batteries, by name, each with its own keys from `bus` to `wear`."""
    feeder: Name | None = None
    """The feeder agent that it is on. Its ratings are then totals over the feeder's copies."""
    phases: Phases | None = None
    """On a feeder: the phases that share its power. By default, all of the bus's."""

    @model_validator(mode="after")
    def _suits_its_market(self) -> Self:
        if self.phases and not self.feeder:
            raise ValueError("`phases` is only for a battery on a feeder")
        if self.feeder and (self.sites or self.foresight):
            raise ValueError("a battery on a feeder can have neither `sites` nor `foresight`")
        return self


class FeederSettings(PlacedSettings):
    """Solves a feeder's AC power flow. Its load follows the shape of its bus's load."""

    kind: Literal["feeder"]
    count: Annotated[int, Field(ge=1, le=1)] = 1
    model: Name
    """`ieee34`, `baran-wu-33`, `ideal-10`, or the path of an OpenDSS master file."""
    bus: Name
    """The transmission bus that supplies it."""
    copies: Count = 1
    """How many identical feeders it stands for."""
    load_scale: Positive = 1.0
    """Its load when the bus is at its highest in the data, as a share of the model's own."""
    v_min_pu: NonNegative = 0.95
    """A voltage below this is a violation."""
    v_max_pu: Positive = 1.05
    """A voltage above this is a violation."""


class DsoSettings(StrategicSettings):
    """Runs a feeder's market, and is its one wholesale buyer."""

    kind: Literal["dso"]
    count: Annotated[int, Field(ge=1, le=1)] = 1
    strategy: Name = "forecast"
    """How it buys its customers' load day ahead: `forecast`, or your own."""
    feeder: Name
    """The feeder agent that it buys for."""
    coordination: Annotated[
        Literal["bid_curve", "price_taker", "joint", "uncoordinated"],
        BeforeValidator(lambda mode: mode.replace("-", "_") if isinstance(mode, str) else mode),
    ] = "bid_curve"
    """`bid_curve`, `price_taker`, `joint` or `uncoordinated`."""
    model: Literal["admittance", "lindistflow"] = "admittance"
    """Its linear feeder model: `admittance`, with losses, or `lindistflow`."""
    ac_check: bool = True
    """Whether it solves each dispatch in OpenDSS, and clears again until limits hold."""
    repair_violations: bool = False
    """Whether devices must mend violations that exist without them, or only not worsen them."""
    violation_price: Annotated[float, Field(gt=0, le=1e6)] = 10000.0
    """$/MWh, at the most effective device, beyond which a limit is left broken."""
    balance_phases: bool = False
    """Whether its energy and regulation must be equal on the substation's phases."""
    imbalance_price: Annotated[float, Field(gt=0, le=1e6)] = 50.0
    """$/MWh of a phase's departure from its third, beyond which it is left unequal."""
    node_prices: bool = True
    """Whether it publishes a price for every node and phase, not just for its meters."""


class RetailerBatterySettings(Settings):
    power_mw: Positive
    """Its rating, for charge and discharge."""
    energy_mwh: Positive
    """Its capacity."""
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.95
    """Each way."""
    initial_soc_mwh: NonNegative = 0.0
    """It ends each day there too."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.initial_soc_mwh > self.energy_mwh:
            raise ValueError(f"initial_soc_mwh, {self.initial_soc_mwh:g}, is above energy_mwh")
        return self


class RetailerSettings(StrategicSettings):
    """Buys a share of some buses' load wholesale, and sells it at a flat tariff."""

    kind: Literal["retailer"]
    strategy: Name = "forecast"
    """`forecast`, `two_stage`, or your own."""
    count: Count = 1
    """Make this many like retailers, each with the whole `load_share`."""
    buses: Names | None = None
    """Where its customers are. By default, every bus with load."""
    load_share: Annotated[float, Field(gt=0, le=1)]
    """Its share of the load at those buses."""
    tariff_usd_per_mwh: NonNegative
    """What its customers pay."""
    solar: DailySeries | None = None
    """Its own solar output, with the keys of `grid.loads.BUS`."""
    battery: RetailerBatterySettings | None = None
    """See below. It trades in real time."""
    virtual_mw: NonNegative = 0.0
    """The most that it may buy or sell virtually, at each bus."""


class ForecasterSettings(StrategicSettings):
    """Forecasts prices for all, and each buyer's load for that buyer."""

    kind: Literal["forecaster"]
    count: Annotated[int, Field(ge=1, le=1)] = 1
    strategy: Name = "regression"
    """`regression`, `seasonal_naive`, or any [model](forecasting.md), your own too."""
    quantities: Annotated[list[_Quantity], BeforeValidator(as_list), Field(min_length=1)] = Field(
        default_factory=lambda: list(get_args(_Quantity))
    )
    """What a model serves: by default all of `day_ahead_price`, `real_time_price`, `load`."""
    retrain_days: Annotated[int, Field(ge=1)] = 7
    """How often a model learns again."""


class CustomSettings(StrategicSettings):
    """A kind of your own. `kind: file.py:Class` is short for this, with that as its `strategy`."""

    kind: Literal["custom"]
    count: Count = 1
    """Make this many alike."""
    bus: Name | None = None
    """Its meter's bus, of the grid or of `feeder`. With none, it only listens and talks."""
    feeder: Name | None = None
    """The feeder agent that it is on, under a DSO."""
    phases: Phases | None = None
    """On a feeder: the phases that share its power. By default, all of the bus's."""

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if (self.feeder and not self.bus) or (self.phases and not self.feeder):
            raise ValueError("`feeder` needs a `bus`, and `phases` needs a `feeder`")
        return self


def as_custom(settings: object) -> object:
    """Expand a `kind` that names a class, or an installed package's entry point."""
    kind = settings.get("kind") if isinstance(settings, dict) else None
    if isinstance(kind, str) and kind not in KINDS and (":" in kind or kind in installed()):
        assert isinstance(settings, dict)
        return {**settings, "kind": "custom", "strategy": kind}
    return settings


AgentSettings = (
    IsoSettings
    | ReplayIsoSettings
    | GeneratorSettings
    | BatterySettings
    | FeederSettings
    | DsoSettings
    | RetailerSettings
    | ForecasterSettings
    | DemandResponseSettings
    | StorageAggregatorSettings
    | EvChargingSettings
    | DispatchableGenerationSettings
    | RenewableGenerationSettings
    | RmoSettings
    | CustomerSettings
    | ProsumerSettings
    | CustomSettings
)

KINDS: dict[str, type[Settings]] = {
    "iso": IsoSettings,
    "replay_iso": ReplayIsoSettings,
    "generator": GeneratorSettings,
    "battery": BatterySettings,
    "feeder": FeederSettings,
    "dso": DsoSettings,
    "retailer": RetailerSettings,
    "forecaster": ForecasterSettings,
    "demand_response": DemandResponseSettings,
    "storage_aggregator": StorageAggregatorSettings,
    "ev_charging": EvChargingSettings,
    "dispatchable_generation": DispatchableGenerationSettings,
    "renewable_generation": RenewableGenerationSettings,
    "rmo": RmoSettings,
    "customer": CustomerSettings,
    "prosumer": ProsumerSettings,
    "custom": CustomSettings,
}
