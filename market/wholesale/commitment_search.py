"""Find a unit commitment within a proven gap, by searching near the relaxation first.

The tight formulation's relaxation is already whole for most units and hours. So the commitments
far from any fractional one are fixed, and a small MILP settles the rest. The relaxation's value
proves the gap. If that fails the neighbourhood widens, and at last the full MILP takes over.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from ...core.arrays import Bools, Floats
from ...core.solver.backend import SearchLimits, Solution, SolveError
from .auction import Auction

_NEIGHBOURHOOD_NODES = 200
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
    rules = auction.rules
    target = bound / (1 - rules.gap) if bound > 0 else bound / (1 + rules.gap)
    best = None
    for free in _neighbourhoods(auction, on):
        # The first search is cheap, so it goes on past the target for a better answer.
        limits = SearchLimits(rules.gap / 4, _NEIGHBOURHOOD_NODES, target if best else None)
        with suppress(SolveError):  # the neighbourhood may hold no solution
            best = _search(auction, limits, target, best, ~free, np.rint(on))
        if best is not None and best.objective <= target:
            return replace(best, bound=bound)
    limits = SearchLimits(rules.gap, rules.node_limit, target)
    best = _search(auction, limits, target, best, np.zeros(on.shape, dtype=bool), on)
    return replace(best, bound=max(best.bound, bound))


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


def _search(
    auction: Auction,
    limits: SearchLimits,
    target: float,
    start: Solution | None,
    fixed: Bools,
    on: Floats,
) -> Solution:
    """Solve the MILP, with the commitments marked in `fixed` held at their values in `on`."""
    program, columns = auction.program, auction.columns("on")[fixed]
    lower, upper = program.lower[columns], program.upper[columns]
    program.set_bounds(columns, on[fixed], on[fixed])
    try:
        while True:
            start = program.solve_integer(limits, None if start is None else start.values)
            if not auction.lines.add_broken(start):
                return start
            limits = replace(limits, target=target)  # a new dispatch usually mends those lines
    finally:
        program.set_bounds(columns, lower, upper)
