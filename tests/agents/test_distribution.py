import pytest

from gridbazaar.grid.feeder import Feeder
from support import one_bus, rows, run_scenario, write_strategy

UNITS = {"base": {"max_mw": 100, "price": 20}, "peak": {"max_mw": 100, "price": 60}}


BLIND = {"dso": {"kind": "dso", "feeder": "f", "coordination": "uncoordinated"}}


def with_feeder(load, units=UNITS, agents=None, **feeder):
    feeder = {"kind": "feeder", "model": "baran-wu-33", "bus": "hub", "copies": 10, **feeder}
    return one_bus(
        units, load, {"f": feeder, "dso": {"kind": "dso", "feeder": "f"}, **(agents or {})}
    )


def test_the_customers_pay_for_the_published_load_and_losses_and_the_dso_keeps_nothing():
    results = run_scenario(with_feeder(80, agents=BLIND))
    first = results.feeders.iloc[0]
    assert first["loss_mw"] == pytest.approx(10 * 0.20268, abs=1e-4)
    assert first["v_min_pu"] == pytest.approx(0.9131, abs=1e-4)
    profits = results.profits()["profit_usd"]
    assert profits["f/customers"] == pytest.approx(-24 * 20 * 10 * (3.715 + 0.20268), abs=0.1)
    assert profits["dso"] == pytest.approx(0, abs=1e-6)
    assert rows(results.ledger, product="losses")["energy_mwh"].sum() == pytest.approx(
        24 * 2.0268, abs=0.01
    )
    assert profits["system_load"] == pytest.approx(-24 * 20 * (80 - 37.15))
    assert first["violations"] > 0
    assert "18." in rows(results.events, agent="f")["detail"].iloc[0]


def test_a_battery_on_the_feeder_trades_with_the_dso_and_changes_the_power_flow():
    battery = {
        "kind": "battery",
        "feeder": "f",
        "bus": 18,
        "power_mw": 2,
        "energy_mwh": 2,
        "efficiency": 1,
    }
    results = run_scenario(
        with_feeder(
            [60] * 17 + [120] + [60] * 6,
            agents=BLIND
            | {
                "b": battery
                | {"wear": {"replacement_usd_per_mwh": 1000, "end_of_life_capacity": 1}}
            },
        )
    )
    trades = rows(results.ledger, payee="b", market="distribution_day_ahead")
    assert trades[["payer", "energy_mwh", "price"]].to_numpy().tolist() == [["dso", 2, 60]]
    feeder = Feeder("baran-wu-33")
    feeder.add_device("b", "18")
    assert results.feeders["loss_mw"][17] == pytest.approx(10 * feeder.solve(1, {"b": 0.2}).loss_mw)
    assert set(rows(results.prices, location="f/18")["market"]) == {
        "distribution_day_ahead",
        "distribution_real_time",
    }
    # The DSO bid its usual losses, so what the battery saves of them falls to balancing.
    saved_mw = 10 * (feeder.solve(1).loss_mw - feeder.solve(1, {"b": 0.2}).loss_mw)
    balancing = rows(results.meters, agent="balancing", time=results.feeders["time"][17])
    assert balancing["delivered_mw"].item() == pytest.approx(-saved_mw, abs=1e-5)


def test_a_feeder_devices_price_steps_reach_the_iso_through_the_dsos_curve():
    write_strategy(
        """
        class Mine(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve(supply=[gb.Step(3, 45)])] * day.hours
        """
    )
    battery = {
        "kind": "battery",
        "feeder": "f",
        "bus": 2,
        "power_mw": 3,
        "energy_mwh": 99,
        "initial_soc_mwh": 99,
    }
    results = run_scenario(
        with_feeder(99, agents=BLIND | {"b": battery | {"strategy": "mine.py:Mine"}})
    )
    assert set(rows(results.prices, market="day_ahead")["price"]) == {45}
    award = rows(results.awards, agent="b", market="distribution_day_ahead").iloc[0]
    assert award["power_mw"] == pytest.approx(99 + 2.0268 - 100, abs=1e-3)


def test_a_power_flow_that_fails_is_recorded_and_settled_on_schedules():
    results = run_scenario(with_feeder([20] * 23 + [90], copies=2, load_scale=9))
    assert results.feeders["converged"].tolist() == [True] * 23 + [False]
    failed = results.feeders.iloc[-1]
    assert (failed["source_mw"], failed["loss_mw"]) == pytest.approx((2 * 9 * 3.715, 0))
    assert len(rows(results.events, kind="power_flow_failed")) == 1
    assert results.profits().loc["dso", "profit_usd"] == pytest.approx(0, abs=1e-6)


def test_the_feeder_takes_its_share_of_a_shortage():
    results = run_scenario(with_feeder(80, {"base": {"max_mw": 41, "price": 20}}))
    share_mw = (37.15 + 2.0268) * 41 / (80 + 2.0268)
    assert results.feeders["source_mw"][0] == pytest.approx(share_mw, rel=1e-3)


def test_the_dso_passes_its_make_whole_charge_on():
    results = run_scenario(
        with_feeder(80, {"base": {"max_mw": 100, "price": 20, "no_load_usd_per_h": 100}})
    )
    charge = rows(
        results.ledger, product="make_whole", payer="f/customers", market="distribution_day_ahead"
    )
    assert charge["amount_usd"].item() == pytest.approx(2400 * 39.1768 / 82.0268, abs=0.01)


def test_a_feeder_runs_with_no_market():
    scenario = with_feeder(80)
    scenario["agents"] = {"f": scenario["agents"]["f"]}
    results = run_scenario(scenario)
    assert results.feeders["source_mw"].tolist() == pytest.approx([39.1768] * 24, abs=1e-3)
    assert results.ledger.empty and results.prices.empty
