"""Line limits, added to a dispatch only where it would break them."""

from collections.abc import Callable

import numpy as np
from msgspec import Struct
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.solver.backend import Solution
from ...core.solver.program import Program
from ...grid.network import Network

FLOW_TOLERANCE_MW = 1e-6
_PRICE_TOLERANCE = 1e-9
# HiGHS drops smaller matrix entries. Here they are only rounding, where the true factor is zero.
_LEAST_SHIFT_FACTOR = 1e-9


class BindingLimit(Struct, frozen=True):
    """A line or link at its limit. `shadow_price` has the sign of the direction that is blocked."""

    period: int
    branch: int  # among the network's lines, then its links
    shadow_price: float


class LineLimits:
    """min_mw ≤ Σ_b PTDF[l,b] · injection[t,b] + idle flow ≤ max_mw, or else an overload price."""

    def __init__(self, program: Program, network: Network, overload_price: float) -> None:
        self._program, self._network, self._overload_price = program, network, overload_price
        self._injection = program.model.columns["injection"].reshape(-1, len(network.buses))
        self._row = np.full((len(self._injection), len(network.lines)), -1)

    def enforce(self, solve: Callable[[], Solution]) -> Solution:
        """Call `solve` until its solution breaks no limit that the program lacks."""
        while self.add_broken(solution := solve()):
            pass
        return solution

    def add_broken(self, solution: Solution, margin: float = 0.0) -> bool:
        """Add the limits that are broken, or within a `margin` share of it. Say if any were new."""
        network, keep = self._network, 1 - margin
        flows_mw = network.flows_mw(solution.values[self._injection])
        broken = (flows_mw > keep * network.max_mw + FLOW_TOLERANCE_MW) | (
            flows_mw < keep * network.min_mw - FLOW_TOLERANCE_MW
        )
        periods, lines = np.nonzero(broken & (self._row < 0))
        if len(lines):
            self._add(periods, lines)
        return bool(len(lines))

    def add_all(self) -> None:
        """Add every limit at once, for a method that must see the whole model."""
        limited = np.isfinite(self._network.min_mw) | np.isfinite(self._network.max_mw)
        periods, lines = np.nonzero(limited & (self._row < 0))
        if len(lines):
            self._add(periods, lines)

    def binding(self, solution: Solution, lmp: Floats) -> list[BindingLimit]:
        line_prices = np.where(self._row >= 0, -solution.duals[self._row], 0.0)
        index = self._network.index
        # A link is a variable with bounds, so its shadow price is the gap between its two ends.
        link_prices = [
            lmp[:, index[n.to_bus]] - lmp[:, index[n.from_bus]] for n in self._network.links
        ]
        prices = np.column_stack([line_prices, *link_prices])
        return [
            BindingLimit(period, branch, float(prices[period, branch]))
            for period, branch in np.argwhere(np.abs(prices) > _PRICE_TOLERANCE).tolist()
        ]

    def _add(self, periods: Ints, lines: Ints) -> None:
        network = self._network
        distinct, position = np.unique(lines, return_inverse=True)
        factors = network.shift_factors(distinct)[position]
        rows, buses = np.nonzero(np.abs(factors) > _LEAST_SHIFT_FACTOR)
        matrix = sparse.csr_array(
            (factors[rows, buses], (rows, self._injection[periods[rows], buses])),
            shape=(len(lines), len(self._program.model.cost)),
        )
        idle_mw = network.idle_flow_mw[lines]
        self._row[periods, lines] = self._program.add_soft_rows(
            matrix,
            network.min_mw[lines] - idle_mw,
            network.max_mw[lines] - idle_mw,
            self._overload_price,
        )
