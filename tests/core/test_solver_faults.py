"""Ways in which a solver's answer can mislead, or its interface hang."""

import os
import threading

import numpy as np
import pyomo.core as pyo
import pytest

from gridbazaar.core.solver.backend import SearchLimits, SolveError
from gridbazaar.core.solver.compiled import CompiledModel
from gridbazaar.core.solver.program import Program

pytestmark = pytest.mark.parametrize("solver", ["highs", "gurobi"])


def exact_split(sums, items):
    """Choose items to meet several sums exactly. One choice does, and it is hard to find."""
    rng = np.random.default_rng(1)
    weights = rng.integers(1, 100, (sums, items))
    totals = (weights @ rng.integers(0, 2, items)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(items), domain=pyo.Binary)
    m.total = pyo.Constraint(
        range(sums),
        rule=lambda m, s: sum(w * m.x[n] for n, w in enumerate(weights[s].tolist())) == totals[s],
    )
    return CompiledModel(m)


def test_a_search_that_stops_with_no_solution_gives_no_values_of_an_earlier_solve(solver):
    program = Program(exact_split(5, 36), solver)
    program.solve_relaxed()
    with pytest.raises(SolveError):
        program.solve_integer(SearchLimits(nodes=1))


def test_a_solve_prints_nothing_and_so_needs_no_pipe_or_thread(solver, monkeypatch, capfd):
    def refuse(*_):
        raise AssertionError("output is being captured")

    with monkeypatch.context() as patch:
        for owner, name in ((os, "dup2"), (os, "pipe"), (threading.Thread, "start")):
            patch.setattr(owner, name, refuse)
        program = Program(exact_split(1, 5), solver)
        program.solve_relaxed()
        program.solve_integer(SearchLimits())
    assert capfd.readouterr() == ("", "")
