"""An ISO whose prices are given. The rest of the market takes any quantity at them.

It clears and settles as the ISO does, so every kind of bid can be tried on history.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...core.arrays import Floats
from ...core.time import HOUR_S
from ...cosim.participant import handles
from ...cosim.wire import EVERYONE
from ...grid.profiles import Profile
from ...grid.system import PowerSystem
from ...grid.units import Step
from ...market.bids import Curve, CurveBid
from ...market.ledger import DAY_AHEAD, ENERGY, REAL_TIME, REST_OF_MARKET
from ...market.records import Reading
from ...market.wholesale.rules import MarketRules
from ..base import Setup
from ..messages import RECORDER, Observations, Readings, price_quantity
from ..phases import Phase
from .agent import Iso
from .outlook import outlook, past_totals_mw
from .policy import IsoPolicy

DEPTH_MW = 1e5  # more than any price-taker trades


@dataclass(frozen=True)
class ReplayedPrices:
    """By market. Columns are the grid's buses."""

    run: Mapping[str, Profile]
    history: Mapping[str, Sequence[tuple[int, Floats]]]  # stretches of whole days, by their starts


class ReplayIso(Iso):
    _knows_all_costs = False

    def __init__(
        self,
        name: str,
        setup: Setup,
        system: PowerSystem,
        rules: MarketRules,
        policy: IsoPolicy,
        prices: ReplayedPrices,
    ) -> None:
        super().__init__(name, setup, system, rules, policy)
        self._replayed = prices

    def publish_history(self) -> None:
        days = self.calendar.history_days
        load_mw, renewable_mw = past_totals_mw(self._system, self.now_s, days, as_forecast=True)
        self.send(EVERYONE, outlook(self.now_s - len(load_mw) * HOUR_S, load_mw, renewable_mw))
        for market, stretches in self._replayed.history.items():
            for start_s, prices in stretches:
                quantity, values = price_quantity(market, ENERGY), tuple(prices.tolist())
                self.send(EVERYONE, Observations(quantity, start_s, self._network.buses, values))

    @handles(Phase.DAY_AHEAD_OFFER)
    def offer_day_ahead(self) -> None:
        if self._policy.day_ahead:
            self._offer(HOUR_S)

    @handles(Phase.AGGREGATE)
    def offer_real_time(self) -> None:
        self._offer(self.calendar.interval_s)

    @handles(Phase.DELIVER)
    def deliver(self) -> None:
        readings = tuple(
            Reading(a.agent, a.resource, a.location, a.power_mw)
            for a in self._energy
            if a.agent == REST_OF_MARKET
        )
        self._readings += readings
        self.send(RECORDER, Readings(REAL_TIME, readings))

    def _expected_curves(self, times_s: range) -> list[CurveBid]:
        return list(self._bids(REAL_TIME, times_s.step, len(times_s)))

    def _offer(self, period_s: int) -> None:
        assert self._desk is not None
        for bid in self._bids(self._desk.market, period_s, self._desk.periods):
            fault = self._desk.take(REST_OF_MARKET, bid)
            assert fault is None, fault

    def _bids(self, market: str, period_s: int, periods: int) -> Iterator[CurveBid]:
        assert market in (DAY_AHEAD, REAL_TIME)
        prices = self._replayed.run[market].mean_mw(self.now_s, period_s, periods)
        for bus, own in zip(self._network.buses, prices.T.tolist(), strict=True):
            steps = [(Step(DEPTH_MW, price),) for price in own]
            curves = tuple(Curve(supply=step, demand=step) for step in steps)
            yield CurveBid(f"{REST_OF_MARKET}@{bus}", bus, curves)
