"""How a battery's owner bids."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from ...grid.battery import Battery
from ...market.bidding.arbitrage import arbitrage_schedule
from ...market.bids import Curve
from .base import DayView, Strategy


@dataclass(frozen=True)
class BatteryDay(DayView):
    battery: Battery
    soc_mwh: float  # as the day begins
    wear_usd_per_mwh: float  # of energy discharged


@dataclass(frozen=True)
class BatteryInterval:
    time: datetime  # the local start of the interval
    duration_h: float
    battery: Battery
    soc_mwh: float
    day_ahead_mw: float  # this hour's award
    day_ahead_price: float
    last_price: float | None  # of the previous real-time interval, if there was one

    def feasible_mw(self, wanted_mw: float) -> float:
        """Return the nearest power that the battery can hold for the whole interval."""
        return self.battery.feasible_mw(self.soc_mwh, wanted_mw, self.duration_h)


class BatteryStrategy(Strategy):
    """Subclass this to bid a battery. Discharge is positive."""

    @abstractmethod
    def day_ahead(self, day: BatteryDay) -> Sequence[Curve]:
        """Return a curve for each of `day.times`."""

    def real_time(self, interval: BatteryInterval) -> Curve:
        """Return this interval's curve. By default: the day-ahead award, as far as it can."""
        return Curve(interval.feasible_mw(interval.day_ahead_mw))


class Arbitrage(BatteryStrategy):
    """Self-schedules what would earn most, net of wear, at the forecast day-ahead prices."""

    def day_ahead(self, day: BatteryDay) -> Sequence[Curve]:
        schedule_mw = arbitrage_schedule(
            day.battery, day.soc_mwh, day.price_forecast, day.wear_usd_per_mwh, day.solver
        )
        return [Curve(power_mw) for power_mw in schedule_mw.tolist()]


class Idle(BatteryStrategy):
    """Does nothing: the yardstick for what a battery changes."""

    needs_forecasts: ClassVar[bool] = False

    def day_ahead(self, day: BatteryDay) -> Sequence[Curve]:
        return [Curve()] * day.hours


class IsoScheduled(Idle):
    """Offers the battery itself, at its wear cost, for the ISO to schedule day ahead."""
