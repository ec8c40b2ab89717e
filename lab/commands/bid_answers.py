"""What `bid` answers, as plain data: bids and their profit in sample, or a backtest."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np

from ...market.bidding.two_settlement import names
from ...market.bidding.two_settlement.backtest import Walk
from ...market.bidding.two_settlement.comparison import Backtester, Earnings, counted, scores
from ...market.bidding.two_settlement.days import PriceDays
from ...market.bidding.two_settlement.designs import DayBids, Design, make_bids, trade
from ...market.bidding.two_settlement.schedule import Operation
from ...market.bidding.two_settlement.selection import DaySelector
from ...market.bidding.two_settlement.uncertainty import LEAST_DAYS
from ...market.ledger import DAY_AHEAD, REAL_TIME
from ...market.prices import PriceTable
from .output import progress_bar

Answer = dict[str, Any]
_BOTH = (DAY_AHEAD, REAL_TIME)


@dataclass(frozen=True)
class Request:
    design: Design
    operation: Operation
    first: date | None
    last: date | None
    window_days: int | None
    reschedule_minutes: int | None
    backtest: bool
    solver: str


def default_design(table: PriceTable) -> str:
    """Prices of no named market are taken as day-ahead ones."""
    if len(markets := table.markets()) > 1:
        return names.CROSS_VALIDATED
    return names.REAL_TIME_ONLY if markets == [REAL_TIME] else names.SELF


def answer(table: PriceTable, request: Request) -> tuple[Answer, list[str]]:
    """Return the answer for the best of the table's locations, and notices."""
    design, minutes = request.design, request.reschedule_minutes
    if design.reschedules and minutes is None:
        minutes = 60
    selector = DaySelector(table, request.first, request.last, minutes)
    markets = {
        # A backtest compares the other designs too, where it has their prices.
        location: _BOTH
        if request.backtest and set(_BOTH) <= set(table.markets(location))
        else design.markets
        for location in table.locations
    }
    sites = selector.common_days(markets)
    found = (_backtest if request.backtest else _in_sample)(sites, request)
    head = {"design": design.name, "reschedule_minutes": minutes, "backtest": request.backtest}
    return head | found, [*selector.notices, *_notices(found, sites[found["location"]], request)]


def _in_sample(sites: Mapping[str, PriceDays], request: Request) -> Answer:
    design, operation, solver = request.design, request.operation, request.solver
    latest = slice(-(request.window_days or 0), None)
    sites = {name: days.between(request.first, None)[latest] for name, days in sites.items()}
    bids, earnings = {}, {}
    is_slow = design.reschedules or len(sites) > 1
    with _counting("Bidding", sum(map(len, sites.values())), is_slow) as on_day:
        for name, days in sites.items():
            bids[name] = make_bids(days, design, operation, solver)
            traded = counted(trade(bids[name], days, operation, solver), on_day)
            earnings[name] = Earnings.of(traded, operation)
    found = _ranking(earnings, next(iter(sites.values())), request)
    # Bids are fitted to these very days, so an interval would claim what it cannot know.
    found["locations"] = [
        {key: value for key, value in row.items() if "interval" not in key}
        for row in found["locations"]
    ]
    return found | {"bids": list(_bid_rows(bids[found["location"]]))}


def _backtest(sites: Mapping[str, PriceDays], request: Request) -> Answer:
    chosen, operation, solver = request.design, request.operation, request.solver
    walk = Walk(request.first, request.last, request.window_days or names.WINDOW_DAYS)
    traded = walk.traded(next(iter(sites.values())))
    with _counting(f"Backtesting {chosen.label}", len(sites) * len(traded)) as on_day:
        tester = Backtester(operation, walk, solver, on_day)
        by_site = {name: tester.earnings(days, chosen) for name, days in sites.items()}
    found = _ranking(by_site, traded, request)
    days = sites[found["location"]]
    fixed = [Design(name, chosen.risk) for name in names.FIXED_DESIGNS]
    rivals = [d for d in fixed if set(d.markets) <= set(days.markets) and d != chosen]
    designs = [*rivals, chosen]
    walks = len(rivals) + len({design.reschedules for design in designs})
    with _counting("Backtesting the others", walks * len(traded)) as on_day:
        tester = Backtester(operation, walk, solver, on_day)
        earnings = {design.label: tester.earnings(days, design) for design in rivals}
        earnings |= {chosen.label: by_site[found["location"]]} | tester.foresight(days, designs)
    baseline = names.SELF if names.SELF in earnings else designs[0].label
    rows = [
        {"design": label, **asdict(score), "daily_profit_usd": earnings[label].daily_usd.tolist()}
        for label, score in scores(earnings, baseline, chosen.risk).items()
    ]
    return found | {
        "window_days": walk.window_days,
        "baseline": baseline,
        "designs": sorted(rows, key=lambda row: -row["profit_usd"]),
        "dates": [day.isoformat() for day in traded.dates],
    }


def _ranking(earnings: Mapping[str, Earnings], days: PriceDays, request: Request) -> Answer:
    order = sorted(earnings, key=lambda name: -earnings[name].daily_usd.mean())
    scored = scores(earnings, order[0], request.design.risk)
    return {
        "location": order[0],
        "days": len(days),
        "first_day": days.dates[0].isoformat(),
        "last_day": days.dates[-1].isoformat(),
        "expected_profit_usd": scored[order[0]].profit_usd,
        "worst_days_profit_usd": scored[order[0]].worst_days_profit_usd,
        "locations": [{"location": name, **asdict(scored[name])} for name in order],
    }


def _bid_rows(bids: DayBids) -> Iterator[Answer]:
    pairs = zip(bids.power_mw.tolist(), bids.price.tolist(), strict=True)
    for hour, (power_mw, price) in enumerate(pairs):
        if power_mw == 0:
            kind = "none"
        elif np.isfinite(price):
            kind = "economic"
        else:
            kind = "self_schedule" if (price < 0) == (power_mw > 0) else "real_time"
        given = price if kind == "economic" else None
        yield {"hour": hour, "kind": kind, "power_mw": round(power_mw, 9), "price": given}


def _notices(found: Answer, days: PriceDays, request: Request) -> Iterator[str]:
    operation = request.operation
    if not request.backtest:
        yield (
            "The expected profit is measured on the days that the bids were fitted to, so it "
            "flatters them. --backtest gives what they would have earned."
        )
    elif early := len(days.between(request.first, None)) - found["days"]:
        yield f"The first {early} days serve only as history."
    if request.backtest and found["days"] < LEAST_DAYS:
        yield f"Fewer than {LEAST_DAYS} days are too few to say how uncertain a profit is."
    if request.backtest and len(days.markets) == 1:
        yield f"Only {days.markets[0]} prices are used, so designs that need more are left out."
    if operation.soc_mwh > operation.final_soc_mwh:
        yield "The profit includes the sale of the initial charge, which is taken as free."
    if request.design.name == names.FLEXIBLE:
        yield "No charge backs these day-ahead bids: in effect they are virtual bids."


@contextmanager
def _counting(doing: str, days: int, shown: bool = True) -> Iterator[Callable[[], object]]:
    if not shown:
        yield lambda: None
        return
    with progress_bar() as progress:
        task = progress.add_task(doing, total=days)
        yield lambda: progress.advance(task)
