"""What must hold at the edge of an interval, a day, a solver's tolerance or a battery's room."""

import copy
from dataclasses import replace

import pytest

import gridbazaar as gb
from gridbazaar.core.solver.highs import HighsBackend
from support import assert_same_tables, one_bus, rows, run_scenario, write_scenario

BASE, FLEX = {"max_mw": 100, "price": 20}, {"max_mw": 300, "price": 50}


def test_an_hours_last_interval_is_priced_and_settled_in_that_hour():
    actual_mw = [80] * 11 + [90] + [120] * 276
    load = {"forecast_mw": [80] + [120] * 23, "actual_mw": actual_mw}
    scenario = one_bus({"base": BASE, "flex": FLEX}, load, interval_minutes=5)
    with gb.Simulation(write_scenario(scenario)) as run:
        run.run_until("2021-06-01 01:05")
        (entry,) = rows(run.results.ledger, market="real_time", payer="system_load").itertuples()
        run.back(to="2021-06-01 00:59:59")
        assert run.time == entry.time and entry.time.strftime("%H:%M") == "00:55"
    assert (entry.energy_mwh, entry.price) == pytest.approx((10 / 12, 20))


def test_a_ramp_goes_on_across_midnight_in_both_markets():
    slow = {"max_mw": 200, "price": 20, "ramp_mw_per_h": 10}
    scenario = one_bus({"slow": slow, "flex": FLEX}, [150] * 2 + [50] * 22, days=2)
    scenario["agents"]["iso"]["look_ahead_hours"] = 0
    awards = rows(run_scenario(scenario).awards, resource="slow")
    for market in ("day_ahead", "real_time"):
        assert rows(awards, market=market)["power_mw"].tolist()[23:25] == pytest.approx([50, 60])


def test_a_search_that_is_feasible_only_within_its_tolerance_is_still_priced(monkeypatch):
    peaker = {"max_mw": 50, "min_mw": 50, "price": 50, "start_usd": 300, "fast_start": True}
    # Each time that the peaker runs, it is needed to the last watt, and can do nothing else.
    load = {"forecast_mw": [150] + [80] * 23, "actual_mw": [150] + [80] * 9 + [150] + [80] * 13}
    scenario = one_bus({"base": BASE, "peaker": peaker}, load)
    exact, solve, calls = run_scenario(scenario), HighsBackend.solve_integer, []

    def sloppy(backend, *arguments):
        calls.append(found := solve(backend, *arguments))
        return replace(found, values=found.values * (1 - 9e-7))

    monkeypatch.setattr(HighsBackend, "solve_integer", sloppy)
    assert_same_tables(run_scenario(scenario), exact)
    assert len(calls) > 1 and set(exact.prices["price"]) == {20}


def test_a_full_store_on_a_feeder_burns_no_energy_at_a_negative_price():
    store = {"power_mw": 1, "energy_mwh": 1, "initial_soc_mwh": 1, "efficiency": 0.5}
    agents = {
        "f": {"kind": "feeder", "model": "ideal-10", "bus": "hub"},
        "dso": {"kind": "dso", "feeder": "f"},
        "store": {"kind": "storage_aggregator", "feeder": "f", "bus": 2, **store},
    }
    results = run_scenario(one_bus({"paid": {"max_mw": 100, "price": -40}}, 50, agents))
    soc_mwh = 1
    for power_mw in rows(results.awards, agent="store", market="distribution_day_ahead")[
        "power_mw"
    ]:
        soc_mwh -= power_mw / 0.5 if power_mw > 0 else power_mw * 0.5
        assert -1e-6 < soc_mwh < 1 + 1e-6
    assert set(results.prices["price"].round(3)) == {-40}


def test_a_simulation_is_copied_only_by_a_fork():
    with gb.Simulation("tiny") as run:
        run.step()
        with pytest.raises(TypeError):  # a copy would share its sockets and its folder
            copy.deepcopy(run)
