"""The five kinds of device: what each can do, what it would truthfully bid, and its state."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from msgspec import Struct

from ...core.arrays import Floats
from ...core.time import HOUR_S, Calendar, OperatingDay
from ...grid.profiles import Series
from ...grid.units import Step
from ...market.bids import Curve
from ...market.distribution.offers import Store
from ...market.records import VALUE, Cost, StorageStatus
from ..battery.site import RunningSite, SiteSpec, SiteState
from ..messages import Event

Range = tuple[float, float]
Outcome = Cost | StorageStatus | Event

# A store keeps to its day-ahead award until the price has moved this far, in $/MWh, against it.
_STUBBORNNESS = 50.0


class DeviceState(Struct):
    site: SiteState | None = None
    vehicles_mwh: float | None = None


@dataclass(frozen=True)
class Scheduled:
    """A device's day-ahead outcome for the present hour."""

    power_mw: float
    price: float | None  # None where there is no day-ahead market


class Device:
    """A device with no state, that runs anywhere in its range at one price.

    It is demand response if the range is negative, (7.2), and a generator if positive, (7.5).
    """

    has_store = False

    def __init__(
        self, agent: str, resource: str, calendar: Calendar, range_mw: Range, price: float
    ) -> None:
        self.agent, self.resource, self.calendar = agent, resource, calendar
        self.rated_mw, self.price = range_mw, price

    def begin_day(self, state: DeviceState, day: OperatingDay) -> None:
        self.state = state

    def forecast_ranges_mw(self, start_s: int, hours: int) -> Sequence[Range]:
        return [self.range_mw(start_s + hour * HOUR_S) for hour in range(hours)]

    def range_mw(self, time_s: int) -> Range:
        """Return what it can inject in the real-time interval from `time_s`."""
        return self.rated_mw

    def store(self, day: OperatingDay) -> Store | None:
        return None

    def curve(self, range_mw: Range) -> Curve:
        """Return its true costs and values over a range."""
        least_mw, most_mw = range_mw
        fixed_mw = min(max(0.0, least_mw), most_mw)
        supply, demand = (
            (Step(mw, self.price),) * (mw > 0) for mw in (most_mw - fixed_mw, fixed_mw - least_mw)
        )
        return Curve(fixed_mw, supply, demand)

    def real_time_curve(self, time_s: int, scheduled: Scheduled) -> Curve:
        return self.curve(self.range_mw(time_s))

    def follow(self, time_s: int, wanted_mw: Floats) -> Floats:
        return np.clip(wanted_mw, *self.range_mw(time_s))

    def record(self, time_s: int, power_mw: Floats) -> list[Outcome]:
        """Move on by a metered trace. Return what there is to report."""
        energy_mwh = float(power_mw.mean()) * self.calendar.interval_h
        kind = VALUE if self.rated_mw[0] < 0 else "running"
        return [Cost(time_s, self.agent, self.resource, kind, self.price * energy_mwh)] * (
            abs(self.price * energy_mwh) > 1e-9
        )


class Renewable(Device):
    def __init__(
        self,
        agent: str,
        resource: str,
        calendar: Calendar,
        power_mw: float,
        price: float,
        available: Series,
    ) -> None:
        super().__init__(agent, resource, calendar, (0.0, power_mw), price)
        self._available = available

    def forecast_ranges_mw(self, start_s: int, hours: int) -> Sequence[Range]:
        return [
            (0.0, mw)
            for mw in self._available.forecast.mean_mw(start_s, HOUR_S, hours)[:, 0].tolist()
        ]

    def range_mw(self, time_s: int) -> Range:
        return 0.0, self._available.actual.mean_mw(time_s, self.calendar.interval_s, 1).item()


class Storage(Device):
    """(7.3). It offers to discharge at the wear of a full cycle, and ends the day no emptier."""

    has_store = True

    def __init__(self, agent: str, calendar: Calendar, spec: SiteSpec) -> None:
        price = spec.wear.discharge_price(spec.battery) if spec.wear else 0.0
        super().__init__(agent, spec.resource, calendar, spec.battery.range_mw, price)
        self._spec = spec

    def begin_day(self, state: DeviceState, day: OperatingDay) -> None:
        state.site = state.site or SiteState(self._spec.first_soc_mwh)
        self._site = RunningSite(self._spec, state.site, day.hours)

    def store(self, day: OperatingDay) -> Store:
        battery, soc_mwh = self._site.battery, self._site.state.soc_mwh
        wanted_mwh = (
            *[battery.min_soc_mwh] * (day.hours - 1),
            min(soc_mwh, self._spec.first_soc_mwh, self._site.faded.max_soc_mwh),
        )
        return Store(
            soc_mwh, battery.min_soc_mwh, battery.max_soc_mwh, battery.efficiency, wanted_mwh
        )

    def curve(self, range_mw: Range) -> Curve:
        return Curve(supply=(Step(range_mw[1], self.price),), demand=(Step(-range_mw[0], 0.0),))

    def real_time_curve(self, time_s: int, scheduled: Scheduled) -> Curve:
        site = self._site
        return _stubborn(
            site.battery.feasible_mw(
                site.state.soc_mwh, scheduled.power_mw, self.calendar.interval_h
            ),
            scheduled.price,
        )

    def follow(self, time_s: int, wanted_mw: Floats) -> Floats:
        site = self._site
        return site.battery.follow(
            site.state.soc_mwh, wanted_mw, self.calendar.interval_h / len(wanted_mw)
        )[0]

    def record(self, time_s: int, power_mw: Floats) -> list[Outcome]:
        status = self._site.record(time_s, self.agent, power_mw, self.calendar.interval_h, None)
        return [
            status,
            *[Cost(time_s, self.agent, self.resource, "wear", status.wear_usd)]
            * bool(status.wear_usd),
        ]


@dataclass(frozen=True)
class Fleet:
    """Vehicles that plug in and leave together each day, at whole local hours."""

    power_mw: float
    capacity_mwh: float
    arrival_mwh: float
    target_mwh: float
    efficiency: float
    arrive_hour: int
    depart_hour: int

    def is_plugged_in(self, hour: int) -> bool:
        return (hour - self.arrive_hour) % 24 < (self.depart_hour - self.arrive_hour - 1) % 24 + 1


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
        arrivals = tuple((n, fleet.arrival_mwh) for n, t in enumerate(starts_s) if self._arrives(t))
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
        return Curve(-needed_mw, demand=_stubborn(-more_mw, scheduled.price).demand)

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
        return self._fleet.arrival_mwh if known_mwh is None or self._arrives(time_s) else known_mwh

    def _seconds_left(self, time_s: int) -> int:
        """Return the time from `time_s`, within a stay, until the vehicles leave."""
        now, depart_hour = self.calendar.local(time_s), self._fleet.depart_hour % 24
        leaving = now.replace(hour=depart_hour, minute=0, fold=0) + timedelta(
            days=int(now.hour >= depart_hour)
        )
        return int(leaving.timestamp()) - time_s

    def _least_mwh(self, time_s: int, period_s: int) -> float:
        """Return the charge, at this period's end, from which the target can just be reached."""
        fleet, later_h = self._fleet, (self._seconds_left(time_s) - period_s) / HOUR_S
        return fleet.target_mwh - fleet.power_mw * fleet.efficiency * later_h


def _stubborn(power_mw: float, day_ahead_price: float | None) -> Curve:
    if not power_mw or day_ahead_price is None:
        return Curve()
    if power_mw > 0:
        return Curve(supply=(Step(power_mw, day_ahead_price - _STUBBORNNESS),))
    return Curve(demand=(Step(-power_mw, day_ahead_price + _STUBBORNNESS),))
