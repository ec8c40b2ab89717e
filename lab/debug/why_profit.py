"""Why a party made or lost what it did: its trades, its own costs, and its worst hours."""

from collections.abc import Iterator

import pandas as pd

from ...core.errors import InputError, suggest
from ...market.ledger import ENERGY
from ..timeline import Timeline
from ..wording import HALF_CENT_USD, counted, usd
from .explanation import Explanation, amount
from .record import Record
from .words import DAILY_PRODUCTS, DAY_AHEAD_MARKETS, Words

_MOST_HOURS = 5
_DUST_MWH = 1e-4  # less is a power flow's tolerance


def why_profit(timeline: Timeline, words: Words) -> Explanation:
    """Cover every day on record and the one in hand, or only the day of the time that is given."""
    if len(words.names) != 1 or words.market or words.product:
        raise InputError("Name one party, and a date if you like, as in: why profit bess")
    name, days = words.names[0], _days(timeline, words.time_s)
    payments, costs = _payments(days, name), _rows(days, "costs", agent=name)
    if payments.empty and name not in (agents := timeline.folder.manifest["agents"]):
        parties = dict.fromkeys([*agents, *days[0].table("ledger")["payer"].to_pylist()])
        raise InputError(f"'{name}' is no agent, and has no payments. {suggest(name, parties)}")
    received_usd, cost_usd = payments["received_usd"].sum(), costs["amount_usd"].sum()
    profit_usd = received_usd - cost_usd
    answer = Explanation(
        f"{name} {'lost' if profit_usd <= -HALF_CENT_USD else 'made'} {usd(abs(profit_usd))} "
        f"{_span(days)}: {usd(received_usd)} in the markets, less {usd(cost_usd)} of its own costs."
    )
    answer.show("trades", _trades(payments))
    by_kind = costs.groupby("kind")["amount_usd"].sum()
    answer.show("costs", ({"cost": kind, "amount_usd": own} for kind, own in by_kind.items()))
    answer.say(*_remarks(days, name, payments))
    if hours := _worst_hours(timeline, payments, costs):
        answer.say(
            "These hours cost it most, though a purchase may pay off later. Ask `why payment` or",
            "`why bid` about one.",
        )
        answer.show("hours", hours)
    return answer


def _days(timeline: Timeline, time_s: int | None) -> list[Record]:
    calendar = timeline.calendar
    known = (day for day in calendar.days if timeline.is_recorded(day) or day == timeline.day)
    days = known if time_s is None else [calendar.day_at(time_s)]
    return [Record(timeline, day.end_s - calendar.interval_s) for day in days]


def _span(days: list[Record]) -> str:
    first, last = days[0].day, days[-1].day
    dates = f"on {first.date}" if first == last else f"from {first.date} to {last.date}"
    return dates if days[0].timeline.is_recorded(last) else f"{dates} so far"


def _rows(days: list[Record], table: str, **equal: object) -> pd.DataFrame:
    tables = [day.table(table, None, **equal).to_pandas() for day in days]
    rows: pd.DataFrame = pd.concat(tables, ignore_index=True)
    return rows


def _payments(days: list[Record], name: str) -> pd.DataFrame:
    """Return its side of each of its entries. A lump sum has no `sold_mwh`."""
    sides = [
        own.assign(received_usd=sign * own["amount_usd"], sold_mwh=sign * own["energy_mwh"])
        for side, sign in (("payee", 1), ("payer", -1))
        for own in [_rows(days, "ledger", **{side: name})]
    ]
    return pd.concat(sides, ignore_index=True)


def _trades(payments: pd.DataFrame) -> Iterator[dict[str, object]]:
    sides = ["buys" if mwh < 0 else "sells" if mwh > 0 else "lump sum" for mwh in payments.sold_mwh]
    groups = payments.assign(side=sides).groupby(["market", "product", "side"])
    for (market, product, side), own in groups:
        sold_mwh, received_usd = own["sold_mwh"].sum(min_count=1), own["received_usd"].sum()
        if abs(received_usd) < HALF_CENT_USD and not abs(sold_mwh) > _DUST_MWH:
            continue
        yield {
            "market": market,
            "product": product,
            "side": side,
            "energy_mwh": abs(sold_mwh),
            "mean_price": received_usd / sold_mwh if sold_mwh else float("nan"),
            "received_usd": received_usd,
        }


def _remarks(days: list[Record], name: str, payments: pd.DataFrame) -> Iterator[str]:
    is_ahead = payments["market"].isin(DAY_AHEAD_MARKETS)
    if is_ahead.any() and not is_ahead.all():
        yield "Real time settles only its departures from its day-ahead awards."
    if is_ahead.any() and not days[0].timeline.is_recorded(days[-1].day):
        yield "The day-ahead figures include the hours that are still to come."
    if len(storage := _rows(days, "storage", agent=name)):
        in_mwh, out_mwh = storage[["charge_mw", "discharge_mw"]].sum() * days[0].calendar.interval_h
        left_mwh = storage.groupby("resource")["soc_mwh"].last().sum()
        yield f"Its storage took in {amount(in_mwh)} MWh, and gave out {amount(out_mwh)} MWh."
        if round(left_mwh, 6) > 0:
            yield f"The {amount(left_mwh)} MWh that it still holds are not valued."
    events = _rows(days, "events")
    # An operator that rejects a bid names the bidder first.
    events = events[(events["agent"] == name) | events["detail"].str.startswith(f"{name},")]
    for kind, own in events.groupby("kind"):
        when = days[0].calendar.describe(int(own["time"].iloc[0].timestamp()))
        first = own["detail"].iloc[0].rstrip(".")
        yield f"It has {counted(len(own), f'{kind} event')}, from {when}: {first}."


def _worst_hours(
    timeline: Timeline, payments: pd.DataFrame, costs: pd.DataFrame
) -> list[dict[str, object]]:
    """A day's lump sums bear its first time, and belong to no hour."""
    calendar, hourly = timeline.calendar, payments[~payments["product"].isin(DAILY_PRODUCTS)]
    sold_mwh = hourly["sold_mwh"].where(hourly["product"] == ENERGY)
    parts = [
        hourly.assign(sold_mwh=sold_mwh, profit_usd=hourly["received_usd"]),
        costs.assign(profit_usd=-costs["amount_usd"]),
    ]
    rows = pd.concat(
        [part.filter(["time", "sold_mwh", "profit_usd"]) for part in parts], ignore_index=True
    )
    start = pd.Timestamp(calendar.start_s, unit="s", tz="UTC")  # a zone may be off the hour
    hour = start + (rows.pop("time") - start).dt.floor("h")
    hours = rows.groupby(hour).sum()
    worst = hours[hours["profit_usd"] <= -HALF_CENT_USD].nsmallest(_MOST_HOURS, "profit_usd")
    return [
        {"hour": calendar.describe(int(time.timestamp())), **dict(row)}
        for time, (_, row) in zip(worst.index, worst.iterrows(), strict=True)
    ]
