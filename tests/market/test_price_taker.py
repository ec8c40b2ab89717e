import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridbazaar.grid.battery import Battery
from gridbazaar.grid.wear import WearModel
from gridbazaar.market.bidding.price_taker import plan_price_taker
from gridbazaar.market.bidding.sites import Site, mileage_terms
from gridbazaar.market.regulation import Deployment


def plan(battery, soc_mwh, energy, site=None, **prices):
    prices = {
        product: np.array(values, float) for product, values in {"energy": energy, **prices}.items()
    }
    return plan_price_taker(Site("b", "hub", battery, soc_mwh, **(site or {})), prices)


def test_arbitrage_by_hand():
    assert plan(Battery(10, 0, 8, 0.8), 0, [10, 12, 50]).awards_mw["energy"] == pytest.approx(
        [-10, 0, 6.4]
    )


def test_at_negative_prices_it_cycles_rather_than_charging_and_discharging_at_once():
    assert plan(Battery(10, 0, 8, 0.8), 8, [-50, -50]).awards_mw["energy"] == pytest.approx(
        [6.4, -10]
    )


@given(st.lists(st.integers(-20, 60), min_size=5, max_size=5), st.integers(0, 2))
def test_arbitrage_equals_brute_force_for_a_lossless_battery(prices, soc_mwh):
    plans = np.array(list(itertools.product([-1, 0, 1], repeat=5)))
    charges = soc_mwh - plans.cumsum(axis=1)
    best = (plans[((charges >= 0) & (charges <= 2)).all(axis=1)] @ prices).max()
    assert plan(Battery(1, 0, 2, 1), soc_mwh, prices).profit_usd == pytest.approx(best)


def test_it_cycles_only_as_deep_as_the_spread_pays_for():
    wear = WearModel(100, 60_000, cycle_life=1000, cycle_life_depth=1, exponent=2)  # 0.6 x depth²
    result = plan(Battery(100, 0, 100, 1), 0, [10, 58], {"wear": wear, "wear_segments": 10})
    assert result.awards_mw["energy"] == pytest.approx([-40, 40])  # 1.2 x 40 = 58 - 10
    assert result.wear_usd.sum() == pytest.approx(0.6 * 40**2)


@given(st.integers(0, 10**6))
def test_sixteen_segments_give_exact_wear_plus_no_more_than_their_chords_error(seed):
    wear, rng = WearModel(200, 200_000), np.random.default_rng(seed)
    site = {"wear": wear, "final_soc_mwh": 90}
    result = plan(Battery(50, 20, 180, 0.95), 90, rng.uniform(-50, 250, 24), site)
    exact_usd = wear.repeated_usd(np.append(90, result.soc_mwh))
    depths_mwh = np.linspace(0, 200, 1601)
    edges_mwh = depths_mwh[::100]
    chords_usd = np.interp(depths_mwh, edges_mwh, [wear.cycle_usd(d) for d in edges_mwh])
    worst_usd = (chords_usd - [wear.cycle_usd(d) for d in depths_mwh]).max()
    cycles = np.count_nonzero(np.diff(np.sign(np.diff(result.soc_mwh).round(6)))) / 2 + 1
    assert exact_usd > 1000
    assert -1e-6 <= result.wear_usd.sum() - exact_usd <= cycles * worst_usd


def test_reserve_needs_the_energy_to_back_it_and_shares_the_rating_with_energy():
    site = {"services": ("reserve",)}
    assert plan(Battery(10, 1, 20, 0.8), 6, [0], site, reserve=[5]).awards_mw[
        "reserve"
    ] == pytest.approx([4])
    full = plan(Battery(10, 0, 99, 1), 50, [30, 30], site, reserve=[31, 29])
    assert (full.awards_mw["energy"][1], full.awards_mw["reserve"][1]) == pytest.approx((10, 0))
    assert full.awards_mw["reserve"][0] == pytest.approx(20)  # it can also stop charging


def test_mileage_terms_of_a_square_wave_by_hand():
    signal = np.array([-1.0, *[1.0] * 90, *[-1.0] * 90])  # half an hour up, half an hour down
    wear = WearModel(100, 1000, cycle_life=1, cycle_life_depth=1, exponent=2)
    site = Site("b", "hub", Battery(10, 0, 100, 0.8), 50, wear=wear)
    terms = mileage_terms(Deployment.of("regulation", signal, 10, 20), 1.0, site)
    assert (terms.most_mw, terms.energy_mw) == pytest.approx((20, 0))  # the step of 20 MW counts
    assert terms.drain_mw == pytest.approx(0.5 * (1 / 0.8 - 0.8) / 2)
    assert terms.dip_mwh == pytest.approx(0.5 * (0.5 / 0.8 - terms.drain_mw))
    assert terms.wear_usd_per_h == pytest.approx(wear.cycle_usd(10 * terms.dip_mwh) / 10)
