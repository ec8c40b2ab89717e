"""A distribution feeder with devices on it, solved one snapshot at a time."""

import math
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType

from ...core.errors import InputError, suggest
from . import controls, engine
from .bundled import bundled_commands
from .controls import FeederState
from .devices import device_commands, device_properties
from .layout import survey
from .meters import Meters, PowerFlow, failed_flow
from .script import Command, Script, read_script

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
        # opendssdirect never lets go of a context, so at least give back the circuit's memory.
        weakref.finalize(self, dss.Basic.ClearAll).atexit = False
        self._script = _script(model, dss)
        changes = engine.build(dss, self._script)
        self._layout = survey(dss, self._script.end)
        self._regulated = controls.regulated_transformers(dss)
        self._state = controls.read_state(dss, self._regulated)
        self._devices: dict[str, str] = {}  # name -> OpenDSS properties
        self._meters: Meters | None = None  # None until the next solve has rebuilt the circuit

        self.files: tuple[Path, ...] = self._script.files
        self.notices: tuple[str, ...] = (*self._script.notices, *changes, *self._layout.notices)
        self.buses: tuple[str, ...] = tuple(bus.name for bus in self._layout.buses.values())
        self.nodes: tuple[str, ...] = self._layout.nodes
        self.nominal_load_mw: float = math.fsum(load.kW() for load in dss.Loads) / 1e3

    def add_device(self, name: str, bus: str, phases: Sequence[int] | None = None) -> None:
        """Add a constant-power injection at unity power factor, shared equally by `phases`."""
        if name in self._devices:
            raise InputError(f"The device name '{name}' is used twice. Rename one.")
        self._devices[name] = device_properties(self._layout, name, bus, phases)
        self._meters = None

    def solve(
        self, load_scale: float = 1.0, setpoints_mw: Mapping[str, float] = _NO_SETPOINTS
    ) -> PowerFlow:
        """Solve with the model's loads scaled, and each device injecting its set-point, or zero.

        A solve that does not converge leaves the controls where they were before it.
        """
        self._check(load_scale, setpoints_mw)
        dss = self._dss
        meters = self._meters or self._rebuild()
        self._meters = None  # only a sound solution may be the next one's starting point
        dss.Solution.LoadMult(load_scale)
        first = dss.Loads.Count() - len(self._devices) + 1
        for number, name in enumerate(self._devices, start=first):
            dss.Loads.Idx(number)
            dss.Loads.kW(-1e3 * setpoints_mw.get(name, 0.0))
        converged, settled = engine.solve_snapshot(dss)
        flow = meters.read(settled) if converged else None
        if flow is None or _unsound(flow, setpoints_mw):
            return failed_flow(list(self._devices), len(self.nodes))
        if dss.Solution.ControlIterations() > 1:
            self._state = controls.read_state(dss, self._regulated)
        self._meters = meters
        return flow

    def state(self) -> FeederState:
        """Return the positions of the taps and capacitors."""
        return self._state

    def restore(self, state: FeederState) -> None:
        """Go to `state` and forget all else, so that later solves do not depend on earlier ones."""
        controls.require_same_controls(state, self._state)
        self._state, self._meters = state, None

    def _rebuild(self) -> Meters:
        """Build the circuit anew, which alone clears warm starts and the controls' memories."""
        dss = self._dss
        engine.build(dss, self._script)
        for command in device_commands(self._devices.values()):
            dss.Text.Command(command)
        controls.write_state(dss, self._state)
        engine.start_at_nominal_load(dss)
        return Meters(dss, self._layout, list(self._devices), self._limits_pu)

    def _check(self, load_scale: float, setpoints_mw: Mapping[str, float]) -> None:
        if not 0 <= load_scale < math.inf:
            raise InputError(f"The load scale must be finite and not negative, not {load_scale}.")
        for name, power_mw in setpoints_mw.items():
            if name not in self._devices:
                raise InputError(
                    f"The feeder has no device '{name}'. {suggest(name, self._devices)}"
                )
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
