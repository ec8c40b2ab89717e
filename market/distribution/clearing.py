"""Put a feeder's bids and its linear model into the DSO's dispatch, and solve it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.solver.backend import InfeasibleError, SearchLimits, Solution
from ...core.solver.program import Program
from ..services import MILEAGE_OF
from .limits import FeederLimits
from .model import FeederShape, StoreShape, compiled_feeder
from .offers import DeviceBid, Position, RegulationTerms
from .twin import Period

_DIRECTION_SEARCH = SearchLimits(gap=1e-4, nodes=200)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Arrays are by period first. The last device is the feeder's own load."""

    power_mw: Floats  # [period, device]
    regulation_mw: Floats  # [period, device, product]
    export_mw: Floats
    cost_usd_per_h: float  # as offered, with penalties, over all periods
    solution: Solution


class FeederMarket:
    """A live dispatch. `bids` are in the order of the feeder's devices, and then its own load.

    It replaces the items of `periods` as it linearises again, so that the old models are freed.
    """

    def __init__(
        self,
        bids: Sequence[DeviceBid],
        periods: list[Period],
        regulation: Mapping[str, RegulationTerms],
        period_h: float,
    ) -> None:
        self.bids, self.regulation, self.periods = bids, regulation, periods
        self.twin, self.rules = periods[0].twin, periods[0].twin.rules
        self._stores = {d: bid.store for d, bid in enumerate(bids) if bid.store}
        self.program = Program(compiled_feeder(self._shape(period_h)), self.rules.solver)
        self.powers, self.exports = self.columns("power"), self.columns("exported")[:, 0]
        self.steps = self.columns("step").reshape(*self.powers.shape, -1)
        self.held = self.columns("regulation").reshape(*self.powers.shape, len(regulation))
        self.program.set_costs(self.columns("imbalance"), self.rules.imbalance_price)
        self._load_curves()
        self._load_regulation()
        self._load_stores()
        # A day's plan is not priced, so its rows can be sparse, which is what makes it quick.
        is_plan = len(periods) > 1 and self.rules.ac_check and self.rules.coordination != "joint"
        self._least_share, self._duals = 5e-3 if is_plan else 1e-9, np.zeros(0)
        self.limits = [self._limits_of(t, period) for t, period in enumerate(periods)]
        for t, period in enumerate(periods):
            self.use(t, period)

    def columns(self, variable: str) -> Ints:
        return self.program.model.columns[variable].reshape(len(self.periods), -1)

    def rows(self, constraint: str) -> Ints:
        return self.program.model.rows[constraint].reshape(len(self.periods), -1)

    def use(self, t: int, period: Period) -> None:
        """Put another linear model in place for period `t`."""
        binding = self.limits[t].drop(self._duals)
        self.periods[t], self.limits[t] = period, self._limits_of(t, period)
        self.limits[t].add(binding)
        (constants, slopes), rows = period.draw(), self.rows("phase_draw")[t]
        row_grid, column_grid = np.meshgrid(rows, self.powers[t], indexing="ij")
        self.program.set_coefficients(row_grid, column_grid, -slopes)
        self.program.set_row_bounds(rows, constants, constants)

    def take(self, position: Position) -> None:
        """(7.1): value the export, and the regulation and mileage sold, at wholesale prices."""
        program, premium = self.program, self.rules.deviation_price
        program.set_costs(self.exports, -position.price)
        award, strayed = self.rows("award")[:, 0], self.columns("strayed")
        # The feeder's load is shed only when the ISO is short, and then by no more than it asks.
        scarce = (position.price >= 0.999 * self.rules.price_cap) & (position.export_mw is not None)
        self.allow_shedding(scarce)
        program.set_costs(strayed[:, 0], np.where(scarce, position.price, premium))
        program.set_costs(strayed[:, 1], premium)
        if position.export_mw is None:
            program.set_row_bounds(award, -np.inf, np.inf)
        else:
            program.set_row_bounds(award, position.export_mw, position.export_mw)
        for sold, (product, terms) in zip(
            self.columns("sold").T, self.regulation.items(), strict=True
        ):
            prices = position.service_prices
            value = prices[product] + terms.mileage * prices[MILEAGE_OF[product]]
            awarded = position.services_mw is not None
            program.set_costs(sold, -value - awarded * self.rules.price_cap / 10)
            program.set_bounds(
                sold, 0.0, position.services_mw[product] if position.services_mw else np.inf
            )

    def allow_shedding(self, allowed: Bools) -> None:
        self.program.set_bounds(self.steps[:, -1, 0], 0.0, allowed * self._sheddable_mw)

    def solve(self) -> Dispatch:
        """Solve, adding the limits that break. No store charges and discharges at once."""
        program = self.program
        solution = self._within_limits(integer=False)
        both_mw = np.minimum(
            *(solution.values[self.columns(name)] for name in ("charge", "discharge"))
        )
        if both_mw.max(initial=0.0) > 1e-7:
            solution = self._one_way(solution)
        values, self._duals = solution.values, solution.duals
        trade = np.append(self.exports, self.columns("sold"))
        cost_usd_per_h = solution.objective - float(program.cost[trade] @ values[trade])
        return Dispatch(
            values[self.powers] + 0.0,
            np.maximum(values[self.held], 0.0),
            values[self.exports],
            cost_usd_per_h,
            solution,
        )

    def _one_way(self, relaxed: Solution) -> Solution:
        """Hold each store to the direction of its net power. A MILP, in each round, is too slow."""
        program, directions = self.program, self.columns("discharging")
        chosen = 1.0 * (relaxed.values[self.powers[:, list(self._stores)]] > 0)
        program.set_bounds(directions, chosen, chosen)
        try:
            return self._within_limits(integer=False)
        except InfeasibleError:
            program.set_bounds(directions, 0.0, 1.0)
            chosen = self._within_limits(integer=True).values[directions]
            program.set_bounds(directions, chosen, chosen)
            return self._within_limits(integer=False)
        finally:
            program.set_bounds(directions, 0.0, 1.0)

    def _limits_of(self, t: int, period: Period) -> FeederLimits:
        return FeederLimits(self.program, self.powers[t], period, self._least_share)

    def _within_limits(self, integer: bool) -> Solution:
        while True:
            solution = (
                self.program.solve_integer(_DIRECTION_SEARCH)
                if integer
                else self.program.solve_relaxed()
            )
            pairs = zip(self.limits, solution.values[self.powers], strict=True)
            if not sum(limits.add_broken(injections_mw) for limits, injections_mw in pairs):
                return solution

    def _shape(self, period_h: float) -> FeederShape:
        feeder, curves = self.twin.feeder, (curve for bid in self.bids for curve in bid.curves)
        balanced = self.rules.balance_phases and self.rules.sees_network
        return FeederShape(
            len(self.periods),
            period_h,
            len(self.bids),
            1 + max(3, *(len(curve.supply) + len(curve.demand) for curve in curves)),
            tuple(
                StoreShape(
                    d,
                    store.efficiency,
                    float(np.abs(self.bids[d].ranges_mw).max()),
                    frozenset(t for t, _ in store.arrivals),
                )
                for d, store in self._stores.items()
            ),
            tuple(
                (product, terms.raised, terms.lowered) for product, terms in self.regulation.items()
            ),
            tuple(map(feeder.phase_shares, feeder.devices)) or ((1 / 3,) * 3,)
            if balanced
            else None,
        )

    def _load_curves(self) -> None:
        """Where the others cannot, step 0 takes a self-schedule to zero, at the cap or floor."""
        signed_mw, prices = np.zeros(self.steps.shape), np.zeros(self.steps.shape)
        fixed_mw = np.zeros(self.powers.shape)
        for d, bid in enumerate(self.bids):
            for t, curve in enumerate(bid.curves):
                undo_mw = -min(curve.most_mw, 0.0) - max(curve.least_mw, 0.0)
                steps = [(undo_mw, self.rules.price_cap if undo_mw > 0 else self.rules.price_floor)]
                steps += [(s.power_mw, s.price) for s in curve.supply] + [
                    (-s.power_mw, s.price) for s in curve.demand
                ]
                signed_mw[t, d, : len(steps)], prices[t, d, : len(steps)] = zip(*steps, strict=True)
                fixed_mw[t, d] = curve.fixed_mw
        self._sheddable_mw = np.maximum(signed_mw[:, -1, 0], 0.0)
        program = self.program
        program.set_costs(self.steps, prices)
        program.set_bounds(self.steps, np.minimum(signed_mw, 0.0), np.maximum(signed_mw, 0.0))
        program.set_row_bounds(self.rows("power_sum"), fixed_mw, fixed_mw)
        self.fixed_mw = fixed_mw
        self.bottom_mw, self.top_mw = np.array([bid.ranges_mw for bid in self.bids]).T
        program.set_row_bounds(self.rows("room_above"), -np.inf, self.top_mw)
        program.set_row_bounds(self.rows("room_below"), self.bottom_mw, np.inf)

    def _load_regulation(self) -> None:
        """Each MW of capacity also costs the mileage that goes with it."""
        most_mw, prices = np.zeros(self.held.shape), np.zeros(self.held.shape)
        for r, (product, terms) in enumerate(self.regulation.items()):
            for d, bid in enumerate(self.bids):
                for t, curve in enumerate(bid.curves):
                    for offer in curve.services:
                        if offer.product == product:
                            most_mw[t, d, r] = offer.power_mw
                            prices[t, d, r] += offer.price
                        elif offer.product == MILEAGE_OF[product]:
                            prices[t, d, r] += terms.mileage[t] * offer.price
        self.program.set_costs(self.held, prices)
        self.program.set_bounds(self.held, 0.0, most_mw)

    def _load_stores(self) -> None:
        program = self.program
        program.set_costs(self.columns("shortfall"), self.rules.price_cap)
        for s, store in enumerate(self._stores.values()):
            brought_mwh = np.zeros(len(self.periods))
            for t, energy_mwh in ((0, store.soc_mwh), *store.arrivals):
                brought_mwh[t : t + 1] = energy_mwh
            program.set_row_bounds(self.rows("energy")[:, s], brought_mwh, brought_mwh)
            program.set_row_bounds(self.rows("wanted")[:, s], store.wanted_mwh, np.inf)
            program.set_bounds(self.columns("soc")[:, s], store.min_mwh, store.max_mwh)
