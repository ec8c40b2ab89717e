"""A battery as its owner's models see it, and the plan that they make for it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from msgspec import Struct, structs

from ...core.arrays import Floats
from ...core.time import HOUR_S
from ...grid.battery import Battery
from ...grid.wear import WearModel
from ..bids import Curve
from ..ledger import ENERGY
from ..regulation import Deployment
from ..services import CAPACITY_OF, MILEAGE_OF, ServiceOffer, ServiceTerms


class MileageTerms(Struct, frozen=True):
    """One period's terms for mileage, and what each MW of it does to the battery.

    This stands in for (U11), which follows every AGC step inside the optimisation.
    """

    multiplier: float
    most_mw: float  # the award that would carry the whole signal
    spare_mw: float  # the mileage that is needed beyond the 1 MW that comes with each of capacity
    energy_mw: float  # mean injection
    drain_mw: float  # mean draw on the charge, losses included
    dip_mwh: float  # how far the charge strays below its straight course
    rise_mwh: float
    wear_usd_per_h: float  # at the largest award, so no less than the truth at a smaller one
    trace_mw: tuple[float, ...]  # the injection at each AGC step


class Site(Struct, frozen=True):
    resource: str
    bus: str
    battery: Battery
    soc_mwh: float  # fade can leave it above the battery's greatest charge
    final_soc_mwh: float | None = None  # (U23); None for no condition
    wear: WearModel | None = None
    wear_segments: int = 16
    services: tuple[str, ...] = ()  # reserve and regulation capacity; mileage comes with it
    mileage: tuple[tuple[str, tuple[MileageTerms, ...]], ...] = ()  # by product, then period
    sells_energy: bool = True  # if not, it still buys what regulation uses up

    @property
    def products(self) -> tuple[str, ...]:
        return (*self.services, *(MILEAGE_OF[s] for s in self.services if s in MILEAGE_OF))


@dataclass(frozen=True, eq=False)
class Plan:
    """One site's plan. Arrays are by period, and mappings by product."""

    resource: str
    period_h: float
    awards_mw: Mapping[str, Floats]
    prices: Mapping[str, Floats]
    agc_energy_mw: Floats  # injected by following AGC, beyond the energy award
    soc_mwh: Floats  # at each period's end
    wear_usd: Floats
    gap: float = 0.0  # that a price-taker's search left

    def delivered_mw(self, product: str) -> Floats:
        return self.awards_mw[product] + (self.agc_energy_mw if product == ENERGY else 0.0)

    @property
    def profit_usd(self) -> float:
        revenue = sum(
            self.prices[product] @ self.delivered_mw(product) for product in self.awards_mw
        )
        return float(revenue * self.period_h - self.wear_usd.sum())

    def curves(self) -> list[Curve]:
        """Return the bids for this plan: its energy as a self-schedule, the rest at zero."""
        services = {p: awards.tolist() for p, awards in self.awards_mw.items() if p != ENERGY}
        return [
            Curve(
                energy_mw,
                services=tuple(ServiceOffer(p, awards[t]) for p, awards in services.items()),
            )
            for t, energy_mw in enumerate(self.awards_mw[ENERGY].tolist())
        ]

    def scaled(self, factor: float, first_soc_mwh: float) -> "Plan":
        return replace(
            self,
            awards_mw={product: factor * awards for product, awards in self.awards_mw.items()},
            agc_energy_mw=factor * self.agc_energy_mw,
            soc_mwh=first_soc_mwh + factor * (self.soc_mwh - first_soc_mwh),
            wear_usd=factor * self.wear_usd,
        )


def mileage_terms(deployment: Deployment, multiplier: float, site: Site) -> MileageTerms:
    """Follow the signal for one MW of mileage, around an energy award of zero.

    Around any other award less is lost. `agc_losses` corrects a plan for that.
    """
    share = deployment.share_per_mw(deployment.capacity_mw)
    trace_mw, step_h = share * deployment.setpoints_mw, deployment.step_s / HOUR_S
    if not share:
        return MileageTerms(multiplier, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, tuple(trace_mw.tolist()))
    drawn_mw = site.battery.drawn_mw(trace_mw)
    swing_mwh = strayed_mwh(drawn_mw, step_h)
    largest_mw = min(1 / share, multiplier * site.battery.power_mw)
    wear_usd = site.wear.repeated_usd(largest_mw * swing_mwh) / largest_mw if site.wear else 0.0
    return MileageTerms(
        multiplier,
        1 / share,
        max(deployment.mileage_mw - deployment.capacity_mw, 0.0),
        float(trace_mw.mean()),
        float(drawn_mw.mean()),
        float(max(-swing_mwh.min(), 0.0)),
        float(max(swing_mwh.max(), 0.0)),
        wear_usd / (step_h * len(trace_mw)),
        tuple(trace_mw.tolist()),
    )


def strayed_mwh(drawn_mw: Floats, step_h: float) -> Floats:
    """Return how far the charge is above its straight course after each step, on the last axis."""
    strayed: Floats = step_h * np.cumsum(drawn_mw.mean(axis=-1, keepdims=True) - drawn_mw, axis=-1)
    return strayed


def mileage_products(site: Site) -> list[str]:
    return [product for product in site.products if product in CAPACITY_OF]


def with_typical_mileage(site: Site, terms: ServiceTerms) -> Site:
    """Return the site with hourly mileage terms from the ISO's typical hour of AGC."""
    needs, by_product = terms.needs, []
    for product in mileage_products(site):
        capacity, numbers = CAPACITY_OF[product], needs.at(site.bus)
        hours = (
            mileage_terms(
                Deployment.typical(capacity, terms, required_mw[numbers[capacity]]),
                max(min(terms.storage_multiplier, most[numbers[product]]), 1.0),
                site,
            )
            for required_mw, most in zip(needs.required_mw, needs.most_multiplier, strict=True)
        )
        by_product.append((product, tuple(hours)))
    return structs.replace(site, mileage=tuple(by_product))
