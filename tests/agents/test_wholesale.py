"""Whole runs of the wholesale market, checked by hand."""

import numpy as np
import pandas as pd
import pytest

import gridbazaar as gb
from support import assert_same_tables, one_bus, rows, run_scenario, write_strategy

BASE = {"max_mw": 100, "price": 20}
PEAKER = {
    "max_mw": 50,
    "min_mw": 20,
    "price": 50,
    "start_usd": 300,
    "min_up_hours": 2,
    "fast_start": True,
}


def day_of(normal, **by_hour):
    return [by_hour.get(f"h{hour}", normal) for hour in range(24)]


def output_mw(results, unit):
    return rows(results.meters, resource=unit)["delivered_mw"].to_numpy()


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_tiny_by_hand(solver):
    results = gb.run("tiny", solver=solver)
    peak = rows(results.prices, market="day_ahead", time=pd.Timestamp("2020-07-06 17:00Z"))
    assert peak["price"].tolist() == pytest.approx([20, 40, 60])
    assert peak["congestion_component"].tolist() == pytest.approx([0, 20, 40])
    assert results.profits()["profit_usd"].to_dict() == pytest.approx(
        {
            "iso": 4 * 80 * 60,  # four hours of a full 80 MW line, worth $60
            "west_power": 0,
            "east_power": 0,
            "bess": 32 * 60 - 50 * 20,
            "system_load": -(20 * 90 * 20 + 610 * 60),
        }
    )


def test_steady_inputs_give_the_same_money_at_every_interval_length():
    overrides = {
        "grid.loads.city": {"forecast_mw": 140, "actual_mw": 150},
        "grid.units.dear": {
            "bus": "east",
            "max_mw": 200,
            "price": 40,
            "min_mw": 10,
            "no_load_usd_per_h": 70,
        },
        "agents.bess": None,
        "agents.west_power.strategy": "markup",
        "agents.shop": {"kind": "retailer", "load_share": 0.3, "tariff_usd_per_mwh": 70},
        "agents.feeder": {"kind": "feeder", "model": "baran-wu-33", "bus": "city", "copies": 3},
        "agents.dso": {"kind": "dso", "feeder": "feeder"},
    }
    money = []
    for minutes in (5, 15, 60):
        results = gb.run("tiny", overrides={**overrides, "interval_minutes": minutes})
        flows = results.ledger.groupby(["market", "product", "payer", "payee"])["amount_usd"].sum()
        money.append({**flows[flows > 0.001], **results.profits()["profit_usd"]})
    assert money[0][("day_ahead", "make_whole", "iso", "east_power")] == pytest.approx(24 * 70)
    assert money[1] == pytest.approx(money[0], abs=0.005)
    assert money[2] == pytest.approx(money[0], abs=0.005)


@pytest.mark.parametrize(
    ("start", "hours"), [("2021-03-13", [24, 23, 24]), ("2021-11-06", [24, 25, 24])]
)
def test_days_of_23_and_25_hours(start, hours):
    agents = {
        "bess": {"kind": "battery", "bus": "hub", "power_mw": 1, "energy_mwh": 2},
        "shop": {"kind": "retailer", "load_share": 0.5, "tariff_usd_per_mwh": 25},
        "feeder": {"kind": "feeder", "model": "ieee34", "bus": "hub", "load_scale": 0.5},
        "dso": {"kind": "dso", "feeder": "feeder"},
    }
    scenario = one_bus({"base": BASE}, day_of(50, h12=80), agents, start=start, days=3)
    results = run_scenario(scenario | {"timezone": "America/New_York", "interval_minutes": 15})
    for market, per_hour in (("day_ahead", 1), ("real_time", 4)):
        times = rows(results.prices, market=market)["time"]
        assert times.is_unique
        by_day = times.groupby(times.dt.tz_convert("America/New_York").dt.date).size()
        assert by_day.tolist() == [per_hour * count for count in hours]
    shop = rows(results.meters, agent="shop")
    assert set(shop.loc[shop["delivered_mw"] < -30, "time"].dt.hour) == {17}  # noon, standard time
    assert results.profits().loc["shop", "profit_usd"] == pytest.approx(5 * (25 * sum(hours) + 45))


@pytest.mark.parametrize("minutes", [5, 60])
def test_a_fast_unit_covers_a_surprise_runs_its_minimum_hours_and_is_made_whole(minutes):
    load = {"forecast_mw": 80, "actual_mw": day_of(80, h10=130)}
    agents = {"gt": {"kind": "generator", "units": "peaker"}}
    results = run_scenario(
        one_bus({"base": BASE, "peaker": PEAKER}, load, agents, interval_minutes=minutes)
    )
    hourly_mw = output_mw(results, "peaker").reshape(24, -1).mean(axis=1)
    assert hourly_mw == pytest.approx(day_of(0, h10=30, h11=20))
    paid = rows(results.ledger, product="make_whole")
    assert paid[["market", "payer", "payee"]].to_numpy().tolist() == [
        ["real_time", "iso", "gt"],
        ["real_time", "system_load", "iso"],
    ]
    assert paid["amount_usd"].tolist() == pytest.approx([300 + 20 * (50 - 20)] * 2)
    assert results.profits().loc["gt", "profit_usd"] == pytest.approx(0, abs=1e-6)
    assert results.events.empty


def test_a_slow_unit_cannot_so_load_is_shed_priced_and_recorded():
    load = {"forecast_mw": 80, "actual_mw": day_of(80, h10=130)}
    results = run_scenario(one_bus({"base": BASE, "slow": PEAKER | {"fast_start": False}}, load))
    assert rows(results.prices, market="real_time")["price"].tolist() == day_of(20, h10=5000)
    assert results.events[["kind", "detail"]].to_numpy().tolist() == [
        ["shortage", "real_time: 30 MW of self-scheduled demand is shed"]
    ]
    assert results.profits().loc["system_load", "paid_usd"] == pytest.approx(
        24 * 80 * 20 + 20 * 5000
    )


@pytest.mark.parametrize("minutes", [5, 15, 60])
@pytest.mark.parametrize("fast_start", [True, False])
def test_a_unit_that_is_still_needed_is_not_held_down_for_its_stop(fast_start, minutes):
    unit = {"max_mw": 80, "min_mw": 10, "price": 40, "no_load_usd_per_h": 100, "ramp_mw_per_h": 60}
    load = {"forecast_mw": [130] * 12 + [90] * 12, "actual_mw": 130}
    units = {"base": BASE, "needed": unit | {"fast_start": fast_start}}
    results = run_scenario(one_bus(units, load, interval_minutes=minutes))
    assert output_mw(results, "needed") == pytest.approx(30)
    assert set(results.prices["price"]) == {20, 40}
    assert results.events.empty


def test_output_that_cannot_ramp_down_is_spilled_and_still_burns_fuel():
    slow = {"max_mw": 101, "price": 20, "ramp_mw_per_h": 10}
    results = run_scenario(
        one_bus({"slow": slow}, {"forecast_mw": 95, "actual_mw": day_of(95, h5=20)})
    )
    assert output_mw(results, "slow") == pytest.approx(day_of(95, h5=85))
    assert rows(results.meters, agent="balancing")["delivered_mw"].tolist() == pytest.approx([-65])
    assert results.costs["amount_usd"].sum() == pytest.approx(20 * (24 * 95 - 10))
    assert results.events["kind"].tolist() == ["surplus"]


def test_a_battery_stops_charging_before_load_is_shed():
    battery = {"kind": "battery", "bus": "hub", "power_mw": 20, "energy_mwh": 20, "efficiency": 1}
    units = {"base": BASE, "peak": PEAKER | {"fast_start": False, "max_mw": 90}}
    load = {"forecast_mw": day_of(60, h20=150, h21=150), "actual_mw": day_of(99, h20=150, h21=150)}
    results = run_scenario(one_bus(units, load, {"bess": battery}))
    assert rows(results.awards, agent="bess", market="day_ahead")["power_mw"].min() < -1
    assert rows(results.meters, agent="system_load")["delivered_mw"].max() == pytest.approx(-99)
    assert "shortage" not in set(results.events["kind"])


def test_a_markup_raises_a_negative_cost_too():
    agents = {"g": {"kind": "generator", "strategy": "markup", "parameters": {"markup": 0.25}}}
    results = run_scenario(one_bus({"subsidised": {"max_mw": 100, "price": -240}}, 50, agents))
    assert set(results.prices["price"]) == {-192}


def test_a_scheduled_stop_keeps_to_the_five_minute_ramp():
    steam = {"max_mw": 200, "min_mw": 60, "price": 10, "ramp_mw_per_h": 120}
    scenario = one_bus(
        {"steam": steam, "flex": {"max_mw": 300, "price": 30}}, [200] * 12 + [30] * 12
    )
    scenario["agents"]["iso"]["look_ahead_hours"] = 0
    results = run_scenario(scenario | {"interval_minutes": 5})
    steam_mw = output_mw(results, "steam")
    assert steam_mw[0] == 200 and not steam_mw[144:].any()
    assert np.abs(np.diff(steam_mw[:144])).max() == pytest.approx(10)
    assert steam_mw[143] == pytest.approx(65)  # its minimum, plus half an interval's ramp
    assert results.events.empty


def test_minimum_up_time_and_output_carry_into_the_next_day():
    slow = {"max_mw": 100, "min_mw": 20, "price": 50, "min_up_hours": 5, "start_usd": 10}
    scenario = one_bus({"base": BASE, "slow": slow}, day_of(80, h22=130), days=2)
    scenario["agents"]["iso"]["look_ahead_hours"] = 0
    results = run_scenario(scenario)
    assert np.flatnonzero(output_mw(results, "slow")).tolist() == [22, 23, 24, 25, 26, 46, 47]
    awards = rows(results.awards, resource="slow", market="day_ahead")
    assert np.flatnonzero(awards["committed"]).tolist() == [22, 23, 24, 25, 26, 46, 47]
    assert rows(results.costs, kind="start")["amount_usd"].tolist() == [10, 10]


def test_a_markup_raises_the_price_but_not_the_true_cost():
    agents = {"g": {"kind": "generator", "strategy": "markup", "parameters": {"markup": 0.25}}}
    results = run_scenario(one_bus({"base": BASE}, 50, agents))
    assert set(results.prices["price"]) == {25}
    assert results.profits().loc["g", ["cost_usd", "profit_usd"]].tolist() == pytest.approx(
        [24_000, 6000]
    )


def test_renewables_settle_their_forecast_error_and_are_curtailed_at_zero():
    scenario = one_bus({"base": BASE}, 50, {"farm": {"kind": "generator", "fuels": "wind"}})
    wind = {"bus": "hub", "fuel": "wind", "forecast_mw": 30, "actual_mw": day_of(30, h3=10, h4=70)}
    scenario["grid"]["renewables"] = {"turbines": wind}
    results = run_scenario(scenario)
    assert output_mw(results, "turbines") == pytest.approx(day_of(30, h3=10, h4=50))
    assert results.profits().loc["farm", "profit_usd"] == pytest.approx(
        24 * 30 * 20 - 20 * 20 + 20 * 0
    )


def test_a_retailer_is_carved_out_of_its_buses_and_hedges_as_told():
    shop = {"kind": "retailer", "load_share": 0.25, "tariff_usd_per_mwh": 30, "count": 2}
    results = run_scenario(
        one_bus({"base": BASE}, 80, {"shop": shop | {"parameters": {"share": 0.5}}})
    )
    assert set(output_mw(results, "base")) == {80}
    assert rows(results.awards, agent="shop_2", market="day_ahead")[
        "power_mw"
    ].tolist() == pytest.approx([-10] * 24)
    assert results.profits().loc["shop_1", "profit_usd"] == pytest.approx(24 * 20 * (30 - 20))


def test_a_buyer_with_a_price_limit_waits_for_real_time():
    shop = {
        "kind": "retailer",
        "load_share": 0.25,
        "tariff_usd_per_mwh": 30,
        "parameters": {"price_limit": 19},
    }
    paid = rows(run_scenario(one_bus({"base": BASE}, 80, {"shop": shop})).ledger, payer="shop")
    assert set(paid["market"]) == {"real_time"}
    assert paid["energy_mwh"].sum() == pytest.approx(24 * 20)


RANDOM_BATTERY = """
    class Dice(gb.BatteryStrategy):
        def day_ahead(self, day):
            return [gb.Curve()] * day.hours

        def real_time(self, interval):
            self.memory["total"] = self.memory.get("total", 0) + self.rng.normal()
            return gb.Curve(interval.feasible_mw(self.memory["total"] % 8 - 5))
"""


def test_the_same_seed_gives_the_same_tables_and_a_new_agent_changes_no_ones_draws():
    write_strategy(RANDOM_BATTERY)
    dice = {"agents.bess.strategy": "mine.py:Dice"}
    first, again, other = (gb.run("tiny", seed=seed, days=2, overrides=dice) for seed in (1, 1, 2))
    assert_same_tables(first, again)
    pd.testing.assert_frame_equal(first.messages(), again.messages())
    assert not first.storage.equals(other.storage)
    twin = {
        "kind": "battery",
        "bus": "west",
        "power_mw": 10,
        "energy_mwh": 40,
        "strategy": "mine.py:Dice",
    }
    storage = gb.run("tiny", seed=1, days=2, overrides={**dice, "agents.another": twin}).storage
    assert rows(storage, agent="bess")["soc_mwh"].tolist() == first.storage["soc_mwh"].tolist()
    assert rows(storage, agent="another")["soc_mwh"].tolist() != first.storage["soc_mwh"].tolist()
