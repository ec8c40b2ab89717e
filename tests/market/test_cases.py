from dataclasses import replace

import numpy as np
import pytest

from gridbazaar.core.errors import RunError
from gridbazaar.grid.cases.matpower import MatpowerCase, MatpowerGenerator, read_matpower
from gridbazaar.grid.cases.pglib_uc import read_pglib_uc
from gridbazaar.grid.network import Network
from gridbazaar.market.wholesale.cases import clear_matpower, clear_pglib_uc
from support import reference_data

OPF = "grids/pglib_opf/"


def two_quadratics(load_mw):
    generators = tuple(
        MatpowerGenerator(name, "1", "gas", 10, 200, polynomial=polynomial)
        for name, polynomial in (("a", (0.01, 20, 5)), ("b", (0.03, 18, 0)))
    )
    return MatpowerCase(Network(["1"]), np.array([load_mw]), ("1",), generators)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_quadratic_costs_meet_at_equal_marginal_cost(solver):
    result = clear_matpower(two_quadratics(180), solver)  # 0.02 a + 20 = 0.06 b + 18
    assert result.output_mw == pytest.approx({"a": 110, "b": 70}, abs=1e-3)
    assert result.clearing.lmp[0, 0] == pytest.approx(22.2, abs=1e-4)
    assert result.objective_usd_per_h == pytest.approx(121 + 2200 + 5 + 147 + 1260)


@pytest.mark.parametrize(("load_mw", "cause"), [(450, "50 MW of load"), (15, "5 MW of minimum")])
def test_an_infeasible_case_gives_no_objective(load_mw, cause):
    with pytest.raises(RunError, match=cause):
        clear_matpower(two_quadratics(load_mw))


@pytest.mark.parametrize(
    ("case", "objective", "tolerance"),
    [
        (OPF + "pglib_opf_case5_pjm.m", 17_479.90, 0.005),
        (OPF + "pglib_opf_case118_ieee.m", 93_132.68, 0.005),
        (OPF + "api/pglib_opf_case14_ieee__api.m", 4_664.36, 0.005),
        (OPF + "api/pglib_opf_case118_ieee__api.m", 234_168.63, 0.005),
        (OPF + "pglib_opf_case24_ieee_rts.m", 61_001, 0.5),  # quadratic; published to five digits
        ("grids/rts_gmlc/RTS_Data/FormattedData/MATPOWER/RTS_GMLC.m", 225_806.07, 0.005),
    ],
)
def test_published_objectives(case, objective, tolerance):
    result = clear_matpower(read_matpower(reference_data(case)))
    assert result.objective_usd_per_h == pytest.approx(objective, abs=tolerance)


@pytest.mark.parametrize(
    "name",
    [
        "pglib_opf_case5_pjm.m",
        "api/pglib_opf_case24_ieee_rts__api.m",
        "api/pglib_opf_case118_ieee__api.m",
    ],
)
def test_lmps_are_the_objectives_finite_differences(name):
    case = read_matpower(reference_data(OPF + name))
    lmp = clear_matpower(case).clearing.lmp[0]
    assert np.ptp(lmp) > 10
    for bus in range(0, len(lmp), 1 + len(lmp) // 12):
        nudge_mw = 0.01 * np.eye(len(lmp))[bus]
        above, below = (
            clear_matpower(
                replace(case, load_mw=case.load_mw + sign * nudge_mw)
            ).objective_usd_per_h
            for sign in (1, -1)
        )
        assert lmp[bus] == pytest.approx((above - below) / 0.02, abs=1e-3)


@pytest.mark.parametrize(
    ("day", "least", "most"),
    [("2020-07-06", 3_728_520, 3_732_298), ("2020-08-12", 5_058_151, 5_074_008)],
)
def test_pglib_uc_brackets_the_known_optimum_within_one_percent(day, least, most):
    result = clear_pglib_uc(read_pglib_uc(reference_data(f"grids/pglib_uc/rts_gmlc/{day}.json")))
    assert result.bound_usd <= most and result.objective_usd >= least
    assert result.objective_usd - result.bound_usd <= 0.01 * result.objective_usd
