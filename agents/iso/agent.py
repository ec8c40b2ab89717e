"""The ISO: it commits, dispatches, prices and settles the wholesale market."""

from collections.abc import Sequence

import numpy as np
from msgspec import structs

from ...core.arrays import Floats
from ...core.time import HOUR_S
from ...cosim.participant import handles
from ...cosim.wire import EVERYONE
from ...grid.network import Network
from ...market.bidding.foresight import MarketDay
from ...market.bids import CurveBid
from ...market.ledger import DAY_AHEAD, ENERGY, REAL_TIME
from ...market.records import Award
from ...market.wholesale.day_ahead import clear_day_ahead
from ...market.wholesale.real_time import RealTimeMarket
from ..messages import (
    RECORDER,
    Foresight,
    Intent,
    PerformanceReport,
    Readings,
    Responses,
)
from ..phases import Phase
from .bid_desk import OwnedOffers
from .books import DayBooks, balancing_readings
from .opening import OpenIso
from .payments import adjustments_usd
from .planning import BestResponse, battery_curves, expected_curves
from .publication import Publication


class Iso(OpenIso):
    _knows_all_costs = True

    @handles(Phase.DAY_AHEAD_CLEAR)
    def commit(self) -> None:
        owned, fleet = self._close_desk(), self.state.fleet
        fleet.standing_offers = list(zip(owned.owners, owned.offers.units, strict=False))
        self._books = DayBooks(
            self.name, self._policy.load_parties, fleet.standing_offers, owned.virtual
        )
        self._day_ahead_offers = owned
        if self._policy.day_ahead:
            self._clear_day_ahead(owned)
        else:
            fleet.commit(
                np.ones((1, len(fleet.offers)), dtype=bool), self.now_s, self._is_first_day
            )
            self._prepaid_mw = np.tile(_unsold_mw(self._network), (self.day.hours, 1))

    @handles(Phase.PLAN)
    def disclose_day(self) -> None:
        if not self._policy.planners:
            return
        day = self._market_day()
        for planner in self._policy.planners:
            scores = self.state.scores.get(planner, {})
            multipliers = {
                r: self._services.multiplier(planner, r, False, self.state.scores) for r in scores
            }
            self.send(planner, Foresight(day, multipliers))
        self._turns = BestResponse(self._policy.planners, self._policy.best_response_rounds)
        self._next_turn()

    @handles(Intent)
    def note_intent(self, sender: str, intent: Intent) -> None:
        self._turns.note(sender, intent)
        self._next_turn()

    @handles(Phase.CLEAR)
    def dispatch(self) -> None:
        now_s, period_s, fleet = self.now_s, self.calendar.interval_s, self.state.fleet
        owned = self._close_desk().with_units(fleet.standing_offers)
        system, ramps = self._system, self._policy.real_time_ramps
        rooms = fleet.rooms(now_s, self.calendar.interval_h, ramps, system.unit_outages.at(now_s))
        network = self._network.without(system.line_outages.at(now_s))
        market = self._real_time.setdefault(network, RealTimeMarket(network, self._rules))
        clearing = market.clear(owned.offers, rooms)
        cleared = Publication(
            REAL_TIME, range(now_s, now_s + period_s, period_s), network, owned, clearing
        )
        self._energy, self._service_awards = cleared.energy_awards(0), cleared.service_awards(0)
        self._prices, self._real_time_bids = cleared.price_list(0), owned.offers.bids
        costs_usd = fleet.run(self._energy, period_s)
        self._books.add_costs(REAL_TIME, costs_usd)
        awards = self._energy + self._service_awards
        self._publish(cleared, awards, [sum(costs_usd.values())], self._prepaid_on(network))
        for agent, signals in self._services.split_signal(
            self._service_awards, owned.offers.needs, now_s, period_s
        ).items():
            self.send(agent, signals)

    @handles(Readings)
    def take_readings(self, sender: str, message: Readings) -> None:
        self._readings += message.readings

    @handles(Responses)
    def take_responses(self, sender: str, message: Responses) -> None:
        self._responses |= {(sender, response.resource): response for response in message.responses}

    @handles(Phase.SETTLE)
    def settle_interval(self) -> None:
        period_h = self.calendar.interval_h
        if balancing := balancing_readings(self._energy, self._readings):
            self.send(RECORDER, Readings(REAL_TIME, tuple(balancing)))
        if performances := self._services.measure(
            self._service_awards, self._energy, self._responses
        ):
            self.send(RECORDER, PerformanceReport(tuple(performances)))
        readings, self._readings, self._responses = self._readings + balancing, [], {}
        self._books.add_strayed_costs(self._energy, readings, period_h)
        cleared, earlier = (
            zip(self._energy, self._real_time_bids, strict=False),
            self._books.awards_in(self.hour),
        )
        more_usd = adjustments_usd(
            self._policy.rule, cleared, 0, period_h, self._prices[ENERGY], earlier
        )
        self.send_statements(
            self._books.settle_interval(
                self.now_s, self.hour, period_h, readings, performances, self._prices, more_usd
            )
        )

    @handles(Phase.CLOSE)
    def close_day(self) -> None:
        day = self.day
        tripped = self._system.unit_outages.within(day.start_s, day.end_s)
        self.send_statements(*self._books.make_whole(day.start_s, tripped))
        self._services.close_day(self.state.scores)

    @property
    def _is_first_day(self) -> bool:
        return self.day.start_s == self.calendar.start_s

    def _clear_day_ahead(self, owned: OwnedOffers) -> None:
        day, fleet = self.day, self.state.fleet
        initial = [None] * len(fleet.offers) if self._is_first_day else fleet.statuses(self.now_s)
        units_s, lines_s = (
            o.known_ends_s(self.now_s)
            for o in (self._system.unit_outages, self._system.line_outages)
        )
        hours_out = [
            -((self.now_s - units_s.get(unit.resource, self.now_s)) // HOUR_S)
            for unit in fleet.offers
        ]
        # The market has one network, so a line counts as open if it will be for most of the day.
        noon_s = (day.start_s + day.end_s) // 2
        network = self._network.without(
            frozenset(line for line, end_s in lines_s.items() if end_s > noon_s)
        )
        look_ahead_hours = len(self._headroom_mw) - day.hours
        result = clear_day_ahead(
            network,
            owned.offers,
            self._headroom_mw,
            initial,
            self._rules,
            hours_out,
            look_ahead_hours,
        )
        fleet.commit(result.clearing.on[: result.firm_hours], self.now_s, self._is_first_day)
        self._prepaid_mw = result.clearing.flows_mw

        cleared = Publication(
            DAY_AHEAD, range(day.start_s, day.end_s, HOUR_S), network, owned, result.clearing
        )
        planned, awards, totals_usd, books = fleet.copy(), [], [], []
        for hour, time_s in enumerate(cleared.times_s):
            own = cleared.energy_awards(hour) + cleared.service_awards(hour)
            costs_usd = planned.run(own, HOUR_S)
            self._books.add_costs(DAY_AHEAD, costs_usd)
            prices, pairs = cleared.price_list(hour), zip(own, owned.offers.bids, strict=False)
            more_usd = adjustments_usd(self._policy.rule, pairs, hour, 1.0, prices[ENERGY])
            books.append(self._books.settle_hour(time_s, hour, own, prices, more_usd))
            totals_usd.append(sum(costs_usd.values()))
            awards += own
        self._publish(cleared, awards, totals_usd, _unsold_mw(network), result.gap)
        self.send_statements(*books)
        if (missing_mw := result.missing_headroom_mw[: day.hours].max()) > 1e-4:
            self.record_event("headroom_short", f"day_ahead: up to {missing_mw:.4g} MW is missing")
        if result.gap > self._rules.gap + 1e-9:
            self.record_event("gap_missed", f"the node limit left a gap of {result.gap:.2%}")

    def _prepaid_on(self, network: Network) -> Floats:
        """Return the flows that this hour's day-ahead injections cause on the present network."""
        prepaid_mw: Floats = self._prepaid_mw[self.hour]
        if not self._system.line_outages.spans:
            return prepaid_mw
        lines_mw, links_mw = np.split(prepaid_mw, [len(network.lines)])
        return np.append(network.flows_mw(network.incidence(network.lines).T @ lines_mw), links_mw)

    def _market_day(self) -> MarketDay:
        day, period_s, fleet = self.day, self.calendar.interval_s, self.state.fleet
        times_s, network = range(day.start_s, day.end_s, period_s), self._network
        curves = self._expected_curves(times_s)
        curves += battery_curves(self._day_ahead_offers, self._books, self._policy, times_s)
        return MarketDay(
            period_s,
            network.buses,
            network.lines,
            network.links,
            self._rules,
            fleet.offers,
            tuple(fleet.on_at(time_s) for time_s in times_s),
            tuple(curves),
            self._services.needs(day.start_s, period_s, len(times_s)),
            self._services.step_s,
            tuple(self._services.signal(day.start_s, day.end_s - day.start_s).tolist()),
        )

    def _expected_curves(self, times_s: range) -> list[CurveBid]:
        return expected_curves(self._system, times_s)

    def _next_turn(self) -> None:
        if turn := self._turns.next_turn():
            self.send(*turn)
        elif len(self._policy.planners) > 1:
            self.send(RECORDER, self._turns.outcome())

    def _publish(
        self,
        cleared: Publication,
        awards: Sequence[Award],
        unit_costs_usd: list[float],
        prepaid_mw: Floats,
        gap: float | None = None,
    ) -> None:
        report = cleared.report(unit_costs_usd, prepaid_mw, gap)
        if not self._knows_all_costs:
            totals = (structs.replace(own, cost_usd=None, gap=None) for own in report.totals)
            report = structs.replace(report, totals=tuple(totals))
        for message in (*cleared.prices(), report):
            self.send(EVERYONE, message)
        self.send_awards(cleared.market, awards)
        for event in cleared.slack_events():
            self.send(RECORDER, event)


def _unsold_mw(network: Network) -> Floats:
    """Flow that a phase shifter drives is sold in no market."""
    return np.append(network.idle_flow_mw, np.zeros(len(network.links)))
