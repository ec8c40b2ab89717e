import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from gridbazaar.core.errors import InputError
from gridbazaar.grid.cases.matpower import read_matpower
from gridbazaar.grid.network import Link
from gridbazaar.grid.units import unit_fault
from support import reference_data

CASE = """\
function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 200;
mpc.bus = [
    1 2  0 0 0 0 1;
    2 3 40 0 2 0 1;
    7 1 90 0 0 0 2;
    9 4  5 0 0 0 2;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 100 20;
    2 0 0 0 0 1 100 0 500 0;
    2 0 0 0 0 1 100 1 80 5;
    9 0 0 0 0 1 100 1 50 0;
];
mpc.branch = [
    1 2 0 0.1 0 60 0 0 0 0 1 -360 360;
    2 7 0 0.2 0 0 0 0 1.5 0 1 0 0;
    1 7 0 0.3 0 10 0 0 0 0 0 0 0;
    1 7 0 0.4 0 0 0 0 0 0 1 0 0;
    7 9 0 0.5 0 0 0 0 0 0 1 0 0;
];
mpc.gencost = [
    2 300 40 3 0.1 10 50 0 0 0;
    2 0 0 2 1 0 0 0 0 0;
    1 0 0 3 10 200 30 600 60 1500;
    2 0 0 2 1 0 0 0 0 0;
];
"""
DC_LINE = "mpc.dcline = [1 7 1 0 0 0 0 1 1 -30 50 0 0 0 0 0 0];\n"
RTS = "grids/rts_gmlc/RTS_Data/FormattedData/MATPOWER/"


def read(old="", new="", extra=""):
    assert old in CASE
    Path("case.m").write_text(CASE.replace(old, new, 1) + extra, encoding="utf-8")
    return read_matpower(Path("case.m"))


def contents(case):
    network = case.network
    return network.buses, network.lines, case.load_mw.tolist(), case.areas, case.generators


def test_network_and_load():
    case = read(extra=DC_LINE)
    network = case.network
    assert (network.buses, case.areas) == (("1", "2", "7"), ("1", "1", "2"))
    assert case.load_mw.tolist() == [0, 42, 90]
    assert network.reference.tolist() == [1, 1, 1]
    assert [line.name for line in network.lines] == ["1-2", "2-7", "1-7#2"]
    assert [line.reactance_pu for line in network.lines] == approx([0.1, 0.3, 0.4])
    assert network.max_mw.tolist() == (-network.min_mw).tolist() == [60, math.inf, math.inf]
    assert network.links == (Link("dc1-7", "1", "7", -30, 50),)
    assert "Isolated buses are left out, with 5 MW of load: 9." in case.notices


def test_costs_by_hand():
    quadratic, piecewise = read().generators
    assert (quadratic.name, piecewise.name) == ("gen1", "gen3")
    assert (quadratic.is_quadratic, piecewise.is_quadratic) == (True, False)
    assert np.array(quadratic.cost_points(2)) == approx(
        np.array([(20, 290), (60, 1010), (100, 2050)])
    )
    assert piecewise.cost_points(7) == [(5, 100), (30, 600), (80, 2100)]  # extended at both ends
    assert piecewise.cost_usd_per_h(40) == 900


def test_thermal_units():
    units = read().thermal_units()
    assert [unit_fault(unit.limits, unit.costs) for unit in units] == [None, None]
    costs = units[0].costs
    assert (len(costs.steps), costs.start_usd(3), costs.stop_usd) == (20, 300, 40)
    assert costs.running_usd_per_h(80) == approx(2050)


def test_a_dispatchable_load_is_read_but_cannot_be_committed():
    case = read("1 100 20;", "1 0 -20;")
    assert case.generators[0].cost_points(1) == [(-20, -110), (0, 50)]
    with pytest.raises(InputError, match="gen1 has a minimum output of -20 MW"):
        case.thermal_units()


def test_a_fixed_output_has_one_point():
    assert read("1 100 20;", "1 20 20;").generators[0].cost_points(5) == [(20, 290)]


def test_a_phase_shifter_drives_a_loop_flow():
    network = read("0.1 0 60 0 0 0 0 1", "0.1 0 60 0 0 0 4 1").network
    loop_mw = -200 * math.radians(4) / (0.1 + 0.3 + 0.4)
    assert network.flows_mw(np.zeros(3)) == approx([loop_mw, loop_mw, -loop_mw])


@pytest.mark.parametrize(
    ("x", "shift", "angles", "degrees"),
    [
        (0.4, 0, "-10 20", (-10, 20)),
        (0.4, 5, "-10 20", (-15, 15)),
        (-0.5, 0, "-10 20", (20, -10)),
        (0.4, 0, "-360 20", (-math.inf, 20)),
        (0.4, 0, "0 20", (0, 20)),
        (0.4, 5, "-Inf Inf", (-math.inf, math.inf)),
    ],
)
def test_angle_limits_become_flow_limits(x, shift, angles, degrees):
    line = read("0.4 0 0 0 0 0 0 1 0 0", f"{x} 0 0 0 0 0 {shift} 1 {angles}").network.lines[2]
    assert [line.min_mw, line.max_mw] == approx([200 * math.radians(d) / x for d in degrees])


def test_names_and_fuels():
    extra = "mpc.gen_name = {'a; 5%'; 'b'; 'O''Hare'; 'd'};\nmpc.genfuel = {'ng','x','Coal','x'};"
    generators = read(extra=extra).generators
    assert [(g.name, g.fuel) for g in generators] == [("a; 5%", "gas"), ("O'Hare", "coal")]
    assert read(extra="mpc.gen_name = {'a';'b';'a';'d'};").generators[1].name == "gen3"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2 3 40 0 2 0 1;", "2, 3, 4e1, ... it's [ continued\n -0, +2., .0, 1 % a ] comment"),
        ("mpc.gen = [", "%{\nmpc.bus = [];\n%{\n%}\nx = 1\n%}\nmpc.gen = ...\n[ % 'gens"),
        ("0 1;\n    7", "0 1; 7"),
        ("';\nmpc.base", "', mpc.base"),
        ("function mpc = triangle", "function [mpc] = triangle()"),
        ("3 0.1 10 50 0", "4 0 0.1 10 50"),
        ("1500;\n", "1500;\n" + "2 0 0 4 1 1 1 1 0 0;\n" * 4),  # reactive costs
    ],
)
def test_spellings_of_one_case(old, new):
    assert contents(read(old, new, "end\n")) == contents(read())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 3 40", "2 3 40/1e3", "line 6, row 2 of mpc.bus: '40/1e3' is not a plain number"),
        ("2 3 40 0", "2 3 40 - 1", "'-' is not a plain number"),
        ("2 3 40", "2 3 40,5", "row 2 of mpc.bus: it has 8 values, but row 1 has 7"),
        ("2 3 40", "2 3 NaN", "Pd and Gs must be finite"),
        ("7 1 90", "2 1 90", "bus 2 is listed twice"),
        ("];\nmpc.gen =", "] / 1e3;\nmpc.gen =", "line 4: 'mpc.bus = [' is not a plain"),
        ("];\nmpc.gen =", "]';\nmpc.gen =", "line 4: 'mpc.bus = [' is not a plain"),
        ("];\nmpc.gen =", "mpc.gen =", "line 4: this '[' is never closed"),
        ("mpc.gen =", "return\nmpc.gen =", "line 10: 'return'"),
        ("'2'", "'1'", "only version 2"),
        ("200;", "0;", "mpc.baseMVA: it must be one number above zero"),
        ("mpc.gencost", "mpc.cost", "there is no mpc.gencost"),
        ("1 2 0 0.1", "1 3 0 0.1", "row 1 of mpc.branch: there is no bus 3"),
        ("1 2 0 0.1", "1 2 0 0", "x must not be zero"),
        ("0.1 0 60", "0.1 0 -60", "rateA is -60"),
        ("1 100 20;", "1 10 20;", "its Pmin, 20 MW, is above its Pmax, 10 MW"),
        ("1 100 20;", "1 Inf 20;", "must be finite"),
        ("3 0.1 10 50 0", "3 -0.1 10 50 0", "line 24, row 1 of mpc.gencost: the cost is concave"),
        ("3 0.1 10 50 0", "4 0.1 10 50 0", "degree 3 or more"),
        ("3 0.1 10 50 0", "2 0.1 10 50 0", "n is 2, but more values follow"),
        ("60 1500", "60 700", "row 3 of mpc.gencost: the cost curve is not convex"),
        ("0 3 10 200", "0 4 10 200", "n is 4, which needs 8 values"),
        ("    2 0 0 2 1 0 0 0 0 0;\n", "", "it has 3 rows for 4 generators"),
    ],
)
def test_bad_cases_name_the_place(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(old, new)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "case.m, line 29: 'mpc.bus(:, 3) ="),
        ("mpc = scale_load(2, mpc);", "line 29"),
        ("mpc.baseMVA = 100;", "already given on line 3"),
        ("mpc.A = [1 0 0];", "user-defined constraints"),
        (DC_LINE.replace("0 0];", "0 0.01];"), "only lossless DC lines"),
        (DC_LINE + "mpc.dclinecost = [2 0 0 2 7 0];", "costs on DC lines"),
        ("%{\n", "line 29: this block comment is never closed"),
    ],
)
def test_what_would_change_the_answer_is_refused(extra, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(extra=extra)


@given(
    st.floats(-1e6, 1e6),
    st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"]),
    st.sampled_from([" ", "\t", ",", " , ", " ...\n", "... 1 2\n "]),
)
def test_a_load_comes_back_exactly(load_mw, form, gap):
    assert read("7 1 90 0", gap.join(["7", "1", form.format(load_mw), "0"])).load_mw[2] == load_mw


def test_the_baran_wu_file_is_refused_for_its_unit_conversions():
    with pytest.raises(InputError, match=r"case33bw\.m, line 115"):
        read_matpower(reference_data("grids/feeders/baran_wu_33/case33bw.m"))


def test_dc_flows_match_matpower():
    network = read_matpower(reference_data(RTS + "RTS_GMLC.m")).network
    first_solution = reference_data(RTS + "MATPOWER-out.txt").read_text().split("Branch Data")[1]
    rows = re.findall(r"^ +\d+ +(\d+) +(\d+) +(\S+) ", first_solution, re.MULTILINE)[:120]
    assert [(line.from_bus, line.to_bus) for line in network.lines] == [row[:2] for row in rows]
    flows_mw = np.array([float(row[2]) for row in rows])
    # Flows are printed to 0.01 MW. Any flows balance; only the right reactances give these back.
    injection_mw = network.incidence(network.lines).T @ flows_mw
    assert network.flows_mw(injection_mw) == approx(flows_mw, abs=0.015)


@pytest.mark.parametrize(
    ("file", "usd_per_h"),
    [
        ("grids/pglib_opf/pglib_opf_case5_pjm.m", 17_479.90),
        ("grids/pglib_opf/pglib_opf_case118_ieee.m", 93_132.68),
        ("grids/pglib_opf/api/pglib_opf_case14_ieee__api.m", 4_664.36),
        ("grids/pglib_opf/api/pglib_opf_case118_ieee__api.m", 234_168.63),
        (RTS + "RTS_GMLC.m", 225_806.07),
    ],
)
def test_a_plain_lp_gives_the_published_dc_objective(file, usd_per_h):
    case = read_matpower(reference_data(file))
    network, units = case.network, case.thermal_units()
    injection_mw = -case.load_mw
    for unit in units:
        injection_mw[network.index[unit.bus]] += unit.limits.min_mw
    steps = [(network.index[unit.bus], step) for unit in units for step in unit.costs.steps]
    factors = network.shift_factors(np.arange(len(network.lines)))[:, [bus for bus, _ in steps]]
    flows_mw = network.flows_mw(injection_mw)
    solved = linprog(
        [step.price for _, step in steps],
        np.vstack([factors, -factors]),
        np.concatenate([network.max_mw - flows_mw, flows_mw - network.min_mw]),
        np.ones((1, len(steps))),
        [-injection_mw.sum()],
        [(0, step.power_mw) for _, step in steps],
    )
    fixed_usd_per_h = sum(unit.costs.min_output_usd_per_h for unit in units)
    assert solved.fun + fixed_usd_per_h == approx(usd_per_h, abs=0.01)
