"""A day's real-time market as a privileged bidder is shown it, and as it answers that bidder."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct, structs

from ...core.arrays import Floats, Ints
from ...core.time import HOUR_S
from ...grid.network import Line, Link, Network
from ...grid.units import Step
from ..bids import Curve, CurveBid, UnitOffer
from ..ledger import ENERGY
from ..regulation import Deployment
from ..services import CAPACITY_OF, ServiceNeeds, ServiceOffer
from ..wholesale.auction import Auction
from ..wholesale.offers import Offers
from ..wholesale.real_time import RealTimeMarket
from ..wholesale.rules import MarketRules
from ..wholesale.unit_operation import RESTING, UnitRoom
from .sites import MileageTerms, Plan, Site, mileage_products, mileage_terms


class MarketDay(Struct, frozen=True):
    """All that the ISO will clear, but for ramps and starts. Sequences in time are by interval."""

    period_s: int
    buses: tuple[str, ...]
    lines: tuple[Line, ...]
    links: tuple[Link, ...]
    rules: MarketRules
    units: tuple[UnitOffer, ...]
    on: tuple[tuple[bool, ...], ...]  # [interval][unit]
    curves: tuple[CurveBid, ...]
    needs: ServiceNeeds
    agc_step_s: int = 1
    agc_signal: tuple[float, ...] = ()  # per unit, from the sample before the day

    @property
    def periods(self) -> int:
        return len(self.on)

    @property
    def period_h(self) -> float:
        return self.period_s / HOUR_S


class Axis(NamedTuple):
    """One way in which the market sees the owner: energy at a bus, or one service."""

    product: str
    place: int  # the bus's number, or the service's


class ResidualMarket:
    """The lower level, (L1) to (L14), with the owner's awards as given injections along its axes.

    Its cost is convex and piecewise linear in them, and the prices are its slopes.
    """

    def __init__(
        self,
        day: MarketDay,
        sites: Sequence[Site],
        multipliers: Sequence[float] = (),
        rivals: Sequence[CurveBid] = (),
    ) -> None:
        """`multipliers` are the sites' own, before scaling. `rivals` add to the day's curves."""
        self.day, self._network = day, Network(day.buses, day.lines, day.links)
        self._market = RealTimeMarket(self._network, day.rules)
        self._curves = (*day.curves, *rivals)
        self._own = tuple(map(self._stand_in, sites, multipliers or [1.0] * len(sites)))
        self.site_axes = [self._axes_of(site) for site in sites]
        self.axes = list(dict.fromkeys(axis for own in self.site_axes for axis in own.values()))
        self.sites = self._with_mileage_terms(sites)
        self.idle_prices = self.by_site(self.prices_for())

    def open(self, t: int) -> Auction:
        """Load interval `t`, with the owner idle."""
        day = self.day
        curves = tuple(structs.replace(bid, curves=bid.curves[t : t + 1]) for bid in self._curves)
        rooms = [
            UnitRoom(True, False, unit.limits.min_mw, unit.limits.max_mw) if on else RESTING
            for unit, on in zip(day.units, day.on[t], strict=True)
        ]
        self._auction = auction = self._market.open(
            Offers(day.units, self._own + curves, (), day.needs.during(t)), rooms
        )
        buses, services = auction.rows("bus_balance")[0], auction.services.requirements[0]
        self.rows: Ints = np.array(
            [(buses if a.product == ENERGY else services)[a.place] for a in self.axes]
        )
        self._limits = auction.program.row_lower[self.rows], auction.program.row_upper[self.rows]
        return auction

    def at(self, t: int) -> Callable[[Floats], tuple[float, Floats]]:
        """Return the clearing of interval `t`. It is good until another interval is opened."""
        self.open(t)
        return self._clear

    def fingerprint(self) -> bytes:
        """Return bytes that are the same for two markets only if they clear alike."""
        return hashlib.sha256(
            msgspec.msgpack.encode([self.day, self._curves, self._own, self.axes])
        ).digest()

    def _clear(self, awards_mw: Floats) -> tuple[float, Floats]:
        """Return the others' cost per hour, and the price along each axis, given these awards."""
        program = self._auction.program
        program.set_row_bounds(self.rows, *(limit - awards_mw for limit in self._limits))
        solution = self._auction.lines.enforce(program.solve_relaxed)
        return solution.objective, solution.duals[self.rows]

    def prices_for(self, plans: Sequence[Plan] = ()) -> Floats:
        """Return the prices [interval, axis] that the plans would meet, or with the owner idle."""
        awards_mw = np.zeros((self.day.periods, len(self.axes)))
        for plan, axes in zip(plans, self.site_axes, strict=False):
            for product, axis in axes.items():
                awards_mw[:, self.axes.index(axis)] += plan.awards_mw[product]
        prices = np.empty_like(awards_mw)
        for t, interval_mw in enumerate(awards_mw):
            prices[t] = self.at(t)(interval_mw)[1]
        return prices

    def by_site(self, prices: Floats) -> list[dict[str, Floats]]:
        """Split prices [interval, axis] into each site's, by product."""
        return [
            {p: prices[:, self.axes.index(axis)] for p, axis in axes.items()}
            for axes in self.site_axes
        ]

    def repriced(self, plans: Sequence[Plan]) -> list[Plan]:
        """Return the plans at the prices that clearing them gives."""
        prices = self.by_site(self.prices_for(plans))
        return [replace(plan, prices=own) for plan, own in zip(plans, prices, strict=True)]

    def _axes_of(self, site: Site) -> Mapping[str, Axis]:
        places = {ENERGY: self._network.number(site.bus), **self.day.needs.at(site.bus)}
        return {product: Axis(product, places[product]) for product in (ENERGY, *site.products)}

    def _stand_in(self, site: Site, multiplier: float) -> CurveBid:
        """The site as the ISO sees it apart from its awards: a self-schedule can be undone at the
        price limits, and a multiplier counts in the scaling of the others'."""
        rules, reach_mw = self.day.rules, 2 * site.battery.power_mw
        curve = Curve(
            supply=(Step(reach_mw, rules.shortage_price),),
            demand=(Step(reach_mw, rules.surplus_price),),
            services=tuple(ServiceOffer(product, 0.0) for product in site.services),
        )
        return CurveBid(site.resource, site.bus, (curve,), (-reach_mw, reach_mw), multiplier)

    def _with_mileage_terms(self, sites: Sequence[Site]) -> list[Site]:
        day, steps = self.day, self.day.period_s // self.day.agc_step_s
        terms: list[dict[str, list[MileageTerms]]] = [
            {p: [] for p in mileage_products(site)} for site in sites
        ]
        for t in range(day.periods if any(terms) else 0):
            services = self.open(t).services
            signal = np.array(day.agc_signal[t * steps : (t + 1) * steps + 1])
            for s, site in enumerate(sites):
                for product, by_period in terms[s].items():
                    capacity = self.site_axes[s][CAPACITY_OF[product]]
                    required_mw = day.needs.required_mw[t][capacity.place]
                    deployment = Deployment.of(
                        capacity.product, signal, required_mw, day.agc_step_s
                    )
                    multiplier = services.multiplier(len(day.units) + s, product)
                    by_period.append(mileage_terms(deployment, multiplier, site))
        return [
            structs.replace(
                site, mileage=tuple((p, tuple(by_period)) for p, by_period in own.items())
            )
            for site, own in zip(sites, terms, strict=True)
        ]
