"""The retailer study's checks of its planned day, against theory and against the paper."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from ...core.solver.backend import SearchLimits
from ...core.streams import random_stream
from ...market.bidding.retailer import (
    Plan,
    ScenarioTree,
    TreeSettings,
    cleared_mw,
    plan_bids,
    scenario_tree,
)
from ...market.bidding.retailer.literal import literal_program
from ...market.bids import curve_fault
from ..wording import dollars
from .base import Check, finding, identity
from .retailer_case import VIRTUAL_MW, Case
from .retailer_held_out import BOLD, PAPER, WARY

NEITHER, BOTH = "no battery or virtual bids", "battery and 30 MW virtual"
_BATTERY, _VIRTUAL, _DOUBLE = "battery", "30 MW virtual", "60 MW virtual"
# By name: whether there is a battery, and the virtual capacity.
ASSETS = {
    NEITHER: (False, 0.0),
    _BATTERY: (True, 0.0),
    _VIRTUAL: (False, VIRTUAL_MW),
    _DOUBLE: (False, 2 * VIRTUAL_MW),
    BOTH: (True, VIRTUAL_MW),
}
_CENT, _SMALL_TREE = 0.01, TreeSettings(branches=(3, 3, 2, 2))

Plans = Mapping[tuple[str, str, float], Plan]  # by tree, assets and β


def worth(frontier: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return by how much each set of assets lowers a column of one tree's frontier, by β."""
    by_assets = frontier[column].unstack("assets")[list(ASSETS)]
    return by_assets.rsub(by_assets[NEITHER], axis=0).drop(columns=NEITHER)


def identities(case: Case, trees: Mapping[str, ScenarioTree], plans: Plans) -> list[Check]:
    steps = [(a, b) for (low, a), (high, b) in pairwise(plans.items()) if low[:2] == high[:2]]
    fall_usd = max(0.0, *(a.expected_cost_usd - b.expected_cost_usd for a, b in steps))
    rise_usd = max(0.0, *(b.cvar_usd - a.cvar_usd for a, b in steps))
    curves = [c for plan in plans.values() for c in (*plan.power_curves, *plan.virtual_curves)]
    faults = sum(curve_fault(curve) is not None for curve in curves)
    error_mw = max(_clearing_error_mw(trees[key[0]], plan) for key, plan in plans.items())
    return [
        identity(
            "As β rises, the expected cost never falls and the CVaR never rises",
            "to the cent",
            f"a fall of {dollars(fall_usd)} and a rise of {dollars(rise_usd)} at most",
            max(fall_usd, rise_usd) < _CENT,
        ),
        identity(
            "Every curve is monotone, and clears each scenario's planned quantity",
            "no fault",
            f"{faults} faults in {len(curves):,} curves; {error_mw:.6f} MW off at most",
            not faults and error_mw < 1e-6,
        ),
        _literal_check(case),
    ]


def _clearing_error_mw(tree: ScenarioTree, plan: Plan) -> float:
    sides = ((plan.power_curves, -plan.purchase_mw), (plan.virtual_curves, plan.virtual_mw))
    return max(
        float(abs(cleared_mw(curves[t], price) - planned_mw[d, t]))
        for curves, planned_mw in sides
        for (d, t), price in np.ndenumerate(tree.day_ahead.paths)
    )


def _literal_check(case: Case) -> Check:
    stream = random_stream(case.settings.seed, "small tree")
    tree = scenario_tree(case.last_day.history(), 24, stream, _SMALL_TREE)
    plan = plan_bids(tree, case.assets(), WARY)
    ours_usd = plan.expected_cost_usd + WARY * plan.cvar_usd
    papers_usd = literal_program(tree, case.assets(), WARY).solve_integer(SearchLimits()).objective
    return identity(
        f"On {tree.probabilities.size} scenarios, the optimum is that of the paper's equations",
        f"{papers_usd:,.2f}",
        f"{ours_usd:,.2f}",
        abs(ours_usd - papers_usd) < _CENT,
    )


def findings(frontier: pd.DataFrame, tree: ScenarioTree, plans: Plans) -> list[Check]:
    """Compare the paper's tree with section 4.3.5. Its data differ, so only directions count."""
    cost, risk = worth(frontier, "expected_cost_usd"), worth(frontier, "cvar_usd")
    swings = (cost.max() - cost.min()) + (risk.max() - risk.min())
    return [
        _frontier_finding(plans[PAPER, BOTH, BOLD], plans[PAPER, BOTH, WARY]),
        finding(
            "More virtual capacity lowers both cost and CVaR further",
            "60 MW beats 30 MW at every β",
            f"cost by {_span(cost[_DOUBLE] - cost[_VIRTUAL])}, CVaR by "
            f"{_span(risk[_DOUBLE] - risk[_VIRTUAL])}",
            all((table[_DOUBLE] > table[_VIRTUAL]).all() for table in (cost, risk)),
        ),
        finding(
            "As β rises, 60 MW of virtual bids save less cost",
            "$6,000 falling to $4,000 in the paper",
            f"{dollars(cost[_DOUBLE][BOLD])} to {dollars(cost[_DOUBLE][WARY])}",
            cost[_DOUBLE][WARY] < cost[_DOUBLE][BOLD] - _CENT,
        ),
        finding(
            "As β rises, they save more CVaR",
            "$480 rising to $4,000 in the paper",
            f"{dollars(risk[_DOUBLE][BOLD])} to {dollars(risk[_DOUBLE][WARY])}",
            risk[_DOUBLE][WARY] > risk[_DOUBLE][BOLD] + _CENT,
        ),
        finding(
            "The battery lowers both, and depends less on β",
            "both above zero, and steadier than with 30 MW of virtual bids",
            f"cost by {_span(cost[_BATTERY])}, CVaR by {_span(risk[_BATTERY])}",
            min(cost[_BATTERY].min(), risk[_BATTERY].min()) > 0
            and swings[_BATTERY] < swings[_VIRTUAL],
        ),
        _side_finding(tree, plans[PAPER, BOTH, 0.3]),
    ]


def _span(amounts_usd: pd.Series) -> str:
    return f"{dollars(amounts_usd.min())} to {dollars(amounts_usd.max())}"


def _frontier_finding(bold: Plan, wary: Plan) -> Check:
    dearer_usd = wary.expected_cost_usd - bold.expected_cost_usd
    safer_usd = bold.cvar_usd - wary.cvar_usd  # no share: the tariff sets the CVaR's level
    return finding(
        f"From β {BOLD} to {WARY}, less risk costs more",
        "any trade-off (in the paper, nearly 10% of cost for about 8% of CVaR)",
        f"cost up {dollars(dearer_usd)} ({dearer_usd / max(abs(bold.expected_cost_usd), 1):.1%}), "
        f"CVaR down {dollars(safer_usd)}",
        min(dearer_usd, safer_usd) > _CENT,
    )


def _side_finding(tree: ScenarioTree, plan: Plan) -> Check:
    side = np.sign(plan.virtual_mw.sum(axis=0))
    agree = (side == np.sign(tree.day_ahead.mean - tree.real_time.mean))[side != 0]
    return finding(
        "Virtual bids buy where real time is expected to be dearer, and otherwise sell (β 0.3)",
        "in the paper's two hours; in three quarters of ours",
        f"in {agree.sum()} of the {len(agree)} hours that have one",
        len(agree) and agree.mean() >= 0.75,
    )
