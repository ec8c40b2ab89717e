"""A quick price estimate with no network and no commitment, for the days before a run."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...grid.units import ThermalUnit


def merit_order_prices(units: Sequence[ThermalUnit], net_load_mw: Floats) -> Floats:
    """Return the cost of the marginal block for each net load.

    A unit's minimum output is a block at the price of its first step. Renewables set a price of
    zero when they cover the load, and the dearest block sets it when nothing can.
    """
    blocks: list[tuple[float, float]] = []
    for unit in units:
        min_mw, steps = unit.limits.min_mw, unit.costs.steps
        if min_mw > 0:
            blocks.append(
                (steps[0].price if steps else unit.costs.min_output_usd_per_h / min_mw, min_mw)
            )
        blocks += [(step.price, step.power_mw) for step in steps]
    if not blocks:
        return np.zeros_like(net_load_mw)
    prices, widths_mw = np.array(sorted(blocks)).T
    marginal = np.minimum(np.searchsorted(np.cumsum(widths_mw), net_load_mw), len(prices) - 1)
    return np.where(net_load_mw > 0, prices[marginal], 0.0)
