"""Whole runs of the DSO's market: Wu's example, five kinds of aggregator, and four modes."""

from pathlib import Path

import pytest

import gridbazaar as gb
from support import assert_same_tables, one_bus, reference_data, rows, run_scenario, write_strategy

MODES = ("bid_curve", "price_taker", "joint", "uncoordinated")
UNITS = {"base": {"max_mw": 100, "price": 20}, "peak": {"max_mw": 100, "price": 60}}
PEAKY_MW = [70] * 17 + [120] * 2 + [70] * 5
IDEAL = {"model": "ideal-10"}
REGULATION = {"requirement_mw": 4, "agc_seconds": 20, "split": True}
OFFERS_REGULATION = {"regulation_mw": 0.1, "regulation_price": 1, "mileage_price": 0.1}


def with_devices(devices, feeder=IDEAL, load=PEAKY_MW, iso=None, top=None, **dso):
    agents = {
        "f": {"kind": "feeder", "bus": "hub", **feeder},
        "dso": {"kind": "dso", "feeder": "f", **dso},
        **{name: {"feeder": "f", "bus": 5, **device} for name, device in devices.items()},
    }
    scenario = one_bus(UNITS, load, agents, **(top or {}))
    scenario["agents"]["iso"] |= {"look_ahead_hours": 0, **(iso or {})}
    return scenario


def generator(power_mw, price, **keys):
    return {"kind": "dispatchable_generation", "power_mw": power_mw, "price": price, **keys}


def flexible_load(power_mw, price, **keys):
    return {"kind": "demand_response", "power_mw": power_mw, "price": price, **keys}


def vehicles(**keys):
    return {"kind": "ev_charging", "power_mw": 1, "energy_mwh": 4, "arrival_soc_mwh": 1, **keys}


def storage(**keys):
    return {"kind": "storage_aggregator", "power_mw": 1, "energy_mwh": 4, **keys}


def delivered_mw(results, resource):
    return rows(results.meters, resource=resource)["delivered_mw"].tolist()


@pytest.mark.parametrize("mode", ["bid_curve", "joint"])
def test_wus_tables_iii_to_v_to_the_cent(mode):
    results = gb.run("td-coordination", overrides={"agents.dso.coordination": mode})
    start = results.awards["time"].min()
    awards_mw = rows(results.awards, time=start, product="energy")
    awards_mw = awards_mw[awards_mw["market"].str.endswith("day_ahead")].set_index("agent")
    expected_mw = {"gen_1": 10, "gen_2": 20, "gen_3": 13.8, "dr_1": -10, "dr_2": -20, "dr_3": -10}
    expected_mw |= {"dso": 1.2, "ddgag_1": 0.5, "ddgag_2": 1, "ddgag_3": 1.2, "ddgag_4": 0}
    expected_mw |= {"drag": -2.5, "reag": 1}
    ledger = rows(results.ledger, time=start, product="energy")
    for agent, power_mw in expected_mw.items():
        assert awards_mw.loc[agent, "power_mw"] == pytest.approx(power_mw, abs=1e-4)
        own = rows(ledger, market="day_ahead") if agent == "dso" else ledger
        paid = (
            rows(own, payee=agent)["amount_usd"].sum() - rows(own, payer=agent)["amount_usd"].sum()
        )
        assert paid == pytest.approx(22 * power_mw, abs=0.005)
    assert results.prices["price"].to_numpy() == pytest.approx(22, abs=0.005)


def test_wus_limits_as_printed_clear_at_28():
    overrides = {"agents.dr_3.power_mw": 20, "agents.drag.power_mw": 20}
    prices = gb.run("td-coordination", overrides=overrides).prices
    assert rows(prices, market="day_ahead")["price"].to_numpy() == pytest.approx(28, abs=0.005)


def test_with_no_losses_and_no_binding_limit_the_surplus_is_zero():
    devices = {"g": generator(1, 30), "d": flexible_load(2, 40), "s": storage(), "ev": vehicles()}
    results = run_scenario(with_devices(devices, model="lindistflow"))
    assert rows(results.ledger, product="surplus")["amount_usd"].sum() < 0.005
    assert results.profits().loc["dso", "profit_usd"] == pytest.approx(0, abs=1e-6)
    assert delivered_mw(results, "g") == pytest.approx([0] * 17 + [1] * 2 + [0] * 5, abs=1e-5)
    assert delivered_mw(results, "d") == pytest.approx([-2] * 17 + [0] * 2 + [-2] * 5, abs=1e-5)
    # It buys 2 / 0.95² MWh at $20, and sells 2 MWh at $60.
    assert results.profits().loc["s", "profit_usd"] == pytest.approx(120 - 40 / 0.95**2, abs=0.01)
    charging_mw = delivered_mw(results, "ev")
    assert -0.95 * sum(charging_mw) == pytest.approx(0.9 * 4 - 1, abs=1e-4)
    assert charging_mw[:15] + charging_mw[17:19] == pytest.approx([0] * 17, abs=1e-6)


WEAK = {"model": "ieee34", "load_scale": 0.65}  # within limits all day, with no device
STRESS = {"pv": generator(1.5, 5, bus=890), "pump": flexible_load(0.6, 90, bus=822, phases=[1])}


@pytest.mark.parametrize("mode", MODES)
def test_only_the_uncoordinated_break_voltage_limits(mode):
    results = run_scenario(with_devices(STRESS, WEAK, coordination=mode))
    feeder, prices = results.feeders, rows(results.prices, location="f/822.1")
    if mode == "uncoordinated":
        assert feeder["voltage_violations"].min() > 0 and feeder["v_max_pu"].max() > 1.07
        assert (prices["voltage_component"] == 0).all()
        return
    assert feeder["violations"].sum() == 0 and feeder["linear_error_pu"].max() < 0.002
    assert all(-0.5 < power_mw < -0.05 for power_mw in delivered_mw(results, "pump"))
    assert prices["price"].to_numpy() == pytest.approx(90)  # held back, so it sets its own price
    parts = prices.filter(like="_component").sum(axis=1)
    assert parts.to_numpy() == pytest.approx(prices["price"].to_numpy())
    assert results.profits().loc["dso", "profit_usd"] == pytest.approx(0, abs=1e-6)


def test_a_full_lines_rent_goes_to_the_wires_owner():
    Path("f.dss").write_text(
        "new circuit.f bus1=head basekv=10 pu=1 r1=0 x1=1e-5 r0=0 x0=1e-5\n"
        "new line.main head end r1=1e-4 r0=1e-4 x1=1e-4 x0=1e-4 c1=0 c0=0 normamps=100\n"
        "set voltagebases=[10]\ncalcv"
    )
    devices = {"pump": flexible_load(3, 70, bus="end")}
    profits = run_scenario(with_devices(devices, {"model": "f.dss"}, 50)).profits()["profit_usd"]
    rent_usd = 24 * (70 - 20) * 3**0.5 * 10 * 0.1
    assert profits[["f/wires", "pump", "dso"]].tolist() == pytest.approx([rent_usd, 0, 0], abs=1)


@pytest.mark.parametrize("mode", MODES)
def test_regulation_reaches_the_iso_and_its_agc_reaches_the_devices(mode):
    devices = {
        "g": generator(1, 19, **OFFERS_REGULATION),
        "d": flexible_load(1, 22, **OFFERS_REGULATION, per_phase=True),
        "s": storage(**OFFERS_REGULATION),
        "ev": vehicles(**OFFERS_REGULATION),
        "r": {"kind": "renewable_generation", "power_mw": 1, "availability": 0.5}
        | OFFERS_REGULATION,
    }
    results = run_scenario(with_devices(devices, iso={"regulation": REGULATION}, coordination=mode))
    for product in ("regulation_up", "regulation_down"):
        sold = rows(results.awards, product=product, market="real_time", agent="dso")
        held = rows(results.awards, product=product, market="distribution_real_time")
        assert {"g", "s", "ev", "d"} <= set(held["agent"])
        by_hour = held.groupby("time")["power_mw"].sum()
        assert by_hour.to_numpy() == pytest.approx(sold["power_mw"].to_numpy(), abs=1e-6)
    assert rows(results.performance, agent="g")["score"].to_numpy() == pytest.approx(1)
    assert rows(results.ledger, payee="g", product="regulation_down")["amount_usd"].sum() > 0
    assert results.profits().loc["dso", "profit_usd"] == pytest.approx(0, abs=1e-6)
    assert rows(results.events, kind="ev_undercharged").empty


def test_a_price_taker_that_guessed_wrong_makes_its_devices_whole():
    write_strategy(
        """
        class Hopeful(gb.ForecastModel):
            def forecast(self, learned, history):
                return [5 * history.target[-1]] * history.hours_ahead
        """
    )
    scenario = with_devices({"g": generator(1, 50)}, load=70, coordination="price_taker")
    scenario["agents"]["forecaster"] = {"kind": "forecaster", "strategy": "mine.py:Hopeful"}
    results = run_scenario(scenario)
    paid = rows(results.ledger, product="make_whole", payee="g", market="distribution_day_ahead")
    assert paid["amount_usd"].item() == pytest.approx(24 * (50 - 20), abs=0.05)


def test_two_dsos_on_two_buses_each_see_their_own_price():
    scenario = with_devices({"g": generator(1, 40)}, load=10)
    grid = scenario["grid"]
    grid["buses"].append("far")
    grid["units"]["peak"]["bus"] = "far"
    grid["loads"]["far"] = {"forecast_mw": 30}
    grid["lines"] = {"tie": {"from_bus": "hub", "to_bus": "far", "reactance_pu": 1, "limit_mw": 9}}
    scenario["agents"] |= {
        "f2": {"kind": "feeder", "bus": "far", **IDEAL},
        "dso2": {"kind": "dso", "feeder": "f2"},
        "g2": generator(1, 40, feeder="f2", bus=5),
    }
    profits = run_scenario(scenario).profits()["profit_usd"]
    assert profits[["g", "g2"]].tolist() == pytest.approx([0, 24 * (60 - 40)], abs=0.01)


def test_a_feeder_that_is_out_of_limits_still_clears_and_says_so():
    devices = {"g": generator(0.3, 5, bus=18)}
    results = run_scenario(with_devices(devices, {"model": "baran-wu-33"}, load=70))
    assert delivered_mw(results, "g") == pytest.approx([0.3] * 24, abs=1e-5)
    assert "24 hours" in rows(results.events, kind="limits_already_broken")["detail"].item()


def test_vehicles_that_a_limit_keeps_from_charging_put_no_penalty_into_prices():
    results = run_scenario(with_devices({"ev": vehicles(bus=18)}, {"model": "baran-wu-33"}, 70))
    assert len(rows(results.events, kind="ev_undercharged")) == 1
    assert results.prices["price"].max() < 1.2 * 20  # the LMP and marginal losses


def test_output_that_must_run_past_a_limit_is_reported():
    devices = {"g": generator(4, 20, min_mw=3.5, bus=18)}
    results = run_scenario(with_devices(devices, {"model": "baran-wu-33", "load_scale": 0.5}, 70))
    assert delivered_mw(results, "g") == pytest.approx([3.5] * 24, abs=1e-4)
    assert len(rows(results.events, kind="dispatch_breaks_limits")) == 1 + 24


def test_a_markup_stops_at_the_price_cap():
    marked = {"strategy": "markup", "parameters": {"markup": 0.5}}
    devices = {"cheap": generator(1, 15, **marked), "dear": generator(1, 4000, **marked)}
    results = run_scenario(with_devices(devices))
    assert delivered_mw(results, "cheap") == pytest.approx([0] * 17 + [1] * 2 + [0] * 5, abs=1e-5)
    assert rows(results.events, kind="bid_rejected").empty


def test_vehicles_that_stay_over_a_night_with_a_clock_change_leave_charged():
    top = {"start": "2021-03-13", "days": 2, "timezone": "America/Chicago", "interval_minutes": 15}
    devices = {"ev": vehicles(arrival_hour=22, departure_hour=3, power_mw=1.5)}
    results = run_scenario(with_devices(devices, load=70, top=top))
    meters = rows(results.meters, resource="ev").set_index("time")["delivered_mw"]
    night_mw = meters["2021-03-14 04:00Z":"2021-03-14 07:59Z"]
    assert -0.25 * 0.95 * night_mw.sum() == pytest.approx(0.9 * 4 - 1, abs=1e-4)
    assert rows(results.events, kind="ev_undercharged").empty


def test_a_strategy_of_ones_own_sets_the_offer_and_a_bad_offer_is_rejected():
    write_strategy(
        """
        class Mine(gb.AggregatorStrategy):
            def day_ahead(self, day):
                return [gb.Curve(supply=[gb.Step(0.25, 1)])] * day.hours

            def real_time(self, interval):
                too_much = interval.time.hour == 3
                return gb.Curve(supply=[gb.Step(9 if too_much else 0.25, 1)])
        """
    )
    results = run_scenario(with_devices({"g": generator(1, 99, strategy="mine.py:Mine")}))
    assert delivered_mw(results, "g") == pytest.approx([0.25] * 3 + [0] + [0.25] * 20, abs=1e-5)
    assert len(rows(results.events, kind="bid_rejected", agent="g")) == 1


def test_a_run_repeats_exactly():
    scenario = with_devices({"pv": STRESS["pv"], "s": storage(bus=848, power_mw=0.2)}, WEAK)
    assert_same_tables(run_scenario(scenario, out="a"), run_scenario(scenario, out="b"))


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"bus": 891}, "891.*890"),
        ({"bus": 822, "phases": [2]}, "822.*phase.*1"),
        ({"bus": 890, "feeder": "g"}, "feeder"),
        ({"bus": 890, "min_mw": 2}, "min_mw"),
    ],
)
def test_an_absent_node_or_phase_is_named_with_the_valid_ones(keys, named):
    with pytest.raises(gb.InputError, match=named):
        run_scenario(with_devices({"g": generator(1, 5, **keys)}, WEAK))


PUBLIC_FEEDERS = {  # the 8500-node day takes minutes, and is in benchmarks/feeder_day.py
    "IEEETestCases/13Bus/IEEE13Nodeckt.dss": ("675", "611"),
    "IEEETestCases/34Bus/ieee34Mod1.dss": ("848", "822"),
    "IEEETestCases/37Bus/ieee37.dss": ("741", "724"),
    "IEEETestCases/123Bus/IEEE123Master.dss": ("66", "114"),
    "iowa240/Master.dss": ("bus3082", "t_bus2018_l"),
}


@pytest.mark.parametrize("model", PUBLIC_FEEDERS)
def test_a_market_day_on_a_public_feeder_is_within_0_002_pu_of_opendss(model):
    feeder = {"model": str(reference_data(f"grids/feeders/{model}")), "load_scale": 0.7}
    trunk, lateral = PUBLIC_FEEDERS[model]
    devices = {"g": generator(0.3, 10, bus=trunk), "d": flexible_load(0.01, 40, bus=lateral)}
    results = run_scenario(with_devices(devices, feeder))
    assert results.feeders["converged"].all() and results.feeders["linear_error_pu"].max() < 0.002
    assert max(delivered_mw(results, "g")) > 0.05
    assert rows(results.events, kind="dispatch_breaks_limits").empty
