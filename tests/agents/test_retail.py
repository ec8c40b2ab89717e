"""The RMO, its customers and its prosumers, in whole runs."""

import numpy as np
import pytest

import gridbazaar as gb
from gridbazaar.agents.rmo.books import RetailBooks
from gridbazaar.market.ledger import Book
from support import rows, run_scenario, write_strategy

PRICES = [25] * 6 + [40] * 10 + [70] * 2 + [40] * 6
BATTERY = {"power_mw": 0.05, "energy_mwh": 0.2, "initial_soc_share": 0.5, "wear_usd_per_mwh": 5}
HOME = {"kind": "customer", "feeder": "f"}


def retail(rmo=(), feeder=(), iso=(), top=(), **agents):
    """Baran and Wu's feeder at light load, with three like batteries. `agents` change them."""
    agents = {
        "iso": {"kind": "replay_iso", "day_ahead_prices": PRICES, **dict(iso)},
        "forecaster": {"kind": "forecaster", "strategy": "seasonal_naive"},
        "f": {
            "kind": "feeder",
            "model": "baran-wu-33",
            "bus": "hub",
            "load_scale": 0.4,
            **dict(feeder),
        },
        "rmo": {"kind": "rmo", "feeder": "f", "subsidy_rate": 0.3, **dict(rmo)},
        "homes": {**HOME, "load_share": 0.6},
        "near": {**HOME, "bus": 3, "battery": BATTERY},
        "far": {**HOME, "bus": 18, "battery": BATTERY, "count": 2},
        **agents,
    }
    return {
        "start": "2021-06-01",
        "interval_minutes": 60,
        "grid": {"buses": ["hub"], "loads": {"hub": {"forecast_mw": [6] * 8 + [10] * 16}}},
        "agents": {name: settings for name, settings in agents.items() if settings},
        **dict(top),
    }


def totals(results, stage="settled"):
    own = rows(results.retail, stage=stage).sum(numeric_only=True)
    own["saving_usd"] = own.baseline_usd - own.wholesale_usd - own.income_usd - own.margin_usd
    return own


def profit_usd(results, *parties):
    return results.profits()["profit_usd"][list(parties)].sum()


def bills_usd(results):
    return -profit_usd(results, "homes", "f/customers")


def paid_usd(results, product, party):
    ledger = rows(results.ledger, product=product)
    return (
        rows(ledger, payee=party)["amount_usd"].sum()
        - rows(ledger, payer=party)["amount_usd"].sum()
    )


def test_independent_customers_deliver_the_plan_and_the_identities_hold_to_the_cent():
    results, alone = run_scenario(retail()), run_scenario(retail(near=None, far=None))
    meters = rows(results.meters, market="retail", agent="far_1")
    assert meters["delivered_mw"].abs().max() > 0.04
    assert meters["delivered_mw"].tolist() == pytest.approx(
        meters["scheduled_mw"].tolist(), abs=1e-6
    )

    # The saving is measured against a run of its own with no batteries, not the RMO's account.
    members = ("near", "far_1", "far_2")
    income_usd = sum(paid_usd(results, "grid_service", member) for member in members)
    saving_usd = (
        profit_usd(alone, "rest_of_market") - profit_usd(results, "rest_of_market") - income_usd
    )
    assert saving_usd > 5
    assert bills_usd(alone) - bills_usd(results) == pytest.approx(0.7 * saving_usd, abs=0.005)
    assert profit_usd(results, *members) == pytest.approx(0.3 * saving_usd, abs=0.005)
    assert profit_usd(results, "rmo") == pytest.approx(0, abs=0.005)
    for member in members:
        assert profit_usd(results, member) == pytest.approx(
            paid_usd(results, "subsidy", member), abs=0.005
        )
    assert totals(results, "planned").saving_usd == pytest.approx(saving_usd, abs=0.005)
    assert abs(paid_usd(results, "true_up", "homes")) < 0.005  # its forecasts were exact


def test_one_who_refuses_gets_nothing_and_the_true_up_keeps_the_rmo_at_zero():
    spike = {"real_time_prices": [25] * 6 + [40] * 10 + [200] * 2 + [40] * 6}
    followed = run_scenario(retail(iso=spike))
    refused = run_scenario(
        retail(iso=spike, near={**HOME, "bus": 3, "battery": BATTERY, "strategy": "refuse"})
    )
    assert profit_usd(refused, "near") == 0
    assert rows(refused.events, kind="schedule_not_followed")["detail"].str.startswith("near").all()
    assert len(rows(refused.events, kind="schedule_not_followed")) == 1
    # What it sold day ahead for the battery is bought back at $200.
    assert totals(refused).saving_usd < 0 < totals(refused, "planned").saving_usd
    assert totals(refused).subsidy_usd == 0 and paid_usd(refused, "true_up", "homes") < -1
    assert bills_usd(refused) > bills_usd(followed) + 5
    assert profit_usd(refused, "rmo") == pytest.approx(0, abs=0.005)


def test_a_customer_who_wants_a_strict_gain_needs_a_margin():
    near = {**HOME, "bus": 3, "battery": BATTERY, "strategy": "reluctant"}
    assert profit_usd(run_scenario(retail({"network": "none"}, near=near)), "near") == 0
    results = run_scenario(retail({"network": "none", "margin_usd_per_mwh": 1}, near=near))
    moved_mwh = rows(results.meters, agent="near")["delivered_mw"].abs().sum()
    assert paid_usd(results, "margin", "near") == pytest.approx(moved_mwh) and moved_mwh > 0.1
    assert results.events.empty


def test_only_those_whose_threshold_is_met_join():
    def battery(threshold):
        return {**HOME, "bus": 3, "battery": BATTERY, "threshold_rate": threshold}

    results = run_scenario(retail({"network": "none"}, near=battery(0.3), far=battery(0.31)))
    assert totals(results).members == 1
    assert profit_usd(results, "near") > 0 == profit_usd(results, "far")


def test_voltage_limits_hold_in_opendss_and_never_raise_the_saving():
    large = {**HOME, "bus": 18, "battery": {**BATTERY, "power_mw": 0.5, "energy_mwh": 3}}
    brief = {"day_ahead_prices": [25] * 2 + [55] * 14 + [70] * 8}  # so it charges at once
    losses, full = (
        run_scenario(retail({"network": n}, {"v_min_pu": 0.965}, brief, far=large))
        for n in ("losses", "full")
    )
    assert losses.feeders["v_min_pu"].min() < 0.96
    assert "dispatch_breaks_limits" in set(losses.events["kind"])  # it knew before it published
    assert 0.965 <= full.feeders["v_min_pu"].min() < 0.966 and full.events.empty
    assert 0 < totals(full).saving_usd < totals(losses).saving_usd


def test_an_rmo_buys_nothing_if_every_price_would_make_the_feeder_worse():
    building = {"power_mw": 0.4, "mw_per_degree": 0.01, "outdoor_degrees": [30] * 24}
    far = {**HOME, "bus": 18, "thermostatic": building}
    results = run_scenario(retail({"price_trials": 3}, {"v_min_pu": 0.99}, near=None, far=far))
    assert "no_service_bought" in set(results.events["kind"])
    assert not rows(results.meters, resource="far")["delivered_mw"].any()


@pytest.mark.parametrize("level", [{"mean_price": 90}, {"price_cap": 36}])
def test_a_price_level_or_a_cap_alone_leaves_room_for_arbitrage(level):
    results = run_scenario(retail({"network": "none", **level}))
    # Each stores 0.1 MWh at $25, and sells that in the two hours at $70.
    assert totals(results, "planned").saving_usd > 3 * (0.095 * 70 - 0.1 / 0.95 * 25 - 1) - 0.005


def test_the_substations_limit_holds():
    cheap_late = {"day_ahead_prices": [60] * 8 + [20] * 16}  # so it charges at the peak load
    free, held = (
        run_scenario(retail({"max_import_mw": mw}, iso=cheap_late)) for mw in (None, 1.54)
    )
    assert held.feeders["source_mw"].max() < 1.5401 < free.feeders["source_mw"].max()


@pytest.mark.parametrize("signals", ["double", "single"])
def test_an_rmo_that_seeks_profit_raises_the_bills(signals):
    alone = run_scenario(retail(near=None, far=None))
    results = run_scenario(retail({"objective": "profit", "signals": signals, "price_trials": 10}))
    assert bills_usd(results) > bills_usd(alone) + 10
    assert profit_usd(results, "rmo") > 10
    assert not set(results.ledger["product"]) & {"subsidy", "true_up"}


def test_one_neutral_price_is_the_wholesale_price_and_infeasible_under_more_conditions():
    scheme = {"signals": "single", "network": "none"}
    prices = rows(run_scenario(retail(scheme)).prices, market="retail")
    assert prices["price"].tolist() == pytest.approx(np.repeat(PRICES, 2))
    with pytest.raises(gb.RunError, match=r"infeasible.*average 38\.75 \$/MWh, not the 45\.00"):
        run_scenario(retail({**scheme, "mean_price": 45}))


def test_every_kind_of_customer_under_a_clearing_iso_through_a_clock_change():
    task = {"power_mw": 0.05, "energy_mwh": 0.1, "usual_hour": 16, "discomfort_usd_per_mwh": 2}
    building = {
        "mode": "heating",
        "power_mw": 0.1,
        "mw_per_degree": 0.003,
        "outdoor_degrees": [5] * 24,
    }
    scenario = retail(
        {"scenario_days": 2, "risk_weight": 0.5, "network": "none", "price_trials": 5},
        top={
            "start": "2021-11-06",
            "days": 2,
            "timezone": "America/Chicago",
            "interval_minutes": 15,
        },
        near={**HOME, "bus": 3, "shiftable": task, "load_mw": 0.02, "load_variation": 0.3},
        far={**HOME, "bus": 18, "thermostatic": building, "solar_mw": [0] * 12 + [0.03] * 12},
    )
    scenario["agents"]["iso"] = {"kind": "iso", "headroom_share": 0, "look_ahead_hours": 4}
    scenario["grid"]["loads"]["hub"] = {
        "forecast_mw": [6] * 16 + [10] * 8,
        "actual_mw": [7] * 16 + [9] * 8,
    }
    scenario["grid"]["units"] = {
        "cheap": {"bus": "hub", "max_mw": 8, "price": 20},
        "dear": {"bus": "hub", "max_mw": 8, "price": 60},
    }
    results = run_scenario(scenario)
    assert len(results.feeders) == 4 * 49
    assert profit_usd(results, "rmo") == pytest.approx(0, abs=0.005)
    assert rows(results.ledger, product="true_up")["amount_usd"].sum() > 0.1
    assert "schedule_not_followed" not in set(results.events["kind"])
    for customer in ("near", "far"):  # each has both parts of (3-1)
        assert paid_usd(results, "energy", customer) < 0 < paid_usd(results, "subsidy", customer)
    task_mw = rows(results.meters, resource="near")["delivered_mw"]
    assert task_mw.sum() == pytest.approx(0, abs=1e-5) and task_mw.max() == pytest.approx(0.05)


def test_a_customer_forecasts_from_its_past_alone_and_a_bad_schedule_is_rejected():
    write_strategy(
        """
        class Mine(gb.CustomerStrategy):
            def forecast(self, history_mw, hours):
                return history_mw[-hours:]

            def schedule(self, day):
                return 10 * day.suggested_mw
        """
    )
    near = {**HOME, "bus": 3, "battery": BATTERY, "load_mw": 0.1, "load_variation": 0.5}
    results = run_scenario(
        retail({"network": "none"}, top={"days": 2}, near={**near, "strategy": "mine.py:Mine"})
    )
    own = rows(results.meters, resource="near/load")
    assert own["scheduled_mw"].tolist()[24:] == pytest.approx(
        own["delivered_mw"].tolist()[:24], rel=1e-4
    )
    assert "It stays idle" in rows(results.events, kind="bid_rejected")["detail"].iloc[0]
    assert not rows(results.meters, resource="near")["delivered_mw"].any()


def trading(battery_mw=0.05, **rmo):
    prosumer = {"kind": "prosumer", "feeder": "f"}
    store = {"power_mw": battery_mw, "energy_mwh": 10 * battery_mw}
    return retail(
        {"import_price": 120, "export_price": 30, **rmo},
        near={**prosumer, "bus": 2, "solar_mw": [0] * 9 + [1.0] * 6 + [0] * 9},
        far={**prosumer, "bus": 18, "load_mw": 0.1, "battery": store},
    )


def test_neighbours_trade_between_the_tariffs_and_both_gain():
    results, alone = run_scenario(trading()), run_scenario(trading(local_trading=False))
    assert profit_usd(alone, "near") == pytest.approx(6 * 30, abs=0.01)
    assert profit_usd(alone, "far") == pytest.approx(-2.4 * 120, abs=0.01)
    sold = rows(results.ledger, market="local", payee="near")
    assert sold["energy_mwh"].tolist() == pytest.approx([0.1 + 0.05 / 0.95] * 6, rel=1e-4)
    assert sold["price"].tolist() == pytest.approx([(30 + 120 * 0.95**2) / 2] * 6)
    assert all(profit_usd(results, p) > profit_usd(alone, p) + 20 for p in ("near", "far"))
    assert profit_usd(results, "rmo") == pytest.approx(0, abs=0.005)
    assert rows(alone.ledger, market="local").empty
    assert abs(paid_usd(alone, "true_up", "homes")) < 0.005  # it planned on their tariffs


def test_a_trade_that_would_break_a_voltage_limit_is_cut_back_to_it():
    results = run_scenario(trading(battery_mw=0.8))
    assert set(results.events["kind"]) == {"trade_cut"}
    assert 0.95 <= results.feeders["v_min_pu"].min() < 0.951
    assert 0.05 < rows(results.storage, agent="far")["charge_mw"].max() < 0.4


@pytest.mark.parametrize(
    ("product", "found"),
    [("subsidy", "subsidy"), ("true_up", "bills"), ("grid_service", "the pay for")],
)
def test_the_audit_finds_a_wrong_payment(monkeypatch, product, found):
    enter = Book._enter

    def skewed(book, operator_pays, party, own_product, energy_mwh, price, amount_usd, resource):
        factor = 1.1 if own_product == product else 1.0
        enter(
            book,
            operator_pays,
            party,
            own_product,
            energy_mwh,
            price and price * factor,
            amount_usd * factor,
            resource,
        )

    monkeypatch.setattr(Book, "_enter", skewed)
    with pytest.raises(gb.RunError, match=f"audit found.*{found}"):
        run_scenario(retail({"network": "none"}))


def test_the_audit_finds_an_rmo_that_loses_count(monkeypatch):
    monkeypatch.setattr(RetailBooks, "note_wholesale", lambda books, entries: None)
    with pytest.raises(gb.RunError, match="audit found rmo's wholesale cost"):
        run_scenario(retail({"network": "none"}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"near": {**HOME, "battery": BATTERY}}, "give the `bus`"),
        ({"near": {**HOME, "load_share": 0.5}}, "add up to 1.1"),
        ({"near": {**HOME, "bus": 99, "battery": BATTERY}}, "agents.near.bus"),
        ({"near": {**HOME, "kind": "prosumer", "bus": 3, "load_mw": 1}}, "Give an `import_price`"),
        ({"near": {"kind": "dso", "feeder": "f"}}, "'rmo' already buys"),
        (
            {"near": {"kind": "battery", "feeder": "f", "bus": 3, "power_mw": 1, "energy_mwh": 1}},
            "needs a feeder with an agent of `kind: dso`",
        ),
        ({"rmo": {"mean_price": 70, "price_cap": 60}}, "above `price_cap`"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(gb.InputError, match=message):
        run_scenario(retail(**changes))


def test_passing_the_wholesale_price_through_leaves_the_gain_with_the_batteries():
    results = run_scenario(retail({"strategy": "pass_through", "network": "none"}))
    # It stores 0.1 MWh at $25, and sells that in the two hours at $70.
    own_usd = profit_usd(results, "near") - paid_usd(results, "subsidy", "near")
    assert own_usd == pytest.approx(0.095 * 70 - 0.1 / 0.95 * 25 - 1, abs=1e-4)
    assert totals(results, "planned").saving_usd == pytest.approx(0, abs=1e-6)
