"""Fleets of electric vehicles, as a device."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ...core.arrays import Floats
from ...core.time import HOUR_S, Calendar, OperatingDay
from ...grid.units import Step
from ...market.bids import Curve
from ...market.distribution.offers import Store
from ..messages import Event
from .devices import Device, Outcome, Range, Scheduled, stubborn_curve


@dataclass(frozen=True)
class Fleet:
    """Vehicles that plug in and leave together each day, at whole local hours."""

    power_mw: float
    capacity_mwh: float
    arrival_soc_mwh: float
    target_mwh: float
    efficiency: float
    arrival_hour: int
    departure_hour: int

    def is_plugged_in(self, hour: int) -> bool:
        stay_hours = (self.departure_hour - self.arrival_hour - 1) % 24 + 1
        return (hour - self.arrival_hour) % 24 < stay_hours


class EvCharging(Device):
    """(7.4). Charging is one way, and must reach its target by departure."""

    has_store = True

    def __init__(
        self, agent: str, resource: str, calendar: Calendar, fleet: Fleet, price: float
    ) -> None:
        super().__init__(agent, resource, calendar, (-fleet.power_mw, 0.0), price)
        self._fleet = fleet

    def range_mw(self, time_s: int) -> Range:
        return (
            self.rated_mw
            if self._fleet.is_plugged_in(self.calendar.local(time_s).hour)
            else (0.0, 0.0)
        )

    def store(self, day: OperatingDay) -> Store:
        fleet, starts_s = self._fleet, range(day.start_s, day.end_s, HOUR_S)
        wanted_mwh = tuple(
            self._least_mwh(t, HOUR_S) if self.range_mw(t)[0] else 0.0 for t in starts_s
        )
        arrivals = tuple(
            (n, fleet.arrival_soc_mwh) for n, t in enumerate(starts_s) if self._arrives(t)
        )
        return Store(
            self._charge_mwh(day.start_s),
            0.0,
            fleet.capacity_mwh,
            fleet.efficiency,
            wanted_mwh,
            arrivals,
        )

    def real_time_curve(self, time_s: int, scheduled: Scheduled) -> Curve:
        fleet, charge_mwh = self._fleet, self._charge_mwh(time_s)
        per_mw = fleet.efficiency * self.calendar.interval_h
        most_mw = max(
            min(-self.range_mw(time_s)[0], (fleet.capacity_mwh - charge_mwh) / per_mw), 0.0
        )
        needed_mw = min(
            max((self._least_mwh(time_s, self.calendar.interval_s) - charge_mwh) / per_mw, 0.0),
            most_mw,
        )
        if scheduled.price is None:
            return Curve(-needed_mw, demand=(Step(most_mw - needed_mw, self.price),))
        more_mw = max(min(-scheduled.power_mw, most_mw) - needed_mw, 0.0)
        return Curve(-needed_mw, demand=stubborn_curve(-more_mw, scheduled.price).demand)

    def follow(self, time_s: int, wanted_mw: Floats) -> Floats:
        fleet, step_h = self._fleet, self.calendar.interval_h / len(wanted_mw)
        room_mw = (fleet.capacity_mwh - self._charge_mwh(time_s)) / (fleet.efficiency * step_h)
        drawn_mw = np.minimum(np.cumsum(-super().follow(time_s, wanted_mw)), max(room_mw, 0.0))
        return -np.diff(drawn_mw, prepend=0.0)

    def record(self, time_s: int, power_mw: Floats) -> list[Outcome]:
        fleet, outcomes = self._fleet, super().record(time_s, power_mw)
        if self.range_mw(time_s)[0]:
            charge_mwh = (
                self._charge_mwh(time_s)
                - fleet.efficiency * float(power_mw.mean()) * self.calendar.interval_h
            )
            self.state.vehicles_mwh = charge_mwh
            if self._seconds_left(
                time_s
            ) == self.calendar.interval_s and charge_mwh < fleet.target_mwh * (1 - 1e-4):
                outcomes.append(
                    Event(
                        "ev_undercharged",
                        f"{self.resource} left with {charge_mwh:.4g} of {fleet.target_mwh:.4g} MWh",
                    )
                )
        return outcomes

    def _arrives(self, time_s: int) -> bool:
        """Vehicles arrive as a stay begins, also where a clock change skips or repeats its hour."""
        before_s = time_s - self.calendar.interval_s
        stayed = (
            self.range_mw(before_s)[0] and self._seconds_left(before_s) > self.calendar.interval_s
        )
        return bool(self.range_mw(time_s)[0] and not stayed)

    def _charge_mwh(self, time_s: int) -> float:
        known_mwh = self.state.vehicles_mwh
        return (
            self._fleet.arrival_soc_mwh if known_mwh is None or self._arrives(time_s) else known_mwh
        )

    def _seconds_left(self, time_s: int) -> int:
        """Return the time from `time_s`, within a stay, until the vehicles leave."""
        now, departure_hour = self.calendar.local(time_s), self._fleet.departure_hour % 24
        leaving = now.replace(hour=departure_hour, minute=0, fold=0) + timedelta(
            days=int(now.hour >= departure_hour)
        )
        return int(leaving.timestamp()) - time_s

    def _least_mwh(self, time_s: int, period_s: int) -> float:
        """Return the charge, at this period's end, from which the target can just be reached."""
        fleet, later_h = self._fleet, (self._seconds_left(time_s) - period_s) / HOUR_S
        return fleet.target_mwh - fleet.power_mw * fleet.efficiency * later_h
