"""The real-time market: dispatch one interval, starting fast units where that pays."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...core.arrays import Bools
from ...core.solver.backend import SearchLimits, Solution
from ...core.solver.compiled import CompiledModel
from ...grid.network import Network
from .auction import Auction, Clearing
from .dispatch_model import define_step_limits, dispatch_model
from .offers import MarketShape, Offers, shape_of
from .rules import MarketRules
from .unit_operation import UnitRoom

_START_SEARCH = SearchLimits(gap=1e-4, nodes=1000)
_PROFIT_TOLERANCE_USD_PER_H = 1e-6


@lru_cache(maxsize=8)
def _compiled_dispatch(shape: MarketShape) -> CompiledModel:
    model = dispatch_model(shape)
    define_step_limits(model, shape)
    return CompiledModel(model)


class RealTimeMarket:
    """Clears interval after interval on one live solver. Make a new one at each checkpoint."""

    def __init__(self, network: Network, rules: MarketRules) -> None:
        self._network, self._rules = network, rules
        self._auction: Auction | None = None

    def clear(self, offers: Offers, rooms: Sequence[UnitRoom] = ()) -> Clearing:
        """Dispatch one interval. `rooms` says what each of the offers' units may do in it.

        Units with a choice first rest. If none of them could earn its costs at the prices that
        result, that dispatch is optimal, by duality. Otherwise a MILP chooses among them.
        """
        auction = self._auction_for(offers)
        auction.load(offers)
        program, on = auction.program, auction.columns("on")[0]
        may_run, may_rest, lower_mw, upper_mw, start_usd_per_h = np.reshape(rooms, (-1, 5)).T
        floor_mw = np.maximum(lower_mw - auction.min_mw, 0.0) * (1 - may_rest)
        ceiling_mw = np.maximum(upper_mw - auction.min_mw, 0.0)
        program.set_bounds(auction.columns("above_min")[0], floor_mw, ceiling_mw)
        program.set_bounds(on, 1 - may_rest, 1 - may_rest)
        solution = auction.lines.enforce(program.solve_relaxed)

        if _would_profit(auction, solution, offers, rooms).any():
            program.set_costs(on, program.cost[on] + start_usd_per_h)
            program.set_bounds(on, 1 - may_rest, may_run)
            chosen = auction.lines.enforce(lambda: program.solve_integer(_START_SEARCH)).values[on]
            program.set_bounds(on, chosen, chosen)
            solution = auction.lines.enforce(program.solve_relaxed)
        running = solution.values[on] > 0.5
        return auction.read(solution, lambda *_: (floor_mw, ceiling_mw * running))

    def _auction_for(self, offers: Offers) -> Auction:
        shape = shape_of(offers, self._network, periods=1)
        held = self._auction.shape if self._auction else None
        if held and [c.bus for c in held.curves] == [c.bus for c in shape.curves]:
            # A curve with fewer steps than before fits the model that is already there.
            pairs = zip(held.curves, shape.curves, strict=True)
            shape = replace(shape, curves=tuple(a if a.steps >= b.steps else b for a, b in pairs))
        if self._auction is None or shape != held:
            self._auction = Auction(_compiled_dispatch(shape), shape, self._rules)
        return self._auction


def _would_profit(
    auction: Auction, solution: Solution, offers: Offers, rooms: Sequence[UnitRoom]
) -> Bools:
    """Mark the resting units that have a choice and would cover their costs at these prices."""
    prices = solution.duals[auction.rows("bus_balance")[0, auction.unit_bus]].tolist()
    marks = np.zeros(len(rooms), dtype=bool)
    for g, (offer, room, price) in enumerate(zip(offers.units, rooms, prices, strict=True)):
        if room.may_run and room.may_rest:
            wanted_mw = sum(step.power_mw for step in offer.costs.steps if step.price < price)
            above_min_mw = min(wanted_mw, room.upper_mw - room.lower_mw)
            cost_usd_per_h = offer.costs.running_usd_per_h(above_min_mw) + room.start_usd_per_h
            profit_usd_per_h = price * (room.lower_mw + above_min_mw) - cost_usd_per_h
            marks[g] = profit_usd_per_h > _PROFIT_TOLERANCE_USD_PER_H
    return marks
