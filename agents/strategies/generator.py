"""How a generating company offers its units."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, ClassVar

from pydantic import Field

from ...grid.units import StartCost, Step, ThermalUnit, UnitCosts, VariableUnit
from ...market.bids import Curve
from ...market.services import (
    CAPACITY_OF,
    MILEAGE,
    MILEAGE_OF,
    REGULATION,
    RESERVE,
    TYPICAL_PRICE_RATIOS,
    ServiceOffer,
    most_service_mw,
)
from .base import DayView, Strategy, marked_up

_Ratio = Annotated[float, Field(ge=0)]


@dataclass(frozen=True)
class UnitDay(DayView):
    unit: ThermalUnit  # with its true `costs` and its `limits`


@dataclass(frozen=True)
class RenewablePeriod:
    """One day-ahead hour or real-time interval of a renewable unit."""

    market: str
    time: datetime  # the local start of the period
    unit: VariableUnit
    available_mw: float  # day ahead, as forecast
    price_floor: float
    price_cap: float


class GeneratorStrategy(Strategy):
    """Subclass this to offer units. What is not overridden is offered at cost."""

    # Service prices, as shares of the unit's mean energy offer.
    reserve_ratio: _Ratio = TYPICAL_PRICE_RATIOS[RESERVE]
    regulation_ratio: _Ratio = TYPICAL_PRICE_RATIOS[REGULATION]
    mileage_ratio: _Ratio = TYPICAL_PRICE_RATIOS[MILEAGE]

    def thermal_offer(self, day: UnitDay) -> UnitCosts:
        """Return the costs to offer for one unit. They stand for the day, in both markets."""
        return day.unit.costs

    def service_offers(self, day: UnitDay, offered: UnitCosts) -> Sequence[ServiceOffer]:
        """Return one unit's offers of `day.products`. By default all it can, unless nuclear."""
        limits = day.unit.limits
        if day.unit.fuel == "nuclear" or limits.max_mw == limits.min_mw:
            return []
        price = sum(step.price * step.power_mw for step in offered.steps) / (
            limits.max_mw - limits.min_mw
        )
        ratios = {RESERVE: self.reserve_ratio}
        ratios |= dict.fromkeys(MILEAGE_OF, self.regulation_ratio) | dict.fromkeys(
            CAPACITY_OF, self.mileage_ratio
        )
        return [
            ServiceOffer(
                p, most_service_mw(limits, p), min(max(ratios[p] * price, 0.0), day.price_cap)
            )
            for p in day.products
        ]

    def renewable_offer(self, period: RenewablePeriod) -> Curve:
        """Return a renewable unit's curve. By default it offers all that it has at zero."""
        power_mw = period.available_mw
        return Curve(power_mw) if period.unit.must_take else Curve(supply=(Step(power_mw, 0.0),))


class AtCost(GeneratorStrategy):
    """Offers true costs."""

    needs_forecasts: ClassVar[bool] = False


class MarkedUp(AtCost):
    """Offers every thermal cost raised by a share, up to the price cap."""

    @property
    @abstractmethod
    def share_added(self) -> float: ...

    def thermal_offer(self, day: UnitDay) -> UnitCosts:
        def raised(cost: float) -> float:
            return marked_up(cost, self.share_added)

        costs, floor, cap = day.unit.costs, day.price_floor, day.price_cap
        return UnitCosts(
            raised(costs.min_output_usd_per_h),
            tuple(Step(s.power_mw, min(max(raised(s.price), floor), cap)) for s in costs.steps),
            tuple(StartCost(s.after_hours_off, raised(s.cost_usd)) for s in costs.starts),
            raised(costs.stop_usd),
        )


class Markup(MarkedUp):
    markup: Annotated[float, Field(gt=-1)] = 0.1

    @property
    def share_added(self) -> float:
        return self.markup
