"""The DSO's clearing on its own: cost curves, D-LMPs, and equality with one joint clearing."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from msgspec import structs

from gridbazaar.grid.feeder import Feeder
from gridbazaar.grid.network import Network
from gridbazaar.grid.units import Step
from gridbazaar.market.bids import Curve, CurveBid
from gridbazaar.market.distribution.clearing import FeederMarket
from gridbazaar.market.distribution.coordination import Coordinator
from gridbazaar.market.distribution.curve import Point, breakpoints
from gridbazaar.market.distribution.make_whole import offered_usd_per_h
from gridbazaar.market.distribution.offers import (
    DeviceBid,
    FeederRules,
    Position,
    RegulationTerms,
    Store,
)
from gridbazaar.market.distribution.pricing import price_dispatch
from gridbazaar.market.distribution.twin import Twin
from gridbazaar.market.services import ServiceOffer
from gridbazaar.market.wholesale.offers import Offers
from gridbazaar.market.wholesale.real_time import RealTimeMarket
from gridbazaar.market.wholesale.rules import MarketRules

SOURCE = "new circuit.f bus1=n0 basekv=10 pu=1 r1=0 x1=1e-5 r0=0 x0=1e-5"
METHODS = ("admittance", "lindistflow")


def feeder_of(*lines):
    Path("f.dss").write_text("\n".join([SOURCE, *lines, "set voltagebases=[10]", "calcv"]))
    return Feeder(Path("f.dss").resolve())


def line(start, end, ohms, amps=9999):
    impedance = f"r1={ohms} r0={ohms} x1={ohms} x0={ohms} c1=0 c0=0"
    return f"new line.to{end} bus1=n{start} bus2=n{end} {impedance} normamps={amps}"


def sells(power_mw, price):
    return Curve(supply=(Step(power_mw, price),))


def buys(power_mw, price):
    return Curve(demand=(Step(power_mw, price),))


def surveyed(feeder, curves, load_mw=0.0, **rules):
    """Return one period's bids and model. `curves` are in the order of the feeder's devices."""
    bids = [DeviceBid.of(str(n), (curve,)) for n, curve in enumerate([*curves, Curve(-load_mw)])]
    return bids, [Twin(feeder, 1, FeederRules(**rules)).survey(load_mw, feeder.state())]


def at(*prices, **position):
    return Position(np.array(prices, dtype=float), **position)


def cleared(bids, periods, price):
    coordinator = Coordinator(bids, periods, {}, 1.0, at(price))
    return coordinator.dispatch(at(price))[0]


def test_breakpoints_are_exact_in_two_solves_a_segment():
    widths_mw, prices, asked = np.array([1, 1e-3, 2.5, 0.7]), np.array([10, 15, 15.01, 90]), []

    def best_at(price):
        asked.append(price)
        return Point(widths_mw @ (prices < price), (widths_mw * prices) @ (prices < price))

    points = breakpoints(best_at, -250, 5000)
    assert [point.export_mw for point in points] == pytest.approx([0, *widths_mw.cumsum()])
    assert len(asked) == 2 * len(widths_mw) + 1


def test_a_voltage_limit_by_hand():
    feeder = feeder_of(line(0, 1, 5))
    feeder.add_device("pv", "n1")
    bids, periods = surveyed(feeder, [sells(3, 10)], model="lindistflow", ac_check=False)
    outcome = cleared(bids, periods, 40)
    # V² = 1 + 2 · 5 Ω · P / (10 kV)², so 1.05 pu is reached at 1.025 MW.
    assert outcome.power_mw[0] == pytest.approx(1.025, rel=0.03)
    assert outcome.prices.components[:, 0] == pytest.approx([40, 0, 0, -30], abs=1e-4)


def test_a_line_limit_by_hand():
    feeder = feeder_of(line(0, 1, 0.01, amps=100))
    feeder.add_device("pump", "n1")
    outcome = cleared(*surveyed(feeder, [buys(3, 70)]), 40)
    assert outcome.power_mw[0] == pytest.approx(-(3**0.5) * 10 * 0.1, rel=2e-3)
    assert outcome.prices.energy[0] == pytest.approx(70)
    assert outcome.prices.components[2:, 0] == pytest.approx([30, 0], abs=0.05)
    assert outcome.prices.energy[-3:] == pytest.approx([70] * 3, abs=0.01)  # its three phases


def stressed_ieee34():
    feeder = Feeder("ieee34")
    places = [("890", None), ("822", [1]), ("856", [2]), ("848", None), ("840", [3])]
    for n, place in enumerate(places):
        feeder.add_device(f"d{n}", *place)
    curves = [sells(1.5, 5), buys(0.5, 90), sells(0.6, 12), sells(0.3, 33), buys(0.3, 55)]
    return feeder, curves, 0.6 * feeder.nominal_load_mw


@pytest.mark.parametrize("balance_phases", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_d_lmps_are_finite_differences_of_the_dsos_cost(method, balance_phases):
    feeder, curves, load_mw = stressed_ieee34()
    probes = ["890.1", "822.1", "832.2", "848.3", "802.2"]
    for port in probes:
        bus, phase = port.split(".")
        feeder.add_device(port, bus, [int(phase)])
    idle = [Curve()] * len(probes)
    rules = {"model": method, "ac_check": False, "balance_phases": balance_phases}
    bids, periods = surveyed(feeder, curves + idle, load_mw, **rules)

    def solved(bids):
        market = FeederMarket(bids, periods, {}, 1.0)
        market.take(at(30))
        return market, market.solve()

    market, dispatch = solved(bids)
    prices = price_dispatch(market, dispatch, at(30))[0]
    assert np.abs(prices.components[3]).max() > 5  # so a voltage limit binds
    assert (np.abs(prices.components[1]).max() > 0.5) == (method == "admittance")
    for d, port in enumerate(probes, len(curves)):
        more, less = (
            solved([*bids[:d], DeviceBid.of(port, (Curve(mw),)), *bids[d + 1 :]])[1].solution
            for mw in (1e-5, -1e-5)
        )
        saved = (less.objective - more.objective) / 2e-5
        assert prices.energy[d] == pytest.approx(saved, abs=0.01)
        assert prices.energy[len(bids) + feeder.ports.index(port)] == pytest.approx(saved, abs=0.01)


def test_the_loss_component_is_the_finite_difference_of_opendss():
    feeder = Feeder("baran-wu-33")
    feeder.add_device("engine", "18")
    outcome = cleared(*surveyed(feeder, [sells(0.5, 1)], feeder.nominal_load_mw), 50)
    more, less = (feeder.solve(1, {"engine": mw}).source_mw for mw in (0.51, 0.49))
    assert outcome.prices.energy[0] == pytest.approx(50 * (less - more) / 0.02, abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_lemma_1_the_substations_prices_average_to_the_lmp(method):
    feeder = feeder_of(line(0, 1, 0.1))
    for phase in (1, 2, 3):
        feeder.add_device(f"on{phase}", "n1", [phase])
    curves = [sells(0.2, 10), sells(1, 20), sells(1, 45)]
    outcome = cleared(*surveyed(feeder, curves, model=method, balance_phases=True), 30)
    assert outcome.power_mw[:3] == pytest.approx([0.2] * 3, abs=1e-3)
    # Phases 2 and 3 are marginal at their own costs, and phase 1 has what is left of 3 · $30.
    assert outcome.prices.substation == pytest.approx([25, 20, 45], abs=0.1)
    assert outcome.prices.substation.mean() == pytest.approx(30, abs=1e-9)


def test_phases_that_cannot_balance_still_clear():
    feeder = feeder_of(line(0, 1, 0.1), "new load.a phases=1 bus1=n1.1 kv=5.77 kw=300")
    feeder.add_device("engine", "n1", [2])
    outcome = cleared(*surveyed(feeder, [sells(1, 10)], 0.3, balance_phases=True), 30)
    assert outcome.power_mw == pytest.approx([0, -0.3])


def test_a_store_earns_the_spread_within_its_energy_and_losses():
    feeder = Feeder("ideal-10")
    feeder.add_device("store", "5")
    curve = Curve(supply=(Step(1, 0),), demand=(Step(1, 0),))
    bids, periods = surveyed(feeder, [curve], model="lindistflow")
    store = Store(0, 0, 1.5, 0.9, (0, 0, 0, 0))
    bids = [DeviceBid("s", (curve,) * 4, ((-1, 1),) * 4, store), DeviceBid.of("l", (Curve(),) * 4)]
    market = FeederMarket(bids, periods * 4, {}, 1.0)
    market.take(at(-20, -10, 50, 60))
    # At negative prices it would like to charge and discharge at once, to burn energy.
    assert market.solve().power_mw[:, 0] == pytest.approx([-1, -(1.5 / 0.9 - 1), 0.35, 1])


def test_regulation_takes_room_from_energy_when_it_pays_more():
    feeder = Feeder("ideal-10")
    feeder.add_device("engine", "5")
    offers = (ServiceOffer("regulation_up", 0.5, 2), ServiceOffer("mileage_up", 5, 1))
    bids, periods = surveyed(feeder, [Curve(0, (Step(3, 20),), (), offers)], model="lindistflow")
    market = FeederMarket(bids, periods, {"regulation_up": RegulationTerms(np.array([3]), 0, 0)}, 1)
    # Energy earns $10. Regulation earns its price, less $2, plus 3 · ($2 − $1) of mileage.
    for capacity_price, held_mw in ((8.9, 0), (9.1, 0.5)):
        prices = {"regulation_up": np.array([capacity_price]), "mileage_up": np.array([2])}
        market.take(at(30, service_prices=prices))
        dispatch = market.solve()
        assert (dispatch.power_mw[0, 0], dispatch.regulation_mw[0, 0, 0]) == pytest.approx(
            (3 - held_mw, held_mw)
        )


def test_violations_that_were_there_are_mended_only_on_request():
    feeder = Feeder("baran-wu-33")
    feeder.add_device("engine", "18")
    feeder.add_device("other", "33")
    feeder.add_device("pump", "17")
    curves, load_mw = [sells(1, 90), sells(1, 90), buys(1, 60)], feeder.nominal_load_mw
    left = cleared(*surveyed(feeder, curves, load_mw), 30)
    assert left.power_mw[:3] == pytest.approx([0, 0, 0], abs=1e-3)
    mended = cleared(*surveyed(feeder, curves, load_mw, repair=True), 30)
    flow = feeder.solve(1, dict(zip(feeder.devices, mended.power_mw, strict=False)))
    assert flow.v_min_pu == pytest.approx(0.95, abs=2e-3) and flow.v_min_pu >= 0.95 - 1e-6


def random_case(rng):
    """Return a radial feeder with weak, rated lines, its devices' curves, and the ISO's others."""
    buses = rng.integers(2, 9)
    lines = [
        line(rng.integers(n), n, rng.uniform(0.3, 2), rng.uniform(60, 200)) for n in range(1, buses)
    ]
    lines += [
        f"new load.l{n} phases=1 bus1=n{n}.{rng.integers(1, 4)} kv=5.77 kw={rng.uniform(5, 40)}"
        for n in range(1, buses)
    ]
    feeder, curves = feeder_of(*lines), []
    for d in range(rng.integers(1, 8)):
        phases = [int(rng.integers(1, 4))] if rng.random() < 0.5 else None
        feeder.add_device(f"d{d}", f"n{rng.integers(1, buses)}", phases)
        side = sells if rng.random() < 0.6 else buys
        curves.append(side(rng.uniform(0.2, 2.5), rng.uniform(5, 60)))
    others = [sells(rng.uniform(0.5, 3), rng.uniform(5, 60)) for _ in range(4)]
    return feeder, curves, [*others, sells(50, 70), Curve(-rng.uniform(1, 6))]


def cleared_with_iso(bids, periods, others):
    coordinator = Coordinator(bids, periods, {}, 1.0, at(30))
    curves, model = coordinator.bid()
    wholesale = [CurveBid(f"w{n}", "hub", (curve,)) for n, curve in enumerate(others)]
    offers = Offers.of([*wholesale, CurveBid("dso", "hub", tuple(curves), model=model)])
    clearing = RealTimeMarket(Network(["hub"], []), MarketRules()).clear(offers)
    lmp, awards_mw = clearing.lmp[0, 0], clearing.power_mw[0]
    outcome = coordinator.dispatch(at(lmp, export_mw=awards_mw[-1:]))[0]
    assert outcome.export_mw == pytest.approx(awards_mw[-1], abs=1e-6)
    powers_mw = [*awards_mw[:-1], *outcome.power_mw]
    everyone = [*others, *(bid.curves[0] for bid in bids)]
    cost = sum(map(offered_usd_per_h, everyone, powers_mw))
    return cost, lmp, powers_mw, outcome.prices.energy[: len(bids)]


def cost_with(bids, period, lmp, d, extra_mw):
    """Return the DSO's net cost at the LMP, with some free power at device `d`."""
    curve = structs.replace(bids[d].curves[0], fixed_mw=bids[d].curves[0].fixed_mw + extra_mw)
    market = FeederMarket([*bids[:d], DeviceBid.of("d", (curve,)), *bids[d + 1 :]], [period], {}, 1)
    market.take(at(lmp))
    return market.solve().solution.objective


@example(200, "admittance")  # whose cost has a kink
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(METHODS))
def test_bidding_the_curve_equals_one_joint_clearing(seed, method):
    feeder, curves, others = random_case(np.random.default_rng(seed))
    bids, (period,) = surveyed(feeder, curves, feeder.nominal_load_mw, model=method, ac_check=False)
    joint = replace(period.twin, rules=replace(period.twin.rules, coordination="joint"))
    by_curve = cleared_with_iso(bids, [period], others)
    together = cleared_with_iso(bids, [replace(period, twin=joint)], others)
    # Offers drawn from a continuum leave no ties, so the dispatch and the LMP are unique.
    for ours, ideal in zip(by_curve[:3], together[:3], strict=True):
        assert ours == pytest.approx(ideal, abs=1e-3)
    # A D-LMP is not, where the cost has a kink. Both must then lie between its two slopes.
    for d in np.flatnonzero(np.abs(by_curve[3] - together[3]) > 1e-3):
        less, same, more = (cost_with(bids, period, by_curve[1], d, mw) for mw in (-1e-4, 0, 1e-4))
        for price in (by_curve[3][d], together[3][d]):
            assert (same - more) / 1e-4 - 0.01 <= price <= (less - same) / 1e-4 + 0.01
