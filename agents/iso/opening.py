"""The ISO before a clearing: it opens each market, and takes the bids in."""

from collections.abc import Sequence

from msgspec import Struct, field

from ...core.errors import RunError
from ...core.time import HOUR_S
from ...cosim.participant import handles
from ...cosim.wire import EVERYONE
from ...grid.network import Network
from ...grid.system import PowerSystem
from ...market.bids import Bid
from ...market.ledger import DAY_AHEAD, REAL_TIME
from ...market.records import Reading, Response
from ...market.wholesale.real_time import RealTimeMarket
from ...market.wholesale.rules import MarketRules
from ..base import Agent, Setup
from ..feedback import attach_feedback
from ..history import has_history
from ..messages import (
    RECORDER,
    Bids,
    Opening,
)
from ..phases import Phase
from .bid_desk import BidDesk, OwnedOffers
from .fleet import Fleet
from .outlook import history, outlook
from .policy import IsoPolicy
from .service_desk import ServiceDesk


class IsoState(Struct):
    fleet: Fleet = field(default_factory=Fleet)
    scores: dict[str, dict[str, float]] = {}  # of regulation, by agent and resource


class OpenIso(Agent):
    state_type = IsoState
    state: IsoState

    def __init__(
        self, name: str, setup: Setup, system: PowerSystem, rules: MarketRules, policy: IsoPolicy
    ) -> None:
        super().__init__(name, setup, policy.rule)
        attach_feedback(self, policy.rule)
        self._system, self._network = system, system.network
        self._rules, self._policy = rules, policy
        self._services = ServiceDesk(policy.services, self.calendar.start_s)
        self._desk: BidDesk | None = None
        self._readings: list[Reading] = []
        self._responses: dict[tuple[str, str], Response] = {}

    @handles(Phase.WARM_UP)
    def publish_history(self) -> None:
        if not has_history(self._system.load, self.now_s):
            self.record_event("no_history", "the first day's forecast stands in for the day before")
        for message in history(
            self._system,
            self._services.services,
            self.now_s,
            self.calendar.history_days,
            self._policy.day_ahead,
        ):
            self.send(EVERYONE, message)

    @handles(Phase.OPEN)
    def open_day(self) -> None:
        system, rules, policy, now_s = self._system, self._rules, self._policy, self.now_s
        hours = min(self.day.hours + policy.look_ahead_hours, (system.end_s - now_s) // HOUR_S)
        load_mw, renewable_mw = (
            series.forecast.mean_mw(now_s, HOUR_S, hours).sum(axis=1)
            for series in (system.load, system.availability)
        )
        self._headroom_mw = (
            policy.headroom_share * load_mw + policy.renewable_headroom_share * renewable_mw
        )
        self._real_time: dict[Network, RealTimeMarket] = {}  # a line outage needs another
        terms = self._services.terms(now_s, hours)
        self._desk = BidDesk(DAY_AHEAD, hours, self._network, rules, terms.needs)
        for owner, offer in self.state.fleet.standing_offers:
            self._desk.take(owner, self._services.rated(owner, offer, self.state.scores))
        self.send(
            EVERYONE,
            Opening(
                now_s, hours, rules.surplus_price, rules.shortage_price, policy.day_ahead, terms
            ),
        )
        self.send(EVERYONE, outlook(now_s, load_mw, renewable_mw))

    @handles(Bids)
    def take_bids(self, sender: str, message: Bids) -> None:
        for bid in self._screened(sender, message):
            if self._desk is None or self._desk.market != message.market:
                fault: str | None = f"the {message.market} market is not open"
            else:
                fault = self._desk.take(
                    sender, self._services.rated(sender, bid, self.state.scores)
                )
            if fault and sender in self._policy.load_parties and message.market == REAL_TIME:
                raise RunError(f"{sender}'s load at {bid.bus} cannot be dispatched: {fault}.")
            if fault:
                self.record_event("bid_rejected", f"{sender}, {bid.resource}: {fault}")

    @handles(Phase.OFFER)
    def open_interval(self) -> None:
        needs = self._services.needs(self.now_s, self.calendar.interval_s)
        self._desk = BidDesk(REAL_TIME, 1, self._network, self._rules, needs)

    def _screened(self, sender: str, message: Bids) -> Sequence[Bid]:
        """Bids that the rule changes are published, for the record and the audit."""
        bids = [self._policy.rule.screen(sender, bid) for bid in message.bids]
        pairs = list(zip(bids, message.bids, strict=True))
        if changed := tuple(new for new, old in pairs if new is not old and new != old):
            if any(
                type(new) is not type(old) or new.resource != old.resource for new, old in pairs
            ):
                raise RunError(
                    "its rule's `screen` must return a bid of the same kind and resource."
                )
            self.send(RECORDER, Bids(message.market, changed))
        return bids

    def _close_desk(self) -> OwnedOffers:
        assert self._desk is not None
        desk, self._desk = self._desk, None
        return desk.close()
