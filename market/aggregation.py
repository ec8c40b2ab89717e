"""Bid several curves as one, and share out what that one is awarded."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..grid.units import Step
from .bids import Curve


def combine(curves: Sequence[Curve]) -> Curve:
    """Return one curve with the same net injection as all `curves`, at every price.

    Where one party's demand is dearer than another's supply, they trade within the aggregate, so
    the result is again in order.
    """
    fixed_mw = sum(curve.fixed_mw for curve in curves)
    to_fixed_mw = fixed_mw - sum(curve.least_mw for curve in curves)
    supply: list[Step] = []
    demand: list[Step] = []
    for price, size_mw in _by_price(step for c in curves for step in (*c.demand, *c.supply)):
        below_mw = min(size_mw, to_fixed_mw)
        to_fixed_mw -= below_mw
        for side, width_mw in ((demand, below_mw), (supply, size_mw - below_mw)):
            if width_mw > 0:
                side.append(Step(width_mw, price))
    return Curve(fixed_mw, tuple(supply), tuple(reversed(demand)))


def share_out(curves: Sequence[Curve], award_mw: float) -> list[float]:
    """Split the award of the combined curve in merit order, with ties pro rata.

    An award beyond the curve's ends cuts the self-schedules that stand in its way, pro rata.
    """
    least_mw, most_mw = [c.least_mw for c in curves], [c.most_mw for c in curves]
    if award_mw < sum(least_mw):
        return _cut(least_mw, [max(mw, 0.0) for mw in least_mw], sum(least_mw) - award_mw)
    if award_mw > sum(most_mw):
        return _cut(most_mw, [min(mw, 0.0) for mw in most_mw], sum(most_mw) - award_mw)
    left_mw = award_mw - sum(least_mw)
    filled: dict[float, float] = defaultdict(float)
    for price, size_mw in _by_price(step for c in curves for step in (*c.demand, *c.supply)):
        filled[price] = min(max(left_mw / size_mw, 0.0), 1.0)
        left_mw -= size_mw
    return [
        base_mw + sum(step.power_mw * filled[step.price] for step in (*curve.demand, *curve.supply))
        for base_mw, curve in zip(least_mw, curves, strict=True)
    ]


def _by_price(steps: Iterable[Step]) -> list[tuple[float, float]]:
    """Return (price, MW) from the lowest price up. To forgo demand is to supply."""
    size_mw: dict[float, float] = defaultdict(float)
    for step in steps:
        if step.power_mw > 0:
            size_mw[step.price] += step.power_mw
    return sorted(size_mw.items())


def _cut(powers_mw: list[float], cuttable_mw: list[float], cut_mw: float) -> list[float]:
    total_mw = sum(cuttable_mw)
    share = cut_mw / total_mw if total_mw else 0.0
    return [power - share * part for power, part in zip(powers_mw, cuttable_mw, strict=True)]
