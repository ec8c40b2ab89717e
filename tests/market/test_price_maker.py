import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from gridbazaar.core.solver.backend import SearchLimits
from gridbazaar.grid.agc import SyntheticSignal
from gridbazaar.grid.battery import Battery
from gridbazaar.grid.network import Line, Network
from gridbazaar.grid.wear import WearModel
from gridbazaar.market.bidding.foresight import MarketDay, ResidualMarket
from gridbazaar.market.bidding.kkt import plan_by_kkt
from gridbazaar.market.bidding.price_maker import plan_by_pieces
from gridbazaar.market.bidding.price_pieces import Region, find_pieces
from gridbazaar.market.bidding.price_taker import plan_price_taker
from gridbazaar.market.bidding.sites import Site
from gridbazaar.market.bids import Curve, CurveBid
from gridbazaar.market.regulation import Deployment
from gridbazaar.market.services import Service, ServiceNeeds, ServiceOffer
from gridbazaar.market.wholesale.offers import Offers
from gridbazaar.market.wholesale.real_time import RealTimeMarket
from gridbazaar.market.wholesale.rules import MarketRules
from gridbazaar.market.wholesale.unit_operation import UnitRoom
from support import load_bid, thermal

EXACT = SearchLimits(gap=1e-7)
RULES = MarketRules(shortage_price=200, surplus_price=-20, overload_price=300)
SERVICES = {"reserve": 40, "regulation": 60, "mileage": 10}  # with their shortage prices
MULTIPLIER = 3.0


def random_day(rng, products, periods=2, buses=("a",)):
    """A few units, and a load that crosses their steps. Two buses have a tight line."""
    products = [*products, *["mileage"] * ("regulation" in products)]
    units = []
    for number in range(3):
        price = rng.uniform(10, 60)
        offers = [
            ServiceOffer(
                p, rng.uniform(4, 14) * (3 if p == "mileage" else 1), price * rng.uniform(0.05, 0.4)
            )
            for p in products
        ]
        unit = thermal(f"g{number}", rng.uniform(25, 45), price, buses[number % len(buses)])
        units.append(replace(unit, services=tuple(offers), mileage_multiplier=2.0))
    signal = SyntheticSignal(20, int(rng.integers(99)), 1.5).samples(-20, 180 * periods + 1)
    required, most = [], []
    for t in range(periods):
        needs_mw = {"reserve": rng.uniform(5, 15), "regulation": rng.uniform(5, 12)}
        deployment = Deployment.of(
            "regulation", signal[180 * t : 180 * t + 181], needs_mw["regulation"], 20
        )
        required.append(tuple(needs_mw.get(p, deployment.mileage_mw) for p in products))
        most.append((deployment.most_multiplier,) * len(products))
    needs = ServiceNeeds(
        tuple(Service(p, SERVICES[p]) for p in products), tuple(required), tuple(most)
    )
    lines = (Line("ab", *buses, 0.1, -15.0, 15.0),) if len(buses) > 1 else ()
    loads = tuple(
        load_bid(*(rng.uniform(15, 70, periods) / len(buses)).tolist(), bus=bus) for bus in buses
    )
    on = ((True,) * 3,) * periods
    return MarketDay(
        3600, buses, lines, (), RULES, tuple(units), on, loads, needs, 20, tuple(signal.tolist())
    )


def cleared_revenue_usd(day, t, own, market=None):
    """Clear the owner's bids in the ISO's own market, and return what they are paid."""
    market = market or RealTimeMarket(Network(day.buses, day.lines), day.rules)
    others = tuple(replace(bid, curves=bid.curves[t : t + 1]) for bid in day.curves)
    rooms = [UnitRoom(True, False, 0, unit.limits.max_mw) for unit in day.units]
    result = market.clear(Offers(day.units, (*own, *others), (), day.needs.during(t)), rooms)
    numbers = range(len(day.units), len(day.units) + len(own))
    energy = sum(
        result.power_mw[0, n] * result.lmp[0, day.buses.index(b.bus)]
        for n, b in zip(numbers, own, strict=True)
    )
    slots = enumerate(result.services.slots)
    return energy + sum(
        result.services.award_mw[0, s] * result.services.price[0, v]
        for s, (n, v) in slots
        if n in numbers
    )


def bid_of(site, curve):
    return CurveBid(site.resource, site.bus, (curve,), site.battery.range_mw, MULTIPLIER)


def test_pieces_of_a_known_function():
    slopes = np.array([[-1.0, 0], [1, 0], [0, 2], [0, -9]])  # the last is never the highest

    def clear(x):
        heights = slopes @ x + [0, 0, 0, -50]
        return heights.max(), -slopes[heights.argmax()]

    pieces = find_pieces(clear, Region(np.vstack([np.eye(2), -np.eye(2)]), np.ones(4)))
    corners = {tuple(p.prices + 0.0): {tuple(v) for v in p.vertices.round(4) + 0.0} for p in pieces}
    assert corners.keys() == {(1, 0), (-1, 0), (0, -2)}
    assert corners[0, -2] == {(0, 0), (1, 0.5), (1, 1), (-1, 1), (-1, 0.5)}


@pytest.mark.parametrize("method", [plan_by_pieces, plan_by_kkt])
@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_by_hand_it_stops_where_the_price_would_fall(method, solver):
    units = thermal("cheap", 100.0, 10.0, "a"), thermal("dear", 100.0, 50.0, "a")
    rules = replace(RULES, solver=solver)
    day = MarketDay(
        3600,
        ("a",),
        (),
        (),
        rules,
        units,
        ((True, True),) * 2,
        (load_bid(40, 112, bus="a"),),
        ServiceNeeds(),
    )
    site = Site("b", "a", Battery(30, 0, 100, 1), 0, 0)
    result = method(ResidualMarket(day, [site]), EXACT)
    assert result.profit_usd == pytest.approx(12 * (50 - 10), abs=0.01)
    assert result.plans[0].awards_mw["energy"] == pytest.approx([-12, 12], rel=2e-3)
    taker = plan_price_taker(site, {"energy": np.array([10.0, 50])})
    assert (
        sum(cleared_revenue_usd(day, t, [bid_of(site, c)]) for t, c in enumerate(taker.curves()))
        == 0
    )


@settings(max_examples=16)
@given(
    st.integers(0, 10**6),
    st.sampled_from([("reserve",), ("regulation",), ("reserve", "regulation"), ()]),
)
def test_both_methods_agree_and_the_isos_clearing_pays_the_plan(seed, products):
    rng = np.random.default_rng(seed)
    buses = ("a", "b")[: 1 + seed % 2]
    day = random_day(rng, products, buses=buses)
    wear = WearModel(20, rng.uniform(0, 1e5))
    sites = [
        Site(bus, bus, Battery(rng.uniform(4, 15), 2, 18, 0.9), 9, 9, wear, 4, products)
        for bus in buses[: 1 if len(products) == 2 else 2]
    ]
    market = ResidualMarket(day, sites, [MULTIPLIER] * len(sites))
    fast, paper = plan_by_pieces(market, EXACT), plan_by_kkt(market, EXACT)
    assert fast.profit_usd == pytest.approx(paper.profit_usd, abs=0.02)
    assert fast.bound_usd == pytest.approx(fast.profit_usd, abs=0.02)
    for result in (fast, paper):
        by_period = zip(*(plan.curves() for plan in result.plans), strict=True)
        paid_usd = sum(
            cleared_revenue_usd(day, t, list(map(bid_of, sites, curves)))
            for t, curves in enumerate(by_period)
        )
        wear_usd = sum(plan.wear_usd.sum() for plan in result.plans)
        assert paid_usd - wear_usd == pytest.approx(result.profit_usd, rel=2e-3, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_brute_force_over_quantities_and_prices_finds_nothing_better(seed):
    rng = np.random.default_rng(seed)
    day = random_day(rng, ("reserve", "regulation"))
    site = Site("b", "a", Battery(12, 0, 100, 1), 50, 50, services=("reserve", "regulation"))
    planned_usd = plan_by_pieces(ResidualMarket(day, [site], [MULTIPLIER]), EXACT).profit_usd
    market, grid_mw = RealTimeMarket(Network(day.buses), day.rules), range(0, 13, 3)
    rivals = [[0.0, *(unit.services[n].price - 1e-4 for unit in day.units)] for n in range(3)]

    def best_usd(t, energy_mw):
        best = -np.inf
        for reserve, regulation, ratio in itertools.product(grid_mw, grid_mw, (1, 1.4, 3)):
            if energy_mw + reserve + regulation <= 12 and regulation - energy_mw <= 12:
                for prices in ([0, 0, 0], [rng.choice(own) for own in rivals]):
                    offers = map(
                        ServiceOffer, SERVICES, (reserve, regulation, ratio * regulation), prices
                    )
                    bid = bid_of(site, Curve(energy_mw, services=tuple(offers)))
                    best = max(best, cleared_revenue_usd(day, t, [bid], market))
        return best

    found_usd = max(best_usd(0, mw) + best_usd(1, -mw) for mw in range(-12, 13, 4))
    assert 0.7 * planned_usd < found_usd <= planned_usd + 0.01
