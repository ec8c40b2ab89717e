"""What must hold in the stacked-value study, and what the paper found."""

import numpy as np
import pandas as pd

from ...market.ledger import ENERGY
from ...market.services import MILEAGE, REGULATION, RESERVE
from ..wording import dollars
from .base import Check, finding, identity
from .battery_runs import Outcome

_SAME = 0.05  # curves that differ by less than this share overlap on the paper's plots


def day_checks(base: Outcome, without: Outcome, taker: Outcome) -> list[Check]:
    revenue, depths_mwh = base.revenue_usd, base.cycle_depths_mwh
    share = (revenue[REGULATION] + revenue[MILEAGE]) / revenue.sum()
    saved_usd = without.load_bill_usd.sum() - base.load_bill_usd.sum()
    most_mw = np.minimum(base.required_mw[REGULATION], base.rating_mw)
    served = base.awards_mw[REGULATION].sum() / most_mw.sum()
    shallow = np.mean(depths_mwh < 0.01 * base.capacity_mwh) if len(depths_mwh) else 0.0
    return [
        identity(
            "The price-maker earns no less than a price-taker with the same foresight",
            f"at least {dollars(taker.profit_usd)}, less the 0.5% gap",
            dollars(base.profit_usd),
            base.profit_usd >= taker.profit_usd - 0.006 * abs(taker.profit_usd),
        ),
        finding(
            "The battery lowers the system's cost",
            "load pays less",
            f"{dollars(saved_usd)} less",
            saved_usd > 0,
        ),
        finding("Almost all revenue is from regulation", "over 90%", f"{share:.1%}", share > 0.9),
        finding(
            "Energy earns the least", ENERGY, str(revenue.idxmin()), revenue.idxmin() == ENERGY
        ),
        finding(
            "It supplies all the regulation that its rating allows",
            "over 95%",
            f"{served:.1%}",
            served > 0.95,
        ),
        finding(
            "Its cycles are shallower than 1% of its capacity",
            "all",
            f"{shallow:.1%} of {len(depths_mwh)}",
            shallow == 1,
        ),
    ]


def by_market(money_usd: pd.DataFrame) -> pd.DataFrame:
    return money_usd[[ENERGY, RESERVE]].assign(
        regulation=money_usd[REGULATION] + money_usd[MILEAGE]
    )


def month_checks(months: pd.DataFrame) -> list[Check]:
    markets = by_market(months)
    ordered = (
        (markets[REGULATION] > markets[RESERVE]) & (markets[RESERVE] > markets[ENERGY])
    ).sum()
    buying, widest = (markets[ENERGY] < 0).sum(), (markets.max() - markets.min()).idxmax()
    midsummer = markets.loc[["Jun", "Jul"], REGULATION].mean() / markets[REGULATION].mean()
    return [
        finding(
            "Each month, regulation earns most and energy least",
            "12 months",
            f"{ordered}",
            ordered == 12,
        ),
        finding(
            "Each month, it spends more on energy than it earns",
            "12 months",
            f"{buying}",
            buying == 12,
        ),
        finding(
            "Regulation revenue varies most by month", REGULATION, str(widest), widest == REGULATION
        ),
        finding(
            "Regulation earns less in June and July",
            "below the year's mean",
            f"{midsummer:.1%} of it",
            midsummer < 1,
        ),
    ]


def sweep_checks(sweep: pd.DataFrame) -> list[Check]:
    energy, reserve, regulation = (
        by_market(sweep)[market].unstack() for market in (ENERGY, RESERVE, REGULATION)
    )
    services, dearest, cheapest = reserve + regulation, max(energy.columns), min(energy.columns)
    growth = regulation[dearest].max() / regulation.loc[300:, dearest].iloc[0] - 1
    spread = (services.max(axis=1) / services.min(axis=1) - 1).max()
    paying = [f"{cost:,}" for cost in energy.columns if energy[cost].max() > 0]
    largest_usd, next_usd = reserve[dearest].iloc[[-1, -2]]
    late_growth = largest_usd / next_usd - 1 if next_usd else 0.0
    return [
        finding(
            "Regulation revenue is flat beyond 300 MWh",
            f"under {_SAME:.0%} more",
            f"{growth:.1%} more",
            growth < _SAME,
        ),
        finding(
            "Replacement cost leaves service revenue alone",
            f"within {_SAME:.0%}",
            f"within {spread:.1%}",
            spread < _SAME,
        ),
        finding(
            "Energy pays only at the lowest replacement cost",
            f"at {cheapest:,} $/MWh",
            f"at {' and '.join(paying) or 'none'}",
            paying == [f"{cheapest:,}"],
        ),
        finding(
            "Reserve revenue keeps growing with size",
            "over 1% at the last step",
            f"{late_growth:.1%}",
            late_growth > 0.01,
        ),
    ]
