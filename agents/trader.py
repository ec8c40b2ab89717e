"""What agents that bid have in common."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..core.arrays import Floats
from ..core.errors import RunError
from ..core.time import HOUR_S
from ..cosim.participant import handles
from ..market.bids import Curve
from ..market.ledger import DAY_AHEAD, ENERGY, REAL_TIME
from ..market.services import ServiceTerms
from .base import Agent, Setup
from .feedback import attach_feedback
from .messages import Forecast, Opening, price_quantity
from .strategies.answers import as_delivered, curves_fault
from .strategies.base import DayView, Strategy

_Answer = TypeVar("_Answer")


class Trader(Agent):
    """Keeps the open market's terms and the latest forecasts, and vets its strategy's answers."""

    def __init__(self, name: str, setup: Setup, strategy: Strategy | None = None) -> None:
        super().__init__(name, setup, strategy)
        self.opening = Opening(0, 0, -np.inf, np.inf)
        self._forecasts: dict[str, Forecast] = {}
        if strategy is not None:
            attach_feedback(self, strategy)

    @handles(Opening)
    def note_opening(self, sender: str, opening: Opening) -> None:
        self.opening = opening
        self._forecasts.clear()

    @handles(Forecast)
    def note_forecast(self, sender: str, forecast: Forecast) -> None:
        self._forecasts[forecast.quantity] = forecast

    def forecast(self, quantity: str, location: str) -> Floats:
        """Return the hourly forecast for the open market: all NaN if there is no forecaster."""
        if quantity not in self._forecasts:
            return np.full(self.opening.hours, np.nan)
        forecast = self._forecasts[quantity]
        column = forecast.locations.index(location)
        return np.array([hour[column] for hour in forecast.values])

    def day_view(self, bus: str, terms: ServiceTerms | None = None) -> DayView:
        opening, needs = self.opening, (terms or self.opening.services).needs
        market, start_s = DAY_AHEAD if opening.day_ahead else REAL_TIME, opening.start_s
        return DayView(
            times=tuple(self.calendar.local(start_s + n * HOUR_S) for n in range(opening.hours)),
            day_hours=self.day.hours,
            price_forecast=self.forecast(price_quantity(market, ENERGY), bus),
            real_time_price_forecast=self.forecast(price_quantity(REAL_TIME, ENERGY), bus),
            service_price_forecast={
                product: self.forecast(price_quantity(market, product), needs.services[n].location)
                for product, n in needs.at(bus).items()
            },
            price_floor=opening.price_floor,
            price_cap=opening.price_cap,
            solver=self.solver,
        )

    def plain(self, answer: object, kind: type[_Answer], wanted: str) -> _Answer:
        """Return a strategy's answer as the bus would deliver it, if it is a `kind`."""
        try:
            return as_delivered(answer, kind)
        except TypeError as error:
            raise RunError(f"its strategy must return {wanted}, but did not ({error}).") from None

    def vetted(
        self,
        resource: str,
        curves: Sequence[Curve],
        ranges_mw: Sequence[tuple[float, float]],
        is_wholesale: bool = True,
    ) -> tuple[Curve, ...] | None:
        """Return the curves if each is valid and within its period's range. If not, record why."""
        opening = self.opening
        prices = (opening.price_floor, opening.price_cap) if is_wholesale else (-np.inf, np.inf)
        if fault := curves_fault(curves, prices, ranges_mw):
            self.record_event("bid_rejected", f"{resource}: {fault}")
            return None
        return tuple(curves)
