"""A battery's best plan across all products, at prices that it cannot move."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
from msgspec import structs

from ...core.arrays import Floats
from ...core.solver.backend import SearchLimits
from ...core.solver.compiled import CompiledModel
from ...core.solver.program import Program
from ..ledger import ENERGY
from .agc_losses import with_true_losses
from .battery_model import (
    ZERO_MW,
    award_columns,
    battery_model,
    load_charges,
    read_plans,
    with_directions,
)
from .sites import Plan, Site

_DIRECTION_SEARCH = SearchLimits(gap=1e-4, nodes=200)


def plan_price_taker(
    site: Site,
    prices: Mapping[str, Floats],
    period_h: float = 1.0,
    reserve_h: float = 1.0,
    solver: str = "highs",
    limits: SearchLimits = _DIRECTION_SEARCH,
) -> Plan:
    """Maximise (U1): Σ price · award · Δt − wear. `prices` are by product, then by period."""
    energy_usd = period_h * np.asarray(prices[ENERGY])
    shape = structs.replace(site, resource="", bus="", soc_mwh=0.0, final_soc_mwh=None)
    model = _compiled(shape, len(energy_usd), period_h, reserve_h)
    program, (columns,) = Program(model, solver), award_columns(model, [site])
    load_charges(program, [site], period_h)
    program.set_costs(columns["wear"], 1.0)
    program.set_costs(columns["charge"], energy_usd)
    program.set_costs(columns["discharge"], -energy_usd)
    agc_usd = {p: energy_usd * [period.energy_mw for period in terms] for p, terms in site.mileage}
    for product in site.products:
        program.set_costs(columns[product], -period_h * prices[product] - agc_usd.get(product, 0.0))

    solution = program.solve_relaxed()
    values = solution.values
    if np.minimum(values[columns["charge"]], values[columns["discharge"]]).max() > ZERO_MW:
        solution = program.solve_integer(limits, start=with_directions(values, [columns]))
    gap = max(solution.objective - solution.bound, 0.0) / max(abs(solution.objective), 1.0)
    values = with_true_losses(program, solution, [site], period_h).values
    return replace(read_plans(model, values, [site], [prices], period_h)[0], gap=gap)


@lru_cache(maxsize=16)
def _compiled(site: Site, periods: int, period_h: float, reserve_h: float) -> CompiledModel:
    return CompiledModel(battery_model([site], periods, period_h, reserve_h))
