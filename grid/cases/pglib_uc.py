"""Read a unit commitment case of pglib-uc (Knueven, Ostrowski and Watson)."""

import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.text import read_text
from ..units import (
    StartCost,
    ThermalUnit,
    UnitCosts,
    UnitLimits,
    UnitStatus,
    steps_between,
    unit_fault,
)
from .fuels import UNKNOWN_FUEL

BUS = "system"
_TOLERANCE_MW = 1e-6

_Shape = TypeVar("_Shape")
_Finite = Annotated[float, Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
_Flag = bool | Annotated[float, Meta(ge=0, le=1, multiple_of=1)]
_Size = Annotated[float, Meta(ge=0, le=sys.float_info.max)]


@dataclass(frozen=True, eq=False)
class CommitmentCase:
    demand_mw: Floats  # by hour
    reserve_mw: Floats
    units: tuple[ThermalUnit, ...]
    initial: tuple[UnitStatus, ...]  # of each unit, before the first hour
    renewable_names: tuple[str, ...]
    renewable_min_mw: Floats  # [hour, renewable]
    renewable_max_mw: Floats


# An unknown key is refused: it may be a misspelling, or a rule that would be ignored.
class _Case(Struct, forbid_unknown_fields=True):
    time_periods: Annotated[int, Meta(ge=1)]
    demand: list[_Finite]
    reserves: list[_Size]
    thermal_generators: dict[str, Any]
    renewable_generators: dict[str, Any] = {}


class _Start(Struct, forbid_unknown_fields=True):
    lag: _Size
    cost: _Finite


class _Point(Struct, forbid_unknown_fields=True):
    mw: _Size
    cost: _Finite


class _Thermal(Struct, forbid_unknown_fields=True):
    must_run: _Flag
    power_output_minimum: _Size
    power_output_maximum: _Size
    ramp_up_limit: _Size
    ramp_down_limit: _Size
    ramp_startup_limit: _Size
    ramp_shutdown_limit: _Size
    time_up_minimum: _Size
    time_down_minimum: _Size
    power_output_t0: _Size
    unit_on_t0: _Flag
    time_up_t0: _Size
    time_down_t0: _Size
    startup: list[_Start]
    piecewise_production: Annotated[list[_Point], Meta(min_length=1)]
    name: Any = None  # repeats the key


class _Renewable(Struct, forbid_unknown_fields=True):
    power_output_minimum: list[_Size]
    power_output_maximum: list[_Size]
    name: Any = None


def read_pglib_uc(path: Path) -> CommitmentCase:
    case = _convert(_read_json(path), _Case, str(path))
    hours = case.time_periods
    demand_mw = _hourly(case.demand, hours, f"{path}, demand")
    reserve_mw = _hourly(case.reserves, hours, f"{path}, reserves")

    units, initial = [], []
    for name, entry in case.thermal_generators.items():
        place = f"{path}, thermal_generators.{name}"
        thermal = _convert(entry, _Thermal, place)
        units.append(_unit(name, thermal, place))
        initial.append(_status(thermal, place))

    min_mw, max_mw = np.zeros((2, hours, len(case.renewable_generators)))
    for n, (name, entry) in enumerate(case.renewable_generators.items()):
        place = f"{path}, renewable_generators.{name}"
        if name in case.thermal_generators:
            raise InputError(f"{place}: a thermal generator has the same name. Rename one.")
        given = _convert(entry, _Renewable, place)
        min_mw[:, n] = _hourly(given.power_output_minimum, hours, f"{place}.power_output_minimum")
        max_mw[:, n] = _hourly(given.power_output_maximum, hours, f"{place}.power_output_maximum")
        if (crossed := min_mw[:, n] > max_mw[:, n]).any():
            raise InputError(
                f"{place}: power_output_minimum is above power_output_maximum in period "
                f"{crossed.argmax() + 1}."
            )
    names = tuple(case.renewable_generators)
    return CommitmentCase(
        demand_mw, reserve_mw, tuple(units), tuple(initial), names, min_mw, max_mw
    )


def _read_json(path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"{path}: the key '{key}' appears twice in one object.")
            entries[key] = value
        return entries

    try:
        data = json.loads(read_text(path), object_pairs_hook=without_repeats, parse_int=float)
        json.dumps(data, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not JSON ({error.msg})."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: it is nested far deeper than a case can be.") from None
    except UnicodeEncodeError:
        raise InputError(f"{path}: a \\u escape in it stands for no character.") from None
    return data


def _convert(entry: Any, shape: type[_Shape], place: str) -> _Shape:
    try:
        return msgspec.convert(entry, shape, strict=False)  # a number may be in quotes
    except msgspec.ValidationError as error:
        problem, _, key = str(error).partition(" - at `$")
        if repr(sys.float_info.max) in problem:
            problem = "Expected a finite number"
        separator = ", " if shape is _Case else "."
        place += separator + key.strip(".`") if key else ""
        raise InputError(f"{place}: {problem}.") from None


def _hourly(values: list[float], hours: int, place: str) -> Floats:
    if len(values) != hours:
        raise InputError(f"{place}: it has {len(values)} values, but time_periods is {hours}.")
    return np.array(values, dtype=np.float64)


def _unit(name: str, given: _Thermal, place: str) -> ThermalUnit:
    min_mw, max_mw = given.power_output_minimum, given.power_output_maximum
    points = [(point.mw, point.cost) for point in given.piecewise_production]
    if max(abs(points[0][0] - min_mw), abs(points[-1][0] - max_mw)) > _TOLERANCE_MW:
        raise InputError(
            f"{place}.piecewise_production: it runs from {points[0][0]:g} to {points[-1][0]:g} MW, "
            f"but power_output_minimum is {min_mw:g} and power_output_maximum is {max_mw:g}."
        )
    has_range = max_mw > min_mw  # without one, a ramp limit of zero is sound and means nothing
    for key in ("ramp_up_limit", "ramp_down_limit"):
        if has_range and getattr(given, key) == 0:
            raise InputError(f"{place}.{key}: it must be above zero.")
    for key in ("ramp_startup_limit", "ramp_shutdown_limit"):
        if getattr(given, key) < min_mw - _TOLERANCE_MW:
            raise InputError(f"{place}.{key}: it is below power_output_minimum, {min_mw:g} MW.")
    limits = UnitLimits(
        min_mw=min_mw,
        max_mw=max_mw,
        ramp_up_mw_per_h=given.ramp_up_limit or math.inf,
        ramp_down_mw_per_h=given.ramp_down_limit or math.inf,
        min_up_hours=given.time_up_minimum,
        min_down_hours=given.time_down_minimum,
        start_limit_mw=max(given.ramp_startup_limit, min_mw),
        stop_limit_mw=max(given.ramp_shutdown_limit, min_mw),
        must_run=bool(given.must_run),
    )
    costs = UnitCosts(
        points[0][1],
        steps_between(points, f"{place}.piecewise_production"),
        tuple(StartCost(start.lag, start.cost) for start in given.startup),
    )
    if fault := unit_fault(limits, costs):
        raise InputError(f"{place}: {fault}.")
    return ThermalUnit(name, BUS, UNKNOWN_FUEL, limits, costs)


def _status(given: _Thermal, place: str) -> UnitStatus:
    on, output_mw = bool(given.unit_on_t0), given.power_output_t0
    low_mw, high_mw = (given.power_output_minimum, given.power_output_maximum) if on else (0.0, 0.0)
    if not low_mw - _TOLERANCE_MW <= output_mw <= high_mw + _TOLERANCE_MW:
        allowed = f"from {low_mw:g} to {high_mw:g} MW" if on else "0"
        raise InputError(
            f"{place}.power_output_t0: it is {output_mw:g} MW, but with unit_on_t0 = {on:d} it "
            f"must be {allowed}."
        )
    hours = given.time_up_t0 if on else given.time_down_t0
    return UnitStatus(on, hours, min(max(output_mw, low_mw), high_mw))
