"""The operator's pricing problem, Cai (2020), (6-1) to (6-8), as plain data.

Its cost is the wholesale cost plus what it pays the elastic customers. Where it seeks profit with
one price, the inelastic customers' payments at that price come off.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .flexibility import Flexibility

_TAIL_SHARE = 0.2  # of the scenarios, which count as the dearest


@dataclass(frozen=True)
class PricingTerms:
    mean_price: float = 0.0  # C_β, over the day's hours
    price_cap: float = 0.0
    margin_usd_per_mwh: float = 0.0  # paid on a schedule that is followed
    risk_weight: float = 0.0  # on the dearest scenarios' mean cost, against the mean of all
    violation_price: float = 10000.0
    solver: str = "highs"


@dataclass(frozen=True, eq=False)
class Tangent:
    """The substation's draw, (6-19): constants [scenario, hour] + slopes [.., device]·power."""

    constants_mw: Floats
    slopes: Floats

    def draw_mw(self, power_mw: Floats) -> Floats:
        draw: Floats = self.constants_mw + np.einsum("stj,jt->st", self.slopes, power_mw)
        return draw

    @classmethod
    def lossless(cls, load_mw: Floats, devices: int) -> "Tangent":
        return cls(load_mw, np.full((*load_mw.shape, devices), -1.0))


@dataclass(frozen=True, eq=False)
class Limit:
    """least ≤ slopes·power ≤ most in one hour: (6-5) or (6-31), in MW at the strongest device."""

    hour: int
    slopes: Floats
    least_mw: float
    most_mw: float


@dataclass(frozen=True, eq=False)
class PricingProblem:
    """Losses are convex, so the draw lies above every tangent. The newest is last."""

    devices: Sequence[Flexibility]
    wholesale_prices: Floats  # [scenario, hour], equally likely
    terms: PricingTerms
    tangents: Sequence[Tangent]
    limits: Sequence[Limit] = ()
    bought_mw: Floats | float = 0.0  # by hour: bought already, so not at those prices
    sold_mw: Floats | float = 0.0  # by hour: inelastic load that pays the grid-service price

    @property
    def hours(self) -> int:
        return int(self.wholesale_prices.shape[1])

    @property
    def tail_count(self) -> float:
        return max(_TAIL_SHARE * len(self.wholesale_prices), 1.0)

    def wholesale_usd(self, draw_mw: Floats) -> float:
        """Return the mean cost over the scenarios, blended with its conditional value at risk."""
        costs_usd = np.sort((self.wholesale_prices * (draw_mw - self.bought_mw)).sum(axis=1))[::-1]
        weights = np.clip(self.tail_count - np.arange(len(costs_usd)), 0, 1) / self.tail_count
        risk = self.terms.risk_weight
        return float((1 - risk) * costs_usd.mean() + risk * weights @ costs_usd)

    def payments_usd(self, prices: Floats, power_mw: Floats) -> float:
        margins_usd = self.terms.margin_usd_per_mwh * np.abs(power_mw).sum()
        return float(prices @ (power_mw.sum(axis=0) - self.sold_mw) + margins_usd)


@dataclass(frozen=True, eq=False)
class Pricing:
    """Grid-service prices, and a schedule [device, hour] that is each customer's best at them."""

    prices: Floats
    power_mw: Floats
    cost_usd: float
    bound_usd: float = -np.inf  # no prices cost less

    @property
    def gap_usd(self) -> float:
        return max(self.cost_usd - self.bound_usd, 0.0)
