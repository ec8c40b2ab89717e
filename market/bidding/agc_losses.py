"""Correct a plan for what AGC really does to the charge, around the plan's own energy awards.

The search takes AGC's loss around an award of zero, which is linear but too much. A battery that
kept to such a plan would gain charge that it has no room for.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.solver.backend import Solution, SolveError
from ...core.solver.program import Program
from .battery_model import ZERO_MW, award_columns, with_directions
from .sites import Site, strayed_mwh

_MOST_ROUNDS = 24
_FIRST_REACH = 0.5  # how far an award may move in a round, as a share of the rating
_SHRINK = 3  # of the reach, after a round that fails to halve the error
_TOLERANCE = 1e-5  # of the greatest charge


def with_true_losses(
    program: Program, solution: Solution, sites: Sequence[Site], period_h: float
) -> Solution:
    """Re-solve with the integers fixed and the losses linearised, until the plan settles.

    Return the solution whose charge is nearest the truth. Its bound keeps the search's gap.
    """
    columns = award_columns(program.model, sites)
    courses = [
        _Course(program, site, own, rows, period_h)
        for site, own, rows in zip(
            sites, columns, program.model.rows["sparing"].reshape(-1, len(sites)).T, strict=True
        )
        if site.mileage
    ]
    values = solution.values
    least_error = error = max((course.error(values) for course in courses), default=0.0)
    if least_error <= _TOLERANCE:
        return solution
    integers = np.flatnonzero(program.model.integer)
    reach, left = _FIRST_REACH, solution.objective - solution.bound
    for _ in range(_MOST_ROUNDS):
        whole = with_directions(values, columns)[integers]
        program.set_bounds(integers, whole, whole)
        for own in columns:  # a site at rest may yet go either way
            resting = values[own["charge"]] + values[own["discharge"]] <= ZERO_MW
            program.set_bounds(own["discharging"][resting], 0.0, 1.0)
        for course in courses:
            course.linearise(values, reach)
        try:
            found = program.solve_relaxed()
        except SolveError:
            if reach > 1:
                break
            reach *= 2
            continue
        values, last_error = found.values, error
        error = max(course.error(values) for course in courses)
        if error > max(last_error / 2, _TOLERANCE):
            reach /= _SHRINK
        if error <= max(least_error, _TOLERANCE):
            change_usd = abs(found.objective - solution.objective)
            least_error, solution = error, replace(found, bound=found.objective - left)
            if error <= _TOLERANCE and change_usd <= _TOLERANCE * abs(found.objective):
                break
    return solution


class _Course:
    """One site's charge at every AGC step, and the part of the program that stands for it."""

    def __init__(
        self, program: Program, site: Site, columns: dict[str, Ints], rows: Ints, period_h: float
    ) -> None:
        self._program, self._columns, self._rows = program, columns, rows
        self._battery, self._period_h = site.battery, period_h
        terms = [own for _, own in site.mileage]
        self._mileage = np.array([columns[product] for product, _ in site.mileage])
        # All are [product, period], and the traces have a further axis of steps.
        self._traces_mw = np.array([[t.trace_mw for t in own] for own in terms])
        self._drain_mw = np.array([[t.drain_mw for t in own] for own in terms])
        self._dip_mwh = np.array([[t.dip_mwh for t in own] for own in terms])
        self._rise_mwh = np.array([[t.rise_mwh for t in own] for own in terms])
        self._first_mwh = site.soc_mwh

    def error(self, values: Floats) -> float:
        """Return how far the planned charge or its swings are out, as a share of the greatest."""
        drawn_mw = self._battery.drawn_mw(self._power_mw(values)).mean(axis=1)
        soc_mwh = self._first_mwh - self._period_h * np.cumsum(drawn_mw)
        errors_mwh = [np.abs(soc_mwh - values[self._columns["soc"]])] + [
            mwh - values[self._columns[name]] for name, mwh in self._more_swing_mwh(values).items()
        ]
        return float(np.max(errors_mwh)) / self._battery.max_soc_mwh

    def linearise(self, values: Floats, reach: float) -> None:
        """Make the program exact at these values, and keep its awards near them."""
        program, columns, efficiency = self._program, self._columns, self._battery.efficiency
        power_mw = self._power_mw(values)

        def slopes(move_mw: Floats | float) -> Floats:
            """Return the draw per MW at each step. At zero power it depends on the move."""
            outwards = np.where(np.abs(power_mw) > ZERO_MW, power_mw, move_mw) > 0
            return np.where(outwards, 1 / efficiency, efficiency)

        up, down = slopes(1.0).mean(axis=1), slopes(-1.0).mean(axis=1)
        drain_mw = (slopes(self._traces_mw) * self._traces_mw).mean(axis=2)
        awards = np.vstack([columns["discharge"], columns["charge"], self._mileage])
        spared = np.vstack([1 / efficiency - up, down - efficiency, self._drain_mw - drain_mw])
        program.set_coefficients(np.tile(self._rows, len(awards)), awards, -spared.round(9))
        for name, mwh in self._more_swing_mwh(values).items():
            program.set_bounds(columns[name], mwh, mwh)
        reach_mw, most_mw = reach * self._battery.power_mw, program.model.upper[awards]
        program.set_bounds(
            awards,
            np.clip(values[awards] - reach_mw, 0.0, most_mw),
            np.clip(values[awards] + reach_mw, 0.0, most_mw),
        )

    def _power_mw(self, values: Floats) -> Floats:
        """Return the power [period, step]."""
        energy_mw = values[self._columns["discharge"]] - values[self._columns["charge"]]
        agc_mw = (values[self._mileage, None] * self._traces_mw).sum(axis=0)
        power_mw: Floats = energy_mw[:, None] + agc_mw
        return power_mw

    def _more_swing_mwh(self, values: Floats) -> dict[str, Floats]:
        """Return how much further the charge strays in each period than the mileage terms say."""
        drawn_mw, mileage_mw = self._battery.drawn_mw(self._power_mw(values)), values[self._mileage]
        strayed = strayed_mwh(drawn_mw, self._period_h / drawn_mw.shape[1])
        dip_mwh, rise_mwh = ((mileage_mw * mwh).sum(0) for mwh in (self._dip_mwh, self._rise_mwh))
        return {
            "more_dip": np.maximum(-strayed.min(axis=1) - dip_mwh, 0.0),
            "more_rise": np.maximum(strayed.max(axis=1) - rise_mwh, 0.0),
        }
