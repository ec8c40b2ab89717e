"""Behaviours to compare with: withholding, zero intelligence and Roth-Erev learning."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import structs
from pydantic import Field

from ...grid.units import Step, UnitCosts
from ...market.bids import Curve
from . import aggregator, generator, household
from .base import Strategy

_Share = Annotated[float, Field(ge=0, le=1)]


def withheld(steps: Sequence[Step], share: float, price: float) -> tuple[Step, ...]:
    """Return supply steps whose dearest `share` is offered at `price`, or at its cost if more."""
    kept_mw = (1 - share) * sum(step.power_mw for step in steps)
    offered: list[Step] = []
    for step in steps:
        own_mw = min(step.power_mw, max(kept_mw, 0.0))
        offered += [Step(own_mw, step.price), Step(step.power_mw - own_mw, max(price, step.price))]
        kept_mw -= step.power_mw
    return tuple(step for step in offered if step.power_mw > 0) or tuple(steps)


def drawn_at_random(curve: Curve, least: float, most: float, rng: np.random.Generator) -> Curve:
    """Gode and Sunder (1993): each price is uniform among those at which it makes no loss."""
    ask, bid = rng.random(2).tolist()  # one draw a side, so that the steps stay in order
    return structs.replace(
        curve,
        supply=tuple(
            Step(s.power_mw, s.price + ask * max(most - s.price, 0)) for s in curve.supply
        ),
        demand=tuple(
            Step(s.power_mw, s.price - bid * max(s.price - least, 0)) for s in curve.demand
        ),
    )


class _Withholding(Strategy):
    share: _Share = 0.2
    price: float = 1000.0


class _ZeroIntelligence(Strategy):
    min_price: float = 0.0
    max_price: float = 100.0


class _RothErev(Strategy):
    """Chooses each day's mark-up in proportion to propensities, which its profits reinforce.

    The update is that of Nicolaisen, Petrov and Tesfatsion (2001). A reward is the day's profit on
    a scale from the least to the most so far, so that losses and the agent's size do not matter.
    """

    markups: Annotated[tuple[Annotated[float, Field(ge=0)], ...], Field(min_length=2)] = (
        0,
        0.1,
        0.2,
        0.4,
        0.8,
    )
    recency: _Share = 0.1
    experimentation: _Share = 0.05

    reporters = {"markup": "markup"}  # noqa: RUF012

    @property
    def share_added(self) -> float:
        if "choice" not in self.memory:
            weights = np.array(self._propensities) + 1e-12
            self.memory["choice"] = int(self.rng.choice(len(weights), p=weights / weights.sum()))
            self.memory["markup"] = self.markups[self.memory["choice"]]
        return float(self.memory["markup"])

    def learn(self, profit_usd: float) -> None:
        if (choice := self.memory.pop("choice", None)) is None:
            return
        least, most = self.memory.get("profits_usd", (profit_usd, profit_usd))
        least, most = self.memory["profits_usd"] = [min(least, profit_usd), max(most, profit_usd)]
        reward = (profit_usd - least) / (most - least) if most - least > 1e-6 else 0.0
        spread = self.experimentation / (len(self.markups) - 1)
        self.memory["propensities"] = [
            (1 - self.recency) * q
            + ((1 - self.experimentation) * reward if n == choice else spread * q)
            for n, q in enumerate(self._propensities)
        ]

    @property
    def _propensities(self) -> list[float]:
        known: list[float] = self.memory.get("propensities", [1.0] * len(self.markups))
        return known


class WithholdingGenerator(_Withholding, generator.AtCost):
    """Offers the top `share` of each unit's range at `price`."""

    def thermal_offer(self, day: generator.UnitDay) -> UnitCosts:
        steps = withheld(day.unit.costs.steps, self.share, min(self.price, day.price_cap))
        return structs.replace(day.unit.costs, steps=steps)

    def renewable_offer(self, period: generator.RenewablePeriod) -> Curve:
        curve, price = super().renewable_offer(period), min(self.price, period.price_cap)
        return structs.replace(curve, supply=withheld(curve.supply, self.share, price))


class RandomGenerator(_ZeroIntelligence, generator.AtCost):
    """Each day, offers each thermal unit at a random price from its cost to `max_price`."""

    def thermal_offer(self, day: generator.UnitDay) -> UnitCosts:
        costs, most = day.unit.costs, min(self.max_price, day.price_cap)
        drawn = drawn_at_random(Curve(supply=costs.steps), self.min_price, most, self.rng)
        return structs.replace(costs, steps=drawn.supply)


class LearningGenerator(_RothErev, generator.MarkedUp):
    """Learns which mark-up earns the most."""


class WithholdingAggregator(_Withholding, aggregator.Reshaping):
    """Offers the top `share` of its supply at `price`."""

    def reshaped(self, curve: Curve, floor: float, cap: float) -> Curve:
        return structs.replace(
            curve, supply=withheld(curve.supply, self.share, min(self.price, cap))
        )


class RandomAggregator(_ZeroIntelligence, aggregator.Reshaping):
    """Draws the prices of each period's curve at random, but never at a loss."""

    def reshaped(self, curve: Curve, floor: float, cap: float) -> Curve:
        return drawn_at_random(
            curve, max(self.min_price, floor), min(self.max_price, cap), self.rng
        )


class LearningAggregator(_RothErev, aggregator.MarkedUp):
    """Learns which mark-up earns the most."""


class RandomProsumer(household.ProsumerStrategy):
    """Draws its battery's prices at random between the tariffs, but never at a loss."""

    def bid(self, interval: household.ProsumerInterval) -> Curve:
        tariffs = (interval.export_price, interval.import_price)
        return drawn_at_random(interval.truthful, *tariffs, self.rng)
