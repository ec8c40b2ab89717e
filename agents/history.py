"""The hours before a run, which give the forecaster something to learn from."""

import numpy as np
from msgspec import Struct

from ..core.arrays import Floats
from ..core.time import DAY_S, HISTORY_DAYS, HOUR_S
from ..grid.profiles import Series


class Records(Struct):
    """An agent's own hourly values of the last `HISTORY_DAYS`, by name."""

    values: dict[str, list[float]] = {}

    def add(self, name: str, values: list[float]) -> None:
        self.values[name] = [*self.values.get(name, ()), *values][-24 * HISTORY_DAYS :]


def has_history(series: Series, start_s: int) -> bool:
    return start_s - series.start_s >= DAY_S


def hours_before(
    series: Series, start_s: int, days: int = HISTORY_DAYS, *, as_forecast: bool = False
) -> Floats:
    """Return up to `days` whole days of hourly means, [hour, column], ending at `start_s`.

    Where the data hold no earlier day, the first day's forecast stands in for one. That forecast
    is known before the day, so nothing of the future leaks.
    """
    if not has_history(series, start_s):
        hours = min(24, (series.end_s - start_s) // HOUR_S)
        return series.forecast.mean_mw(start_s, HOUR_S, hours)[np.minimum(np.arange(24), hours - 1)]
    days = min(days, (start_s - series.start_s) // DAY_S)
    profile = series.forecast if as_forecast else series.actual
    return profile.mean_mw(start_s - days * DAY_S, HOUR_S, 24 * days)
