"""How a retail customer and a prosumer forecast, and how each runs its device."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...core.arrays import Floats
from ...market.bids import Curve
from ...market.retail.arbitrage import best_response_mw
from ...market.retail.flexibility import Flexibility
from .base import Strategy

_AS_GOOD_USD_PER_MW = 1e-4  # a solver's rounding, for each MW of the device's rating


class HouseholdStrategy(Strategy):
    needs_forecasts: ClassVar[bool] = False

    window_days: Annotated[int, Field(ge=1, le=28)] = 3

    def forecast(self, history_mw: Floats, hours: int) -> Floats:
        """Return the `hours` that follow a meter's hourly history: each its recent days' mean."""
        days = min(self.window_days, len(history_mw) // 24)
        usual_mw: Floats = history_mw[-24 * days :].reshape(days, 24).mean(axis=0)
        return usual_mw[np.arange(hours) % 24]


@dataclass(frozen=True)
class CustomerDay:
    """Arrays have one value for each of `times`, and injection is positive."""

    times: tuple[datetime, ...]
    device: Flexibility
    service_prices: Floats
    suggested_mw: Floats  # the schedule that the operator planned on
    margin_usd: float  # paid only if it follows that all day
    solver: str

    def net_income_usd(self, power_mw: Sequence[float] | Floats) -> float:
        return self.device.net_income_usd(list(power_mw), self.service_prices)

    def best_mw(self) -> Floats:
        """Return a solution of its own arbitrage problem, which knows nothing of the suggestion."""
        return best_response_mw(self.device, self.service_prices, self.solver)


class CustomerStrategy(HouseholdStrategy):
    """Subclass this to run an elastic customer's device."""

    def schedule(self, day: CustomerDay) -> Sequence[float] | Floats:
        """Return its injection in each hour. By default: the suggestion, if that is as good."""
        own_mw, device = day.best_mw(), day.device
        gain_usd = day.net_income_usd(own_mw) - day.net_income_usd(day.suggested_mw)
        rounding_usd = _AS_GOOD_USD_PER_MW * max(*device.charge_mw, *device.discharge_mw)
        return own_mw if gain_usd > day.margin_usd + rounding_usd else day.suggested_mw


class Rational(CustomerStrategy):
    """Solves its own problem, and follows the suggestion only if that earns as much."""


class Reluctant(CustomerStrategy):
    """Stays idle unless running is strictly better."""

    def schedule(self, day: CustomerDay) -> Sequence[float] | Floats:
        wanted_mw = super().schedule(day)
        margin_usd = day.margin_usd if wanted_mw is day.suggested_mw else 0.0
        rounding_usd = _AS_GOOD_USD_PER_MW * max(day.device.charge_mw)
        pays = day.net_income_usd(wanted_mw) + margin_usd > rounding_usd
        return wanted_mw if pays else np.zeros(len(day.times))


class Refuse(CustomerStrategy):
    """Joins, and then stays idle whatever the price."""

    def schedule(self, day: CustomerDay) -> Sequence[float] | Floats:
        return np.zeros(len(day.times))


@dataclass(frozen=True)
class ProsumerInterval:
    time: datetime  # the local start of the interval
    duration_h: float
    surplus_mw: float  # solar output less load
    soc_mwh: float
    battery_range_mw: tuple[float, float]  # that it can hold for the interval
    import_price: float
    export_price: float
    truthful: Curve


class ProsumerStrategy(HouseholdStrategy):
    """Subclass this to bid a prosumer's meter in the local auction."""

    def bid(self, interval: ProsumerInterval) -> Curve:
        """Return its meter with no trade as `fixed_mw`, and as steps what its battery would add."""
        return interval.truthful


class Truthful(ProsumerStrategy):
    """Stores its own surplus, and trades what its battery can spare or will lack."""


class SurplusOnly(ProsumerStrategy):
    """Stores its own surplus, and trades only what then crosses its meter."""

    def bid(self, interval: ProsumerInterval) -> Curve:
        return Curve(interval.truthful.fixed_mw)
