"""The feeder's physics: each interval it solves the AC power flow, and reads the meters."""

from msgspec import Struct, structs

from ..core.arrays import Floats
from ..core.time import HOUR_S
from ..cosim.participant import handles
from ..grid.feeder import Feeder, FeederState, PowerFlow
from ..grid.outages import Outages
from ..grid.profiles import Series
from ..market.records import FeederStatus, Reading
from .base import Agent, Setup
from .feeder_messages import MOST_NODES_EACH_INTERVAL, FeederMap, NodeVoltages
from .history import hours_before
from .messages import (
    LOAD,
    RECORDER,
    DeviceReading,
    FeederDispatch,
    FeederReport,
    Observations,
    Readings,
    SetPoint,
    Telemetry,
)
from .metering import Metering
from .phases import Phase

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
        buyer: str | None,
        metering: Metering,
        line_outages: Outages,
    ) -> None:
        super().__init__(name, setup)
        self._line_outages = line_outages
        self._feeder, self._copies, self._load_scale = feeder, copies, load_scale
        self._buyer, self._metering = buyer, metering
        self._nominal_mw = copies * feeder.nominal_load_mw
        self.state.controls = feeder.state()
        self._scale = 0.0
        self._setpoints_mw: dict[str, float] = {}
        self._linear_error_pu: float | None = None
        phases = {f"{bus}.{n}" for bus in feeder.buses for n in feeder.phases_at(bus)}
        self._live = [number for number, node in enumerate(feeder.nodes) if node in phases]
        self._unrecorded: list[tuple[int, PowerFlow]] = []

    @handles(Phase.WARM_UP)
    def send_history(self) -> None:
        scales = hours_before(self._load_scale, self.now_s, self.calendar.history_days)
        self._send_observations(self.now_s - len(scales) * HOUR_S, scales)

    @handles(Phase.OPEN)
    def begin_day(self) -> None:
        # Every day starts from saved controls, so a day after a restart is the same as any other.
        assert self.state.controls is not None
        feeder = self._feeder
        feeder.restore(self.state.controls)
        nodes = tuple(feeder.nodes[number] for number in self._live)
        devices = {device: feeder.bus_of(device) for device in feeder.devices}
        self.send(RECORDER, FeederMap(feeder.drawing, nodes, feeder.voltage_limits_pu, devices))

    @handles(Phase.OFFER)
    def send_telemetry(self) -> None:
        self._scale = self._load_scale.actual.mean_mw(
            self.now_s, self.calendar.interval_s, 1
        ).item()
        self._setpoints_mw, controls = {}, self._feeder.state()
        if (lines := tuple(sorted(self._line_outages.at(self.now_s)))) != controls.open_lines:
            self._feeder.restore(structs.replace(controls, open_lines=lines))
            self.record_event("lines_switched", f"now open: {', '.join(lines) or 'none'}")
        if self._buyer:
            self.send(self._buyer, Telemetry(self._scale * self._nominal_mw, self._feeder.state()))

    @handles(FeederDispatch)
    def note_dispatch(self, sender: str, dispatch: FeederDispatch) -> None:
        self._scale *= dispatch.served_share
        self._linear_error_pu = dispatch.linear_error_pu

    @handles(SetPoint)
    def note_setpoint(self, sender: str, setpoint: SetPoint) -> None:
        self._setpoints_mw[setpoint.resource] = setpoint.power_mw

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
            Reading(meter.agent, meter.resource, meter.location, -share * status.load_mw)
            for meter, share in self._metering.load_shares
        ]
        for meter in self._metering.devices:
            delivered_mw = devices_mw.get(meter.resource, 0.0)
            readings.append(Reading(meter.agent, meter.resource, meter.location, delivered_mw))
            self.send(meter.agent, DeviceReading(meter.resource, delivered_mw))
        self.send(self._buyer or RECORDER, Readings(self._metering.market, tuple(readings)))
        self.send(self._buyer or RECORDER, FeederReport(status))
        self._record_voltages(flow)

    @handles(Phase.CLOSE)
    def end_day(self) -> None:
        self.state.controls, day = self._feeder.state(), self.day
        self._send_observations(
            day.start_s, self._load_scale.actual.mean_mw(day.start_s, HOUR_S, day.hours)
        )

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
            len(voltages) + len(overloads), len(voltages), len(overloads), self._linear_error_pu,
        )  # fmt: skip

    def _assumed(self) -> FeederStatus:
        """The rule for a failed power flow: all deliver as scheduled, and losses are zero."""
        self.record_event(
            "power_flow_failed",
            "no convergence; settled on nominal load and set-points, with no losses",
        )
        load_mw = self._scale * self._nominal_mw
        source_mw = load_mw - sum(self._setpoints_mw.values())
        return FeederStatus(
            self.now_s, self.name, False, source_mw, load_mw, 0.0, None, None, 0, 0, 0
        )

    def _record_voltages(self, flow: PowerFlow) -> None:
        if flow.converged:
            self._unrecorded.append((self.now_s, flow))
        ends_hour = self.day.hour_of(self.now_s + self.calendar.interval_s) > self.hour
        if self._unrecorded and (ends_hour or len(self._live) <= MOST_NODES_EACH_INTERVAL):
            time_s, worst = max(self._unrecorded, key=lambda timed: _stress(timed[1]))
            voltages_pu = worst.voltages_pu[self._live].round(4)
            self.send(RECORDER, NodeVoltages(time_s, tuple(voltages_pu.tolist())))
            self._unrecorded.clear()

    def _record_worst(self, kind: str, worst_first: list[str]) -> None:
        if worst_first:
            others = len(worst_first) - _MOST_NAMED
            rest = f" and {others} more" if others > 0 else ""
            self.record_event(kind, ", ".join(worst_first[:_MOST_NAMED]) + rest)

    def _send_observations(self, start_s: int, scales: Floats) -> None:
        if self._buyer:
            load_mw = tuple((scales * self._nominal_mw).tolist())
            self.send(self._buyer, Observations(LOAD, start_s, (self.name,), load_mw))


def _stress(flow: PowerFlow) -> tuple[int, float]:
    return len(flow.voltage_violations), flow.v_max_pu - flow.v_min_pu
