"""Make a feeder's linear models, keeping whatever does not change with the operating point."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from .admittance import Admittance
from .devices import Device
from .engine import Engine
from .frame import Frame
from .lindistflow import LinDistFlow
from .linear import LinearFeeder, Sparse
from .loads import Loads
from .meters import OperatingPoint
from .monitors import Probes, legs
from .wiring import Wiring


class Lineariser:
    def __init__(self, dss: Engine, wiring: Wiring, probes: Probes, nominal_load_mw: float) -> None:
        self._dss = dss
        self._frame = Frame(wiring, probes, Loads(dss, wiring), nominal_load_mw)
        self._device_ports = self._place({})

    def linearise(
        self, method: str, point: OperatingPoint, devices: Mapping[str, Device]
    ) -> LinearFeeder:
        if self._device_ports.shape[1] != len(devices):  # devices are only ever added
            self._device_ports = self._place(devices)
        devices_mw = np.array([point.setpoints_mw.get(name, 0.0) for name in devices], dtype=float)
        if method == "admittance":
            ports_va = 1e6 * (self._device_ports @ devices_mw).conj()
            expansion = self._admittance.expand(point, ports_va)
        else:
            expansion = self._lindistflow.expand(point)
        return LinearFeeder(
            np.append(devices_mw, 0.0 - point.load_scale * self._frame.nominal_load_mw),
            point.controls,
            point.monitored.copy(),
            self._frame.source_mw(point),
            expansion,
            self._device_ports,
        )

    @cached_property
    def _admittance(self) -> Admittance:
        return Admittance(self._frame)

    @cached_property
    def _lindistflow(self) -> LinDistFlow:
        return LinDistFlow(self._dss, self._frame)

    def _place(self, devices: Mapping[str, Device]) -> Sparse:
        """Return P − jQ at each port, for each MW of each device."""
        numbers = {port: number for number, port in enumerate(self._frame.probes.ports)}
        matrix = sparse.dok_array((len(numbers), len(devices)), dtype=np.complex128)
        for column, device in enumerate(devices.values()):
            ports = legs(device.bus, device.phases)
            for port in ports:
                matrix[numbers[port], column] = (1 - 1j * device.mvar_per_mw) / len(ports)
        return matrix.tocsr()
