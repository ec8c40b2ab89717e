"""Users' own strategies, rules and kinds of agent, and the behaviours to compare them with."""

from pathlib import Path

import numpy as np
import pytest

import gridbazaar as gb
from gridbazaar.agents.strategies.behaviours import (
    LearningGenerator,
    RandomAggregator,
    RandomGenerator,
    WithholdingAggregator,
)
from support import one_bus, rows, run_scenario, write_strategy

UNITS = {"cheap": {"max_mw": 100, "price": 20}, "dear": {"max_mw": 100, "price": 45}}


def market(load, iso=(), days=1, **agents):
    agents = {"rival": {"kind": "generator", "units": "dear"}, **agents}
    agents.setdefault("firm", {"kind": "generator"})
    scenario = one_bus(UNITS, load, agents, days=days)
    scenario["agents"]["iso"] |= {"look_ahead_hours": 0, **dict(iso)}
    return run_scenario(scenario)


def profits(results, *parties):
    return results.profits()["profit_usd"][list(parties)].tolist()


def test_withholding_lifts_the_price_to_the_rivals_cost():
    results = market(90, firm={"kind": "generator", "strategy": "withholding"})
    assert set(results.prices["price"]) == {45}
    assert profits(results, "firm") == pytest.approx([24 * 80 * (45 - 20)])
    offer = gb.ask(WithholdingAggregator(share=0.25, price=300).real_time)
    assert offer.supply == (gb.Step(0.75, 30), gb.Step(0.25, 300))


def test_zero_intelligence_is_uniform_and_never_at_a_loss():
    generator, aggregator = RandomGenerator(max_price=50), RandomAggregator(min_price=10)
    asks = [gb.ask(generator.thermal_offer).steps[0].price for _ in range(400)]
    wanted = gb.Curve(demand=(gb.Step(1, 30),))
    bids = [gb.ask(aggregator.real_time, truthful=wanted).demand[0].price for _ in range(400)]
    assert (
        np.quantile(asks, [0, 0.5, 1]) == pytest.approx([30, 40, 50], abs=1.5) and min(asks) >= 30
    )
    assert (
        np.quantile(bids, [0, 0.5, 1]) == pytest.approx([10, 20, 30], abs=1.5) and max(bids) <= 30
    )


def test_roth_erev_updates_by_hand_and_finds_the_best_markup():
    learner = LearningGenerator(markups=(0, 1), recency=0.1, experimentation=0.2)
    learner.memory.update(choice=1, profits_usd=[0, 200], propensities=[2.0, 1.0])
    learner.learn(50)
    assert learner.memory["propensities"] == pytest.approx([0.9 * 2 + 0.2 * 2, 0.9 + 0.8 * 0.25])
    learner, chosen = LearningGenerator(), []
    for _ in range(300):
        price = gb.ask(learner.thermal_offer).steps[0].price
        learner.learn((price - 30) * (price < 45))  # a rival takes over at $45
        chosen.append(price)
    assert np.mean(np.isclose(chosen[-100:], 42)) > 0.8


def test_a_strategy_is_told_its_ledger_profit_and_its_reporters_fill_a_table():
    write_strategy(
        """
        class Watcher(gb.GeneratorStrategy):
            reporters = {"yesterday": "profit", "days": lambda self: len(self.memory)}

            def learn(self, profit_usd):
                self.memory["profit"] = profit_usd
        """
    )
    results = market(150, days=2, firm={"kind": "generator", "strategy": "mine.py:Watcher"})
    table = rows(results.table("measurements"), agent="firm")
    assert rows(table, name="yesterday")["value"].tolist() == pytest.approx([24 * 100 * 25] * 24)
    assert rows(table, name="days")["value"].tolist() == [0] * 24 + [1] * 24


def test_pay_as_bid_by_hand():
    load = {"forecast_mw": 150, "actual_mw": 90}
    firm = {"kind": "generator", "strategy": "markup", "parameters": {"markup": 0.5}}
    results = market(load, {"strategy": "pay_as_bid"}, firm=firm)
    # Each is paid its offer for what it finally makes: 90 MW at $30, and the rival nothing.
    assert profits(results, "firm", "rival", "iso") == pytest.approx([24 * 90 * 10, 0, 0], abs=1e-6)
    assert profits(results, "system_load") == pytest.approx([-24 * 90 * 30])


def test_a_rule_can_mitigate_offers():
    write_strategy(
        """
        from msgspec.structs import replace

        class Cap(gb.ClearingRule):
            most: float

            def screen(self, owner, bid):
                if not hasattr(bid, "costs"):
                    return bid
                steps = tuple(gb.Step(s.power_mw, min(s.price, self.most)) for s in bid.costs.steps)
                return replace(bid, costs=replace(bid.costs, steps=steps))
        """
    )
    rule = {"strategy": "mine.py:Cap", "parameters": {"most": 35}}
    results = market(90, rule, firm={"kind": "generator", "strategy": "withholding"})
    assert set(results.prices["price"]) == {35}


PLANT = """
    class Plant(gb.AgentKind):
        listens_to = ("Note",)

        def hear(self, sender, kind, message):
            self.memory["mw"] = message["content"]["mw"]

        def real_time(self, interval):
            return gb.Curve(demand=[gb.Step(self.memory.get("mw", 0), 30)])

        def deliver(self, interval, awarded_mw):
            return awarded_mw / 2

        def cost_usd(self, interval, power_mw):
            return 30 * power_mw * interval.duration_h

    class Dispatcher(gb.AgentKind):
        listens_to = ("Prices",)

        def hear(self, sender, kind, message):
            if message["market"] == "day_ahead":
                self.tell("plant", mw=message["prices"][0][0] / 100)
"""


def test_new_kinds_trade_stray_and_talk():
    write_strategy(PLANT)
    results = market(
        50, plant={"kind": "mine.py:Plant", "bus": "hub"}, boss={"kind": "mine.py:Dispatcher"}
    )
    meters = rows(results.meters, agent="plant")
    assert meters[["scheduled_mw", "delivered_mw"]].mean().tolist() == pytest.approx([-0.2, -0.1])
    assert profits(results, "plant") == pytest.approx([24 * 0.1 * (30 - 20)])


def test_a_new_kind_on_a_feeder_from_an_entry_point(monkeypatch):
    write_strategy(PLANT, "my_plants.py")
    Path("plants-1.dist-info").mkdir()
    Path("plants-1.dist-info/METADATA").write_text("Name: plants\nVersion: 1\n")
    Path("plants-1.dist-info/entry_points.txt").write_text(
        "[gridbazaar.strategies]\nplant = my_plants:Plant\n"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    results = market(
        50,
        f={"kind": "feeder", "model": "baran-wu-33", "bus": "hub", "load_scale": 0.3},
        dso={"kind": "dso", "feeder": "f"},
        plant={"kind": "plant", "feeder": "f", "bus": 5},
        boss={"kind": "my_plants:Dispatcher"},
    )
    assert rows(results.meters, agent="plant")["delivered_mw"].tolist() == pytest.approx(
        [-0.1] * 24
    )


def test_asking_a_strategy_alone_names_what_is_wrong():
    class Careless(gb.BatteryStrategy):
        def day_ahead(self, day):
            return [gb.Curve(price) for price in day.price_forecast]

    assert gb.ask(Careless().day_ahead, price_forecast=[1] * 24)[0].fixed_mw == 1
    for facts, message in (
        ({}, "it spans 20 to 20 MW, beyond the resource's -10 to 10 MW"),
        ({"price_forecast": [float("nan")] * 24}, "not a usable number"),
        ({"price_forecast": [1]}, "it has 1 curves"),
        ({"price_forcast": 1}, "Did you mean 'price_forecast'"),
    ):
        with pytest.raises(gb.InputError, match=message):
            gb.ask(Careless().day_ahead, **facts)
