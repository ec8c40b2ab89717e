"""Whole days on RTS-GMLC, checked against its data files."""

import json

import numpy as np
import pandas as pd
import pytest

import gridbazaar as gb
from gridbazaar.grid.cases.rts_gmlc import read_rts_gmlc, rts_gmlc_folder
from support import rows


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return gb.run("demo", days=2, out=tmp_path_factory.mktemp("demo") / "run")


def test_demo_serves_the_datas_load_and_sheds_none(demo):
    path = rts_gmlc_folder(None).parent / "timeseries_data_files/Load/REAL_TIME_regional_Load.csv"
    areas_mw = pd.read_csv(path).query("Month == 7 and Day in (6, 7)")
    forecast_mw = pd.read_csv(path.with_name("DAY_AHEAD_regional_Load.csv"))
    feeder_mw = 20 * 0.7 * 1.769 * areas_mw["2"].to_numpy() / forecast_mw["2"].max()
    served_mw = -demo.meters.groupby(["time", "agent"])["delivered_mw"].sum().unstack()
    assert (served_mw["system_load"] + served_mw["retailer"]).to_numpy() == pytest.approx(
        areas_mw[["1", "2", "3"]].sum(axis=1).to_numpy() - feeder_mw
    )
    # Impedance loads at 1.05 pu would take 10% more than nominal, and only some are such.
    assert served_mw["feeder/customers"].to_numpy() == pytest.approx(feeder_mw, rel=0.05)
    summary = json.loads((demo.folder / "summary.json").read_text())
    assert (summary["intervals"], summary["load_shed_mwh"]) == (576, 0)
    assert demo.feeders["converged"].all()
    assert demo.profits()["profit_usd"].sum() == pytest.approx(
        summary["flexible_load_value_usd"] - summary["production_cost_usd"]
    )


def test_every_unit_keeps_its_limits_ramps_and_minimum_times_across_midnight(demo):
    awards = rows(demo.awards, market="real_time")
    switches = 0
    for unit in read_rts_gmlc(None).thermal_units:
        limits, own = unit.limits, rows(awards, resource=unit.name)
        on, output_mw = own["committed"].to_numpy(bool), own["power_mw"].to_numpy()
        assert (on * limits.min_mw - 1e-6 <= output_mw).all() and (
            output_mw <= on * limits.max_mw + 1e-6
        ).all()
        assert (
            np.abs(np.diff(output_mw - on * limits.min_mw)).max()
            <= limits.ramp_up_mw_per_h / 12 + 1e-6
        )
        changes = np.flatnonzero(np.diff(on)) + 1
        switches += len(changes)
        for first, length in zip(changes, np.diff(changes), strict=False):
            assert length / 12 >= (limits.min_up_hours if on[first] else limits.min_down_hours)
    assert switches > 0


def test_no_generator_loses_money_at_cost(demo):
    profits = demo.profits()["profit_usd"]
    assert profits[["coal", "gas", "oil", "nuclear"]].min() > -1e-3


@pytest.mark.parametrize("start", ["2020-01-01", "2020-12-31"])
def test_the_first_and_last_days_of_the_data_run(start):
    overrides = {
        "start": start,
        "interval_minutes": 60,
        "agents.iso.gap": 0.1,
        "agents.iso.look_ahead_hours": 3,
    }
    results = gb.run("demo", overrides=overrides)
    assert len(results.feeders) == 24
    assert ("no_history" in set(results.events["kind"])) == (start == "2020-01-01")
    bought_mw = rows(results.awards, agent="retailer").groupby("market")["power_mw"].sum()
    assert bought_mw["day_ahead"] == pytest.approx(bought_mw["real_time"], rel=0.15)
