"""The generating units of RTS-GMLC: gen.csv turned into limits and costs."""

import math
from collections.abc import Sequence
from functools import cache, partial
from itertools import count, takewhile

import numpy as np

from ...core.errors import InputError
from ...core.tables import Table
from ..units import (
    StartCost,
    ThermalUnit,
    UnitCosts,
    UnitLimits,
    VariableUnit,
    steps_between,
    unit_fault,
)
from .fuels import fuel_word
from .rts_files import Folder, find_path
from .rts_series import Pointer, Pointers, Source

_LEFT_OUT = {"SYNC_COND": "Synchronous condensers", "STORAGE": "Storage units"}
_NEED_A_SERIES = ("PV", "RTPV", "WIND", "CSP", "HYDRO", "ROR")
_FUEL_PRICE = "Fuel Price $/MMBTU"
_END_POINT_TOLERANCE = 1e-3  # of PMax: the curve's points are rounded fractions of it


class _Rows:
    """gen.csv, whose cells may be NA wherever a unit has no use for them."""

    def __init__(self, table: Table, notices: list[str]) -> None:
        self.table, self.notices = table, notices
        self.labels = cache(table.labels)
        self.numbers = cache(partial(table.numbers, allow_missing=True))

    def number(self, row: int, column: str, least: float = 0.0) -> float:
        value = float(self.numbers(column)[row])
        if math.isnan(value):
            raise self.table.error(row, column, "must be a number for this unit")
        if value < least:
            raise self.table.error(row, column, f"must be {least:g} or more")
        return value


def read_units(
    folder: Folder, pointers: Pointers, buses: Sequence[str]
) -> tuple[tuple[ThermalUnit, ...], tuple[VariableUnit, ...], list[Source]]:
    """Return the thermal units, the variable units, and where each of the latter's series is."""
    columns = ["GEN UID", "Bus ID", "Unit Type", "Fuel", "PMax MW"]
    table = folder.table("gen.csv", columns, key="GEN UID")
    table.refuse(~np.isin(table.labels("Bus ID"), buses), "Bus ID", "is not a bus in bus.csv")
    rows, inflows = _Rows(table, folder.notices), _csp_inflows(folder, pointers, table)
    thermal, variable, sources = [], [], []
    left_out: dict[str, list[str]] = {}
    for row, (name, bus, kind, fuel) in enumerate(zip(*map(rows.labels, columns[:4]), strict=True)):
        kind, fuel = kind.upper(), fuel_word(fuel)
        if kind in _LEFT_OUT:
            left_out.setdefault(_LEFT_OUT[kind], []).append(name)
            continue
        pointer = pointers.take("Generator", name, "PMax MW") or inflows.get(name)
        floor = pointers.take("Generator", name, "PMin MW")
        if floor and (pointer is None or floor.day_ahead != pointer.day_ahead):
            problem = "has a 'PMin MW' series, which must be the same file as its 'PMax MW' series"
            raise table.error(row, "GEN UID", problem)
        if pointer:
            if table.has(_FUEL_PRICE) and rows.numbers(_FUEL_PRICE)[row] > 0:
                problem = "must be 0, since a unit with a 'PMax MW' series runs at no cost"
                raise table.error(row, _FUEL_PRICE, problem)
            max_mw = rows.number(row, "PMax MW")
            variable.append(VariableUnit(name, bus, fuel, max_mw, must_take=floor is not None))
            sources.append(Source(pointer, name, max_mw))
        elif kind in _NEED_A_SERIES:
            problem = f"is a {kind} unit, but has no 'PMax MW' row in {pointers.path.name}"
            raise table.error(row, "GEN UID", problem)
        else:
            thermal.append(_thermal_unit(rows, row, name, bus, kind, fuel))
    for what, names in left_out.items():
        folder.notices.append(f"{what} are left out: {', '.join(names)}.")
    if inflows:
        folder.notices.append(
            f"Concentrating solar follows its inflow, with no heat storage: {', '.join(inflows)}."
        )
    return tuple(thermal), tuple(variable), sources


def _csp_inflows(folder: Folder, pointers: Pointers, units: Table) -> dict[str, Pointer]:
    """Return each CSP plant's inflow, whose pointer names the plant's store, not the plant."""
    kinds = zip(units.labels("GEN UID"), units.labels("Unit Type"), strict=True)
    plants = [name for name, kind in kinds if kind.upper() == "CSP"]
    if not plants or not find_path(folder.path, "storage.csv"):
        return {}
    stores = folder.table("storage.csv", ["GEN UID", "Storage"])
    return {
        plant: pointer
        for plant, store in zip(stores.labels("GEN UID"), stores.labels("Storage"), strict=True)
        if plant in plants and (pointer := pointers.take("Generator", store, "Natural_Inflow"))
    }


def _thermal_unit(rows: _Rows, row: int, name: str, bus: str, kind: str, fuel: str) -> ThermalUnit:
    number = partial(rows.number, row)
    ramp_mw_per_h = 60 * number("Ramp Rate MW/Min")
    limits = UnitLimits(
        min_mw=number("PMin MW"),
        max_mw=number("PMax MW"),
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        min_up_hours=number("Min Up Time Hr"),
        min_down_hours=number("Min Down Time Hr"),
        must_run=fuel == "nuclear",
        fast_start=kind == "CT",
    )
    points = _cost_points(rows, row, limits)
    starts, stop_usd = _starts(rows, row, limits), number("Non Fuel Shutdown Cost $")
    try:
        costs = UnitCosts(points[0][1], steps_between(points, name), starts, stop_usd)
        if fault := unit_fault(limits, costs):
            raise InputError(f"{name}: {fault}.")
    except InputError as error:
        raise InputError(f"{rows.table.path}, line {rows.table.line(row)}, unit {error}") from None
    return ThermalUnit(name, bus, fuel, limits, costs)


def _cost_points(rows: _Rows, row: int, limits: UnitLimits) -> list[tuple[float, float]]:
    """Return (MW, $/h) points, from an average heat rate at the first and increments after it."""
    columns = takewhile(rows.table.has, (f"Output_pct_{n}" for n in count()))
    given = [n for n, column in enumerate(columns) if not math.isnan(rows.numbers(column)[row])]
    last = max(given, default=0)
    outputs_mw = [rows.number(row, f"Output_pct_{n}") * limits.max_mw for n in range(last + 1)]
    for n, end, end_mw in ((0, "PMin", limits.min_mw), (last, "PMax", limits.max_mw)):
        if abs(outputs_mw[n] - end_mw) > _END_POINT_TOLERANCE * limits.max_mw:
            problem = f"of PMax is {outputs_mw[n]:g} MW, but must be {end}, {end_mw:g} MW"
            raise rows.table.error(row, f"Output_pct_{n}", problem)
        outputs_mw[n] = end_mw

    btu_per_kwh = [rows.number(row, f"HR_incr_{n}" if n else "HR_avg_0") for n in range(last + 1)]
    if last and btu_per_kwh[0] and not any(btu_per_kwh[1:]):
        # Not free power: RTS_GMLC.m, pglib-uc and the PLEXOS solution all charge the average.
        btu_per_kwh = btu_per_kwh[:1] * len(outputs_mw)
        rows.notices.append(
            f"{rows.labels('GEN UID')[row]} has incremental heat rates of zero, so its average "
            "heat rate is used throughout."
        )

    fuel_price, upkeep = (rows.number(row, column, -math.inf) for column in (_FUEL_PRICE, "VOM"))
    points, from_mw, usd_per_h = [], 0.0, 0.0
    for to_mw, heat_rate in zip(outputs_mw, btu_per_kwh, strict=True):
        usd_per_h += (heat_rate / 1000 * fuel_price + upkeep) * (to_mw - from_mw)
        points.append((to_mw, usd_per_h))
        from_mw = to_mw
    return points


def _starts(rows: _Rows, row: int, limits: UnitLimits) -> tuple[StartCost, ...]:
    """Return the kinds of start that can occur, as pglib-uc derives them.

    A kind is dropped if a colder one begins as soon, or within the minimum down time. So the
    nuclear unit, with 9999 hours for all three, has only its cold start.
    """
    number = partial(rows.number, row)
    starts: list[StartCost] = []
    for state in ("Cold", "Warm", "Hot"):
        hours = max(number(f"Start Time {state} Hr"), limits.min_down_hours)
        if not starts or hours < starts[0].after_hours_off:
            # The column says MBTU, but holds millions of BTU.
            fuel_usd = number(f"Start Heat {state} MBTU") * number(_FUEL_PRICE, -math.inf)
            starts.insert(0, StartCost(hours, fuel_usd + number("Non Fuel Start Cost $")))
    return (StartCost(limits.min_down_hours, starts[0].cost_usd), *starts[1:])
