"""A generating company: it offers its units, follows their dispatch and counts their true costs."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from msgspec import Struct

from ..core.arrays import Floats
from ..core.time import HOUR_S
from ..cosim.participant import handles
from ..grid.profiles import Series
from ..grid.units import ThermalUnit, UnitCosts, VariableUnit
from ..market.bids import Bid, Curve, CurveBid, UnitOffer
from ..market.ledger import DAY_AHEAD, ENERGY, REAL_TIME
from ..market.records import Award, Cost, Reading, Response
from ..market.services import ServiceOffer, most_service_mw
from ..market.wholesale.unit_operation import UnitState
from .base import Setup
from .messages import RECORDER, AgcSignals, Awards, Bids, CostReport, Readings, Responses
from .phases import Phase
from .strategies.generator import GeneratorStrategy, RenewablePeriod, UnitDay
from .trader import Trader

_NO_AGC = AgcSignals(1, {})


class GeneratorState(Struct):
    units: dict[str, UnitState] = {}


class Generator(Trader):
    state_type = GeneratorState
    state: GeneratorState

    def __init__(
        self,
        name: str,
        setup: Setup,
        strategy: GeneratorStrategy,
        iso: str,
        thermal_units: Sequence[ThermalUnit],
        variable_units: Sequence[VariableUnit],
        availability: Series,
    ) -> None:
        super().__init__(name, setup, strategy)
        self._strategy, self._iso = strategy, iso
        self._thermal_units = {unit.name: unit for unit in thermal_units}
        self._variable_units, self._availability = variable_units, availability
        self._available_mw: dict[str, float] = {}
        self._dispatch: tuple[Award, ...] = ()
        self._agc = _NO_AGC

    @handles(Phase.DAY_AHEAD_OFFER)
    def offer_day_ahead(self) -> None:
        offers: list[Bid] = []
        for unit in self._thermal_units.values():
            day = UnitDay(**vars(self.day_view(unit.bus)), unit=unit)
            costs = self.plain(self._strategy.thermal_offer(day), UnitCosts, "a UnitCosts")
            offers.append(
                UnitOffer(unit.name, unit.bus, unit.limits, costs, self._service_offers(day, costs))
            )
        if self.opening.day_ahead:
            forecast_mw = self._availability.forecast.mean_mw(
                self.now_s, HOUR_S, self.opening.hours
            )
            offers += self._renewable_bids(DAY_AHEAD, forecast_mw)
        elif self.now_s == self.calendar.start_s:
            self.state.units = dict.fromkeys(self._thermal_units, UnitState(True, None))
        self.send(self._iso, Bids(DAY_AHEAD, tuple(offers)))

    @handles(Phase.OFFER)
    def offer_real_time(self) -> None:
        if self._variable_units:
            available_mw = self._availability.actual.mean_mw(
                self.now_s, self.calendar.interval_s, 1
            )
            names = (unit.name for unit in self._variable_units)
            self._available_mw = dict(zip(names, available_mw[0].tolist(), strict=True))
            self.send(self._iso, Bids(REAL_TIME, self._renewable_bids(REAL_TIME, available_mw)))

    @handles(Awards)
    def note_awards(self, sender: str, message: Awards) -> None:
        if message.market == REAL_TIME:
            self._dispatch = message.awards
        elif self.now_s == self.calendar.start_s:
            # The run begins with the units as the first hour's commitment has them.
            for award in message.awards:
                if award.time == self.now_s and award.committed:
                    self.state.units[award.resource] = UnitState(True, None)

    @handles(AgcSignals)
    def note_agc(self, sender: str, signals: AgcSignals) -> None:
        self._agc = signals

    @handles(Phase.DELIVER)
    def deliver(self) -> None:
        readings, responses, costs = [], [], []
        serving = {award.resource for award in self._dispatch if award.product != ENERGY}
        for award in (award for award in self._dispatch if award.product == ENERGY):
            power_mw = min(award.power_mw, self._available_mw.get(award.resource, award.power_mw))
            if award.resource in serving:
                responses.append(self._respond(self._thermal_units[award.resource], power_mw))
                power_mw = float(np.mean(responses[-1].power_mw))
            readings.append(Reading(self.name, award.resource, award.location, power_mw))
            if award.committed is not None:
                costs += self._run(self._thermal_units[award.resource], award.committed, power_mw)
        self._dispatch, self._agc = (), _NO_AGC
        self.send(self._iso, Readings(REAL_TIME, tuple(readings)))
        if responses:
            self.send(self._iso, Responses(tuple(responses)))
        if costs:
            self.send(RECORDER, CostReport(tuple(costs)))

    def _service_offers(self, day: UnitDay, costs: UnitCosts) -> tuple[ServiceOffer, ...]:
        answer = self._strategy.service_offers(day, costs) if day.products else []
        offers = self.plain(answer, list[ServiceOffer], "a list of ServiceOffer")
        for offer in offers:
            if offer.power_mw > (most_mw := most_service_mw(day.unit.limits, offer.product)) + 1e-9:
                self.record_event(
                    "bid_rejected",
                    f"{day.unit.name}: it can give {most_mw:g} MW of {offer.product} at most",
                )
                return ()
        return tuple(offers)

    def _respond(self, unit: ThermalUnit, base_mw: float) -> Response:
        """Follow any AGC as fast as the unit ramps."""
        asked_mw, step_h = self._agc.setpoints_mw.get(unit.name, (0.0,)), self._agc.step_s / HOUR_S
        down_mw, up_mw = (
            unit.limits.ramp_down_mw_per_h * step_h,
            unit.limits.ramp_up_mw_per_h * step_h,
        )
        trace_mw = accumulate(
            asked_mw, lambda now, asked: min(max(asked, now - down_mw), now + up_mw)
        )
        return Response(
            unit.name, tuple(base_mw + mw for mw in trace_mw), unit.limits.max_mw - base_mw
        )

    def _renewable_bids(self, market: str, available_mw: Floats) -> tuple[CurveBid, ...]:
        by_unit, limits = (
            available_mw.T.tolist(),
            (self.opening.price_floor, self.opening.price_cap),
        )
        times = [self.calendar.local(self.now_s + n * HOUR_S) for n in range(len(available_mw))]
        answers = [
            [
                self._strategy.renewable_offer(RenewablePeriod(market, time, unit, mw, *limits))
                for time, mw in zip(times, periods, strict=True)
            ]
            for unit, periods in zip(self._variable_units, by_unit, strict=True)
        ]
        offered = self.plain(answers, list[list[Curve]], "a Curve")
        return tuple(
            CurveBid(unit.name, unit.bus, valid)
            for unit, curves, periods in zip(self._variable_units, offered, by_unit, strict=True)
            if (
                valid := self.vetted(
                    unit.name, curves, [(0.0, max(unit.max_mw, mw)) for mw in periods]
                )
            )
        )

    def _run(self, unit: ThermalUnit, on: bool, output_mw: float) -> list[Cost]:
        """Run a unit for one interval, and return what that cost."""
        state = self.state.units.get(unit.name) or UnitState(False, None)
        if not (on or state.on):
            return []
        self.state.units[unit.name] = state.after(self.now_s, on, output_mw)
        running_usd_per_h = on * unit.costs.running_usd_per_h(output_mw - unit.limits.min_mw)
        spent_usd = {
            "start" if on else "stop": state.switch_usd(self.now_s, on, unit.costs),
            "running": running_usd_per_h * self.calendar.interval_h,
        }
        return [
            Cost(self.now_s, self.name, unit.name, kind, usd)
            for kind, usd in spent_usd.items()
            if usd
        ]
