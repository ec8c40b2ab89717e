"""The DSO as an operator: it dispatches the ISO's award on its feeder, prices it and settles it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...core.time import HOUR_S
from ...cosim.participant import handles
from ...cosim.wire import EVERYONE
from ...market.distribution.make_whole import gain_usd_per_h
from ...market.distribution.offers import Position
from ...market.ledger import (
    DAY_AHEAD,
    DISTRIBUTION_DAY_AHEAD,
    DISTRIBUTION_REAL_TIME,
    ENERGY,
    REAL_TIME,
    Book,
    Entry,
)
from ...market.records import Award, Reading, Response
from ..messages import (
    RECORDER,
    AgcSignals,
    Awards,
    FeederDispatch,
    FeederReport,
    PerformanceReport,
    Readings,
    Responses,
    Statement,
)
from ..phases import Phase
from .bidding import DsoBidder
from .books import FeederBooks
from .publication import FeederPublication
from .regulation_desk import RegulationDesk

_DOWNSTREAM = {DAY_AHEAD: DISTRIBUTION_DAY_AHEAD, REAL_TIME: DISTRIBUTION_REAL_TIME}
_MOST_NAMED = 3


class Dso(DsoBidder):
    @handles(Phase.OPEN)
    def open_books(self) -> None:
        self._books = FeederBooks(
            self.name, self._territory.feeder, not self._territory.rules.prices_losses
        )
        self._unsent: dict[tuple[str, int], Book] = {}  # by wholesale market and time
        self._wholesale: dict[tuple[str, int], list[Entry]] = defaultdict(list)

    @handles(Awards)
    def dispatch(self, sender: str, message: Awards) -> None:
        market, territory = message.market, self._territory
        step_s = HOUR_S if market == DAY_AHEAD else self.calendar.interval_s
        times_s = range(self.now_s, self.now_s + step_s * len(self._periods), step_s)
        prices = self._wholesale_prices[market]
        awarded_mw = {product: np.zeros(len(times_s)) for product in prices}
        for award in message.awards:
            awarded_mw[award.product][times_s.index(award.time)] = award.power_mw
        awarded = Position(prices[ENERGY], prices, awarded_mw[ENERGY], awarded_mw)
        ports = [
            f"{territory.feeder}/{port}" for port in territory.model.ports if territory.node_prices
        ]
        outcomes = self._coordinator.dispatch(awarded)
        self._cleared = cleared = FeederPublication(
            _DOWNSTREAM[market], times_s, territory.meters, ports, outcomes, awarded
        )
        by_period = [cleared.awards(period) for period in range(len(times_s))]
        for prices_message in cleared.prices():
            self.send(EVERYONE, prices_message)
        self.send_awards(cleared.market, (award for awards in by_period for award in awards))
        self._record_limits(market, awarded_mw[ENERGY].tolist())
        for period, awards in enumerate(by_period):
            self._count_gains(period, awards)
        if market == REAL_TIME:
            self._begin_delivery(
                by_period[0], {product: float(mw[0]) for product, mw in awarded_mw.items()}
            )
            return
        for hour, time_s in enumerate(times_s):
            wholesale = float(awarded_mw[ENERGY][hour]), float(prices[ENERGY][hour])
            self._unsent[market, time_s] = self._books.settle_hour(
                time_s, hour, by_period[hour], cleared.price_list(hour), *wholesale
            )

    @handles(AgcSignals)
    def relay_agc(self, sender: str, signals: AgcSignals) -> None:
        for agent, own in self._regulation.split(signals).items():
            self.send(agent, own)

    @handles(Responses)
    def note_responses(self, sender: str, message: Responses) -> None:
        for response in message.responses:
            self._regulation.note(response)

    @handles(Readings)
    def note_readings(self, sender: str, message: Readings) -> None:
        self._readings = message.readings

    @handles(FeederReport)
    def report_substation(self, sender: str, report: FeederReport) -> None:
        feeder, self._export_mw = self._territory.feeder, -report.status.source_mw
        self.send(
            self._iso,
            Readings(
                REAL_TIME, (Reading(self.name, feeder, self._territory.bus, self._export_mw),)
            ),
        )
        if (followed_mw := self._regulation.total_followed_mw()) is not None:
            self.send(
                self._iso,
                Responses((Response(feeder, tuple((self._award_mw + followed_mw).tolist()), 0.0),)),
            )

    @handles(Phase.SETTLE)
    def settle_interval(self) -> None:
        if performances := self._regulation.measure():
            self.send(RECORDER, PerformanceReport(tuple(performances)))
        self._unsent[REAL_TIME, self.now_s] = self._books.settle_interval(
            self.now_s,
            self.hour,
            self.calendar.interval_h,
            self._readings,
            performances,
            self._cleared.price_list(0),
            self._export_mw,
            float(self._cleared.awarded.price[0]),
        )

    @handles(Phase.CLOSE)
    def make_whole(self) -> None:
        for market, own_market in _DOWNSTREAM.items():
            book = self._unsent[market, self.day.start_s] = Book(
                self.day.start_s, own_market, self.name
            )
            self._books.make_whole(book, own_market)

    @handles(Statement)
    def note_statement(self, sender: str, statement: Statement) -> None:
        for entry in statement.entries:
            self._wholesale[entry.market, entry.time].append(entry)

    @handles(Phase.DAY_AHEAD_PASS_ON)
    def pass_on(self) -> None:
        """Close the books that are open, now that the ISO has sent its own."""
        for period, book in self._unsent.items():
            self._books.pass_on(book, self._wholesale.pop(period, ()))
        self.send_statements(*self._unsent.values())
        self._unsent = {}

    @handles(Phase.PASS_ON)
    def pass_interval_on(self) -> None:
        self.pass_on()

    @handles(Phase.CLOSE_PASS_ON)
    def pass_day_on(self) -> None:
        self.pass_on()

    def _begin_delivery(self, awards: Sequence[Award], wholesale_mw: dict[str, float]) -> None:
        outcome, self._award_mw = self._cleared.outcomes[0], wholesale_mw[ENERGY]
        base_mw = {award.resource: award.power_mw for award in awards if award.product == ENERGY}
        self._regulation = RegulationDesk(
            wholesale_mw, [a for a in awards if a.product != ENERGY], base_mw
        )
        served = (
            min(-float(outcome.power_mw[-1]) / self._load_mw, 1.0) if self._load_mw > 0 else 1.0
        )
        self.send(self._territory.feeder, FeederDispatch(max(served, 0.0), outcome.error_pu))

    def _count_gains(self, period: int, awards: Sequence[Award]) -> None:
        """Day ahead a device's gain is from its self-schedule, and in real time from its award."""
        cleared = self._cleared
        before_mw = (
            self._books.day_ahead_mw(self.hour) if cleared.market == DISTRIBUTION_REAL_TIME else {}
        )
        awarded_mw, prices = (
            {(a.resource, a.product): a.power_mw for a in awards},
            cleared.price_list(period),
        )
        for meter, bid in zip(self._territory.meters[:-1], self._bids, strict=False):
            if bid.store and bid.store.must_charge:
                continue  # whatever the price, so that is not the DSO's doing
            name, curve = meter.resource, bid.curves[period]
            services = {
                product: (
                    before_mw.get((name, product), 0.0),
                    awarded_mw.get((name, product), 0.0),
                    by_location[meter.location],
                )
                for product, by_location in prices.items()
                if product != ENERGY
            }
            reference_mw = before_mw.get((name, ENERGY), curve.fixed_mw)
            gain = gain_usd_per_h(
                curve,
                reference_mw,
                awarded_mw[name, ENERGY],
                prices[ENERGY][meter.location],
                services,
            )
            self._books.add_gain(
                cleared.market, meter.agent, name, gain * cleared.times_s.step / HOUR_S
            )

    def _record_limits(self, market: str, awarded_mw: Sequence[float]) -> None:
        outcomes, periods = self._cleared.outcomes, self._periods
        if market == DAY_AHEAD and (
            hours := sum(period.existing_violations > 0 for period in periods)
        ):
            self.record_event(
                "limits_already_broken",
                f"{market}: with no device running, the feeder is out of limits in {hours} hours",
            )
        if not all(period.idle.converged for period in periods):
            self.record_event(
                "feeder_model_failed",
                f"{market}: its power flow does not converge, so it clears with no network",
            )
        if broken := list(dict.fromkeys(name for outcome in outcomes for name in outcome.broken)):
            self.record_event(
                "dispatch_breaks_limits",
                f"{market}: at {', '.join(broken[:_MOST_NAMED])} ({len(broken)} in all)",
            )
        missed_mw = max(abs(o.export_mw - mw) for o, mw in zip(outcomes, awarded_mw, strict=True))
        if missed_mw > 0.01 * max(np.abs(outcome.power_mw).sum() for outcome in outcomes) + 1e-6:
            self.record_event(
                "award_not_delivered",
                f"{market}: its dispatch is up to {missed_mw:.4g} MW from the ISO's award",
            )
