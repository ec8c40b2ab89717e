"""Whole runs in which a battery's awards or plans meet the limits of its charge."""

import pytest

from service_support import (
    BATTERY,
    PEAKY_MW,
    REAL_TIME_ONLY,
    REGULATION,
    UNITS,
    earned_and_planned_usd,
    market,
    planner,
)
from support import rows, run_scenario, write_strategy

FAST_FADE = {"replacement_usd_per_mwh": 10, "cycle_life": 10, "end_of_life_capacity": 0.5}
MORNING_PEAK_MW = [70] * 8 + [130] * 4 + [70] * 12


@pytest.mark.parametrize(
    ("product", "needs", "small_mwh", "hours"),
    [("reserve", {"requirement_mw": 8}, 1, 1), ("regulation", REGULATION, 0.2, 0.25)],
)
def test_a_shared_tie_gives_storage_no_more_than_its_charge_backs(product, needs, small_mwh, hours):
    big = BATTERY | {"strategy": "iso_scheduled"}
    small = big | {"energy_mwh": small_mwh, "initial_soc_mwh": small_mwh}
    agents = {"big": big, "twin": big, "small": small}
    results = run_scenario(market(70, agents, **{product: needs}))
    awards = rows(results.awards, market="day_ahead", product=product).pivot_table(
        "power_mw", "time", "agent", fill_value=0
    )
    awards = awards.reindex(columns=list(agents), fill_value=0)
    assert awards["small"].max() <= 0.95 * small_mwh / hours + 1e-6
    assert awards.sum(axis=1).to_numpy() == pytest.approx(8)
    assert awards["big"].min() > 0 and awards["twin"].min() > 0


@pytest.mark.parametrize("strategy", ["price_maker", "arbitrage"])
def test_a_planner_that_is_full_at_midnight_fades_and_keeps_to_its_plan(strategy):
    battery = planner(strategy, initial_soc_mwh=40, wear=FAST_FADE)
    results = run_scenario(
        market(MORNING_PEAK_MW, {"b": battery}, top={"days": 3}, **REAL_TIME_ONLY)
    )
    midnights = results.storage[23::24]
    assert midnights["capacity_mwh"].iloc[-1] < 35
    assert midnights["soc_mwh"].to_numpy() == pytest.approx(midnights["capacity_mwh"], abs=0.01)
    earned_usd, planned_usd = earned_and_planned_usd(results, "b")
    assert earned_usd == pytest.approx(planned_usd, rel=1e-3)


def test_no_strategy_recharges_above_the_faded_limit():
    write_strategy(
        """
        class Mine(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve(10 if 8 <= t.hour < 12 else -10) for t in day.times]
        """
    )
    battery = BATTERY | {"strategy": "mine.py:Mine", "initial_soc_mwh": 40, "wear": FAST_FADE}
    storage = run_scenario(market(70, {"b": battery}, top={"days": 2}, **REAL_TIME_ONLY)).storage
    assert storage["soc_mwh"][24:32].to_numpy() == pytest.approx(40)  # it keeps what it holds
    assert storage["soc_mwh"][32:].max() == pytest.approx(storage["capacity_mwh"][47])
    assert storage["capacity_mwh"][47] < 38


def test_with_no_day_ahead_market_a_planner_is_shown_the_other_batteries_schedules():
    agents = {"b": planner("price_maker"), "c": BATTERY}
    results = run_scenario(market(PEAKY_MW, agents, top={"interval_minutes": 15}, **REAL_TIME_ONLY))
    earned_usd, planned_usd = earned_and_planned_usd(results, "b")
    assert results.storage.query("agent == 'c'")["discharge_mw"].max() > 0
    assert earned_usd == pytest.approx(planned_usd, abs=0.01)
    assert "day_ahead" not in set(results.awards["market"])


@pytest.mark.parametrize("strategy", ["price_maker", "price_taker"])
@pytest.mark.parametrize(("split", "efficiency"), [(True, 0.95), (True, 0.7), (False, 0.85)])
def test_agc_around_an_energy_award_does_not_overfill_the_battery(strategy, split, efficiency):
    agents = {"b": planner(strategy, efficiency=efficiency)}
    regulation = REGULATION | {"split": split}
    results = run_scenario(market(PEAKY_MW, agents, regulation=regulation, **REAL_TIME_ONLY))
    assert rows(results.performance, agent="b")["score"].min() > 0.999
    assert results.storage["soc_mwh"].iloc[-1] == pytest.approx(20, abs=0.01)
    if strategy == "price_maker":
        earned_usd, planned_usd = earned_and_planned_usd(results, "b")
        assert earned_usd == pytest.approx(planned_usd, rel=1e-3)


@pytest.mark.parametrize("foresight", [True, False])
def test_a_price_takers_search_stops_at_its_node_limit_and_says_so(foresight):
    units = UNITS | {"base": {"max_mw": 100, "price": -10}}
    battery = planner("arbitrage", foresight=foresight, parameters={"node_limit": 1, "gap": 0})
    top = {"interval_minutes": 15}
    results = run_scenario(market(PEAKY_MW, {"b": battery}, units, top, **REAL_TIME_ONLY))
    assert rows(results.events, agent="b")["kind"].tolist() == ["gap_missed"]
    assert min(earned_and_planned_usd(results, "b")) > 0
