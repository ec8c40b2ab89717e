"""The rows that agents report. Each becomes a table of the run folder, and the audit reads them.

`time` is the period's start, in seconds since 1970 in UTC. Injection is positive.
A day keeps millions, and they form no cycles, so `gc=False` spares the collector's search.
"""

from msgspec import Struct

VALUE = "value"  # the kind of cost, below zero, that is what flexible consumption is worth


class Award(Struct, frozen=True, gc=False):
    time: int
    market: str
    product: str
    agent: str
    resource: str
    location: str
    power_mw: float
    committed: bool | None = None  # for a unit that the ISO commits


class Reading(Struct, frozen=True, gc=False):
    """A meter's mean power over one real-time interval."""

    agent: str
    resource: str
    location: str
    delivered_mw: float


class ClearingTotals(Struct, frozen=True, gc=False):
    time: int
    market: str
    cost_usd: float | None  # of the cleared supply as offered, with starts; None in a replay
    shortage_mw: float
    surplus_mw: float
    gap: float | None = None


class BindingLine(Struct, frozen=True, gc=False):
    """A line at its limit. Its congestion rent is shadow_price · (flow_mw − prepaid_mw) an hour."""

    time: int
    market: str
    line: str
    flow_mw: float
    limit_mw: float
    shadow_price: float
    prepaid_mw: float  # flow that this market did not sell: day-ahead flow, or a phase shifter's


class Cost(Struct, frozen=True, gc=False):
    """What an agent really spent outside the markets, whatever it offered."""

    time: int
    agent: str
    resource: str
    kind: str  # running, start, stop, wear or value
    amount_usd: float


class ServiceTotals(Struct, frozen=True, gc=False):
    time: int
    market: str
    product: str
    location: str
    required_mw: float
    awarded_mw: float
    shortage_mw: float
    cost_usd: float  # as offered


class Response(Struct, frozen=True, gc=False):
    """What a resource with service awards did in one interval."""

    resource: str
    power_mw: tuple[float, ...]  # at each AGC step, its energy award included
    reserve_mw: float  # that it could have delivered throughout


class Performance(Struct, frozen=True, gc=False):
    """A real-time service award, and what is paid for: what was asked of it, times its score."""

    time: int
    agent: str
    resource: str
    product: str
    location: str
    awarded_mw: float
    delivered_mw: float
    score: float

    @property
    def reading(self) -> Reading:
        return Reading(self.agent, self.resource, self.location, self.delivered_mw)

    @classmethod
    def of(cls, a: "Award", asked_mw: float, score: float) -> "Performance":
        """An award is paid for what was asked of it, times its score."""
        delivered_mw = asked_mw * score
        return cls(
            a.time, a.agent, a.resource, a.product, a.location, a.power_mw, delivered_mw, score
        )


class PlannedAward(Struct, frozen=True, gc=False):
    time: int
    market: str
    product: str
    agent: str
    resource: str
    power_mw: float
    price: float
    revenue_usd: float


class StorageStatus(Struct, frozen=True, gc=False):
    time: int
    agent: str
    resource: str
    soc_mwh: float  # at the interval's end
    charge_mw: float  # the interval's net power is one or the other
    discharge_mw: float
    agc_loss_mwh: float  # lost by swinging between the two within the interval
    wear_usd: float
    planned_wear_usd: float | None
    cycles: int  # closed in this interval
    capacity_mwh: float


class FeederStatus(Struct, frozen=True, gc=False):
    """One power flow. Powers are totals over the feeder's copies."""

    time: int
    feeder: str
    converged: bool
    source_mw: float
    load_mw: float
    loss_mw: float
    v_min_pu: float | None
    v_max_pu: float | None
    violations: int  # nodes outside the voltage limits, plus overloaded elements
    voltage_violations: int
    overloads: int
    linear_error_pu: float | None = None  # of a linear feeder model, where an operator uses one


class RetailTotals(Struct, frozen=True, gc=False):
    """A retail operator's day, as `planned` or as `settled`."""

    time: int
    agent: str
    stage: str
    members: int  # elastic customers who joined
    baseline_usd: float  # its wholesale cost, had they stayed idle
    wholesale_usd: float
    income_usd: float  # paid to them at the grid-service price
    margin_usd: float
    subsidy_usd: float
    wear_usd: float  # theirs, at the rates that they stated
    bills_usd: float  # paid by all other customers
    gap_usd: float | None = None  # the most that other prices could save, on its linear model

    @property
    def saving_usd(self) -> float:
        return self.baseline_usd - self.wholesale_usd - self.income_usd - self.margin_usd
