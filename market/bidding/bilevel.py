"""What both ways of solving the price-maker's problem share: its upper level, and its answer."""

from dataclasses import dataclass

import pyomo.core as pyo

from ...core.arrays import Floats
from ...core.solver.backend import Solution
from ...core.solver.compiled import CompiledModel, Expression, Model
from ...core.solver.program import Program
from ..ledger import ENERGY
from .battery_model import award, battery_model, load_charges, per_mileage, read_plans
from .foresight import Axis, ResidualMarket
from .sites import Plan

# The best awards lie where the prices step, and there the ISO may choose either side's. Prices
# never rise with supply, so offering a hair less of everything gets prices at least as good.
_HAIR = 1e-3


@dataclass(frozen=True)
class PriceMakerResult:
    plans: list[Plan]  # a hair inside the optimum, at the prices that the model expects
    profit_usd: float  # of the optimum found
    bound_usd: float  # that profit, plus the gap that the search left

    @property
    def gap(self) -> float:
        return max(self.bound_usd - self.profit_usd, 0.0) / max(abs(self.profit_usd), 1.0)


def upper_level(market: ResidualMarket) -> Model:
    day = market.day
    return battery_model(market.sites, day.periods, day.period_h, day.needs.reserve_h)


def injection(m: Model, market: ResidualMarket, t: int, axis: Axis) -> Expression:
    """Return the sum of the owner's awards along one axis."""
    sites = (s for s, axes in enumerate(market.site_axes) if axis in axes.values())
    return sum(award(m, t, s, axis.product) for s in sites)


def compile_bilevel(m: Model, market: ResidualMarket, revenue_usd_per_h: Expression) -> Program:
    """Minimise minus (U1). AGC's energy is valued at the price with the owner idle."""
    for s, prices in enumerate(market.idle_prices):
        revenue_usd_per_h += sum(
            price * per_mileage(m, market.sites[s], t, s, "energy_mw")
            for t, price in enumerate(prices[ENERGY].tolist())
        )
    m.loss = pyo.Objective(expr=sum(m.wear.values()) - market.day.period_h * revenue_usd_per_h)
    program = Program(CompiledModel(m), market.day.rules.solver)
    load_charges(program, market.sites, market.day.period_h)
    return program


def read_result(
    market: ResidualMarket, program: Program, solution: Solution, prices: Floats
) -> PriceMakerResult:
    """`prices` are [interval, axis]."""
    sites = market.sites
    plans = read_plans(
        program.model, solution.values, sites, market.by_site(prices), market.day.period_h
    )
    inside = [plan.scaled(1 - _HAIR, site.soc_mwh) for plan, site in zip(plans, sites, strict=True)]
    return PriceMakerResult(inside, -solution.objective, -solution.bound)
