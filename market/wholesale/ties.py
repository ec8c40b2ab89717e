"""Share the marginal quantity pro rata among steps that tie in price.

A solver fills tied steps in whatever order it meets them, which would favour one owner for no
reason. Moving power between steps of one price changes no cost, so the prices stay valid.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...grid.network import Network
from .transmission import FLOW_TOLERANCE_MW

_TIE_TOLERANCE = 1e-6  # $/MWh


@dataclass(frozen=True)
class Stack:
    """All steps of one period, each free between its `lower_mw` and `upper_mw`."""

    bus: Ints
    price: Floats
    lower_mw: Floats
    upper_mw: Floats
    is_demand: Bools


def share_ties(
    stack: Stack, filled_mw: Floats, lmp: Floats, flows_mw: Floats, network: Network
) -> Floats:
    """Return `filled_mw` with each tie shared in proportion to the steps' free widths.

    Ties between buses are shared as far as the lines allow, and ties at one bus always.
    """
    marginal = np.abs(stack.price - lmp[stack.bus]) < _TIE_TOLERANCE
    tied = np.flatnonzero(marginal & (stack.upper_mw > stack.lower_mw))
    if len(tied) < 2:
        return filled_mw
    buses = stack.bus[tied]
    sides = list(zip(stack.price[tied].tolist(), stack.is_demand[tied].tolist(), strict=True))
    if len(set(buses.tolist())) > 1:
        places = _interchangeable(buses, flows_mw, network)
        even_mw = _pro_rata(stack, filled_mw, tied, list(zip(sides, places, strict=True)))
        moved_mw = np.bincount(stack.bus, even_mw - filled_mw, len(lmp)).astype(float)
        share = _share_that_fits(
            flows_mw, network.flows_mw(moved_mw) - network.idle_flow_mw, network
        )
        filled_mw = even_mw if share == 1 else filled_mw + share * (even_mw - filled_mw)
    return _pro_rata(stack, filled_mw, tied, list(zip(sides, buses.tolist(), strict=True)))


def _interchangeable(buses: Ints, flows_mw: Floats, network: Network) -> list[Hashable]:
    """Label alike the buses of one island that load every full line equally."""
    slack_mw = np.minimum(network.max_mw - flows_mw, flows_mw - network.min_mw)
    full = np.flatnonzero(slack_mw < FLOW_TOLERANCE_MW)
    factors = np.round(network.shift_factors(full)[:, buses], 9) + 0.0
    return [
        (network.island[bus], column.tobytes())
        for bus, column in zip(buses, factors.T, strict=True)
    ]


def _pro_rata(stack: Stack, filled_mw: Floats, tied: Ints, labels: Sequence[Hashable]) -> Floats:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for step, label in zip(tied.tolist(), labels, strict=True):
        groups[label].append(step)
    even_mw = filled_mw.copy()
    for steps in groups.values():
        if len(steps) > 1:
            lower_mw = stack.lower_mw[steps]
            width_mw = stack.upper_mw[steps] - lower_mw
            even_mw[steps] = (
                lower_mw + width_mw * (filled_mw[steps] - lower_mw).sum() / width_mw.sum()
            )
    return even_mw


def _share_that_fits(flows_mw: Floats, change_mw: Floats, network: Network) -> float:
    """Return how much of a change in flows, from 0 to 1, keeps every line within its limits."""
    room_mw = np.where(change_mw > 0, network.max_mw - flows_mw, flows_mw - network.min_mw)
    moved = np.abs(change_mw) > FLOW_TOLERANCE_MW
    return float(np.min(np.maximum(room_mw[moved], 0.0) / np.abs(change_mw[moved]), initial=1.0))
