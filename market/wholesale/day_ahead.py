"""The day-ahead market: commit units hour by hour, then price with the commitments fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...core.solver.backend import Solution
from ...grid.network import Network
from ...grid.units import UnitStatus
from .auction import Auction, Clearing
from .commitment_model import compiled_commitment, warm_start_window, whole_hours
from .commitment_search import search_commitment
from .offers import CurveShape, MarketShape, Offers, shape_of
from .rules import MarketRules

_FIRM_LOOK_AHEAD_HOURS = 2  # real time ramps units down for a stop just after midnight


@dataclass(frozen=True)
class DayAheadClearing:
    clearing: Clearing
    objective_usd: float  # of the commitment, over all its hours, penalties included
    bound_usd: float  # no commitment costs less
    gap: float
    missing_headroom_mw: Floats  # [hour]
    firm_hours: int  # in which commitments are whole. The rest of the clearing is only an outlook.


def clear_day_ahead(
    network: Network,
    offers: Offers,
    headroom_mw: Floats,
    initial: Sequence[UnitStatus | None],
    rules: MarketRules,
    hours_out: Sequence[int] = (),
    look_ahead_hours: int = 0,
) -> DayAheadClearing:
    """Clear as many hours as `headroom_mw` has, of which the last `look_ahead_hours` bind no one.

    `initial` gives each unit's state before the first hour. None leaves it free: the unit is taken
    to have long been on or off, whichever suits the first hour, at whatever output suits it.
    `hours_out` is for how many of the first hours each is out of service.

    Headroom is spare capacity on committed units. It shapes the commitment but is not paid for, so
    it is dropped for pricing, and an LMP is the cost of one more MWh and nothing else.
    """
    shape = _with_spare_steps(shape_of(offers, network, len(headroom_mw)))
    relaxed_hours = max(look_ahead_hours - _FIRM_LOOK_AHEAD_HOURS, 0) * rules.relax_look_ahead
    firm_hours = shape.periods - relaxed_hours
    auction = Auction(compiled_commitment(shape, firm_hours), shape, rules)
    auction.load(offers)
    auction.services.scale_with_commitment(auction.columns("on"))
    _load_transition_costs(auction, offers)
    _load_initial_state(auction, offers, initial)
    for g, hours in enumerate(hours_out):
        auction.program.set_bounds(auction.columns("on")[:hours, g], 0.0, 0.0)
    program, requirement = auction.program, auction.rows("headroom_requirement")[:, 0]
    program.set_row_bounds(requirement, headroom_mw, np.inf)
    program.set_costs(auction.columns("missing_headroom"), rules.headroom_price)

    committed, gap = search_commitment(auction)
    program.set_row_bounds(requirement, 0.0, np.inf)
    priced = _price(auction, committed, firm_hours)
    return DayAheadClearing(
        auction.read(priced, _RampWindow(auction, priced, initial)),
        committed.objective,
        committed.bound,
        gap,
        committed.values[auction.columns("missing_headroom")[:, 0]],
        firm_hours,
    )


def _with_spare_steps(shape: MarketShape) -> MarketShape:
    """Give long curves a power of two of steps, so that most days share one compiled model."""
    curves = (
        CurveShape(curve.bus, max(8, 1 << (curve.steps - 1).bit_length()))
        if curve.steps > 2
        else curve
        for curve in shape.curves
    )
    return replace(shape, curves=tuple(curves))


def _load_transition_costs(auction: Auction, offers: Offers) -> None:
    costs = [offer.costs for offer in offers.units]
    program = auction.program
    program.set_costs(auction.columns("start"), [cost.start_usd(np.inf) for cost in costs])
    program.set_costs(auction.columns("stop"), [cost.stop_usd for cost in costs])
    program.set_costs(
        auction.columns("warm_start"),
        [warm.cost_usd - cost.start_usd(np.inf) for cost in costs for warm in cost.starts[:-1]],
    )


def _load_initial_state(
    auction: Auction, offers: Offers, initial: Sequence[UnitStatus | None]
) -> None:
    program, columns = auction.program, auction.program.model.columns
    on, start, stop = (auction.columns(name) for name in ("on", "start", "stop"))
    for g, (unit, status) in enumerate(zip(auction.shape.units, initial, strict=True)):
        limits = unit.limits
        program.set_bounds(on[:, g], float(limits.must_run), 1.0)
        if status is None:
            program.set_bounds(np.array([start[0, g], stop[0, g]]), 0.0, 0.0)
            continue
        was = np.array([columns["was_on"][g], columns["was_above_min"][g]])
        above_min_mw = min(max(status.output_mw - limits.min_mw, 0.0), unit.range_mw)
        state = [1.0, above_min_mw] if status.on else [0.0, 0.0]
        program.set_bounds(was, state, state)
        owed = (limits.min_up_hours if status.on else limits.min_down_hours) - status.hours
        too_high_to_stop = status.on and status.output_mw > limits.last_period_mw(1) + 1e-6
        held = max(whole_hours(max(owed, 0.0)), int(too_high_to_stop))
        program.set_bounds(on[:held, g], state[0], state[0])
    _load_earlier_stops(auction, initial)
    soc_mwh = [offer.soc_mwh for offer in offers.storage]
    program.set_bounds(columns["initial_soc"], soc_mwh, soc_mwh)


def _load_earlier_stops(auction: Auction, initial: Sequence[UnitStatus | None]) -> None:
    """Let a unit that stopped before the first hour start warm."""
    rows = iter(auction.rows("recent_stop").T)
    for unit, status in zip(auction.shape.units, initial, strict=True):
        for category in range(len(unit.start_hours_off) - 1):
            by_hour = next(rows)
            if status is not None and not status.on:
                # Colder categories may stay open too: they are dearer, so they are never chosen.
                hours_off = status.hours + np.arange(len(by_hour))
                is_warm = hours_off < warm_start_window(unit, category).stop
                auction.program.set_row_bounds(by_hour, -np.inf, is_warm.astype(float))


def _price(auction: Auction, committed: Solution, firm_hours: int) -> Solution:
    """Solve the dispatch of a commitment. A battery's direction is fixed only where it must be."""
    program = auction.program
    fixed = np.hstack([auction.columns(name)[:firm_hours] for name in ("on", "start", "stop")])
    while True:
        program.set_bounds(fixed, committed.values[fixed], committed.values[fixed])
        priced = auction.lines.enforce(program.solve_relaxed)
        charge_mw, discharge_mw = (
            priced.values[auction.columns(n)] for n in ("charge", "discharge")
        )
        fixed = auction.columns("discharging")[np.minimum(charge_mw, discharge_mw) > 1e-6]
        if not len(fixed):
            return auction.solve_priced(priced)


class _RampWindow:
    """How far each unit can move in one hour, given its output in the hours on either side."""

    def __init__(
        self, auction: Auction, solution: Solution, initial: Sequence[UnitStatus | None]
    ) -> None:
        limits = [unit.limits for unit in auction.shape.units]
        on, start, stop = (
            solution.values[auction.columns(n)] > 0.5 for n in ("on", "start", "stop")
        )
        last = np.vstack([stop[1:], np.zeros_like(stop[:1])])
        first_mw = np.where(start, [unit.first_period_mw(1) for unit in limits], np.inf)
        last_mw = np.where(last, [unit.last_period_mw(1) for unit in limits], np.inf)
        most_mw = np.minimum(np.minimum(first_mw, last_mw), [unit.max_mw for unit in limits])
        self._ceiling_mw = on * (most_mw - auction.min_mw)
        self._up_mw = np.array([unit.ramp_up_mw_per_h for unit in limits])
        self._down_mw = np.array([unit.ramp_down_mw_per_h for unit in limits])
        was_mw = solution.values[auction.program.model.columns["was_above_min"]]
        self._was_mw = np.where([status is None for status in initial], np.nan, was_mw)

    def __call__(self, hour: int, above_min_mw: Floats) -> tuple[Floats, Floats]:
        before_mw = above_min_mw[hour - 1] if hour else self._was_mw
        after_mw = above_min_mw[hour + 1] if hour + 1 < len(above_min_mw) else np.nan
        # fmax and fmin pass over NaN, which stands for a neighbour that sets no limit.
        lower_mw = np.fmax(np.fmax(before_mw - self._down_mw, after_mw - self._up_mw), 0.0)
        upper_mw = np.fmin(before_mw + self._up_mw, after_mw + self._down_mw)
        return lower_mw, np.fmin(upper_mw, self._ceiling_mw[hour])
