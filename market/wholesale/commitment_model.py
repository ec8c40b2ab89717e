"""Hourly unit commitment, in Pyomo: the dispatch plus the rows that link its hours.

This is the tight three-binary formulation of Knueven, Ostrowski and Watson (2020). Each unit's
state before the first hour is a variable, so that it too can be passed as bounds. Rows are written
as flat sums, without brackets, which Pyomo compiles much faster.
"""

import gc
import math
from functools import lru_cache
from itertools import product

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from ...core.solver.compiled import CompiledModel, Expression, Model
from ..services import RAISING
from ..storage_model import define_storage
from .dispatch_model import dispatch_model
from .offers import MarketShape, UnitShape
from .service_model import awarded, define_storage_backing

_MANY_VARIABLES = 10_000


@lru_cache(maxsize=2)
def compiled_commitment(shape: MarketShape, firm_hours: int) -> CompiledModel:
    """After `firm_hours`, a unit may be partly committed."""
    with PauseGC():  # it makes millions of objects, none of them garbage until it is done
        compiled = CompiledModel(_commitment_model(shape, firm_hours))
    if len(compiled.cost) > _MANY_VARIABLES:
        gc.collect()  # or the solver's memory would come on top of Pyomo's
    return compiled


def _commitment_model(shape: MarketShape, firm_hours: int) -> Model:
    m = dispatch_model(shape)
    m.start = pyo.Var(m.periods, m.units, domain=pyo.Binary)
    m.stop = pyo.Var(m.periods, m.units, domain=pyo.Binary)
    for binary, t, g in product((m.on, m.start, m.stop), range(firm_hours, shape.periods), m.units):
        binary[t, g].domain = pyo.UnitInterval
    m.was_on = pyo.Var(m.units, bounds=(0, 1))
    m.was_above_min = pyo.Var(m.units, domain=pyo.NonNegativeReals)
    m.headroom = pyo.Var(m.periods, m.units, domain=pyo.NonNegativeReals)
    _define_transitions(m)
    _define_minimum_times(m, shape)
    _define_output_limits(m, shape)
    _define_step_limits(m, shape)
    _define_ramps(m, shape)
    _define_start_categories(m, shape)
    _define_headroom(m, shape)
    define_storage(m, [storage.battery for storage in shape.storage])
    _define_final_charge(m)
    define_storage_backing(m, shape)
    return m


def whole_hours(hours: float) -> int:
    return math.ceil(hours - 1e-9)


def warm_start_window(unit: UnitShape, category: int) -> range:
    """Return the whole hours off after which a start falls in `category`, not the coldest."""
    first = whole_hours(unit.start_hours_off[category]) if category else 1
    first = max(first, whole_hours(unit.limits.min_down_hours))
    return range(first, whole_hours(unit.start_hours_off[category + 1]))


def _on_before(m: Model, t: int, g: int) -> Expression:
    return m.on[t - 1, g] if t else m.was_on[g]


def _above_min_before(m: Model, t: int, g: int) -> Expression:
    return m.above_min[t - 1, g] if t else m.was_above_min[g]


def _stop_after(m: Model, shape: MarketShape, t: int, g: int) -> Expression:
    return m.stop[t + 1, g] if t + 1 < shape.periods else 0


def _edge_room_mw(unit: UnitShape) -> tuple[float, float]:
    """Return the output above minimum that is allowed in a run's first and last hours."""
    limits = unit.limits
    return limits.first_period_mw(1) - limits.min_mw, limits.last_period_mw(1) - limits.min_mw


def _define_transitions(m: Model) -> None:
    """on[t] − on[t−1] = start[t] − stop[t]"""
    m.transition = pyo.Constraint(
        m.periods,
        m.units,
        rule=lambda m, t, g: m.on[t, g] - _on_before(m, t, g) - m.start[t, g] + m.stop[t, g] == 0,
    )


def _define_minimum_times(m: Model, shape: MarketShape) -> None:
    """Σ_{t−UT < i ≤ t} start[i] ≤ on[t], and Σ_{t−DT < i ≤ t} stop[i] ≤ 1 − on[t]"""

    def recent(t: int, hours: float) -> range:
        return range(max(0, t - max(1, whole_hours(hours)) + 1), t + 1)

    def up(m: Model, t: int, g: int) -> Expression:
        hours = recent(t, shape.units[g].limits.min_up_hours)
        return sum(m.start[i, g] for i in hours) - m.on[t, g] <= 0

    def down(m: Model, t: int, g: int) -> Expression:
        hours = recent(t, shape.units[g].limits.min_down_hours)
        return sum(m.stop[i, g] for i in hours) + m.on[t, g] <= 1

    m.min_up = pyo.Constraint(m.periods, m.units, rule=up)
    m.min_down = pyo.Constraint(m.periods, m.units, rule=down)


def _edge_losses_mw(unit: UnitShape, width_mw: float, below_mw: float) -> list[tuple[float, float]]:
    """Return what a slice of output loses in a run's first and last hours, for each of its rows.

    The slice is `width_mw` wide and `below_mw` above minimum. A unit that may run for a single hour
    needs two rows, since there the larger loss applies, not their sum.
    """
    at_start, at_stop = (
        width_mw - min(max(room_mw - below_mw, 0.0), width_mw) for room_mw in _edge_room_mw(unit)
    )
    if whole_hours(unit.limits.min_up_hours) > 1 or not (at_start and at_stop):
        return [(at_start, at_stop)]
    return [(at_start, max(at_stop - at_start, 0.0)), (max(at_start - at_stop, 0.0), at_stop)]


def _define_output_limits(m: Model, shape: MarketShape) -> None:
    """above_min + headroom + lost_at_start · start[t] + lost_at_stop · stop[t+1] ≤ range · on[t]"""
    losses_mw = [_edge_losses_mw(unit, unit.range_mw, 0.0) for unit in shape.units]
    m.output_limit = pyo.ConstraintList()
    for t, g in product(m.periods, m.units):
        on, start, stop = m.on[t, g], m.start[t, g], _stop_after(m, shape, t, g)
        for at_start, at_stop in losses_mw[g]:
            used = m.above_min[t, g] + m.headroom[t, g] + at_start * start + at_stop * stop
            m.output_limit.add(used - shape.units[g].range_mw * on <= 0)


def _define_step_limits(m: Model, shape: MarketShape) -> None:
    """Each cost step is limited likewise, which tightens the relaxation."""
    losses_mw = {
        (g, k): _edge_losses_mw(unit, width_mw, sum(unit.step_widths_mw[:k]))
        for g, unit in enumerate(shape.units)
        for k, width_mw in enumerate(unit.step_widths_mw)
    }
    m.step_limit = pyo.ConstraintList()
    for t, (g, k) in product(m.periods, m.unit_steps):
        on, start, stop = m.on[t, g], m.start[t, g], _stop_after(m, shape, t, g)
        for at_start, at_stop in losses_mw[g, k]:
            used = m.unit_step[t, g, k] + at_start * start + at_stop * stop
            m.step_limit.add(used - shape.units[g].step_widths_mw[k] * on <= 0)


def _define_ramps(m: Model, shape: MarketShape) -> None:
    """Rise, with headroom, ≤ RU · on[t] − (RU − first-hour room) · start[t]; falls likewise."""
    m.ramp = pyo.ConstraintList()
    for t, g in product(m.periods, m.units):
        unit, now, before = shape.units[g], m.above_min[t, g], _above_min_before(m, t, g)
        up_mw, down_mw = unit.limits.ramp_up_mw_per_h, unit.limits.ramp_down_mw_per_h
        start_room_mw, stop_room_mw = _edge_room_mw(unit)
        if up_mw < unit.range_mw:
            rise = now - before + m.headroom[t, g]
            m.ramp.add(rise - up_mw * m.on[t, g] + (up_mw - start_room_mw) * m.start[t, g] <= 0)
        if down_mw < unit.range_mw:
            fall, was_on = before - now, _on_before(m, t, g)
            m.ramp.add(fall - down_mw * was_on + (down_mw - stop_room_mw) * m.stop[t, g] <= 0)


def _define_start_categories(m: Model, shape: MarketShape) -> None:
    """A start costs as if cold, and earns a discount if a stop lies in a warmer category's window.

    warm_start[t,g,c] ≤ Σ_{i in window c} stop[t−i,g], and Σ_c warm_start[t,g,c] ≤ start[t,g].
    A stop before the first hour raises the right-hand side of the first row to 1.
    """
    warm = {g: range(len(u.start_hours_off) - 1) for g, u in enumerate(shape.units)}
    m.warm_categories = pyo.Set(dimen=2, initialize=[(g, c) for g in warm for c in warm[g]])
    m.warm_start = pyo.Var(m.periods, m.warm_categories, bounds=(0, 1))

    def recent_stop(m: Model, t: int, g: int, c: int) -> Expression:
        window = warm_start_window(shape.units[g], c)
        return sum(-m.stop[t - i, g] for i in window if i <= t) + m.warm_start[t, g, c] <= 0

    m.recent_stop = pyo.Constraint(m.periods, m.warm_categories, rule=recent_stop)
    m.one_category = pyo.Constraint(
        m.periods,
        [g for g in warm if warm[g]],
        rule=lambda m, t, g: sum(m.warm_start[t, g, c] for c in warm[g]) - m.start[t, g] <= 0,
    )


def _define_headroom(m: Model, shape: MarketShape) -> None:
    """Σ_g headroom[t,g] + missing_headroom[t] ≥ requirement[t]. Raising services are part of it."""
    m.services_in_headroom = pyo.Constraint(
        m.periods,
        [p for p in shape.providers if p < len(shape.units)],
        rule=lambda m, t, g: awarded(m, shape, t, g, RAISING) - m.headroom[t, g] <= 0,
    )
    m.missing_headroom = pyo.Var(m.periods, domain=pyo.NonNegativeReals)
    m.headroom_requirement = pyo.Constraint(
        m.periods,
        rule=lambda m, t: sum(m.headroom[t, g] for g in m.units) + m.missing_headroom[t] >= 0,
    )


def _define_final_charge(m: Model) -> None:
    """soc[last,s] ≥ initial_soc[s]: the ISO does not spend energy that it was lent."""
    m.final_charge = pyo.Constraint(
        m.batteries, rule=lambda m, s: m.soc[m.periods.last(), s] >= m.initial_soc[s]
    )
