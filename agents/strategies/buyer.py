"""How a retailer or a DSO buys its customers' load day ahead."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from ...core.arrays import Floats
from ...grid.units import Step
from ...market.bids import Curve
from .base import DayView, Strategy


@dataclass(frozen=True)
class BuyerDay(DayView):
    bus: str
    load_forecast_mw: Floats  # consumption, so positive


class BuyerStrategy(Strategy):
    """Subclass this to buy load day ahead. What is not bought then is bought in real time."""

    @abstractmethod
    def day_ahead(self, day: BuyerDay) -> Sequence[Curve]:
        """Return a curve for each of `day.times`, for one bus. A purchase is negative."""


class BuyForecast(BuyerStrategy):
    """Buys a share of the forecast load: at any price, or only up to `price_limit`."""

    share: Annotated[float, Field(ge=0)] = 1.0
    price_limit: float | None = None

    def day_ahead(self, day: BuyerDay) -> Sequence[Curve]:
        return [
            Curve(-load_mw)
            if self.price_limit is None or load_mw <= 0
            else Curve(demand=(Step(load_mw, self.price_limit),))
            for load_mw in (self.share * day.load_forecast_mw).tolist()
        ]
