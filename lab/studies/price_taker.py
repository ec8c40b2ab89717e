"""Mohsenian-Rad (2016), sections IV and V: a price-taking battery's bids, in and out of sample."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from ...market.bidding.two_settlement import names
from ...market.bidding.two_settlement.backtest import Walk
from ...market.bidding.two_settlement.comparison import Backtester, Earnings, scores
from ...market.bidding.two_settlement.days import PriceDays
from ...market.bidding.two_settlement.designs import Design
from ..plots import Figure, bar_figure, line_figure
from ..wording import counted
from . import price_taker_checks as checks
from .base import Options, Study
from .price_taker_case import Case, read_case
from .price_taker_sweeps import EFFICIENCY, Sweeps, sweep

_TEST_DAYS, _RESCHEDULED_DAYS, _FULL_RESCHEDULED_DAYS = 90, 28, 90
_CYCLE_LIFE = 2000
_UNIT = "$ a day"


@dataclass(frozen=True, eq=False)
class _Trials:
    """The backtests, each a design on some history. All are scored on the days of `walk`."""

    walk: Walk
    traded: PriceDays
    runs: Mapping[str, tuple[PriceDays, Design]]

    def earnings(self, case: Case, on_day: Callable[[], object]) -> dict[str, Earnings]:
        tester = Backtester(case.operation(EFFICIENCY), self.walk, on_day=on_day)
        return {label: tester.earnings(*run) for label, run in self.runs.items()}


def study(options: Options) -> Study:
    case = read_case(options)
    designs, extensions = _design_trials(case, options.full), _extension_trials(case, options.full)
    total = sum(len(t.runs) * len(t.traded) for t in (designs, extensions)) + len(designs.traded)
    done = count(1)

    def on_day() -> None:
        options.on_progress(next(done), total)

    sweeps, held_out = sweep(case), designs.earnings(case, on_day)
    tester = Backtester(case.operation(EFFICIENCY), designs.walk, on_day=on_day)
    held_out |= tester.foresight(case.history, [Design(names.SELF)])
    daily = pd.DataFrame(
        {label: own.daily_usd for label, own in held_out.items()},
        pd.Index([day.isoformat() for day in designs.traded.dates], name="day"),
    )
    walked = _score_table(held_out, names.SELF)
    rescheduled = _score_table(extensions.earnings(case, on_day), names.REAL_TIME_ONLY)
    return Study(
        f"A price-taking battery's bids, on {case.source}",
        _introduction(case, bool(options.prices)),
        [
            *checks.identities(sweeps, case.days, held_out),
            *checks.design_findings(sweeps),
            *checks.battery_findings(sweeps),
            *checks.risk_and_site_findings(sweeps, case.sites),
            *checks.held_out_findings(held_out),
        ],
        {
            f"In sample by location, {_UNIT}": sweeps.by_site,
            f"Walking forward over {_span(designs.traded)}, {_UNIT}": walked,
            f"Re-scheduling (V-B, V-C) over {_span(extensions.traded)}, {_UNIT}": rescheduled,
        },
        {
            "Profit so far, walking forward": _running_figure(daily),
            **_figures(sweeps),
        },
        {
            **{k: frame for k, frame in vars(sweeps).items() if isinstance(frame, pd.DataFrame)},
            "bids": _bid_table(sweeps),
            "walk_forward": walked,
            "walk_forward_daily": daily,
            "rescheduling": rescheduled,
        },
        case.notices,
    )


def _last_days(case: Case, history: PriceDays, most: int) -> tuple[Walk, PriceDays]:
    window_days = case.settings.window_days
    traded = Walk(case.days.dates[0], None, window_days).traded(history)[-most:]
    return Walk(traded.dates[0], None, window_days), traded


def _design_trials(case: Case, full: bool) -> _Trials:
    most = case.settings.test_days or (len(case.days) if full else _TEST_DAYS)
    runs = {name: (case.history, Design(name)) for name in names.FIXED_DESIGNS}
    return _Trials(*_last_days(case, case.history, most), runs)


def _extension_trials(case: Case, full: bool) -> _Trials:
    most = case.settings.test_days or (_FULL_RESCHEDULED_DAYS if full else _RESCHEDULED_DAYS)
    fine = case.fine_history or case.history
    hourly, nimble = fine.hourly(), Design(names.REAL_TIME_ONLY, reschedule=True)
    runs = {
        names.REAL_TIME_ONLY: (hourly, Design(names.REAL_TIME_ONLY)),
        "real-time, each hour": (hourly, nimble),
    }
    if (steps := fine.real_time.shape[2]) > 1:
        runs[f"real-time, every {60 // steps} minutes"] = (fine, nimble)
    runs["cross-validated, each hour"] = (hourly, Design(names.CROSS_VALIDATED, reschedule=True))
    runs["flexible, each hour"] = (hourly, Design(names.FLEXIBLE))
    return _Trials(*_last_days(case, fine, most), runs)


def _introduction(case: Case, from_files: bool) -> str:
    settings = case.settings
    simulated = (
        "The prices are simulated: they are no market's history, and they have no seasons. Give "
        "your own with --prices."
    )
    return " ".join(
        [
            f"A battery of {settings.power_mw:g} MW and {settings.energy_mwh:g} MWh bids on "
            f"{_span(case.days)} of {case.source}.",
            *([] if from_files else [simulated]),
            "Design I is 'independent' and design II is 'dependent'. The paper's figures are in "
            "sample: they score bids on the days that made them, which flatters them. Walking "
            f"forward, each day is bid from up to {counted(settings.window_days, 'earlier day')}. "
            f"Efficiency is {EFFICIENCY:.0%} each way there, for the bids and for the cycle limit, "
            "and elsewhere 100%. Low and high bound a 95% interval.",
        ]
    )


def _span(days: PriceDays) -> str:
    return f"{counted(len(days), 'day')} ({days.dates[0]} to {days.dates[-1]})"


def _score_table(earnings: Mapping[str, Earnings], baseline: str) -> pd.DataFrame:
    unknown = (None, None)
    rows = {
        label: (
            *(score.profit_usd, *(score.profit_interval_usd or unknown)),
            *(score.gain_usd, *(score.gain_interval_usd or unknown)),
            *(score.worst_days_profit_usd, score.cycles),
        )
        for label, score in scores(earnings, baseline).items()
    }
    gain = [f"gain over {baseline}", "gain, low", "gain, high"]
    columns = ["profit", "low", "high", *gain, "worst 5%", "cycles a day"]
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="design"), columns, dtype=float)


def _bid_table(sweeps: Sweeps) -> pd.DataFrame:
    power = {f"{name}, MW": bids.power_mw for name, bids in sweeps.bids.items()}
    prices = {
        f"{name}, $/MWh": np.where(sweeps.bids[name].power_mw, sweeps.bids[name].price, np.nan)
        for name in (names.INDEPENDENT, names.DEPENDENT)
    }
    return pd.DataFrame(power | prices).rename_axis("hour")


def _running_figure(daily: pd.DataFrame) -> Figure:
    figure = line_figure(daily.cumsum(), "$", "Day")
    figure["layout"]["xaxis"]["type"] = "date"
    for line in figure["data"]:
        line["mode"] = "lines"
    return figure


def _figures(sweeps: Sweeps) -> dict[str, Figure]:
    def lines(frame: pd.DataFrame, unit: str = _UNIT) -> Figure:
        title = str(frame.index.name)
        return line_figure(frame, unit, title[0].upper() + title[1:])

    bids = _bid_table(sweeps).replace(np.inf, np.nan)
    life_years = _CYCLE_LIFE / 365 / sweeps.cycles_used.where(sweeps.cycles_used > 0)
    return {
        "Profit by season (figures 2 and 9)": bar_figure(sweeps.by_season, _UNIT),
        "Profit by efficiency (figure 3)": lines(sweeps.by_efficiency),
        "Energy bids (figure 4)": bar_figure(bids.filter(like=", MW"), "MW sold", "Hour"),
        "Price bids (figure 4)": lines(bids.filter(like="$/MWh"), "$/MWh"),
        "Profit by the cycle limit (figure 5a)": lines(sweeps.by_cycle_limit),
        f"Life of a {_CYCLE_LIFE:,}-cycle battery (figure 5b)": lines(life_years, "Years"),
        "Profit by power (figure 7)": lines(sweeps.by_power),
        "Profit of a used battery (figure 8)": lines(sweeps.by_capacity),
        "Design II's profit and risk (figure 10)": lines(sweeps.by_risk_weight),
    }
