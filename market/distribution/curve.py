"""The DSO's bid: its least cost as a function of its export (Wu 2022).

That cost is convex and piecewise linear. Its breakpoints are found exactly, by solving at the price
at which two known points are equally good: about two LPs a segment, and no sampling grid.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from ...grid.units import Step
from ..bids import Curve

_NARROWEST_MW = 1e-7


class Point(NamedTuple):
    export_mw: float
    cost_usd_per_h: float


def breakpoints(best_at: Callable[[float], Point], floor: float, cap: float) -> list[Point]:
    """`best_at` returns the most profitable point at a price. The result rises in export."""
    found, waiting = [best_at(floor)], [best_at(cap)]
    while waiting:
        low, high = found[-1], waiting[-1]
        if high.export_mw - low.export_mw < _NARROWEST_MW:
            waiting.pop()
            continue
        price = _slope(low, high)
        middle = best_at(price)
        gain = price * (middle.export_mw - low.export_mw) - (
            middle.cost_usd_per_h - low.cost_usd_per_h
        )
        inside = low.export_mw + _NARROWEST_MW < middle.export_mw < high.export_mw - _NARROWEST_MW
        if inside and gain > 1e-7 + 1e-11 * abs(middle.cost_usd_per_h):
            waiting.append(middle)
        else:
            found.append(waiting.pop())
    return found


def curve_through(
    points: list[Point], ends_mw: tuple[float, float], at_rest_mw: float, floor: float, cap: float
) -> Curve:
    """Return the points' slopes as a bid that runs between `ends_mw`.

    The outer steps are stretched or cut to reach those ends. Steps below `at_rest_mw`, the export
    with every device at its self-schedule, are demand.
    """
    least_mw, most_mw = min(ends_mw), max(ends_mw)
    edges_mw = [
        least_mw,
        *(min(max(p.export_mw, least_mw), most_mw) for p in points[1:-1]),
        most_mw,
    ]
    fixed_mw = min(max(at_rest_mw, least_mw), most_mw)
    supply: list[Step] = []
    demand: list[Step] = []
    price = floor
    for (low, high), (from_mw, to_mw) in zip(pairwise(points), pairwise(edges_mw), strict=False):
        price = min(max(_slope(low, high), price), cap)
        for side, width_mw in (
            (demand, min(to_mw, fixed_mw) - from_mw),
            (supply, to_mw - max(from_mw, fixed_mw)),
        ):
            if width_mw > 0:
                side.append(Step(width_mw, price))
    return Curve(fixed_mw, tuple(supply), tuple(reversed(demand)))


def _slope(low: Point, high: Point) -> float:
    return (high.cost_usd_per_h - low.cost_usd_per_h) / (high.export_mw - low.export_mw)
