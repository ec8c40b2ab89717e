"""Reserve and regulation in the dispatch, in Pyomo: (L2) to (L12) of PSERC (2021).

p is a provider (a bid that offers services), v a service, and a slot a pair (p, v).
"""

from collections import defaultdict

import pyomo.core as pyo

from ...core.solver.compiled import Expression, Model
from ..services import CAPACITY_OF, LOWERING, RAISING, RESERVE
from ..storage_model import soc_before
from .offers import MarketShape

# Storage that the ISO schedules keeps the energy to hold a regulation award for this long.
_REGULATION_H = 0.25


def define_services(m: Model, shape: MarketShape) -> None:
    m.services = pyo.Set(initialize=range(len(shape.services)))
    m.slots = pyo.Set(dimen=2, initialize=shape.slots)
    m.service = pyo.Var(m.periods, m.slots, domain=pyo.NonNegativeReals)
    m.service_shortage = pyo.Var(m.periods, m.services, domain=pyo.NonNegativeReals)
    m.service_nudge = pyo.Var(m.periods, m.services, bounds=(0, 0))  # see Auction.solve_priced
    _define_requirements(m, shape)
    _define_room(m, shape)
    _define_mileage(m, shape)


def awarded(m: Model, shape: MarketShape, t: int, p: int, products: tuple[str, ...]) -> Expression:
    """Return the sum of a provider's awards of these products."""
    own = (v for v, service in enumerate(shape.services) if service.product in products)
    return sum(m.service[t, p, v] for v in own if (p, v) in m.slots)


def define_storage_backing(m: Model, shape: MarketShape) -> None:
    """At both ends of each hour, storage holds the energy, and the room, that its awards need."""
    m.backing = pyo.ConstraintList()
    for s, storage in enumerate(shape.storage):
        p, battery = len(shape.units) + len(shape.curves) + s, storage.battery
        for t in m.periods if p in shape.providers else ():
            reserve = awarded(m, shape, t, p, (RESERVE,))
            up, down = awarded(m, shape, t, p, RAISING) - reserve, awarded(m, shape, t, p, LOWERING)
            drawn = (shape.reserve_h * reserve + _REGULATION_H * up) / battery.efficiency
            for soc in (soc_before(m, t, s), m.soc[t, s]):
                m.backing.add(soc - drawn >= battery.min_soc_mwh)
                m.backing.add(
                    soc + _REGULATION_H * battery.efficiency * down <= battery.max_soc_mwh
                )


def _define_requirements(m: Model, shape: MarketShape) -> None:
    """(L10)-(L12): Σ_p service[t,p,v] + shortage[t,v] ≥ required[t,v]. Its dual is the price."""
    providers: dict[int, list[int]] = defaultdict(list)
    for p, v in shape.slots:
        providers[v].append(p)

    def rule(m: Model, t: int, v: int) -> Expression:
        supplied = sum(m.service[t, p, v] for p in providers[v])
        return supplied + m.service_shortage[t, v] + m.service_nudge[t, v] >= 0

    m.requirement = pyo.Constraint(m.periods, m.services, rule=rule)


def _define_room(m: Model, shape: MarketShape) -> None:
    """(L2) and (U7): energy + raising awards ≤ top, and energy − lowering awards ≥ bottom.

    A unit's top and bottom move with its commitment. Others' are passed as the rows' limits.
    """
    units, curves = len(shape.units), len(shape.curves)

    def energy(t: int, p: int) -> Expression:
        if p < units:
            return m.above_min[t, p]
        if p < units + curves:
            return sum(m.curve_step[t, p - units, k] for k in range(shape.curves[p - units].steps))
        return m.discharge[t, p - units - curves] - m.charge[t, p - units - curves]

    def above(m: Model, t: int, p: int) -> Expression:
        top = shape.units[p].range_mw * m.on[t, p] if p < units else 0
        return energy(t, p) + awarded(m, shape, t, p, RAISING) - top <= 0

    def below(m: Model, t: int, p: int) -> Expression:
        return energy(t, p) - awarded(m, shape, t, p, LOWERING) >= 0

    m.room_above = pyo.Constraint(m.periods, shape.providers, rule=above)
    m.room_below = pyo.Constraint(m.periods, shape.providers, rule=below)


def _define_mileage(m: Model, shape: MarketShape) -> None:
    """(L5) and (L9): capacity ≤ mileage ≤ multiplier · capacity. The multiplier is passed later."""
    pairs = [(p, v) for p, v in shape.slots if shape.services[v].product in CAPACITY_OF]

    def excess(t: int, p: int, v: int) -> Expression:
        return m.service[t, p, v] - awarded(
            m, shape, t, p, (CAPACITY_OF[shape.services[v].product],)
        )

    m.mileage_slots = pyo.Set(dimen=2, initialize=pairs)
    m.least_mileage = pyo.Constraint(
        m.periods, m.mileage_slots, rule=lambda _, t, p, v: excess(t, p, v) >= 0
    )
    m.most_mileage = pyo.Constraint(
        m.periods, m.mileage_slots, rule=lambda _, t, p, v: excess(t, p, v) <= 0
    )
