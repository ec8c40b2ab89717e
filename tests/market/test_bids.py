import math

import numpy as np
import pytest

from gridbazaar.grid.battery import Battery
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


def test_merit_order_prices():
    units = [thermal("dear", 50, 40, min_mw=10), thermal("cheap", 100, 20)]
    assert merit_order_prices(units, np.array([-5.0, 100, 101, 999])).tolist() == [0, 20, 40, 40]
