"""Why a payment was made: the award, the meter reading and the price behind it."""

from dataclasses import dataclass

from ...agents.load_serving import load_resource
from ...core.errors import InputError, suggest
from ...core.time import HOUR_S
from ...market import ledger
from ...market.bids import UnitOffer
from ...market.ledger import DAY_AHEAD, ENERGY, LOCAL, REAL_TIME, RETAIL
from ..timeline import Timeline
from ..wording import usd
from .explanation import Explanation, amount, mw
from .placed import placed_bids
from .record import Record, Row
from .words import DAILY_PRODUCTS, DAY_AHEAD_MARKETS, Words

_AHEAD_OF = {REAL_TIME: DAY_AHEAD, ledger.DISTRIBUTION_REAL_TIME: ledger.DISTRIBUTION_DAY_AHEAD}
_MOST_IN_WORDS = 8
_RULES = {
    ledger.MAKE_WHOLE: "It is a share, by MWh of load, of the day's make-whole payments.",
    ledger.SURPLUS: "It is what the DSO has left from all its other payments, as it keeps nothing.",
    ledger.MARGIN: "It is the margin on each MWh moved, for keeping to the suggested schedule.",
    ledger.SUBSIDY: "It is a share, by grid-service income, of the operator's saving that day.",
    ledger.TRUE_UP: "It is a share, by MWh, of what a neutral operator had left or missing.",
}


@dataclass(frozen=True)
class _Trace:
    """What stands behind an entry. Powers are those of the party that is metered."""

    text: str
    award_mw: float | None = None
    metered_mw: float | None = None


def why_payment(timeline: Timeline, words: Words) -> Explanation:
    if not words.names:
        raise InputError("Name who pays or is paid, as in: why payment bess")
    record, (name, *others) = Record.latest(timeline, words.time_s, "ledger"), words.names
    entries = entries_at(record, words)
    own = [e for e in entries if {name, *others} <= {e.payer, e.payee, e.resource}]
    when = record.calendar.describe(record.time_s)
    if not own:
        known = dict.fromkeys(
            n for e in record.rows("ledger") for n in (e.payer, e.payee, e.resource)
        )
        hint = f"Add a time, or ask `why profit {name}` about the whole run."
        if known and name not in known:
            hint = suggest(name, filter(None, known))
        raise InputError(f"The ledger has no such payment of '{name}' at {when}. {hint}")
    party = name if any(name in (e.payer, e.payee) for e in own) else _bidder(record, own[0])
    traced = sorted(((e, _trace(record, e)) for e in own), key=lambda pair: -pair[0].amount_usd)
    span = f"for {record.day.date}" if words.product in DAILY_PRODUCTS else f"at {when}"
    is_hourly = words.product not in DAILY_PRODUCTS and any(
        e.market in DAY_AHEAD_MARKETS for e in own
    )
    note = ", with day-ahead ones for the whole hour" * is_hourly
    answer = Explanation(f"The payments of {name} {span}{note}:")
    answer.show("payments", (_figures(entry, trace, party) for entry, trace in traced))
    if len(traced) > _MOST_IN_WORDS:
        answer.say("Add a resource, a market or a product to have the payments traced in words.")
        return answer
    for entry, trace in traced:
        what = f"{entry.market} {entry.product}" + f" of {entry.resource}" * bool(entry.resource)
        answer.say(
            f"{entry.payer} pays {entry.payee} {usd(entry.amount_usd)} for {what}.", trace.text
        )
    return answer


def entries_at(record: Record, words: Words) -> list[Row]:
    """Return the interval's entries and its hour's. Daily sums count only if asked for."""
    if words.product in DAILY_PRODUCTS:
        entries = record.rows("ledger", product=words.product)
    else:
        entries = [
            entry
            for time_s in dict.fromkeys([record.start_s(DAY_AHEAD), record.time_s])
            for entry in record.rows("ledger", time_s)
            if (time_s == record.time_s or entry.market in DAY_AHEAD_MARKETS)
            and entry.product not in DAILY_PRODUCTS
        ]
    return [
        entry
        for entry in entries
        if words.market in (None, entry.market) and words.product in (None, entry.product)
    ]


def _figures(entry: Row, trace: _Trace, party: str) -> dict[str, object]:
    sign = 1 if entry.payee == party else -1
    nan = float("nan")
    return {
        "market": entry.market,
        "product": entry.product,
        "resource": entry.resource,
        "with": entry.payer if sign > 0 else entry.payee,
        "award_mw": nan if trace.award_mw is None else trace.award_mw,
        "metered_mw": nan if trace.metered_mw is None else trace.metered_mw,
        "sold_mwh": nan if entry.energy_mwh is None else sign * entry.energy_mwh,
        "price": nan if entry.price is None else entry.price,
        "received_usd": sign * entry.amount_usd,
    }


def _bidder(record: Record, entry: Row) -> str:
    """Return the party that is not the market's operator."""
    kinds = {
        RETAIL: ("rmo", "retailer"),
        LOCAL: ("rmo",),
        **dict.fromkeys((DAY_AHEAD, REAL_TIME), ("iso", "replay_iso")),
    }.get(entry.market, ("dso",))
    is_operator = getattr(record.settings(entry.payer), "kind", "") in kinds
    return str(entry.payee if is_operator else entry.payer)


def _trace(record: Record, entry: Row) -> _Trace:
    party = _bidder(record, entry)
    if entry.energy_mwh is None:
        return _Trace(_lump_sum(record, entry, party))
    sold_mwh = entry.energy_mwh if entry.payee == party else -entry.energy_mwh
    is_ahead = entry.market in DAY_AHEAD_MARKETS
    period_h = 1.0 if is_ahead else record.calendar.interval_h
    if entry.product == ledger.LOSSES:
        kind = "planned losses" if is_ahead else "losses beyond those planned"
        return _Trace(f"The feeder's {kind}, {mw(-sold_mwh / period_h)}, at the wholesale price.")
    steps, award_mw, metered_mw, net_mw = _quantities(record, entry, party)
    if abs(net_mw * period_h - sold_mwh) > 1e-6 * max(1.0, abs(sold_mwh)):
        return _Trace(f"Its {amount(sold_mwh)} MWh cannot be traced to an award or a meter.")
    span = "an hour" if period_h == 1 else f"{period_h * 60:.0f} minutes"
    return _Trace(
        f"{steps} So it {'sells' if net_mw > 0 else 'buys'} {mw(abs(net_mw))} for {span}, at "
        f"{usd(entry.price)}{_price_source(record, entry, party)}.",
        award_mw,
        metered_mw,
    )


def _quantities(
    record: Record, entry: Row, party: str
) -> tuple[str, float | None, float | None, float]:
    """Return the sum in words, the award, the meter reading, and the power that is settled."""
    who = {"agent": party, "resource": entry.resource}

    def awarded_mw(market: str) -> float:
        rows = record.rows("awards", record.start_s(market), market=market, **who)
        return float(sum(row.power_mw for row in rows if row.product == entry.product))

    def metered_mw(market: str) -> float:
        rows = record.rows("meters", entry.time, market=market, **who)
        return float(sum(row.delivered_mw for row in rows))

    if entry.market in DAY_AHEAD_MARKETS:
        award_mw = awarded_mw(entry.market)
        return f"{party} was awarded {mw(award_mw)}.", award_mw, None, award_mw
    if entry.market in _AHEAD_OF:
        award_mw, meter_mw = awarded_mw(_AHEAD_OF[entry.market]), metered_mw(entry.market)
        text = f"The meter read {mw(meter_mw)}"
        if entry.product != ENERGY:
            rows = record.rows("performance", entry.time, product=entry.product, **who)
            meter_mw = sum(row.delivered_mw for row in rows)
            scores = "".join(
                f" of {mw(r.awarded_mw)} awarded, at a score of {r.score:.3f}" for r in rows
            )
            text = f"It is credited with {mw(meter_mw)}{scores}"
        text += f", against a day-ahead award of {mw(award_mw)}."
        return text, award_mw, meter_mw, meter_mw - award_mw
    if entry.market == LOCAL:
        award_mw, meter_mw = awarded_mw(LOCAL), metered_mw(LOCAL)
        text = f"It traded {mw(award_mw)}, of which both sides' meters bear out {mw(meter_mw)}."
        return text, award_mw, meter_mw, meter_mw
    if not entry.resource:  # a retailer's customers, whose meters are its own
        retailer = entry.payer if entry.payee == party else entry.payee
        rows = record.rows("meters", entry.time, market=REAL_TIME, agent=retailer)
        meter_mw = sum(r.delivered_mw for r in rows if r.resource == load_resource(r.location))
        return f"The retailer's load meters read {mw(meter_mw)}.", None, meter_mw, meter_mw
    meter_mw, traded_mw = metered_mw(RETAIL), metered_mw(LOCAL)
    traded = f", of which {mw(traded_mw)} was traded with neighbours" * (traded_mw != 0)
    return f"The meter read {mw(meter_mw)}{traded}.", None, meter_mw, meter_mw - traded_mw


def _price_source(record: Record, entry: Row, party: str) -> str:
    key = {"market": entry.market, "product": entry.product, "price": entry.price}
    places = [row.location for row in record.rows("prices", record.start_s(entry.market), **key)]
    who = {"agent": party, "resource": entry.resource}
    own = [row.location for row in record.rows("awards", record.start_s(DAY_AHEAD), **who)]
    own += [row.location for row in record.rows("meters", record.time_s, **who)]
    is_tariff = getattr(record.settings(party), "kind", "") == "prosumer" or not entry.resource
    if entry.market == RETAIL and is_tariff:
        return ", which is its tariff"
    place = next((place for place in places if place in own), places[0] if places else None)
    return f", the price at {place}" if place and (place in own or len(places) == 1) else ""


def _lump_sum(record: Record, entry: Row, party: str) -> str:
    if entry.product == ledger.MAKE_WHOLE and entry.resource:
        if entry.market in (DAY_AHEAD, REAL_TIME):
            return _unit_made_whole(record, entry, party)
        return "It is what the device lost over the day's dispatch, at the prices of its own bids."
    if entry.product == ledger.MAKE_WHOLE and entry.market not in (DAY_AHEAD, REAL_TIME):
        return "The customers pay the DSO's make-whole payments, and its share of the ISO's."
    if entry.product == ledger.ADJUSTMENT and entry.resource:
        rule = record.settings(record.world.cast.iso or "").strategy
        return f"It is what the ISO's rule, {rule}, pays for the award beyond its worth at the LMP."
    if entry.product in _RULES:
        return _RULES[entry.product]
    if entry.market not in (DAY_AHEAD, REAL_TIME):
        return "The DSO passes on to its customers what the ISO charged it for this."
    rows = record.rows("ledger", entry.time, market=entry.market, product=entry.product)
    total_usd = sum(row.amount_usd for row in rows if row.energy_mwh is None)
    return (
        f"Load shares the net cost of this product, {usd(total_usd)}, by MWh. Its share is "
        f"{entry.amount_usd / total_usd:.1%}."
    )


def _unit_made_whole(record: Record, entry: Row, party: str) -> str:
    markets = (DAY_AHEAD,) if entry.market == DAY_AHEAD else (DAY_AHEAD, REAL_TIME)
    earned_usd = sum(
        row.amount_usd if row.payee == party else -row.amount_usd
        for row in record.rows("ledger", resource=entry.resource)
        if row.market in markets and (row.market, row.product) != (entry.market, entry.product)
    )
    text = (
        f"It tops up the {usd(earned_usd)} that the unit had earned that day to its offered costs, "
        f"{usd(earned_usd + entry.amount_usd)}."
    )
    offers = [
        p.bid
        for p in placed_bids(record, DAY_AHEAD)
        if p.bid.resource == entry.resource and not p.rejection
    ]
    if not (offers and isinstance(offer := offers[0], UnitOffer)):
        return text
    period_s = HOUR_S if entry.market == DAY_AHEAD else record.calendar.interval_s
    awards = record.rows("awards", market=entry.market, resource=entry.resource, committed=True)
    running_usd = sum(
        offer.costs.running_usd_per_h(row.power_mw - offer.limits.min_mw) * period_s / HOUR_S
        for row in awards
    )
    is_all = abs(earned_usd + entry.amount_usd - running_usd) < 0.01
    return (
        f"{text} Running at its awards for {len(awards) * period_s / HOUR_S:.4g} hours is "
        f"{usd(running_usd)} of that.{'' if is_all else ' Starts, stops and services count too.'}"
    )
