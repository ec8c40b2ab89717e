"""Find a unit commitment within a proven gap, by searching near the relaxation first.

The tight formulation's relaxation is already whole for most units and hours. So the commitments
far from any fractional one are fixed, and a small MILP settles the rest. The relaxation's value
proves the gap. If that fails the neighbourhood widens, and at last the full MILP takes over.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from ...core.arrays import Bools, Floats
from ...core.solver.backend import InfeasibleError, SearchLimits, Solution
from .auction import Auction

_NEIGHBOURHOOD_HOURS = (2,)
_NEIGHBOURHOOD_NODES = 200
# Limits this near to binding in the relaxation tend to bind once commitments are whole. Adding
# them at once is cheaper than solving a MILP again.
_LINE_MARGIN = 0.1


def search_commitment(auction: Auction) -> Solution:
    """Return the best commitment found, with the best lower bound proved."""
    rules = auction.rules
    relaxed = auction.lines.enforce(auction.program.solve_relaxed)
    auction.lines.add_broken(relaxed, _LINE_MARGIN)
    on = relaxed.values[auction.columns("on")]
    target = _within_gap_of(relaxed.objective, rules.gap)
    fractional = np.abs(on - np.rint(on)) > 1e-6

    best = None
    for hours in _NEIGHBOURHOOD_HOURS:
        free = binary_dilation(fractional, np.ones((2 * hours + 1, 1))) if on.size else fractional
        limits = SearchLimits(rules.gap / 4, _NEIGHBOURHOOD_NODES)
        with suppress(InfeasibleError):
            best = _search(auction, limits, best, ~free, np.rint(on))
        if best is not None and best.objective <= target:
            return replace(best, bound=relaxed.objective)
    limits = SearchLimits(rules.gap, rules.node_limit, target)
    best = _search(auction, limits, best, np.zeros_like(fractional), on)
    return replace(best, bound=max(best.bound, relaxed.objective))


def relative_gap(solution: Solution) -> float:
    return max(solution.objective - solution.bound, 0.0) / max(abs(solution.objective), 1.0)


def _within_gap_of(bound: float, gap: float) -> float:
    return bound / (1 - gap) if bound > 0 else bound / (1 + gap)


def _search(
    auction: Auction, limits: SearchLimits, start: Solution | None, fixed: Bools, on: Floats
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
    finally:
        program.set_bounds(columns, lower, upper)
