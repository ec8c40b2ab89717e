"""The ISO: it commits, dispatches, prices and settles the wholesale market."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from ...core.arrays import Floats
from ...core.errors import RunError
from ...core.time import HOUR_S
from ...cosim.participant import handles
from ...cosim.wire import EVERYONE
from ...grid.system import PowerSystem
from ...market.bids import CurveBid, UnitOffer
from ...market.ledger import DAY_AHEAD, REAL_TIME
from ...market.records import Award, Reading
from ...market.wholesale.day_ahead import clear_day_ahead
from ...market.wholesale.merit_order import merit_order_prices
from ...market.wholesale.real_time import RealTimeMarket
from ...market.wholesale.rules import MarketRules
from ...market.wholesale.unit_operation import Schedule, UnitState, unit_room
from ..base import Agent, Setup
from ..history import has_history, hours_before
from ..messages import (
    DAY_AHEAD_PRICE,
    REAL_TIME_PRICE,
    RECORDER,
    Bids,
    Observations,
    Opening,
    Outlook,
    Readings,
)
from ..phases import Phase
from .bid_desk import BidDesk, OwnedOffers
from .books import DayBooks, balancing_readings
from .publication import Publication


@dataclass(frozen=True)
class CommitmentPolicy:
    look_ahead_hours: int
    headroom_share: float  # of the load forecast
    renewable_headroom_share: float  # of the renewable forecast


class IsoState(Struct):
    units: dict[str, UnitState] = {}
    standing_offers: list[tuple[str, UnitOffer]] = []  # with their owners


class Iso(Agent):
    state_type = IsoState
    state: IsoState

    def __init__(
        self,
        name: str,
        setup: Setup,
        system: PowerSystem,
        rules: MarketRules,
        policy: CommitmentPolicy,
        load_parties: Collection[str],
    ) -> None:
        super().__init__(name, setup)
        self._system, self._network, self._rules = system, system.network, rules
        self._policy, self._load_parties = policy, load_parties
        self._desk: BidDesk | None = None
        self._readings: list[Reading] = []

    @handles(Phase.WARM_UP)
    def publish_history(self) -> None:
        """Publish past forecasts, and what a merit order makes of the past as prices."""
        system, buses = self._system, self._network.buses
        if not has_history(system.load, self.now_s):
            self.record_event("no_history", "the first day's forecast stands in for the day before")
        for quantity, as_forecast in ((DAY_AHEAD_PRICE, True), (REAL_TIME_PRICE, False)):
            load_mw, renewable_mw = (
                hours_before(series, self.now_s, as_forecast=as_forecast).sum(axis=1)
                for series in (system.load, system.availability)
            )
            start_s = self.now_s - len(load_mw) * HOUR_S
            prices = merit_order_prices(system.thermal_units, load_mw - renewable_mw).tolist()
            by_bus = tuple((price,) * len(buses) for price in prices)
            self.send(EVERYONE, Observations(quantity, start_s, buses, by_bus))
            if as_forecast:
                self._publish_outlook(start_s, load_mw, renewable_mw)

    @handles(Phase.OPEN)
    def open_day(self) -> None:
        system, rules, policy = self._system, self._rules, self._policy
        hours = min(self.day.hours + policy.look_ahead_hours, (system.end_s - self.now_s) // HOUR_S)
        load_mw, renewable_mw = (
            series.forecast.mean_mw(self.now_s, HOUR_S, hours).sum(axis=1)
            for series in (system.load, system.availability)
        )
        self._headroom_mw = (
            policy.headroom_share * load_mw + policy.renewable_headroom_share * renewable_mw
        )
        self._books = DayBooks(self.name, self._load_parties)
        self._real_time = RealTimeMarket(self._network, rules)
        self._desk = BidDesk(DAY_AHEAD, hours, self._network, rules)
        for owner, offer in self.state.standing_offers:
            self._desk.take(owner, offer)
        self.send(EVERYONE, Opening(self.now_s, hours, rules.surplus_price, rules.shortage_price))
        self._publish_outlook(self.now_s, load_mw, renewable_mw)

    @handles(Bids)
    def take_bids(self, sender: str, message: Bids) -> None:
        for bid in message.bids:
            if self._desk is None or self._desk.market != message.market:
                fault: str | None = f"the {message.market} market is not open"
            elif message.market == REAL_TIME and not isinstance(bid, CurveBid):
                fault = "the real-time market takes curves only"
            else:
                fault = self._desk.take(sender, bid)
            if fault and sender in self._load_parties and message.market == REAL_TIME:
                raise RunError(f"{sender}'s load at {bid.bus} cannot be dispatched: {fault}.")
            if fault:
                self.record_event("bid_rejected", f"{sender}, {bid.resource}: {fault}")

    @handles(Phase.DAY_AHEAD_CLEAR)
    def clear_day_ahead(self) -> None:
        owned, day = self._close_desk(), self.day
        units = owned.offers.units
        initial = [
            None if self.now_s == self.calendar.start_s else self._state_of(unit).status(self.now_s)
            for unit in units
        ]
        result = clear_day_ahead(
            self._network, owned.offers, self._headroom_mw, initial, self._rules
        )
        self._schedules = [Schedule.of(on, self.now_s) for on in result.clearing.on.T.tolist()]
        self._day_ahead_flows_mw = result.clearing.flows_mw
        self.state.standing_offers = list(zip(owned.owners, units, strict=False))
        if self.now_s == self.calendar.start_s:
            for unit, schedule in zip(units, self._schedules, strict=True):
                self.state.units[unit.resource] = UnitState(schedule.begins_on, None)

        cleared = Publication(
            DAY_AHEAD, range(day.start_s, day.end_s, HOUR_S), self._network, owned, result.clearing
        )
        awards = [cleared.awards(hour) for hour in range(day.hours)]
        planned = dict(self.state.units)
        costs_usd = [
            self._run_units(cleared, hour, awards[hour], planned) for hour in range(day.hours)
        ]
        shifted_mw = np.append(self._network.idle_flow_mw, np.zeros(len(self._network.links)))
        self._publish(
            cleared, [a for hour in awards for a in hour], costs_usd, shifted_mw, result.gap
        )
        self.send_statements(
            *(
                self._books.settle_hour(t, awards[h], cleared.lmps(h))
                for h, t in enumerate(cleared.times_s)
            )
        )
        if (missing_mw := result.missing_headroom_mw[: day.hours].max()) > 1e-4:
            self.record_event("headroom_short", f"day_ahead: up to {missing_mw:.4g} MW is missing")
        if result.gap > self._rules.gap + 1e-9:
            self.record_event("gap_missed", f"the node limit left a gap of {result.gap:.2%}")

    @handles(Phase.OFFER)
    def open_interval(self) -> None:
        self._desk = BidDesk(REAL_TIME, 1, self._network, self._rules)

    @handles(Phase.CLEAR)
    def dispatch(self) -> None:
        now_s, period_s = self.now_s, self.calendar.interval_s
        owned = self._close_desk().with_units(self.state.standing_offers)
        rooms = [
            unit_room(unit, self._state_of(unit), schedule, now_s, self.calendar.interval_h)
            for unit, schedule in zip(owned.offers.units, self._schedules, strict=True)
        ]
        clearing = self._real_time.clear(owned.offers, rooms)
        cleared = Publication(
            REAL_TIME, range(now_s, now_s + period_s, period_s), self._network, owned, clearing
        )
        self._dispatch, self._lmps = cleared.awards(0), cleared.lmps(0)
        cost_usd = self._run_units(cleared, 0, self._dispatch, self.state.units)
        self._publish(cleared, self._dispatch, [cost_usd], self._day_ahead_flows_mw[self.hour])

    @handles(Readings)
    def take_readings(self, sender: str, message: Readings) -> None:
        self._readings += message.readings

    @handles(Phase.SETTLE)
    def settle_interval(self) -> None:
        balancing = balancing_readings(self._dispatch, self._readings)
        if balancing:
            self.send(RECORDER, Readings(REAL_TIME, tuple(balancing)))
        readings, self._readings = self._readings + balancing, []
        self.send_statements(
            self._books.settle_interval(
                self.now_s, self.hour, self.calendar.interval_h, readings, self._lmps
            )
        )

    @handles(Phase.CLOSE)
    def close_day(self) -> None:
        self.send_statements(*self._books.make_whole(self.day.start_s))

    def _close_desk(self) -> OwnedOffers:
        assert self._desk is not None
        desk, self._desk = self._desk, None
        return desk.close()

    def _state_of(self, unit: UnitOffer) -> UnitState:
        return self.state.units.get(unit.resource) or UnitState(False, None)

    def _run_units(
        self,
        cleared: Publication,
        period: int,
        awards: Sequence[Award],
        states: dict[str, UnitState],
    ) -> float:
        """Move `states` on by one period. Book and return its cost, as the units offered it."""
        time_s, period_h = cleared.times_s[period], cleared.times_s.step / HOUR_S
        total_usd = 0.0
        for unit, award in zip(cleared.owned.offers.units, awards, strict=False):
            state, on = states.get(unit.resource) or UnitState(False, None), bool(award.committed)
            if not (on or state.on):
                continue
            running_usd_per_h = on * unit.costs.running_usd_per_h(
                award.power_mw - unit.limits.min_mw
            )
            cost_usd = running_usd_per_h * period_h + state.switch_usd(time_s, on, unit.costs)
            states[unit.resource] = state.after(time_s, on, award.power_mw)
            account = self._books.units[award.agent, unit.resource]
            if cleared.market == DAY_AHEAD:
                account.day_ahead_cost_usd += cost_usd
            else:
                account.real_time_cost_usd += cost_usd
            total_usd += cost_usd
        return total_usd

    def _publish(
        self,
        cleared: Publication,
        awards: Sequence[Award],
        unit_costs_usd: list[float],
        prepaid_mw: Floats,
        gap: float | None = None,
    ) -> None:
        self.send(EVERYONE, cleared.prices())
        self.send(EVERYONE, cleared.report(unit_costs_usd, prepaid_mw, gap))
        self.send_awards(cleared.market, awards)
        for event in cleared.slack_events():
            self.send(RECORDER, event)

    def _publish_outlook(self, start_s: int, load_mw: Floats, renewable_mw: Floats) -> None:
        net_load_mw = load_mw - renewable_mw
        self.send(EVERYONE, Outlook(start_s, tuple(load_mw.tolist()), tuple(net_load_mw.tolist())))
