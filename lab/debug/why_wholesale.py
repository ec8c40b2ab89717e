"""Why a price of the ISO's is what it is: the marginal offers, and the lines that bind."""

from typing import Any

import numpy as np

from ...market.bids import StorageOffer
from ...market.ledger import DAY_AHEAD, ENERGY, REAL_TIME
from ...market.services import CAPACITY_OF, MILEAGE_OF
from ..wording import usd
from .explanation import Explanation, listed, mw
from .margin import Margin, find_margin
from .record import Record, Row
from .stakes import DOWN, TOLERANCE_MW, UP, Clearing


def explain_wholesale_price(answer: Explanation, record: Record, row: Row) -> None:
    clearing = Clearing(record, row.market)
    if row.product != ENERGY:
        key = {"market": row.market, "product": row.product, "location": row.location}
        (need,) = record.rows("services", row.time, **key)
        short = f", and {mw(need.shortage_mw)} is missing" * (need.shortage_mw > TOLERANCE_MW)
        answer.say(f"The ISO needs {mw(need.required_mw)} and has {mw(need.awarded_mw)}{short}.")
    if margin := find_margin(clearing, {(row.product, row.location): 1.0}):
        wanted = f"load at {row.location}" if row.product == ENERGY else row.product
        _describe_margin(answer, clearing, wanted, margin)
    elif not _describe_joint_margin(answer, clearing, row):
        _admit_no_margin(answer, clearing, row)
    if row.product == ENERGY:
        _describe_lines(answer, record, row)
    units, lines = record.outages(row.market)
    screened = [stake.resource for stake in clearing.stakes if stake.placed.is_screened]
    answer.say(
        f"Out of service: {listed(sorted(units | lines))}." * bool(units | lines),
        f"The ISO's rule changed the bids of {listed(screened)}." * bool(screened),
    )
    if row.market == REAL_TIME:
        key = {"market": DAY_AHEAD, "product": row.product, "location": row.location}
        for ahead in record.rows("prices", record.start_s(DAY_AHEAD), **key):
            answer.say(f"Day ahead, this hour's price was {usd(ahead.price)}.")


def _describe_joint_margin(answer: Explanation, clearing: Clearing, row: Row) -> bool:
    """Where regulation's mileage has no room of its own, only the sum of their prices is set."""
    capacity = CAPACITY_OF.get(row.product, row.product)
    if capacity not in MILEAGE_OF:
        return False
    needs = {n.product: n for n in clearing.record.rows("services", row.time, market=row.market)}
    pair = (needs[capacity], needs[MILEAGE_OF[capacity]])
    ratio = pair[1].awarded_mw / max(pair[0].awarded_mw, TOLERANCE_MW)
    wanted_mw = {(n.product, n.location): mw for n, mw in zip(pair, (1.0, ratio), strict=True)}
    if (margin := find_margin(clearing, wanted_mw)) is None:
        return False
    total = sum(own * clearing.prices[row.time, *key] for key, own in wanted_mw.items())
    answer.say(
        f"No offer sets it alone. Each MW of {capacity} comes with {mw(ratio)} of mileage, and",
        f"offers set only the price of the two together, {usd(total)}.",
    )
    _describe_margin(answer, clearing, f"{capacity}, with its mileage,", margin)
    return True


def _describe_margin(answer: Explanation, clearing: Clearing, wanted: str, margin: Margin) -> None:
    if not margin.moves:
        answer.say("The requirement does not bind, so one more MW of it costs nothing.")
        return
    rows: dict[tuple[object, ...], dict[str, Any]] = {}
    for move, size in margin.moves:
        for number, leg in enumerate(move.legs):
            own = rows.setdefault(
                (move.owner, move.resource, *leg[:3], leg.price),
                {
                    "resource": move.resource,
                    "agent": move.owner,
                    "time": clearing.record.clock(leg.time_s),
                    "product": leg.product,
                    "location": leg.location,
                    "change_mw": 0.0,
                    "price": leg.price,
                    "usd_per_h": 0.0,
                    "note": "" if number else move.note,
                },
            )
            own["change_mw"] += size * leg.power_mw
            own["usd_per_h"] += size * leg.power_mw * leg.price
    answer.say(
        f"It is set by {listed(move.resource for move, _ in margin.moves)}.",
        f"One more MW of {wanted} would be met like this:"
        if margin.way == UP
        else f"It is the price of the last MW: one MW less of {wanted} would change this:",
    )
    answer.show("margin", (own for own in rows.values() if abs(own["change_mw"]) > 1e-7))
    if margin.tied:
        answer.say(f"Also marginal at the same price: {listed(m.resource for m in margin.tied)}.")


def _admit_no_margin(answer: Explanation, clearing: Clearing, row: Row) -> None:
    answer.say(
        "No offer can be singled out as setting it: the published bids, awards and limits hold no",
        "mix of marginal offers that costs this price.",
        "The market also weighed look-ahead hours, whose awards are not published."
        * (clearing.is_day_ahead and clearing.record.opening.hours > len(clearing.times_s)),
        *(
            f"{stake.owner} bid a whole model, whose limits the ISO does not publish."
            for stake in clearing.stakes
            if getattr(stake.bid, "model", None)
        ),
        *(
            f"The ISO schedules {stake.resource}, whose services also tie up stored energy, and "
            "that is not traced here."
            for stake in clearing.stakes
            if isinstance(stake.bid, StorageOffer) and stake.bid.services
        ),
    )
    if row.product != ENERGY:
        return
    free = [
        (way * (rung.price - price), way, stake, rung)
        for stake in clearing.stakes
        if stake.is_on(row.time) and (price := stake.price(row.time)) is not None
        for way in (UP, DOWN)
        if (rung := stake.next_rung(row.time, way)) and not stake.ramp_limits(row.time, way)
    ]
    nearest = [
        f"{stake.resource} at {usd(rung.price)} ({'not ' * (way == UP)}taken)"
        for way in (DOWN, UP)
        for _, _, stake, rung in sorted(
            (own for own in free if own[1] == way and own[0] >= 0), key=lambda own: own[0]
        )[:1]
    ]
    if nearest:
        answer.say(f"The steps nearest to the price at their own bus: {listed(nearest)}.")


def _describe_lines(answer: Explanation, record: Record, row: Row) -> None:
    network = record.network(row.market)
    if not (full := record.rows("congestion", row.time, market=row.market)):
        answer.say("No line limit binds." * bool(network.lines or network.links))
        return
    bus, numbers = network.index[row.location], {n.name: i for i, n in enumerate(network.lines)}
    lines = []
    for line in full:
        own = np.array([numbers[line.line]] if line.line in numbers else [], dtype=int)
        factor = float(network.shift_factors(own)[:, bus].sum())
        figures = {
            key: getattr(line, key) for key in ("line", "flow_mw", "limit_mw", "shadow_price")
        }
        lines.append(figures | {"adds_to_price": -line.shadow_price * factor + 0.0})
    answer.say(
        f"Of the price, {usd(row.energy_component)} is energy, as at the reference bus "
        f"{network.buses[network.reference[bus]]}, and {usd(row.congestion_component)} is",
        "congestion, from this full line:" if len(full) == 1 else "congestion, from full lines:",
    )
    answer.show("limits", sorted(lines, key=lambda line: -abs(line["adds_to_price"])))
