"""The model's own loads and plant, and how their power moves with voltage.

A leg is the part of an element that lies between two nodes. The curves are those of OpenDSS.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from .devices import is_device
from .engine import Engine
from .meters import OperatingPoint
from .wiring import Phasors, Wiring

_IMPEDANCE, _MOTOR, _EXPONENTIAL, _CURRENT, _FIXED_Q, _FIXED_X, _ZIP = range(2, 9)
_PLANT_CLASSES = ("generator", "pvsystem", "storage")
_STEP_PU = 1e-7
_DROP_OUT_STEEPNESS = 500.0


class _Curve(NamedTuple):
    """Active or reactive power against voltage, as a mix of three shapes."""

    impedance: float = 0.0
    current: float = 0.0
    power: float = 0.0
    exponent: float = 0.0  # of the third shape, within the voltage range


class _Leg(NamedTuple):
    element: int  # in the engine's list of all elements
    base_v: float
    low_pu: float
    min_pu: float
    max_pu: float
    drop_out_pu: float
    fixed_q: bool  # the load scale leaves its reactive power alone, above `low_pu`
    ramps: bool  # below its range it goes gradually to an impedance, not at once
    is_plant: bool


class Loads:
    def __init__(self, dss: Engine, wiring: Wiring) -> None:
        names = [name.lower() for name in dss.Circuit.AllElementNames()]
        numbers = {name: number for number, name in enumerate(names)}
        ends, legs, curves, nominal_va = [], [], [], []

        def add(leg: _Leg, delta: bool, shapes: tuple[_Curve, _Curve], total_va: complex) -> None:
            nodes, count = wiring.active_nodes(dss)[0].tolist(), dss.CktElement.NumPhases()
            base_v = leg.base_v / (math.sqrt(3) if not delta and count in (2, 3) else 1)
            for k in range(count):
                ends.append((nodes[k], nodes[(k + 1) % len(nodes) if delta else -1]))
                legs.append(leg._replace(base_v=base_v))
                curves.append(shapes)
                nominal_va.append(total_va / count)

        for load in dss.Loads:
            name = f"load.{load.Name().lower()}"
            if not is_device(name):
                total_va = 1e3 * complex(load.kW(), load.kvar())
                add(_load_leg(dss, numbers[name]), load.IsDelta(), _load_curves(load), total_va)
        for number, name in enumerate(names):
            if name.partition(".")[0] in _PLANT_CLASSES:
                dss.Circuit.SetActiveElement(name)
                if dss.CktElement.Enabled():
                    value = dss.Properties.Value
                    curve = _Curve(impedance=1) if value("model") == "2" else _Curve(power=1)
                    delta = value("conn").lower() == "delta"
                    add(_plant_leg(dss, number), delta, (curve, curve), 0j)

        self.ends = np.array(ends, dtype=np.int64).reshape(-1, 2)
        self.nominal_va = np.array(nominal_va, dtype=np.complex128)
        columns = np.array(legs, dtype=float).reshape(-1, len(_Leg._fields)).T
        self._element = columns[0].astype(np.int64)
        self._base_v, self._low_pu, self._min_pu, self._max_pu, self._drop_out_pu = columns[1:6]
        self._fixed_q, self._ramps, self._is_plant = columns[6:].astype(bool)
        self._curves = np.array(curves, dtype=float).reshape(-1, 2, 4).T  # [field, P or Q, leg]
        year = dss.Solution.Year()
        self._growth = (1 + dss.Solution.PctGrowth() / 100) ** (year - 1) if year else None

    @property
    def scalable_va(self) -> Phasors:
        """Return the nominal power of each leg that follows the load scale."""
        return np.where(self._fixed_q, self.nominal_va.real, self.nominal_va)

    def at(self, point: OperatingPoint, legs_v: Floats) -> tuple[Phasors, Phasors, Phasors]:
        """Return the VA that each leg takes, its rise per volt, and its rise per unit of scale."""
        pu = legs_v / self._base_v
        shape = self._shape(pu, pu)
        rise = (self._shape(pu + _STEP_PU, pu) - self._shape(pu - _STEP_PU, pu)) / (2 * _STEP_PU)
        scalable_va = np.where(pu <= self._low_pu, self.nominal_va, self.scalable_va)
        fixed_va = self.nominal_va - scalable_va
        if self._growth is not None:
            scalable_va = scalable_va * self._growths(point, shape[0], self._growth)
        rated_va = point.load_scale * scalable_va + fixed_va
        if self._is_plant.any():  # its output is set by its controls, so take it from the meters
            totals = np.maximum(self._by_element(shape[0]), 1e-12)
            rated_va = np.where(self._is_plant, point.taken_va[self._element] / totals, rated_va)
        return (
            _times(rated_va, shape),
            _times(rated_va, rise) / self._base_v,
            _times(scalable_va, shape),
        )

    def _growths(self, point: OperatingPoint, shape: Floats, usual: float) -> Floats:
        """Return each load's growth as metered, since it may have a growth curve of its own."""
        ungrown_w = point.load_scale * self._by_element(self.nominal_va.real * shape)
        growths = np.full(len(shape), usual)
        metered_w = point.taken_va[self._element].real
        np.divide(metered_w, ungrown_w, out=growths, where=np.abs(ungrown_w) > 1)
        return growths

    def _by_element(self, values: Floats) -> Floats:
        totals: Floats = np.bincount(self._element, values).astype(float)[self._element]
        return totals

    def _shape(self, pu: Floats, piece_pu: Floats) -> Floats:
        """Return P and Q as fractions of rated, on the piece of the curve that holds `piece_pu`."""
        impedance, current, power, exponent = self._curves
        low, least, most = self._low_pu, np.maximum(self._min_pu, 1e-9), self._max_pu
        along = (pu - low) / np.maximum(least - low, 1e-9)
        ramp = pu * (low + along * (1 / least - low))
        within = current * pu + power * np.abs(pu) ** exponent
        above = (current / most + power / most**2) * pu**2
        below = current * pu * (low + along * (1 - low))
        below += power * np.where(self._ramps, ramp, (pu / least) ** 2)
        mixed = np.where(piece_pu > most, above, np.where(piece_pu <= least, below, within))
        # Outside its range, a fixed reactive power becomes its rated reactance.
        outside = (piece_pu > most) | (piece_pu <= least)
        mixed[1] = np.where(outside & self._fixed_q, pu**2, mixed[1])
        connected = (1 + np.tanh(_DROP_OUT_STEEPNESS * (pu - self._drop_out_pu))) / 2
        return np.where(piece_pu <= low, pu**2, (impedance * pu**2 + mixed) * connected)


def _times(power_va: Phasors, factors: Floats) -> Phasors:
    product: Phasors = power_va.real * factors[0] + 1j * power_va.imag * factors[1]
    return product


def _load_leg(dss: Engine, element: int) -> _Leg:
    load = dss.Loads
    fixed_q = load.Model() in (_FIXED_Q, _FIXED_X)
    drop_out_pu = load.ZipV()[6] if load.Model() == _ZIP else 0
    voltages = (float(dss.Properties.Value("vlowpu")), load.Vminpu(), load.Vmaxpu())
    return _Leg(element, 1e3 * load.kV(), *voltages, drop_out_pu or -1, fixed_q, not fixed_q, False)


def _plant_leg(dss: Engine, element: int) -> _Leg:
    kv, min_pu, max_pu = (float(dss.Properties.Value(key)) for key in ("kv", "vminpu", "vmaxpu"))
    return _Leg(element, 1e3 * kv, 0, min_pu, max_pu, -1, False, False, True)


def _load_curves(load: Engine) -> tuple[_Curve, _Curve]:
    model, constant = load.Model(), _Curve(power=1)
    if model == _ZIP:
        mix = load.ZipV().tolist()
        return _Curve(*mix[:3]), _Curve(*mix[3:6])
    if model == _EXPONENTIAL:
        return _Curve(power=1, exponent=load.CVRwatts()), _Curve(power=1, exponent=load.CVRvars())
    if model in (_MOTOR, _FIXED_X):
        return constant, _Curve(power=1, exponent=2)
    curve = {_IMPEDANCE: _Curve(impedance=1), _CURRENT: _Curve(current=1)}.get(model, constant)
    return curve, curve
