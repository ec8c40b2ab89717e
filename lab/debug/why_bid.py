"""Why a bid was accepted, or was not."""

from collections.abc import Iterator

from ...core.errors import InputError, suggest
from ...core.time import HOUR_S
from ...market.bids import StorageOffer, UnitOffer
from ...market.distribution.offers import DeviceBid
from ...market.ledger import DAY_AHEAD, ENERGY, GRID_SERVICE, LOCAL, REAL_TIME, RETAIL
from ...market.services import CAPACITY_OF, MILEAGE_OF, RAISING
from ..timeline import Timeline
from ..wording import usd
from .explanation import Explanation, amount, listed, mw
from .placed import rejections
from .record import Record
from .stakes import CUT, DEMAND, DOWN, SHED, TOLERANCE_MW, UP, Clearing, Stake, same_price
from .why_retail import local_orders, trade_cut
from .words import MARKETS, Words

_UNKNOWN = "What holds it there cannot be singled out from the published bids, awards and limits."


def why_bid(timeline: Timeline, words: Words) -> Explanation:
    if len(words.names) not in (1, 2):
        raise InputError("Name the resource, or its agent, as in: why bid bess")
    record, names = Record.latest(timeline, words.time_s, "awards"), set(words.names)
    when, known = record.calendar.describe(record.time_s), []
    if not words.market and record.is_still_to_clear(words.time_s):
        raise InputError(
            f"The interval at {when} has not been cleared yet. Step past it, or add day_ahead."
        )
    for market in [words.market] if words.market else MARKETS:
        if market == RETAIL:
            if answer := _explain_schedule(record, words.names[0]):
                return answer
            continue
        if market != LOCAL and not record.table("prices", record.start_s(market), market=market):
            continue
        clearing = Clearing(record, market)
        known += [stake.resource for stake in clearing.stakes]
        if stakes := [s for s in clearing.stakes if names <= {s.owner, s.resource}]:
            return _explain_all(stakes, words.names[0])
        if answer := _explain_withheld(record, market, names):
            return answer
    hint = suggest(words.names[-1], dict.fromkeys(known)) if known else "None has been cleared."
    raise InputError(f"'{' '.join(words.names)}' has no cleared bid at {when}. {hint}")


def _explain_all(stakes: list[Stake], name: str) -> Explanation:
    if len(stakes) == 1:
        return _explain(stakes[0])
    clearing, time_s = stakes[0].clearing, stakes[0].clearing.time_s
    answer = Explanation(
        f"{name} has {len(stakes)} {clearing.market} bids at "
        f"{clearing.record.calendar.describe(time_s)}. Name one, with its agent if need be."
    )
    columns = ("agent", "resource", "award_mw", "price")
    rows = ((s.owner, s.resource, s.power_mw(time_s), s.price(time_s)) for s in stakes)
    answer.show("bids", (dict(zip(columns, row, strict=True)) for row in rows))
    return answer


def _explain_withheld(record: Record, market: str, names: set[str]) -> Explanation | None:
    """An agent keeps back a bid of its strategy's that is invalid."""
    for agent, resource, reason, _ in rejections(record, market):
        if names <= {agent, resource}:
            return Explanation(f"The bid of {resource} never reached the market: {reason}.")
    return None


def _explain_schedule(record: Record, name: str) -> Explanation | None:
    time_s = record.start_s(RETAIL)
    if getattr(record.settings(name), "kind", "") != "customer":
        return None
    answer = Explanation(f"{name} makes no bid. It answers its operator's published prices.")
    own = record.rows("awards", time_s, market=RETAIL, product=GRID_SERVICE, agent=name)
    key = {"market": RETAIL, "product": GRID_SERVICE, "location": record.settings(name).feeder}
    for award, price in zip(own, record.rows("prices", time_s, **key), strict=False):
        answer.say(
            f"At {record.clock(time_s)}, with grid service at {usd(price.price)}/MWh, its",
            f"suggested schedule is {mw(award.power_mw)}.",
        )
    answer.say("It has no device enrolled for grid service today." * (not own))
    return answer


def _explain(stake: Stake) -> Explanation:
    clearing, time_s = stake.clearing, stake.clearing.time_s
    who = stake.resource + f" ({stake.owner})" * (stake.owner != stake.resource)
    when = f"{clearing.market} market, {clearing.record.calendar.describe(time_s)}"
    if stake.placed.rejection:
        return Explanation(f"The bid of {who} was refused in the {when}: {stake.placed.rejection}.")
    answer = Explanation(f"{who} is awarded {mw(stake.power_mw(time_s))} in the {when}.")
    answer.say("The ISO's rule changed its bid to what follows." * stake.placed.is_screened)
    if stake.placed.is_unclear:
        answer.say("The ISO's rule changed a bid of this name, and whose it was is not published.")
    elif clearing.market == LOCAL:
        _explain_local(answer, stake)
    elif (price := stake.price(time_s)) is None or stake.award(time_s) is None:
        answer.say(f"{stake.placed.operator} did not take this bid into its market.")
    else:
        _explain_energy(answer, stake, price)
        answer.show("services", _service_rows(stake))
    return answer


def _explain_energy(answer: Explanation, stake: Stake, price: float) -> None:
    time_s, bid = stake.clearing.time_s, stake.bid
    award_mw, fixed_mw = stake.power_mw(time_s), stake.curve(time_s).fixed_mw
    at_price = f"The price at {stake.location(time_s)} is {usd(price)}/MWh."
    if isinstance(bid, StorageOffer):
        answer.say(
            at_price,
            "The ISO schedules it for the least cost of all hours together, within its charge",
            f"limits, at {usd(bid.discharge_price)} for each MWh discharged. No one hour decides.",
        )
        return
    if isinstance(bid, UnitOffer) and not stake.is_on(time_s):
        answer.say(at_price, *_why_off(stake, bid, price))
        return
    fixed = f"It self-schedules {mw(fixed_mw)}, whatever the price."
    if isinstance(bid, UnitOffer):
        fixed = f"It is committed, so its minimum of {mw(fixed_mw)} runs whatever the price."
    answer.say(at_price, fixed * (fixed_mw != 0))
    answer.show("steps", _step_rows(stake, price))
    rungs = stake.rungs(time_s)
    first_mw = rungs[0].from_mw if rungs else fixed_mw
    tied = [rung for rung in rungs if same_price(rung.price, price)]
    least_mw = max([first_mw, *(r.to_mw for r in rungs if r.price < price and r not in tied)])
    most_mw = max([least_mw, *(rung.to_mw for rung in tied)])
    if getattr(bid, "model", None):
        answer.say("Its steps only give room: the model that it bid sets its award.")
    elif least_mw - TOLERANCE_MW <= award_mw <= most_mw + TOLERANCE_MW:
        answer.say(
            "That is what its bid asks for at this price.",
            "A step at just the price is marginal, and gets what the market still needs."
            * bool(tied),
        )
    else:
        way, wanted_mw = (UP, least_mw) if award_mw < least_mw else (DOWN, most_mw)
        reasons = [f"It {reason}." for reason in _holds(stake, way)]
        reasons = reasons or [_UNKNOWN, *_dso_circumstances(stake)]
        answer.say(f"On price alone it would have {mw(wanted_mw)}.", *reasons)


def _step_rows(stake: Stake, price: float) -> Iterator[dict[str, object]]:
    time_s = stake.clearing.time_s
    for rung in stake.rungs(time_s):
        accepted_mw = rung.accepted_mw(stake.power_mw(time_s))
        if rung.side in (SHED, CUT) and accepted_mw < TOLERANCE_MW:
            continue
        is_wanted = (rung.price > price) == (rung.side in (DEMAND, CUT))
        standing = "in the money" if is_wanted else "out of the money"
        yield {
            "side": rung.side,
            "power_mw": rung.to_mw - rung.from_mw,
            "price": rung.price,
            "accepted_mw": accepted_mw,
            "standing": "marginal" if same_price(rung.price, price) else standing,
        }


def _holds(stake: Stake, way: int) -> Iterator[str]:
    """Yield each limit that is seen to be met, on the side that the price pulls towards."""
    time_s, bid = stake.clearing.time_s, stake.bid
    yield from stake.ramp_limits(time_s, way)
    if (held := stake.held_mw(time_s, way)) and stake.is_out_of_room(time_s, way):
        yield f"keeps room for {listed(f'{mw(own)} of {p}' for p, own in held.items())}"
    if isinstance(bid, UnitOffer) and stake.clearing.market == REAL_TIME and way == UP:
        yield from _stopping(stake, bid)
    if isinstance(bid, DeviceBid) and (store := bid.store):
        yield (
            f"is a store, which the DSO plans within {amount(store.min_mwh)} to "
            f"{amount(store.max_mwh)} MWh and its targets, from {amount(store.soc_mwh)} MWh, so "
            "one period's price need not decide"
        )


def _stopping(stake: Stake, offer: UnitOffer) -> Iterator[str]:
    """The ISO holds a unit down so that it can reach the stop that was scheduled day ahead."""
    record, time_s, limits = stake.clearing.record, stake.clearing.time_s, offer.limits
    ahead = record.rows("awards", market=DAY_AHEAD, product=ENERGY, resource=offer.resource)
    off_s = [row.time for row in ahead if row.committed is False and row.time + HOUR_S > time_s]
    if not (off_s and stake.is_on(time_s - stake.clearing.period_s)):
        return
    period_h, spare_h = record.calendar.interval_h, (off_s[0] - time_s) / HOUR_S
    spare_h = max(spare_h - period_h, 0.0)
    ceiling_mw = limits.last_period_mw(period_h) + (spare_h and spare_h * limits.ramp_down_mw_per_h)
    is_at_ceiling = abs(stake.power_mw(time_s) - ceiling_mw) < TOLERANCE_MW
    if is_at_ceiling or (stake.power_mw(time_s) > ceiling_mw and stake.ramp_limits(time_s, DOWN)):
        when = "now" if off_s[0] <= time_s else f"from {record.clock(off_s[0])}"
        yield f"is off {when} in the day-ahead commitment, and is held down so that it can stop"


def _why_off(stake: Stake, offer: UnitOffer, price: float) -> Iterator[str]:
    record, limits, costs = stake.clearing.record, offer.limits, offer.costs
    if offer.resource in record.outages(stake.clearing.market)[0]:
        yield "The unit is out of service."
        return
    yield "The unit is not committed, so none of its steps can be taken."
    above_mw = sum(step.power_mw for step in costs.steps if step.price < price)
    gain = price * (limits.min_mw + above_mw) - costs.running_usd_per_h(above_mw)
    start = f", before a start at {usd(costs.starts[0].cost_usd)} or more" if costs.starts else ""
    yield (
        f"Its best output at this price, {mw(limits.min_mw + above_mw)}, would "
        f"{'earn' if gain > 0 else 'lose'} {usd(abs(gain))} an hour as offered{start}."
    )
    key = {"market": DAY_AHEAD, "product": ENERGY, "resource": offer.resource}
    ahead = record.rows("awards", record.start_s(DAY_AHEAD), **key)
    if stake.clearing.market == REAL_TIME and not limits.fast_start and ahead:
        if not ahead[0].committed:
            yield "It was left off day ahead, and it is too slow to be started in real time."
            return
        yield "It was committed day ahead for this hour."
    if gain > 0:
        yield (
            "Commitment weighs starts, minimum times and all other units together, and prices do "
            "not show that, so no one reason can be singled out."
        )


def _dso_circumstances(stake: Stake) -> Iterator[str]:
    clearing = stake.clearing
    time_s = clearing.times_s[0]
    upstream = DAY_AHEAD if clearing.is_day_ahead else REAL_TIME
    kinds = ("award_not_delivered", "dispatch_breaks_limits", "feeder_model_failed")
    if clearing.market in (DAY_AHEAD, REAL_TIME):
        return
    yield (
        f"{stake.placed.operator} dispatches to meet its award from the ISO and to pass its AC "
        "check, and its prices show neither."
    )
    for event in clearing.record.events(time_s, *kinds):
        if event.agent == stake.placed.operator and event.detail.startswith(upstream):
            yield f"{event.agent} reported {event.kind}, {event.detail}."


def _service_rows(stake: Stake) -> Iterator[dict[str, object]]:
    time_s = stake.clearing.time_s
    for product, offer in stake.services(time_s).items() if stake.is_on(time_s) else ():
        if (price := stake.price(time_s, product)) is None:
            continue
        award_mw = stake.power_mw(time_s, product)
        standing = "in the money" if offer.price < price else "out of the money"
        standing = "marginal" if same_price(offer.price, price) else standing
        if product in CAPACITY_OF or product in MILEAGE_OF:
            standing += f", and clears with its {(CAPACITY_OF | MILEAGE_OF)[product]}"
        way = UP if product in RAISING else DOWN
        is_short = award_mw < offer.power_mw - TOLERANCE_MW and offer.price < price
        if is_short and product not in CAPACITY_OF and stake.is_out_of_room(time_s, way):
            standing += "; its other awards leave no more room"
        yield {
            "product": product,
            "power_mw": offer.power_mw,
            "price": offer.price,
            "market_price": price,
            "accepted_mw": award_mw,
            "standing": standing,
        }


def _explain_local(answer: Explanation, stake: Stake) -> None:
    record, operator = stake.clearing.record, stake.placed.operator
    if not record.settings(operator).local_trading:
        answer.say(f"{operator} holds no auction: `local_trading` is off.")
        return
    orders = local_orders(record, operator)
    for side, best, word in (("supply", max, "dearest offer"), ("demand", min, "cheapest bid")):
        traded = [o["price"] for o in orders if o["side"] == side and o["accepted_mw"] > 1e-12]
        if traded and any(o["side"] == side and o["agent"] == stake.owner for o in orders):
            answer.say(
                f"The {word} that trades is at {usd(best(traded))}, and ties share pro rata."
            )
    if not any(order["accepted_mw"] > 1e-12 for order in orders):
        answer.say("No offer is as low as any bid, so nothing trades.")
    answer.show("steps", (order for order in orders if order["agent"] == stake.owner))
    if cut := trade_cut(record, operator):
        answer.say(cut, "The table shows the orders before that.")
