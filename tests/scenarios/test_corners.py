"""Scenarios at the edge of what is allowed, each as small as it can be."""

import pytest

import gridbazaar as gb
from billing import check_billing
from gridbazaar.agents.dso.regulation_desk import RegulationDesk
from gridbazaar.agents.messages import AgcSignals
from gridbazaar.market.records import Award
from support import one_bus, rows, run_scenario

GAS = {"gas": {"max_mw": 200, "price": 30}}
FEEDER = {"kind": "feeder", "model": "ideal-10", "bus": "hub"}
DSO = {"f": FEEDER, "dso": {"kind": "dso", "feeder": "f"}}
SHOP = {"kind": "retailer", "load_share": 0.5, "tariff_usd_per_mwh": 50}
ENGINE = {"kind": "dispatchable_generation", "feeder": "f", "bus": 2, "power_mw": 1, "price": 9}
LOSSLESS = {"power_mw": 1, "energy_mwh": 1, "charge_efficiency": 1, "discharge_efficiency": 1}


def cut_off(hour, prices, **households):
    """Run with bus 10 cut off from its RMO for this hour."""
    agents = {
        "iso": {"kind": "replay_iso", "day_ahead_prices": prices},
        "f": FEEDER,
        "rmo": {"kind": "rmo", "feeder": "f", "strategy": "pass_through", "import_price": 90},
        **{name: {"feeder": "f", "bus": 10, **own} for name, own in households.items()},
    }
    event = {"feeder": "f", "line": "9_10", "start": f"2021-06-01 {hour:02}:00", "hours": 1}
    results = run_scenario(one_bus({}, 0, agents, events={"fault": event}))
    check_billing(results)
    return results


def test_a_home_battery_that_was_cut_off_while_it_should_charge_has_nothing_to_sell():
    battery = LOSSLESS | {"max_soc_share": 0.8, "wear_usd_per_mwh": 1}
    prices = [30, 30, 10, 30, 60] + [30] * 19
    results = cut_off(2, prices, home={"kind": "customer", "battery": battery})
    meters = rows(results.meters, agent="home")
    assert meters["scheduled_mw"].tolist()[2:5] == pytest.approx([-0.8, 0, 0.8])
    assert meters["delivered_mw"].tolist() == pytest.approx([0] * 24, abs=1e-6)
    assert set(results.storage["capacity_mwh"]) == {1}


def test_a_prosumer_that_is_cut_off_keeps_the_charge_that_it_had_sold():
    battery = LOSSLESS | {"initial_soc_share": 1}
    seller = {"kind": "prosumer", "solar_mw": [0] * 12 + [1] + [0] * 11, "battery": battery}
    buyer = {"kind": "prosumer", "bus": 2, "load_mw": 0.25}
    results = cut_off(1, 30, seller=seller, buyer=buyer)
    assert rows(results.awards, market="local", agent="seller")["power_mw"].iloc[1] == 0.25
    assert results.storage["soc_mwh"].tolist()[:3] == pytest.approx([0.75, 0.75, 0.5])


def test_withheld_renewable_output_is_offered_within_the_price_cap():
    firm = {"kind": "generator", "strategy": "withholding"}
    scenario = one_bus({}, 45, {"iso": {"kind": "iso", "shortage_price": 500}, "firm": firm})
    scenario["grid"]["renewables"] = {"wind": {"bus": "hub", "forecast_mw": 50}}
    results = run_scenario(scenario)
    assert "bid_rejected" not in set(results.events["kind"])
    assert set(results.prices["price"]) == {500}


def test_a_joint_clearing_goes_on_through_a_blackout():
    agents = {"f": FEEDER | {"model": "baran-wu-33"}, "dso": DSO["dso"] | {"coordination": "joint"}}
    results = run_scenario(one_bus({}, [0] + [40] * 23, agents, history_days=1))
    check_billing(results)
    assert results.prices.query("market == 'real_time'")["price"].iloc[1:].tolist() == [5000] * 23


def test_a_tiny_price_maker_plans_though_no_regulation_is_required():
    iso = {"kind": "iso", "regulation": {"requirement_mw": 0, "agc_seconds": 20}}
    battery = {"kind": "battery", "bus": "hub", "power_mw": 0.001, "energy_mwh": 0.002}
    battery |= {"strategy": "price_maker", "foresight": True, "efficiency": 1}
    units = GAS | {"oil": {"max_mw": 100, "price": 80}}
    results = run_scenario(one_bus(units, [40] * 12 + [240] * 12, {"iso": iso, "b": battery}))
    assert results.profits()["profit_usd"]["b"] == pytest.approx(0.002 * (80 - 30), rel=0.01)


def test_a_solvers_dust_of_regulation_gets_no_share_of_agc():
    awards = [
        Award(0, "distribution_real_time", product, "a", "a", "f/2", power_mw)
        for product, power_mw in (("regulation_down", 0.2), ("regulation_up", 1e-8))
    ]
    desk = RegulationDesk({"regulation_up": 0.0, "regulation_down": 0.2}, awards, {"a": 0.0})
    signals = desk.split(AgcSignals(20, {"f": (0.0, -0.1)}))
    assert signals["a"].setpoints_mw["a"] == pytest.approx((0.0, -0.1))


@pytest.mark.parametrize(
    ("agents", "load_mw", "message"),
    [
        ({"shop": SHOP}, 0, "agents.shop.buses: no bus has load .* Give one"),
        (
            {"iso": {"kind": "iso", "day_ahead": False}, "shop": SHOP | {"strategy": "two_stage"}},
            50,
            "agents.shop.strategy: it learns from day-ahead prices",
        ),
        (
            {"shop": SHOP | {"battery": {"power_mw": 1, "energy_mwh": 1, "initial_soc_mwh": 2}}},
            50,
            "initial_soc_mwh, 2, is above energy_mwh",
        ),
        (DSO | {"a": ENGINE | {"phases": [1, 1], "per_phase": True}}, 50, "its `phases` once"),
        (DSO | {"gas": ENGINE}, 50, "agents.gas: a unit has the same name"),
    ],
)
def test_what_cannot_run_is_refused(agents, load_mw, message):
    with pytest.raises(gb.InputError, match=message):
        run_scenario(one_bus(GAS, load_mw, agents))
