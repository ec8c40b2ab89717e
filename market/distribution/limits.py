"""A feeder's voltage and thermal limits, (7.11d) to (7.11f), added only where they would break."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.solver.program import Program
from .twin import Period

_BROKEN_PU = 1e-7
_ROOM_MW = 1e-6  # so that a limit has a price only if some offer would use more of it
_ROWS_A_ROUND = 8  # neighbours break together, and the worst few usually mend the rest
_LEAST_SLOPE = 1e-7  # pu a MW: less is a place that no device can move


@dataclass(frozen=True, eq=False)
class LimitRows:
    rows: Ints
    monitors: Ints
    scales: Floats  # from the monitor's unit to the row's, which is MW of the most effective device
    slopes: Floats  # [row, injection], in the row's unit


class FeederLimits:
    """The rows of one period.

    In a row, an injection whose slope is below `least_share` of the largest counts as constant.
    """

    def __init__(self, program: Program, powers: Ints, period: Period, least_share: float) -> None:
        self.added: list[LimitRows] = []
        self._program, self._powers, self._period = program, powers, period
        self._seen: set[int] = set()
        self._least_share = least_share

    def add_broken(self, injections_mw: Floats) -> bool:
        """Add the worst limits that these injections break. Say whether any were new."""
        if self._period.linear is None:
            return False
        values, (lower, upper) = self._period.predict(injections_mw), self._period.limits
        excess = np.maximum(lower - values, values - upper)
        excess[list(self._seen)] = 0.0
        broken = np.flatnonzero(excess > _BROKEN_PU)
        self.add(broken[np.argsort(-excess[broken], kind="stable")[:_ROWS_A_ROUND]])
        return bool(len(broken))

    def add_reachable(self, least_mw: Floats, most_mw: Floats) -> None:
        """Add every limit that some injections in these ranges would break."""
        if self._period.linear is None:
            return
        middle_mw, (lower, upper) = (least_mw + most_mw) / 2, self._period.limits
        centre = self._period.predict(middle_mw)
        reach = sum(
            np.abs(self._period.predict(middle_mw + step) - centre)
            for step in np.diag(most_mw - middle_mw)
        )
        reachable = np.flatnonzero((centre - reach < lower) | (centre + reach > upper))
        self.add(np.setdiff1d(reachable, list(self._seen)))

    def admit(self, injections_mw: Floats) -> None:
        """Widen the rows to take these injections, so that their prices hold no penalty."""
        program = self._program
        for group in self.added:
            activity = group.slopes @ injections_mw
            lower, upper = program.row_lower[group.rows], program.row_upper[group.rows]
            program.set_row_bounds(
                group.rows,
                np.minimum(lower, activity - _ROOM_MW),
                np.maximum(upper, activity + _ROOM_MW),
            )

    def shadow_prices(self, duals: Floats) -> tuple[Ints, Floats]:
        """Return the monitors that bind, and their duals for each pu of one copy's monitor.

        Limits that are the same row, as the three phases of a balanced feeder are, share equally.
        """
        if not self.added:
            return np.zeros(0, dtype=np.int64), np.zeros(0)
        rows, monitors, scales, slopes = (
            np.concatenate([getattr(group, name) for group in self.added])
            for name in ("rows", "monitors", "scales", "slopes")
        )
        shared = np.zeros(len(rows))
        for n in np.flatnonzero(duals[rows]):
            side = self._program.row_lower if duals[rows[n]] > 0 else self._program.row_upper
            alike = np.isclose(side[rows], side[rows[n]], rtol=1e-5, atol=1e-7)
            alike &= np.abs(slopes - slopes[n]).max(axis=1) < 1e-6
            shared[alike] += duals[rows[n]] / alike.sum()
        binding = np.flatnonzero(shared)
        return monitors[binding], (shared * scales)[binding] / self._period.twin.copies

    def drop(self, duals: Floats) -> Ints:
        """Free the rows. Return the monitors that were binding, as they are likely to be again."""
        binding = [np.zeros(0, dtype=np.int64)]
        for group in self.added:
            self._program.set_row_bounds(group.rows, -np.inf, np.inf)
            binding.append(group.monitors[np.isin(group.rows, np.flatnonzero(duals))])
        return np.concatenate(binding)

    def add(self, monitors: Ints) -> None:
        period, linear = self._period, self._period.linear
        self._seen.update(monitors.tolist())
        if linear is None or not len(monitors):
            return
        slopes = linear.monitor_slopes(monitors).inputs
        strongest = np.abs(slopes[:, :-1]).max(axis=1, initial=0.0)
        movable = strongest > _LEAST_SLOPE
        if not movable.any():
            return
        monitors, slopes, strongest = monitors[movable], slopes[movable], strongest[movable]
        copies, (lower, upper) = period.twin.copies, period.limits
        slopes = np.where(np.abs(slopes) > self._least_share * strongest[:, np.newaxis], slopes, 0)
        constants, scales = linear.values[monitors] - slopes @ linear.point_mw, copies / strongest
        slopes = slopes / strongest[:, np.newaxis]
        rows, inputs = np.nonzero(slopes)
        starts = np.searchsorted(rows, np.arange(len(slopes) + 1))
        matrix = sparse.csr_array(
            (slopes[rows, inputs], self._powers[inputs], starts),
            shape=(len(monitors), len(self._program.model.cost)),
        )
        least, most = ((limit[monitors] - constants) * scales for limit in (lower, upper))
        added = self._program.add_soft_rows(matrix, least, most, period.twin.rules.violation_price)
        self.added.append(LimitRows(added, monitors, scales, slopes))
