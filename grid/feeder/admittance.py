"""The first-order expansion of the full AC power flow.

The currents at every node balance: Y·V + Σ conj(S/U) = the sources' currents, where a leg takes the
power S(|U|) at the voltage U across it. So a leg's current moves by

    dI = conj(S′)/(2|U|)·dU + (conj(S′)·|U|/2 − conj(S))/conj(U)²·conj(dU) + conj(dS/U).
"""

import numpy as np

from .frame import DEAD_V, Frame, across, direction, inverse
from .linear import Expansion
from .meters import OperatingPoint
from .network import Matrices, Network
from .wiring import Phasors


class Admittance:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        branches_s = [branch.admittance_s for branch in frame.wiring.branches]
        self._network = Network(frame.wiring, frame.probes, branches_s, frame.leg_ends)
        self._last: tuple[dict[int, Phasors], Matrices] | None = None

    def expand(self, point: OperatingPoint, ports_va: Phasors) -> Expansion:
        """Expand around `point`, where devices inject `ports_va`."""
        frame, probes = self._frame, self._frame.probes
        if self._last is None or self._last[0] is not point.moved_s:
            self._last = (point.moved_s, self._network.matrices(point.moved_s))
        matrices = self._last[1]

        legs_v = across(point.nodes_v, frame.leg_ends)
        sizes_v = np.maximum(np.abs(legs_v), DEAD_V)
        loads_va, loads_va_per_v, per_scale_va = frame.loads.at(
            point, sizes_v[: len(frame.loads.ends)]
        )
        taken_va = np.concatenate([loads_va, -ports_va])
        half_rise: Phasors = np.concatenate([loads_va_per_v, np.zeros_like(ports_va)])
        half_rise /= 2
        mirrored_s = ((half_rise * sizes_v - taken_va) * inverse(legs_v) ** 2).conj()
        factors = self._network.factorise(matrices, half_rise.conj() / sizes_v, mirrored_s)

        voltages = direction(across(point.nodes_v, probes.voltage_ends)).conj() / probes.bases_v
        return frame.expansion(
            matrices,
            factors,
            point.nodes_v,
            point.sources_a,
            per_scale_va / frame.nominal_load_mw if frame.nominal_load_mw else None,
            np.concatenate([voltages, frame.loading_weights(point)]),
            lossless=False,
        )
