"""A battery's owner: at a transmission bus, or on a feeder, where it trades with the DSO."""

from dataclasses import dataclass

from msgspec import Struct

from ..cosim.participant import handles
from ..grid.battery import Battery
from ..market.bids import Bid, Curve, CurveBid, StorageOffer, yielding_to_load
from ..market.ledger import (
    DAY_AHEAD,
    DISTRIBUTION_DAY_AHEAD,
    DISTRIBUTION_REAL_TIME,
    ENERGY,
    REAL_TIME,
)
from ..market.records import Cost, Reading, StorageStatus
from .base import Setup
from .messages import (
    RECORDER,
    Awards,
    Bids,
    CostReport,
    DeviceReading,
    Prices,
    Readings,
    SetPoint,
    StorageReport,
)
from .phases import Phase
from .strategies.battery import BatteryDay, BatteryInterval, BatteryStrategy, IsoScheduled
from .trader import Trader


@dataclass(frozen=True)
class Connection:
    operator: str  # the ISO, or the feeder's DSO
    location: str  # in that operator's market
    wholesale_bus: str
    feeder: str | None = None


class BatteryState(Struct):
    soc_mwh: float = 0.0
    last_price: float | None = None


class BatteryOwner(Trader):
    state_type = BatteryState
    state: BatteryState

    def __init__(
        self,
        name: str,
        setup: Setup,
        strategy: BatteryStrategy,
        connection: Connection,
        battery: Battery,
        soc_mwh: float,
        wear_usd_per_mwh: float,
    ) -> None:
        super().__init__(name, setup, strategy)
        self._strategy, self._connection, self._battery = strategy, connection, battery
        self._wear_usd_per_mwh = wear_usd_per_mwh
        self.state.soc_mwh = soc_mwh
        on_feeder = connection.feeder is not None
        self._day_ahead = DISTRIBUTION_DAY_AHEAD if on_feeder else DAY_AHEAD
        self._real_time = DISTRIBUTION_REAL_TIME if on_feeder else REAL_TIME
        self._day_ahead_mw: list[float] = []
        self._day_ahead_prices: list[float] = []
        self._dispatch_mw = 0.0

    @handles(Phase.DAY_AHEAD_OFFER)
    def bid_day_ahead(self) -> None:
        self._day_ahead_mw = [0.0] * self.day.hours
        battery, soc_mwh, wear = self._battery, self.state.soc_mwh, self._wear_usd_per_mwh
        if isinstance(self._strategy, IsoScheduled):
            self._bid(
                self._day_ahead,
                StorageOffer(self.name, self._connection.location, battery, soc_mwh, wear),
            )
            return
        view = vars(self.day_view(self._connection.wholesale_bus))
        day = BatteryDay(**view, battery=battery, soc_mwh=soc_mwh, wear_usd_per_mwh=wear)
        curves = self.plain(self._strategy.day_ahead(day), list[Curve], "a list of Curve")
        self._bid_curves(self._day_ahead, curves, self.opening.hours)

    @handles(Phase.OFFER)
    def bid_real_time(self) -> None:
        hour = self.hour
        interval = BatteryInterval(
            self.calendar.local(self.now_s),
            self.calendar.interval_h,
            self._battery,
            self.state.soc_mwh,
            self._day_ahead_mw[hour],
            self._day_ahead_prices[hour],
            self.state.last_price,
        )
        curve = self.plain(self._strategy.real_time(interval), Curve, "a Curve")
        self._bid_curves(self._real_time, [curve], 1)

    @handles(Prices)
    def note_prices(self, sender: str, message: Prices) -> None:
        if sender == self._connection.operator and message.product == ENERGY:
            column = message.locations.index(self._connection.location)
            if message.market == self._day_ahead:
                self._day_ahead_prices = [hour[column] for hour in message.prices]
            else:
                self.state.last_price = message.prices[0][column]

    @handles(Awards)
    def note_awards(self, sender: str, message: Awards) -> None:
        if message.market == self._day_ahead:
            self._day_ahead_mw = [award.power_mw for award in message.awards]
        else:
            self._dispatch_mw = message.awards[0].power_mw

    @handles(Phase.DELIVER)
    def deliver(self) -> None:
        connection, wanted_mw = self._connection, self._dispatch_mw
        power_mw = self._battery.feasible_mw(
            self.state.soc_mwh, wanted_mw, self.calendar.interval_h
        )
        if abs(power_mw - wanted_mw) > 1e-6:
            self.record_event(
                "dispatch_missed", f"dispatched to {wanted_mw:g} MW, able to hold {power_mw:g}"
            )
        self._dispatch_mw = 0.0
        if connection.feeder:
            self.send(connection.feeder, SetPoint(power_mw))
        else:
            reading = Reading(self.name, self.name, connection.location, power_mw)
            self.send(connection.operator, Readings(REAL_TIME, (reading,)))
            self._follow_meter(power_mw)

    @handles(DeviceReading)
    def note_reading(self, sender: str, reading: DeviceReading) -> None:
        self._follow_meter(reading.delivered_mw)

    def _follow_meter(self, power_mw: float) -> None:
        battery, hours = self._battery, self.calendar.interval_h
        soc_mwh = battery.soc_after(self.state.soc_mwh, power_mw, hours)
        # Only rounding can pass a limit here. The audit checks that it is no more.
        self.state.soc_mwh = min(max(soc_mwh, battery.min_soc_mwh), battery.max_soc_mwh)
        charge_mw, discharge_mw = max(0.0, -power_mw), max(0.0, power_mw)
        wear_usd = self._wear_usd_per_mwh * discharge_mw * hours
        status = StorageStatus(
            self.now_s, self.name, self.state.soc_mwh, charge_mw, discharge_mw, wear_usd
        )
        self.send(RECORDER, StorageReport(status))
        if wear_usd:
            self.send(
                RECORDER, CostReport((Cost(self.now_s, self.name, self.name, "wear", wear_usd),))
            )

    def _bid_curves(self, market: str, curves: list[Curve], periods: int) -> None:
        rating_mw = self._battery.power_mw
        if valid := self.vetted(self.name, curves, periods, -rating_mw, rating_mw):
            bid = tuple(yielding_to_load(curve, self.opening.price_cap) for curve in valid)
            self._bid(market, CurveBid(self.name, self._connection.location, bid))

    def _bid(self, market: str, bid: Bid) -> None:
        self.send(self._connection.operator, Bids(market, (bid,)))
