"""How a battery's owner bids. `planners` and `designs` have the strategies that optimise."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from ...core.time import HISTORY_DAYS
from ...grid.battery import Battery
from ...grid.wear import WearModel
from ...market.bidding.two_settlement.days import PriceDays
from ...market.bids import Curve
from ...market.services import CAPACITY_OF, RESERVE, ServiceOffer, ServiceTerms
from .base import DayView, Strategy


@dataclass(frozen=True)
class BatteryDay(DayView):
    resource: str  # which of the owner's sites this is
    bus: str
    battery: Battery
    soc_mwh: float  # as the day begins
    faded_max_soc_mwh: float  # it cannot recharge above this, though it may begin there
    wear: WearModel | None
    terms: ServiceTerms
    past: PriceDays  # its latest days of 24 whole hours, oldest first; there may be none


@dataclass(frozen=True)
class BatteryInterval:
    time: datetime  # the local start of the interval
    duration_h: float
    resource: str
    battery: Battery
    soc_mwh: float
    scheduled_mw: float  # its day-ahead award for this hour, or its plan for this interval
    scheduled_services_mw: Mapping[str, float]  # likewise, by product
    day_ahead_price: float | None  # None where there is no day-ahead market
    day_ahead_prices: tuple[float, ...]  # of each hour of the day; empty where there is none
    last_price: float | None  # of the previous real-time interval, if there was one
    reserve_h: float  # how long it must be able to hold a reserve award

    def feasible_mw(self, wanted_mw: float) -> float:
        """Return the nearest power that the battery can hold for the whole interval."""
        return self.battery.feasible_mw(self.soc_mwh, wanted_mw, self.duration_h)


class BatteryStrategy(Strategy):
    """Subclass this to bid a battery. Discharge is positive. Each site is asked on its own."""

    @property
    def past_days(self) -> int:
        """The most days of prices that its owner keeps for it, in `day.past`."""
        return HISTORY_DAYS

    @abstractmethod
    def day_ahead(self, day: BatteryDay) -> Sequence[Curve]:
        """Return a curve for each of `day.times`."""

    def real_time(self, interval: BatteryInterval) -> Curve:
        """Return this interval's curve. By default: its schedule, if its charge allows."""
        services_mw = dict(interval.scheduled_services_mw)
        if RESERVE in services_mw:
            held_mw = interval.battery.most_discharge_mw(interval.soc_mwh, interval.reserve_h)
            # While it charges, a battery can offer more reserve than its rating.
            if held_mw < interval.battery.power_mw:
                services_mw[RESERVE] = min(services_mw[RESERVE], held_mw)
        # AGC moves the charge too, so it may have room where it seems to have none.
        regulating = any(services_mw.get(product) for product in CAPACITY_OF)
        energy_mw = (
            interval.scheduled_mw if regulating else interval.feasible_mw(interval.scheduled_mw)
        )
        return Curve(energy_mw, services=tuple(ServiceOffer(*pair) for pair in services_mw.items()))


class Idle(BatteryStrategy):
    """Does nothing: the yardstick for what a battery changes."""

    needs_forecasts: ClassVar[bool] = False

    def day_ahead(self, day: BatteryDay) -> Sequence[Curve]:
        return [Curve()] * day.hours


class IsoScheduled(Idle):
    """Offers the battery itself, for the ISO to schedule day ahead across all products."""

    def offer(self, day: BatteryDay) -> tuple[float, tuple[ServiceOffer, ...]]:
        """Return its discharge price, the wear of a full cycle, and its services at zero."""
        battery = day.battery
        price = day.wear.discharge_price(battery) if day.wear else 0.0
        capacities = (product for product in day.products if product not in CAPACITY_OF)
        return min(price, day.price_cap), tuple(
            ServiceOffer(p, 2 * battery.power_mw) for p in capacities
        )
