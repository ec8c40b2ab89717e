"""The retailer study's held-out days: what its bids would have cost, beside what they promised."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

import pandas as pd
from scipy import stats

from ...market.bidding.retailer import PAPER_TREE, TreeSettings
from ...market.bidding.retailer.backtest import (
    FORECAST,
    HISTORY_DAYS,
    Days,
    Design,
    try_designs,
)
from ..pool import finish
from ..wording import counted, dollars
from .base import CENT_USD, Check, Options, finding, margin_usd
from .retailer_case import VIRTUAL_MW, Case

PAPER, LINKED = "paper's tree", "linked tree"
TREES = {PAPER: PAPER_TREE, LINKED: TreeSettings()}
BOLD, WARY = 0.1, 0.9  # the paper's least and greatest β
_TAIL = 0.05  # 1 − α

_Row = dict[str, object]


@dataclass(frozen=True, eq=False)
class _Job:
    day: date
    days: Days
    designs: dict[str, Design]
    seed: int


def design_name(tree: str, beta: float, virtual: bool = True) -> str:
    return f"{tree}, β {beta:g}{'' if virtual else ', no virtual bids'}"


def walk_forward(case: Case, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each design and held-out day, and the fits' notices."""
    designs = {
        design_name(name, beta, bool(mw)): Design(tree, case.assets(virtual_mw=mw), beta)
        for name, tree in TREES.items()
        for beta in (BOLD, WARY)
        for mw in (0.0, VIRTUAL_MW)
    }
    jobs = [
        _Job(case.dates[day], case.days.ending_at(day), designs, case.settings.seed)
        for day in range(HISTORY_DAYS, len(case.dates))
    ]
    rows: list[_Row] = []
    notices: Counter[str] = Counter()
    for done, (found, said) in enumerate(finish(_try_day, jobs, options.workers), start=1):
        rows += found
        notices.update(said)
        options.on_progress(done, len(jobs))
    days = pd.DataFrame(rows).sort_values("day", kind="stable").set_index(["design", "day"])
    return days, [f"On {counted(n, 'day')}: {text}" for text, n in sorted(notices.items())]


def _try_day(job: _Job) -> tuple[list[_Row], tuple[str, ...]]:
    outcomes, notices = try_designs(job.days, job.designs, job.seed, str(job.day))
    tariff = next(iter(job.designs.values())).assets.tariff_usd_per_mwh
    rows: list[_Row] = []
    for name, outcome in outcomes.items():
        row: _Row = {
            "design": name,
            "day": str(job.day),
            "cost_usd": outcome.cost_usd,
            "loss_usd": outcome.cost_usd - tariff * job.days.load_mw[-1].sum(),
            "battery_earnings_usd": outcome.battery_earnings_usd,
        }
        if plan := outcome.plan:
            row |= {
                "planned_cost_usd": plan.expected_cost_usd,
                "planned_value_at_risk_usd": plan.value_at_risk_usd,
                "planned_battery_earnings_usd": plan.battery_earnings_usd,
                "gap_usd": plan.gap_usd,
            }
        rows.append(row)
    return rows, notices


def held_out_table(days: pd.DataFrame) -> pd.DataFrame:
    """Compare each design with buying the forecast, day by day."""
    rows = {}
    for name in days.index.unique("design"):
        own = part(days, name)
        saving_usd = part(days, FORECAST)["cost_usd"] - own["cost_usd"]
        planned = own["planned_cost_usd"].notna().all()
        rows[name] = {
            "planned cost": own["planned_cost_usd"].mean(),
            "cost": own["cost_usd"].mean(),
            "saving on the forecast": saving_usd.mean(),
            "± at 95%": margin_usd(saving_usd),
            "of which the battery": own["battery_earnings_usd"].mean(),
            "worst day's loss": own["loss_usd"].max(),
            "days beyond the value at risk": _beyond(own) if planned else None,
        }
    return pd.DataFrame(rows, dtype=float).T.rename_axis("design")


def running_savings(days: pd.DataFrame) -> pd.DataFrame:
    names = [design_name(tree, beta) for tree in TREES for beta in (BOLD, WARY)]
    plain_usd = part(days, FORECAST)["cost_usd"]
    return pd.DataFrame({n: (plain_usd - part(days, n)["cost_usd"]).cumsum() for n in names})


def held_out_findings(days: pd.DataFrame) -> list[Check]:
    checks = []
    for tree in TREES:
        own, physical = (part(days, design_name(tree, BOLD, virtual)) for virtual in (True, False))
        wary = part(days, design_name(tree, WARY))
        checks += [
            _saves(
                f"Held out, {tree}: virtual bids lower the cost (β {BOLD})",
                (physical["planned_cost_usd"] - own["planned_cost_usd"]).mean(),
                physical["cost_usd"] - own["cost_usd"],
            ),
            _saves(
                f"Held out, {tree}: the battery lowers the cost",
                own["planned_battery_earnings_usd"].mean(),
                own["battery_earnings_usd"],
            ),
            finding(
                f"Held out, {tree}: the loss seldom passes the planned value at risk (β {WARY})",
                f"on {_TAIL:.0%} of days",
                f"on {_beyond(wary)} of {len(wary)}",
                _beyond(wary) <= stats.binom.ppf(0.95, len(wary), _TAIL),
            ),
        ]
    return checks


def _saves(name: str, planned_usd: float, savings_usd: pd.Series) -> Check:
    mean_usd, doubt_usd = float(savings_usd.mean()), margin_usd(savings_usd)
    return finding(
        name,
        f"by {dollars(planned_usd)} a day as planned; by more than its margin",
        f"{dollars(mean_usd)} ± {dollars(doubt_usd)} a day",
        mean_usd > doubt_usd,
    )


def part(table: pd.DataFrame, label: str) -> pd.DataFrame:
    """Return the rows under one label of the index's first level."""
    return pd.DataFrame(table.loc[label])


def _beyond(own: pd.DataFrame) -> int:
    return int((own["loss_usd"] > own["planned_value_at_risk_usd"] + CENT_USD).sum())
