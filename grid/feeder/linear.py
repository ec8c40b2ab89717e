"""A feeder's monitors and source power as linear functions of its injections."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from .controls import FeederState
from .wiring import Phasors

Sparse = Any  # a scipy sparse array
Factors = Any  # scipy's sparse LU factors

_EXACT_STEP = 2.0**-40  # multiples of this add up without rounding


@dataclass(frozen=True, eq=False)
class Slopes:
    """Changes per MW injected, with a row for each quantity."""

    inputs: Floats  # [row, input]
    ports: Floats  # [row, port], at unity power factor


@dataclass(frozen=True, eq=False)
class Expansion:
    """The chain from injected power to injected current, to node voltages, to what is read."""

    port_nodes: Sparse  # [port, node]: 1 and -1 at its two ends
    port_a_per_mw: Phasors
    load_a_per_mw: Phasors  # by node
    load_per_nominal: float  # what the loads draw for each nominal MW, at these voltages
    factors: Factors  # of the real matrix from voltages to currents, real and imaginary in turn
    readings: Sparse  # [monitor, node]: a voltage or a current, from the node voltages
    weights: Phasors  # a monitor moves by the real part of its weight times its reading
    source_nodes: Ints
    source_mw_per_v: Phasors  # [phase, source node], of which the real part counts likewise
    lossless: bool

    @cached_property
    def node_ports(self) -> Sparse:
        return self.port_nodes.T  # transposing costs more than a product

    def nodes_v(self, injected_a: Phasors) -> Phasors:
        solved: Floats = self.factors.solve(injected_a.view(np.float64))
        return solved.view(np.complex128)

    def per_volt(self, monitors: Ints) -> Phasors:
        """Return these monitors' weights on the node voltages. scipy is slow to pick a few rows."""
        readings = self.readings
        rows = np.zeros((len(monitors), readings.shape[1]), dtype=np.complex128)
        for row, monitor in zip(rows, np.arange(len(self.weights))[monitors], strict=True):
            own = slice(*readings.indptr[monitor : monitor + 2])
            np.add.at(row, readings.indices[own], self.weights[monitor] * readings.data[own])
        return rows

    def per_ampere(self, per_volt: Phasors) -> Phasors:
        """Turn rows of weights on node voltages into weights on injected currents."""
        sides = np.ascontiguousarray(per_volt.conj()).view(np.float64)
        solved = self.factors.solve(sides.T, trans="T").T if len(sides) else sides
        return np.ascontiguousarray(solved).view(np.complex128).conj()

    def source_per_ampere(self) -> Phasors:
        per_volt = np.zeros((3, self.port_nodes.shape[1]), dtype=np.complex128)
        per_volt[:, self.source_nodes] = self.source_mw_per_v
        return self.per_ampere(per_volt)

    def per_port_mw(self, per_ampere: Phasors) -> Phasors:
        """Return slopes whose real part is per MW, and whose imaginary part is per Mvar."""
        slopes: Phasors = (self.port_nodes @ per_ampere.T).T * self.port_a_per_mw
        return slopes


@dataclass(frozen=True, eq=False)
class LinearFeeder:
    """A linear model around one solve. Later solves do not change it.

    Its inputs are each device's injection in MW, and last the model's own load as an injection:
    −load_scale × nominal_load_mw.
    """

    point_mw: Floats
    controls: FeederState
    values: Floats  # the monitors at the point
    source_mw: Floats  # drawn on each phase at the point
    _expansion: Expansion = field(repr=False)
    _device_ports: Sparse = field(repr=False)  # [port, device]: P − jQ for each MW of the device

    @property
    def load_per_nominal(self) -> float:
        """The MW that the load's meter reads for each MW of its input."""
        return self._expansion.load_per_nominal

    def predict(self, injections_mw: Floats) -> Floats:
        """Return all monitors. A loading goes negative where its flow reverses."""
        given_mw, chain = np.asarray(injections_mw, dtype=float), self._expansion
        if given_mw.shape != self.point_mw.shape or not np.isfinite(given_mw).all():
            raise InputError(
                f"The linear model takes {len(self.point_mw)} finite injections: one for each"
                " device, and last the feeder's own load."
            )
        change_mw = given_mw - self.point_mw
        ports_a = chain.port_a_per_mw * (self._device_ports @ change_mw[:-1])
        injected_a = chain.node_ports @ ports_a + chain.load_a_per_mw * change_mw[-1]
        change: Floats = (chain.weights * (chain.readings @ chain.nodes_v(injected_a))).real
        return self.values + change

    def monitor_slopes(self, monitors: Ints) -> Slopes:
        """Return the slopes of the monitors with these numbers."""
        rows, chain = np.asarray(monitors), self._expansion
        if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
            raise InputError("Give the monitors as a list of their numbers.")
        rows = rows.astype(np.int64)
        return self._slopes(chain.per_ampere(chain.per_volt(rows)))

    def source_slopes(self) -> Slopes:
        """Return the slopes of the power drawn from the source on each of its three phases."""
        return self._source_slopes

    @cached_property
    def _source_slopes(self) -> Slopes:
        slopes = self._slopes(self._expansion.source_per_ampere())
        if self._expansion.lossless:
            slopes = Slopes(_without_loss(slopes.inputs), _without_loss(slopes.ports))
        slopes.inputs.flags.writeable = slopes.ports.flags.writeable = False
        return slopes

    @cached_property
    def _port_devices(self) -> Sparse:
        return self._device_ports.T

    def _slopes(self, per_ampere: Phasors) -> Slopes:
        at_ports = self._expansion.per_port_mw(per_ampere)
        devices = (self._port_devices @ at_ports.T).T
        load = (per_ampere * self._expansion.load_a_per_mw).sum(axis=1)
        return Slopes(np.column_stack([devices.real, load.real]), at_ports.real.copy())


def _without_loss(slopes: Floats) -> Floats:
    """Clear away rounding noise, so that each column sums to exactly −1, or 0 if it is cut off."""
    is_live = slopes.sum(axis=0) < -0.5
    shares = slopes / np.where(is_live, -slopes.sum(axis=0), np.inf)
    exact: Floats = np.round(shares / _EXACT_STEP) * _EXACT_STEP
    exact[exact.argmin(axis=0), np.arange(exact.shape[1])] -= is_live + exact.sum(axis=0)
    return exact
