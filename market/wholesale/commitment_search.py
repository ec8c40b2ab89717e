"""Find a unit commitment within a proven gap, by searching near the relaxation first.

The tight formulation's relaxation is already whole for most units and hours. So the commitments
far from any fractional one are fixed, and a small MILP settles the rest. The relaxation's value
proves the gap. If that fails the neighbourhood widens, and at last the full MILP takes over.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from ...core.arrays import Bools, Floats, Ints
from ...core.solver.backend import SearchLimits, Solution, SolveError
from ...core.solver.program import Program
from .auction import Auction

_NEIGHBOURHOOD_NODES = 200
_FEW_COMMITMENTS = 100  # so few are quick to choose well, whatever the gap allows
# Limits this near to binding in the relaxation tend to bind once commitments are whole. Adding
# them at once is cheaper than solving a MILP again.
_LINE_MARGIN = 0.1


def search_commitment(auction: Auction) -> tuple[Solution, float]:
    """Return the best commitment found, with the best lower bound proved, and the gap.

    The gap is a share of the cost without the penalties that even the relaxation pays. Otherwise
    one hour of shortage would excuse a poor commitment in all the others.
    """
    relaxed = auction.lines.enforce(auction.program.solve_relaxed)
    penalty_usd = auction.penalty_usd_per_h(relaxed)
    auction.lines.add_broken(relaxed, _LINE_MARGIN)
    auction.program.set_offset(-penalty_usd)
    best = _search_from(
        auction, relaxed.values[auction.columns("on")], relaxed.objective - penalty_usd
    )
    auction.program.set_offset(0.0)
    bound = min(best.bound, best.objective)
    gap = (best.objective - bound) / max(abs(best.objective), 1.0)
    return replace(best, objective=best.objective + penalty_usd, bound=bound + penalty_usd), gap


def _search_from(auction: Auction, on: Floats, bound: float) -> Solution:
    program, gap = auction.program, auction.rules.gap
    target = bound / (1 - gap) if bound > 0 else bound / (1 + gap)
    best = None
    for free in _neighbourhoods(auction, on):
        # A large neighbourhood's first good solution is usually its best, and proving so is slow.
        limits = SearchLimits(gap if best else 1.3 * gap, _NEIGHBOURHOOD_NODES, target)
        if free.sum() <= _FEW_COMMITMENTS:
            limits = SearchLimits(gap / 4, _NEIGHBOURHOOD_NODES)
        with suppress(SolveError):  # the neighbourhood may hold no solution
            with _fixed(program, auction.columns("on")[~free], np.rint(on)[~free]):
                found = program.solve_integer(limits, best.values if best else None)
            best = _dispatched(auction, found)
        if best and best.objective <= target:
            return replace(best, bound=bound)
    limits = SearchLimits(gap, auction.rules.node_limit, target)
    while True:
        best = program.solve_integer(limits, best.values if best else None)
        bound = max(bound, best.bound)
        if not auction.lines.add_broken(best):
            return replace(best, bound=bound)
        best = _dispatched(auction, best)
        if best.objective - bound <= gap * abs(best.objective):
            return replace(best, bound=bound)


def _neighbourhoods(auction: Auction, on: Floats) -> Iterator[Bools]:
    """Yield the commitments [hour, unit] to leave free around a relaxed solution, fewest first."""
    whole = np.rint(on)
    fractional = np.abs(on - whole) > 1e-6
    yield _within_hours(fractional, 2)
    # Rounding a large unit down leaves a gap that only a start moved or a peaker can fill.
    switches = np.diff(whole, axis=0, prepend=whole[:1]) != 0
    peakers = np.array([unit.limits.min_up_hours <= 1 for unit in auction.shape.units], dtype=bool)
    unsettled_hours = fractional.any(axis=1, keepdims=True)
    yield _within_hours(fractional, 3) | _within_hours(switches, 2) | (peakers & unsettled_hours)


def _within_hours(marked: Bools, hours: int) -> Bools:
    return binary_dilation(marked, np.ones((2 * hours + 1, 1))) if marked.size else marked


def _dispatched(auction: Auction, found: Solution) -> Solution:
    """Return the best dispatch of these integer choices, within all line limits."""
    program = auction.program
    columns = np.flatnonzero(program.model.integer)
    with _fixed(program, columns, found.values[columns]):
        return auction.lines.enforce(program.solve_relaxed)


@contextmanager
def _fixed(program: Program, columns: Ints, values: Floats) -> Iterator[None]:
    lower, upper = program.lower[columns], program.upper[columns]
    program.set_bounds(columns, values, values)
    try:
        yield
    finally:
        program.set_bounds(columns, lower, upper)
