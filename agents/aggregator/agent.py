"""An aggregator: it bids its devices to their DSO, or to the ISO if they are on no feeder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct, structs

from ...core.arrays import Floats, mean_of
from ...cosim.participant import handles
from ...grid.units import Step
from ...market.bids import Curve, CurveBid, services_fault
from ...market.distribution.offers import DeviceBid, Store
from ...market.ledger import DAY_AHEAD, DISTRIBUTION_DAY_AHEAD, ENERGY, REAL_TIME
from ...market.records import Cost, Reading, Response, StorageStatus
from ...market.services import CAPACITY_OF, MILEAGE_OF, MOST_MULTIPLIER, ServiceOffer
from ..base import Setup
from ..messages import (
    RECORDER,
    AgcSignals,
    Awards,
    Bids,
    CostReport,
    DeviceBids,
    DeviceReading,
    Prices,
    Readings,
    Responses,
    SetPoint,
    StorageReport,
)
from ..phases import Phase
from ..strategies.aggregator import AggregatorDay, AggregatorInterval, AggregatorStrategy
from ..trader import Trader
from .devices import Device, DeviceState, Range, Scheduled

_NO_AGC_MW = np.zeros(1)


@dataclass(frozen=True)
class Connection:
    operator: str
    feeder: str | None
    wholesale_bus: str
    locations: Mapping[str, str]  # by resource


@dataclass(frozen=True)
class RegulationCosts:
    power_mw: float  # of each device, in each direction
    capacity_price: float
    mileage_price: float


@dataclass
class _Running:
    """What a device has been told today."""

    day_ahead_mw: dict[tuple[int, str], float] = field(default_factory=dict)  # by hour and product
    day_ahead_prices: Sequence[float] = ()
    dispatch_mw: float = 0.0
    agc_mw: Floats | None = None
    trace_mw: Floats = field(default_factory=lambda: np.zeros(1))


class AggregatorState(Struct):
    devices: dict[str, DeviceState] = {}


class Aggregator(Trader):
    state_type = AggregatorState
    state: AggregatorState

    def __init__(
        self,
        name: str,
        setup: Setup,
        strategy: AggregatorStrategy,
        connection: Connection,
        devices: Sequence[Device],
        regulation: RegulationCosts,
    ) -> None:
        super().__init__(name, setup, strategy)
        self._strategy, self._connection, self._regulation = strategy, connection, regulation
        self._devices = {device.resource: device for device in devices}
        self.state.devices = {resource: DeviceState() for resource in self._devices}

    @handles(Phase.DAY_AHEAD_OFFER)
    def bid_day_ahead(self) -> None:
        self._running = {resource: _Running() for resource in self._devices}
        view = vars(self.day_view(self._connection.wholesale_bus))
        for name, device in self._devices.items():
            device.begin_day(self.state.devices[name], self.day)
            if self.opening.day_ahead:
                ranges_mw = device.forecast_ranges_mw(self.now_s, self.opening.hours)
                truthful = tuple(self._truthful(device.curve(own), own, {}) for own in ranges_mw)
                answer = self._strategy.day_ahead(
                    AggregatorDay(**view, resource=name, truthful=truthful)
                )
                self._bid(
                    DAY_AHEAD,
                    name,
                    self.plain(answer, list[Curve], "a list of Curve"),
                    ranges_mw,
                    device.store(self.day),
                )

    @handles(Phase.OFFER)
    def bid_real_time(self) -> None:
        hour = self.hour
        for name, device in self._devices.items():
            running, range_mw = self._running[name], device.range_mw(self.now_s)
            price = running.day_ahead_prices[hour] if running.day_ahead_prices else None
            scheduled = Scheduled(running.day_ahead_mw.get((hour, ENERGY), 0.0), price)
            # A store has the energy only for the regulation that was planned with it.
            limited = MILEAGE_OF if device.has_store else ()
            planned_mw = {p: running.day_ahead_mw.get((hour, p), 0.0) for p in limited}
            truthful = self._truthful(
                device.real_time_curve(self.now_s, scheduled), range_mw, planned_mw
            )
            interval = AggregatorInterval(
                self.calendar.local(self.now_s),
                self.calendar.interval_h,
                name,
                truthful,
                scheduled.power_mw,
                price,
                self.opening.price_floor,
                self.opening.price_cap,
            )
            self._bid(
                REAL_TIME,
                name,
                [self.plain(self._strategy.real_time(interval), Curve, "a Curve")],
                [range_mw],
                None,
            )

    @handles(Prices)
    def note_prices(self, sender: str, message: Prices) -> None:
        day_ahead = message.market in (DAY_AHEAD, DISTRIBUTION_DAY_AHEAD)
        if day_ahead and sender == self._connection.operator and message.product == ENERGY:
            for name, running in self._running.items():
                column = message.locations.index(self._connection.locations[name])
                running.day_ahead_prices = [hour[column] for hour in message.prices]

    @handles(Awards)
    def note_awards(self, sender: str, message: Awards) -> None:
        for award in message.awards:
            running = self._running[award.resource]
            if message.market in (DAY_AHEAD, DISTRIBUTION_DAY_AHEAD):
                running.day_ahead_mw[self.day.hour_of(award.time), award.product] = award.power_mw
            elif award.product == ENERGY:
                running.dispatch_mw = award.power_mw

    @handles(AgcSignals)
    def note_agc(self, sender: str, signals: AgcSignals) -> None:
        for name, setpoints_mw in signals.setpoints_mw.items():
            self._running[name].agc_mw = np.array(setpoints_mw)

    @handles(Phase.DELIVER)
    def deliver(self) -> None:
        connection = self._connection
        for name, running in self._running.items():
            agc_mw = _NO_AGC_MW if running.agc_mw is None else running.agc_mw
            wanted_mw = running.dispatch_mw + agc_mw
            running.trace_mw = self._devices[name].follow(self.now_s, wanted_mw)
            mean_mw = mean_of(running.trace_mw)
            if running.agc_mw is not None:
                self.send(
                    connection.operator,
                    Responses((Response(name, tuple(running.trace_mw.tolist()), 0.0),)),
                )
            running.dispatch_mw, running.agc_mw = 0.0, None
            if connection.feeder:
                self.send(connection.feeder, SetPoint(name, mean_mw))
            else:
                reading = Reading(self.name, name, connection.locations[name], mean_mw)
                self.send(connection.operator, Readings(REAL_TIME, (reading,)))
                self._record(name, running.trace_mw)

    @handles(DeviceReading)
    def note_reading(self, sender: str, reading: DeviceReading) -> None:
        trace_mw = self._running[reading.resource].trace_mw
        self._record(reading.resource, trace_mw + reading.delivered_mw - mean_of(trace_mw))

    def _record(self, resource: str, metered_mw: Floats) -> None:
        for outcome in self._devices[resource].record(self.now_s, metered_mw):
            if isinstance(outcome, Cost):
                self.send(RECORDER, CostReport((outcome,)))
            elif isinstance(outcome, StorageStatus):
                self.send(RECORDER, StorageReport(outcome))
            else:
                self.send(RECORDER, outcome)

    @property
    def _products(self) -> list[str]:
        """The regulation products that it can sell through its DSO."""
        if not self._connection.feeder:
            return []
        bought = self.opening.services.needs.at(self._connection.wholesale_bus)
        return [p for p in bought if p in MILEAGE_OF or p in CAPACITY_OF]

    def _truthful(self, curve: Curve, range_mw: Range, most_mw: Mapping[str, float]) -> Curve:
        """Add its regulation to a curve, and bring the prices within the market's limits."""
        costs, offers = self._regulation, []
        for product in self._products:
            power_mw = min(costs.power_mw, range_mw[1] - range_mw[0], most_mw.get(product, np.inf))
            if product in MILEAGE_OF and power_mw > 0:
                mileage = MILEAGE_OF[product], MOST_MULTIPLIER * power_mw, costs.mileage_price
                offers += [
                    ServiceOffer(product, power_mw, costs.capacity_price),
                    ServiceOffer(*mileage),
                ]
        floor, cap = self.opening.price_floor, self.opening.price_cap
        if not offers and all(floor <= s.price <= cap for s in curve.supply + curve.demand):
            return curve
        supply, demand = (
            tuple(Step(s.power_mw, min(max(s.price, floor), cap)) for s in side)
            for side in (curve.supply, curve.demand)
        )
        return Curve(curve.fixed_mw, supply, demand, tuple(offers))

    def _bid(
        self,
        market: str,
        name: str,
        curves: list[Curve],
        ranges_mw: Sequence[Range],
        store: Store | None,
    ) -> None:
        connection = self._connection
        bid = CurveBid(name, connection.locations[name], tuple(curves))
        if fault := self._services_fault(bid):
            self.record_event("bid_rejected", f"{name}: {fault}")
        elif not self.vetted(name, curves, ranges_mw):
            return
        elif connection.feeder:
            self.send(
                connection.operator,
                DeviceBids((DeviceBid(name, bid.curves, tuple(ranges_mw), store),)),
            )
        else:
            self.send(connection.operator, Bids(market, (bid,)))

    def _services_fault(self, bid: CurveBid) -> str | None:
        if not (offers := [offer for curve in bid.curves for offer in curve.services]):
            return None
        most_mw = self._regulation.power_mw + 1e-9
        if any(offer.product in MILEAGE_OF and offer.power_mw > most_mw for offer in offers):
            return "it offers more regulation than it has"
        rated = structs.replace(bid, range_mw=self._devices[bid.resource].rated_mw)
        return services_fault(rated, self._products, self.opening.price_cap)
