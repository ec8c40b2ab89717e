"""The owner's side of PSERC's (2021) bi-level model, (U2) to (U23), in Pyomo.

Whatever sets the prices adds the revenue. t is a period, s a site and j a segment of capacity.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyomo.core as pyo

from ...core.arrays import Floats, Ints
from ...core.solver.compiled import CompiledModel, Expression, Model
from ...core.solver.program import Program
from ..ledger import ENERGY
from ..services import CAPACITY_OF, LOWERING, RAISING, RESERVE
from ..storage_model import define_storage, soc_before
from .sites import Plan, Site

ZERO_MW = 1e-9  # less is the solver's rounding
_BY_SITE = ("charge", "discharge", "discharging", "soc", "more_dip", "more_rise", "wear")


def battery_model(sites: Sequence[Site], periods: int, period_h: float, reserve_h: float) -> Model:
    """Return the sites' operation. Their first and last charges are passed by `load_charges`."""
    m = pyo.ConcreteModel()
    m.periods = pyo.RangeSet(0, periods - 1)
    m.batteries = pyo.Set(initialize=range(len(sites)))
    m.offers = pyo.Set(
        dimen=2, initialize=[(s, p) for s, site in enumerate(sites) for p in site.products]
    )
    m.charge = pyo.Var(m.periods, m.batteries, domain=pyo.NonNegativeReals)
    m.discharge = pyo.Var(
        m.periods, m.batteries, bounds=lambda _, t, s: (0, None if sites[s].sells_energy else 0)
    )
    m.service = pyo.Var(m.periods, m.offers, domain=pyo.NonNegativeReals)
    _define_corrections(m)
    define_storage(
        m,
        [site.battery for site in sites],
        period_h,
        lambda t, s: per_mileage(m, sites[s], t, s, "drain_mw") - m.spared[t, s],
    )
    _define_power_limits(m, sites)
    _define_mileage(m, sites)
    _define_backing(m, sites, reserve_h)
    _define_wear(m, sites, period_h)
    return m


def award(m: Model, t: int, s: int, product: str) -> Expression:
    return m.discharge[t, s] - m.charge[t, s] if product == ENERGY else m.service[t, s, product]


def per_mileage(m: Model, site: Site, t: int, s: int, term: str) -> Expression:
    """Return one of the `MileageTerms`, times the site's mileage awards."""
    return sum(
        getattr(terms[t], term) * m.service[t, s, product] for product, terms in site.mileage
    )


def load_charges(program: Program, sites: Sequence[Site], period_h: float) -> None:
    """Set each site's first charge and, where it has one, its last: (U23).

    Then each segment too ends as it began, so that wear is that of the day repeated.
    """
    columns, rows = program.model.columns, program.model.rows["segments_close"]
    first_mwh = [site.soc_mwh for site in sites]
    program.set_bounds(columns["initial_soc"], first_mwh, first_mwh)
    ends = np.cumsum([site.wear_segments if site.wear else 0 for site in sites])
    socs, overfills = (columns[name].reshape(-1, len(sites)).T for name in ("soc", "overfill"))
    for site, soc, overfill, closing in zip(
        sites, socs, overfills, np.split(rows, ends), strict=False
    ):
        battery, over_mwh = site.battery, _overfill_mwh(site, len(soc), period_h)
        program.set_bounds(overfill, over_mwh, over_mwh)
        program.set_bounds(soc, battery.min_soc_mwh, battery.max_soc_mwh + over_mwh[1:])
        if site.final_soc_mwh is None:
            program.set_row_bounds(closing, -np.inf, np.inf)
            continue
        final_mwh = (
            site.final_soc_mwh if site.sells_energy else max(site.final_soc_mwh, site.soc_mwh)
        )
        if over_mwh[-1]:
            final_mwh = battery.max_soc_mwh + over_mwh[-1]
        program.set_bounds(soc[-1:], final_mwh, final_mwh)
        program.set_row_bounds(
            closing, *((0.0, np.inf) if final_mwh >= site.soc_mwh else (-np.inf, 0.0))
        )


def award_columns(model: CompiledModel, sites: Sequence[Site]) -> list[dict[str, Ints]]:
    """Return each site's columns by period, by the name of the variable or the service."""
    periods = len(model.columns["soc"]) // len(sites)
    by_period = {name: model.columns[name].reshape(periods, -1).T for name in _BY_SITE}
    services = iter(model.columns["service"].reshape(periods, -1).T)
    return [
        {name: columns[s] for name, columns in by_period.items()}
        | {p: next(services) for p in site.products}
        for s, site in enumerate(sites)
    ]


def with_directions(values: Floats, columns: Sequence[dict[str, Ints]]) -> Floats:
    """Return the values rounded, with each site's binary set by the sign of its energy award."""
    whole: Floats = np.rint(values)
    for own in columns:
        whole[own["discharging"]] = values[own["discharge"]] - values[own["charge"]] > ZERO_MW
    return whole


def read_plans(
    model: CompiledModel,
    values: Floats,
    sites: Sequence[Site],
    prices: Sequence[Mapping[str, Floats]],
    period_h: float,
) -> list[Plan]:
    plans = []
    for site, columns, own_prices in zip(sites, award_columns(model, sites), prices, strict=True):
        rating_mw = site.battery.power_mw
        energy_mw = np.clip(
            values[columns["discharge"]] - values[columns["charge"]], -rating_mw, rating_mw
        )
        awards_mw = {ENERGY: energy_mw} | {
            p: np.maximum(values[columns[p]], 0.0) for p in site.products
        }
        agc_mw = np.zeros_like(energy_mw)
        for product, terms in site.mileage:
            agc_mw += awards_mw[product] * [period.energy_mw for period in terms]
        soc_mwh, wear_usd = values[columns["soc"]], values[columns["wear"]]
        plans.append(
            Plan(site.resource, period_h, awards_mw, own_prices, agc_mw, soc_mwh, wear_usd)
        )
    return plans


def _overfill_mwh(site: Site, periods: int, period_h: float) -> Floats:
    """Return the charge above the faded limit, at first and after each period.

    It is sold at full power. To hold it and yet never recharge would take a binary a period.
    """
    battery = site.battery
    shed_mwh = site.sells_energy * period_h * battery.power_mw / battery.efficiency
    return np.maximum(site.soc_mwh - battery.max_soc_mwh - shed_mwh * np.arange(periods + 1), 0.0)


def _define_corrections(m: Model) -> None:
    """What AGC spares of `drain_mw`, and adds to its swings: zero until `agc_losses` sets them."""
    m.spared = pyo.Var(m.periods, m.batteries)
    m.sparing = pyo.Constraint(m.periods, m.batteries, rule=lambda m, t, s: m.spared[t, s] == 0)
    m.more_dip = pyo.Var(m.periods, m.batteries, bounds=(0, 0))
    m.more_rise = pyo.Var(m.periods, m.batteries, bounds=(0, 0))


def _total(m: Model, site: Site, t: int, s: int, products: Sequence[str]) -> Expression:
    return sum(m.service[t, s, product] for product in site.services if product in products)


def _define_power_limits(m: Model, sites: Sequence[Site]) -> None:
    """(U7): −P + lowering awards ≤ energy ≤ P − raising awards

    (U5) and (U6) are left out: while it charges, a battery can hold more reserve than its rating.
    """
    m.power = pyo.ConstraintList()
    for t, s in m.periods * m.batteries:
        site, energy = sites[s], award(m, t, s, ENERGY)
        if site.services:
            m.power.add(energy + _total(m, site, t, s, RAISING) <= site.battery.power_mw)
            m.power.add(energy - _total(m, site, t, s, LOWERING) >= -site.battery.power_mw)


def _define_mileage(m: Model, sites: Sequence[Site]) -> None:
    """(L9), capacity ≤ mileage ≤ multiplier · capacity, and (U9): the shares sum to 1 at most.

    Others' capacity brings its own mileage, so Σ (mileage − capacity) ≤ what is needed beyond that.
    """
    m.mileage = pyo.ConstraintList()
    for t in m.periods:
        for product, capacity_product in CAPACITY_OF.items():
            own = [
                (s, terms[t])
                for s, site in enumerate(sites)
                for p, terms in site.mileage
                if p == product
            ]
            for s, terms in own:
                capacity, mileage = m.service[t, s, capacity_product], m.service[t, s, product]
                m.mileage.add(mileage >= capacity)
                m.mileage.add(mileage <= terms.multiplier * capacity)
            if own:
                mileage, capacity = (
                    sum(m.service[t, s, p] for s, _ in own) for p in (product, capacity_product)
                )
                m.mileage.add(mileage <= own[0][1].most_mw)
                m.mileage.add(mileage - capacity <= own[0][1].spare_mw)


def _define_backing(m: Model, sites: Sequence[Site], reserve_h: float) -> None:
    """(U21) and (U22): at both ends of a period, the charge covers its reserve and AGC's swings."""
    m.overfill = pyo.Var(range(len(m.periods) + 1), m.batteries, bounds=(0, 0))
    m.backing = pyo.ConstraintList()
    for t, s in m.periods * m.batteries:
        site, battery = sites[s], sites[s].battery
        if site.services:
            reserved = _total(m, site, t, s, [RESERVE]) * reserve_h / battery.efficiency
            dip = per_mileage(m, site, t, s, "dip_mwh") + m.more_dip[t, s]
            rise = per_mileage(m, site, t, s, "rise_mwh") + m.more_rise[t, s]
            for end, soc in enumerate((soc_before(m, t, s), m.soc[t, s]), start=t):
                m.backing.add(soc - reserved - dip >= battery.min_soc_mwh)
                m.backing.add(soc + rise - m.overfill[end, s] <= battery.max_soc_mwh)


def _define_wear(m: Model, sites: Sequence[Site], period_h: float) -> None:
    """(U14)-(U20): soc = Σ_j held[j], and wear = Σ_j price[j] · drawn[j] + AGC's wear.

    drawn[t,j] ≥ held[t−1,j] − held[t,j]. Index 0 of `held` is the start of the first period.
    """
    worn = {s: site.wear for s, site in enumerate(sites) if site.wear}
    m.segments = pyo.Set(
        dimen=2, initialize=[(s, j) for s in worn for j in range(sites[s].wear_segments)]
    )
    m.held = pyo.Var(
        range(len(m.periods) + 1),
        m.segments,
        bounds=lambda _, t, s, j: (0, worn[s].capacity_mwh / sites[s].wear_segments),
    )
    m.drawn = pyo.Var(m.periods, m.segments, domain=pyo.NonNegativeReals)
    m.wear = pyo.Var(m.periods, m.batteries, domain=pyo.NonNegativeReals)
    m.drawing = pyo.Constraint(
        m.periods,
        m.segments,
        rule=lambda m, t, s, j: m.drawn[t, s, j] >= m.held[t, s, j] - m.held[t + 1, s, j],
    )
    m.segments_close = pyo.Constraint(
        m.segments, rule=lambda m, s, j: m.held[len(m.periods), s, j] - m.held[0, s, j] == 0
    )
    m.wearing = pyo.ConstraintList()
    for s, wear in worn.items():
        prices = list(enumerate(wear.segment_prices(sites[s].wear_segments).tolist()))
        for t, soc in enumerate([m.initial_soc[s], *(m.soc[t, s] for t in m.periods)]):
            m.wearing.add(sum(m.held[t, s, j] for j, _ in prices) == soc)
        for t in m.periods:
            agc = period_h * per_mileage(m, sites[s], t, s, "wear_usd_per_h")
            m.wearing.add(
                m.wear[t, s] == sum(price * m.drawn[t, s, j] for j, price in prices) + agc
            )
