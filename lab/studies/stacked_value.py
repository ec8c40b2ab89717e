"""PSERC (2021), section 2.3: what a price-making battery earns, by market, month and size."""

import calendar
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...market.ledger import ENERGY
from ..plots import Figure, bar_figure, line_figure, time_figure
from .base import Options, Study
from .battery_runs import PRODUCTS, Outcome, Overrides, battery, earned_as_planned, run_batches
from .stacked_value_checks import by_market, day_checks, month_checks, sweep_checks

_YEAR = 2020
_SIZES_MWH = {False: (100, 200, 300, 400, 800), True: tuple(range(100, 2001, 100))}
_COSTS_USD_PER_MWH = {
    False: (200_000, 25_000, 1000),
    True: (200_000, 150_000, 100_000, 50_000, 25_000, 1000),
}

_INTRODUCTION = (
    "A 50 MW, 200 MWh battery bids as a price-maker into real-time energy, reserve and regulation "
    "on area 3 of RTS-GMLC, and the ISO clears its bids. The paper's AGC signal, offers and "
    "multipliers are not published, so its dollar figures are shown for scale, not as targets."
)


def study(options: Options) -> Study:
    sizes, costs = _SIZES_MWH[options.full], _COSTS_USD_PER_MWH[options.full]
    batches: list[dict[Any, Overrides]] = [
        *({(size, cost): _sized(size, cost) for cost in costs} for size in reversed(sizes)),
        {
            "with": {},
            "taker": battery(strategy="price_taker"),
            "without": battery(strategy="idle", foresight=False, parameters={}),
        },
        *({month: _in_month(month)} for month in range(1, 13)),
    ]
    outcomes = run_batches(batches, options)
    base, without, taker = outcomes["with"], outcomes["without"], outcomes["taker"]
    months = pd.DataFrame({calendar.month_abbr[m]: outcomes[m].money_usd for m in range(1, 13)}).T
    sweep = pd.DataFrame(
        {(size, cost): outcomes[size, cost].money_usd for size in sizes for cost in costs}
    ).T
    sweep = sweep.rename_axis(["capacity_mwh", "replacement_usd_per_mwh"])
    owners = pd.DataFrame({"price-maker": base.money_usd, "price-taker": taker.money_usd}).T
    system = pd.DataFrame(
        {
            "load pays, without": without.load_bill_usd,
            "load pays, with": base.load_bill_usd,
            "offered cost, without": without.offered_cost_usd,
            "offered cost, with": base.offered_cost_usd,
        }
    ).T
    makers = [outcome for key, outcome in outcomes.items() if key not in ("taker", "without")]
    return Study(
        "Stacked value of a price-making battery",
        _INTRODUCTION,
        [
            earned_as_planned(makers),
            *day_checks(base, without, taker),
            *month_checks(months),
            *sweep_checks(sweep),
        ],
        {
            "The battery's summer day, $": _with_total(owners, "profit"),
            "The system's day without and with it, $": _with_total(system, "total"),
            "Beside the paper": _beside_paper(base, months),
        },
        {
            "Requirements (figure 2.1)": time_figure(base.required_mw, "MW", base.zone),
            "The battery's revenue and wear (figure 2.2)": bar_figure(owners, "$ a day"),
            "What load pays for services, without and with the battery (figure 2.2)": bar_figure(
                system.iloc[:2, 1:].set_axis(["without", "with"]), "$ a day"
            ),
            "Awards and state of charge (figure 2.3)": base.schedule_figure(),
            "Depths of its cycles": _depth_figure(base),
            "Each month's mean day (figure 2.4)": bar_figure(months, "$ a day"),
            **_sweep_figures(sweep),
        },
        {
            "day": owners,
            "system": system,
            "schedule": base.awards_mw.assign(soc_mwh=base.soc_mwh),
            "months": months,
            "sweep": sweep,
        },
    )


def _sized(energy_mwh: int, replacement_usd_per_mwh: int) -> Overrides:
    """Table 3.1's battery at another size, with segments no wider than 50 MWh."""
    shares = {
        "power_mw": 0.25,
        "energy_mwh": 1,
        "min_soc_mwh": 0.1,
        "max_soc_mwh": 0.9,
        "initial_soc_mwh": 0.45,
    }
    wear = {
        "wear.replacement_usd_per_mwh": replacement_usd_per_mwh,
        "parameters.wear_segments": max(16, energy_mwh // 50),
    }
    return battery(**{key: share * energy_mwh for key, share in shares.items()}, **wear)


def _in_month(month: int) -> Overrides:
    first, last = (
        f"{_YEAR}-{month:02}-{day:02}" for day in (1, calendar.monthrange(_YEAR, month)[1])
    )
    return {"start": first, "grid.average_day": {"first": first, "last": last}}


def _with_total(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table.assign(**{name: table.sum(axis=1)})


def _beside_paper(base: Outcome, months: pd.DataFrame) -> pd.DataFrame:
    year_usd = months.mul([calendar.monthrange(_YEAR, m)[1] for m in range(1, 13)], axis=0).sum()
    depths_mwh = pd.Series(base.cycle_depths_mwh)
    rows: Mapping[str, tuple[float, float]] = {
        "Cycles in the day": (len(depths_mwh), 207),
        "Mean cycle depth, MWh": (depths_mwh.mean(), 0.23),
        "Deepest cycle, MWh": (depths_mwh.max(), 1.72),
        "Wear in the day as planned, $": (base.planned_wear_usd, np.nan),
        "Wear in the day by rainflow, $": (base.wear_usd, np.nan),
        "Service revenue in a year, $": (year_usd[PRODUCTS[1:]].sum(), 5_909_758),
        "Energy and wear cost in a year, $": (-year_usd[ENERGY] - year_usd["wear"], 135_635),
        "Profit in a year, $": (year_usd.sum(), 5_774_123),
    }
    return pd.DataFrame(rows, index=["gridbazaar", "paper"]).T


def _depth_figure(base: Outcome) -> Figure:
    edges_mwh = [0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, np.inf]
    labels = [f"under {edge:g}" for edge in edges_mwh[1:-1]] + ["10 or more"]
    counts = pd.DataFrame(
        {"cycles": np.histogram(base.cycle_depths_mwh, edges_mwh)[0]}, index=labels
    )
    return bar_figure(counts, "Cycles", "Depth, MWh")


def _sweep_figures(sweep: pd.DataFrame) -> dict[str, Figure]:
    markets = by_market(sweep)
    return {
        f"Revenue from {name}, by size and replacement cost (figure 2.5)": line_figure(
            pd.DataFrame(revenue.unstack()).rename(columns="{:,} $/MWh".format),
            "$ a day",
            "Capacity, MWh (four hours at its rating)",
        )
        for name, revenue in {"all markets": markets.sum(axis=1), **dict(markets.items())}.items()
    }
