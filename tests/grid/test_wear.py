from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from gridbazaar.grid.battery import Battery
from gridbazaar.grid.rainflow import Rainflow
from gridbazaar.grid.wear import WearMeter, WearModel

PAPER = WearModel(200, 200_000)
traces = st.lists(st.integers(0, 9), min_size=3, max_size=60).filter(lambda t: len(set(t)) > 1)


def counted(*parts):
    counter, cycles = Rainflow(), Counter()
    for part in parts:
        cycles.update(counter.add(part))
    for depth in counter.open_ranges():
        cycles[depth] += 0.5
    return dict(cycles)


def test_the_example_of_astm_e1049():
    assert counted([-2, 1, -3, 5, -1, 3, -4, 4, -2]) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@given(traces, st.data())
def test_any_split_of_a_trace_with_rests_counts_as_the_rainflow_package_counts_the_whole(
    trace, data
):
    cuts = sorted(data.draw(st.lists(st.integers(0, len(trace)), max_size=6)))
    assert counted(*np.split(np.array(trace), cuts)) == dict(rainflow.count_cycles(trace))


@pytest.mark.parametrize("seed", range(5))
def test_streamed_wear_equals_the_packages_on_long_random_walks_and_never_falls(seed):
    trace = 100 + np.cumsum(np.random.default_rng(seed).normal(0, 1, 5000))
    meter = WearMeter()
    costs_usd = [meter.add(PAPER, part)[0] for part in np.split(trace, 100)]
    assert sum(costs_usd) == pytest.approx(
        sum(n * PAPER.cycle_usd(d) for d, n in rainflow.count_cycles(trace))
    )
    assert min(costs_usd) >= 0
    assert len(meter.counter.reversals) < 40  # so the past is not kept, let alone counted again


def test_the_papers_cost_curve_follows_from_cost_and_life():
    assert PAPER.cycle_usd(100) / 200 == pytest.approx(52.4 * 0.5**2.03, rel=1e-3)
    assert PAPER.life_used([160] * 6000) == pytest.approx(1)
    assert PAPER.capacity_share(0.5) == pytest.approx(0.9)
    assert PAPER.segment_prices(16)[:8].sum() * 12.5 == pytest.approx(PAPER.cycle_usd(100))
    assert PAPER.repeated_usd(np.array([90.0, 20, 180, 90])) == pytest.approx(PAPER.cycle_usd(160))


@given(st.floats(2, 10), st.lists(st.floats(-9, 9), min_size=1, max_size=30), st.floats(0.5, 1))
def test_a_battery_follows_set_points_exactly_unless_it_is_at_a_limit(
    soc_mwh, wanted_mw, efficiency
):
    power_mw, trace_mwh = Battery(5, 2, 10, efficiency).follow(soc_mwh, np.array(wanted_mw), 0.25)
    gained_mwh = -0.25 * np.where(power_mw > 0, power_mw / efficiency, power_mw * efficiency)
    assert trace_mwh == pytest.approx(soc_mwh + np.cumsum(gained_mwh))
    assert np.abs(power_mw).max() <= 5 and trace_mwh.min() >= 2 and trace_mwh.max() <= 10
    at_a_limit = (np.abs(power_mw) == 5) | (np.abs(np.abs(trace_mwh - 6) - 4) < 1e-9)
    assert ((power_mw == wanted_mw) | at_a_limit).all()
