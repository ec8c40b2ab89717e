"""Why the retail operator's prices, and its local auction's, are what they are."""

from typing import Any

from ...market.bids import CurveBid
from ...market.ledger import DAY_AHEAD, ENERGY, GRID_SERVICE, LOCAL, RETAIL
from ...market.retail.auction import OrderBook
from ...market.retail.rates import Tariffs
from ..wording import usd
from .explanation import Explanation, mw
from .placed import placed_bids
from .record import Record, Row
from .stakes import same_price

_DUST_MW = 1e-9


def explain_retail_price(answer: Explanation, record: Record, row: Row) -> None:
    name = record.publisher(row)
    rmo = record.settings(name)
    if row.product == GRID_SERVICE or rmo.signals == "single":
        _explain_chosen_price(answer, record, row, name)
    elif rmo.objective == "profit":
        answer.say(
            f"No bid sets it. {name} seeks profit and must keep the day's mean price, so it",
            "charges its cap in the hours of most forecast load, and nothing in those of least.",
        )
    else:
        answer.say(
            f"No bid sets it. {name} is neutral, so it is the hour's planned cost for each MWh of",
            "inelastic load: wholesale power with losses, and what is paid for grid services.",
            f"On a day with a saving, {rmo.subsidy_rate:.0%} of the hour's saving is added back",
            "to pay the subsidy. Where customers' own output nearly cancels their load, it is",
            "the wholesale price. The hour's own terms are not published.",
        )
    bus = record.settings(row.location).bus
    hour = {"market": RETAIL, "product": row.product, "location": row.location}
    prices = [own.price for own in record.rows("prices", **hour)]
    ahead = record.rows("prices", row.time, market=DAY_AHEAD, product=ENERGY, location=bus)
    answer.say(
        f"The day's prices go from {usd(min(prices))} to {usd(max(prices))}, with a mean of",
        f"{usd(sum(prices) / len(prices))}.",
        *(f"This hour's day_ahead price at bus {bus} is {usd(own.price)}." for own in ahead),
        f"Prosumers pay {usd(rmo.import_price)} and are paid {usd(rmo.export_price)} instead."
        if rmo.import_price is not None and row.product == ENERGY
        else "",
    )


def _explain_chosen_price(answer: Explanation, record: Record, row: Row, name: str) -> None:
    rmo = record.settings(name)
    awards = [
        award
        for award in record.rows("awards", row.time, market=RETAIL, product=GRID_SERVICE)
        if record.settings(award.agent).feeder == row.location
    ]
    if not awards:
        answer.say(f"No elastic customer joined {name} today, so no one's answer shaped it.")
        return
    is_capped = rmo.price_cap is not None and same_price(row.price, rmo.price_cap)
    answer.say(
        f"No one offer sets it. {name} chooses all the day's prices together, for the schedules",
        "that its elastic customers would answer with, so one hour's cause cannot be singled out.",
        "It is at the cap." * is_capped,
        f"In this hour it expects {mw(sum(award.power_mw for award in awards))} from them, net.",
    )
    moving = (award for award in awards if abs(award.power_mw) > _DUST_MW)
    answer.show("schedules", ({"agent": a.agent, "power_mw": a.power_mw} for a in moving))


def local_orders(record: Record, operator: str) -> list[dict[str, Any]]:
    """Return the auction's orders, each with what it trades if no feeder limit cuts it."""
    rmo = record.settings(operator)
    low, high = rmo.export_price, rmo.import_price
    placed = [p for p in placed_bids(record, LOCAL) if p.operator == operator]
    curves = {p.owner: p.bid.curves[0] for p in placed if isinstance(p.bid, CurveBid)}
    book = OrderBook(list(curves.values()), Tariffs(high, low))
    prices = [
        price
        for curve in curves.values()
        for price in (
            low if curve.fixed_mw > 0 else high,
            *(max(step.price, low) for step in curve.supply),
            *(min(step.price, high) for step in curve.demand),
        )
    ]
    columns = (book.owners, book.signs, book.is_step, book.sizes_mw, book.match(book.sizes_mw))
    return [
        {
            "agent": list(curves)[owner],
            "side": "supply" if sign > 0 else "demand",
            "order": "step" if is_step else "self-schedule, at the tariff",
            "power_mw": size_mw,
            "price": price,
            "accepted_mw": fill_mw,
        }
        for price, owner, sign, is_step, size_mw, fill_mw in zip(
            prices, *(column.tolist() for column in columns), strict=True
        )
        if size_mw > _DUST_MW
    ]


def trade_cut(record: Record, operator: str) -> str | None:
    events = (
        event for event in record.events(record.time_s, "trade_cut") if event.agent == operator
    )
    return next((f"{operator} cut the trades by {event.detail}." for event in events), None)


def explain_local_price(answer: Explanation, record: Record, row: Row) -> None:
    operator = record.publisher(row)
    traded = [order for order in local_orders(record, operator) if order["accepted_mw"] > 1e-12]
    sells, buys = ([o for o in traded if o["side"] == side] for side in ("supply", "demand"))
    ask, bid = max(o["price"] for o in sells), min(o["price"] for o in buys)
    cut = trade_cut(record, operator) or ""
    if not same_price((ask + bid) / 2, row.price):
        answer.say(
            "It is midway between the dearest offer and the cheapest bid that trade.",
            cut,
            f"Uncut, it would be {usd((ask + bid) / 2)}. Which orders were left is not published.",
        )
        return
    last = [o for o in sells if o["price"] == ask] + [o for o in buys if o["price"] == bid]
    answer.say(
        f"It is midway between the dearest offer that trades, at {usd(ask)}, and the cheapest bid,",
        f"at {usd(bid)}.",
        f"{cut} Before that, these were:" if cut else "These are:",
    )
    answer.show("margin", last)
