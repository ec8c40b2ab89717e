"""Carry a unit's hourly commitment into real time, within its ramp and minimum times."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from ...core.time import HOUR_S
from ...grid.units import UnitCosts, UnitLimits, UnitStatus
from ..bids import UnitOffer

_TOLERANCE_MW = 1e-6


class UnitState(Struct, frozen=True):
    """What is remembered of a unit between intervals."""

    on: bool
    since_s: int | None  # None if since before the run, and so for long enough
    output_mw: float | None = None  # None before the first dispatch, which no ramp limits

    def hours(self, now_s: int) -> float:
        return math.inf if self.since_s is None else (now_s - self.since_s) / HOUR_S

    def status(self, now_s: int) -> UnitStatus:
        return UnitStatus(self.on, self.hours(now_s), self.output_mw or 0.0)

    def after(self, now_s: int, on: bool, output_mw: float) -> "UnitState":
        """Return the state once the period that begins at `now_s` has been run."""
        return UnitState(on, self.since_s if on == self.on else now_s, output_mw)

    def switch_usd(self, now_s: int, on: bool, costs: UnitCosts) -> float:
        """Return the cost of the start or stop, if any, that being `on` from `now_s` takes."""
        if on == self.on:
            return 0.0
        return costs.start_usd(self.hours(now_s)) if on else costs.stop_usd


class Schedule(Struct, frozen=True):
    """A day-ahead commitment: the state at its first hour, and the times at which it flips."""

    begins_on: bool
    flips_s: tuple[int, ...] = ()

    @classmethod
    def of(cls, on_by_hour: Sequence[bool], start_s: int) -> "Schedule":
        flips = [
            hour for hour in range(1, len(on_by_hour)) if on_by_hour[hour] != on_by_hour[hour - 1]
        ]
        return cls(on_by_hour[0], tuple(start_s + hour * HOUR_S for hour in flips))

    def at(self, time_s: int) -> tuple[bool, float]:
        """Return whether the unit should be on, and the hours until that changes."""
        flips = bisect_right(self.flips_s, time_s)
        next_s = self.flips_s[flips] if flips < len(self.flips_s) else math.inf
        return self.begins_on != (flips % 2 == 1), (next_s - time_s) / HOUR_S


class UnitRoom(NamedTuple):
    """What a unit may do in one interval. If both flags are set, the dispatch chooses."""

    may_run: bool
    may_rest: bool
    lower_mw: float = 0.0  # if it runs
    upper_mw: float = 0.0
    start_usd_per_h: float = 0.0  # the cost of a start, spread over the run that it commits to
    # A unit on its way to a stop is held down, or off. It may run up to `released_mw` after all if
    # its price passes `release_price`, or if load would otherwise be shed.
    released_mw: float = 0.0
    release_price: float = math.inf

    def released(self) -> "UnitRoom":
        return self._replace(may_run=True, upper_mw=self.released_mw, released_mw=0.0)


RESTING = UnitRoom(may_run=False, may_rest=True)


def unit_room(
    offer: UnitOffer, state: UnitState, schedule: Schedule, now_s: int, period_h: float
) -> UnitRoom:
    """Return what a unit may do in the interval that begins at `now_s`.

    Physics comes before the schedule: a start waits for the minimum down time, and a stop waits
    for the minimum up time and for the unit to ramp down.
    """
    scheduled_on, hours_left = schedule.at(now_s)
    if state.on:
        return _room_while_on(offer, state, scheduled_on, hours_left, now_s, period_h)
    limits, hours_off = offer.limits, state.hours(now_s)
    if hours_off < limits.min_down_hours or not (scheduled_on or limits.fast_start):
        return RESTING
    upper_mw = limits.first_period_mw(period_h)
    if scheduled_on:
        upper_mw = min(upper_mw, _ceiling_before_stop_mw(limits, hours_left, period_h))
        return UnitRoom(True, False, limits.min_mw, upper_mw)
    run_h = max(limits.min_up_hours, 1.0)  # an hour at least, so that the interval matters little
    cycle_usd = offer.costs.start_usd(hours_off) + offer.costs.stop_usd
    return UnitRoom(True, True, limits.min_mw, upper_mw, cycle_usd / run_h)


def _room_while_on(
    offer: UnitOffer,
    state: UnitState,
    scheduled_on: bool,
    hours_left: float,
    now_s: int,
    period_h: float,
) -> UnitRoom:
    limits, output_mw = offer.limits, state.output_mw
    lower_mw, upper_mw = limits.min_mw, limits.max_mw
    if output_mw is not None:
        lower_mw = max(lower_mw, output_mw - limits.ramp_down_mw_per_h * period_h)
        upper_mw = min(upper_mw, output_mw + limits.ramp_up_mw_per_h * period_h)
    owed_h = limits.min_up_hours - state.hours(now_s)

    def held_on(hours_to_stop: float) -> UnitRoom:
        ceiling_mw = max(_ceiling_before_stop_mw(limits, hours_to_stop, period_h), lower_mw)
        if ceiling_mw >= upper_mw:
            return UnitRoom(True, False, lower_mw, upper_mw)
        return UnitRoom(True, False, lower_mw, ceiling_mw, released_mw=upper_mw)

    if scheduled_on:
        return held_on(max(hours_left, owed_h))
    if limits.fast_start and hours_left < limits.min_down_hours:
        return held_on(math.inf)  # a stop now would miss its next scheduled start
    if owed_h > 1e-9:
        return held_on(math.inf if limits.fast_start else owed_h)
    room = held_on(0.0)
    if limits.fast_start and limits.max_mw:
        full_cost_usd_per_h = offer.costs.running_usd_per_h(limits.max_mw - limits.min_mw)
        room = room._replace(release_price=full_cost_usd_per_h / limits.max_mw)
    if (output_mw or 0.0) > limits.last_period_mw(period_h) + _TOLERANCE_MW:
        return room
    # A slow unit may stay on only while that would not delay its next start.
    if limits.fast_start or hours_left - period_h >= limits.min_down_hours:
        return room._replace(may_rest=True)
    return room._replace(may_run=False, may_rest=True, released_mw=upper_mw)


def _ceiling_before_stop_mw(limits: UnitLimits, hours_to_stop: float, period_h: float) -> float:
    """Return the highest output from which the unit can still ramp down in time to stop."""
    spare_h = hours_to_stop - period_h
    ramp_mw = limits.ramp_down_mw_per_h * spare_h if spare_h > 1e-9 else 0.0
    return limits.last_period_mw(period_h) + ramp_mw
