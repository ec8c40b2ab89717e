"""Linear and mixed-integer programs: stated in Pyomo, compiled once, re-solved from arrays.

`compiled` turns a Pyomo model into a matrix. `program` keeps a solver alive on that matrix, and
hides which solver it is. This file imports neither, so that naming a solver costs nothing.
"""

from importlib.util import find_spec

from ..errors import InputError, suggest

SOLVERS = ("highs", "gurobi")


def require_solver(name: str) -> None:
    if name not in SOLVERS:
        raise InputError(f"'{name}' is not a solver. {suggest(name, SOLVERS)}")
    if name == "gurobi" and find_spec("gurobipy") is None:
        raise InputError(
            'Gurobi is not installed. In the gridbazaar folder, run: pip install ".[gurobi]"'
        )
