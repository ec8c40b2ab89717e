"""The real-time market: dispatch one interval, starting fast units where that pays."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...core.solver.backend import SearchLimits, Solution
from ...core.solver.compiled import CompiledModel
from ...grid.network import Network
from ..bids import UnitOffer
from .auction import Auction, Clearing
from .dispatch_model import define_step_limits, dispatch_model
from .offers import MarketShape, Offers, shape_of
from .rules import MarketRules
from .unit_operation import UnitRoom

_START_SEARCH = SearchLimits(gap=1e-4, nodes=1000)
_PROFIT_TOLERANCE_USD_PER_H = 1e-6
# At its own price, shedding a sliver of load is cheaper than any start. No operator would do it.
_RELUCTANCE = 1000.0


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

    def open(self, offers: Offers, rooms: Sequence[UnitRoom]) -> Auction:
        """Return the interval's dispatch, unsolved, with every unit that has a choice at rest."""
        auction = self._auction_for(offers)
        auction.load(offers)
        _load_rooms(auction, rooms)
        return auction

    def clear(self, offers: Offers, rooms: Sequence[UnitRoom] = ()) -> Clearing:
        """Dispatch one interval. `rooms` says what each of the offers' units may do in it.

        Units with a choice first rest. If none of them could earn its costs at the prices that
        result, that dispatch is optimal, by duality. Otherwise a MILP chooses among them.
        """
        auction = self.open(offers, rooms)
        solution = auction.lines.enforce(auction.program.solve_relaxed)
        prices = _unit_prices(auction, solution)
        if released := _release(
            rooms, [p > r.release_price for p, r in zip(prices, rooms, strict=True)]
        ):
            rooms, solution = released, _solve_resting(auction, released)
        solution = _start_units(auction, solution, offers, rooms)
        scarce = [
            price > self._rules.shortage_price / 2 for price in _unit_prices(auction, solution)
        ]
        if released := _release(rooms, scarce):
            solution = _start_units(auction, _solve_resting(auction, released), offers, released)

        program, above_min = auction.program, auction.columns("above_min")[0]
        running = solution.values[auction.columns("on")[0]] > 0.5
        window = program.lower[above_min], program.upper[above_min] * running
        return auction.read(auction.solve_priced(solution), lambda *_: window)

    def _auction_for(self, offers: Offers) -> Auction:
        shape = shape_of(offers, self._network, periods=1)
        held = self._auction.shape if self._auction else None
        if held and held != shape and _buses(held) == _buses(shape):
            # A curve with fewer steps than before fits the model that is already there.
            pairs = zip(held.curves, shape.curves, strict=True)
            shape = replace(shape, curves=tuple(a if a.steps >= b.steps else b for a, b in pairs))
        embeds = any(bid.model for bid in offers.curves)  # rows of its own, for this interval only
        if self._auction is None or shape != held or embeds:
            self._auction = Auction(_compiled_dispatch(shape), shape, self._rules)
        return self._auction


def _buses(shape: MarketShape) -> list[int]:
    return [curve.bus for curve in shape.curves]


def _load_rooms(auction: Auction, rooms: Sequence[UnitRoom]) -> None:
    _, may_rest, lower_mw, upper_mw = np.reshape([room[:4] for room in rooms], (-1, 4)).T
    floor_mw = np.maximum(lower_mw - auction.min_mw, 0.0) * (1 - may_rest)
    program = auction.program
    program.set_bounds(
        auction.columns("above_min")[0], floor_mw, np.maximum(upper_mw - auction.min_mw, 0.0)
    )
    program.set_bounds(auction.columns("on")[0], 1 - may_rest, 1 - may_rest)


def _solve_resting(auction: Auction, rooms: Sequence[UnitRoom]) -> Solution:
    _load_rooms(auction, rooms)
    return auction.lines.enforce(auction.program.solve_relaxed)


def _start_units(
    auction: Auction, resting: Solution, offers: Offers, rooms: Sequence[UnitRoom]
) -> Solution:
    """Return the dispatch with the best choice of units, which stays fixed in the program."""
    services_usd_per_h = auction.services.most_profit_usd_per_h(resting, len(offers.bids)).tolist()
    units = zip(
        offers.units, rooms, _unit_prices(auction, resting), services_usd_per_h, strict=False
    )
    if not any(_would_profit(*unit) for unit in units if unit[1].may_run and unit[1].may_rest):
        return resting
    program, on = auction.program, auction.columns("on")[0]
    pairs = zip(offers.units, rooms, strict=True)
    program.set_costs(
        on, [unit.costs.min_output_usd_per_h + room.start_usd_per_h for unit, room in pairs]
    )
    program.set_bounds(on, program.lower[on], [room.may_run for room in rooms])
    last_resorts = auction.last_resorts()
    prices = program.cost[last_resorts]
    if resting.values[last_resorts].any():
        program.set_costs(last_resorts, _RELUCTANCE * prices)
    chosen = auction.lines.enforce(lambda: program.solve_integer(_START_SEARCH)).values[on]
    program.set_costs(last_resorts, prices)
    program.set_bounds(on, chosen, chosen)
    return auction.lines.enforce(program.solve_relaxed)


def _release(rooms: Sequence[UnitRoom], wanted: Sequence[bool]) -> list[UnitRoom] | None:
    """Return the rooms with the `wanted` units no longer held down, or None if none of them is."""
    pairs = [
        (room, is_wanted and room.released_mw > 0)
        for room, is_wanted in zip(rooms, wanted, strict=True)
    ]
    if not any(freed for _, freed in pairs):
        return None
    return [room.released() if freed else room for room, freed in pairs]


def _unit_prices(auction: Auction, solution: Solution) -> list[float]:
    prices: list[float] = solution.duals[auction.rows("bus_balance")[0, auction.unit_bus]].tolist()
    return prices


def _would_profit(
    offer: UnitOffer, room: UnitRoom, price: float, services_usd_per_h: float
) -> bool:
    wanted_mw = sum(step.power_mw for step in offer.costs.steps if step.price < price)
    above_min_mw = min(wanted_mw, room.upper_mw - room.lower_mw)
    cost_usd_per_h = offer.costs.running_usd_per_h(above_min_mw) + room.start_usd_per_h
    revenue_usd_per_h = price * (room.lower_mw + above_min_mw) + services_usd_per_h
    return revenue_usd_per_h - cost_usd_per_h > _PROFIT_TOLERANCE_USD_PER_H
