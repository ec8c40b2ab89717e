"""Smaller and simpler versions of a power system, such as papers study."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import accumulate

from msgspec import structs

from ..core.errors import InputError, suggest
from .network import Network
from .system import PowerSystem
from .units import Step, ThermalUnit, UnitCosts


def only_areas(system: PowerSystem, areas: Collection[str]) -> PowerSystem:
    """Keep these areas, with no ties to the others."""
    for area in areas:
        if area not in system.areas:
            raise InputError(
                f"the grid has no area '{area}'. {suggest(area, dict.fromkeys(system.areas))}"
            )
    old = system.network
    numbers = [number for number, area in enumerate(system.areas) if area in areas]
    buses = dict.fromkeys(old.buses[number] for number in numbers)
    network = Network(
        list(buses),
        [line for line in old.lines if line.from_bus in buses and line.to_bus in buses],
        [link for link in old.links if link.from_bus in buses and link.to_bus in buses],
        [bus for number in old.reference if (bus := old.buses[number]) in buses],
    )
    kept = _only_units(system, {unit.name for unit in system.units if unit.bus in buses})
    return replace(
        kept,
        network=network,
        load=system.load.select(numbers),
        areas=tuple(system.areas[n] for n in numbers),
    )


def without_fuels(system: PowerSystem, fuels: Collection[str]) -> PowerSystem:
    present = sorted({unit.fuel for unit in system.units})
    for fuel in fuels:
        if fuel not in present:
            raise InputError(f"no unit has the fuel '{fuel}'. {suggest(fuel, present)}")
    return _only_units(system, {unit.name for unit in system.units if unit.fuel not in fuels})


def with_relaxed_units(system: PowerSystem) -> PowerSystem:
    return replace(system, thermal_units=tuple(map(relaxed, system.thermal_units)))


def relaxed(unit: ThermalUnit) -> ThermalUnit:
    """Return the unit always on and free to run from zero, at the convex hull of its costs.

    Up to its most efficient output, each MWh costs the average there. Starts cost nothing.
    """
    costs, min_mw = unit.costs, unit.limits.min_mw
    outputs_mw = list(accumulate((step.power_mw for step in costs.steps), initial=min_mw))
    averages = [costs.running_usd_per_h(mw - min_mw) / mw if mw else math.inf for mw in outputs_mw]
    best = averages.index(min(averages))
    first = (Step(outputs_mw[best], averages[best]),) if outputs_mw[best] else ()
    limits = structs.replace(
        unit.limits,
        min_mw=0.0,
        min_up_hours=0.0,
        min_down_hours=0.0,
        must_run=True,
        fast_start=False,
    )
    later = tuple(
        Step(step.power_mw, max(step.price, averages[best])) for step in costs.steps[best:]
    )
    return structs.replace(
        unit, limits=limits, costs=UnitCosts(0.0, first + later if first else ())
    )


def _only_units(system: PowerSystem, names: Collection[str]) -> PowerSystem:
    columns = [number for number, unit in enumerate(system.variable_units) if unit.name in names]
    return replace(
        system,
        thermal_units=tuple(unit for unit in system.thermal_units if unit.name in names),
        variable_units=tuple(system.variable_units[column] for column in columns),
        availability=system.availability.select(columns),
    )
