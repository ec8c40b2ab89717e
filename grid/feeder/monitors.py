"""What is held to limits on a feeder, and the places that get a price."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...core.arrays import Bools, Floats
from .engine import Engine
from .layout import Bus, Layout
from .wiring import Wiring

LIMIT_TOLERANCE_PU = 5e-5  # what rounds to the limit, at four decimals, is on it


@dataclass(frozen=True, eq=False)
class Monitors:
    """Voltages in pu, then currents as fractions of their ratings."""

    names: tuple[str, ...]  # "848.1", "701.1.2" between phases, "Line.main.2" for a conductor
    is_voltage: Bools
    lower: Floats
    upper: Floats


class Probes:
    """Knows where in the circuit each monitor and each port is."""

    def __init__(
        self, dss: Engine, layout: Layout, wiring: Wiring, limits_pu: tuple[float, float]
    ) -> None:
        ports, voltages, bases_v = {}, {}, []
        for bus in layout.buses.values():
            for name, ends in legs(bus, bus.phases).items():
                ports[name] = [wiring.node(bus.name, end) for end in ends]
            between = bus.neutral is None and len(bus.phases) > 1
            judged = legs(bus, bus.phases) if between else _to(0, bus, bus.phases)
            for name, ends in judged.items():
                voltages[name] = [wiring.node(bus.name, end) for end in ends]
                bases_v.append(1e3 * bus.base_kv * (math.sqrt(3) if between else 1))
        self.ports = tuple(ports)
        self.port_ends = np.array(list(ports.values()), dtype=np.int64).reshape(-1, 2)
        self.voltage_ends = np.array(list(voltages.values()), dtype=np.int64).reshape(-1, 2)
        self.bases_v = np.array(bases_v)

        # Each rated conductor, as its branch's number and its own.
        self.conductors = [
            (number, conductor)
            for number, branch in enumerate(wiring.branches)
            if wiring.ratings_a[number] > 0
            for conductor in range(branch.phase_count)
        ]
        branches = [(wiring.branches[number], k) for number, k in self.conductors]
        self.ratings_a = np.array([wiring.ratings_a[number] for number, _ in self.conductors])
        self.conductor_nodes = np.array([b.nodes[0, k] for b, k in branches], dtype=np.int64)
        starts = _current_starts(dss)
        self.current_places = np.array([starts[b.name] + k for b, k in branches], dtype=np.int64)

        names = (*voltages, *(f"{branch.name}.{k + 1}" for branch, k in branches))
        is_voltage = np.arange(len(names)) < len(voltages)
        lower = np.where(is_voltage, limits_pu[0] - LIMIT_TOLERANCE_PU, -1.0)
        upper = np.where(is_voltage, limits_pu[1] + LIMIT_TOLERANCE_PU, 1.0)
        for array in (is_voltage, lower, upper):
            array.flags.writeable = False
        self.monitors = Monitors(names, is_voltage, lower, upper)


def legs(bus: Bus, phases: tuple[int, ...]) -> dict[str, tuple[int, int]]:
    """Return the ports among a bus's `phases`, each with the two nodes that it lies between."""
    if bus.neutral is None:
        return {f"{bus.name}.{a}.{b}": (a, b) for a, b in combinations(phases, 2)}
    return _to(bus.neutral, bus, phases)


def _to(node: int, bus: Bus, phases: tuple[int, ...]) -> dict[str, tuple[int, int]]:
    return {f"{bus.name}.{phase}": (phase, node) for phase in phases}


def _current_starts(dss: Engine) -> dict[str, int]:
    """Return where each branch begins in the engine's array of all currents."""
    branches = dss.PDElements
    if not branches.Count():
        return {}
    sizes = branches.AllNumConductors() * branches.AllNumTerminals()
    return dict(zip(branches.AllNames(), (np.cumsum(sizes) - sizes).tolist(), strict=True))
