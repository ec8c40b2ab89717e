import pytest

from gridbazaar.market.ledger import Book, net_receipts_usd
from gridbazaar.market.records import Award, Reading
from gridbazaar.market.settlement import UnitAccount, settle_make_whole, settle_real_time


@pytest.mark.parametrize(
    ("energy_mwh", "price", "payer", "entered_mwh"),
    [(2, 30, "iso", 2), (-2, 30, "x", 2), (2, -30, "x", -2), (-2, -30, "iso", -2)],
)
def test_money_flows_the_right_way_for_every_sign(energy_mwh, price, payer, entered_mwh):
    book = Book(0, "real_time", "iso")
    book.buy("x", energy_mwh, price)
    (entry,) = book.entries
    assert (entry.payer, entry.energy_mwh, entry.amount_usd) == (payer, entered_mwh, 60)
    assert net_receipts_usd(book.entries, "x") == energy_mwh * price


def test_only_deviations_settle_in_real_time_and_an_award_without_a_meter_is_bought_back():
    book = Book(0, "real_time", "iso")
    awards = [
        Award(0, "day_ahead", "energy", agent, "r", "b", 10) for agent in ("metered", "absent")
    ]
    settle_real_time(
        book, awards, [Reading("metered", "r", "b", 14)], [], {"energy": {"b": 50}}, 0.25
    )
    assert [net_receipts_usd(book.entries, agent) for agent in ("metered", "absent")] == [50, -125]


@pytest.mark.parametrize(
    ("cost_usd", "revenue_usd", "owed"),
    [
        ((100, 100), (70, 0), (30, 0)),
        ((100, 180), (130, 20), (0, 30)),
        ((0, 50), (0, 80), (0, 0)),
    ],
)
def test_make_whole_covers_a_loss_once(cost_usd, revenue_usd, owed):
    markets = ("day_ahead", "real_time")
    account = UnitAccount(
        *(dict(zip(markets, usd, strict=True)) for usd in (cost_usd, revenue_usd))
    )
    assert tuple(map(account.make_whole_usd, markets)) == owed


def test_make_whole_is_charged_to_load_pro_rata():
    book = Book(0, "day_ahead", "iso")
    settle_make_whole(book, {("g", "unit"): 90}, {"a": 10, "b": 20})
    assert [net_receipts_usd(book.entries, party) for party in ("g", "a", "b", "iso")] == [
        90,
        -30,
        -60,
        0,
    ]
