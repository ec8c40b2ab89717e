"""A distribution feeder with devices on it, solved one snapshot at a time."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Literal

import numpy as np
from msgspec import structs

from ...core.arrays import Floats
from ...core.errors import InputError, RunError, suggest
from . import engine
from .bundled import bundled_commands
from .controls import (
    FeederState,
    move_controls,
    read_state,
    regulated_transformers,
    require_same_controls,
    write_state,
)
from .devices import Device, device_commands, find_bus, place_device
from .drawing import Drawing, draw
from .layout import survey
from .linear import LinearFeeder
from .meters import Meters, OperatingPoint, PowerFlow, failed_flow
from .monitors import Monitors, Probes
from .script import Command, Script, read_script
from .topology import bus_links, primary_shares
from .wiring import Wiring

if TYPE_CHECKING:
    from .lineariser import Lineariser

_METHODS = ("admittance", "lindistflow")
_NO_SETPOINTS: Mapping[str, float] = MappingProxyType({})
_CUT_OFF_MW = 1e-9


class Feeder:
    """An OpenDSS circuit in an engine of its own.

    `model` is the name of a bundled feeder, or the `Path` of an OpenDSS master file.
    """

    def __init__(
        self, model: str | Path, voltage_limits_pu: tuple[float, float] = (0.95, 1.05)
    ) -> None:
        low_pu, high_pu = voltage_limits_pu
        if not 0 <= low_pu < high_pu:
            raise InputError(
                f"The voltage limits {low_pu} and {high_pu} pu must be low, then high."
            )
        self._limits_pu = (low_pu, high_pu)
        self._dss = dss = engine.new_engine()
        engine.clear_when_dropped(dss, self)
        self._script = _script(model, dss)
        changes = engine.build(dss, self._script)
        self._layout = survey(dss, self._script.end)
        self._regulated = regulated_transformers(dss)
        self._state = read_state(dss, self._regulated)
        self._wiring = Wiring(dss, self._layout, self._regulated)
        self._probes = Probes(dss, self._layout, self._wiring, self._limits_pu)
        self._devices: dict[str, Device] = {}
        self._point: OperatingPoint | None = None  # of the last converged solve
        self._meters: Meters | None = None  # None until the next solve has rebuilt the circuit

        self.files: tuple[Path, ...] = self._script.files
        self.notices: tuple[str, ...] = (*self._script.notices, *changes, *self._layout.notices)
        self.buses: tuple[str, ...] = tuple(bus.name for bus in self._layout.buses.values())
        self.nodes: tuple[str, ...] = self._layout.nodes
        self.nominal_load_mw: float = math.fsum(load.kW() for load in dss.Loads) / 1e3
        self.monitors: Monitors = self._probes.monitors
        self.ports: tuple[str, ...] = self._probes.ports

    @property
    def devices(self) -> tuple[str, ...]:
        """The devices' names, in the order of adding."""
        return tuple(self._devices)

    @property
    def voltage_limits_pu(self) -> tuple[float, float]:
        return self._limits_pu

    @cached_property
    def drawing(self) -> Drawing:
        """Where to draw the energised buses, and the closed branches between them."""
        wiring = self._wiring
        source = wiring.bus_names[wiring.sources[0].nodes[0, 0]]
        live = [bus.name for bus in self._layout.buses.values() if bus.phases]
        buses = list(dict.fromkeys([source, *live]))
        return draw(buses, bus_links(wiring), self._script.coordinates)

    def bus_of(self, device: str) -> str:
        return self._device(device).bus.name

    def add_device(
        self, name: str, bus: str, phases: Sequence[int] | None = None, power_factor: float = 1.0
    ) -> None:
        """Add a constant-power injection, shared equally by `phases`. Q has the sign of P."""
        if name in self._devices:
            raise InputError(f"The device name '{name}' is used twice. Rename one.")
        self._devices[name] = place_device(self._layout, name, bus, phases, power_factor)
        self._meters = None

    def allow_opening(self, line: str) -> None:
        """Let a state's `open_lines` name this line, in lower case."""
        wiring = self._wiring
        lines = {b.name[5:].lower(): n for n, b in enumerate(wiring.branches) if b.kind == "line"}
        if line not in lines:
            raise InputError(f"the feeder has no line '{line}'. {suggest(line, lines)}")
        wiring.movable = sorted({*wiring.movable, lines[line]})

    def phases_at(self, bus: str) -> tuple[int, ...]:
        """Return a bus's energised phases."""
        return find_bus(self._layout, bus).phases

    def phase_shares(self, name: str) -> tuple[float, float, float]:
        """Return the share of a device on each of the primary phases A, B and C."""
        device = self._device(name)
        nodes = [self._wiring.node(device.bus.name, phase) for phase in device.phases]
        if not all(node in self._primary_shares for node in nodes):
            raise InputError(
                f"Device '{name}': no conductor leads from a source to all its phases at bus"
                f" '{device.bus.name}'. Choose other phases."
            )
        a, b, c = np.mean([self._primary_shares[node] for node in nodes], axis=0).tolist()
        return a, b, c

    def solve(
        self,
        load_scale: float = 1.0,
        setpoints_mw: Mapping[str, float] = _NO_SETPOINTS,
        controls: FeederState | None = None,
        hold_controls: bool = False,
    ) -> PowerFlow:
        """Solve with the model's loads scaled, and each device injecting its set-point, or zero.

        Taps and capacitors start from `controls`, if given, and `hold_controls` keeps them there.
        A solve that does not converge leaves them where they started.
        """
        self._check(load_scale, setpoints_mw)
        dss = self._dss
        moved = self._meters is None
        if controls is not None and controls != self._state:
            require_same_controls(controls, self._state)
            if controls.open_lines != self._state.open_lines:
                self._meters = None
            if self._meters:
                move_controls(dss, self._state, controls)
            self._state, moved = controls, True
        meters = self._meters or self._rebuild()
        self._meters = None  # only a sound solution may be the next one's starting point
        dss.Solution.LoadMult(load_scale)
        first = dss.Loads.Count() - len(self._devices) + 1
        for number, name in enumerate(self._devices, start=first):
            dss.Loads.Idx(number)
            dss.Loads.kW(-1e3 * setpoints_mw.get(name, 0.0))
        converged, settled = engine.solve_snapshot(dss, hold_controls)
        if converged:
            acted = dss.Solution.ControlIterations() > 1
            state = self._state
            if acted:
                state = structs.replace(
                    read_state(dss, self._regulated), open_lines=state.open_lines
                )
            if self._point is None or moved or acted:
                moved_s = self._wiring.read_movable(dss)
            else:
                moved_s = self._point.moved_s
            flow, point = meters.read(load_scale, dict(setpoints_mw), state, moved_s, settled)
            if not _unsound(flow, setpoints_mw):
                self._state, self._meters, self._point = state, meters, point
                return flow
        return failed_flow(self.devices, len(self.nodes), len(self.monitors.names))

    def linearise(self, method: Literal["admittance", "lindistflow"]) -> LinearFeeder:
        """Return a linear model around the last converged solve, with taps and capacitors held."""
        if method not in _METHODS:
            raise InputError(f"No linear model is named '{method}'. {suggest(method, _METHODS)}")
        if self._point is None:
            raise RunError("A feeder is linearised around a converged solve, and it has had none.")
        return self._lineariser.linearise(method, self._point, self._devices)

    def state(self) -> FeederState:
        """Return the positions of the taps and capacitors."""
        return self._state

    def restore(self, state: FeederState) -> None:
        """Go to `state` and forget all else, so that later solves do not depend on earlier ones."""
        require_same_controls(state, self._state)
        self._state, self._meters = state, None

    @cached_property
    def _lineariser(self) -> "Lineariser":
        from .lineariser import Lineariser  # it loads scipy

        return Lineariser(self._dss, self._wiring, self._probes, self.nominal_load_mw)

    @cached_property
    def _primary_shares(self) -> dict[int, Floats]:
        return primary_shares(self._wiring)

    def _device(self, name: str) -> Device:
        if name not in self._devices:
            raise InputError(f"The feeder has no device '{name}'. {suggest(name, self._devices)}")
        return self._devices[name]

    def _rebuild(self) -> Meters:
        """Build the circuit anew, which alone clears warm starts and the controls' memories."""
        dss = self._dss
        engine.build(dss, self._script)
        for command in device_commands(self._devices.values()):
            dss.Text.Command(command)
        write_state(dss, self._state)
        engine.start_at_nominal_load(dss)
        return Meters(dss, self._layout, self._probes, self.devices, self._limits_pu)

    def _check(self, load_scale: float, setpoints_mw: Mapping[str, float]) -> None:
        if not 0 <= load_scale < math.inf:
            raise InputError(f"The load scale must be finite and not negative, not {load_scale}.")
        for name, power_mw in setpoints_mw.items():
            self._device(name)
            if not math.isfinite(power_mw):
                raise InputError(f"Device '{name}' needs a finite set-point, not {power_mw}.")


def _script(model: str | Path, dss: engine.Engine) -> Script:
    if isinstance(model, Path):
        return read_script(model, *engine.vocabulary(dss))
    place = f"The bundled feeder {model}"
    return Script(tuple(Command(text, place) for text in bundled_commands(model)), place)


def _unsound(flow: PowerFlow, setpoints_mw: Mapping[str, float]) -> bool:
    """Tell whether OpenDSS stopped at a non-solution: it tests only that voltages stand still."""
    terms_mw = (flow.source_mw, -flow.load_mw, -flow.loss_mw, *flow.device_mw.values())
    balanced = abs(sum(terms_mw)) <= 1e-4 * max(0.1, *map(abs, terms_mw))
    return not balanced or any(
        abs(metered_mw) > _CUT_OFF_MW
        and not math.isclose(metered_mw, setpoints_mw.get(name, 0.0), rel_tol=1e-4, abs_tol=1e-7)
        for name, metered_mw in flow.device_mw.items()
    )
