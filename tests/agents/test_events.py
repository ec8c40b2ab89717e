"""Outages and load spikes, on cases small enough to work by hand."""

import pytest

import gridbazaar as gb
from support import one_bus, rows, run_scenario, write_scenario

UNITS = {
    "coal": {"max_mw": 100, "min_mw": 40, "price": 20, "min_up_hours": 48, "ramp_mw_per_h": 200},
    "gas": {"max_mw": 200, "price": 50},
}


def by_hour(table, column, **equal):
    return rows(table, **equal)[column].tolist()


def test_a_unit_trips_pays_for_its_shortfall_and_is_left_out_of_the_next_day_until_mended():
    events = {"trip": {"unit": "coal", "start": "2021-06-01 20:00", "hours": 7}}
    agents = {"owner": {"kind": "generator", "units": "coal"}}
    results = run_scenario(one_bus(UNITS, 80, agents, days=2, events=events))
    assert (
        by_hour(results.meters, "delivered_mw", resource="coal") == [80] * 20 + [0] * 7 + [80] * 21
    )
    assert by_hour(results.prices, "price", market="day_ahead") == [20] * 24 + [50] * 3 + [20] * 21
    assert results.profits()["profit_usd"]["owner"] == pytest.approx(-4 * 80 * (50 - 20))
    assert rows(results.ledger, product="make_whole").empty


def test_a_line_outage_moves_the_flows_and_the_rent():
    events = {"storm": {"line": "west-east", "start": "2020-07-06 02:00", "hours": 1}}
    results = gb.run("tiny", overrides={"events": events, "agents.bess": None})
    hour = results.prices["time"].dt.hour == 2
    # West can now send only the direct line's 80 MW, where it had sold 90 day ahead.
    assert by_hour(results.prices[hour], "price", market="real_time") == [20, 40, 40]
    (line,) = rows(results.congestion[results.congestion["time"].dt.hour == 2]).itertuples()
    assert (line.line, line.flow_mw, line.prepaid_mw) == (
        "west-city",
        pytest.approx(80),
        pytest.approx(90),
    )


def test_a_spike_reaches_a_feeder_without_resizing_it_and_a_wind_farm_trips():
    agents = {
        "f": {"kind": "feeder", "model": "baran-wu-33", "bus": "hub", "load_scale": 0.2},
        "dso": {"kind": "dso", "feeder": "f"},
    }
    events = {
        "heat": {"load_scale": 1.5, "start": "2021-06-01 00:15", "hours": 0.25},
        "calm": {"unit": "wind", "start": "2021-06-01 00:30", "hours": 0.25},
    }
    scenario = one_bus(UNITS, 80, agents, interval_minutes=15, events=events)
    scenario["grid"]["renewables"] = {"wind": {"bus": "hub", "forecast_mw": 10}}

    with gb.Simulation(write_scenario(scenario)) as run:
        run.run_until("2021-06-01 01:00")
        feeders, meters = run.results.feeders, run.results.meters
    assert feeders["load_mw"].tolist() == pytest.approx([0.743, 1.5 * 0.743, 0.743, 0.743])
    assert by_hour(meters, "delivered_mw", resource="wind") == [10, 10, 0, 10]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"unit": "chep"}, "events.e: the grid has no unit 'chep'. Did you mean 'cheap'"),
        ({"unit": "cheap", "start": "2020-07-06 02:10"}, "start and end with an interval"),
        ({"unit": "cheap", "start": "2020-07-05 02:00"}, "starts before the run"),
        ({"unit": "cheap", "line": "west-east"}, "give one of"),
        ({"line": "west-city"}, "opening west-city and west-east would cut off bus east"),
        ({"line": "l1", "feeder": "f"}, "no feeder agent 'f'"),
    ],
)
def test_bad_events_are_named(event, message):
    when = {"start": "2020-07-06 02:00", "hours": 1}
    events = {"first": {"line": "west-east", **when}, "e": {**when, **event}}
    with pytest.raises(gb.InputError, match=message):
        gb.run("tiny", overrides={"events": events})


@pytest.mark.parametrize("operator", ["admittance", "lindistflow", "rmo"])
def test_a_feeders_line_opens_and_all_beyond_it_reads_zero(operator):
    beyond = {"feeder": "f", "bus": 21}
    agents = {"f": {"kind": "feeder", "model": "baran-wu-33", "bus": "hub", "load_scale": 0.2}}
    if operator == "rmo":
        store = {"power_mw": 0.01, "energy_mwh": 0.05}
        agents["op"] = {"kind": "rmo", "feeder": "f"}
        agents["d"] = {"kind": "customer", **beyond, "solar_mw": 0.05, "battery": store}
    else:
        agents["op"] = {"kind": "dso", "feeder": "f", "model": operator}
        agents["d"] = {"kind": "dispatchable_generation", **beyond, "power_mw": 0.05, "price": 5}
    events = {"fault": {"feeder": "f", "line": "2_19", "start": "2021-06-01 23:00", "hours": 2}}
    results = run_scenario(one_bus(UNITS, 80, agents, days=2, events=events))
    # The lateral from bus 19 to 22 has four loads of 90 kW.
    expected_mw = [0.743] * 23 + [0.743 - 0.2 * 0.36] * 2 + [0.743] * 23
    assert results.feeders["load_mw"].tolist() == pytest.approx(expected_mw, abs=1e-5)
    meter_mw = rows(results.meters, agent="d").groupby("time")["delivered_mw"].sum().tolist()
    assert meter_mw[22:26] == pytest.approx([0.05, 0, 0, 0.05], abs=1e-5)
    assert not results.feeders["violations"].any()
