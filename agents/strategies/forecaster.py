"""How the forecaster forecasts."""

from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from ...core.arrays import Floats
from ...forecasting.baselines import regression, seasonal_naive
from .base import Strategy


class ForecastStrategy(Strategy):
    """Subclass this to forecast prices and loads."""

    @abstractmethod
    def predict(self, history: Floats, driver: Floats, hours: int) -> Floats:
        """Return [hour, location] for the `hours` that follow `history`, also [hour, location].

        `driver` covers both spans. It is the ISO's forecast of net load for a price, and of load
        for a load.
        """


class SeasonalNaive(ForecastStrategy):
    """Repeats the last day, or the last week with `season_days: 7`."""

    season_days: Annotated[int, Field(ge=1)] = 1

    def predict(self, history: Floats, driver: Floats, hours: int) -> Floats:
        return seasonal_naive(history, hours, 24 * self.season_days)


class Regression(ForecastStrategy):
    """Regresses on the hour, the ISO's load forecast and the last known day."""

    def predict(self, history: Floats, driver: Floats, hours: int) -> Floats:
        return regression(history, driver, hours)
