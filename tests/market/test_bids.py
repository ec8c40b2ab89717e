import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridbazaar.grid.battery import Battery
from gridbazaar.market.aggregation import combine, share_out
from gridbazaar.market.bids import Curve, CurveBid, Step, StorageOffer, bid_fault, curve_fault
from gridbazaar.market.wholesale.merit_order import merit_order_prices
from support import thermal


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        (Curve(math.nan), "not a usable number"),
        (Curve(supply=(Step(-1, 5),)), "negative"),
        (Curve(supply=(Step(1, math.nan),)), "not a usable number"),
        (Curve(supply=(Step(1, 9), Step(1, 5))), "out of order"),
        (Curve(demand=(Step(1, 5), Step(1, 9))), "out of order"),
        (Curve(supply=(Step(1, 5),), demand=(Step(1, 9),)), "out of order"),
        (Curve(supply=(Step(1, 101),)), "outside the limits"),
    ],
)
def test_an_invalid_curve_gets_its_reason(curve, cause):
    assert cause in curve_fault(curve, -100, 100)


def test_other_invalid_bids_get_theirs():
    assert "2 periods" in bid_fault(CurveBid("r", "b", (Curve(),)), 2, -9, 9)
    assert "outside the limits" in bid_fault(thermal("g", 10, 50), 1, -9, 9)
    assert "state of charge" in bid_fault(StorageOffer("s", "b", Battery(1, 0, 4, 1), 5), 1, -9, 9)
    assert bid_fault(thermal("g", 10, 5), 1, -9, 9) is None


@st.composite
def curves(draw):
    prices = sorted(draw(st.lists(st.integers(0, 6), max_size=4)))
    steps = [Step(draw(st.integers(0, 9)), price) for price in prices]
    split = draw(st.integers(0, len(steps)))
    return Curve(draw(st.integers(-9, 9)), tuple(steps[split:]), tuple(steps[:split][::-1]))


def injection_at(curve, price):
    sold = sum(step.power_mw for step in curve.supply if step.price < price)
    return curve.fixed_mw + sold - sum(step.power_mw for step in curve.demand if step.price > price)


@given(st.lists(curves(), min_size=1, max_size=4), st.integers(-1, 6))
def test_a_combined_curve_acts_as_its_parts_and_its_award_goes_back_to_them(parts, whole_price):
    price, combined = whole_price + 0.5, combine(parts)
    own_mw = [injection_at(part, price) for part in parts]
    assert curve_fault(combined) is None
    assert injection_at(combined, price) == pytest.approx(sum(own_mw))
    assert share_out(parts, sum(own_mw)) == pytest.approx(own_mw)


def test_a_partial_award_is_shared_pro_rata_and_a_short_one_cuts_withdrawals():
    assert share_out([Curve(supply=(Step(n, 5),)) for n in (1, 3)], 2) == pytest.approx([0.5, 1.5])
    assert share_out([Curve(-6), Curve(-2), Curve(1)], -3) == pytest.approx([-3, -1, 1])
    assert share_out([Curve(-6), Curve(-2, (Step(2, 9),))], -3) == pytest.approx([-3, 0])
    assert share_out([Curve(-2), Curve(6), Curve(2)], 2) == pytest.approx([-2, 3, 1])


def test_merit_order_prices():
    units = [thermal("dear", 50, 40, min_mw=10), thermal("cheap", 100, 20)]
    assert merit_order_prices(units, np.array([-5.0, 100, 101, 999])).tolist() == [0, 20, 40, 40]
