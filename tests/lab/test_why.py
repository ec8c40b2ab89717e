"""`why` against cases solved by hand, and against clearing again with a little more load."""

import numpy as np
import pytest

import gridbazaar as gb
from support import one_bus, rows, write_scenario, write_strategy

pytestmark = pytest.mark.usefixtures("plain_report")


def until(time, scenario="tiny", **overrides):
    name = scenario if isinstance(scenario, str) else write_scenario(scenario)
    simulation = gb.Simulation(name, overrides=overrides)
    simulation.run_until(time)
    return simulation


@pytest.fixture(scope="module")
def evening(tmp_path_factory, plain_report):
    """`tiny` at 18:00. Questions do not change it."""
    with gb.Simulation("tiny", out=tmp_path_factory.mktemp("evening")) as simulation:
        simulation.run_until("18:00")
        yield simulation


def said(answer):
    return " ".join(str(answer).split())


def changes_mw(answer, *by):
    margin = answer.tables["margin"].groupby(list(by) if by else "resource").change_mw.sum()
    return pytest.approx(margin.to_dict())


def unit(max_mw, price, **others):
    return {"max_mw": max_mw, "price": price, **others}


@pytest.mark.parametrize("market", ["real_time", "day_ahead"])
def test_the_congested_triangle_names_its_units_and_its_line(market, evening):
    """West-city takes 2/3 of cheap's MW and 1/3 of dear's, so +2 and -1 leave its flow alone."""
    answer = evening.why(f"price city {market}")
    assert changes_mw(answer) == {"dear": 2, "cheap": -1}
    (line,) = answer.tables["limits"].itertuples()
    assert (line.line, line.flow_mw, line.shadow_price, line.adds_to_price) == pytest.approx(
        ("west-city", 80, 60, 40)
    )
    assert "$20.00 is energy" in said(answer) and "$40.00 is congestion" in said(answer)
    assert changes_mw(evening.why(f"price east {market}")) == {"dear": 1}
    assert "No line limit binds" in said(evening.why(f"price bess {market} 3:00"))


def test_the_margin_is_what_clearing_again_with_more_load_does():
    answers = [checked_by_clearing_again(seed) for seed in range(6)]
    assert sum("limits" in answer.tables for answer in answers) >= 3


def checked_by_clearing_again(seed):
    draw, buses = np.random.default_rng(seed), list("abcde")
    pairs = [*zip(buses, [*buses[1:], "a"], strict=True), ("a", "c"), ("b", "e")]
    grid = {
        "buses": buses,
        "lines": {
            a + b: {"from_bus": a, "to_bus": b, "reactance_pu": draw.uniform(0.05, 0.2)}
            | {"limit_mw": draw.uniform(15, 45)}
            for a, b in pairs
        },
        "units": {
            f"{bus}{n}": unit(draw.uniform(30, 80), draw.uniform(10, 90), bus=bus)
            for bus in "abd"
            for n in (1, 2)
        },
        "loads": {bus: {"forecast_mw": draw.uniform(20, 55)} for bus in "bce"},
    }
    agents = {"iso": {"kind": "iso", "look_ahead_hours": 0, "reserve": {"load_share": 0.3}}}
    simulation = until("00:00", one_bus({}, 0, agents) | {"grid": grid})
    more_mw, load_mw = 1e-3, grid["loads"]["c"]["forecast_mw"]
    fork = simulation.fork(bids={"load@c": {"fixed_mw": -load_mw - more_mw}})
    before, after = (
        (run.step(), run.inspect("awards real_time energy").set_index("resource").power_mw)[1]
        for run in (simulation, fork)
    )
    moved = (after - before) / more_mw
    moved["load@c"] += 1
    answer = simulation.why("price c")
    margin = rows(answer.tables["margin"], product="energy").groupby("resource").change_mw.sum()
    assert margin.to_dict() == pytest.approx(moved[moved.abs() > 1e-4].to_dict(), abs=1e-3)
    return answer


def test_a_ramp_sets_a_price_that_no_offer_has():
    """One more MW at 01:00 takes `slow` up in both hours, and `base` down in the first: 50."""
    units = {"base": unit(50, 10), "slow": unit(99, 30, ramp_mw_per_h=20), "peak": unit(99, 80)}
    agents = {"iso": {"kind": "iso", "headroom_share": 0, "look_ahead_hours": 0}}
    load = {"forecast_mw": [55, 80, *[70] * 22], "actual_mw": [55, 85, *[70] * 22]}
    simulation = until(
        "02:00", one_bus(units | {"slow": units["slow"] | {"must_run": True}}, load, agents)
    )
    answer = simulation.why("price day_ahead")
    assert "$50.00/MWh" in said(answer)
    assert changes_mw(answer, "resource", "time") == {
        ("slow", "00:00"): 1,
        ("slow", "01:00"): 1,
        ("base", "00:00"): -1,
    }
    assert changes_mw(simulation.why("price")) == {"peak": 1}
    assert "would have 99 MW. It can ramp up only 20 MW from the 5 MW" in said(
        simulation.why("bid slow")
    )


def test_a_price_from_the_look_ahead_is_admitted_to_have_no_visible_cause():
    units = {"base": unit(50, 10), "slow": unit(99, 30, ramp_mw_per_h=20, must_run=True)}
    load = [55, *[70] * 22, 80]  # to be at 30 MW at 23:00, it must be at 10 MW an hour later
    answer = until("01:00", one_bus(units | {"peak": unit(99, 80)}, load)).why(
        "price day_ahead 23:00"
    )
    assert "$50.00/MWh" in said(answer) and "margin" not in answer.tables
    assert "No offer can be singled out" in said(answer) and "look-ahead" in said(answer)


def test_storage_that_the_iso_schedules_carries_a_price_between_hours():
    battery = {"kind": "battery", "bus": "hub", "power_mw": 30, "energy_mwh": 99, "efficiency": 0.8}
    agents = {
        "iso": {"kind": "iso", "headroom_share": 0, "look_ahead_hours": 0},
        "store": battery | {"strategy": "iso_scheduled"},
    }
    scenario = one_bus({"base": unit(50, 16), "peak": unit(99, 80)}, [30, 55, *[50] * 22], agents)
    answer = until("01:00", scenario).why("price day_ahead 01:00")
    assert "$25.00/MWh" in said(answer)
    assert changes_mw(answer, "resource", "time") == {
        ("store", "01:00"): 1,
        ("store", "00:00"): -1 / 0.64,
        ("base", "00:00"): 1 / 0.64,
    }


def test_reserve_is_priced_by_the_energy_that_it_displaces():
    """`dear` can hold only 10 MW, so `cheap` holds 20, and each gives up 40 - 20 + its own 3."""
    units = {"cheap": unit(100, 20), "dear": unit(200, 40, ramp_mw_per_h=60, must_run=True)}
    agents = {"iso": {"kind": "iso", "headroom_share": 0, "reserve": {"requirement_mw": 30}}}
    simulation = until("01:00", one_bus(units, 120, agents))
    answer = simulation.why("price reserve")
    assert "$23.00 per MW" in said(answer)
    assert changes_mw(answer, "resource", "product") == {
        ("cheap", "reserve"): 1,
        ("cheap", "energy"): -1,
        ("dear", "energy"): 1,
    }
    assert "would have 100 MW. It keeps room for 20 MW of reserve" in said(
        simulation.why("bid cheap")
    )


def test_shortage_ties_and_units_that_are_off():
    units = {"a": unit(40, 20), "b": unit(40, 20), "big": unit(99, 50, min_mw=90, start_usd=1e7)}
    load = {"forecast_mw": 60, "actual_mw": [60, 85, *[60] * 22]}
    simulation = until("02:00", one_bus(units, load))
    assert "shed at the shortage price" in said(simulation.why("price"))
    assert "Also marginal at the same price" in said(simulation.why("price 00:00"))
    assert "too slow to be started in real time" in said(simulation.why("bid big"))
    assert "90 MW, would lose $2,700.00 an hour" in said(simulation.why("bid big day_ahead"))


def test_an_outage_changes_the_network_and_the_units_that_are_explained():
    """With west-east open, west-city carries all of cheap's output, so dear alone is marginal."""
    events = {
        "open": {"start": "2020-07-06 01:00", "hours": 1, "line": "west-east"},
        "trip": {"start": "2020-07-06 02:00", "hours": 1, "unit": "cheap"},
    }
    simulation = until("03:00", events=events)
    answer = simulation.why("price city 01:00")
    assert changes_mw(answer) == {"dear": 1} and "Out of service: west-east" in said(answer)
    assert answer.tables["limits"].adds_to_price.tolist() == pytest.approx([20])
    assert "The unit is out of service" in said(simulation.why("bid cheap"))


def test_a_rule_that_changes_bids_is_named():
    write_strategy(
        """
        from msgspec.structs import replace
        from gridbazaar.agents.strategies.clearing import PayAsBid

        class Capped(PayAsBid):
            def screen(self, owner, bid):
                if bid.resource != "dear":
                    return bid
                return replace(bid, costs=replace(bid.costs, steps=(gb.Step(200, 30),)))
        """
    )
    simulation = until("17:00", **{"agents.iso.strategy": "mine.py:Capped"})
    answer = simulation.why("price city")
    assert answer.tables["margin"].set_index("resource").price.to_dict() == {
        "dear": 30,
        "cheap": 20,
    }
    assert "rule changed the bids of dear" in said(answer)


def test_an_invalid_bid_gives_its_reason():
    write_strategy(
        """
        class Wild(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve()] * day.hours

            def real_time(self, interval):
                return gb.Curve(11)
        """
    )
    simulation = until("01:00", **{"agents.bess.strategy": "mine.py:Wild"})
    assert "never reached the market: it spans 11 to 11 MW" in said(simulation.why("bid bess"))
    assert "It has 1 bid_rejected event, from" in said(simulation.why("profit bess"))
    fork = simulation.fork(bids={"bess": {"hour": 0, "supply": [[1, 9000]]}})
    assert "was refused in the day_ahead market" in said(fork.why("bid bess day_ahead"))


def test_payments_are_traced_to_award_meter_and_price(evening):
    answer = evening.why("payment system_load")
    columns = ["market", "award_mw", "sold_mwh", "price", "received_usd"]
    assert answer.tables["payments"][columns].to_numpy().tolist() == [
        ["day_ahead", -150, -150, 60, -9000],
        ["real_time", -150, -10, 60, -600],
    ]
    assert "The meter read -160 MW, against a day-ahead award of -150 MW" in said(answer)


def test_a_profit_is_split_into_trades_and_hours_by_hand():
    """Each day it buys 4 MWh at $50 and sells 5 at $10. So it buys back, at $30, what it lacks."""
    write_strategy(
        """
        class Poor(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve({1: -4, 2: 5}.get(time.hour, 0)) for time in day.times]
        """
    )
    prices = {"day_ahead_prices": [0, 50, 10, *[0] * 21], "real_time_prices": 30}
    battery = {"kind": "battery", "bus": "hub", "power_mw": 5, "energy_mwh": 9, "efficiency": 1}
    agents = {"iso": {"kind": "replay_iso", **prices}, "b": battery | {"strategy": "mine.py:Poor"}}
    scenario = {"start": "2021-06-01", "days": 2, "interval_minutes": 15, "agents": agents}
    simulation = until("2021-06-02 04:00", scenario | {"timezone": "Asia/Kolkata"})
    answer = simulation.why("profit b")
    assert "b lost $360.00 from 2021-06-01 to 2021-06-02 so far" in said(answer)
    assert answer.tables["trades"].drop(columns="product").round(6).to_numpy().tolist() == [
        ["day_ahead", "buys", 8, 50, -400],
        ["day_ahead", "sells", 10, 10, 100],
        ["real_time", "buys", 2, 30, -60],
    ]
    assert answer.tables["hours"].round(6).to_numpy().tolist() == [
        [f"2021-06-0{day} 01:00 IST", -4, -200] for day in (1, 2)
    ]
    assert "took in 8 MWh, and gave out 8 MWh" in said(answer)
    assert "lost $180.00 on 2021-06-01:" in said(simulation.why("profit b 2021-06-01"))


def test_every_partys_profit_is_that_of_the_results():
    units = {"cheap": unit(99, 20), "kept": unit(20, 50, min_mw=10, must_run=True)}
    pumps = {"kind": "demand_response", "bus": "hub", "power_mw": 3, "price": 35}
    simulation = until("2021-06-02", one_bus(units, 50, {"pumps": pumps}))
    for party, own in simulation.results.profits().iterrows():
        answer = simulation.why(f"profit {party}")
        trades, costs = answer.tables["trades"], answer.tables.get("costs", {"amount_usd": []})
        assert trades.received_usd.sum() - sum(costs["amount_usd"]) == pytest.approx(own.profit_usd)
        assert f"${abs(own.profit_usd):,.2f} on 2021-06-01" in said(answer)
    assert "lump sum" in said(simulation.why("profit generators"))
    assert "made $0.00" in said(until("00:00").why("profit bess"))


def test_a_make_whole_payment_is_traced_to_the_offer():
    units = {"cheap": unit(99, 20), "kept": unit(20, 50, min_mw=10, must_run=True)}
    answer = until("2021-06-02", one_bus(units, 50)).why("payment kept make_whole")
    assert "tops up the $4,800.00" in said(answer) and "24 hours is $12,000.00" in said(answer)


def test_a_feeders_price_names_the_limit_the_device_and_the_wholesale_unit():
    """The far end's generator is held back by its voltage, so the price there is its offer."""
    agents = {
        "f": {"kind": "feeder", "model": "baran-wu-33", "bus": "hub", "load_scale": 0.3},
        "dso": {"kind": "dso", "feeder": "f", "model": "lindistflow", "ac_check": False},
        "pv": {
            "kind": "dispatchable_generation",
            "feeder": "f",
            "bus": 18,
            "power_mw": 3,
            "price": 5,
        },
    }
    simulation = until("01:00", one_bus({"grid": unit(99, 30)}, 50, agents))
    for market in ("distribution_real_time", "distribution_day_ahead"):
        answer = simulation.why(f"price f/18 {market}")
        parts, limits = answer.tables["components"], answer.tables["limits"]
        assert parts.price.tolist() == pytest.approx([30, 0, 0, -25], abs=1e-4)
        assert set(limits.limit) == {"highest voltage"}
        assert {at.partition(".")[0] for at in limits["at"]} == {"18"}
        assert answer.tables["margin"].resource.tolist() == ["pv"]
        assert answer.tables["wholesale_margin"].resource.tolist() == ["grid"]
    assert simulation.why("bid pv").tables["steps"].standing.tolist() == ["marginal"]
    assert "the price at f/18" in said(simulation.why("payment pv"))


def test_local_retail_and_replayed_prices():
    """Spare solar is offered at the export tariff, and load bid at the import tariff."""
    home = {"kind": "prosumer", "feeder": "f", "bus": 18}
    agents = {
        "iso": {"kind": "replay_iso", "day_ahead_prices": 44},
        "f": {"kind": "feeder", "model": "baran-wu-33", "bus": "hub", "load_scale": 0.3},
        "rmo": {"kind": "rmo", "feeder": "f", "import_price": 120, "export_price": 30},
        "sunny": home | {"load_mw": 0.01, "solar_mw": 0.04},
        "shady": home | {"load_mw": 0.02},
    }
    simulation = until("01:00", one_bus({}, 5, agents))
    local = simulation.why("price local")
    assert "$75.00/MWh" in said(local)
    assert local.tables["margin"][["agent", "price"]].to_numpy().tolist() == [
        ["sunny", 30],
        ["shady", 120],
    ]
    assert simulation.why("bid sunny").tables["steps"].accepted_mw.tolist() == pytest.approx([0.02])
    paid = simulation.why("payment sunny")
    assert paid.tables["payments"].received_usd.tolist() == pytest.approx([1.5, 0.3], abs=1e-3)
    assert "0.02 MW was traded with neighbours" in said(paid) and "its tariff" in said(paid)
    assert "$44.00/MWh. No bid sets it. The ISO replays" in said(simulation.why("price hub"))
    assert "rmo is neutral" in said(simulation.why("price retail"))


@pytest.mark.parametrize(
    ("question", "reason"),
    [
        ("cost", "does not explain"),
        ("price citty", "Did you mean 'city'"),
        ("price reserve", "No market price of reserve"),
        ("price 2021-01-01 00:00", "outside the run"),
        ("price 25:00", "not a time"),
        ("bid", "Name the resource"),
        ("bid cheep", "Did you mean 'cheap'"),
        ("payment 'open", "not closed"),
        ("payment east_power 12:00", "why profit east_power"),
        ("profit", "Name one party"),
        ("profit bes", "Did you mean 'bess'"),
    ],
)
def test_a_wrong_question_gets_a_remedy(question, reason, evening):
    with pytest.raises(gb.InputError, match=reason):
        evening.why(question)
