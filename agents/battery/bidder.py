"""A battery owner as it bids: it learns prices, and asks its strategy for curves or a plan."""

from collections.abc import Sequence

from msgspec import Struct

from ...core.time import HOUR_S
from ...cosim.participant import handles
from ...market.bidding.sites import Plan
from ...market.bidding.two_settlement.days import PriceDays
from ...market.bids import Bid, Curve, CurveBid, StorageOffer, yielding_to_load
from ...market.ledger import (
    DAY_AHEAD,
    DISTRIBUTION_DAY_AHEAD,
    DISTRIBUTION_REAL_TIME,
    ENERGY,
    REAL_TIME,
)
from ...market.records import PlannedAward
from ...market.services import NO_TERMS, ServiceOffer, ServiceTerms
from ..base import Setup
from ..messages import (
    RECORDER,
    Bids,
    Foresight,
    Intent,
    Observations,
    PlanReport,
    Prices,
    Turn,
    price_quantity,
)
from ..phases import Phase
from ..strategies.battery import BatteryDay, BatteryInterval, BatteryStrategy, IsoScheduled
from ..strategies.designs import PastPriceBidder
from ..strategies.planners import Planner, PriceTaker
from ..trader import Trader
from .site import RunningSite, SiteSpec, SiteState


class BatteryState(Struct):
    sites: dict[str, SiteState] = {}


class BatteryBidder(Trader):
    state_type = BatteryState
    state: BatteryState

    def __init__(
        self,
        name: str,
        setup: Setup,
        strategy: BatteryStrategy,
        operator: str,
        feeder: str | None,
        sites: Sequence[SiteSpec],
        has_foresight: bool,
    ) -> None:
        super().__init__(name, setup, strategy)
        self._strategy, self._operator, self._feeder = strategy, operator, feeder
        self._specs, self._has_foresight = sites, has_foresight
        self.state.sites = {spec.resource: SiteState(spec.first_soc_mwh) for spec in sites}
        self._day_ahead = DISTRIBUTION_DAY_AHEAD if feeder else DAY_AHEAD
        self._real_time = DISTRIBUTION_REAL_TIME if feeder else REAL_TIME

    @handles(Phase.DAY_AHEAD_OFFER)
    def bid_day_ahead(self) -> None:
        self._sites = {
            spec.resource: RunningSite(spec, self.state.sites[spec.resource], self.day.hours)
            for spec in self._specs
        }
        for site in self._sites.values():
            past = site.state.prices.keep_days(
                self._strategy.past_days, self.calendar, self.opening.day_ahead
            )
            if not self._has_foresight:
                self._bid_day_ahead(site, past)

    @handles(Foresight)
    def note_foresight(self, sender: str, foresight: Foresight) -> None:
        self._foresight = foresight

    @handles(Turn)
    def plan_day(self, sender: str, turn: Turn) -> None:
        assert isinstance(self._strategy, Planner)
        sites, day = list(self._sites.values()), self._foresight.day
        multipliers = [
            self._foresight.multipliers.get(name, self._terms.storage_multiplier)
            for name in self._sites
        ]
        old = [site.plan for site in sites if site.plan]
        answer = self._strategy.respond(
            day, [site.for_planning() for site in sites], multipliers, turn.rivals, old
        )
        if answer.warning:
            self.record_event("gap_missed", answer.warning)
        bids = []
        for site, plan, multiplier in zip(sites, answer.plans, multipliers, strict=True):
            site.plan, site.plan_is_real_time = plan, True
            bids.append(
                CurveBid(
                    plan.resource,
                    site.spec.location,
                    tuple(plan.curves()),
                    site.battery.range_mw,
                    multiplier,
                )
            )
        self.send(sender, Intent(tuple(bids), answer.changed))

    @handles(Phase.OFFER)
    def bid_real_time(self) -> None:
        for site in self._sites.values():
            if site.plan and self.now_s == self.day.start_s:
                self._report_plan(
                    site.plan, self._real_time if site.plan_is_real_time else self._day_ahead
                )
            scheduled_mw = dict(site.scheduled_mw(self.hour, self._interval))
            interval = BatteryInterval(
                time=self.calendar.local(self.now_s),
                duration_h=self.calendar.interval_h,
                resource=site.spec.resource,
                battery=site.battery,
                soc_mwh=site.state.soc_mwh,
                scheduled_mw=scheduled_mw.pop(ENERGY, 0.0),
                scheduled_services_mw=scheduled_mw,
                day_ahead_price=site.day_ahead_prices[self.hour] if site.day_ahead_prices else None,
                day_ahead_prices=site.day_ahead_prices,
                last_price=site.state.last_price,
                reserve_h=self._terms.needs.reserve_h,
            )
            curve = self.plain(self._strategy.real_time(interval), Curve, "a Curve")
            self._bid_curves(site, self._real_time, [curve], 1)

    @handles(Observations)
    def note_history(self, sender: str, seen: Observations) -> None:
        """Before the run there are only wholesale prices, even for a site on a feeder."""
        markets = {price_quantity(market, ENERGY): market for market in (DAY_AHEAD, REAL_TIME)}
        for spec in self._specs if seen.quantity in markets else ():
            column = seen.locations.index(spec.wholesale_bus)
            self.state.sites[spec.resource].prices.note_hours(
                markets[seen.quantity], seen.start_s, [hour[column] for hour in seen.values]
            )

    @handles(Prices)
    def note_prices(self, sender: str, message: Prices) -> None:
        if sender == self._operator and message.product == ENERGY:
            for site in self._sites.values():
                column = message.locations.index(site.spec.location)
                if message.market == self._day_ahead:
                    site.day_ahead_prices = tuple(hour[column] for hour in message.prices)
                    site.state.prices.note_hours(DAY_AHEAD, message.start_s, site.day_ahead_prices)
                else:
                    site.state.last_price = price = message.prices[0][column]
                    site.state.prices.note_interval(self.day.start_s + self.hour * HOUR_S, price)

    @property
    def _terms(self) -> ServiceTerms:
        return NO_TERMS if self._feeder else self.opening.services

    @property
    def _interval(self) -> int:
        return (self.now_s - self.day.start_s) // self.calendar.interval_s

    def _bid_day_ahead(self, site: RunningSite, past: PriceDays) -> None:
        spec, strategy, soc_mwh = site.spec, self._strategy, site.state.soc_mwh
        view = vars(self.day_view(spec.wholesale_bus, self._terms))
        day = BatteryDay(
            **view,
            resource=spec.resource,
            bus=spec.wholesale_bus,
            battery=site.battery,
            soc_mwh=soc_mwh,
            faded_max_soc_mwh=site.faded.max_soc_mwh,
            wear=spec.wear,
            terms=self._terms,
            past=past,
        )
        if isinstance(strategy, PastPriceBidder) and not past:
            self.record_event("no_history", f"{spec.resource} has no whole day of prices, so idles")
        if isinstance(strategy, IsoScheduled):
            price, services = strategy.offer(day)
            self._bid(
                self._day_ahead,
                StorageOffer(spec.resource, spec.location, site.battery, soc_mwh, price, services),
            )
            return
        if isinstance(strategy, PriceTaker):
            site.plan = strategy.plan(day)
            if warning := strategy.gap_warning(site.plan.gap):
                self.record_event("gap_missed", warning)
        answer = site.plan.curves() if site.plan else strategy.day_ahead(day)
        curves = self.plain(answer, list[Curve], "a list of Curve")
        if self.opening.day_ahead:
            self._bid_curves(site, self._day_ahead, curves, day.hours)
        elif valid := self.vetted(spec.resource, curves, [site.battery.range_mw] * day.hours):
            # With no market to clear them, its self-schedules are its schedule.
            site.day_ahead_mw = [
                {ENERGY: c.fixed_mw} | {s.product: s.power_mw for s in c.services} for c in valid
            ]
            if not self._feeder:  # the ISO shows it to those with foresight
                schedule = tuple(map(_as_scheduled, valid))
                bid = CurveBid(spec.resource, spec.location, schedule, site.battery.range_mw)
                self._bid(DAY_AHEAD, bid)

    def _report_plan(self, plan: Plan, market: str) -> None:
        times_s = range(self.day.start_s, self.day.end_s, round(plan.period_h * HOUR_S))
        rows = [
            PlannedAward(
                time_s,
                market,
                product,
                self.name,
                plan.resource,
                power_mw,
                price,
                price * power_mw * plan.period_h,
            )
            for product, prices in plan.prices.items()
            for time_s, power_mw, price in zip(
                times_s, plan.delivered_mw(product).tolist(), prices.tolist(), strict=False
            )
        ]
        self.send(RECORDER, PlanReport(tuple(rows)))

    def _bid_curves(
        self, site: RunningSite, market: str, curves: list[Curve], periods: int
    ) -> None:
        spec, range_mw = site.spec, site.battery.range_mw
        if self._feeder and any(curve.services for curve in curves):
            self.record_event("bid_rejected", f"{spec.resource}: a DSO buys no services")
        elif valid := self.vetted(spec.resource, curves, [range_mw] * periods):
            bid = tuple(yielding_to_load(curve, self.opening.price_cap) for curve in valid)
            self._bid(market, CurveBid(spec.resource, spec.location, bid, range_mw))

    def _bid(self, market: str, bid: Bid) -> None:
        self.send(self._operator, Bids(market, (bid,)))


def _as_scheduled(curve: Curve) -> Curve:
    """Return the real-time bid that keeps to a curve's self-schedule and its services."""
    services = tuple(ServiceOffer(offer.product, offer.power_mw) for offer in curve.services)
    return Curve(curve.fixed_mw, services=services)
