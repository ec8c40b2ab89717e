"""The answers of `bid`, as tables for people."""

from collections.abc import Iterable, Sequence

from ..wording import aligned, counted, usd
from .bid_answers import Answer
from .output import say

_MOST_SITES = 20


def print_answer(found: Answer, confidence: float) -> None:
    design, worst = found["design"], f"worst {100 * (1 - confidence):.3g}%"
    if minutes := found["reschedule_minutes"]:
        design += f", re-scheduled every {minutes} minutes"
    place = f" at {found['location']}" if found["location"] else ""
    days = f"{counted(found['days'], 'day')}{place}, {found['first_day']} to {found['last_day']}"
    if found["backtest"]:
        say(f"Backtest of {days}, in $ a day")
        say(f"Each day is bid from up to {counted(found['window_days'], 'earlier day')}.\n")
        _print_scores(found["designs"], "design", f"over {found['baseline']}", worst)
        say("\nPerfect foresight is a ceiling, which no bidder can reach.")
        if found["designs"][0]["profit_interval_usd"]:
            say("Ranges are 95% intervals: a gain whose range holds zero could be chance.")
    else:
        say(f"Bids from {days}\n")
        rows = ((f"{bid['hour']:02}:00", *_bid_cells(bid)) for bid in found["bids"])
        _print_table(("from", "", "MW", "day ahead"), rows, right={2})
    if len(sites := found["locations"]) > 1:
        shown = f", the best {_MOST_SITES} of {len(sites):,}" if len(sites) > _MOST_SITES else ""
        say(f"\nSites{shown}, in $ a day\n")
        _print_scores(sites[:_MOST_SITES], "location", "over the best", worst)
    label = "Mean profit" if found["backtest"] else "Expected profit"
    say(f"\nDesign: {design}")
    say(f"{label}: {usd(found['expected_profit_usd'])} a day, before wear")
    say(f"Mean of the {worst} of days: {usd(found['worst_days_profit_usd'])}")


def _bid_cells(bid: Answer) -> tuple[str, str, str]:
    if bid["kind"] == "none":
        return "idle", "", ""
    sells = bid["power_mw"] > 0
    if bid["kind"] == "economic":
        # In full: a price bid sits on a price that was seen, and rounding could cross it.
        price = f"${bid['price']:.10g}"
        terms = f"{f'at {price} or above' if sells else f'below {price}'}, or else in real time"
    else:
        terms = "at any price" if bid["kind"] == "self_schedule" else "no bid: in real time"
    return "sell" if sells else "buy", f"{abs(bid['power_mw']):.3f}", terms


def _print_scores(rows: Sequence[Answer], key: str, gain: str, worst: str) -> None:
    def cells(row: Answer) -> tuple[str, ...]:
        profit, gained = (
            _with_interval(row[f"{name}_usd"], row.get(f"{name}_interval_usd"))
            for name in ("profit", "gain")
        )
        cycles = "" if row["cycles"] is None else f"{row['cycles']:.2f}"
        return row[key], profit, gained, _dollars(row["worst_days_profit_usd"]), cycles

    headings = (key, "profit", gain, f"{worst} of days", "cycles a day")
    _print_table(headings, map(cells, rows), right={1, 2, 3, 4})


def _print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], right: set[int]) -> None:
    say("\n".join(aligned([headings, *rows], right)))


def _with_interval(amount_usd: float, interval_usd: tuple[float, float] | None) -> str:
    if not interval_usd or interval_usd[0] == interval_usd[1]:
        return _dollars(amount_usd)
    return f"{_dollars(amount_usd)} ({_dollars(interval_usd[0])} to {_dollars(interval_usd[1])})"


def _dollars(amount_usd: float) -> str:
    return (
        f"{amount_usd:z,.0f}" if abs(amount_usd) >= 10 or not amount_usd else f"{amount_usd:z.2f}"
    )
