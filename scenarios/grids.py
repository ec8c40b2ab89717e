"""Build the power system that a scenario's `grid` block describes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from msgspec import structs

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.time import Calendar
from ..grid.cases.matpower import read_matpower
from ..grid.cases.rts_gmlc import read_rts_gmlc
from ..grid.network import Line, Network
from ..grid.profiles import Series
from ..grid.simplify import only_areas, with_relaxed_units, without_fuels
from ..grid.system import PowerSystem
from ..grid.units import StartCost, Step, ThermalUnit, UnitCosts, UnitLimits, VariableUnit
from .grid_schema import RTS_GMLC, DailySeries, GridSettings, UnitSettings
from .loader import Origin
from .repeating import averaged, repeating


def build_grid(grid: GridSettings, calendar: Calendar, origin: Origin) -> PowerSystem:
    with origin.blaming("grid"):
        if grid.source is None:
            system = _written_out(grid, calendar)
        elif grid.source == RTS_GMLC:
            system = _installed_rts_gmlc(calendar.standard_offset_s)
        else:
            system = _from_path(origin.resolve(("grid", "source"), grid.source), grid, calendar)
        system = _simplified(system, grid, calendar)
    if calendar.start_s < system.start_s or calendar.end_s > system.end_s:
        first, last = calendar.days[0].date, calendar.days[-1].date
        starts_within = system.start_s <= calendar.start_s < system.end_s
        raise origin.error(
            ("days",) if starts_within else ("start",),
            f"the run covers {first} to {last}, but the grid's data run from "
            f"{calendar.describe(system.start_s)} until {calendar.describe(system.end_s)}.",
        )
    every_bus = range(len(system.network.buses))
    return replace(system, load=system.load.select(every_bus, grid.load_scale))


def _simplified(system: PowerSystem, grid: GridSettings, calendar: Calendar) -> PowerSystem:
    if grid.areas:
        system = only_areas(system, grid.areas)
    if grid.without_fuels:
        system = without_fuels(system, grid.without_fuels)
    if grid.average_day:
        load, availability = (
            averaged(s, grid.average_day, calendar) for s in (system.load, system.availability)
        )
        system = replace(system, load=load, availability=availability)
    return with_relaxed_units(system) if grid.relax_units else system


@lru_cache(maxsize=1)
def _installed_rts_gmlc(utc_offset_s: int) -> PowerSystem:
    return read_rts_gmlc(None, utc_offset_s)


def _from_path(path: Path, grid: GridSettings, calendar: Calendar) -> PowerSystem:
    if path.suffix.lower() == ".json":
        raise InputError("a pglib-uc case has no dates or real-time data. Solve it with `clear`.")
    if not grid.is_matpower:
        if not path.is_dir():
            raise InputError(
                f"{path} is not a folder. Give {RTS_GMLC}, a folder in its layout, or a .m file."
            )
        return read_rts_gmlc(path, calendar.standard_offset_s)
    case = read_matpower(path)
    shape = repeating([grid.load_shape or [1.0]], case.load_mw[np.newaxis], calendar)
    load = Series(shape, shape)
    units = tuple(map(_committed_if_free, case.thermal_units()))
    return PowerSystem(
        case.network, units, (), load, load.select([]), case.areas, (path,), case.notices
    )


def _written_out(grid: GridSettings, calendar: Calendar) -> PowerSystem:
    lines = [
        Line(
            name,
            s.from_bus,
            s.to_bus,
            s.reactance_pu,
            -(s.limit_mw or math.inf),
            s.limit_mw or math.inf,
        )
        for name, s in grid.lines.items()
    ]
    network = Network(grid.buses or (), lines)
    if apart := [bus for bus, number in network.index.items() if network.island[number]]:
        raise InputError(f"no line leads from {network.buses[0]} to {', '.join(apart)}.")
    for bus in grid.loads:
        network.require_bus(bus, "loads")
    to_bus = np.eye(len(network.buses))[[network.index[bus] for bus in grid.loads]]
    renewables = tuple(
        VariableUnit(name, s.bus, s.fuel, max(s.forecast_mw + (s.actual_mw or [])), s.must_take)
        for name, s in grid.renewables.items()
    )
    return PowerSystem(
        network,
        tuple(_committed_if_free(_thermal_unit(*pair)) for pair in grid.units.items()),
        renewables,
        _daily_series(list(grid.loads.values()), to_bus, calendar),
        _daily_series(list(grid.renewables.values()), np.eye(len(renewables)), calendar),
    )


def _thermal_unit(name: str, unit: UnitSettings) -> ThermalUnit:
    ramp_mw_per_h = unit.ramp_mw_per_h or math.inf
    limits = UnitLimits(
        unit.min_mw,
        unit.max_mw,
        ramp_mw_per_h,
        ramp_mw_per_h,
        unit.min_up_hours,
        unit.min_down_hours,
        must_run=unit.must_run,
        fast_start=unit.fast_start,
    )
    costs = UnitCosts(
        unit.no_load_usd_per_h + unit.price * unit.min_mw,
        (Step(max(unit.max_mw - unit.min_mw, 0.0), unit.price),),
        (StartCost(0.0, unit.start_usd),),
    )
    return ThermalUnit(name, unit.bus, unit.fuel, limits, costs)


def _committed_if_free(unit: ThermalUnit) -> ThermalUnit:
    """Keep a unit on if that is free, or a tie would decide whether real time can use it."""
    if unit.limits.min_mw or unit.costs.min_output_usd_per_h or unit.costs.start_usd(math.inf):
        return unit
    return structs.replace(unit, limits=structs.replace(unit.limits, must_run=True))


def _daily_series(sources: Sequence[DailySeries], weights: Floats, calendar: Calendar) -> Series:
    return Series(
        repeating([source.forecast_mw for source in sources], weights, calendar),
        repeating(
            [source.actual_mw or source.forecast_mw for source in sources], weights, calendar
        ),
    )
