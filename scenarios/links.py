"""Slow and lossy links. They touch only bids that a market can clear and settle without."""

from ..agents.messages import RECORDER, Bids, DeviceBids, Event
from ..agents.phases import Phase
from ..core.errors import InputError
from ..core.streams import random_stream
from ..cosim.clock import Moment
from ..cosim.wire import Envelope, encode
from ..market.ledger import DAY_AHEAD, REAL_TIME
from .agent_schema import BatterySettings, CustomSettings, GeneratorSettings, RetailerSettings
from .aggregator_schema import AggregatorSettings
from .cast import Cast
from .link_schema import LinkSettings
from .loader import Origin
from .schema import Scenario

_MARKETS: dict[int, str] = {Phase.DAY_AHEAD_OFFER: DAY_AHEAD, Phase.OFFER: REAL_TIME}
_KINDS = (Bids.__name__, DeviceBids.__name__)
_MAY_BE_ABSENT = (GeneratorSettings, BatterySettings, AggregatorSettings, CustomSettings)


class Links:
    """Turns each bid that is lost or late into an event, which takes its place in the sequence."""

    def __init__(self, scenario: Scenario, cast: Cast, origin: Origin) -> None:
        self._seed = scenario.seed
        self._links: dict[tuple[str, str], tuple[str, LinkSettings]] = {}  # by agent and market
        for key, link in scenario.links.items():
            with origin.blaming("links", key, "agents"):
                for agent in cast.members(link.agents):
                    for market in dict.fromkeys(link.markets):
                        self._require_free(cast, agent, market)
                        self._links[agent, market] = key, link

    def __len__(self) -> int:
        return len(self._links)

    def __call__(self, now: Moment, envelope: Envelope) -> Envelope:
        sender, market = envelope.sender, _MARKETS.get(now.phase, "")
        if envelope.kind not in _KINDS or (sender, market) not in self._links:
            return envelope
        key, link = self._links[sender, market]
        # A stream for each clearing keeps no state, and gives variants the same luck.
        stream = random_stream(self._seed, f"link/{sender}/{market}/{now.time_s}")
        is_lost = stream.random() < link.loss_probability
        delay_s = link.delay_seconds + link.jitter_seconds * stream.standard_exponential()
        bids = f"{market} bids to {envelope.recipient}"
        if is_lost:
            event = Event("bid_lost", f"{bids}: lost on the link '{key}'")
        elif delay_s > link.gate_seconds:
            late = f"late by {delay_s - link.gate_seconds:.3g} s on the link '{key}'"
            event = Event("bid_rejected", f"{bids}: {late}")
        else:
            return envelope
        return Envelope(sender, envelope.sequence, RECORDER, Event.__name__, encode(event))

    def _require_free(self, cast: Cast, agent: str, market: str) -> None:
        settings = cast.roles[agent].settings
        if isinstance(settings, RetailerSettings):
            if market == REAL_TIME:
                raise InputError(
                    f"the real-time bid of '{agent}' is its customers' load, which is drawn "
                    "whatever a link does. Give `markets: day_ahead`."
                )
        elif not isinstance(settings, _MAY_BE_ABSENT):
            raise InputError(
                f"no market can clear and settle without '{agent}', of kind {settings.kind}. "
                "Name generators, batteries, aggregators, retailers or custom agents."
            )
        if taken := self._links.get((agent, market)):
            raise InputError(f"the {market} bids of '{agent}' already take the link '{taken[0]}'.")
