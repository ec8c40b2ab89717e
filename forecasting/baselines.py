"""Baseline forecasts of hourly series. `history` is [hour, series], and ends where they begin."""

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .history import DAY

_SPIKE_SPREADS = 3.0


def seasonal_naive(history: Floats, hours: int, season_hours: int = DAY) -> Floats:
    """Repeat the last season, or the last day while the history is shorter than a season."""
    _require_a_day(history)
    season = history[-(season_hours if len(history) >= season_hours else DAY) :]
    return season[np.arange(hours) % len(season)]


def regression(history: Floats, driver: Floats, hours: int) -> Floats:
    """Forecast each series by regression, and carry over part of the last day's error.

    y[t] = a[hour of day] + b · driver[t] + ρ · error[t − lag]

    `driver` is known in advance, such as the ISO's load forecast, and covers both the history and
    the `hours` ahead. The lag is the fewest whole days that reach the history.
    """
    _require_a_day(history)
    known = len(history)
    if len(driver) != known + hours:
        raise InputError(f"The driver has {len(driver)} hours, but {known + hours} are needed.")
    values = _without_spikes(history)
    fitted = _fit(values, driver)
    errors, forecast = values - fitted[:known], fitted[known:]
    for first in range(0, hours, DAY):
        day = forecast[first : first + DAY]
        day += _persistence(errors, first + DAY) * errors[-DAY:][: len(day)]
    return forecast


def _fit(values: Floats, driver: Floats) -> Floats:
    """Return a[hour of day] + b · driver, for every hour of the driver."""
    known = len(values)
    spread = driver[:known].std()
    # A driver that never varied says nothing, however far it moves later.
    varied = spread > 1e-9 * (1 + np.abs(driver[:known]).max())
    scaled = (driver - driver[:known].mean()) / spread if varied else np.zeros_like(driver)
    design = np.column_stack([scaled, np.eye(DAY)[np.arange(len(driver)) % DAY]])
    past, level = design[:known], values.mean(axis=0)
    # The hourly terms are shrunk by one observation's worth, so that with a single day of history
    # the driver explains the shape, and with many days they can.
    penalty = np.diag(np.r_[1e-6, np.ones(DAY)])
    fitted: Floats = level + design @ np.linalg.solve(
        past.T @ past + penalty, past.T @ (values - level)
    )
    return fitted


def _persistence(errors: Floats, lag: int) -> Floats:
    """Return ρ, from 0 to 1: the share of an error that was seen again `lag` hours later."""
    earlier, later = errors[:-lag], errors[lag:]
    # Dividing by all errors, the newest too, keeps ρ small for a surprise that has no precedent.
    total = (errors**2).sum(axis=0)
    share: Floats = (earlier * later).sum(axis=0) / np.where(total > 0, total, np.inf)
    return np.clip(share, 0.0, 1.0)


def _without_spikes(history: Floats) -> Floats:
    """Clip values far from their hour's median, so that one shortage price steers nothing."""
    medians = np.array([np.median(history[hour::DAY], axis=0) for hour in range(DAY)])
    usual = medians[np.arange(len(history)) % DAY]
    margin = _SPIKE_SPREADS * np.quantile(np.abs(history - usual), 0.95, axis=0)
    clipped: Floats = np.clip(history, usual - margin, usual + margin)
    return clipped


def _require_a_day(history: Floats) -> None:
    if len(history) < DAY:
        raise InputError(f"A forecast needs 24 hours of history, and there are {len(history)}.")
