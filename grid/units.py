"""Generating units: what they can do, and what it costs them."""

import math
from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct

from ..core.errors import InputError

# Published curves dip by rounding: one of RTS-GMLC's by 0.00007 $/MWh.
_CONVEXITY_TOLERANCE = 1e-3


class Step(Struct, frozen=True):
    """A block of power at one price, in $/MWh. `power_mw` is its width, not a running total."""

    power_mw: float
    price: float


class StartCost(Struct, frozen=True):
    """The cost of a start after at least `after_hours_off` hours off."""

    after_hours_off: float
    cost_usd: float


class UnitCosts(Struct, frozen=True):
    """The cost of running a unit: an hour at minimum output, then convex steps above it."""

    min_output_usd_per_h: float
    steps: tuple[Step, ...]
    starts: tuple[StartCost, ...] = ()  # hottest first; the first also covers shorter rests
    stop_usd: float = 0.0

    def running_usd_per_h(self, above_min_mw: float) -> float:
        total = self.min_output_usd_per_h
        for step in self.steps:
            if above_min_mw <= 0:
                break
            total += step.price * min(step.power_mw, above_min_mw)
            above_min_mw -= step.power_mw
        return total

    def start_usd(self, hours_off: float) -> float:
        reached = [start for start in self.starts[1:] if start.after_hours_off <= hours_off]
        return [*self.starts[:1], *reached][-1].cost_usd if self.starts else 0.0


class UnitLimits(Struct, frozen=True):
    """A unit's operating limits. They hold for intervals of any length."""

    min_mw: float
    max_mw: float
    ramp_up_mw_per_h: float = math.inf
    ramp_down_mw_per_h: float = math.inf
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    start_limit_mw: float | None = None
    stop_limit_mw: float | None = None
    must_run: bool = False
    fast_start: bool = False  # can be started in real time

    def first_period_mw(self, period_h: float) -> float:
        """Return the most that the unit can average in the period in which it starts."""
        return self._edge_mw(self.start_limit_mw, self.ramp_up_mw_per_h * period_h)

    def last_period_mw(self, period_h: float) -> float:
        """Return the most that the unit can average in the period before it stops."""
        return self._edge_mw(self.stop_limit_mw, self.ramp_down_mw_per_h * period_h)

    def _edge_mw(self, stated_mw: float | None, ramp_mw: float) -> float:
        # Ramping between minimum output and the period's far edge averages half the ramp.
        limit_mw = self.min_mw + ramp_mw / 2 if stated_mw is None else stated_mw
        return min(limit_mw, self.min_mw + ramp_mw, self.max_mw)


class UnitStatus(Struct, frozen=True):
    """Whether a unit runs, for how long it has been on or off, and its last output."""

    on: bool
    hours: float
    output_mw: float = 0.0


class ThermalUnit(Struct, frozen=True):
    """A unit that must be committed before it can produce."""

    name: str
    bus: str
    fuel: str
    limits: UnitLimits
    costs: UnitCosts


class VariableUnit(Struct, frozen=True):
    """A unit with no fuel cost, whose available output is a time series."""

    name: str
    bus: str
    fuel: str
    max_mw: float
    must_take: bool = False  # self-scheduled, as rooftop PV and run-of-river hydro are


def steps_between(points: Sequence[tuple[float, float]], unit: str) -> tuple[Step, ...]:
    """Turn the (MW, $/h) points of a convex cost curve into steps above its first point."""
    steps: list[Step] = []
    for (from_mw, from_usd), (to_mw, to_usd) in pairwise(points):
        if to_mw == from_mw and to_usd == from_usd:
            continue
        if to_mw <= from_mw:
            raise InputError(f"{unit}: the cost curve's points must rise in MW, at {to_mw:g} MW.")
        price = (to_usd - from_usd) / (to_mw - from_mw)
        floor = steps[-1].price if steps else -math.inf
        if price < floor - _CONVEXITY_TOLERANCE:
            raise InputError(
                f"{unit}: the cost curve is not convex. Its slope falls from {floor:g} to "
                f"{price:g} $/MWh at {from_mw:g} MW; a market needs slopes that never fall."
            )
        steps.append(Step(to_mw - from_mw, max(price, floor)))
    return tuple(steps)


def unit_fault(limits: UnitLimits, costs: UnitCosts) -> str | None:
    """Return why no unit could have these limits and costs, or None if one could."""
    money = [costs.min_output_usd_per_h, costs.stop_usd]
    money += [step.price for step in costs.steps] + [start.cost_usd for start in costs.starts]
    sizes = [limits.min_mw, limits.max_mw, limits.min_up_hours, limits.min_down_hours]
    sizes += [step.power_mw for step in costs.steps]
    sizes += [start.after_hours_off for start in costs.starts]
    if not all(map(math.isfinite, money + sizes)):
        return "a limit or a cost is not a finite number"
    if min(sizes) < 0:
        return "an output, a step's width or a time is negative"
    if limits.min_mw > limits.max_mw:
        return f"its minimum output, {limits.min_mw:g} MW, is above its maximum"
    if not (limits.ramp_up_mw_per_h > 0 and limits.ramp_down_mw_per_h > 0):
        return "its ramp rates must be above zero"
    if not min(limits.first_period_mw(1), limits.last_period_mw(1)) >= limits.min_mw:
        return "its start or stop limit is below its minimum output"
    width_mw, range_mw = sum(step.power_mw for step in costs.steps), limits.max_mw - limits.min_mw
    if abs(width_mw - range_mw) > 1e-6 * max(1.0, range_mw):
        return f"its steps cover {width_mw:g} MW, not the {range_mw:g} MW above its minimum output"
    if any(low.price > high.price for low, high in pairwise(costs.steps)):
        return "its step prices must never fall"
    if any(
        hot.after_hours_off >= cold.after_hours_off or hot.cost_usd > cold.cost_usd
        for hot, cold in pairwise(costs.starts)
    ):
        return "its start costs must be in order of time off, and never fall"
    return None
