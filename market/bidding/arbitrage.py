"""A price-taking battery's best hourly schedule for given prices."""

from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from ...core.arrays import Floats
from ...core.solver.backend import SearchLimits
from ...core.solver.compiled import CompiledModel
from ...core.solver.program import Program
from ...grid.battery import Battery
from ..storage_model import define_storage


def arbitrage_schedule(
    battery: Battery,
    soc_mwh: float,
    prices: Floats,
    wear_usd_per_mwh: float = 0.0,
    solver: str = "highs",
) -> Floats:
    """Return the MW by hour that maximise Σ price · (discharge − charge) − wear · discharge."""
    model = _compiled(battery, len(prices))
    charge, discharge = model.columns["charge"], model.columns["discharge"]
    program = Program(model, solver)
    program.set_bounds(model.columns["initial_soc"], soc_mwh, soc_mwh)
    program.set_costs(charge, prices)
    program.set_costs(discharge, wear_usd_per_mwh - np.asarray(prices))
    values = program.solve_relaxed().values
    if np.minimum(values[charge], values[discharge]).max() > 1e-9:
        values = program.solve_integer(SearchLimits(gap=1e-6)).values
    power_mw: Floats = values[discharge] - values[charge]
    return np.clip(power_mw, -battery.power_mw, battery.power_mw)


@lru_cache(maxsize=64)
def _compiled(battery: Battery, hours: int) -> CompiledModel:
    m = pyo.ConcreteModel()
    m.periods = pyo.RangeSet(0, hours - 1)
    m.batteries = pyo.Set(initialize=[0])
    m.charge = pyo.Var(m.periods, m.batteries, domain=pyo.NonNegativeReals)
    m.discharge = pyo.Var(m.periods, m.batteries, domain=pyo.NonNegativeReals)
    define_storage(m, [battery])
    return CompiledModel(m)
