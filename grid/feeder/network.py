"""Assemble elements into the sparse matrices of a whole circuit, and factorise them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spilu

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import RunError
from .linear import Factors, Sparse
from .monitors import Probes
from .wiring import Phasors, Wiring

_LEAK_S = 1e-12  # to ground at every node, so that none floats


@dataclass(frozen=True, eq=False)
class Matrices:
    """A circuit with its controls in one position."""

    admittance_s: Phasors  # the entries of the network's pattern
    readings: Sparse  # [monitor, node]


class Network:
    """Works out once where each entry goes, so that a new operating point only fills them in."""

    def __init__(
        self, wiring: Wiring, probes: Probes, branches_s: Sequence[Phasors], leg_ends: Ints
    ) -> None:
        self._size = size = wiring.ground
        elements = [*wiring.branches, *wiring.sources]
        blocks_s = [*branches_s, *(source.admittance_s for source in wiring.sources)]
        nodes = [element.nodes.ravel() for element in elements]
        self._entries_s = np.concatenate([block.ravel() for block in blocks_s])
        self._starts = np.cumsum([0, *(block.size for block in blocks_s)])
        rows = np.concatenate([ends.repeat(len(ends)) for ends in nodes])
        columns = np.concatenate([np.tile(ends, len(ends)) for ends in nodes])
        leg_rows, leg_columns = leg_ends[:, [0, 0, 1, 1]].ravel(), leg_ends[:, [0, 1, 0, 1]].ravel()

        all_rows = np.concatenate([rows, leg_rows, np.arange(size)])
        all_columns = np.concatenate([columns, leg_columns, np.arange(size)])
        kept = (all_rows < size) & (all_columns < size)
        keys, slots = np.unique(all_rows[kept] * size + all_columns[kept], return_inverse=True)
        gather = sparse.csc_array(
            (np.ones(len(slots)), (slots, np.flatnonzero(kept))), shape=(len(keys), len(kept))
        )
        self._from_entries = gather[:, : len(rows)].tocsr()
        signs = sparse.kron(sparse.eye_array(len(leg_ends)), [[1.0], [-1.0], [-1.0], [1.0]])
        self._from_legs = (gather[:, len(rows) : -size] @ signs).tocsr()
        self._diagonal = slots[-size:]
        self._rows, self._columns = np.divmod(keys, size)
        self._has_leg = np.diff(self._from_legs.indptr) > 0
        self._source_nodes = np.concatenate([source.nodes.ravel() for source in wiring.sources])
        self._lay_out_real_matrix()
        self._groundings_s: dict[bytes, Floats] = {}  # by which entries link nodes

        # A conductor's current is one row of its branch's matrix.
        spans = [
            self._starts[number] + k * len(nodes[number]) + np.arange(len(nodes[number]))
            for number, k in probes.conductors
        ]
        places = np.concatenate([np.zeros(0, dtype=np.int64), *spans])
        owners = np.arange(len(spans)).repeat([len(span) for span in spans] or 0)
        off_ground = columns[places] < size
        self._current_places = places[off_ground]
        voltages = incidence(probes.voltage_ends, size).tocoo()
        self._voltage_signs = voltages.data
        monitors = np.concatenate([voltages.row, len(probes.bases_v) + owners[off_ground]])
        self._reading_layout = (  # by rows, in which order they already are
            np.concatenate([voltages.col, columns[self._current_places]]).astype(np.int32),
            np.searchsorted(monitors, np.arange(len(probes.monitors.names) + 1)).astype(np.int32),
        )

    def matrices(self, moved_s: Mapping[int, Phasors]) -> Matrices:
        entries_s = self._entries_s.copy()
        for number, block_s in moved_s.items():
            entries_s[self._starts[number] : self._starts[number + 1]] = block_s.ravel()
        admittance_s = self._from_entries @ entries_s
        linked = (admittance_s != 0) | self._has_leg
        if (key := linked.tobytes()) not in self._groundings_s:
            self._groundings_s = {key: self._grounding_s(linked)}
        admittance_s[self._diagonal] += self._groundings_s[key]
        values = np.concatenate([self._voltage_signs, entries_s[self._current_places]])
        nodes, starts = self._reading_layout
        readings = sparse.csr_array((values, nodes, starts), shape=(len(starts) - 1, self._size))
        return Matrices(admittance_s, readings)

    def factorise(self, matrices: Matrices, legs_s: Phasors, mirrored_s: Phasors) -> Factors:
        """Factorise the network with legs that draw dI = legs_s·dV + mirrored_s·conj(dV)."""
        direct = matrices.admittance_s + self._from_legs @ legs_s
        mirrored = self._from_legs @ mirrored_s
        plus, minus = direct + mirrored, direct - mirrored
        values = np.concatenate([plus.real, -minus.imag, plus.imag, minus.real])
        real = self._real_pattern
        matrix = sparse.csc_array((values[real.data], real.indices, real.indptr), shape=real.shape)
        try:
            # With nothing dropped this is a whole LU. `splu` would set aside 30 times the matrix.
            return spilu(matrix, 0.0, 2, "basic", diag_pivot_thresh=1.0, relax=1, panel_size=1)
        except RuntimeError:
            raise RunError(
                "The feeder has no linear model at this point: its equations are singular. Look"
                " for a part with no path to ground, or for a load at the limit of supply."
            ) from None

    def _lay_out_real_matrix(self) -> None:
        rows = np.concatenate([2 * self._rows + part for part in (0, 0, 1, 1)])
        columns = np.concatenate([2 * self._columns + part for part in (0, 1, 0, 1)])
        places = (rows.astype(np.int32), columns.astype(np.int32))
        shape = (2 * self._size, 2 * self._size)
        self._real_pattern = sparse.csc_array((np.arange(len(rows)), places), shape=shape)

    def _grounding_s(self, linked: Bools) -> Floats:
        """Tie down the nodes that no source reaches, which would make the matrix singular."""
        links = (self._rows[linked], self._columns[linked])
        graph = sparse.csr_array((np.ones(len(links[0])), links), shape=(self._size, self._size))
        zones = connected_components(graph, directed=False)[1]
        supplied = np.isin(zones, zones[self._source_nodes[self._source_nodes < self._size]])
        return np.where(supplied, _LEAK_S, 1.0)


def incidence(ends: Ints, node_count: int) -> Sparse:
    """Return the matrix that gives the voltage between each pair of `ends`."""
    rows, signs = np.arange(len(ends)).repeat(2), np.tile([1.0, -1.0], len(ends))
    matrix = sparse.csr_array((signs, (rows, ends.ravel())), shape=(len(ends), node_count + 1))
    return matrix[:, :node_count]
