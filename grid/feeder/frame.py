"""The parts that both linear models share: where power enters, and how monitors respond."""

import numpy as np

from ...core.arrays import Floats
from .linear import Expansion, Factors
from .loads import Loads
from .meters import OperatingPoint
from .monitors import Probes
from .network import Matrices, incidence
from .wiring import Phasors, Wiring

DEAD_V = 1e-3
_IDLE_LOADING = 1e-3  # below this, a current's own direction says little about the next one's
_NOISE_LOADING = 1e-6
_NO_LOAD = 1e-3  # of nominal: the loads are all cut off


class Frame:
    def __init__(self, wiring: Wiring, probes: Probes, loads: Loads, nominal_load_mw: float):
        self.wiring, self.probes, self.loads = wiring, probes, loads
        self.nominal_load_mw = nominal_load_mw
        # Devices sit at ports, so these are all the places where current follows voltage.
        self.leg_ends = np.concatenate([loads.ends, probes.port_ends])
        self._port_nodes = incidence(probes.port_ends, wiring.ground)
        self._node_loads = incidence(loads.ends, wiring.ground).T.tocsr()
        ends = np.concatenate([source.nodes.ravel() for source in wiring.sources])
        self._source_nodes = np.unique(ends[ends < wiring.ground])

    def expansion(
        self,
        matrices: Matrices,
        factors: Factors,
        nodes_v: Phasors,
        sources_a: list[Phasors],
        loads_va_per_mw: Phasors | None,
        weights: Phasors,
        lossless: bool,
    ) -> Expansion:
        """Return the expansion of a circuit that stands at `nodes_v`."""
        if loads_va_per_mw is None:  # with no load to scale, the input acts at the source
            load_a = np.zeros(len(nodes_v), dtype=np.complex128)
            nodes = self.wiring.sources[0].nodes[0]
            load_a[nodes] = 1e6 / len(nodes) * inverse(nodes_v[nodes]).conj()
            load_a = load_a[:-1]
        else:
            loads_a = (loads_va_per_mw * inverse(across(nodes_v, self.loads.ends))).conj()
            load_a = self._node_loads @ loads_a
        drawn = 0.0 if loads_va_per_mw is None else float(loads_va_per_mw.real.sum()) / 1e6
        return Expansion(
            port_nodes=self._port_nodes,
            port_a_per_mw=1e6 * inverse(across(nodes_v, self.probes.port_ends)).conj(),
            load_a_per_mw=load_a,
            load_per_nominal=1.0 if lossless or drawn < _NO_LOAD else drawn,
            factors=factors,
            readings=matrices.readings,
            weights=weights,
            source_nodes=self._source_nodes,
            source_mw_per_v=self._source_mw_per_v(nodes_v, sources_a),
            lossless=lossless,
        )

    def loading_weights(self, point: OperatingPoint) -> Phasors:
        """Return what projects each current on its direction, as a fraction of its rating."""
        loadings = point.conductors_a / self.probes.ratings_a
        active = direction(point.nodes_v[self.probes.conductor_nodes])
        active[(loadings * active.conj()).real < -_NOISE_LOADING] *= -1
        along = np.where(np.abs(loadings) < _IDLE_LOADING, active, direction(loadings))
        weights: Phasors = along.conj() / self.probes.ratings_a
        return weights

    def source_mw(self, point: OperatingPoint) -> Floats:
        drawn_mw = np.zeros(3)
        for source, phases, into_a in zip(
            self.wiring.sources, self.wiring.source_phases, point.sources_a, strict=True
        ):
            taken_w = (point.nodes_v[source.nodes.ravel()] * into_a.conj()).real
            drawn_mw -= np.bincount(phases, taken_w, 3) / 1e6
        return drawn_mw

    def _source_mw_per_v(self, nodes_v: Phasors, sources_a: list[Phasors]) -> Phasors:
        """dP = −Re(conj(I)·dV + conj(V)·Y·dV), for the current I into a source of admittance Y."""
        slopes = np.zeros((3, len(self._source_nodes)), dtype=np.complex128)
        for source, phases, into_a in zip(
            self.wiring.sources, self.wiring.source_phases, sources_a, strict=True
        ):
            nodes = source.nodes.ravel()
            taken = np.diag(into_a.conj()) + nodes_v[nodes, None].conj() * source.admittance_s
            by_phase = np.arange(3)[:, None] == phases
            slopes -= by_phase @ taken @ (nodes[:, None] == self._source_nodes) / 1e6
        return slopes


def across(nodes_v: Phasors, ends: np.ndarray) -> Phasors:
    difference_v: Phasors = nodes_v[ends[:, 0]] - nodes_v[ends[:, 1]]
    return difference_v


def inverse(voltages_v: Phasors) -> Phasors:
    """Return 1/V, or zero where there is no supply."""
    live = np.abs(voltages_v) > DEAD_V
    return np.divide(1, voltages_v, out=np.zeros_like(voltages_v), where=live)


def direction(phasors: Phasors) -> Phasors:
    sizes = np.abs(phasors)
    return np.divide(phasors, sizes, out=np.ones_like(phasors), where=sizes > 0)
