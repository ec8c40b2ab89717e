"""The price-making owner of PSERC (2021), chapters 2 and 3, solved without the KKT conditions.

The lower level splits by interval, and sees the owner only as a few injections. Within each linear
piece of its cost the prices are constant, so revenue is linear. A MILP picks a piece for each
interval, in convex-hull form. `kkt` has the paper's own method, which gives the same answer.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from ...core.arrays import Floats
from ...core.solver.backend import SearchLimits, Solution, SolveError
from ...core.solver.compiled import Expression
from ...core.solver.program import Program
from ..ledger import ENERGY
from ..services import CAPACITY_OF, LOWERING, MILEAGE_OF, RAISING, RESERVE
from .agc_losses import with_true_losses
from .bilevel import PriceMakerResult, compile_bilevel, injection, read_result, upper_level
from .foresight import ResidualMarket
from .price_pieces import Piece, Region, find_pieces

_Pieces = Sequence[Sequence[Piece]]  # by interval

_LEAST_GAIN_USD = 1e-6
_FIRST_PIECES = 4  # of each interval, in the first MILP
_last_found: dict[bytes, _Pieces] = {}  # a sweep of wear or of charge meets the same market again


class _Choice(NamedTuple):
    program: Program
    solution: Solution
    prices: Floats  # [interval, axis]

    @property
    def profit_usd(self) -> float:
        return -self.solution.objective


def plan_by_pieces(market: ResidualMarket, limits: SearchLimits) -> PriceMakerResult:
    (program, found, prices), bound_usd = _search(market, limits)
    found = replace(found, bound=-bound_usd)
    solution = with_true_losses(program, found, market.sites, market.day.period_h)
    return read_result(market, program, solution, prices)


def _search(market: ResidualMarket, limits: SearchLimits) -> tuple[_Choice, float]:
    """Try the relaxation's favourite pieces. If a gap is left, try all that could close it.

    Return the best choice, and the bound on profit.
    """
    pieces = _all_pieces(market)
    bound_usd, regrets_usd = _relax(market, pieces)
    margin_usd, best = np.inf, None
    with suppress(SolveError):  # so few pieces may hold no solution
        first = [
            [own[k] for k in np.argsort(usd, kind="stable")[:_FIRST_PIECES]]
            for own, usd in zip(pieces, regrets_usd, strict=True)
        ]
        best = _choose(market, first, replace(limits, gap=limits.gap / 4))
        if bound_usd - best.profit_usd <= (limits.gap + 1e-9) * max(abs(best.profit_usd), 1.0):
            return best, bound_usd
        margin_usd = bound_usd - best.profit_usd + 1e-6
    rest = [
        [own[k] for k in np.flatnonzero(usd <= margin_usd).tolist()]
        for own, usd in zip(pieces, regrets_usd, strict=True)
    ]
    found = _choose(market, rest, limits)
    better = best if best and best.profit_usd > found.profit_usd else found
    return better, max(min(-found.solution.bound, bound_usd), better.profit_usd)


def _all_pieces(market: ResidualMarket) -> _Pieces:
    domains = [_domain(market, t) for t in range(market.day.periods)]
    key = market.fingerprint() + b"".join(
        d.normals.tobytes() + d.offsets.tobytes() for d in domains
    )
    if (pieces := _last_found.get(key)) is None:
        pieces = [find_pieces(market.at(t), domain) for t, domain in enumerate(domains)]
        _last_found.clear()
        _last_found[key] = pieces
    return pieces


def _relax(market: ResidualMarket, pieces: _Pieces) -> tuple[float, list[Floats]]:
    """Solve the relaxation, in which an interval may mix the vertices of all its pieces.

    Vertices are added as they are wanted. Return the bound on profit, and each piece's regret: how
    far below that bound any plan that uses it must fall.
    """
    m, axes, period_h = upper_level(market), range(len(market.axes)), market.day.period_h
    m.excess = pyo.Var(m.periods, axes, [-1, 1], domain=pyo.NonNegativeReals)  # until vertices come
    m.idle = pyo.Var(m.periods, domain=pyo.NonNegativeReals)
    m.whole = pyo.Constraint(m.periods, rule=lambda m, t: m.idle[t] == 1)
    m.mix = pyo.Constraint(
        m.periods,
        axes,
        rule=lambda m, t, d: (
            m.excess[t, d, 1] - m.excess[t, d, -1] - injection(m, market, t, market.axes[d]) == 0
        ),
    )
    dearest = 10 * (1 + max(np.abs(piece.prices).max() for own in pieces for piece in own))
    program = compile_bilevel(m, market, -dearest * sum(m.excess.values()))
    rows = np.column_stack(
        [program.model.rows["mix"].reshape(-1, len(axes)), program.model.rows["whole"]]
    )
    vertices = [np.vstack([piece.vertices for piece in own]) for own in pieces]
    entries = [np.column_stack([own, np.ones(len(own))]) for own in vertices]
    costs = [-period_h * np.concatenate([p.vertices @ p.prices for p in own]) for own in pieces]
    added: set[tuple[int, int]] = set()
    while True:
        solution = program.solve_relaxed()
        reduced = [costs[t] - entries[t] @ solution.duals[own] for t, own in enumerate(rows)]
        wanted = {
            (t, int(usd.argmin())) for t, usd in enumerate(reduced) if usd.min() < -_LEAST_GAIN_USD
        }
        if wanted <= added:
            break
        for t, vertex in sorted(wanted - added):
            column = program.add_columns(costs[t][[vertex]])
            program.set_coefficients(rows[t], column.repeat(len(rows[t])), entries[t][vertex])
        added |= wanted
    starts = [np.cumsum([0, *(len(piece.vertices) for piece in own[:-1])]) for own in pieces]
    regrets = [
        np.minimum.reduceat(usd, first) - min(usd.min(), 0)
        for usd, first in zip(reduced, starts, strict=True)
    ]
    return -solution.objective - sum(min(usd.min(), 0.0) for usd in reduced), regrets


def _choose(market: ResidualMarket, pieces: _Pieces, limits: SearchLimits) -> _Choice:
    """Σ_k chosen[k] = 1,  Σ_v weight[k,v] = chosen[k],  Σ_k,v weight[k,v] · vertex = injections"""
    m = upper_level(market)
    numbers = [(t, k) for t, own in enumerate(pieces) for k in range(len(own))]
    m.chosen = pyo.Var(numbers, domain=pyo.Binary)
    m.weight = pyo.Var(
        [(t, k, v) for t, k in numbers for v in range(len(pieces[t][k].vertices))],
        domain=pyo.NonNegativeReals,
    )
    m.choice = pyo.ConstraintList()
    revenues = []
    for t, own in enumerate(pieces):
        m.choice.add(sum(m.chosen[t, k] for k in range(len(own))) == 1)
        corners: list[tuple[Expression, list[float]]] = []
        for k, piece in enumerate(own):
            weights = [m.weight[t, k, v] for v in range(len(piece.vertices))]
            m.choice.add(sum(weights) == m.chosen[t, k])
            corners += zip(weights, piece.vertices.tolist(), strict=True)
            revenues += [
                usd * w
                for usd, w in zip((piece.vertices @ piece.prices).tolist(), weights, strict=True)
            ]
        for d, axis in enumerate(market.axes):
            m.choice.add(
                sum(vertex[d] * w for w, vertex in corners) == injection(m, market, t, axis)
            )
    program = compile_bilevel(m, market, sum(revenues))
    solution = program.solve_integer(limits)
    picked = np.flatnonzero(solution.values[program.model.columns["chosen"]])
    prices = np.array([pieces[t][k].prices for t, k in (numbers[n] for n in picked)])
    return _Choice(program, solution, prices)


def _domain(market: ResidualMarket, t: int) -> Region:
    """Return a region that holds all the injections worth making in interval `t`."""
    axes, sites = market.axes, market.sites
    rows: list[tuple[Floats, float]] = []

    def along(*products: str) -> Floats:
        return np.array([float(axis.product in products) for axis in axes])

    for unit, axis in zip(np.eye(len(axes)), axes, strict=True):
        own = [
            site for site, its in zip(sites, market.site_axes, strict=True) if axis in its.values()
        ]
        rating_mw = sum(site.battery.power_mw for site in own)
        if axis.product == ENERGY:
            rows += [
                (unit, sum(s.battery.power_mw for s in own if s.sells_energy)),
                (-unit, rating_mw),
            ]
        elif axis.product == RESERVE:
            # Beyond the requirement it earns nothing, and moves no other price.
            rows += [(unit, market.day.needs.required_mw[t][axis.place]), (-unit, 0.0)]
        elif axis.product in MILEAGE_OF:
            rows += [(-unit, 0.0), (unit - along(MILEAGE_OF[axis.product]), 0.0)]
        else:
            terms = [dict(site.mileage)[axis.product][t] for site in own]
            multiplier = max(period.multiplier for period in terms)
            rows += [
                (unit, terms[0].most_mw),
                (unit - multiplier * along(CAPACITY_OF[axis.product]), 0.0),
            ]
    total_mw = sum(site.battery.power_mw for site in sites)
    if along(*RAISING).any():
        rows.append((along(ENERGY, *RAISING), total_mw))
    if along(*LOWERING).any():
        rows.append((along(*LOWERING) - along(ENERGY), total_mw))
    normals, offsets = zip(*rows, strict=True)
    return Region(np.array(normals), np.array(offsets, dtype=float))
