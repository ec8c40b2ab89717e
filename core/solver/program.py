"""A live solver on a compiled model. Only what changed is passed on between solves."""

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import Floats, Ints
from . import require_solver
from .backend import Backend, InfeasibleError, SearchLimits, Solution, SolveError
from .compiled import CompiledModel


class Program:
    """A minimisation whose costs and bounds can change. Positions may be arrays of any shape.

    Its basis carries over from solve to solve and can decide a tie, so it is state: whoever must
    give the same answer after a restart makes a new `Program` at each checkpoint.
    """

    def __init__(self, model: CompiledModel, solver: str = "highs") -> None:
        self.model = model
        self.cost, self.lower, self.upper = (
            model.cost.copy(),
            model.lower.copy(),
            model.upper.copy(),
        )
        self.row_lower, self.row_upper = model.row_lower.copy(), model.row_upper.copy()
        self.slacks: Ints = np.empty(0, dtype=int)  # the columns by which soft rows are broken
        self._integers = np.flatnonzero(model.integer)
        self._coefficients: dict[tuple[int, int], float] = {}  # where they differ from the model's
        self._added_rows: list[sparse.csr_array] = []
        self._backend = _open_backend(solver, model)

    def set_costs(self, columns: Ints, costs: ArrayLike) -> None:
        changed = _store(columns, (self.cost, costs))
        if len(changed):
            self._backend.set_costs(changed, self.cost[changed])

    def set_offset(self, offset: float) -> None:
        self._backend.set_offset(offset)

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        changed = _store(columns, (self.lower, lower), (self.upper, upper))
        if len(changed):
            self._backend.set_bounds(changed, self.lower[changed], self.upper[changed])

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        changed = _store(rows, (self.row_lower, lower), (self.row_upper, upper))
        if len(changed):
            self._backend.set_row_bounds(changed, self.row_lower[changed], self.row_upper[changed])

    def set_coefficients(self, rows: Ints, columns: Ints, values: Floats) -> None:
        for row, column, value in zip(
            *(a.ravel().tolist() for a in (rows, columns, values)), strict=True
        ):
            if self._coefficients.get((row, column)) != value:
                self._coefficients[row, column] = value
                self._backend.set_coefficient(row, column, value)

    def matrix(self) -> sparse.csr_array:
        """Return the matrix as it now stands, with changed coefficients and added rows."""
        blocks = [block.tolil() for block in (self.model.matrix, *self._added_rows)]
        for block in blocks:
            block.resize(block.shape[0], len(self.cost))
        matrix = sparse.vstack(blocks, format="lil")
        for (row, column), value in self._coefficients.items():
            matrix[row, column] = value
        return matrix.tocsr()

    def add_soft_rows(
        self, matrix: sparse.csr_array, lower: Floats, upper: Floats, penalty: float
    ) -> Ints:
        """Add rows over the model's own columns, which may be broken at `penalty` a unit."""
        count = len(lower)
        slacks = self.add_columns(np.full(2 * count, float(penalty)))
        self.slacks = np.append(self.slacks, slacks)
        # Each row ends with its two slacks.
        starts = matrix.indptr + 2 * np.arange(count + 1)
        values, columns = np.zeros(starts[-1]), np.full(starts[-1], -1)
        values[starts[1:] - 2], columns[starts[1:] - 2] = 1.0, slacks[::2]
        values[starts[1:] - 1], columns[starts[1:] - 1] = -1.0, slacks[1::2]
        is_own = columns < 0
        values[is_own], columns[is_own] = matrix.data, matrix.indices
        with_slacks = sparse.csr_array((values, columns, starts), shape=(count, len(self.cost)))
        return self.add_rows(with_slacks, lower, upper)

    def solve_relaxed(self) -> Solution:
        """Solve with integer variables taken as continuous. This gives duals."""
        try:
            return self._backend.solve_relaxed()
        except InfeasibleError as error:
            self._attach_model(error)
            raise

    def solve_integer(self, limits: SearchLimits, start: Floats | None = None) -> Solution:
        """Solve with integer variables whole, from the values of an earlier solution if given."""
        if not len(self._integers):
            return self.solve_relaxed()
        if start is not None:
            start = np.pad(start, (0, len(self.cost) - len(start)))
        try:
            solution = self._backend.solve_integer(limits, start)
        except InfeasibleError as error:
            self._attach_model(error)
            raise
        values = solution.values.copy()
        values[self._integers] = np.rint(values[self._integers])  # 0.9999999 means 1
        return replace(solution, values=values)

    def add_columns(self, costs: Floats) -> Ints:
        """Add continuous variables from zero upwards, in no row yet."""
        self._backend.add_columns(costs)
        self.cost = np.append(self.cost, costs)
        self.lower = np.append(self.lower, np.zeros(len(costs)))
        self.upper = np.append(self.upper, np.full(len(costs), np.inf))
        return np.arange(len(self.cost) - len(costs), len(self.cost))

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> Ints:
        self._added_rows.append(matrix)
        self._backend.add_rows(matrix, lower, upper)
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)
        return np.arange(len(self.row_lower) - len(lower), len(self.row_lower))

    def _attach_model(self, error: InfeasibleError) -> None:
        """Copy what may yet change. Some callers expect to fail, so the rest of the work waits."""
        from .conflict import InfeasibleModel

        then = copy.copy(self)
        then._coefficients, then._added_rows = dict(self._coefficients), list(self._added_rows)
        error.model = InfeasibleModel(
            self.model,
            then.matrix,
            self.cost.copy(),
            (self.lower.copy(), self.upper.copy()),
            (self.row_lower.copy(), self.row_upper.copy()),
        )


def _store(positions: Ints, *updates: tuple[Floats, ArrayLike]) -> Ints:
    """Write each update into its array, and return the sorted positions that changed."""
    if not positions.size:
        return positions.ravel()
    changed = np.zeros(positions.shape, dtype=bool)
    for stored, given in updates:
        values = np.asarray(given, dtype=float)
        if np.count_nonzero(np.isnan(values)):
            raise SolveError("A cost or a limit of the model is not a number.")
        changed |= stored[positions] != values
        stored[positions] = values
    found: Ints = positions[changed]
    found.sort()
    return found


def _open_backend(solver: str, model: CompiledModel) -> Backend:
    require_solver(solver)
    if solver == "gurobi":
        from .gurobi import GurobiBackend

        return GurobiBackend(model)
    from .highs import HighsBackend

    return HighsBackend(model)
