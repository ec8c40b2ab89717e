"""A battery owner: at transmission buses, or on a feeder, where it trades with the DSO."""

import numpy as np

from ...core.arrays import Floats
from ...cosim.participant import handles
from ...market.ledger import (
    ENERGY,
    REAL_TIME,
)
from ...market.records import Cost, Reading, Response
from ..messages import (
    RECORDER,
    AgcSignals,
    Awards,
    CostReport,
    DeviceReading,
    Readings,
    Responses,
    SetPoint,
    StorageReport,
)
from ..phases import Phase
from .bidder import BatteryBidder
from .site import RunningSite


class BatteryOwner(BatteryBidder):
    """Follows its awards and AGC as far as its batteries can, and reports what they did."""

    @handles(Awards)
    def note_awards(self, sender: str, message: Awards) -> None:
        for award in message.awards:
            site = self._sites[award.resource]
            held_mw = (
                site.day_ahead_mw[self.day.hour_of(award.time)]
                if message.market == self._day_ahead
                else site.dispatch_mw
            )
            held_mw[award.product] = award.power_mw

    @handles(AgcSignals)
    def note_agc(self, sender: str, signals: AgcSignals) -> None:
        for resource, setpoints_mw in signals.setpoints_mw.items():
            self._sites[resource].agc_mw = np.array(setpoints_mw)

    @handles(Phase.DELIVER)
    def deliver(self) -> None:
        readings, responses = [], []
        for name, site in self._sites.items():
            power_mw, trace_mwh = site.follow(self.calendar.interval_h)
            wanted_mw = site.dispatch_mw.get(ENERGY, 0.0)
            if site.agc_mw is None and abs(power_mw[0] - wanted_mw) > 1e-6:
                self.record_event(
                    "dispatch_missed",
                    f"{name} was dispatched to {wanted_mw:g} MW, and held {power_mw[0]:g}",
                )
            if site.dispatch_mw.keys() - {ENERGY}:
                reserve_mw = site.reserve_held_mw(trace_mwh, self._terms.needs.reserve_h)
                responses.append(Response(name, tuple(power_mw.tolist()), reserve_mw))
            site.dispatch_mw, site.agc_mw = {}, None
            if self._feeder:
                self.send(self._feeder, SetPoint(name, power_mw.item()))
            else:
                readings.append(
                    Reading(self.name, name, site.spec.location, float(power_mw.mean()))
                )
                self._record(site, power_mw)
        if readings:
            self.send(self._operator, Readings(REAL_TIME, tuple(readings)))
        if responses:
            self.send(self._operator, Responses(tuple(responses)))

    @handles(DeviceReading)
    def note_reading(self, sender: str, reading: DeviceReading) -> None:
        self._record(self._sites[reading.resource], np.array([reading.delivered_mw]))

    def _record(self, site: RunningSite, power_mw: Floats) -> None:
        plan, period_h, planned_usd = site.plan, self.calendar.interval_h, None
        if plan:
            period = self._interval if site.plan_is_real_time else self.hour
            planned_usd = float(plan.wear_usd[period]) * period_h / plan.period_h
        status = site.record(self.now_s, self.name, power_mw, period_h, planned_usd)
        self.send(RECORDER, StorageReport(status))
        if status.wear_usd:
            cost = Cost(self.now_s, self.name, status.resource, "wear", status.wear_usd)
            self.send(RECORDER, CostReport((cost,)))
