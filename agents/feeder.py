"""The feeder's physics: each interval it solves the AC power flow, and reads the meters."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.time import HOUR_S
from ..cosim.participant import handles
from ..grid.feeder import Feeder, FeederState, PowerFlow
from ..grid.profiles import Series
from ..market.ledger import DISTRIBUTION_REAL_TIME
from ..market.records import FeederStatus, Reading
from .base import Agent, Setup
from .history import hours_before
from .load_serving import customers_of, load_resource
from .messages import (
    LOAD,
    RECORDER,
    DeviceReading,
    FeederReport,
    LoadEstimate,
    LoadShed,
    Observations,
    Readings,
    SetPoint,
)
from .phases import Phase

_ESTIMATE_POINTS = 9
_MOST_NAMED = 3  # of the violations in one event


class FeederAgentState(Struct):
    controls: FeederState | None = None


class FeederAgent(Agent):
    """Stands for `copies` identical feeders. All that it says and hears is a total over them."""

    state_type = FeederAgentState
    state: FeederAgentState

    def __init__(
        self,
        name: str,
        setup: Setup,
        feeder: Feeder,
        copies: int,
        load_scale: Series,
        most_load_scale: float,
        dso: str | None,
        device_locations: Mapping[str, str],
    ) -> None:
        super().__init__(name, setup)
        self._feeder, self._copies, self._load_scale = feeder, copies, load_scale
        self._dso, self._device_locations = dso, device_locations
        self.state.controls = feeder.state()
        self._scales, self._draws_mw = self._measure_draw(most_load_scale)
        self._scale = 0.0
        self._setpoints_mw: dict[str, float] = {}
        self._drawn_mw: list[float] = []  # by the loads and losses, in each interval of the day

    @handles(Phase.WARM_UP)
    def send_history(self) -> None:
        draw_mw = self._expected_draw_mw(hours_before(self._load_scale, self.now_s))
        self._send_observations(self.now_s - len(draw_mw) * HOUR_S, draw_mw)

    @handles(Phase.OPEN)
    def begin_day(self) -> None:
        # Every day starts from saved controls, so a day after a restart is the same as any other.
        assert self.state.controls is not None
        self._feeder.restore(self.state.controls)
        self._drawn_mw = []

    @handles(Phase.OFFER)
    def estimate_load(self) -> None:
        scale = self._load_scale.actual.mean_mw(self.now_s, self.calendar.interval_s, 1)
        self._scale, self._setpoints_mw = scale.item(), {}
        if self._dso:
            self.send(self._dso, LoadEstimate(self._expected_draw_mw(scale).item()))

    @handles(LoadShed)
    def shed_load(self, sender: str, shed: LoadShed) -> None:
        self._scale *= shed.served_share

    @handles(SetPoint)
    def note_setpoint(self, sender: str, setpoint: SetPoint) -> None:
        self._setpoints_mw[sender] = setpoint.power_mw

    @handles(Phase.POWER_FLOW)
    def solve(self) -> None:
        copies = self._copies
        flow = self._feeder.solve(
            self._scale, {d: mw / copies for d, mw in self._setpoints_mw.items()}
        )
        if flow.converged:
            status = self._measured(flow)
            devices_mw = {device: copies * mw for device, mw in flow.device_mw.items()}
        else:
            status, devices_mw = self._assumed(), self._setpoints_mw
        readings = [
            Reading(customers_of(self.name), load_resource(self.name), self.name, -status.load_mw)
        ]
        for device, location in self._device_locations.items():
            readings.append(Reading(device, device, location, devices_mw.get(device, 0.0)))
            self.send(device, DeviceReading(readings[-1].delivered_mw))
        self.send(self._dso or RECORDER, Readings(DISTRIBUTION_REAL_TIME, tuple(readings)))
        self.send(self._dso or RECORDER, FeederReport(status))
        self._drawn_mw.append(status.load_mw + status.loss_mw)

    @handles(Phase.CLOSE)
    def end_day(self) -> None:
        self.state.controls = self._feeder.state()
        hourly_mw = np.reshape(self._drawn_mw, (self.day.hours, -1)).mean(axis=1, keepdims=True)
        self._send_observations(self.day.start_s, hourly_mw)

    def _measured(self, flow: PowerFlow) -> FeederStatus:
        if not flow.controls_settled:
            self.record_event("controls_unsettled", "regulators or capacitors were still moving")
        voltages = sorted(flow.voltage_violations, key=lambda node: -abs(node[1] - 1))
        overloads = sorted(flow.overloads, key=lambda element: -element[1])
        self._record_worst("voltage_violation", [f"{node} at {pu:.4f} pu" for node, pu in voltages])
        self._record_worst("overload", [f"{name} at {share:.0%}" for name, share in overloads])
        source_mw, load_mw, loss_mw = (
            self._copies * mw for mw in (flow.source_mw, flow.load_mw, flow.loss_mw)
        )
        return FeederStatus(
            self.now_s, self.name, True, source_mw, load_mw, loss_mw, flow.v_min_pu, flow.v_max_pu,
            len(voltages) + len(overloads), len(voltages), len(overloads),
        )  # fmt: skip

    def _assumed(self) -> FeederStatus:
        """The rule for a failed power flow: all deliver as scheduled, and losses are zero."""
        self.record_event(
            "power_flow_failed",
            "no convergence; settled on nominal load and set-points, with no losses",
        )
        load_mw = self._copies * self._scale * self._feeder.nominal_load_mw
        source_mw = load_mw - sum(self._setpoints_mw.values())
        return FeederStatus(
            self.now_s, self.name, False, source_mw, load_mw, 0.0, None, None, 0, 0, 0
        )

    def _record_worst(self, kind: str, worst_first: list[str]) -> None:
        if worst_first:
            others = len(worst_first) - _MOST_NAMED
            rest = f" and {others} more" if others > 0 else ""
            self.record_event(kind, ", ".join(worst_first[:_MOST_NAMED]) + rest)

    def _measure_draw(self, most_scale: float) -> tuple[Floats, Floats]:
        """Solve the feeder alone at several load levels, to estimate its draw at any other."""
        scales = np.linspace(0.0, most_scale, _ESTIMATE_POINTS)
        flows = [self._feeder.solve(scale) for scale in scales.tolist()]
        if not flows[0].converged:
            raise InputError(f"The feeder '{self.name}' does not converge even with no load.")
        nominal_mw = scales * self._feeder.nominal_load_mw
        draws_mw = np.where([f.converged for f in flows], [f.source_mw for f in flows], nominal_mw)
        return scales, self._copies * draws_mw

    def _expected_draw_mw(self, scale: Floats) -> Floats:
        draw_mw: Floats = np.interp(scale, self._scales, self._draws_mw)
        return draw_mw

    def _send_observations(self, start_s: int, draw_mw: Floats) -> None:
        if self._dso:
            self.send(self._dso, Observations(LOAD, start_s, (self.name,), tuple(draw_mw.tolist())))
