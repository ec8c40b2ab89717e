"""Battery strategies that optimise across products: the price-taker and the price-maker."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from msgspec import structs
from pydantic import BeforeValidator, Field

from ...core.solver.backend import SearchLimits
from ...market.bidding.foresight import MarketDay, ResidualMarket
from ...market.bidding.kkt import plan_by_kkt
from ...market.bidding.price_maker import plan_by_pieces
from ...market.bidding.price_taker import plan_price_taker
from ...market.bidding.sites import Plan, Site, with_typical_mileage
from ...market.bids import Curve, CurveBid
from ...market.ledger import ENERGY
from ...market.services import MILEAGE_OF, RESERVE
from .battery import BatteryDay, BatteryStrategy

_Product = Literal["energy", "reserve", "regulation"]
_Products = Annotated[
    tuple[_Product, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1),
]
_Gap = Annotated[float, Field(ge=0, lt=1)]
_Nodes = Annotated[int, Field(ge=1, le=10**9)]


@dataclass(frozen=True)
class Answer:
    plans: Sequence[Plan]
    changed: bool  # whether the others must now think again
    warning: str | None = None


class Planner(BatteryStrategy):
    """With `foresight`, it plans the real-time market from what the ISO discloses."""

    products: _Products = ("energy", "reserve", "regulation")
    wear: bool = True  # whether its plans count wear. It is charged for it either way.
    wear_segments: Annotated[int, Field(ge=1, le=200)] = 16
    gap: _Gap = 1e-4
    node_limit: _Nodes = 200

    def respond(
        self,
        day: MarketDay,
        sites: Sequence[Site],
        multipliers: Sequence[float],
        rivals: Sequence[CurveBid],
        old_plans: Sequence[Plan],
    ) -> Answer:
        """Return the day's plans, given the other planners' latest bids."""
        shaped = [self._shaped(site, day.needs.at(site.bus)) for site in sites]
        return self._respond(ResidualMarket(day, shaped, multipliers, rivals), old_plans)

    def gap_warning(self, gap: float) -> str | None:
        """Return what to record of a search that left this gap, if anything."""
        missed = gap > self.gap + 1e-6
        return f"the node limit left its plan's gap at {gap:.2%}" if missed else None

    @property
    def _limits(self) -> SearchLimits:
        return SearchLimits(self.gap, self.node_limit)

    @abstractmethod
    def _respond(self, market: ResidualMarket, old_plans: Sequence[Plan]) -> Answer: ...

    def _shaped(self, site: Site, bought: Iterable[str]) -> Site:
        wanted = [RESERVE] * ("reserve" in self.products) + [*MILEAGE_OF] * (
            "regulation" in self.products
        )
        return structs.replace(
            site,
            services=tuple(product for product in bought if product in wanted),
            sells_energy="energy" in self.products,
            wear=site.wear if self.wear else None,
            wear_segments=self.wear_segments,
        )


class PriceTaker(Planner):
    """Plans on forecast day-ahead prices, or with foresight on the prices with it idle."""

    def plan(self, day: BatteryDay) -> Plan:
        battery = structs.replace(day.battery, max_soc_mwh=day.faded_max_soc_mwh)
        site = self._shaped(
            Site(day.resource, day.bus, battery, day.soc_mwh, wear=day.wear), day.products
        )
        prices = {ENERGY: day.price_forecast}
        prices |= {p: np.maximum(day.service_price_forecast[p], 0.0) for p in site.products}
        site = with_typical_mileage(site, day.terms)
        return plan_price_taker(
            site, prices, 1.0, day.terms.needs.reserve_h, day.solver, self._limits
        )

    def day_ahead(self, day: BatteryDay) -> Sequence[Curve]:
        return self.plan(day).curves()

    def _respond(self, market: ResidualMarket, old_plans: Sequence[Plan]) -> Answer:
        if old_plans:  # it takes prices as given, so it does not react to rivals
            return Answer(old_plans, changed=False)
        day, sites = market.day, zip(market.sites, market.idle_prices, strict=True)
        settings = (day.period_h, day.needs.reserve_h, day.rules.solver, self._limits)
        plans = [plan_price_taker(site, prices, *settings) for site, prices in sites]
        return Answer(plans, True, self.gap_warning(max(plan.gap for plan in plans)))


class Arbitrage(PriceTaker):
    """A price-taker in energy alone."""

    products: _Products = ("energy",)


class PriceMaker(Planner):
    """Plans by the bi-level model, knowing how its own bids move every price."""

    needs_forecasts: ClassVar[bool] = False

    method: Literal["pieces", "kkt"] = "pieces"
    gap: _Gap = 0.005
    node_limit: _Nodes = 2000

    def day_ahead(self, day: BatteryDay) -> Sequence[Curve]:
        return [Curve()] * day.hours  # it bids in real time only

    def _respond(self, market: ResidualMarket, old_plans: Sequence[Plan]) -> Answer:
        plan = plan_by_pieces if self.method == "pieces" else plan_by_kkt
        best = plan(market, self._limits)
        warning = self.gap_warning(best.gap)
        if old_plans:
            kept = market.repriced(old_plans)
            gain_usd = sum(plan.profit_usd for plan in best.plans) - sum(
                plan.profit_usd for plan in kept
            )
            if gain_usd <= self.gap * abs(best.profit_usd) + 0.01:
                return Answer(kept, False, warning)
        return Answer(best.plans, True, warning)
