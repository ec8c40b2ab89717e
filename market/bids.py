"""What participants offer to a market. Injection is positive, and prices are in $/MWh."""

import math
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from operator import attrgetter

from msgspec import Struct, structs

from ..grid.battery import Battery
from ..grid.units import Step, UnitCosts, UnitLimits, unit_fault
from .services import ServiceOffer

# No market has a bid this large, and beyond it solvers lose their accuracy.
_MOST_MW = 1e7
_power_mw: Callable[[Step], float] = attrgetter("power_mw")


class Curve(Struct, frozen=True, omit_defaults=True):
    """One period's bid: a self-schedule, plus steps that depend on the price.

    `fixed_mw` is injected, or withdrawn if negative, at any price. Each `supply` step is sold at
    its price or above, cheapest first. Each `demand` step is bought at its price or below, dearest
    first. `services` are offers of reserve and regulation.
    """

    fixed_mw: float = 0.0
    supply: tuple[Step, ...] = ()
    demand: tuple[Step, ...] = ()
    services: tuple[ServiceOffer, ...] = ()

    @property
    def least_mw(self) -> float:
        return self.fixed_mw - sum(map(_power_mw, self.demand))

    @property
    def most_mw(self) -> float:
        return self.fixed_mw + sum(map(_power_mw, self.supply))


class EmbeddedModel(Struct, frozen=True):
    """A linear program that limits and prices a curve's first periods. Costs are per hour.

    No real ISO takes such a bid. It is the yardstick for a DSO that bids only a curve.
    """

    cost: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    row_lower: tuple[float, ...]
    row_upper: tuple[float, ...]
    rows: tuple[int, ...]  # with `columns` and `values`, the matrix's entries
    columns: tuple[int, ...]
    values: tuple[float, ...]
    export_columns: tuple[int, ...]  # by period
    service_columns: dict[str, tuple[int, ...]]  # by product, then period


class CurveBid(Struct, frozen=True, tag="curves", omit_defaults=True):
    """A curve for each period of the market, with no link between periods."""

    resource: str
    bus: str
    curves: tuple[Curve, ...]
    range_mw: tuple[float, float] | None = None  # in which energy and services must fit together
    mileage_multiplier: float = 1.0  # the ISO sets it, whatever the bidder says
    model: EmbeddedModel | None = None
    is_virtual: bool = False  # day ahead only: it has no meter, so real time undoes its award


class UnitOffer(Struct, frozen=True, tag="unit"):
    """A unit for the ISO to commit and dispatch. It stands for the whole operating day."""

    resource: str
    bus: str
    limits: UnitLimits
    costs: UnitCosts
    services: tuple[ServiceOffer, ...] = ()
    mileage_multiplier: float = 1.0

    @property
    def range_mw(self) -> tuple[float, float]:
        return self.limits.min_mw, self.limits.max_mw

    def service_price(self, product: str) -> float:
        return next((offer.price for offer in self.services if offer.product == product), 0.0)


class StorageOffer(Struct, frozen=True, tag="storage"):
    """A battery for the ISO to schedule day ahead. It ends the horizon no emptier than it began."""

    resource: str
    bus: str
    battery: Battery
    soc_mwh: float
    discharge_price: float = 0.0  # what each MWh discharged costs its owner
    services: tuple[ServiceOffer, ...] = ()
    mileage_multiplier: float = 1.0

    @property
    def range_mw(self) -> tuple[float, float]:
        return self.battery.range_mw


Bid = CurveBid | UnitOffer | StorageOffer


def yielding_to_load(curve: Curve, cap: float) -> Curve:
    """Return the curve with its withdrawal given up just below `cap`, before any load is shed."""
    if curve.most_mw >= 0:
        return curve
    price = max([0.999 * cap, *(step.price for step in (*curve.supply, *curve.demand))])
    return structs.replace(curve, supply=(*curve.supply, Step(-curve.most_mw, price)))


def without_self_schedule(curve: Curve, floor: float, cap: float) -> Curve:
    """Return the curve with its self-schedule as a step, given up before any that is physical."""
    supply, demand = list(curve.supply), list(curve.demand)
    prices = [0.999 * floor, 0.999 * cap, *(step.price for step in (*supply, *demand))]
    # Steps that undo the self-schedule come first, so the curve passes zero among them.
    levels = [
        *((s.price, s.power_mw) for s in reversed(demand)),
        *((s.price, s.power_mw) for s in supply),
    ]
    levels = [
        (min(prices), max(curve.least_mw, 0.0)),
        *levels,
        (max(prices), max(-curve.most_mw, 0.0)),
    ]
    supply, demand, power_mw = [], [], min(curve.least_mw, 0.0)
    for price, width_mw in levels:
        below_mw = min(width_mw, max(-power_mw, 0.0))
        demand[:0] = [Step(below_mw, price)] * (below_mw > 0)
        supply += [Step(width_mw - below_mw, price)] * (width_mw > below_mw)
        power_mw += width_mw
    return Curve(0.0, tuple(supply), tuple(demand))


def curve_fault(curve: Curve, floor: float = -math.inf, cap: float = math.inf) -> str | None:
    """Return why a market with this price floor and cap cannot take the curve, or None."""
    if not abs(curve.fixed_mw) <= _MOST_MW:
        return f"a self-schedule of {curve.fixed_mw:g} MW is not a usable number"
    if not (curve.supply or curve.demand):
        return None
    steps = (*reversed(curve.demand), *curve.supply)
    if len(steps) > 1 and any(low.price > high.price for low, high in pairwise(steps)):
        return (
            "its steps are out of order: supply prices must rise, demand prices must fall, and "
            "no demand price may be above a supply price"
        )
    return _steps_fault(steps, floor, cap)


def bid_fault(bid: Bid, periods: int, floor: float, cap: float) -> str | None:
    """Return why a market of `periods` periods cannot take the bid, or None."""
    if isinstance(bid, CurveBid):
        if len(bid.curves) != periods:
            return f"it has {len(bid.curves)} curves, and the market has {periods} periods"
        for curve in bid.curves:
            if fault := curve_fault(curve, floor, cap):
                return fault
        return None
    if isinstance(bid, UnitOffer):
        return unit_fault(bid.limits, bid.costs) or _steps_fault(bid.costs.steps, floor, cap)
    if not bid.battery.min_soc_mwh <= bid.soc_mwh <= bid.battery.max_soc_mwh:
        return f"a state of charge of {bid.soc_mwh:g} MWh is outside the battery's limits"
    discharge = Step(bid.battery.power_mw, bid.discharge_price)
    return bid.battery.fault() or _steps_fault([discharge], 0.0, cap)


def services_fault(bid: Bid, products: Collection[str], cap: float) -> str | None:
    """Return why a market that buys `products` at the bid's bus cannot take its services."""
    periods = (
        [curve.services for curve in bid.curves] if isinstance(bid, CurveBid) else [bid.services]
    )
    for offers in filter(None, periods):
        offered = [offer.product for offer in offers]
        if unknown := [product for product in offered if product not in products]:
            return f"it offers {unknown[0]}, but here the ISO buys {', '.join(products) or 'none'}"
        if len(set(offered)) < len(offered):
            return "it offers a product twice in one period"
        if fault := _steps_fault([Step(offer.power_mw, offer.price) for offer in offers], 0.0, cap):
            return fault
        if isinstance(bid, CurveBid) and bid.range_mw is None:
            return "it offers services with no range for them to fit in"
    return None


def _steps_fault(steps: Sequence[Step], floor: float, cap: float) -> str | None:
    for step in steps:
        if not 0 <= step.power_mw <= _MOST_MW:
            return f"a step of {step.power_mw:g} MW is negative or not a usable number"
        if not math.isfinite(step.price):
            return f"a price of {step.price:g} is not a usable number"
        if not floor <= step.price <= cap:
            return f"a price of {step.price:g} $/MWh is outside the limits, {floor:g} to {cap:g}"
    return None
