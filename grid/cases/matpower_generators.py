"""The generators of a MATPOWER case, with their polynomial or piecewise linear costs."""

import math
from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..units import steps_between
from .fuels import UNKNOWN_FUEL, fuel_word
from .matlab import Field

_GEN_BUS, _GEN_STATUS, _PMAX, _PMIN = 0, 7, 8, 9
_PIECEWISE, _POLYNOMIAL = 1, 2
_NARROWEST_MW = 1e-6  # the slope of a narrower piece is mostly rounding error

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class MatpowerGenerator:
    """A generator in service. One with a negative minimum is a load, or can be."""

    name: str
    bus: str
    fuel: str
    min_mw: float
    max_mw: float
    start_usd: float = 0.0
    stop_usd: float = 0.0
    polynomial: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of MW², MW and 1, in $/h
    breakpoints: Points = ()  # (MW, $/h), in place of the polynomial

    @property
    def is_quadratic(self) -> bool:
        return self.polynomial[0] != 0

    def cost_usd_per_h(self, output_mw: float) -> float:
        """Return the exact cost. A piecewise curve's first and last pieces go on for ever."""
        if not self.breakpoints:
            square, linear, constant = self.polynomial
            return (square * output_mw + linear) * output_mw + constant
        piece = bisect_right([mw for mw, _ in self.breakpoints[1:-1]], output_mw)
        (from_mw, from_usd), (to_mw, to_usd) = self.breakpoints[piece : piece + 2]
        return from_usd + (to_usd - from_usd) * (output_mw - from_mw) / (to_mw - from_mw)

    def cost_points(self, pieces: int) -> list[tuple[float, float]]:
        """Return (MW, $/h) from `min_mw` to `max_mw`: exact, or `pieces` chords of a quadratic."""
        if pieces < 1:
            raise ValueError("A cost curve needs at least one piece.")
        if self.is_quadratic:
            inner_mw = np.linspace(self.min_mw, self.max_mw, pieces + 1).tolist()
        else:
            inner_mw = [mw for mw, _ in self.breakpoints[1:-1]]
        low_mw, high_mw = self.min_mw + _NARROWEST_MW, self.max_mw - _NARROWEST_MW
        outputs_mw = {self.min_mw, self.max_mw, *(mw for mw in inner_mw if low_mw < mw < high_mw)}
        return [(mw, self.cost_usd_per_h(mw)) for mw in sorted(outputs_mw)]


def read_generators(
    fields: dict[str, Field], buses: Collection[str], isolated: Collection[str], notices: list[str]
) -> tuple[MatpowerGenerator, ...]:
    gen, gencost = fields["gen"], fields["gencost"]
    rows, costs = gen.numbers(_PMIN + 1).tolist(), gencost.numbers(5).tolist()
    if len(costs) not in (len(rows), 2 * len(rows)):  # a second half prices reactive power
        raise gencost.error(None, f"it has {len(costs)} rows for {len(rows)} generators")
    names, fuels = _names_and_fuels(fields, len(rows), notices)
    generators = []
    for row, values in enumerate(rows):
        bus, min_mw, max_mw = bus_name(gen, row, values[_GEN_BUS]), values[_PMIN], values[_PMAX]
        if bus not in buses and bus not in isolated:
            raise gen.error(row, f"there is no bus {bus}")
        if values[_GEN_STATUS] <= 0 or bus in isolated:
            continue
        if not all(map(math.isfinite, (values[_GEN_STATUS], min_mw, max_mw))):
            raise gen.error(row, "its status, Pmin and Pmax must be finite numbers")
        if min_mw > max_mw:
            raise gen.error(row, f"its Pmin, {min_mw:g} MW, is above its Pmax, {max_mw:g} MW")
        polynomial, breakpoints = _curve(gencost, row, costs[row])
        start_usd, stop_usd = costs[row][1:3]
        identity = (names[row], bus, fuels[row])
        generators.append(
            MatpowerGenerator(
                *identity, min_mw, max_mw, start_usd, stop_usd, polynomial, breakpoints
            )
        )
    if len(generators) < len(rows):
        notices.append(f"Generators out of service are left out: {len(rows) - len(generators)}.")
    return tuple(generators)


def bus_name(field: Field, row: int, number: float) -> str:
    if not (number.is_integer() and number >= 0):
        raise field.error(row, f"{number:g} is not a bus number")
    return str(int(number))


def _curve(
    gencost: Field, row: int, values: list[float]
) -> tuple[tuple[float, float, float], Points]:
    model, count, given = values[0], values[3], values[4:]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise gencost.error(row, f"the model is {model:g}, not 1 (piecewise) or 2 (polynomial)")
    least, needed = (2, 2 * count) if model == _PIECEWISE else (1, count)
    if not (count.is_integer() and count >= least):
        raise gencost.error(row, f"n is {count:g}, but must be a whole number, {least} or more")
    if needed > len(given):
        raise gencost.error(row, f"n is {count:g}, which needs {needed:g} values after it")
    terms, padding = given[: int(needed)], given[int(needed) :]
    if not all(map(math.isfinite, values[1:3] + terms)):
        raise gencost.error(row, "costs must be finite numbers")
    if any(abs(value) > 0 for value in padding):
        raise gencost.error(row, f"n is {count:g}, but more values follow. Raise n, or zero them")

    if model == _PIECEWISE:
        points = tuple(zip(terms[::2], terms[1::2], strict=True))
        if any(low[0] >= high[0] for low, high in pairwise(points)):
            raise gencost.error(row, "the cost curve's points must rise in MW")
        steps_between(points, gencost.place(row))  # refuses a curve that is not convex
        return (0.0, 0.0, 0.0), points
    *higher, square, linear, constant = [0.0, 0.0, *terms]
    if any(higher):
        raise gencost.error(row, "the cost is of degree 3 or more. Give it as piecewise linear")
    if square < 0:
        raise gencost.error(row, "the cost is concave; a market needs slopes that never fall")
    return (square, linear, constant), ()


def _names_and_fuels(
    fields: dict[str, Field], count: int, notices: list[str]
) -> tuple[list[str], list[str]]:
    labels, stated_fuels = (_labels(fields.get(key), count) for key in ("gen_name", "genfuel"))
    names = [cells[0] for cells in labels]
    if len(set(names) - {""}) != count:
        if names:
            notices.append("The names in gen_name are not unique, so generators are numbered.")
        names = [f"gen{row + 1}" for row in range(count)]
    fuels = [UNKNOWN_FUEL] * count
    if stated_fuels:
        fuels = [fuel_word(cells[0]) for cells in stated_fuels]
    elif labels and all(len(cells) == 3 for cells in labels):  # RTS-GMLC: name, type, fuel
        fuels = [fuel_word(cells[2]) for cells in labels]
    return names, fuels


def _labels(field: Field | None, count: int) -> list[list[str]]:
    if field is None:
        return []
    rows = field.texts()
    if len(rows) == 1 and len(rows[0]) == count:
        return [[cell] for cell in rows[0]]
    if rows and len(rows) != count:
        raise field.error(None, f"it has {len(rows)} rows for {count} generators")
    return rows
