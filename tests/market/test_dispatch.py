import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridbazaar.grid.network import Line, Link, Network
from gridbazaar.market.bids import Curve, CurveBid, Step
from gridbazaar.market.wholesale.offers import Offers
from gridbazaar.market.wholesale.real_time import RealTimeMarket
from gridbazaar.market.wholesale.rules import MarketRules
from gridbazaar.market.wholesale.unit_operation import UnitRoom
from support import load_bid, thermal

HUB = Network(["hub"])


def sell(bus, power_mw, price):
    return CurveBid("seller", bus, (Curve(supply=(Step(power_mw, price),)),))


def clear(network, *bids, rooms=(), **rules):
    return RealTimeMarket(network, MarketRules(**rules)).clear(Offers.of(bids), rooms)


def triangle(limit_mw):
    direct = Line("ac", "a", "c", 0.1, -limit_mw, limit_mw)
    return Network("abc", [Line("ab", "a", "b", 0.1), Line("bc", "b", "c", 0.1), direct])


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_the_hand_solved_triangle(solver):
    bids = sell("a", 200, 20), sell("b", 200, 40), load_bid(150, bus="c")
    result = clear(triangle(80), *bids, solver=solver)
    assert result.power_mw[0] == pytest.approx([90, 60, -150])
    assert result.lmp[0] == pytest.approx([20, 40, 60])
    assert result.energy_price[0] == pytest.approx([20, 20, 20])
    assert [(limit.branch, limit.shadow_price) for limit in result.binding] == [
        (2, pytest.approx(60))
    ]


def test_a_demand_step_can_set_the_price():
    buyer = CurveBid("buyer", "hub", (Curve(-10, demand=(Step(20, 90), Step(50, 35))),))
    result = clear(HUB, sell("hub", 60, 20), sell("hub", 60, 50), buyer)
    assert result.power_mw[0] == pytest.approx([60, 0, -60])
    assert result.lmp[0, 0] == pytest.approx(35)
    assert (result.shortage_mw[0], result.curve_cost_usd_per_h[0]) == pytest.approx((0, 1200))


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(("load_mw", "price"), [(60, 20), (120, 50)])
def test_at_a_steps_end_the_price_is_the_last_megawatts(solver, load_mw, price):
    bids = sell("hub", 60, 20), sell("hub", 60, 50), load_bid(load_mw)
    result = clear(HUB, *bids, solver=solver)
    assert (result.lmp[0, 0], result.power_mw[0, 2]) == (price, -load_mw)


def test_shortage_is_priced_and_shared_pro_rata():
    result = clear(HUB, sell("hub", 60, 20), load_bid(30), load_bid(90), shortage_price=900)
    assert result.power_mw[0] == pytest.approx([60, -15, -45])
    assert (result.lmp[0, 0], result.shortage_mw[0]) == pytest.approx((900, 60))


def test_a_shortage_never_turns_a_withdrawal_that_has_yielded_into_supply():
    yielding = CurveBid("battery", "hub", (Curve(-10, supply=(Step(10, 90),)),))
    assert clear(HUB, sell("hub", 60, 20), yielding, load_bid(100)).power_mw[0] == pytest.approx(
        [60, 0, -60]
    )


def test_surplus_is_priced_and_minimum_output_is_spilled():
    units = thermal("a", 100, 20, min_mw=60), thermal("b", 100, 30, min_mw=20)
    rooms = [UnitRoom(True, False, 60, 100), UnitRoom(True, False, 20, 100)]
    result = clear(HUB, *units, load_bid(40), rooms=rooms, surplus_price=-75)
    assert result.power_mw[0] == pytest.approx([60, 20, -40])
    assert result.spill_mw[0] == pytest.approx([40])
    assert (result.lmp[0, 0], result.surplus_mw[0]) == pytest.approx((-75, 40))


@pytest.mark.parametrize(
    ("overload_price", "served_mw", "price"), [(10_000, 50, 5000), (300, 80, 320)]
)
def test_a_full_line_sheds_load_or_is_overloaded_whichever_is_cheaper(
    overload_price, served_mw, price
):
    network = Network("ab", [Line("ab", "a", "b", 0.1, -50, 50)])
    result = clear(
        network, sell("a", 100, 20), load_bid(80, bus="b"), overload_price=overload_price
    )
    assert (result.flows_mw[0, 0], result.lmp[0, 1]) == pytest.approx((served_mw, price))


def test_a_link_joins_two_islands_up_to_its_limit():
    network = Network("ab", links=[Link("dc", "b", "a", -30, 30)])
    result = clear(network, sell("a", 100, 20), sell("b", 100, 45), load_bid(80, bus="b"))
    assert result.power_mw[0] == pytest.approx([30, 50, -80])
    assert result.binding[0].shadow_price * result.flows_mw[0, 0] == pytest.approx(25 * 30)


@pytest.mark.parametrize("order", [1, -1])
def test_ties_are_shared_pro_rata_across_buses_whatever_the_order(order):
    bids = [sell("a", 100, 20), sell("b", 300, 20), sell("b", 100, 20), load_bid(100, bus="c")]
    assert clear(triangle(500), *bids[::order]).power_mw[0][::order] == pytest.approx(
        [20, 60, 20, -100]
    )


def test_ties_are_shared_only_as_far_as_the_lines_allow():
    network = Network("ab", [Line("ab", "a", "b", 0.1, -10, 10)])
    bids = sell("b", 100, 20), sell("b", 300, 20), sell("a", 400, 20), load_bid(90, bus="b")
    for order in (1, -1):
        assert clear(network, *bids[::order]).power_mw[0][::order] == pytest.approx(
            [20, 60, 10, -90]
        )


@pytest.mark.parametrize(("dear_price", "starts"), [(41, False), (60, True)])
def test_a_fast_unit_starts_only_if_it_covers_its_start(dear_price, starts):
    peaker = thermal("peaker", 50, 30, min_mw=20)
    room = UnitRoom(True, True, 20, 50, start_usd_per_h=600)  # 42 $/MWh in all, at full output
    result = clear(HUB, peaker, sell("hub", 500, dear_price), load_bid(100), rooms=[room])
    assert result.on[0].tolist() == [starts]
    assert result.power_mw[0, 0] == pytest.approx(50 * starts)


def test_a_fast_unit_starts_rather_than_a_sliver_of_load_is_shed():
    # Shedding 0.1 MW would cost $500 an hour, and the start more than that.
    room = UnitRoom(True, True, 20, 50, start_usd_per_h=600)
    bids = thermal("peaker", 50, 30, min_mw=20), sell("hub", 100, 25), load_bid(100.1)
    result = clear(HUB, *bids, rooms=[room])
    assert result.power_mw[0] == pytest.approx([20, 80.1, -100.1])
    assert result.lmp[0] == pytest.approx([25])


def test_a_live_market_gives_what_a_fresh_one_does_as_bids_change_shape():
    market = RealTimeMarket(triangle(80), MarketRules())
    for steps in (1, 3, 2, 0):
        curve = Curve(supply=tuple(Step(25, 10 + n) for n in range(steps)))
        bids = (
            CurveBid("x", "a", (curve,)),
            sell("a", 200, 20),
            sell("b", 200, 40),
            load_bid(150, bus="c"),
        )
        assert market.clear(Offers.of(bids)).power_mw == pytest.approx(
            clear(triangle(80), *bids).power_mw
        )


def angle_formulation_cost(network, sellers, load_mw):
    """The same dispatch by bus angles, with every limit. Shedding costs 5000."""
    incidence = network.incidence(network.lines).toarray()
    to_flow = incidence / np.array([[line.reactance_pu] for line in network.lines])
    buses = len(network.buses)
    at_bus = np.eye(buses)[[bus for bus, _, _ in sellers]].T
    flows = np.hstack([np.zeros((len(to_flow), len(sellers) + buses)), to_flow])
    return linprog(
        [price for _, _, price in sellers] + [5000] * buses + [0] * buses,
        np.vstack([flows, -flows]),
        np.r_[network.max_mw, -network.min_mw],
        np.hstack([at_bus, np.eye(buses), -incidence.T @ to_flow]),
        load_mw,
        [(0, mw) for _, mw, _ in sellers] + [(0, mw) for mw in load_mw] + [(None, None)] * buses,
    ).fun


@given(st.integers(0, 10**6))
def test_random_meshes_match_the_angle_formulation_and_its_finite_differences(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 8))
    ends = [(bus, rng.integers(bus)) for bus in range(1, count)]
    ends += [rng.choice(count, 2, replace=False) for _ in range(3)]
    lines = [
        Line(str(n), str(a), str(b), rng.uniform(0.05, 0.3), -(limit := rng.uniform(15, 80)), limit)
        for n, (a, b) in enumerate(ends)
    ]
    network = Network([str(bus) for bus in range(count)], lines)
    sellers = [
        (int(rng.integers(count)), rng.uniform(20, 120), 10.0 * rng.integers(1, 5))
        for _ in range(9)
    ]
    load_mw = rng.uniform(5, 60, count)
    bids = [sell(str(bus), mw, price) for bus, mw, price in sellers]
    bids += [load_bid(mw, bus=str(bus)) for bus, mw in enumerate(load_mw)]
    result = clear(network, *bids, overload_price=1e7)

    cost = angle_formulation_cost(network, sellers, load_mw)
    assert result.curve_cost_usd_per_h[0] + 5000 * result.shortage_mw[0] == pytest.approx(cost)
    injection_mw = np.bincount([int(bid.bus) for bid in bids], result.power_mw[0])
    assert result.flows_mw[0] == pytest.approx(network.flows_mw(injection_mw), abs=1e-6)
    assert (np.abs(result.flows_mw[0]) <= network.max_mw + 1e-5).all()
    for bus, nudge_mw in enumerate(1e-4 * np.eye(count)):
        slope = (angle_formulation_cost(network, sellers, load_mw + nudge_mw) - cost) / 1e-4
        assert min(result.lmp[0, bus], 5000) == pytest.approx(slope, abs=0.01)
