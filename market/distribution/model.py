"""The DSO's dispatch in Pyomo: (7.1) to (7.5) and (7.11g) to (7.11k) of PSERC (2021).

t is a period, d a device, k a step, r a regulation product and φ a phase. The last device is the
feeder's own load. Costs, bounds and the feeder's slopes are passed as arrays: see `clearing`. All
five kinds of aggregator share these rows, with injection positive: a load's power is below zero,
so its (7.2a) and a generator's (7.5a) are both the limit on raising it.
"""

from dataclasses import dataclass
from functools import lru_cache

import pyomo.core as pyo

from ...core.solver.compiled import CompiledModel, Expression, Model
from ..services import LOWERING, RAISING

PHASES = range(3)


@dataclass(frozen=True)
class StoreShape:
    device: int
    efficiency: float
    most_mw: float
    arrivals: frozenset[int]


@dataclass(frozen=True)
class FeederShape:
    periods: int
    period_h: float
    devices: int
    steps: int
    stores: tuple[StoreShape, ...]
    products: tuple[tuple[str, float, float], ...]  # with the shares deployed up and down
    phase_shares: tuple[tuple[float, ...], ...] | None  # of each device, if phases must balance


@lru_cache(maxsize=32)
def compiled_feeder(shape: FeederShape) -> CompiledModel:
    m = pyo.ConcreteModel()
    m.periods = pyo.RangeSet(0, shape.periods - 1)
    m.devices = pyo.RangeSet(0, shape.devices - 1)
    m.products = pyo.Set(initialize=range(len(shape.products)))
    m.step = pyo.Var(m.periods, m.devices, range(shape.steps))
    m.power = pyo.Var(m.periods, m.devices)
    m.regulation = pyo.Var(m.periods, m.devices, m.products, domain=pyo.NonNegativeReals)
    m.sold = pyo.Var(m.periods, m.products, domain=pyo.NonNegativeReals)
    m.drawn = pyo.Var(m.periods, PHASES)
    m.exported = pyo.Var(m.periods)
    m.strayed = pyo.Var(m.periods, [1, -1], domain=pyo.NonNegativeReals)
    _define_power(m, shape)
    _define_room(m, shape)
    _define_stores(m, shape)
    _define_substation(m)
    _define_balance(m, shape)
    return CompiledModel(m)


def _define_power(m: Model, shape: FeederShape) -> None:
    """power[t,d] − Σ_k step[t,d,k] = its self-schedule. A demand step is negative."""
    m.power_sum = pyo.Constraint(
        m.periods,
        m.devices,
        rule=lambda m, t, d: m.power[t, d] - sum(m.step[t, d, k] for k in range(shape.steps)) == 0,
    )


def _define_room(m: Model, shape: FeederShape) -> None:
    """(7.2), (7.3l-m), (7.4d-e), (7.5): bottom + lowering ≤ power ≤ top − raising"""

    def held(t: int, d: int, side: tuple[str, ...]) -> Expression:
        return sum(
            m.regulation[t, d, r]
            for r, (product, _, _) in enumerate(shape.products)
            if product in side
        )

    m.room_above = pyo.Constraint(
        m.periods, m.devices, rule=lambda m, t, d: m.power[t, d] + held(t, d, RAISING) <= 0
    )
    m.room_below = pyo.Constraint(
        m.periods, m.devices, rule=lambda m, t, d: m.power[t, d] - held(t, d, LOWERING) >= 0
    )


def _define_stores(m: Model, shape: FeederShape) -> None:
    """(7.3) and (7.4f), on the grid's side of the losses, which the paper mixes with the battery's.

    soc[t] = soc[t−1] + Δt · (η · (charge + μ_down · lowering) − (discharge + μ_up · raising) / η)
    The first charge, and that of arriving vehicles, is passed as the row's limit.
    """
    stores = range(len(shape.stores))
    m.charge = pyo.Var(m.periods, stores, domain=pyo.NonNegativeReals)
    m.discharge = pyo.Var(m.periods, stores, domain=pyo.NonNegativeReals)
    m.discharging = pyo.Var(m.periods, stores, domain=pyo.Binary)
    m.soc = pyo.Var(m.periods, stores)
    m.shortfall = pyo.Var(m.periods, stores, domain=pyo.NonNegativeReals)

    def energy(m: Model, t: int, s: int) -> Expression:
        store = shape.stores[s]
        eta, regulation = store.efficiency, [m.regulation[t, store.device, r] for r in m.products]
        raised = sum(up * mw for (_, up, _), mw in zip(shape.products, regulation, strict=True))
        lowered = sum(
            down * mw for (_, _, down), mw in zip(shape.products, regulation, strict=True)
        )
        gained = eta * (m.charge[t, s] + lowered) - (m.discharge[t, s] + raised) / eta
        before = m.soc[t - 1, s] if t and t not in store.arrivals else 0
        return m.soc[t, s] - before - shape.period_h * gained == 0

    m.energy = pyo.Constraint(m.periods, stores, rule=energy)
    m.wanted = pyo.Constraint(
        m.periods, stores, rule=lambda m, t, s: m.soc[t, s] + m.shortfall[t, s] >= 0
    )
    m.direction = pyo.ConstraintList()
    for t in m.periods:
        for s, store in enumerate(shape.stores):
            m.direction.add(m.power[t, store.device] == m.discharge[t, s] - m.charge[t, s])
            m.direction.add(m.discharge[t, s] <= store.most_mw * m.discharging[t, s])
            m.direction.add(m.charge[t, s] <= store.most_mw * (1 - m.discharging[t, s]))


def _define_substation(m: Model) -> None:
    """drawn[t,φ] − Σ_d slope[φ,d] · power[t,d] = a constant. Its dual is that phase's D-LMP.

    The slopes come from the linear feeder, and stand for (7.11a). Its limits come lazily.
    """
    m.phase_draw = pyo.Constraint(
        m.periods,
        PHASES,
        rule=lambda m, t, f: m.drawn[t, f] + sum(m.power[t, d] for d in m.devices) == 0,
    )
    m.export_sum = pyo.Constraint(
        m.periods, rule=lambda m, t: m.exported[t] + sum(m.drawn[t, f] for f in PHASES) == 0
    )
    m.award = pyo.Constraint(
        m.periods, rule=lambda m, t: m.exported[t] - m.strayed[t, 1] + m.strayed[t, -1] == 0
    )
    m.regulation_sum = pyo.Constraint(
        m.periods,
        m.products,
        rule=lambda m, t, r: sum(m.regulation[t, d, r] for d in m.devices) == m.sold[t, r],
    )


def _define_balance(m: Model, shape: FeederShape) -> None:
    """(7.11i-k): each phase carries a third. That can be impossible, so it has a priced slack."""
    phases = PHASES if shape.phase_shares else ()
    m.imbalance = pyo.Var(
        m.periods, phases, range(1 + len(shape.products)), [1, -1], domain=pyo.NonNegativeReals
    )

    def slack(t: int, f: int, n: int) -> Expression:
        return m.imbalance[t, f, n, 1] - m.imbalance[t, f, n, -1]

    def regulation(m: Model, t: int, f: int, r: int) -> Expression:
        shares = enumerate(shape.phase_shares or ())
        return (
            sum(own[f] * m.regulation[t, d, r] for d, own in shares)
            - m.sold[t, r] / 3
            + slack(t, f, 1 + r)
            == 0
        )

    m.energy_balance = pyo.Constraint(
        m.periods,
        phases,
        rule=lambda m, t, f: m.drawn[t, f] + m.exported[t] / 3 + slack(t, f, 0) == 0,
    )
    m.regulation_balance = pyo.Constraint(m.periods, phases, m.products, rule=regulation)
