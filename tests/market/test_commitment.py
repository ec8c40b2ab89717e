import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridbazaar.grid.battery import Battery
from gridbazaar.grid.network import Line, Network
from gridbazaar.grid.units import UnitStatus
from gridbazaar.market.bids import Curve, CurveBid, Step, StorageOffer
from gridbazaar.market.wholesale.day_ahead import clear_day_ahead
from gridbazaar.market.wholesale.offers import Offers
from gridbazaar.market.wholesale.rules import MarketRules
from support import load_bid, thermal

OFF = UnitStatus(False, 100)


def imports(*prices, bus="hub", power_mw=1000):
    return CurveBid("imports", bus, tuple(Curve(supply=(Step(power_mw, p),)) for p in prices))


def commit(*bids, initial, headroom_mw=0.0, network=None, **rules):
    offers = Offers.of(bids)
    headroom = np.full(len(offers.curves[0].curves), float(headroom_mw))
    rules = MarketRules(**{"gap": 0, **rules})
    return clear_day_ahead(network or Network(["hub"]), offers, headroom, initial, rules)


def pattern(result, unit=0):
    return "".join("1" if on else "0" for on in result.clearing.on[:, unit])


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_start_is_made_only_if_it_pays_and_prices_hold_the_commitment_fixed(solver):
    def outcome(start_usd):
        unit = thermal("g", 100, 20, min_mw=10, starts=[(0, start_usd)])
        return commit(unit, imports(50, 50), load_bid(40, 60), initial=[OFF], solver=solver)

    cheap, dear = outcome(2999), outcome(3001)
    assert (pattern(cheap), cheap.objective_usd) == ("11", pytest.approx(4999))
    assert cheap.clearing.lmp[:, 0] == pytest.approx([20, 20])
    assert (pattern(dear), dear.objective_usd) == ("00", pytest.approx(5000))


@pytest.mark.parametrize(
    ("limits", "initial", "prices", "expected"),
    [
        ({"min_up_hours": 2.2}, OFF, (5, 90, 15, 10, 5), "01110"),
        ({"min_down_hours": 2}, UnitStatus(True, 9, 50), (90, 5, 90, 5, 5), "11100"),
        ({"min_up_hours": 4}, UnitStatus(True, 1.5, 50), (5, 5, 5, 5, 5), "11100"),
        ({"min_down_hours": 3}, UnitStatus(False, 1), (90, 90, 90, 90, 90), "00111"),
        ({"must_run": True}, UnitStatus(True, 9, 50), (5, 5, 5, 5, 5), "11111"),
    ],
)
def test_minimum_times_hold_and_carry_over_from_before(limits, initial, prices, expected):
    unit = thermal("g", 50, 20, min_mw=50, **limits)
    assert (
        pattern(commit(unit, imports(*prices), load_bid(*[60] * 5), initial=[initial])) == expected
    )


def test_a_unit_ramps_down_from_yesterdays_output_before_it_stops():
    unit = thermal("g", 200, 90, min_mw=20, ramp_up_mw_per_h=60, ramp_down_mw_per_h=60)
    result = commit(
        unit, imports(*[5] * 5), load_bid(*[300] * 5), initial=[UnitStatus(True, 9, 200)]
    )
    assert result.clearing.power_mw[:, 0] == pytest.approx([140, 80, 20, 0, 0])


def test_a_free_initial_state_needs_no_start_and_no_ramp():
    unit = thermal(
        "g", 200, 20, min_mw=50, starts=[(0, 1e6)], ramp_up_mw_per_h=10, min_down_hours=9
    )
    result = commit(unit, load_bid(180, 185), initial=[None])
    assert result.objective_usd == pytest.approx(20 * 365)


@pytest.mark.parametrize(
    ("hours_off", "start_usd"), [(1, 100), (2.9, 100), (3, 200), (5.5, 200), (6, 400)]
)
def test_a_start_costs_by_its_time_off(hours_off, start_usd):
    unit = thermal("g", 50, 20, min_mw=50, starts=[(1, 100), (3, 200), (6, 400)])
    result = commit(unit, load_bid(50), initial=[UnitStatus(False, hours_off)])
    assert result.objective_usd == pytest.approx(1000 + start_usd)
    assert unit.costs.start_usd(hours_off) == start_usd


def test_headroom_commits_a_unit_but_is_not_in_the_price():
    units = thermal("a", 100, 20, min_mw=10), thermal("b", 100, 50, min_mw=10)
    assert pattern(commit(*units, load_bid(95), initial=[OFF] * 2), 1) == "0"
    result = commit(*units, load_bid(95), initial=[OFF] * 2, headroom_mw=150)
    assert pattern(result, 1) == "1"
    assert result.missing_headroom_mw == pytest.approx([45])
    assert result.clearing.lmp[0, 0] == pytest.approx(20)


def test_a_shortage_neither_prices_a_full_unit_at_the_cap_nor_widens_the_gap():
    units = thermal("a", 100, 20, min_mw=10), thermal("b", 50, 30, min_mw=40, no_load=900)
    result = commit(*units, load_bid(150, 110, 900), initial=[OFF] * 2, gap=0.1)
    assert result.clearing.lmp[:, 0] == pytest.approx([30, 20, 5000])
    real_cost_usd = result.objective_usd - 5000 * 750
    assert result.gap == pytest.approx((result.objective_usd - result.bound_usd) / real_cost_usd)
    assert 0 < result.gap <= 0.1


def test_a_full_line_commits_the_unit_behind_it():
    network = Network(["far", "hub"], [Line("tie", "far", "hub", 0.1, -50, 50)])
    unit = thermal("g", 100, 40, min_mw=10)
    result = commit(
        unit, imports(10, 10, bus="far"), load_bid(45, 80), initial=[OFF], network=network
    )
    assert pattern(result) == "01"
    assert result.clearing.lmp == pytest.approx(np.array([[10, 10], [10, 40]]))


def test_twin_units_share_a_tie_within_their_ramps():
    twins = [
        thermal(name, 100, 20, must_run=True, ramp_up_mw_per_h=ramp)
        for name, ramp in (("a", 10), ("b", 100))
    ]
    output_mw = commit(*twins, load_bid(40, 150), initial=[None] * 2).clearing.power_mw
    assert output_mw[1, 0] - output_mw[0, 0] <= 10 + 1e-6
    assert output_mw.sum(axis=1) == pytest.approx([0, 0])
    free = [thermal(name, 100, 20, must_run=True) for name in "ab"]
    assert commit(*free, load_bid(40, 150), initial=[None] * 2).clearing.power_mw[
        :, 0
    ] == pytest.approx([20, 75])


def test_storage_is_scheduled_at_the_spread_less_its_losses_and_wear():
    def schedule_mw(wear):
        storage = StorageOffer("s", "hub", Battery(10, 0, 100, 0.9), 0, wear)
        return commit(imports(20, 40), load_bid(50, 50), storage, initial=[]).clearing.power_mw[
            :, 2
        ]

    assert schedule_mw(15) == pytest.approx([-10, 8.1])  # 0.81 x (40 - 15) > 20
    assert schedule_mw(16) == pytest.approx([0, 0])


def test_full_storage_does_not_burn_energy_at_a_negative_price():
    storage = StorageOffer("s", "hub", Battery(10, 0, 20, 0.8), 20)
    result = commit(imports(-100), load_bid(50), storage, initial=[])
    assert result.clearing.power_mw[0] == pytest.approx([50, -50, 0])


def is_allowed(unit, status, on):
    """Walk through one unit's hours, and return its start costs, or None if it breaks a rule."""
    state, hours, cost_usd = status.on, status.hours, 0.0
    for now in on:
        if now != state:
            if hours < (unit.limits.min_up_hours if state else unit.limits.min_down_hours):
                return None
            cost_usd += unit.costs.start_usd(hours) if now else 0
            state, hours = now, 0
        hours += 1
    return cost_usd


def dispatch_cost(units, initial, ons, prices, load_mw):
    """Return the cheapest dispatch of a commitment, by an LP in total output."""
    hours, count = len(load_mw), len(units)
    size, bounds, ramps, limits = hours * (count + 2), [], [], []
    for g, (unit, status, on) in enumerate(zip(units, initial, ons, strict=True)):
        least, most, ramp = unit.limits.min_mw, unit.limits.max_mw, unit.limits.ramp_up_mw_per_h
        edge, states = least + ramp / 2, [status.on, *on, True]
        if status.on and not on[0] and status.output_mw > edge:
            return np.inf
        for t in range(hours):
            bounds.append(
                (least * on[t], on[t] * (most if states[t] and states[t + 2] else min(most, edge)))
            )
            if states[t] and on[t]:
                row = np.eye(size)[g * hours + t] - (np.eye(size)[g * hours + t - 1] if t else 0)
                before_mw = 0 if t else status.output_mw
                ramps += [row, -row]
                limits += [ramp + before_mw, ramp - before_mw]
    costs = np.r_[np.repeat([u.costs.steps[0].price for u in units], hours), prices, [250] * hours]
    balance = np.hstack([*[np.eye(hours)] * (count + 1), -np.eye(hours)])
    found = linprog(
        costs, ramps or None, limits or None, balance, load_mw, bounds + [(0, None)] * 2 * hours
    )
    return found.fun + 30 * np.sum(ons) if found.success else np.inf


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_optimum_equals_the_best_of_all_commitments(seed):
    rng = np.random.default_rng(seed)
    units, initial = [], []
    for name in "ab":
        ramp, on = float(rng.choice([15, 40, 500])), bool(rng.integers(2))
        limits = {
            "min_up_hours": int(rng.integers(1, 4)),
            "min_down_hours": int(rng.integers(1, 3)),
        }
        limits |= {"ramp_up_mw_per_h": ramp, "ramp_down_mw_per_h": ramp}
        starts = [(1, rng.uniform(0, 100)), (3, rng.uniform(100, 900))]
        units.append(
            thermal(
                name, 80.0, rng.uniform(15, 40), min_mw=20.0, no_load=30, starts=starts, **limits
            )
        )
        initial.append(UnitStatus(on, int(rng.integers(1, 4)), rng.uniform(20, 80) * on))
    prices, load_mw = rng.uniform(5, 70, 4), rng.uniform(10, 150, 4)
    options = [
        [
            (on, usd)
            for on in itertools.product([False, True], repeat=4)
            if (usd := is_allowed(u, s, on)) is not None
        ]
        for u, s in zip(units, initial, strict=True)
    ]
    best_usd = min(
        a_usd + b_usd + dispatch_cost(units, initial, (a, b), prices, load_mw)
        for (a, a_usd), (b, b_usd) in itertools.product(*options)
    )
    result = commit(*units, imports(*prices), load_bid(*load_mw), initial=initial)
    assert result.objective_usd == pytest.approx(best_usd)
    rough = commit(*units, imports(*prices), load_bid(*load_mw), initial=initial, gap=0.05)
    assert rough.bound_usd - 1e-6 <= best_usd <= rough.objective_usd + 1e-6
    assert rough.gap <= 0.05
