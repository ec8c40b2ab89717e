"""Gurobi, through gurobipy."""

import threading

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from ..arrays import Floats, Ints
from .backend import InfeasibleError, SearchLimits, Solution, SolveError
from .compiled import CompiledModel

_FAILURES = {GRB.INFEASIBLE: "infeasible", GRB.UNBOUNDED: "unbounded"}
_THREAD = threading.local()


class GurobiBackend:
    """Gurobi's rows have one side, so each of ours is an inequality plus, if needed, a second.

    A row with two finite limits is `a·x − s = lower`, with 0 ≤ s ≤ upper − lower. The variable s
    is made only then, since the free licence counts variables.
    """

    def __init__(self, model: CompiledModel) -> None:
        try:
            self._model = gurobipy.Model(env=_environment())
        except gurobipy.GurobiError as error:
            raise _refusal(error) from error
        self._model.Params.Threads = 1  # with more, its LP method does not repeat
        self._model.Params.DualReductions = 0  # tell infeasible from unbounded
        self._model.Params.FeasibilityTol = 1e-8  # HiGHS has 1e-7, and Gurobi's own is looser
        self._model.ObjCon = model.offset
        self._columns = self._model.addMVar(
            len(model.cost), lb=model.lower, ub=model.upper, obj=model.cost
        ).tolist()
        self._integers = [self._columns[column] for column in np.flatnonzero(model.integer)]
        self._rows: list[gurobipy.Constr] = []
        self._range_slack: dict[int, gurobipy.Var] = {}
        self.add_rows(model.matrix.tocsr(), model.row_lower, model.row_upper)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._model.setAttr("Obj", [self._columns[column] for column in columns], costs.tolist())

    def set_offset(self, offset: float) -> None:
        self._model.ObjCon = offset

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        variables = [self._columns[column] for column in columns]
        self._model.setAttr("LB", variables, lower.tolist())
        self._model.setAttr("UB", variables, upper.tolist())

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        for number, least, most in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            row, ranged = self._rows[number], -np.inf < least != most < np.inf
            if ranged and number not in self._range_slack:
                self._range_slack[number] = self._model.addVar(column=gurobipy.Column([-1], [row]))
            if number in self._range_slack:
                self._range_slack[number].UB = most - least if ranged else 0.0
            if ranged or least == most:
                row.Sense, row.RHS = GRB.EQUAL, least
            elif least == -np.inf:
                row.Sense, row.RHS = GRB.LESS_EQUAL, most
            else:
                row.Sense, row.RHS = GRB.GREATER_EQUAL, least

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self._model.chgCoeff(self._rows[row], self._columns[column], value)

    def add_columns(self, costs: Floats) -> None:
        self._columns += self._model.addMVar(len(costs), obj=costs).tolist()

    def add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        first = len(self._rows)
        self._rows += self._model.addMConstr(
            matrix, self._columns, GRB.EQUAL, np.zeros(len(lower))
        ).tolist()
        self._model.update()
        self.set_row_bounds(np.arange(first, len(self._rows)), lower, upper)

    def solve_relaxed(self) -> Solution:
        self._optimise(accepted=(GRB.OPTIMAL,))
        objective = self._model.ObjVal
        duals = np.array(self._model.getAttr("Pi", self._rows))
        return Solution(objective, objective, self._values(), duals)

    def solve_integer(self, limits: SearchLimits, start: Floats | None) -> Solution:
        self._model.Params.MIPGap = limits.gap
        self._model.Params.NodeLimit = np.inf if limits.nodes is None else limits.nodes
        self._model.Params.BestObjStop = -np.inf if limits.target is None else limits.target
        self._mark_integers(GRB.INTEGER)
        self._model.reset(1)
        if start is not None:
            self._model.setAttr("Start", self._columns, start.tolist())
        try:
            self._optimise(accepted=(GRB.OPTIMAL, GRB.NODE_LIMIT, GRB.USER_OBJ_LIMIT))
            return Solution(self._model.ObjVal, self._model.ObjBound, self._values(), np.empty(0))
        finally:
            self._mark_integers(GRB.CONTINUOUS)

    def _mark_integers(self, kind: str) -> None:
        self._model.setAttr("VType", self._integers, [kind] * len(self._integers))
        self._model.update()

    def _values(self) -> Floats:
        return np.array(self._model.getAttr("X", self._columns))

    def _optimise(self, accepted: tuple[int, ...]) -> None:
        try:
            self._model.optimize()
        except gurobipy.GurobiError as error:
            raise _refusal(error) from error
        status = self._model.Status
        if status == GRB.INTERRUPTED:  # it takes Ctrl-C for itself
            raise KeyboardInterrupt
        if status not in accepted or self._model.SolCount == 0:
            kind = InfeasibleError if status == GRB.INFEASIBLE else SolveError
            raise kind(f"Gurobi found no solution: {_FAILURES.get(status, f'status {status}')}.")


def _environment() -> gurobipy.Env:
    """Each takes a licence, and may serve only one thread."""
    if not hasattr(_THREAD, "environment"):
        _THREAD.environment = gurobipy.Env(params={"OutputFlag": 0})
    environment: gurobipy.Env = _THREAD.environment
    return environment


def _refusal(error: Exception) -> SolveError:
    return SolveError(
        f"Gurobi refused the model: {error}. Its free licence stops at 2,000 variables or "
        "constraints. Install a full licence, or use --solver highs."
    )
