"""Put a set of offers into a compiled dispatch, and read the awards and prices out of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.solver.backend import Solution
from ...core.solver.compiled import CompiledModel
from ...core.solver.program import Program
from .embedding import embed
from .offers import MarketShape, Offers
from .rules import MarketRules
from .service_auction import ServiceAuction, ServiceClearing, range_mw
from .ties import Stack, share_ties
from .transmission import BindingLimit, LineLimits

_NUDGE_MW = 1e-6  # ten times the solvers' tolerance

# Given a period and all units' output above minimum [period, unit]: how low and high each may go.
UnitWindow = Callable[[int, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Clearing:
    """A cleared market. Arrays are by period first; bids are in the order of `Offers.bids`."""

    power_mw: Floats  # [period, bid]: the awards
    on: Bools  # [period, unit]
    spill_mw: Floats  # [period, bus]: output that units can neither sell nor stop making
    lmp: Floats  # [period, bus]
    energy_price: Floats  # [period, bus]: the LMP of the bus's reference; the rest is congestion
    flows_mw: Floats  # [period, branch]: lines, then links
    binding: list[BindingLimit]
    shortage_mw: Floats  # [period]: self-scheduled demand that is shed
    surplus_mw: Floats  # [period]: self-scheduled output that is cut, and spill
    curve_cost_usd_per_h: Floats  # [period]: cleared supply steps and storage, at their prices
    services: ServiceClearing


class Auction:
    """A live dispatch for offers of one shape.

    A curve enters as a base, its self-schedule with all its demand served, plus steps that raise
    the injection in order of price: forgone demand, then supply. A first step takes it to
    zero if they cannot: a withdrawal at the shortage price, an injection at the surplus price.
    """

    def __init__(self, model: CompiledModel, shape: MarketShape, rules: MarketRules) -> None:
        self.shape, self.rules = shape, rules
        self.program = Program(model, rules.solver)
        self.lines = LineLimits(self.program, shape.network, rules.overload_price)
        self.services = ServiceAuction(self.program, shape)
        units, curves = shape.units, shape.curves
        self.unit_bus = np.array([unit.bus for unit in units], dtype=int)
        self.min_mw = np.array([unit.limits.min_mw for unit in units])
        self._range_mw = np.array([unit.range_mw for unit in units])
        self._widths_mw = np.array([width for unit in units for width in unit.step_widths_mw])
        self._below_mw = np.array(
            [sum(u.step_widths_mw[:k]) for u in units for k in range(len(u.step_widths_mw))]
        )
        self._step_unit = _repeat_numbers([len(unit.step_widths_mw) for unit in units])
        self._step_curve = _repeat_numbers([curve.steps for curve in curves])
        self._first_step = np.searchsorted(self._step_curve, np.arange(len(curves)))
        self._curve_bus = np.array([curve.bus for curve in curves], dtype=int)
        self._step_bus = np.append(
            self.unit_bus[self._step_unit], self._curve_bus[self._step_curve]
        )
        self._steps = np.hstack([self.columns("unit_step"), self.columns("curve_step")])
        self._base_mw = np.zeros((shape.periods, len(curves)))
        self._is_demand = np.zeros(self._steps.shape, dtype=bool)
        self.program.set_costs(self.columns("spill"), -rules.surplus_price)

    def columns(self, variable: str) -> Ints:
        """Return a variable's columns, as [period, the rest of its index]."""
        return self.program.model.columns[variable].reshape(self.shape.periods, -1)

    def rows(self, constraint: str) -> Ints:
        return self.program.model.rows[constraint].reshape(self.shape.periods, -1)

    def load(self, offers: Offers) -> None:
        """Pass the offers' prices and quantities to the solver."""
        costs = [offer.costs for offer in offers.units]
        self.program.set_costs(self.columns("on"), [cost.min_output_usd_per_h for cost in costs])
        self.program.set_costs(
            self.columns("unit_step"), [step.price for cost in costs for step in cost.steps]
        )
        self.program.set_costs(
            self.columns("discharge"), [s.discharge_price for s in offers.storage]
        )
        self._load_curves(offers)
        self.services.load(offers, self._base_mw)
        self._offers = offers
        self._embedded = np.array([bid.model is not None for bid in offers.curves], dtype=bool)
        for r in np.flatnonzero(self._embedded).tolist():
            model, steps = (
                offers.curves[r].model,
                self.columns("curve_step")[:, self._step_curve == r],
            )
            assert model is not None
            services = {
                p: self.services.columns(len(offers.units) + r, p) for p in model.service_columns
            }
            embed(self.program, model, steps, self._base_mw[:, r], services, self.rules)

    def solve_priced(self, solution: Solution) -> Solution:
        """Return `solution` with the prices nearest to zero, of all that would clear it.

        Where demand ends just at a step's end, any price up to the next step's would do, and the
        solvers differ. A sliver of free power, either way, settles it.
        """
        nudge = np.hstack([self.columns("nudge"), self.columns("service_nudge")])
        self.program.set_bounds(nudge, -_NUDGE_MW, _NUDGE_MW)
        duals = self.program.solve_relaxed().duals
        self.program.set_bounds(nudge, 0.0, 0.0)
        return replace(solution, duals=duals)

    def last_resorts(self) -> Ints:
        """Return the columns that shed load or overload a line."""
        undone = self.columns("curve_step")[:, self._first_step]
        return np.append(undone[self._base_mw < 0], self.program.slacks)

    def penalty_usd_per_h(self, solution: Solution) -> float:
        """Return the part of the objective that prices shortage, surplus and overloads."""
        undone = self.columns("curve_step")[:, self._first_step]
        slacks = np.r_[
            undone.ravel(),
            self.columns("spill").ravel(),
            self.columns("service_shortage").ravel(),
            self.program.slacks,
        ]
        return float(self.program.cost[slacks] @ solution.values[slacks])

    def read(self, solution: Solution, window: UnitWindow) -> Clearing:
        """Return the clearing in a relaxed solution whose commitments are all fixed."""
        values, network = solution.values, self.shape.network
        lmp = solution.duals[self.rows("bus_balance")] + 0.0
        filled_mw, line_flows_mw = self._shared_fills(solution, lmp, window)
        unit_steps_mw, curve_steps_mw = np.hsplit(filled_mw, [len(self._step_unit)])
        on = values[self.columns("on")] > 0.5
        output_mw = on * (self.min_mw + _totals(unit_steps_mw, self._step_unit, len(self.min_mw)))
        spill_mw = _totals(values[self.columns("spill")], np.unique(self.unit_bus), lmp.shape[1])
        curves_mw = self._base_mw + _totals(curve_steps_mw, self._step_curve, len(self._curve_bus))
        discharge_mw = values[self.columns("discharge")]
        undone_mw = curve_steps_mw[:, self._first_step]

        sold_mw = np.where(self._is_demand, 0.0, filled_mw)[:, len(self._step_unit) :]
        sold_mw[:, self._first_step] = 0.0
        cost = self.program.cost
        power_mw = (
            np.hstack([output_mw, curves_mw, discharge_mw - values[self.columns("charge")]]) + 0.0
        )
        return Clearing(
            power_mw=power_mw,
            services=self.services.read(solution, *self._service_room(solution, power_mw, on)),
            on=on,
            spill_mw=spill_mw,
            lmp=lmp,
            energy_price=lmp[:, network.reference],
            flows_mw=np.hstack([line_flows_mw, values[self.columns("link")]]),
            binding=self.lines.binding(solution, lmp),
            shortage_mw=np.maximum(undone_mw, 0.0).sum(axis=1),
            surplus_mw=np.maximum(-undone_mw, 0.0).sum(axis=1) + spill_mw.sum(axis=1),
            curve_cost_usd_per_h=(sold_mw * cost[self.columns("curve_step")]).sum(axis=1)
            + (discharge_mw * cost[self.columns("discharge")]).sum(axis=1),
        )

    def _load_curves(self, offers: Offers) -> None:
        columns = self.columns("curve_step")
        prices, widths_mw = np.zeros(columns.shape), np.zeros(columns.shape)
        is_demand = np.zeros(columns.shape, dtype=bool)
        fixed_mw = np.zeros_like(self._base_mw)
        for t, period in enumerate(zip(*[bid.curves for bid in offers.curves], strict=True)):
            fixed_mw[t] = [curve.fixed_mw for curve in period]
            for first, curve in zip((self._first_step + 1).tolist(), period, strict=True):
                for k, step in enumerate(curve.demand + curve.supply, start=first):
                    prices[t, k], widths_mw[t, k] = step.price, step.power_mw
                if curve.demand:
                    is_demand[t, first : first + len(curve.demand)] = True
        curves = len(offers.curves)
        self._base_mw = fixed_mw - _totals(widths_mw * is_demand, self._step_curve, curves)

        most_mw = self._base_mw + _totals(widths_mw, self._step_curve, curves)
        undo, rules, injects = self._first_step, self.rules, self._base_mw > 0
        lower_mw = np.zeros(columns.shape)
        lower_mw[:, undo], widths_mw[:, undo] = (
            np.minimum(-self._base_mw, 0),
            np.maximum(-most_mw, 0),
        )
        prices[:, undo] = np.where(injects, rules.surplus_price, rules.shortage_price)
        is_demand[:, undo] = ~injects
        self._is_demand[:, len(self._step_unit) :] = is_demand
        self.program.set_costs(columns, prices)
        self.program.set_bounds(columns, lower_mw, widths_mw)
        load_mw = -_totals(self._base_mw, self._curve_bus, len(self.shape.network.buses))
        self.program.set_row_bounds(self.rows("bus_balance"), load_mw, load_mw)

    def _shared_fills(
        self, solution: Solution, lmp: Floats, window: UnitWindow
    ) -> tuple[Floats, Floats]:
        """Return each step's fill with ties shared, and the line flows that result."""
        program, network = self.program, self.shape.network
        unit_steps = slice(len(self._step_unit))
        filled_mw = solution.values[self._steps]
        above_min_mw = solution.values[self.columns("above_min")]
        injection_mw = solution.values[self.columns("injection")]
        flows_mw = network.flows_mw(injection_mw)
        up_mw, down_mw = self.services.held_mw(solution, len(self._offers.bids))
        units = slice(len(self.min_mw))
        for t, steps in enumerate(self._steps):
            # The room that a resource holds for services must stay free.
            least_mw, most_mw = window(t, above_min_mw)
            edges_mw = (
                np.maximum(least_mw, down_mw[t, units]),
                np.minimum(most_mw, self._range_mw - up_mw[t, units]),
            )
            holding = (up_mw[t] + down_mw[t])[len(self.min_mw) + self._step_curve] > 0
            holding |= self._embedded[self._step_curve]
            lower_mw, upper_mw = program.lower[steps], program.upper[steps]
            lower_mw[unit_steps], upper_mw[unit_steps] = (
                np.clip(edge_mw[self._step_unit] - self._below_mw, 0.0, self._widths_mw)
                for edge_mw in edges_mw
            )
            upper_mw[unit_steps.stop :][holding] = -np.inf  # nor is an embedded model's curve moved
            stack = Stack(
                self._step_bus, program.cost[steps], lower_mw, upper_mw, self._is_demand[t]
            )
            shared_mw = share_ties(stack, filled_mw[t], lmp[t], flows_mw[t], network)
            injection_mw[t] += np.bincount(self._step_bus, shared_mw - filled_mw[t], len(lmp[t]))
            above_min_mw[t] = np.bincount(self._step_unit, shared_mw[unit_steps], len(self.min_mw))
            filled_mw[t] = shared_mw
        return filled_mw, network.flows_mw(injection_mw)

    def _service_room(
        self, solution: Solution, power_mw: Floats, on: Bools
    ) -> tuple[Floats, Floats]:
        """Return how far [period, bid] each bid could move up and down from its energy award."""
        if not self.shape.providers:
            return power_mw, power_mw
        bottom_mw, top_mw = np.array([range_mw(bid) for bid in self._offers.bids]).T
        above_mw, below_mw = top_mw - power_mw, power_mw - bottom_mw
        units = slice(len(self.min_mw))
        above_mw[:, units] *= on
        below_mw[:, units] *= on
        return above_mw, below_mw


def _repeat_numbers(counts: list[int]) -> Ints:
    return np.repeat(np.arange(len(counts)), np.array(counts, dtype=int))


def _totals(values: Floats, group: Ints, groups: int) -> Floats:
    """Sum the columns of [period, item] by group, to [period, group]."""
    return np.array([np.bincount(group, row, groups) for row in values], dtype=float)
