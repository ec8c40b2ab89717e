import pytest

import gridbazaar as gb
from support import rows, write_strategy


def run_with(source, **overrides):
    write_strategy(source)
    return gb.run("tiny", overrides={"agents.bess.strategy": "mine.py:Mine", **overrides})


def test_the_iso_can_schedule_the_battery():
    results = gb.run(
        "tiny",
        overrides={
            "agents.bess.strategy": "iso_scheduled",
            "agents.bess.wear": {
                "replacement_usd_per_mwh": 4000,
                "cycle_life": 1000,
                "cycle_life_depth": 1,
            },
        },
    )
    assert results.profits().loc["bess", "profit_usd"] == pytest.approx(32 * (60 - 5) - 50 * 20)
    assert results.storage["wear_usd"].sum() == pytest.approx(32 * 5)
    assert "forecaster" not in results.manifest["agents"]


def test_charge_is_kept_through_idle_intervals_and_across_days():
    results = run_with(
        """
        class Mine(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve(-5 if time.hour == 2 else 0) for time in day.times]
        """,
        days=2,
    )
    assert results.storage["soc_mwh"].tolist() == pytest.approx([0] * 2 + [4] * 24 + [8] * 22)


def test_price_steps_clear_against_the_real_time_price():
    results = run_with(
        """
        class Mine(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve()] * day.hours

            def real_time(self, interval):
                sell, buy = interval.feasible_mw(10), -interval.feasible_mw(-10)
                return gb.Curve(supply=[gb.Step(sell, 50)], demand=[gb.Step(buy, 25)])
        """
    )
    net_mw = results.storage["discharge_mw"] - results.storage["charge_mw"]
    assert net_mw.tolist() == pytest.approx([-10] * 5 + [0] * 11 + [10, 10, 10, 2] + [-10] * 4)


def test_power_that_an_empty_battery_cannot_deliver_comes_from_balancing():
    results = run_with(
        """
        class Mine(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve()] * day.hours

            def real_time(self, interval):
                return gb.Curve(4 if interval.time.hour == 17 else 0)
        """
    )
    assert rows(results.meters, agent="bess", scheduled_mw=4)["delivered_mw"].tolist() == [0]
    assert rows(results.meters, agent="balancing")["delivered_mw"].tolist() == [4]
    assert results.profits().loc[["bess", "balancing"], "profit_usd"].tolist() == pytest.approx(
        [0, 240]
    )
    assert results.events["kind"].tolist() == ["dispatch_missed"]


@pytest.mark.parametrize(
    ("curves", "cause"),
    [
        ("[gb.Curve(11)] * 24", "beyond the resource's -10 to 10 MW"),
        ("[gb.Curve(float('nan'))] * 24", "not a usable number"),
        ("[gb.Curve()] * 23", "23 curves"),
        ("[gb.Curve(supply=[gb.Step(1, 9e9)])] * 24", "outside the limits"),
    ],
)
def test_an_invalid_bid_is_rejected_and_the_run_goes_on(curves, cause):
    results = run_with(
        f"class Mine(gb.BatteryStrategy):\n def day_ahead(self, day): return {curves}"
    )
    (event,) = results.events.itertuples()
    assert (event.agent, event.kind) == ("bess", "bid_rejected") and cause in event.detail
    assert not results.storage["soc_mwh"].any()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return None", "must return a list of Curve"),
        ("return [1.5] * 24", "must return a list of Curve"),
        ("self.count = 1", r"Use self.memory\['count'\]"),
        ("self.memory['x'] = {1}; return [gb.Curve()] * 24", "type set"),
    ],
)
def test_a_misused_strategy_is_told_what_to_do(body, cause):
    with pytest.raises(gb.RunError, match=f"Agent 'bess' failed at 2020-07-06.*{cause}"):
        run_with(f"class Mine(gb.BatteryStrategy):\n def day_ahead(self, day): {body}")


def test_a_rejected_unit_offer_leaves_yesterdays_standing():
    write_strategy(
        """
        class Mine(gb.GeneratorStrategy):
            def thermal_offer(self, day):
                price = 30 if day.times[0].day == 6 else float("nan")
                return gb.UnitCosts(0, (gb.Step(day.unit.limits.max_mw, price),))
        """
    )
    results = gb.run("tiny", days=2, overrides={"agents.west_power.strategy": "mine.py:Mine"})
    assert set(rows(results.prices, location="west")["price"]) == {30}
    assert results.events["detail"].tolist() == [
        "west_power, cheap: a limit or a cost is not a finite number"
    ]
