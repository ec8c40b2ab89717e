"""What bids made from past days alone would have cost on the day itself."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from ....core.streams import random_stream
from .assets import Assets
from .battery import schedule_battery
from .curves import cleared_mw
from .plan import Plan, plan_bids
from .sampling import DEFAULT_TREE, History, TreeSettings, scenario_tree
from .tree import ScenarioTree

HISTORY_DAYS = 28
REAL_TIME_ONLY, FORECAST = "real time only", "forecast bought day ahead"


@dataclass(frozen=True, eq=False)
class Days:
    """What happened, as [day, hour]. The last day is the one to bid for."""

    day_ahead: Floats
    real_time: Floats
    load_mw: Floats
    solar_mw: Floats

    def ending_at(self, day: int) -> "Days":
        """Return that day, and the history before it."""
        if not 1 <= day < len(self.day_ahead):
            raise InputError(f"The day must be from 1 to {len(self.day_ahead) - 1}, not {day}.")
        kept = slice(max(day - HISTORY_DAYS, 0), day + 1)
        return Days(*(series[kept] for series in vars(self).values()))

    def history(self) -> History:
        return History(*(series[:-1].ravel() for series in vars(self).values()))

    def cost_usd(self, position_mw: Floats) -> float:
        """Return the last day's cost, if `position_mw` was bought day ahead and the rest later."""
        rest_mw = self.load_mw[-1] - self.solar_mw[-1] - position_mw
        return float(self.day_ahead[-1] @ position_mw + self.real_time[-1] @ rest_mw)


@dataclass(frozen=True)
class Design:
    tree: TreeSettings
    assets: Assets
    beta: float


@dataclass(frozen=True, eq=False)
class Outcome:
    position_mw: Floats  # bought day ahead, virtual bids included
    cost_usd: float
    battery_earnings_usd: float = 0.0  # counted in that cost
    plan: Plan | None = None


def try_designs(
    days: Days, designs: Mapping[str, Design], seed: int, label: str
) -> tuple[dict[str, Outcome], tuple[str, ...]]:
    """Bid for the last day by each design and by two plain rules. Return the fits' notices too.

    The day's `label` names its random stream, so that no day's draws depend on another's.
    """
    history, hours = days.history(), days.day_ahead.shape[1]
    trees = {
        settings: scenario_tree(history, hours, random_stream(seed, label), settings)
        for settings in dict.fromkeys([DEFAULT_TREE, *(d.tree for d in designs.values())])
    }
    rules = {
        REAL_TIME_ONLY: np.zeros(hours),
        FORECAST: np.maximum(trees[DEFAULT_TREE].expected_net_load_mw, 0.0),
    }
    outcomes = {name: Outcome(mw, days.cost_usd(mw)) for name, mw in rules.items()}
    outcomes |= {name: _settled(days, trees[d.tree], d) for name, d in designs.items()}
    return outcomes, tuple(dict.fromkeys(text for tree in trees.values() for text in tree.notices))


def _settled(days: Days, tree: ScenarioTree, design: Design) -> Outcome:
    """Clear the curves, and run the battery at the real-time prices that are then expected."""
    assets, prices = design.assets, days.day_ahead[-1]
    plan = plan_bids(tree, assets, design.beta)
    hourly = zip(plan.power_curves, plan.virtual_curves, prices.tolist(), strict=True)
    position_mw = -np.array([cleared_mw(p, at) + cleared_mw(v, at) for p, v, at in hourly])
    earned_usd = 0.0
    if assets.battery:
        expected = tree.expected_real_time(prices)
        power_mw = schedule_battery(assets.battery, assets.soc_mwh, expected)
        earned_usd = float(days.real_time[-1] @ power_mw)
    return Outcome(position_mw, days.cost_usd(position_mw) - earned_usd, earned_usd, plan)
