"""All the agents of the scenario `full`, on a grid small enough to run quickly."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gridbazaar as gb
from billing import MARKETS, check_billing
from gridbazaar.lab.tables import SCHEMAS
from gridbazaar.scenarios.load_shares import LoadShares
from support import one_bus, rows, run_scenario

BUSES = ["101", "106", "118", "208", "215", "313"]  # where the agents of `full` are
LOAD_MW = [30, 28, 27, 27, 28, 32, 38, 44, 48, 50, 52, 54]
LOAD_MW += [56, 58, 60, 62, 64, 66, 64, 58, 50, 44, 38, 33]
SUN_MW = [0] * 6 + [2, 8, 15, 21, 25, 27, 27, 25, 21, 15, 8, 2] + [0] * 6
SMALL = {
    "grid": {
        "buses": BUSES,
        "lines": {
            f"{a}-{b}": {"from_bus": a, "to_bus": b, "limit_mw": 60 if a == "106" else 200}
            for a, b in zip(BUSES, BUSES[1:] + BUSES[:1], strict=True)
        },
        "units": {
            "atom": {"bus": "313", "fuel": "nuclear", "max_mw": 40, "price": 8},
            "coal": {"bus": "118", "fuel": "coal", "max_mw": 70, "min_mw": 20, "price": 19},
            "gas": {"bus": "215", "fuel": "gas", "max_mw": 120, "price": 42},
            "oil": {"bus": "101", "fuel": "oil", "max_mw": 150, "price": 90},
        },
        "renewables": {"215_PV_1": {"bus": "215", "forecast_mw": SUN_MW}},
        "loads": {
            bus: {"forecast_mw": LOAD_MW, "actual_mw": [1.03 * mw for mw in LOAD_MW]}
            for bus in ("101", "106", "208")
        },
    },
    "history_days": 3,
    "agents.iso.look_ahead_hours": 0,
    "agents.iso.reserve": {"load_share": 0.03},
    "agents.iso.regulation.requirement_mw": 4,
    "agents.rmo.price_trials": 3,
}
EVENTS = {
    "trip": {"unit": "coal", "start": "2020-07-06 03:00", "hours": 2},
    "storm": {"line": "101-106", "start": "2020-07-06 04:00", "hours": 15},
    "heat": {"load_scale": 1.2, "start": "2020-07-06 08:00", "hours": 1},
    "tree": {"feeder": "east", "line": "842_844a", "start": "2020-07-06 12:00", "hours": 1},
    "digger": {"feeder": "west", "line": "13_14", "start": "2020-07-06 12:00", "hours": 2},
}


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """Run in a new process, from an empty folder. Return the results, it, and the modules."""
    folder, out = tmp_path_factory.mktemp("empty"), tmp_path_factory.mktemp("eventful") / "run"
    script = """if True:
        import json, sys
        from gridbazaar import *
        run("full", overrides=json.loads(sys.argv[1]), out=sys.argv[2])
        print(*sys.modules)
    """
    overrides = json.dumps(SMALL | {"interval_minutes": 60, "events": EVENTS})
    arguments = [sys.executable, "-c", script, overrides, out]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return gb.Results(out), folder, done.stdout.split()


def by_hour(table, column, **equal):
    return rows(table, **equal)[column].to_numpy()


def test_all_six_markets_settle_without_torch_and_nothing_is_written_elsewhere(eventful):
    results, folder, modules = eventful
    assert check_billing(results) == MARKETS
    assert "pyomo" in modules and "torch" not in modules
    assert not list(folder.iterdir())


def test_every_kind_of_event_reaches_those_whom_it_concerns(eventful):
    results = eventful[0]
    meters = results.meters[results.meters["market"] != "local"]
    coal_mw = by_hour(meters, "delivered_mw", resource="coal")
    assert (coal_mw[2:6] > 19).tolist() == [True, False, False, True]
    # With the ring open, all of 106's load comes over the one weak line.
    full = rows(results.congestion, market="real_time", line="106-118")
    assert 18 in set(full["time"].dt.tz_convert("America/Denver").dt.hour)
    assert results.clearings["shortage_mw"].max() > 0
    # The data are in standard time, an hour behind July's clock.
    retailer_mw = by_hour(meters, "delivered_mw", agent="retailer", resource="load@101")
    assert retailer_mw[7:10] == pytest.approx([-0.5 * 1.03 * mw for mw in (38, 1.2 * 44, 48)])
    for agent, is_cut_off in (("rooftop_pv", [0, 1, 0, 0]), ("solar_homes", [0, 1, 1, 0])):
        assert (
            abs(by_hour(meters, "delivered_mw", agent=agent)[11:15]) < 1e-6
        ).tolist() == is_cut_off


@pytest.mark.parametrize(
    ("start", "minutes", "hours"), [("2020-03-08", 5, 23), ("2020-11-01", 15, 25)]
)
def test_they_settle_over_both_clock_changes_at_shorter_intervals(start, minutes, hours):
    quick = {"agents.dso.coordination": "price_taker", "agents.dso.ac_check": False}
    quick |= {f"agents.maker.parameters.{key}": 1 for key in ("node_limit", "wear_segments")}
    results = gb.run(
        "full", overrides=SMALL | quick | {"start": start, "interval_minutes": minutes}
    )
    assert check_billing(results) == MARKETS
    assert len(results.feeders) == 2 * hours * 60 // minutes


def doubled(table, column, **equal):
    return pd.concat([table, rows(table, **equal).nlargest(1, column)])


def moved(table, column, by, **equal):
    table.loc[rows(table, **equal).index[0], column] += by
    return table


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        *(
            (
                "ledger",
                lambda t, m=market: doubled(t, "amount_usd", market=m, product="energy"),
                "billed and met",
            )
            for market in sorted(MARKETS)
        ),
        ("ledger", lambda t: t[t["payer"] != "retailer/customers"], "billed and metered"),
        ("meters", lambda t: doubled(t, "delivered_mw", agent="dso"), "read twice"),
        ("feeders", lambda t: moved(t, "source_mw", 0.001, feeder="west"), "bought for west"),
        ("feeders", lambda t: moved(t, "loss_mw", 0.001, feeder="east"), "sold on east"),
        ("feeders", lambda t: moved(t, "load_mw", 0.001, feeder="west"), "shares of west"),
    ],
)
def test_the_check_finds_a_damaged_table(eventful, name, damage, message):
    shutil.copytree(eventful[0].folder, "run")
    path = Path("run", name, "2020-07-06.parquet")
    damaged = damage(pd.read_parquet(path))
    pq.write_table(pa.Table.from_pandas(damaged, SCHEMAS[name], preserve_index=False), path)
    with pytest.raises(AssertionError, match=message):
        check_billing(gb.Results("run"))


@pytest.mark.parametrize(("left", "message"), [(1.0, "served twice"), (0.4, "no one serves")])
def test_the_check_finds_load_that_is_carved_out_wrongly_though_the_audit_cannot(
    monkeypatch, left, message
):
    monkeypatch.setattr(
        LoadShares, "remainder", lambda self: (["hub"], self._load.select([0], left))
    )
    shop = {"kind": "retailer", "load_share": 0.5, "tariff_usd_per_mwh": 40}
    results = run_scenario(one_bus({"gas": {"max_mw": 200, "price": 30}}, 100, {"shop": shop}))
    with pytest.raises(AssertionError, match=message):
        check_billing(results)
