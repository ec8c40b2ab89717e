"""The retailer's bids: minimise expected cost + β · CVaR of the loss, cost less retail revenue.

Equation (4.2) as printed adds the CVaR of profit, and is unbounded.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from ....core.solver.backend import SearchLimits
from ...bids import Curve
from .assets import Assets
from .battery import schedule_battery
from .curves import curve_through
from .model import FirstStage
from .tree import ScenarioTree

_EXACT = SearchLimits(gap=0.0, nodes=10_000)
_DECIMALS = 6  # of a MW: above the solvers' noise


@dataclass(frozen=True, eq=False)
class Plan:
    """Bids for each hour, and what the tree promises of them. A purchase in a curve is negative."""

    power_curves: tuple[Curve, ...]
    virtual_curves: tuple[Curve, ...]
    purchase_mw: Floats  # [day-ahead branch, hour]: PDA
    virtual_mw: Floats  # [day-ahead branch, hour]: PVI − PVD, so a virtual sale is positive
    expected_cost_usd: float
    battery_earnings_usd: float  # counted in that cost: with each scenario's prices foreseen
    cvar_usd: float  # the mean loss in the worst 1 − α of outcomes; a profit is negative
    value_at_risk_usd: float  # the loss at which those outcomes begin
    gap_usd: float  # by which the objective may exceed the best, if the search was cut short


def plan_bids(
    tree: ScenarioTree,
    assets: Assets,
    beta: float = 0.0,
    alpha: float = 0.95,
    solver: str = "highs",
) -> Plan:
    """Return the best bids. Virtual bids take only the position that purchases cannot."""
    require_risk(beta, alpha)
    battery_usd = _battery_earnings_usd(tree, assets, solver)
    unhedged_usd = np.einsum("drt,snt->drsn", tree.real_time_prices, tree.net_load_mw) - battery_usd
    revenue_usd = assets.tariff_usd_per_mwh * tree.load_mw.paths.sum(axis=1)
    stage = FirstStage(tree, assets, unhedged_usd - revenue_usd, beta, alpha)
    position_mw, gap_usd = stage.solve(_EXACT, solver)
    purchase_mw, virtual_mw = _split(position_mw, tree, assets)

    saving_usd = np.einsum("drt,dt->dr", tree.spreads, purchase_mw - virtual_mw)
    cost_usd, chances = unhedged_usd - saving_usd[:, :, None, None], tree.probabilities
    at_risk_usd, cvar_usd = tail_risk((cost_usd - revenue_usd).ravel(), chances.ravel(), alpha)
    prices = tree.day_ahead.paths.T
    return Plan(
        tuple(map(curve_through, prices, -purchase_mw.T)),
        tuple(map(curve_through, prices, virtual_mw.T)),
        purchase_mw,
        virtual_mw,
        float((chances * cost_usd).sum()),
        float((chances * battery_usd).sum()),
        cvar_usd,
        at_risk_usd,
        gap_usd,
    )


def tail_risk(losses: Floats, probabilities: Floats, alpha: float) -> tuple[float, float]:
    """Return the value at risk, which is the α quantile of the losses, and the CVaR."""
    order = np.argsort(losses)
    reached = np.searchsorted(np.cumsum(probabilities[order])[:-1], alpha)
    quantile = float(losses[order[reached]])
    excess = float(probabilities @ np.maximum(losses - quantile, 0))
    return quantile, quantile + excess / (1 - alpha)


def require_risk(beta: float, alpha: float) -> None:
    if not 0 <= beta < math.inf:
        raise InputError(f"`beta`, the weight of risk, must be zero or more, not {beta:g}.")
    if not 0 <= alpha < 1:
        raise InputError(
            f"`alpha`, the confidence level, must be from 0 to below 1, not {alpha:g}."
        )


def _battery_earnings_usd(tree: ScenarioTree, assets: Assets, solver: str) -> Floats:
    """Return the most that the battery can earn in each scenario."""
    prices, battery = tree.real_time_prices, assets.battery
    paths, path_of = np.unique(prices.reshape(-1, tree.hours), axis=0, return_inverse=True)
    earned_usd = [
        path @ schedule_battery(battery, assets.soc_mwh, path, solver) if battery else 0.0
        for path in paths
    ]
    return np.array(earned_usd, dtype=float)[path_of].reshape(*prices.shape[:2], 1, 1)


def _split(position_mw: Floats, tree: ScenarioTree, assets: Assets) -> tuple[Floats, Floats]:
    """Return the purchases and the virtual sales that make up the positions."""
    # Within its tolerance, a solver may leave a position a hair above that at a lower price.
    prices = tree.day_ahead.paths
    no_dearer = prices[None, :] <= prices[:, None]
    position_mw = np.where(no_dearer, position_mw, np.inf).min(axis=1)
    purchase_mw = np.clip(position_mw, 0.0, assets.most_purchase_mw(tree))
    return purchase_mw.round(_DECIMALS) + 0.0, (purchase_mw - position_mw).round(_DECIMALS) + 0.0
