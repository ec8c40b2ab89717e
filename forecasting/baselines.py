"""Baseline forecasts of hourly series. `history` is [hour, series], and ends where they begin."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError

_DAY_HOURS = 24
_SPIKE_SPREADS = 3.0


def seasonal_naive(history: Floats, hours: int, season_hours: int = _DAY_HOURS) -> Floats:
    """Repeat the last season, or the last day while the history is shorter than a season."""
    _require_a_day(history)
    season = history[-(season_hours if len(history) >= season_hours else _DAY_HOURS) :]
    return season[np.arange(hours) % len(season)]


def regression(history: Floats, driver: Floats, hours: int, ridge: float = 0.01) -> Floats:
    """Forecast each series by ridge regression, with one fit for each day of lead.

    y[t] = a[hour of day] + b · driver[t] + c · y[t − lag] + d · driver[t − lag]

    The lag is the fewest whole days that reach the history. `driver` is known in advance, such as
    the ISO's load forecast, and covers both the history and the `hours` ahead. While the history
    is too short to learn the lagged terms from, they are left out.
    """
    _require_a_day(history)
    known = len(history)
    if len(driver) != known + hours:
        raise InputError(f"The driver has {len(driver)} hours, but {known + hours} are needed.")
    values = _without_spikes(history)
    forecast = np.empty((hours, history.shape[1]))
    for first in range(0, hours, _DAY_HOURS):
        ahead = np.arange(first, min(first + _DAY_HOURS, hours))
        lag = first + _DAY_HOURS
        lagged = known >= lag + 2 * _DAY_HOURS
        train = np.arange(lag if lagged else 0, known)
        times = np.r_[train, known + ahead]
        shared = np.column_stack(
            [driver[times], driver[times - lag]] if lagged else [driver[times]]
        )
        for column, series in enumerate(values.T):
            features = np.column_stack([shared, series[times - lag]]) if lagged else shared
            forecast[ahead, column] = _ridge_fit(features, times % _DAY_HOURS, series[train], ridge)
    return forecast


def _ridge_fit(features: Floats, hour_of_day: Ints, target: Floats, ridge: float) -> Floats:
    """Fit on the rows that have a target, and return predictions for the rows after them."""
    rows = len(target)
    spread = features[:rows].std(axis=0)
    # A feature that never varied says nothing, however far it moves later.
    scale = np.where(spread > 1e-9 * (1 + np.abs(features[:rows]).max(axis=0)), spread, np.inf)
    scaled = (features - features[:rows].mean(axis=0)) / scale
    design = np.column_stack([scaled, np.eye(_DAY_HOURS)[hour_of_day]])
    past, level = design[:rows], target.mean()
    # The hourly terms are shrunk by one observation's worth, so that with a single day of history
    # the driver explains the shape, and with many days they do.
    penalty = np.r_[np.full(scaled.shape[1], ridge * _DAY_HOURS), np.ones(_DAY_HOURS)]
    weights = np.linalg.solve(past.T @ past + np.diag(penalty), past.T @ (target - level))
    prediction: Floats = level + design[rows:] @ weights
    return prediction


def _without_spikes(history: Floats) -> Floats:
    """Clip rare extremes, so that one shortage price does not steer a month of forecasts."""
    low, high = np.quantile(history, [0.05, 0.95], axis=0)
    margin = _SPIKE_SPREADS * (high - low)
    clipped: Floats = np.clip(history, low - margin, high + margin)
    return clipped


def _require_a_day(history: Floats) -> None:
    if len(history) < _DAY_HOURS:
        raise InputError(f"A forecast needs 24 hours of history, and there are {len(history)}.")
