import json
import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from gridbazaar.core.errors import InputError
from gridbazaar.grid.cases.pglib_uc import read_pglib_uc
from gridbazaar.grid.units import StartCost, Step, UnitCosts, UnitLimits, UnitStatus
from support import reference_data


def curve(*points):
    return [{"mw": mw, "cost": cost} for mw, cost in points]


def document(**changes):
    steam = {
        "must_run": 0,
        "power_output_minimum": 10,
        "power_output_maximum": 50,
        "ramp_up_limit": 15,
        "ramp_down_limit": 16,
        "ramp_startup_limit": 12,
        "ramp_shutdown_limit": 13,
        "time_up_minimum": 3,
        "time_down_minimum": 2,
        "power_output_t0": 25,
        "unit_on_t0": 1,
        "time_up_t0": 7,
        "time_down_t0": 0,
        "startup": [{"lag": 2, "cost": 100}, {"lag": 6, "cost": 250}],
        "piecewise_production": curve((10, 300), (30, 700), (50, 1300)),
        "name": "steam",
    }
    return {
        "time_periods": 2,
        "demand": [40, 45.5],
        "reserves": [3, 4],
        "thermal_generators": {"steam": steam | changes},
        "renewable_generators": {
            "wind": {"power_output_minimum": [0, 1], "power_output_maximum": [8, 9]},
            "sun": {"power_output_minimum": [2, 0], "power_output_maximum": [2, 5]},
        },
    }


def read(content):
    Path("uc.json").write_text(content if isinstance(content, str) else json.dumps(content))
    return read_pglib_uc(Path("uc.json"))


def test_every_key_lands_in_its_field():
    case = read(document())
    (unit,) = case.units
    assert (unit.name, unit.bus) == ("steam", "system")
    assert unit.limits == UnitLimits(10, 50, 15, 16, 3, 2, 12, 13)
    starts = (StartCost(2, 100), StartCost(6, 250))
    assert unit.costs == UnitCosts(300, (Step(20, 20), Step(20, 30)), starts)
    assert case.initial == (UnitStatus(True, 7, 25),)
    assert (case.demand_mw.tolist(), case.reserve_mw.tolist()) == ([40, 45.5], [3, 4])
    assert case.renewable_names == ("wind", "sun")
    assert case.renewable_min_mw.tolist() == [[0, 2], [1, 0]]
    assert case.renewable_max_mw.tolist() == [[8, 2], [9, 5]]


def test_a_fixed_unit_that_is_off_in_a_case_without_renewables():
    content = document(
        power_output_maximum=10,
        piecewise_production=curve((10, 300)),
        ramp_up_limit=0,
        must_run=1.0,
        unit_on_t0=0,
        power_output_t0=0,
        time_up_t0=0,
        time_down_t0=9,
    )
    case = read(content | {"renewable_generators": {}})
    assert (case.units[0].costs.steps, case.units[0].limits.must_run) == ((), True)
    assert case.initial == (UnitStatus(False, 9, 0),)
    assert case.renewable_max_mw.shape == (2, 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (document() | {"demand": [40]}, "uc.json, demand: it has 1 values, but time_periods is 2"),
        (document() | {"demand": [40, math.nan]}, "uc.json, demand[1]: Expected a finite number"),
        (document() | {"reserves": [-1, 0]}, "reserves[0]: Expected `float` >= 0"),
        (document() | {"storage": {}}, "unknown field `storage`"),
        ({"time_periods": 2}, "missing required field `demand`"),
        (document(unit_on_t0=0.5), "steam.unit_on_t0"),
        (document(must_run=2), "thermal_generators.steam.must_run"),
        (document(ramp_up_limit="fast"), "steam.ramp_up_limit: Expected `float`"),
        (document(ramp_up_limit=0), "steam.ramp_up_limit: it must be above zero"),
        (document(ramp_startup_limit=5), "steam.ramp_startup_limit: it is below"),
        (document(power_output_maximum=60), "piecewise_production: it runs from 10 to 50 MW"),
        (document(piecewise_production=[]), "steam.piecewise_production"),
        (document(piecewise_production=curve((10, 0), (30, 90), (50, 99))), "not convex"),
        (document(startup=[{"lag": 2}]), "steam.startup[0]: Object missing required field `cost`"),
        (document(startup=[{"lag": 2, "cost": 9}, {"lag": 3, "cost": 1}]), "steam: its start"),
        (document(power_output_t0=5), "steam.power_output_t0: it is 5 MW"),
        (document(unit_on_t0=0), "with unit_on_t0 = 0 it must be 0"),
        (json.dumps(document()).replace("[8, 9]", "[8, 0]"), "wind: power_output_minimum is above"),
        (json.dumps(document()).replace('"sun"', '"wind"'), "the key 'wind' appears twice"),
        ('{\n"demand": [1,]}', "uc.json, line 2"),
        ("[]", "Expected `object`"),
    ],
)
def test_bad_cases_name_the_key(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


@given(
    st.lists(st.tuples(st.floats(0, 500), st.floats(0.1, 90)), min_size=1, max_size=8),
    st.lists(st.floats(0, 1e5), min_size=1, max_size=12),
)
def test_curves_and_start_costs_come_back(steps, start_costs):
    points = [(10, 300)]
    for price, width_mw in sorted(steps):
        points.append((points[-1][0] + width_mw, points[-1][1] + price * width_mw))
    starts = [{"lag": 2 + n, "cost": cost} for n, cost in enumerate(sorted(start_costs))]
    content = document(
        power_output_maximum=points[-1][0],
        power_output_t0=10,
        piecewise_production=curve(*points),
        startup=starts,
    )
    costs = read(content).units[0].costs
    assert [costs.running_usd_per_h(mw - 10) for mw, _ in points] == approx([c for _, c in points])
    assert [costs.start_usd(start["lag"]) for start in starts] == sorted(start_costs)


def test_all_published_rts_cases_are_read():
    cases = map(read_pglib_uc, reference_data("grids/pglib_uc/rts_gmlc").glob("*.json"))
    assert [(len(case.units), case.renewable_max_mw.shape) for case in cases] == [
        (73, (48, 81))
    ] * 12
