"""A battery's energy balance in Pyomo, for the ISO's model and its owner's alike."""

from collections.abc import Callable, Sequence

import pyomo.core as pyo

from ..core.solver.compiled import Expression, Model
from ..grid.battery import Battery


def define_storage(
    m: Model,
    batteries: Sequence[Battery],
    period_h: float = 1.0,
    drain: Callable[[int, int], Expression] = lambda t, s: 0,
) -> None:
    """soc[t] = soc[t−1] + (η · charge[t] − discharge[t] / η − drain[t]) · Δt

    The model must have `periods`, `batteries`, `charge` and `discharge`. Without the binary, a
    battery would charge and discharge at once to burn energy when prices are negative.
    """
    m.initial_soc = pyo.Var(m.batteries)
    m.soc = pyo.Var(
        m.periods,
        m.batteries,
        bounds=lambda _, t, s: (batteries[s].min_soc_mwh, batteries[s].max_soc_mwh),
    )
    m.discharging = pyo.Var(m.periods, m.batteries, domain=pyo.Binary)
    m.storage = pyo.ConstraintList()
    for t, s in m.periods * m.batteries:
        power_mw, efficiency = batteries[s].power_mw, batteries[s].efficiency
        stored = efficiency * m.charge[t, s] - m.discharge[t, s] / efficiency - drain(t, s)
        m.storage.add(m.soc[t, s] == soc_before(m, t, s) + period_h * stored)
        m.storage.add(m.discharge[t, s] <= power_mw * m.discharging[t, s])
        m.storage.add(m.charge[t, s] <= power_mw * (1 - m.discharging[t, s]))


def soc_before(m: Model, t: int, s: int) -> Expression:
    return m.soc[t - 1, s] if t else m.initial_soc[s]
