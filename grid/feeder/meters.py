"""Read a solved circuit's powers, voltages and loadings, a whole array at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...core.arrays import Floats
from .controls import FeederState
from .devices import element_name
from .engine import Engine
from .layout import Layout
from .monitors import LIMIT_TOLERANCE_PU, Probes
from .wiring import Phasors

# A phase counts until it is switched off; a neutral or a dead node only once it is clearly live.
_PHASE_FLOOR_PU, _OTHER_FLOOR_PU = 1e-6, 0.5
_CUSTOMER_CLASSES = ("load", "generator", "pvsystem", "storage", "indmach012", "isource", "vccs")
_SOURCE, _LOAD, _LOSS, _FIRST_DEVICE = range(4)


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """One solve. If it has not converged, every number is NaN and nothing is listed."""

    converged: bool
    controls_settled: bool  # if not, the figures hold for wherever the controls were stopped
    source_mw: float  # drawn from the transmission grid
    source_mvar: float
    loss_mw: float
    load_mw: float  # the model's own loads, less its own generation
    device_mw: dict[str, float]  # injected
    voltages_pu: Floats  # to ground, in the order of `Feeder.nodes`
    v_min_pu: float  # over energised phases
    v_max_pu: float
    voltage_violations: tuple[tuple[str, float], ...]  # "701.1", or "701.1.2" between phases
    overloads: tuple[tuple[str, float], ...]  # current as a fraction of the normal rating
    controls: FeederState | None  # after the solve
    monitored: Floats  # in the order of `Feeder.monitors`


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """All that a linear model needs of a solve, so that the engine is free to move on."""

    load_scale: float
    setpoints_mw: dict[str, float]
    controls: FeederState
    moved_s: dict[int, Phasors]  # admittances of the branches that controls act on
    monitored: Floats
    nodes_v: Phasors  # with ground last
    conductors_a: Phasors  # the rated ones
    sources_a: list[Phasors]  # into each source's conductors
    taken_va: Phasors  # by each element


def failed_flow(devices: Sequence[str], node_count: int, monitor_count: int) -> PowerFlow:
    nan = math.nan
    device_mw, voltages_pu = dict.fromkeys(devices, nan), np.full(node_count, nan)
    monitored = np.full(monitor_count, nan)
    return PowerFlow(
        False, False, nan, nan, nan, nan, device_mw, voltages_pu, nan, nan, (), (), None, monitored
    )


class Meters:
    """Knows where each reading stands in the arrays of one built circuit."""

    def __init__(
        self,
        dss: Engine,
        layout: Layout,
        probes: Probes,
        devices: Sequence[str],
        limits_pu: tuple[float, float],
    ) -> None:
        self._dss, self._probes, self._devices = dss, probes, tuple(devices)
        self._low_pu = limits_pu[0] - LIMIT_TOLERANCE_PU
        self._high_pu = limits_pu[1] + LIMIT_TOLERANCE_PU
        self._first_conductors = np.flatnonzero([k == 0 for _, k in probes.conductors])
        loadings = probes.monitors.names[len(probes.bases_v) :]
        self._branches = [loadings[n].rpartition(".")[0] for n in self._first_conductors]
        self._accounts = np.array(_accounts(dss.Circuit.AllElementNames(), len(devices)))

        index = {node: number for number, node in enumerate(layout.nodes)}
        self._floor_pu = np.full(len(index), _OTHER_FLOOR_PU)
        self._to_ground = np.ones(len(index), dtype=bool)
        self._names = list(layout.nodes)
        pairs, bases_v = [], []
        for bus in layout.buses.values():
            nodes = {phase: index[f"{bus.name}.{phase}"] for phase in bus.phases}
            self._floor_pu[list(nodes.values())] = _PHASE_FLOOR_PU
            if bus.neutral is None and len(nodes) > 1:
                self._to_ground[list(nodes.values())] = False
                for first, second in combinations(nodes, 2):
                    self._names.append(f"{bus.name}.{first}.{second}")
                    pairs.append((nodes[first], nodes[second]))
                    bases_v.append(1e3 * math.sqrt(3) * bus.base_kv)
        self._pairs = np.array(pairs, dtype=int).reshape(-1, 2).T
        self._pair_base_v = np.array(bases_v)

    def read(
        self,
        load_scale: float,
        setpoints_mw: dict[str, float],
        controls: FeederState,
        moved_s: dict[int, Phasors],
        controls_settled: bool,
    ) -> tuple[PowerFlow, OperatingPoint]:
        dss, probes = self._dss, self._probes
        circuit = dss.Circuit
        # An element's "losses" are all that flows into its terminals, whatever its class.
        taken_kva = circuit.AllElementLosses().view(np.float64)
        taken_mw = (np.bincount(self._accounts, taken_kva[::2], _FIRST_DEVICE) / 1e3).tolist()
        voltages_pu = circuit.AllBusMagPu()
        live = voltages_pu > self._floor_pu
        live_pu = voltages_pu[live]
        nodes_v = np.append(circuit.AllBusVolts().view(np.complex128), 0)
        conductors_a = self._conductors_a()
        first, second = nodes_v[probes.voltage_ends.T]
        loadings = np.abs(conductors_a) / probes.ratings_a
        monitored = np.concatenate([np.abs(first - second) / probes.bases_v, loadings])
        point = OperatingPoint(
            load_scale=load_scale,
            setpoints_mw=setpoints_mw,
            controls=controls,
            moved_s=moved_s,
            monitored=monitored.copy(),
            nodes_v=nodes_v,
            conductors_a=conductors_a,
            sources_a=[dss.CktElement.Currents().view(np.complex128) for _ in dss.Vsources],
            taken_va=1e3 * taken_kva.view(np.complex128),
        )
        flow = PowerFlow(
            converged=True,
            controls_settled=controls_settled,
            source_mw=-taken_mw[_SOURCE],
            source_mvar=-float(taken_kva[1::2][self._accounts == _SOURCE].sum()) / 1e3,
            loss_mw=taken_mw[_LOSS],
            load_mw=taken_mw[_LOAD],
            device_mw={
                name: 0.0 - mw
                for name, mw in zip(self._devices, taken_mw[_FIRST_DEVICE:], strict=True)
            },
            voltages_pu=voltages_pu,
            v_min_pu=float(live_pu.min()) if live_pu.size else math.nan,
            v_max_pu=float(live_pu.max()) if live_pu.size else math.nan,
            voltage_violations=self._violations(nodes_v, voltages_pu, live & self._to_ground),
            overloads=self._overloads(loadings),
            controls=controls,
            monitored=monitored,
        )
        return flow, point

    def _conductors_a(self) -> Phasors:
        if not self._branches:
            return np.zeros(0, dtype=np.complex128)
        currents_a: Phasors = self._dss.PDElements.AllCurrents().view(np.complex128)
        return currents_a[self._probes.current_places]

    def _violations(
        self, nodes_v: Phasors, pu: Floats, judged: np.ndarray
    ) -> tuple[tuple[str, float], ...]:
        if self._pair_base_v.size:
            first, second = nodes_v[self._pairs]
            between_pu = np.abs(first - second) / self._pair_base_v
            pu = np.concatenate([pu, between_pu])
            judged = np.concatenate([judged, between_pu > _PHASE_FLOOR_PU])
        return _named(self._names, pu, judged & ((pu < self._low_pu) | (pu > self._high_pu)))

    def _overloads(self, loadings: Floats) -> tuple[tuple[str, float], ...]:
        if not self._branches:
            return ()
        loading = np.maximum.reduceat(loadings, self._first_conductors)
        return _named(self._branches, loading, loading > 1)


def _named(names: list[str], values: Floats, chosen: np.ndarray) -> tuple[tuple[str, float], ...]:
    numbers = chosen.nonzero()[0]
    return tuple(zip([names[n] for n in numbers.tolist()], values[numbers].tolist(), strict=True))


def _accounts(elements: list[str], device_count: int) -> list[int]:
    """Return the total that each element's power belongs to."""
    devices = {element_name(n): _FIRST_DEVICE + n for n in range(device_count)}
    classes = {"vsource": _SOURCE, **dict.fromkeys(_CUSTOMER_CLASSES, _LOAD)}
    names = (element.lower() for element in elements)
    return [devices.get(name, classes.get(name.partition(".")[0], _LOSS)) for name in names]
