"""The DSO as a bidder: it clears its feeder's bids, and bids the result to the ISO."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from msgspec import Struct

from ...core.arrays import Floats
from ...cosim.participant import handles
from ...grid.feeder import Feeder, FeederState, LinearFeeder
from ...market.bids import Curve, CurveBid
from ...market.distribution.coordination import Coordinator
from ...market.distribution.offers import DeviceBid, FeederRules, Position
from ...market.distribution.twin import Period, Twin
from ...market.ledger import DAY_AHEAD, ENERGY, REAL_TIME
from ...market.services import CAPACITY_OF, MILEAGE_OF
from ..base import Setup
from ..load_serving import buy_day_ahead, buyer_day
from ..messages import LOAD, Bids, DeviceBids, Observations, Prices, Telemetry
from ..metering import Meter
from ..phases import Phase
from ..strategies.buyer import BuyerStrategy
from ..trader import Trader
from .regulation_desk import regulation_terms


@dataclass(frozen=True)
class Territory:
    feeder: str  # the feeder agent's name
    bus: str  # on the transmission grid
    model: Feeder  # the DSO's own copy
    copies: int
    meters: Sequence[Meter]  # the model's devices in its order, and then its own load
    rules: FeederRules
    node_prices: bool


class DsoState(Struct):
    controls: FeederState | None = None  # as last reported


class DsoBidder(Trader):
    state_type = DsoState
    state: DsoState

    def __init__(
        self,
        name: str,
        setup: Setup,
        strategy: BuyerStrategy,
        iso: str,
        forecaster: str,
        territory: Territory,
    ) -> None:
        super().__init__(name, setup, strategy)
        self._strategy, self._iso, self._forecaster, self._territory = (
            strategy,
            iso,
            forecaster,
            territory,
        )
        self.state.controls = territory.model.state()
        self._owners = {meter.resource: meter.agent for meter in territory.meters}
        self._offered: dict[str, DeviceBid] = {}
        self._wholesale_prices: dict[str, dict[str, Floats]] = {DAY_AHEAD: {}, REAL_TIME: {}}

    @handles(Observations)
    def relay_load(self, sender: str, observations: Observations) -> None:
        if sender == self._territory.feeder:
            self.send(self._forecaster, observations)

    @handles(Bids)
    def take_curves(self, sender: str, message: Bids) -> None:
        curves = (
            DeviceBid.of(b.resource, b.curves) for b in message.bids if isinstance(b, CurveBid)
        )
        self.take_bids(sender, DeviceBids(tuple(curves)))

    @handles(DeviceBids)
    def take_bids(self, sender: str, message: DeviceBids) -> None:
        self._offered |= {
            bid.resource: bid for bid in message.bids if self._owners.get(bid.resource) == sender
        }

    @handles(Prices)
    def note_prices(self, sender: str, message: Prices) -> None:
        bus, needs = self._territory.bus, self.opening.services.needs
        if sender == self._iso and message.product in (ENERGY, *MILEAGE_OF, *CAPACITY_OF):
            place = (
                bus
                if message.product == ENERGY
                else needs.services[needs.at(bus)[message.product]].location
            )
            column = message.locations.index(place)
            self._wholesale_prices[message.market][message.product] = np.array(
                [row[column] for row in message.prices]
            )

    @handles(Phase.DAY_AHEAD_AGGREGATE)
    def bid_day_ahead(self) -> None:
        territory, opening, hours, controls = (
            self._territory,
            self.opening,
            self.day.hours,
            self.state.controls,
        )
        assert controls is not None
        territory.model.restore(controls)  # so that a day after a restart is the same as any other
        rules = replace(
            territory.rules, price_floor=opening.price_floor, price_cap=opening.price_cap
        )
        self._twin = Twin(territory.model, territory.copies, rules)
        self._at_curve_ends: dict[float, LinearFeeder] = {}
        view = self.day_view(territory.bus)
        self._expected = {ENERGY: view.price_forecast}
        self._expected |= {
            p: np.maximum(prices, 0.0) for p, prices in view.service_price_forecast.items()
        }
        if not opening.day_ahead:
            return
        periods: list[Period] = []
        for load_mw in np.maximum(self.forecast(LOAD, territory.feeder), 0.0).tolist():
            # The look-ahead is only advice to the ISO, so it needs no linear model.
            twin = (
                self._twin
                if len(periods) < hours
                else replace(self._twin, rules=replace(rules, coordination="uncoordinated"))
            )
            periods.append(twin.survey(load_mw, controls))
            controls = periods[-1].idle.controls or controls
        day = buyer_day(self, territory.bus, territory.feeder)
        load = buy_day_ahead(self, self._strategy, day, territory.feeder)[:hours]
        ahead = [Curve(-period.idle_draw_mw) for period in periods[hours:]]
        del periods[hours:]
        self._bid(DAY_AHEAD, periods, load, slice(0, hours), 1.0, ahead)

    @handles(Telemetry)
    def note_telemetry(self, sender: str, telemetry: Telemetry) -> None:
        self._load_mw, self.state.controls = telemetry.load_mw, telemetry.controls

    @handles(Phase.AGGREGATE)
    def bid_real_time(self) -> None:
        assert self.state.controls is not None
        period, hour = self._twin.survey(self._load_mw, self.state.controls), self.hour
        self._bid(
            REAL_TIME,
            [period],
            (Curve(-self._load_mw),),
            slice(hour, hour + 1),
            self.calendar.interval_h,
            [],
        )

    def _bid(
        self,
        market: str,
        periods: list[Period],
        load: tuple[Curve, ...],
        hours: slice,
        period_h: float,
        ahead: list[Curve],
    ) -> None:
        """Real time expects this hour's day-ahead prices, where there are any."""
        territory, count = self._territory, len(periods)
        *devices, own_load = territory.meters
        idle = (Curve(),) * count
        # A device beyond an open line can deliver nothing, so its bid is not taken.
        live = compress(devices, periods[0].is_supplied)
        offered = {m.resource: own for m in live if (own := self._offered.get(m.resource))}
        self._bids = [
            offered.get(m.resource, DeviceBid.of(m.resource, idle)).during(0, count)
            for m in devices
        ]
        self._bids.append(DeviceBid.of(own_load.resource, load))
        self._offered, self._periods = {}, [replace(period, linear=None) for period in periods]
        known = self._wholesale_prices[DAY_AHEAD] if market == REAL_TIME else {}
        prices = {product: values[hours] for product, values in (self._expected | known).items()}
        regulation = regulation_terms(self.opening.services, territory.bus, hours)
        self._coordinator = Coordinator(
            self._bids, periods, regulation, period_h, Position(prices[ENERGY], prices)
        )
        curves, model = self._coordinator.bid(self._at_curve_ends)
        # The DSO has kept room for its regulation itself, so the ISO need not.
        range_mw = (-np.inf, np.inf) if regulation else None
        bid = CurveBid(territory.feeder, territory.bus, (*curves, *ahead), range_mw, model=model)
        self.send(self._iso, Bids(market, (bid,)))
