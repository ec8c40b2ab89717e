"""A prosumer: load, solar and a battery behind one meter, which trades with its neighbours."""

import numpy as np

from ...cosim.participant import handles
from ...market.bids import Curve, CurveBid
from ...market.ledger import LOCAL
from ...market.retail import self_consumption
from ...market.retail.devices import HomeBattery
from ...market.retail.rates import Tariffs
from ..base import Setup
from ..messages import Bids, DeviceReading, MeterForecast, SetPoint
from ..phases import Phase
from ..strategies.household import ProsumerInterval, ProsumerStrategy
from .base import OWN, Household, Premises, was_delivered

_LOOK_AHEAD_HOURS = 24


class Prosumer(Household):
    def __init__(
        self, name: str, setup: Setup, strategy: ProsumerStrategy, premises: Premises, location: str
    ) -> None:
        super().__init__(name, setup, strategy, premises)
        self._strategy, self._location = strategy, location
        self._battery = premises.device if isinstance(premises.device, HomeBattery) else None

    @handles(Phase.FORECAST)
    def send_forecast(self) -> None:
        hours = self.day.hours
        self._surplus_mw = self._expected_mw(OWN, hours + _LOOK_AHEAD_HOURS)
        meter_mw = self._surplus_mw[:hours]
        if self._battery:
            meter_mw = self_consumption.expected_meter_mw(
                self._battery, self._tariffs, self.state.stored_mwh, meter_mw
            )
        self.send(self._premises.operator, MeterForecast({self.name: tuple(meter_mw.tolist())}))

    @handles(Phase.OFFER)
    def bid(self) -> None:
        interval, own_mw = self._interval(), self._own_mw
        least_mw, most_mw = interval.battery_range_mw
        curve = self.plain(self._strategy.bid(interval), Curve, "a Curve")
        curves = self.vetted(self.name, [curve], [(own_mw + least_mw, own_mw + most_mw)], False)
        bid = CurveBid(self.name, self._location, curves or (Curve(own_mw),))
        self.send(self._premises.operator, Bids(LOCAL, (bid,)))

    @handles(SetPoint)
    def follow(self, sender: str, setpoint: SetPoint) -> None:
        self.send(self._premises.feeder, setpoint)
        self._setpoint_mw = setpoint.power_mw

    @handles(DeviceReading)
    def note_reading(self, sender: str, reading: DeviceReading) -> None:
        """Cut off from the feeder, its battery cannot trade, and serves only its own premises."""
        if battery := self._battery:
            meter_mw = self._setpoint_mw if was_delivered(self._setpoint_mw, reading) else 0.0
            least_mw, most_mw = self_consumption.feasible_range_mw(
                battery, self.state.stored_mwh, self.calendar.interval_h
            )
            self._run_device(battery, min(max(meter_mw - self._own_mw, least_mw), most_mw))

    @property
    def _tariffs(self) -> Tariffs:
        assert self._terms.tariffs is not None  # a scenario with prosumers must give them
        return self._terms.tariffs

    def _interval(self) -> ProsumerInterval:
        battery, tariffs, stored_mwh = self._battery, self._tariffs, self.state.stored_mwh
        period_h, range_mw, truthful = self.calendar.interval_h, (0.0, 0.0), Curve(self._own_mw)
        if battery:
            range_mw = self_consumption.feasible_range_mw(battery, stored_mwh, period_h)
            hours_done = (self.now_s + self.calendar.interval_s - self.day.start_s) / 3600
            # Each hour counts for the share of it that is still to come.
            shares = np.clip(np.arange(1, len(self._surplus_mw) + 1) - hours_done, 0.0, 1.0)
            ahead_mw = (shares * self._surplus_mw)[self.hour : self.hour + _LOOK_AHEAD_HOURS + 1]
            truthful = self_consumption.trading_curve(
                battery, tariffs, stored_mwh, self._own_mw, ahead_mw, period_h
            )
        return ProsumerInterval(
            self.calendar.local(self.now_s),
            period_h,
            self._own_mw,
            stored_mwh,
            range_mw,
            tariffs.import_price,
            tariffs.export_price,
            truthful,
        )
