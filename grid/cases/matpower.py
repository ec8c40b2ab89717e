"""Read a MATPOWER case (format version 2) under MATPOWER's own DC conventions."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ..network import Line, Link, Network
from ..units import StartCost, ThermalUnit, UnitCosts, UnitLimits, steps_between
from .matlab import Field, read_struct
from .matpower_generators import MatpowerGenerator, bus_name, read_generators

__all__ = ["MatpowerCase", "MatpowerGenerator", "read_matpower"]

_CHORDS = 20
_REQUIRED = ("baseMVA", "bus", "gen", "branch", "gencost")
_READ = (*_REQUIRED, "version", "dcline", "dclinecost", "gen_name", "genfuel")
_DESCRIPTIVE = ("areas", "bus_name", "gentype")
_REFERENCE, _ISOLATED = 3, 4

# Columns, by MATPOWER's names but counted from zero.
_BUS_I, _BUS_TYPE, _PD, _GS, _BUS_AREA = 0, 1, 2, 4, 6
_BR_X, _RATE_A, _TAP, _SHIFT, _BR_STATUS, _ANGMIN = 3, 5, 8, 9, 10, 11
_DC_STATUS, _DC_PMIN, _DC_PMAX, _LOSS0, _LOSS1 = 2, 9, 10, 15, 16


@dataclass(frozen=True, eq=False)
class MatpowerCase:
    network: Network
    load_mw: Floats  # by bus: demand, and shunt conductance at 1 pu
    areas: tuple[str, ...]  # of each bus
    generators: tuple[MatpowerGenerator, ...]
    notices: tuple[str, ...] = ()

    def thermal_units(self) -> tuple[ThermalUnit, ...]:
        """Return the generators as units to commit, with 20 chords for a quadratic cost."""
        return tuple(map(_thermal_unit, self.generators))


@dataclass(frozen=True)
class _Buses:
    areas: dict[str, str]  # of those in service
    load_mw: list[float]
    references: list[str]
    isolated: dict[str, float]  # with the load that each loses


def read_matpower(path: Path) -> MatpowerCase:
    fields = read_struct(path)
    _check_fields(path, fields)
    base = fields["baseMVA"].numbers(1)
    if base.size != 1 or not 0 < base.item() < math.inf:
        raise fields["baseMVA"].error(None, "it must be one number above zero")

    buses, notices = _read_buses(fields["bus"]), []
    if buses.isolated:
        notices.append(
            f"Isolated buses are left out, with {sum(buses.isolated.values()):g} MW of load: "
            f"{', '.join(buses.isolated)}."
        )
    lines = _read_lines(fields["branch"], buses, base.item())
    if lines_out := len(fields["branch"].rows) - len(lines):
        notices.append(f"Branches out of service are left out: {lines_out}.")
    links = _read_links(fields, buses)
    if links:
        notices.append("DC lines are dispatched, as MATPOWER does only after toggle_dcline.")
    generators = read_generators(fields, buses.areas, buses.isolated, notices)
    if unused := [field.name for key, field in fields.items() if key not in _READ + _DESCRIPTIVE]:
        notices.append(f"These fields are not used: {', '.join(unused)}.")
    try:
        network = Network(list(buses.areas), lines, links, buses.references)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    areas = tuple(buses.areas.values())
    return MatpowerCase(network, np.array(buses.load_mw), areas, generators, tuple(notices))


def _check_fields(path: Path, fields: dict[str, Field]) -> None:
    if "version" in fields and fields["version"].texts() != [["2"]]:
        raise fields["version"].error(None, "only version 2 is read. Convert it with savecase")
    for key in _REQUIRED:
        if key not in fields:
            raise InputError(f"{path}: there is no mpc.{key}. A case needs {', '.join(_REQUIRED)}.")
    for key in ("A", "N"):
        if key in fields and fields[key].rows:
            raise fields[key].error(None, "user-defined constraints and costs are not supported")


def _read_buses(field: Field) -> _Buses:
    buses = _Buses({}, [], [], {})
    for row, values in enumerate(field.numbers(_BUS_AREA + 1).tolist()):
        bus, kind = bus_name(field, row, values[_BUS_I]), values[_BUS_TYPE]
        load_mw = values[_PD] + values[_GS]
        if bus in buses.areas or bus in buses.isolated:
            raise field.error(row, f"bus {bus} is listed twice")
        if kind not in (1, 2, _REFERENCE, _ISOLATED):
            raise field.error(row, f"the bus type is {kind:g}, not 1, 2, 3 or 4")
        if not math.isfinite(load_mw):
            raise field.error(row, "Pd and Gs must be finite numbers")
        if kind == _ISOLATED:
            buses.isolated[bus] = load_mw
            continue
        buses.areas[bus] = f"{values[_BUS_AREA]:.15g}"
        buses.load_mw.append(load_mw)
        if kind == _REFERENCE:
            buses.references.append(bus)
    return buses


def _in_service(
    field: Field, columns: int, status: int, buses: _Buses
) -> Iterator[tuple[int, list[float], str, str, str]]:
    """Yield each working branch's row, values, name and ends."""
    circuits: Counter[str] = Counter()
    for row, values in enumerate(field.numbers(columns).tolist()):
        ends = [bus_name(field, row, number) for number in values[:2]]
        for bus in ends:
            if bus not in buses.areas and bus not in buses.isolated:
                raise field.error(row, f"there is no bus {bus}")
        if values[status] not in (0, 1):
            raise field.error(row, f"the status is {values[status]:g}, not 0 or 1")
        # Open circuits are counted too, so that switching one renames no other.
        route = "-".join(ends)
        circuits[route] += 1
        if values[status] and all(bus in buses.areas for bus in ends):
            name = route if circuits[route] == 1 else f"{route}#{circuits[route]}"
            yield row, values, name, ends[0], ends[1]


def _read_lines(field: Field, buses: _Buses, base_mva: float) -> list[Line]:
    lines = []
    for row, values, name, *ends in _in_service(field, _BR_STATUS + 1, _BR_STATUS, buses):
        reactance_pu = values[_BR_X] * (values[_TAP] or 1.0)
        if reactance_pu == 0 or not math.isfinite(reactance_pu + values[_SHIFT]):
            raise field.error(row, "x, ratio and angle must be finite, and x must not be zero")
        if not values[_RATE_A] >= 0:
            raise field.error(row, f"rateA is {values[_RATE_A]:g}, but must be 0 (none) or more")
        angles_deg = [*values[_ANGMIN:], 0.0, 0.0][:2]
        if not angles_deg[0] <= angles_deg[1]:
            raise field.error(row, "angmin must be a number no higher than angmax")

        mw_per_degree = base_mva * math.radians(1) / reactance_pu
        shift_mw = 0.0 - values[_SHIFT] * mw_per_degree
        low_mw, high_mw = sorted(
            angle_deg * mw_per_degree + shift_mw for angle_deg in _angle_limits_deg(*angles_deg)
        )
        rating_mw = values[_RATE_A] or math.inf
        min_mw, max_mw = max(low_mw, -rating_mw), min(high_mw, rating_mw)
        lines.append(Line(name, ends[0], ends[1], reactance_pu, min_mw, max_mw, shift_mw))
    return lines


def _angle_limits_deg(low: float, high: float) -> tuple[float, float]:
    """Two zeros mean no limits, as a full turn does. A single zero is a limit."""
    if low == high == 0:
        return -math.inf, math.inf
    return -math.inf if low <= -360 else low, math.inf if high >= 360 else high


def _read_links(fields: dict[str, Field], buses: _Buses) -> list[Link]:
    if "dcline" not in fields:
        return []
    field, links = fields["dcline"], []
    for row, values, name, *ends in _in_service(field, _LOSS1 + 1, _DC_STATUS, buses):
        if values[_LOSS0] or values[_LOSS1]:
            raise field.error(row, "only lossless DC lines are supported. Set loss0 and loss1 to 0")
        links.append(Link(f"dc{name}", ends[0], ends[1], values[_DC_PMIN], values[_DC_PMAX]))
    if links and "dclinecost" in fields and fields["dclinecost"].numbers(5)[:, 4:].any():
        raise fields["dclinecost"].error(None, "costs on DC lines are not supported. Remove them")
    return links


def _thermal_unit(generator: MatpowerGenerator) -> ThermalUnit:
    if generator.min_mw < 0:
        raise InputError(
            f"Generator {generator.name} has a minimum output of {generator.min_mw:g} MW, so it is "
            "a dispatchable load and cannot be committed. Set its Pmin to 0, or its status to 0."
        )
    points = generator.cost_points(_CHORDS)
    steps = steps_between(points, f"Generator {generator.name}")
    starts = (StartCost(0.0, generator.start_usd),) if generator.start_usd else ()
    limits = UnitLimits(generator.min_mw, generator.max_mw)
    costs = UnitCosts(points[0][1], steps, starts, generator.stop_usd)
    return ThermalUnit(generator.name, generator.bus, generator.fuel, limits, costs)
