"""Count a trace's cycles as it comes, by the four-point rainflow method."""

from itertools import pairwise

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike


class Rainflow(Struct):
    """Keeps only the reversals that no cycle has closed, so the past is never counted again.

    The closed cycles, plus a half cycle for each of `open_ranges`, are those of ASTM E1049.
    """

    reversals: list[float] = []  # the last is the newest point, which may yet be passed

    def add(self, trace: ArrayLike) -> list[float]:
        """Go on along `trace`, and return the range of each full cycle that this closes."""
        points, closed = self.reversals, []
        for point in _turning_points(trace):
            if points and point == points[-1]:  # a rest is no reversal
                continue
            if len(points) > 1 and (point > points[-1]) == (points[-1] > points[-2]):
                points.pop()
            points.append(point)
            while len(points) > 3:
                before, inner, after = (abs(b - a) for a, b in pairwise(points[-4:]))
                if inner > min(before, after):
                    break
                closed.append(inner)
                del points[-3:-1]
        return closed

    def open_ranges(self) -> list[float]:
        return [abs(later - earlier) for earlier, later in pairwise(self.reversals)]


def _turning_points(trace: ArrayLike) -> list[float]:
    """Return the trace's ends and every point at which it stops rising or falling."""
    values = np.asarray(trace, dtype=float)
    keep = np.ones(len(values), dtype=bool)
    keep[1:-1] = np.diff(np.sign(np.diff(values))) != 0
    points: list[float] = values[keep].tolist()
    return points
