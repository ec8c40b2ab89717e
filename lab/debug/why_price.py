"""Find the price that is meant, and explain it. A feeder's leads on to the ISO's."""

from collections.abc import Iterator

from ...core.errors import InputError, suggest
from ...market import ledger
from ...market.distribution.pricing import COMPONENTS
from ...market.ledger import DAY_AHEAD, ENERGY, REAL_TIME
from ..timeline import Timeline
from ..wording import usd
from .explanation import Explanation, listed
from .probes import feeder_shadow_prices
from .record import Record, Row
from .stakes import DOWN, UP, Clearing, same_price
from .why_retail import explain_local_price, explain_retail_price
from .why_wholesale import explain_wholesale_price
from .words import MARKETS, Words

_UPSTREAM = {ledger.DISTRIBUTION_DAY_AHEAD: DAY_AHEAD, ledger.DISTRIBUTION_REAL_TIME: REAL_TIME}
_HALF_CENT = 0.005


def why_price(timeline: Timeline, words: Words) -> Explanation:
    record = Record.latest(timeline, words.time_s, "prices")
    row, is_highest = _find(record, words)
    return _explain(record, row, ", the highest in that market" * is_highest)


def per_unit(product: str) -> str:
    return "/MWh" if product in (ENERGY, ledger.GRID_SERVICE) else " per MW and hour"


def _find(record: Record, words: Words) -> tuple[Row, bool]:
    """Return the price that is meant, and whether it was chosen as the highest of several."""
    name = " ".join(words.names)  # such as "area 1"
    product, when = words.product or ENERGY, record.calendar.describe(record.time_s)
    if not words.market and record.is_still_to_clear(words.time_s):
        raise InputError(
            f"The interval at {when} has not been cleared yet. Step past it, or add day_ahead."
        )
    places: list[str] = []
    for market in [words.market] if words.market else MARKETS:
        rows = record.rows("prices", record.start_s(market), market=market, product=product)
        places += [row.location for row in rows]
        if found := [row for row in rows if name in ("", row.location)]:
            highest, lowest = (pick(found, key=lambda row: row.price) for pick in (max, min))
            return highest, not same_price(highest.price, lowest.price)
    if not places:
        raise InputError(f"No {words.market or 'market'} price of {product} stands at {when}.")
    if (own := _location_of(record, name)) and own in places:
        return _find(record, Words([own], words.time_s, words.market, product))
    hint = suggest(name, dict.fromkeys(places))
    raise InputError(f"'{name}' has no price of {product} at {when}. {hint}")


def _location_of(record: Record, name: str) -> str | None:
    """An agent or a resource with one location stands for that location."""
    awards = record.rows("awards", record.start_s(DAY_AHEAD), product=ENERGY)
    places = {row.location for row in awards if name in (row.agent, row.resource)}
    return str(places.pop()) if len(places) == 1 else None


def _explain(record: Record, row: Row, remark: str = "") -> Explanation:
    answer = Explanation(
        f"The {row.market} price of {row.product} at {row.location}, "
        f"{record.calendar.describe(row.time)}, is {usd(row.price)}{per_unit(row.product)}{remark}."
    )
    if row.market == ledger.RETAIL:
        explain_retail_price(answer, record, row)
    elif row.market == ledger.LOCAL:
        explain_local_price(answer, record, row)
    elif row.market in _UPSTREAM:
        _explain_on_feeder(answer, record, row)
    elif record.settings(record.world.cast.iso or "").kind == "replay_iso":
        _explain_replayed(answer, record)
    else:
        explain_wholesale_price(answer, record, row)
    return answer


def _explain_replayed(answer: Explanation, record: Record) -> None:
    iso = record.settings(record.world.cast.iso or "")
    source = "written in the scenario"
    if iso.files or iso.simulated:
        source = f"read from {listed(iso.files)}" if iso.files else "drawn from the scenario's seed"
    answer.say(
        f"No bid sets it. The ISO replays prices that are {source}, and the rest of the market",
        "takes any quantity at them. What set them is outside this run.",
    )


def _explain_on_feeder(answer: Explanation, record: Record, row: Row) -> None:
    dso, upstream = record.publisher(row), _UPSTREAM[row.market]
    (stake,) = (s for s in Clearing(record, upstream).stakes if s.owner == dso)
    key = {"product": row.product, "location": stake.place_of(row.time, row.product)}
    (wholesale,) = record.rows("prices", row.time, market=upstream, **key)
    if row.product != ENERGY:
        extra = row.price - wholesale.price
        answer.say(
            f"{dso} passes on the ISO's price",
            f"and adds {usd(extra)} for the balance of its phases."
            if abs(extra) > _HALF_CENT
            else "as it is.",
        )
    else:
        parts = {name: getattr(row, f"{name}_component") for name in COMPONENTS}
        answer.say(f"{dso} starts from the {usd(wholesale.price)} at bus {wholesale.location}:")
        answer.show("components", ({"component": name, "price": p} for name, p in parts.items()))
        if abs(parts["energy"] - wholesale.price) > _HALF_CENT:
            answer.say("The energy component differs from that because the phases must balance.")
        if max(abs(parts["congestion"]), abs(parts["voltage"])) > _HALF_CENT:
            _describe_feeder_limits(answer, record, row, dso)
        else:
            answer.say("No limit of the feeder adds to it.")
    answer.add(_explain(record, wholesale), "wholesale_")


def _describe_feeder_limits(answer: Explanation, record: Record, row: Row, dso: str) -> None:
    limits = feeder_shadow_prices(record, dso, row)
    total = sum(limit["adds_to_price"] for limit in limits)
    if abs(total - row.congestion_component - row.voltage_component) > _HALF_CENT:
        answer.say("Which of the feeder's limits bind cannot be told from clearing it again.")
    else:
        answer.say("These limits of the feeder bind:")
        answer.show("limits", sorted(limits, key=lambda limit: -abs(limit["adds_to_price"])))
    marginal = list(_marginal_devices(Clearing(record, row.market), dso))
    answer.say(
        "These devices bid just their own price, so they are marginal:"
        if marginal
        else "No device's step equals its own price, so none can be singled out as marginal."
    )
    answer.show("margin", marginal)


def _marginal_devices(clearing: Clearing, dso: str) -> Iterator[dict[str, object]]:
    time_s = clearing.time_s
    for stake in (stake for stake in clearing.stakes if stake.placed.operator == dso):
        price = stake.price(time_s)
        rungs = (stake.next_rung(time_s, way) for way in (UP, DOWN))
        if price is not None and any(rung and abs(rung.price - price) < 1e-3 for rung in rungs):
            yield {
                "resource": stake.resource,
                "agent": stake.owner,
                "location": stake.location(time_s),
                "award_mw": stake.power_mw(time_s),
                "price": price,
            }
