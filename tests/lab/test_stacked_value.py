import json
from pathlib import Path

import pandas as pd
import pytest

import gridbazaar as gb
from gridbazaar.grid.cases.rts_gmlc import rts_gmlc_folder
from gridbazaar.grid.simplify import relaxed
from gridbazaar.lab.studies import stacked_value
from gridbazaar.scenarios.loader import load_scenario
from gridbazaar.scenarios.world import World
from support import command, reference_data, rows

SERIES = rts_gmlc_folder(None).parent / "timeseries_data_files"
HOURLY = ("--set", "interval_minutes=60")


def battery_figures(results):
    return json.loads((results.folder / "summary.json").read_text())["batteries"]["bess"]


def test_the_grid_is_the_papers():
    world = World(*load_scenario("stacked-value"))
    system = world.system
    assert (len(system.network.buses), len(system.network.lines), len(system.units)) == (25, 39, 26)
    load_mw = system.load.total().forecast.mean_mw(world.calendar.start_s, 3600, 24)
    summer = pd.read_csv(SERIES / "Load/DAY_AHEAD_regional_Load.csv").query("6 <= Month <= 8")
    assert load_mw[:, 0] == pytest.approx(summer.groupby("Period")["3"].mean().to_numpy())


def test_a_relaxed_unit_never_costs_more_and_costs_the_same_at_full_output():
    # All of the grid, as the other tests here have read it already.
    units = World(*load_scenario("rts-wholesale", {"timezone": "UTC"})).system.thermal_units
    assert len(units) == 73
    for unit in units:
        least_mw, most_mw, hull = unit.limits.min_mw, unit.limits.max_mw, relaxed(unit).costs
        assert hull.running_usd_per_h(least_mw) <= unit.costs.min_output_usd_per_h + 1e-6
        assert hull.running_usd_per_h(most_mw) == pytest.approx(
            unit.costs.running_usd_per_h(most_mw - least_mw)
        )


def test_the_iso_pays_the_price_maker_its_plan_and_more_than_a_price_taker():
    results = gb.run("stacked-value")
    figures = battery_figures(results)
    assert len(results.storage) == 96 and results.events.empty
    assert sum(figures["revenue_usd"].values()) == pytest.approx(
        figures["planned_revenue_usd"], rel=0.01
    )
    taker = gb.run("stacked-value", overrides={"agents.bess.strategy": "price_taker"})
    assert (
        results.profits().loc["bess", "profit_usd"] > taker.profits().loc["bess", "profit_usd"] > 0
    )


def test_a_real_regd_day_is_followed_in_full_and_earns_its_plan():
    signal = {
        "signal": reference_data("series/regulation/pjm_regd_2020-07-22_2s.csv.gz"),
        "mileage": None,
        "agc_seconds": 2,
    }
    overrides = {f"agents.iso.regulation.{key}": value for key, value in signal.items()}
    results = gb.run("stacked-value", overrides=overrides | {"interval_minutes": 60})
    figures = battery_figures(results)
    assert sum(figures["revenue_usd"].values()) == pytest.approx(
        figures["planned_revenue_usd"], rel=0.01
    )
    assert rows(results.performance, agent="bess")["score"].min() > 0.99
    assert (
        rows(results.performance, agent="generators", product="regulation")["score"].mean() < 0.95
    )


def test_rts_gmlcs_own_requirements_clear_in_both_markets():
    overrides = {
        "agents.iso.reserve": {},
        "agents.iso.regulation.split": True,
        "agents.iso.look_ahead_hours": 0,
    }
    results = gb.run(
        "demo",
        overrides=overrides | {"interval_minutes": 15, "agents.bess.strategy": "price_taker"},
    )
    up = pd.read_csv(SERIES / "Reserves/DAY_AHEAD_regional_Reg_Up.csv").query(
        "Month == 7 and Day == 6"
    )
    spin = pd.read_csv(SERIES / "Reserves/REAL_TIME_regional_Spin_Up_R2.csv").query(
        "Month == 7 and Day == 6"
    )
    services = results.services
    assert (
        rows(services, market="day_ahead", product="regulation_up")["required_mw"].tolist()
        == up.iloc[0, 3:].tolist()
    )
    required_mw = rows(services, market="real_time", location="area 2")["required_mw"].to_numpy()
    assert required_mw == pytest.approx(spin["Spin_Up_R2"].to_numpy().reshape(96, 3).mean(axis=1))
    assert not services["shortage_mw"].any()
    assert {name[0] for name in rows(results.awards, location="area 2")["resource"]} == {"2"}
    assert results.profits().loc["bess", "profit_usd"] > 0


def test_the_degradation_study():
    result = command("study", "degradation", "--out", "s", "--json", "--workers", 2, *HOURLY)
    assert result.exit_code == 0, result.stderr
    checks = json.loads(result.stdout)["checks"]
    assert all(set(check) == {"name", "kind", "expected", "measured", "passed"} for check in checks)
    assert [check["passed"] for check in checks if check["kind"] == "identity"] == [True, True]
    money = pd.read_csv("s/money.csv", index_col=0)
    assert money.loc["1A", "energy"] > money.loc["1B", "energy"] > 0
    assert money.loc["1A"].sum() < 0 < money.loc["1B"].sum()
    assert Path("s/report.html").read_text(encoding="utf-8").count('Plotly.newPlot("figure-') == 9
    assert command("study", "degradation", "--out", "s").exit_code == 2


def test_the_stacked_value_study(monkeypatch):
    monkeypatch.setitem(stacked_value._SIZES_MWH, False, (100, 300))
    monkeypatch.setitem(stacked_value._COSTS_USD_PER_MWH, False, (200_000, 1000))
    result = command(
        "study",
        "stacked-value",
        "--out",
        "s",
        "--workers",
        1,
        *HOURLY,
        "--set",
        "agents.bess.parameters.products=[energy, regulation]",
    )
    assert result.exit_code == 0, result.stderr
    assert len(pd.read_csv("s/months.csv")) == 12
    sweep = pd.read_csv("s/sweep.csv", index_col=[0, 1])
    assert sweep.loc[(300, 1000), "regulation"] > sweep.loc[(100, 1000), "regulation"] > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["degredation"], "Did you mean 'degradation'"), (["degradation", "--set", "days=0"], "days")],
)
def test_a_bad_study_exits_2(arguments, cause):
    result = command("study", *arguments)
    assert result.exit_code == 2 and cause in result.stderr
