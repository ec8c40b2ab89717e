"""Late and lost bids: the market clears without them, and the audit, which is on, stays clean."""

import math

import pytest

import gridbazaar as gb
from gridbazaar.agents.phases import Phase
from gridbazaar.cosim.clock import Moment
from gridbazaar.cosim.wire import Envelope
from gridbazaar.scenarios.loader import load_scenario
from gridbazaar.scenarios.world import World
from support import rows

SHOP = {"kind": "retailer", "load_share": 0.3, "tariff_usd_per_mwh": 70}
FEEDER = {
    "agents.f": {"kind": "feeder", "model": "baran-wu-33", "bus": "city", "load_scale": 0.3},
    "agents.dso": {"kind": "dso", "feeder": "f"},
}


def test_a_lost_real_time_bid_leaves_the_day_ahead_award_to_be_bought_back():
    engine = {"kind": "dispatchable_generation", "bus": "city", "power_mw": 5, "price": 10}
    link = {"agents": "engine", "markets": "real_time", "loss_probability": 1}
    results = gb.run("tiny", overrides={"agents.engine": engine, "links.radio": link})
    assert set(rows(results.awards, agent="engine")["market"]) == {"day_ahead"}
    assert (rows(results.meters, agent="engine")["delivered_mw"] == 0).all()
    prices = rows(results.prices, location="city").groupby("market")["price"].sum()
    profit_usd = results.profits()["profit_usd"]["engine"]
    assert profit_usd == pytest.approx(5 * (prices["day_ahead"] - prices["real_time"]))
    lost = rows(results.events, kind="bid_lost", agent="engine")["detail"]
    assert list(lost) == ["real_time bids to iso: lost on the link 'radio'"] * 24


def test_every_kind_that_may_lose_bids_does_so_with_a_clean_audit_and_alike_after_going_back():
    store = {"feeder": "f", "bus": 18, "power_mw": 0.05, "energy_mwh": 0.2}
    overrides = FEEDER | {
        "days": 2,
        "seed": 3,
        "grid.renewables": {"wind": {"bus": "west", "forecast_mw": 10}},
        "agents.iso.reserve": {"requirement_mw": 3},
        "agents.wind_power": {"kind": "generator", "units": "wind"},
        "agents.shop": SHOP,
        "agents.small": {"kind": "battery", **store},
        "agents.homes": {"kind": "storage_aggregator", "count": 2, **store},
        "links.radio": {
            "agents": ["east_power", "wind_power", "bess", "small", "homes"],
            "loss_probability": 0.3,
            "jitter_seconds": 25,
        },
        "links.post": {"agents": "shop", "markets": "day_ahead", "delay_seconds": 31},
    }
    simulation = gb.Simulation("tiny", overrides=overrides)
    results = simulation.run()
    events = results.events[results.events["detail"].str.contains("on the link")]
    assert set(events["kind"]) == {"bid_lost", "bid_rejected"}
    assert events["agent"].nunique() == 7  # all who are on a link
    assert set(rows(events, agent="shop")["detail"]) == {
        "day_ahead bids to iso: late by 1 s on the link 'post'"
    }
    simulation.back(to="2020-07-07 06:00")
    again = simulation.results.events
    assert again.equals(results.events[results.events["time"] < "2020-07-07 06:00"])


def test_bids_are_lost_and_late_as_often_as_the_link_says_and_by_the_seed():
    link = {"agents": "bess", "loss_probability": 0.2, "delay_seconds": 10, "jitter_seconds": 20}

    def fates(seed):
        links = World(*load_scenario("tiny", {"seed": seed, "links.radio": link})).links
        bid = Envelope("bess", 0, "iso", "Bids", b"")
        return [links(Moment(300 * n, Phase.OFFER), bid).body for n in range(3000)]

    bodies = fates(0)
    shares = [sum(word in body for body in bodies) / 3000 for word in (b"lost", b"late")]
    assert shares == pytest.approx([0.2, 0.8 * math.exp(-(30 - 10) / 20)], abs=0.025)  # 3 sigma
    assert fates(1) != bodies


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ({"a": {"agents": "dso"}}, "links.a.agents: no market can clear and settle without 'dso'"),
        ({"a": {"agents": "shop"}}, "Give `markets: day_ahead`"),
        ({"a": {"agents": "bes"}}, "Did you mean 'bess'"),
        ({"a": {"agents": "bess"}, "b": {"agents": "bess"}}, "already take the link 'a'"),
        ({"a": {"agents": "bess", "loss_probability": 20}}, "links.a.loss_probability"),
    ],
)
def test_a_link_that_cannot_be_is_refused(links, cause):
    with pytest.raises(gb.InputError, match=cause):
        World(*load_scenario("tiny", FEEDER | {"agents.shop": SHOP, "links": links}))
