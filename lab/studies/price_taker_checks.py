"""What must hold in the price-taker study, and what the paper found."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...market.bidding.two_settlement.comparison import Earnings, scores
from ...market.bidding.two_settlement.days import PriceDays
from ...market.bidding.two_settlement.names import (
    CROSS_VALIDATED,
    DEPENDENT,
    FORESIGHT,
    INDEPENDENT,
    REAL_TIME_ONLY,
    SELF,
)
from ..wording import dollars
from .base import Check, finding, identity, listed
from .price_taker_sweeps import EFFICIENCY, MEAN, WORST, Sweeps

_RANKED = [DEPENDENT, INDEPENDENT, SELF]
_CENT = 0.01


def identities(sweeps: Sweeps, days: PriceDays, held_out: Mapping[str, Earnings]) -> list[Check]:
    error_usd = max(
        abs(_objective_usd(sweeps, days, name) - sweeps.by_efficiency[name][EFFICIENCY])
        for name in (INDEPENDENT, DEPENDENT)
    )
    rising = (sweeps.by_cycle_limit, sweeps.by_power, sweeps.by_capacity)
    fall_usd = max(0.0, *(-np.diff(frame.to_numpy(), axis=0).min() for frame in rising))
    steps_usd = sweeps.by_risk_weight.diff()
    wrong_usd = max(0.0, steps_usd[MEAN].max(), -steps_usd[WORST].min())
    best_usd = held_out[FORESIGHT].daily_usd
    excess_usd = max((own.daily_usd - best_usd).max() for own in held_out.values())
    return [
        identity(name, "$0.00", dollars(amount_usd), amount_usd < _CENT)
        for name, amount_usd in {
            "Settling each day gives the objective (24): the largest difference": error_usd,
            "More cycles, power or capacity never lower profit: the largest fall": fall_usd,
            "A higher β trades the mean for the worst days: the largest step back": wrong_usd,
            "No design beats perfect foresight on any day: the largest excess": excess_usd,
        }.items()
    ]


def design_findings(sweeps: Sweeps) -> list[Check]:
    base, efficiencies = sweeps.by_efficiency.T[1.0], sweeps.by_efficiency
    ranked = sum(_is_ranked(row) for _, row in efficiencies.iterrows())
    gain = _ratio(base[DEPENDENT], base[SELF])
    return [
        finding(
            "In sample, design II beats design I, which beats self-scheduling",
            "in that order",
            listed(base[_RANKED]),
            _is_ranked(base),
        ),
        finding(
            "Design II earns about twice what self-scheduling does",
            "2 in the paper's summer; 1.5 or more",
            f"{gain:.2f}",
            gain >= 1.5,
        ),
        finding(
            "That order holds at every efficiency",
            f"at all {len(efficiencies)}",
            f"at {ranked}",
            ranked == len(efficiencies),
        ),
        finding(
            "Trading only in real time earns the least",
            f"under {dollars(base[_RANKED].min())}",
            dollars(base[REAL_TIME_ONLY]),
            base[REAL_TIME_ONLY] < base[_RANKED].min(),
        ),
    ]


def battery_findings(sweeps: Sweeps) -> list[Check]:
    limited, used = sweeps.by_cycle_limit[DEPENDENT], sweeps.cycles_used.loc[4.0]
    power, capacity = sweeps.by_power[DEPENDENT], sweeps.by_capacity[DEPENDENT]
    lost = 1 - _ratio(limited[1.4], limited[4.0])
    faster, kept = _ratio(power[4], power[1]) - 1, _ratio(capacity[0.5], capacity[1.0])
    return [
        finding(
            "Self-scheduling cycles the battery less than design II",
            "fewer cycles a day",
            f"{used[SELF]:.2f} against {used[DEPENDENT]:.2f}",
            used[SELF] < used[DEPENDENT],
        ),
        finding(
            "Lowering γ from 4 to 1.4 costs design II little",
            "10% in the paper; under 20%",
            f"{lost:.0%}",
            lost < 0.2,
        ),
        finding(
            "Four times the power earns far less than four times as much",
            "29% more in the paper; under 100%",
            f"{faster:.0%} more",
            faster < 1,
        ),
        finding(
            "A used battery with half its capacity keeps most of its profit",
            "76% in the paper; over 50%",
            f"{kept:.0%}",
            kept > 0.5,
        ),
    ]


def risk_and_site_findings(sweeps: Sweeps, sites: Mapping[str, PriceDays]) -> list[Check]:
    first_usd, last_usd = sweeps.by_risk_weight[WORST].iloc[[0, -1]]
    checks = [
        finding(
            "A weight on risk lifts the worst days",
            "higher at β = 10 than at 0",
            f"{dollars(last_usd)} against {dollars(first_usd)}",
            last_usd > first_usd + _CENT,
        )
    ]
    if len(sites) >= 3:
        swings = pd.Series(
            {name: d.hourly_real_time.std(axis=1).mean() for name, d in sites.items()}
        )
        agreement = swings.corr(sweeps.by_site[DEPENDENT], method="spearman")
        name = "Sites whose prices swing more are more profitable"
        checks.append(
            finding(name, "a rank correlation above 0", f"{agreement:.2f}", agreement > 0)
        )
    return checks


def held_out_findings(held_out: Mapping[str, Earnings]) -> list[Check]:
    means = pd.Series({name: own.daily_usd.mean() for name, own in held_out.items()})
    score = scores(held_out, DEPENDENT)[CROSS_VALIDATED]
    interval = score.gain_interval_usd
    doubt = f" (95%: {dollars(interval[0])} to {dollars(interval[1])})" if interval else ""
    return [
        finding(
            "The paper's order also holds on days that the bids have not seen",
            "design II, design I, self-scheduling",
            listed(means[_RANKED]),
            _is_ranked(means),
        ),
        finding(
            "On those days, cross-validating design II pays (not in the paper)",
            "a gain",
            f"{dollars(score.gain_usd)} a day{doubt}",
            score.gain_usd > 0,
        ),
    ]


def _objective_usd(sweeps: Sweeps, days: PriceDays, name: str) -> float:
    """(24) to (27), from the prices alone."""
    bids, a, b = sweeps.bids[name], days.day_ahead, days.hourly_real_time
    theta, phi, psi = (each.mean(axis=0) for each in ((a - b) * (a >= bids.price), a, b))
    x, y = np.maximum(bids.power_mw, 0), np.maximum(-bids.power_mw, 0)
    return float((theta + psi) @ x + (theta - phi) @ y)


def _is_ranked(profits_usd: pd.Series) -> bool:
    return bool((np.diff(profits_usd[_RANKED]) < 0).all())


def _ratio(amount_usd: float, base_usd: float) -> float:
    return float(amount_usd / base_usd) if base_usd > _CENT else np.nan
