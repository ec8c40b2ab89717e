"""A circuit's wires, windings, shunts and sources, each as a small admittance matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Ints
from .engine import Engine
from .layout import Layout, terminal_buses
from .syntax import split

Phasors = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Element:
    name: str  # with its class, as in "Line.main"
    phase_count: int
    nodes: Ints  # [terminal, conductor]
    admittance_s: Phasors  # currents into its conductors, from their voltages

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0].lower()


class Wiring:
    """Nodes are numbered as in `Layout.nodes`, and ground comes last."""

    def __init__(self, dss: Engine, layout: Layout, regulated: tuple[str, ...]) -> None:
        self.ground = len(layout.nodes)
        self._numbers = {node.lower(): number for number, node in enumerate(layout.nodes)}
        self.is_phase = np.zeros(self.ground + 1, dtype=bool)
        for bus in layout.buses.values():
            self.is_phase[[self.node(bus.name, phase) for phase in bus.phases]] = True
        self.bus_names = [*(node.rpartition(".")[0] for node in layout.nodes), ""]

        self.sources = [self._active_element(dss) for _ in dss.Vsources]
        # For each source, the phase of each conductor: 0 to 2.
        self.source_phases = [_source_phases(dss) for _ in dss.Vsources]
        self.branches: list[Element] = []
        self.ratings_a: list[float] = []
        season = _season(dss)
        more = dss.PDElements.First()
        while more:
            self.branches.append(self._active_element(dss))
            self.ratings_a.append(_rating_a(dss, self.branches[-1], season))
            more = dss.PDElements.Next()
        controlled = {name.lower() for name in regulated}
        controlled |= {switch.SwitchedObj().lower() for switch in dss.SwtControls}
        self.movable = [
            number
            for number, branch in enumerate(self.branches)
            if branch.kind == "capacitor" or branch.name.lower() in controlled
        ]

    def node(self, bus: str, number: int) -> int:
        return self._numbers[f"{bus.lower()}.{number}"] if number else self.ground

    def active_nodes(self, dss: Engine) -> Ints:
        """Return the nodes of the engine's active element, by terminal and conductor."""
        buses = terminal_buses(dss)
        numbers = dss.CktElement.NodeOrder().reshape(len(buses), -1).tolist()
        return np.array(
            [[self.node(bus, n) for n in ends] for bus, ends in zip(buses, numbers, strict=True)]
        )

    def read_movable(self, dss: Engine) -> dict[int, Phasors]:
        """Return the present admittances of the branches that controls act on."""
        admittances_s = {}
        for number in self.movable:
            dss.Circuit.SetActiveElement(self.branches[number].name)
            admittances_s[number] = _admittance_s(dss)
        return admittances_s

    def _active_element(self, dss: Engine) -> Element:
        name, count = dss.CktElement.Name(), dss.CktElement.NumPhases()
        nodes = self.active_nodes(dss)
        if name.lower().startswith("autotrans."):  # its series winding ends on the second bus
            nodes[0, count:] = nodes[1, :count]
        return Element(name, count, nodes, _admittance_s(dss))


def _admittance_s(dss: Engine) -> Phasors:
    flat: Phasors = dss.CktElement.YPrim().view(np.complex128)
    return flat.reshape(round(flat.size**0.5), -1).T  # OpenDSS lists it column by column


def _source_phases(dss: Engine) -> Ints:
    first = dss.CktElement.NodeOrder()[: dss.CktElement.NumConductors()]
    return np.tile((first.astype(np.int64) - 1) % 3, 2)


def _season(dss: Engine) -> int | None:
    """Return which of their seasonal ratings branches have, if the model uses those."""
    dss.Text.Command("get seasonrating")
    if dss.Text.Result().lower() not in ("yes", "true"):
        return None
    dss.Text.Command("get seasonsignal")
    signal = dss.Text.Result().lower()
    for curve in dss.XYCurves:
        if curve.Name().lower() == signal:
            return int(np.interp(dss.Solution.Hour(), curve.XArray(), curve.YArray()))
    return None


def _rating_a(dss: Engine, branch: Element, season: int | None) -> float:
    if season is not None and branch.kind in ("line", "transformer"):
        ratings = split(dss.Properties.Value("ratings").strip("[]"))
        if len(ratings) > max(season, 1):
            return float(ratings[season].value)
    return float(dss.CktElement.NormalAmps())
