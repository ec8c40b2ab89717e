"""The paper's own method: replace the lower level by its KKT conditions, with big-M switches.

It takes any number of sites, but it is slow beyond a few intervals. It serves as the independent
check of `price_maker`. The conditions are derived from the ISO's own matrix, so they cannot drift
from it. For min c·y over rows  low ≤ A·y + B·x ≤ high, with bounds on y counted as rows:

    stationarity      c = Aᵀ · (λ_low − λ_high)
    complementarity   λ ≤ M · tight, and slack ≤ M' · (1 − tight), for each side of an inequality
    strong duality    revenue = λ·B·x = low · λ_low − high · λ_high − c·y
"""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.solver.backend import SearchLimits
from ...core.solver.compiled import Expression, Model
from ...core.solver.program import Program
from .agc_losses import with_true_losses
from .bilevel import PriceMakerResult, compile_bilevel, injection, read_result, upper_level
from .foresight import ResidualMarket


@dataclass(frozen=True, eq=False)
class _LowerLevel:
    cost: Floats
    matrix: sparse.csr_array  # the owner's rows come first, in the order of its axes
    low: Floats
    high: Floats
    most_slack_mw: Floats


def plan_by_kkt(market: ResidualMarket, limits: SearchLimits) -> PriceMakerResult:
    program = kkt_program(market)
    found = program.solve_integer(limits)
    solution = with_true_losses(program, found, market.sites, market.day.period_h)
    prices = solution.values[program.model.columns["price"]].reshape(-1, len(market.axes))
    return read_result(market, program, solution, prices)


def kkt_program(market: ResidualMarket) -> Program:
    m, axes = upper_level(market), range(len(market.axes))
    m.price = pyo.Var(m.periods, axes)
    m.lower_levels = pyo.Block(m.periods)
    revenues = [_define_optimality(m, market, t, _lower_level(market, t)) for t in m.periods]
    return compile_bilevel(m, market, sum(revenues))


def _define_optimality(m: Model, market: ResidualMarket, t: int, lp: _LowerLevel) -> Expression:
    """Make interval `t` clear optimally, and return the owner's revenue per hour in it."""
    block, most_price = m.lower_levels[t], _most_price(market)
    is_equality = lp.low == lp.high
    sides = [(i, 1) for i in np.flatnonzero(np.isfinite(lp.low)).tolist()]
    sides += [(i, -1) for i in np.flatnonzero(np.isfinite(lp.high) & ~is_equality).tolist()]
    block.y = pyo.Var(range(len(lp.cost)))
    block.dual = pyo.Var(
        sides, bounds=lambda _, i, sign: (-most_price * is_equality[i], most_price)
    )
    block.tight = pyo.Var([side for side in sides if not is_equality[side[0]]], domain=pyo.Binary)
    block.conditions = pyo.ConstraintList()

    net_dual: list[Expression] = [0] * len(lp.low)
    dual_objective = 0
    for i, sign in sides:
        limit, dual = float((lp.low if sign > 0 else lp.high)[i]), block.dual[i, sign]
        own = injection(m, market, t, market.axes[i]) if i < len(market.axes) else 0
        slack = sign * (_row_times(lp.matrix, i, block.y) + own - limit)
        block.conditions.add(slack == 0 if is_equality[i] else slack >= 0)
        if not is_equality[i]:
            block.conditions.add(dual <= most_price * block.tight[i, sign])
            block.conditions.add(slack <= float(lp.most_slack_mw[i]) * (1 - block.tight[i, sign]))
        net_dual[i] += sign * dual
        dual_objective += sign * limit * dual
    by_column = lp.matrix.T.tocsr()
    for j, cost in enumerate(lp.cost.tolist()):
        block.conditions.add(_row_times(by_column, j, net_dual) == cost)
    for d in range(len(market.axes)):
        block.conditions.add(m.price[t, d] == net_dual[d])
    return dual_objective - sum(
        cost * block.y[j] for j, cost in enumerate(lp.cost.tolist()) if cost
    )


def _row_times(matrix: sparse.csr_array, i: int, vector: Expression) -> Expression:
    entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
    pairs = zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
    return sum(value * vector[j] for j, value in pairs)


def _most_price(market: ResidualMarket) -> float:
    """The big M of the duals: twice all that the penalties could add up to."""
    rules, needs = market.day.rules, market.day.needs
    multiplier = max(
        (t.multiplier for site in market.sites for _, ts in site.mileage for t in ts), default=1
    )
    services = multiplier * sum(service.shortage_price for service in needs.services)
    overload = rules.overload_price if market.day.lines else 0.0
    return 2 * (rules.shortage_price - rules.surplus_price + services + overload)


def _lower_level(market: ResidualMarket, t: int) -> _LowerLevel:
    """Return the interval's LP with every line, no fixed variables, and bounds as rows."""
    auction = market.open(t)
    auction.lines.add_all()
    program = auction.program
    matrix, lower, upper = program.matrix(), program.lower.copy(), program.upper.copy()
    free = lower < upper
    given = matrix[:, ~free] @ lower[~free]
    matrix, lower, upper = matrix[:, free], lower[free], upper[free]
    low, high = program.row_lower - given, program.row_upper - given
    others = np.setdiff1d(np.arange(len(low)), market.rows)
    entries = np.diff(matrix.indptr)[others]
    for i in others[entries == 1]:  # a row of one variable is only a bound
        j, value = matrix.indices[matrix.indptr[i]], matrix.data[matrix.indptr[i]]
        least, most = sorted((low[i] / value, high[i] / value))
        lower[j], upper[j] = max(lower[j], least), min(upper[j], most)
    rows: Ints = np.append(market.rows, others[entries > 1])
    low, high = np.append(low[rows], lower), np.append(high[rows], upper)

    # No slack can be more than all the market's quantities together.
    quantities = np.abs(np.r_[low, high])
    everything_mw = quantities[np.isfinite(quantities)].sum()
    stacked = sparse.vstack([matrix[rows], sparse.eye_array(len(lower))], format="csr")
    return _LowerLevel(
        program.cost[free], stacked, low, high, np.minimum(high - low, everything_mw)
    )
