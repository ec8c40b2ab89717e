"""Whole runs with reserve, regulation and wear."""

from pathlib import Path

import numpy as np
import pytest
import rainflow

import gridbazaar as gb
from gridbazaar.grid.wear import WearModel
from service_support import (
    BATTERY,
    PEAKY_MW,
    REAL_TIME_ONLY,
    REGULATION,
    RESERVE,
    UNITS,
    earned_and_planned_usd,
    market,
    planner,
)
from support import assert_same_tables, rows, run_scenario, write_strategy


def test_services_by_hand_and_the_same_money_at_every_interval_length():
    for minutes in (5, 15, 60):
        results = run_scenario(
            market(reserve=RESERVE, regulation=REGULATION, top={"interval_minutes": minutes})
        )
        bills = rows(results.ledger, payer="system_load").groupby("product")["amount_usd"].sum()
        # The base unit offers 0.15, 0.4 and 0.07 of its $20. Mileage is 1.5 x 8 MW.
        expected = {"energy": 70 * 20, "reserve": 12 * 3, "regulation": 8 * 8, "mileage": 12 * 1.4}
        profits = results.profits()["profit_usd"]
        assert profits["iso"] == pytest.approx(0, abs=1e-6)
        day_ahead = (
            rows(results.ledger, payer="system_load", market="day_ahead")
            .groupby("product")["amount_usd"]
            .sum()
        )
        assert day_ahead.to_dict() == pytest.approx({p: 24 * usd for p, usd in expected.items()})
        if minutes > 5:  # five-minute mileage varies about its mean, so it has deviations
            assert bills.to_dict() == pytest.approx(day_ahead.to_dict())
        assert profits["system_load"] == pytest.approx(-24 * sum(expected.values()), rel=2e-3)


def always_offer(**offers_mw):
    write_strategy(
        f"""
        class Mine(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve()] * day.hours

            def real_time(self, interval):
                return gb.Curve(services=[gb.ServiceOffer(*offer) for offer in {offers_mw}.items()])
        """
    )


def test_a_battery_that_runs_empty_loses_score_pay_and_multiplier():
    always_offer(regulation=4, mileage=4)
    # Up for ten minutes, then a small swing: it drains a battery that never buys energy.
    values = [0.5] * 30 + [0.0, 0.5] * 7 + [0.0]
    Path("agc.csv").write_text(
        "second,agc\n" + "".join(f"{20 * n},{v}\n" for n, v in enumerate(values))
    )
    battery = BATTERY | {"strategy": "mine.py:Mine", "efficiency": 1, "initial_soc_mwh": 1}
    regulation = REGULATION | {"signal": "agc.csv", "unit_multiplier": 10, "storage_multiplier": 10}
    top = {"interval_minutes": 15, "days": 2}
    results = run_scenario(
        market(agents={"b": battery}, regulation=regulation, top=top, **REAL_TIME_ONLY)
    )

    # The system's mileage is 16 x 4 MW, so 4 MW of it is a sixteenth of the signal.
    drawn_mwh = 8 * np.mean(values) / 16 / 4
    whole, part = divmod(1 / drawn_mwh, 1)
    scores = rows(results.performance, agent="b", product="regulation")["score"].to_numpy()
    assert scores[:96] == pytest.approx([1] * int(whole) + [part] + [0] * (95 - int(whole)))
    assert results.storage["soc_mwh"].min() == 0
    paid = rows(results.ledger, payee="b")
    prices = rows(results.prices, product="regulation")["price"].to_numpy()
    assert rows(paid, product="regulation")["amount_usd"].sum() == pytest.approx(
        4 * scores @ prices / 4
    )
    assert rows(paid, product="energy")["energy_mwh"].sum() == pytest.approx(1)
    signals = rows(results.messages(), kind="AgcSignals", recipient="b")["body"]
    assert (len(signals), len(signals.iloc[0]["setpoints_mw"]["b"])) == (192, 45)


def test_a_past_score_lowers_the_mileage_that_a_battery_is_awarded():
    always_offer(regulation=1)
    battery = BATTERY | {"strategy": "mine.py:Mine", "efficiency": 0.5, "initial_soc_mwh": 0}
    results = run_scenario(
        market(agents={"b": battery}, regulation=REGULATION, top={"days": 2}, **REAL_TIME_ONLY)
    )
    mileage = rows(results.performance, agent="b", product="mileage")
    assert mileage["score"][:24].mean() < 0.8
    assert mileage["awarded_mw"][24:].to_numpy() == pytest.approx(5 * mileage["score"][:24].mean())


def test_reserve_that_an_empty_battery_could_not_deliver_is_not_paid():
    always_offer(reserve=8)
    battery = BATTERY | {"strategy": "mine.py:Mine", "efficiency": 0.8, "initial_soc_mwh": 2.5}
    results = run_scenario(market(agents={"b": battery}, reserve=RESERVE | {"sustain_minutes": 30}))
    assert set(rows(results.performance, agent="b")["delivered_mw"]) == {4}
    assert results.profits().loc["b", "profit_usd"] == pytest.approx(24 * 4 * 3)


@pytest.mark.parametrize("strategy", ["price_taker", "price_maker", "iso_scheduled"])
@pytest.mark.parametrize("split", [False, True])
def test_stacked_awards_keep_to_the_rating_at_negative_prices_too(strategy, split):
    units = {"subsidised": {"max_mw": 100, "price": -40, "fuel": "nuclear"}, "peak": UNITS["peak"]}
    battery = BATTERY | {
        "strategy": strategy,
        "foresight": strategy == "price_maker",
        "efficiency": 0.8,
    }
    regulation = REGULATION | {"split": split}
    results = run_scenario(
        market(PEAKY_MW, {"b": battery}, units, reserve=RESERVE, regulation=regulation)
    )
    assert rows(results.prices, product="energy")["price"].min() == pytest.approx(-40)
    awards = rows(results.awards, agent="b").pivot_table(
        "power_mw", ["market", "time"], "product", fill_value=0
    )
    up, down = (
        awards.filter(regex=f"^({names})$").sum(axis=1)
        for names in ("reserve|regulation(_up)?", "regulation(_down)?")
    )
    assert up.max() > 0 and down.max() > 0
    assert (awards["energy"] + up).max() <= 10 + 1e-6 and (
        awards["energy"] - down
    ).min() >= -10 - 1e-6
    storage = results.storage
    assert not (storage["charge_mw"] * storage["discharge_mw"]).any()
    gained_mwh = (
        0.8 * storage["charge_mw"] - storage["discharge_mw"] / 0.8 - storage["agc_loss_mwh"]
    )
    assert storage["soc_mwh"].to_numpy() == pytest.approx(20 + gained_mwh.cumsum().to_numpy())


def test_wear_is_the_rainflow_count_of_the_real_trace_and_capacity_fades():
    wear = {"replacement_usd_per_mwh": 10, "cycle_life": 10, "end_of_life_capacity": 0.5}
    battery = BATTERY | {"initial_soc_mwh": 0, "energy_mwh": 20, "wear": wear}
    results = run_scenario(
        market([70] * 16 + [130] * 4 + [70] * 4, {"b": battery}, top={"days": 3})
    )
    storage, model = results.storage, WearModel(20, 10, 10)
    cycles = rainflow.count_cycles([0, *storage["soc_mwh"]])
    assert storage["wear_usd"].sum() == pytest.approx(
        sum(n * model.cycle_usd(d) for d, n in cycles)
    )
    assert rows(results.costs, kind="wear")["amount_usd"].sum() == pytest.approx(
        storage["wear_usd"].sum()
    )
    assert storage["planned_wear_usd"].sum() == pytest.approx(storage["wear_usd"].sum(), rel=0.01)
    faded_mwh = 20 * (1 - 0.5 * (1 / 0.8) ** 2.03 / 10)
    assert (storage["capacity_mwh"][24], storage["soc_mwh"][24:48].max()) == pytest.approx(
        (faded_mwh,) * 2
    )


def test_a_price_maker_earns_its_plan_and_more_than_a_price_taker():
    def outcome(strategy):
        scenario = market(
            PEAKY_MW,
            {"b": planner(strategy)},
            reserve=RESERVE,
            regulation=REGULATION,
            **REAL_TIME_ONLY,
        )
        return earned_and_planned_usd(run_scenario(scenario), "b")

    (maker_usd, maker_plan_usd), (taker_usd, taker_plan_usd) = (
        outcome("price_maker"),
        outcome("price_taker"),
    )
    assert maker_usd == pytest.approx(maker_plan_usd, rel=0.01)
    assert taker_usd < maker_usd < taker_plan_usd


def test_two_sites_plan_together_across_a_full_line():
    settings = {
        "strategy": "price_maker",
        "foresight": True,
        "sites.twin": {"bus": "east", "power_mw": 40, "energy_mwh": 200, "efficiency": 1},
    }
    overrides = {f"agents.bess.{key}": value for key, value in settings.items()}
    results = gb.run("tiny", overrides={**overrides, "agents.iso.day_ahead": False})
    earned_usd, planned_usd = earned_and_planned_usd(results, "bess")
    assert earned_usd == pytest.approx(planned_usd, rel=0.01)
    assert (results.storage.groupby("resource")["discharge_mw"].sum() > 30).to_dict() == {
        "bess": True,
        "bess/twin": True,
    }


@pytest.mark.parametrize(
    ("rounds", "kind"), [(5, "best_response_converged"), (1, "best_response_unsettled")]
)
def test_price_makers_answer_each_other_and_the_outcome_is_recorded(rounds, kind):
    agents = {"b": planner("price_maker", count=2, efficiency=1, power_mw=5)}
    scenario = market(PEAKY_MW, agents, best_response_rounds=rounds, **REAL_TIME_ONLY)
    results = run_scenario(scenario)
    assert results.events["kind"].tolist() == [kind]
    # The first takes its whole rating of the 8 MW that the peak can spare, and leaves the rest.
    assert [earned_and_planned_usd(results, name)[0] for name in ("b_1", "b_2")] == pytest.approx(
        [4 * 5 * 30, 4 * 3 * 30], rel=0.01
    )
    assert_same_tables(results, run_scenario(scenario))


def test_a_subset_of_markets_is_kept_to():
    battery = planner("price_maker", parameters={"products": "regulation"})
    results = run_scenario(
        market(PEAKY_MW, {"b": battery}, reserve=RESERVE, regulation=REGULATION, **REAL_TIME_ONLY)
    )
    awards = rows(results.awards, agent="b")
    assert set(awards["product"]) == {"energy", "regulation", "mileage"}
    assert rows(awards, product="energy")["power_mw"].max() <= 0


def test_a_feeders_customers_pay_their_share_of_services_and_all_agents_run_in_real_time_only():
    agents = {
        "f": {"kind": "feeder", "model": "baran-wu-33", "bus": "hub", "copies": 5},
        "dso": {"kind": "dso", "feeder": "f", "coordination": "uncoordinated"},
        "shop": {"kind": "retailer", "load_share": 0.2, "tariff_usd_per_mwh": 30},
        "small": BATTERY | {"feeder": "f", "bus": 2, "power_mw": 1, "initial_soc_mwh": 0},
    }
    results = run_scenario(market(PEAKY_MW, agents, reserve={"load_share": 0.1}, **REAL_TIME_ONLY))
    assert "day_ahead" not in set(results.prices["market"])
    assert rows(results.ledger, payer="f/customers", product="reserve")["amount_usd"].sum() > 0
    assert results.profits().loc["dso", "profit_usd"] == pytest.approx(0, abs=1e-6)
    assert results.profits().loc["small", "profit_usd"] > 0
    assert results.services["required_mw"].tolist() == pytest.approx([0.1 * mw for mw in PEAKY_MW])
