"""HiGHS, through highspy."""

import highspy
import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from .backend import InfeasibleError, SearchLimits, Solution, SolveError
from .compiled import CompiledModel

_Status = highspy.HighsModelStatus
_STOPPED_BY_OUR_LIMITS = (_Status.kSolutionLimit, _Status.kObjectiveTarget)


class HighsBackend:
    def __init__(self, model: CompiledModel) -> None:
        self._highs = highspy.Highs()
        self._set(output_flag=False, threads=1)
        # Rounding the relaxation finds our solutions. These two seldom do, and take a fifth more.
        self._set(mip_heuristic_run_feasibility_jump=False, mip_find_analytic_centre=False)
        self._integers = np.flatnonzero(model.integer).astype(np.int32)
        problem = highspy.HighsLp()
        problem.num_row_, problem.num_col_ = model.matrix.shape
        problem.col_cost_, problem.offset_ = model.cost, model.offset
        problem.col_lower_, problem.col_upper_ = model.lower, model.upper
        problem.row_lower_, problem.row_upper_ = model.row_lower, model.row_upper
        problem.a_matrix_.start_ = model.matrix.indptr
        problem.a_matrix_.index_ = model.matrix.indices
        problem.a_matrix_.value_ = model.matrix.data
        _check(self._highs.passModel(problem), "the model")

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, costs), "a cost")

    def set_offset(self, offset: float) -> None:
        self._highs.changeObjectiveOffset(offset)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper), "a bound")

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper), "a limit")

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        _check(self._highs.changeCoeff(row, column, value), "a coefficient")

    def add_columns(self, costs: Floats) -> None:
        first, count = self._highs.getNumCol(), len(costs)
        self._highs.addVars(count, np.zeros(count), np.full(count, np.inf))
        self.set_costs(np.arange(first, first + count), costs)

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        status = self._highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        _check(status, "a row")

    def solve_relaxed(self) -> Solution:
        if self._run() != _Status.kOptimal:
            self._highs.clearSolver()  # a stale basis can fail where a cold start does not
            if self._run() != _Status.kOptimal:
                raise self._failure()
        objective, found = self._highs.getObjectiveValue(), self._highs.getSolution()
        return Solution(objective, objective, np.array(found.col_value), np.array(found.row_dual))

    def solve_integer(self, limits: SearchLimits, start: Floats | None) -> Solution:
        self._set(
            mip_rel_gap=float(limits.gap),
            mip_max_nodes=highspy.kHighsIInf if limits.nodes is None else limits.nodes,
            objective_target=-np.inf if limits.target is None else float(limits.target),
        )
        self._mark_integers(highspy.HighsVarType.kInteger)
        try:
            self._highs.clearSolver()  # or HiGHS takes the last relaxed solution for a start
            if start is not None:
                self._highs.setSolution(len(self._integers), self._integers, start[self._integers])
            status, info = self._run(), self._highs.getInfo()
            feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
            if not (feasible and status in (_Status.kOptimal, *_STOPPED_BY_OUR_LIMITS)):
                raise self._failure()
            values = np.array(self._highs.getSolution().col_value)
            return Solution(info.objective_function_value, info.mip_dual_bound, values, np.empty(0))
        finally:
            self._mark_integers(highspy.HighsVarType.kContinuous)
            self._set(objective_target=-np.inf)

    def _run(self) -> object:
        if self._highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses to run if other code in this process chose another thread count.
            highspy.Highs.resetGlobalScheduler(True)
            self._highs.run()
        return self._highs.getModelStatus()

    def _mark_integers(self, kind: object) -> None:
        count = len(self._integers)
        self._highs.changeColsIntegrality(count, self._integers, np.full(count, kind, np.uint8))

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"the option {name}")

    def _failure(self) -> SolveError:
        status = self._highs.getModelStatus()
        kind = InfeasibleError if status == _Status.kInfeasible else SolveError
        return kind(f"HiGHS found no solution: {self._highs.modelStatusToString(status).lower()}.")


def _check(status: object, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError(f"HiGHS refused {what}: a number is out of its range.")
