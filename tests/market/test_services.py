import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from gridbazaar.grid.battery import Battery
from gridbazaar.grid.network import Line, Network
from gridbazaar.grid.units import UnitStatus
from gridbazaar.market.bids import Curve, CurveBid, Step, StorageOffer, services_fault
from gridbazaar.market.regulation import Deployment, performance_score, scale_multipliers
from gridbazaar.market.services import Service, ServiceNeeds, ServiceOffer
from gridbazaar.market.wholesale.day_ahead import clear_day_ahead
from gridbazaar.market.wholesale.offers import Offers
from gridbazaar.market.wholesale.real_time import RealTimeMarket
from gridbazaar.market.wholesale.rules import MarketRules
from gridbazaar.market.wholesale.unit_operation import UnitRoom
from support import load_bid, thermal

HUB = Network(["hub"])


def serving(unit, multiplier=1.0, **offers):
    services = tuple(ServiceOffer(product, *offer) for product, offer in offers.items())
    return replace(unit, services=services, mileage_multiplier=multiplier)


def needs_of(most=99.0, **required_mw):
    services = tuple(Service(product, 300.0) for product in required_mw)
    return ServiceNeeds(services, (tuple(required_mw.values()),), ((most,) * len(services),))


def clear(bids, needs, network=HUB, solver="highs"):
    offers = Offers.of(bids, needs)
    rooms = [UnitRoom(True, False, *unit.range_mw) for unit in offers.units]
    return RealTimeMarket(network, MarketRules(solver=solver)).clear(offers, rooms)


def awards_mw(result, service):
    return [
        mw
        for mw, (_, v) in zip(result.services.award_mw[0], result.services.slots, strict=True)
        if v == service
    ]


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(("most", "mileage_mw"), [(99, [8, 2, 2]), (3, [6, 3, 3])])
def test_the_worked_example_of_section_2_2_2_1(solver, most, mileage_mw):
    units = [
        serving(thermal(name, 100, 20), multiplier, regulation=(2, 1), mileage=(99, price))
        for name, multiplier, price in (("1", 5, 1), ("2", 3, 2), ("3", 3, 2))
    ]
    result = clear([*units, load_bid(150)], needs_of(most, regulation=6, mileage=12), solver=solver)
    assert awards_mw(result, 0) == pytest.approx([2, 2, 2])
    assert awards_mw(result, 1) == pytest.approx(mileage_mw)


def test_rule_1_scales_the_examples_multipliers():
    deployment = Deployment(np.array([4.0, 0, -2, 0]), 0.0, 6, step_s=225)
    assert (deployment.mileage_mw, deployment.most_multiplier) == (12, 3)
    assert scale_multipliers(np.array([5.0, 3, 3]), 3) == pytest.approx([3, 1.8, 1.8])
    assert deployment.share_per_mw(12) * 6 * 4 == pytest.approx(2)  # unit 1 is asked for its 2 MW


def test_a_signal_that_creeps_far_is_limited_by_its_level_not_its_step():
    creep = Deployment(np.arange(1.0, 7), 0.0, 6, step_s=150)
    assert creep.mileage_mw / creep.steps_mw.max() == 6
    assert creep.most_multiplier == 1


@given(st.integers(0, 10**6))
def test_no_resource_is_ever_asked_for_more_than_its_capacity(seed):
    rng = np.random.default_rng(seed)
    signal = np.clip(rng.uniform(-1, 1) + np.cumsum(rng.normal(0, rng.uniform(0, 0.3), 46)), -1, 1)
    deployment = Deployment.of("regulation", signal, 20, 20)
    units = [
        serving(
            thermal(str(n), 100, 20),
            rng.uniform(1, 9),
            regulation=tuple(rng.uniform(1, 9, 2)),
            mileage=(999, rng.uniform(0, 3)),
        )
        for n in range(4)
    ]
    result = clear(
        [*units, load_bid(200)],
        needs_of(deployment.most_multiplier, regulation=20, mileage=deployment.mileage_mw),
    )
    capacity_mw, mileage_mw = (np.array(awards_mw(result, v)) for v in (0, 1))
    shares = mileage_mw * deployment.share_per_mw(mileage_mw.sum())
    assert shares.sum() <= 1 + 1e-9
    assert (shares * np.abs(deployment.setpoints_mw).max() <= capacity_mw + 1e-7).all()


def test_the_reserve_price_holds_the_lost_opportunity():
    units = (
        serving(thermal("cheap", 100, 20), reserve=(30, 2)),
        serving(thermal("dear", 100, 50), reserve=(10, 5)),
    )
    result = clear([*units, load_bid(120)], needs_of(reserve=25))
    assert awards_mw(result, 0) == pytest.approx([15, 10])
    assert result.power_mw[0, :2] == pytest.approx([85, 35])
    assert (result.lmp[0, 0], result.services.price[0, 0]) == pytest.approx((50, 2 + 50 - 20))


def test_a_shortage_is_priced_and_lifts_the_energy_price():
    result = clear(
        [serving(thermal("g", 100, 20), reserve=(30, 2)), load_bid(90)], needs_of(reserve=25)
    )
    assert (result.services.shortage_mw[0, 0], result.services.price[0, 0]) == pytest.approx(
        (15, 300)
    )
    assert result.lmp[0, 0] == pytest.approx(20 + 300 - 2)


def test_regulation_down_needs_room_below_and_each_area_buys_its_own_reserve():
    network = Network("ab", [Line("ab", "a", "b", 0.1)])
    offers = {"reserve": (50, 1), "regulation_down": (10, 1)}
    units = (
        serving(thermal("a", 100, 20, "a"), **offers),
        serving(thermal("b", 100, 50, "b", 5), **offers | {"reserve": (50, 4)}),
    )
    services = (
        Service("reserve", 300, "A", ("a",)),
        Service("reserve", 300, "B", ("b",)),
        Service("regulation_down", 300),
    )
    result = clear(
        [*units, load_bid(60, bus="a")],
        ServiceNeeds(services, ((7, 9, 14),), ((1, 1, 1),)),
        network,
    )
    assert result.power_mw[0, :2] == pytest.approx([51, 9])
    assert result.services.price[0] == pytest.approx([1, 4, 1 + 50 - 20])


def test_ties_in_reserve_and_regulation_are_shared_pro_rata():
    units = [
        serving(thermal(str(n), 200, 20), 3, reserve=(mw, 2), regulation=(mw, 4))
        for n, mw in enumerate((10, 30))
    ]
    result = clear([*units, load_bid(200)], needs_of(reserve=8, regulation=4, mileage=6))
    assert [awards_mw(result, v) for v in range(3)] == [
        pytest.approx(mw) for mw in ([2, 6], [1, 3], [1.5, 4.5])
    ]


def test_the_iso_never_stacks_a_battery_past_its_rating():
    offers = ServiceOffer("reserve", 10), ServiceOffer("regulation", 10)
    battery = CurveBid("b", "hub", (Curve(supply=(Step(10, 0),), services=offers),), (-10, 10))
    unit = serving(thermal("g", 200, 20), reserve=(50, 25), regulation=(50, 30))
    result = clear([unit, battery, load_bid(100)], needs_of(reserve=20, regulation=4))
    assert (
        result.power_mw[0, 1],
        awards_mw(result, 0)[1],
        awards_mw(result, 1)[1],
    ) == pytest.approx((0, 6, 4))


@given(st.integers(0, 10**6))
def test_every_price_is_a_finite_difference_of_the_cost(seed):
    rng = np.random.default_rng(seed)
    units = [
        serving(
            thermal(str(n), rng.uniform(30, 60), rng.uniform(10, 60)),
            rng.uniform(1, 4),
            **{
                p: (rng.uniform(5, 30), rng.uniform(0, 9))
                for p in ("reserve", "regulation", "mileage")
            },
        )
        for n in range(4)
    ]

    def outcome(load_mw, reserve, regulation, mileage):
        result = clear(
            [*units, load_bid(load_mw)],
            needs_of(reserve=reserve, regulation=regulation, mileage=mileage),
        )
        services = result.services
        energy_usd = (
            result.power_mw[0, :4] @ [unit.costs.steps[0].price for unit in units]
            + 5000 * result.shortage_mw[0]
        )
        cost_usd = (
            energy_usd
            + services.award_mw[0] @ services.offered_price[0]
            + 300 * services.shortage_mw.sum()
        )
        return cost_usd, [result.lmp[0, 0], *services.price[0]]

    point = rng.uniform([40, 5, 5, 10], [130, 30, 20, 45])
    cost_usd, prices = outcome(*point)
    assert prices == pytest.approx(
        [(outcome(*(point + step))[0] - cost_usd) / 1e-4 for step in 1e-4 * np.eye(4)], abs=0.01
    )


def test_day_ahead_reserve_commits_a_unit_and_storage_must_hold_the_energy_for_it():
    units = (
        thermal("base", 100, 20, must_run=True),
        serving(thermal("spare", 50, 60, min_mw=5), reserve=(40, 3)),
    )

    def outcome(soc_mwh):
        storage = StorageOffer(
            "s", "hub", Battery(20, 0, 99, 0.8), soc_mwh, services=(ServiceOffer("reserve", 20),)
        )
        offers = Offers.of([*units, load_bid(80), storage], needs_of(reserve=15))
        initial = [UnitStatus(True, 9, 80), UnitStatus(False, 9)]
        return clear_day_ahead(HUB, offers, np.zeros(1), initial, MarketRules(gap=0)).clearing

    assert (outcome(50).on[0, 1], awards_mw(outcome(50), 0)[0]) == (False, 0)
    assert outcome(10).on[0, 1]
    assert awards_mw(outcome(10), 0) == pytest.approx([7, 8])


def test_the_score_falls_with_what_is_missed():
    asked_mw = np.array([4.0, -4, 2, -2])
    scores = [
        performance_score(asked_mw, followed)
        for followed in (asked_mw, np.minimum(asked_mw, 1), -asked_mw)
    ]
    assert scores == pytest.approx([1, 2 / 3, 0])
    assert performance_score(np.zeros(3), np.zeros(3)) == 1


def test_invalid_service_offers_get_their_reasons():
    def fault(*offers, range_mw=(-1, 1)):
        return services_fault(
            CurveBid("b", "hub", (Curve(services=offers),), range_mw), ["reserve"], 100
        )

    assert fault(ServiceOffer("reserve", 1)) is None
    assert "here the ISO buys reserve" in fault(ServiceOffer("spin", 1))
    assert "twice" in fault(ServiceOffer("reserve", 1), ServiceOffer("reserve", 2))
    assert "outside the limits" in fault(ServiceOffer("reserve", 1, -1))
    assert "no range" in fault(ServiceOffer("reserve", 1), range_mw=None)
