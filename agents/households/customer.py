"""A retail customer, with an inelastic part, an elastic part or both: Cai (2020), 3.1.3.

A flexible load's baseline is part of its inelastic load. Only its departure from that baseline is
a grid service.
"""

import numpy as np

from ...core.time import HOUR_S
from ...cosim.participant import handles
from ...market.ledger import GRID_SERVICE
from ..base import Setup
from ..messages import Awards, DeviceReading, Enrolment, MeterForecast, Prices, SetPoint
from ..phases import Phase
from ..strategies.household import CustomerDay, CustomerStrategy
from .base import OWN, SHARE, Household, Premises, was_delivered


def fixed_resource(customer: str) -> str:
    return f"{customer}/load"


def share_resource(customer: str) -> str:
    return f"{customer}/feeder_load"


class Customer(Household):
    """Its elastic device's resource has the customer's own name."""

    def __init__(
        self,
        name: str,
        setup: Setup,
        strategy: CustomerStrategy,
        premises: Premises,
        threshold_rate: float,
        has_fixed_meter: bool,
    ) -> None:
        super().__init__(name, setup, strategy, premises)
        self._strategy, self._threshold_rate = strategy, threshold_rate
        self._has_fixed_meter = has_fixed_meter

    @handles(Phase.FORECAST)
    def enrol(self) -> None:
        premises, hours, rate = self._premises, self.day.hours, self._terms.subsidy_rate
        device, self._schedule_mw = premises.device, [0.0] * hours
        self._baseline_mw = device.baseline_mw(self._clock_hours) if device else np.zeros(hours)
        expected_mw = {}
        if self._has_fixed_meter:
            own_mw = self._expected_mw(OWN, hours) - self._baseline_mw
            expected_mw[fixed_resource(self.name)] = tuple(own_mw.tolist())
        if premises.feeder_load:
            expected_mw[share_resource(self.name)] = tuple(self._expected_mw(SHARE, hours).tolist())
        if expected_mw:
            self.send(premises.operator, MeterForecast(expected_mw))
        if device and (rate is None or rate >= self._threshold_rate):
            self._flexibility = device.day(self._clock_hours, self.state.stored_mwh)
            self.send(premises.operator, Enrolment(self._flexibility))

    @handles(Prices)
    def note_prices(self, sender: str, message: Prices) -> None:
        if sender == self._premises.operator and message.product == GRID_SERVICE:
            self._prices = np.array(message.prices)[:, 0]

    @handles(Awards)
    def decide(self, sender: str, message: Awards) -> None:
        suggested_mw = np.array([a.power_mw for a in message.awards if a.product == GRID_SERVICE])
        if not len(suggested_mw):
            return
        day = CustomerDay(
            tuple(map(self.calendar.local, range(self.day.start_s, self.day.end_s, HOUR_S))),
            self._flexibility,
            self._prices,
            suggested_mw,
            self._terms.margin_usd_per_mwh * float(np.abs(suggested_mw).sum()),
            self.solver,
        )
        answer = self._strategy.schedule(day)
        wanted_mw = self.plain(answer, list[float], "a power for each hour")
        is_idle = wanted_mw == self._schedule_mw  # always allowed, whatever it ends the day with
        if not is_idle and (fault := self._flexibility.fault(wanted_mw)):
            self.record_event("bid_rejected", f"its schedule: {fault}. It stays idle")
        else:
            self._schedule_mw = wanted_mw

    @handles(Phase.OFFER)
    def set_meters(self) -> None:
        premises, setpoints = self._premises, []
        if self._has_fixed_meter:
            fixed_mw = self._own_mw - float(self._baseline_mw[self.hour])
            setpoints.append(SetPoint(fixed_resource(self.name), fixed_mw))
        if premises.device:
            # While cut off it could not run, so it may now be too full or empty for its schedule.
            least_mw, most_mw = premises.device.store.held_range_mw(
                self.state.stored_mwh, self.calendar.interval_h
            )
            self._device_mw = min(max(self._schedule_mw[self.hour], least_mw), most_mw)
            setpoints.append(SetPoint(self.name, self._device_mw))
        for setpoint in setpoints:
            self.send(premises.operator, setpoint)  # which buys real-time energy on this
            self.send(premises.feeder, setpoint)

    @handles(DeviceReading)
    def note_reading(self, sender: str, reading: DeviceReading) -> None:
        if reading.resource == self.name and (device := self._premises.device):
            is_live = was_delivered(self._device_mw, reading)
            self._run_device(device, self._device_mw if is_live else 0.0)
