"""Scenarios of an hourly series from a seasonal ARIMA model: PSERC (2021), equation (4.1).

(1 − φB)(1 − B^s) y[t] = (1 + θB)(1 + ΘB^s) ε[t]

That is SARIMA(1,0,1)(0,1,1) with a season s of one day. The paper does not give its orders.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from ..core.arrays import Floats
from ..core.errors import InputError
from .history import DAY

_FULL_MODEL_DAYS = 4  # fewer say too little about Θ
_START = (0.7, 0.0, -0.7)  # φ, θ and Θ typical of prices and loads
_MOST_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class _Changes:
    """The changes y[t] − y[t−s] as a state-space model, whose first state is the change itself."""

    mean: Floats  # of the state in the first hour ahead
    covariance: Floats
    transition: Floats
    shock: Floats  # what one standard deviation of ε adds to the state

    def simulate(self, hours: int, count: int, rng: np.random.Generator) -> Floats:
        # All paths at once: statsmodels would set up a simulator for each. The symmetric root is
        # unique, so the draws do not depend on the signs that a platform gives eigenvectors.
        variances, axes = np.linalg.eigh(self.covariance)
        root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
        state = self.mean + rng.standard_normal((count, len(self.mean))) @ root
        changes = np.empty((count, hours))
        for hour in range(hours):
            changes[:, hour] = state[:, 0]
            state = state @ self.transition.T + np.outer(rng.standard_normal(count), self.shock)
        return changes


@dataclass(frozen=True, eq=False)
class Sarima:
    """A fitted model. `notices` say where it is not the full one, and why."""

    last_season: Floats
    changes: _Changes
    parameters: dict[str, float]  # by statsmodels' names
    notices: tuple[str, ...] = ()

    def simulate(self, hours: int, count: int, rng: np.random.Generator) -> Floats:
        """Return paths [scenario, hour] that go on from the end of the history."""
        season = len(self.last_season)
        paths = self.changes.simulate(hours, count, rng)
        for hour in range(hours):
            paths[:, hour] += self.last_season[hour] if hour < season else paths[:, hour - season]
        return paths


@dataclass(frozen=True, eq=False)
class Sampler:
    """A model of a transformed series: `draw(hours, count, rng)` is in the series' own units."""

    draw: Callable[[int, int, np.random.Generator], Floats]
    notices: tuple[str, ...] = ()


def fit_sarima(history: Floats, season: int = DAY) -> Sarima:
    """Fit by exact maximum likelihood. A history that repeats exactly goes on repeating."""
    require_history(history, "The history", season)
    last_season, changes = history[-season:], history[season:] - history[:-season]
    if not len(changes):
        notice = "one day of history shows no uncertainty, so every scenario repeats that day"
        return Sarima(last_season, _white_noise(0.0), {}, (notice,))
    size = float(np.sqrt(np.mean(changes**2)))
    if size <= 1e-9 * np.abs(history).max():
        return Sarima(last_season, _white_noise(0.0), {})
    full = len(history) >= _FULL_MODEL_DAYS * season and season > 1
    try:
        model = _maximise_likelihood(last_season, changes, size, full)
    except (np.linalg.LinAlgError, ValueError) as error:
        notice = (
            f"the SARIMA fit failed ({str(error).rstrip('.')}), so scenarios are the last day "
            "plus independent errors as large as the past changes from day to day"
        )
        return Sarima(last_season, _white_noise(size), {}, (notice,))
    if full:
        return model
    notice = "there is too little history for moving-average terms, so SARIMA(1,0,0)(0,1,0) is used"
    return replace(model, notices=(notice, *model.notices))


def price_sampler(history: Floats) -> Sampler:
    """Model prices by the normal scores of their ranks.

    A spike then cannot steer the fit, nor be mirrored below zero, yet scenarios draw on the
    history's own distribution, spikes included. They never leave its range.
    """
    require_history(history, "The price history")
    history = history.round(6)  # or a solver's noise would rank equal prices apart
    model = fit_sarima(special.ndtri((stats.rankdata(history) - 0.5) / len(history)))

    def draw(hours: int, count: int, rng: np.random.Generator) -> Floats:
        shares = special.ndtr(model.simulate(hours, count, rng))
        positions = shares * len(history) - 0.5
        prices: Floats = np.interp(positions, np.arange(len(history)), np.sort(history))
        return prices

    return Sampler(draw, model.notices)


def load_sampler(history_mw: Floats) -> Sampler:
    """Model load as it is. It goes below zero only as far as it has before."""
    model = fit_sarima(history_mw)
    least_mw = min(float(history_mw.min()), 0.0)
    return Sampler(
        lambda hours, count, rng: np.maximum(model.simulate(hours, count, rng), least_mw),
        model.notices,
    )


def solar_sampler(history_mw: Floats) -> Sampler:
    """Model daylight hours alone, as a share from 0 to 1 of the most that each has yielded."""
    require_history(history_mw, "The solar history")
    hour_of_day = np.arange(-len(history_mw), 0) % DAY  # 0 is the first hour ahead
    clear_mw = np.array([history_mw[hour_of_day == hour].max() for hour in range(DAY)])
    light = clear_mw > 0
    if not light.any():
        return Sampler(lambda hours, count, rng: np.zeros((count, hours)))
    by_day = light[hour_of_day]
    model = fit_sarima(history_mw[by_day] / clear_mw[hour_of_day[by_day]], int(light.sum()))

    def draw(hours: int, count: int, rng: np.random.Generator) -> Floats:
        ahead = np.arange(hours) % DAY
        shares = np.zeros((count, hours))
        shares[:, light[ahead]] = model.simulate(int(light[ahead].sum()), count, rng)
        paths_mw: Floats = np.clip(shares, 0.0, 1.0) * np.maximum(clear_mw[ahead], 0.0)
        return paths_mw

    return Sampler(draw, model.notices)


def require_history(history: Floats, name: str, season: int = DAY) -> None:
    if history.ndim != 1 or len(history) < season:
        raise InputError(
            f"{name} must be one series of {season} hours or more, but its shape is "
            f"{history.shape}."
        )
    if len(gaps := np.flatnonzero(~np.isfinite(history))):
        raise InputError(
            f"{name} has no number at position {gaps[0]}. Fill the gap, or leave out that day."
        )


def _white_noise(deviation: float) -> _Changes:
    return _Changes(
        np.zeros(1), np.full((1, 1), deviation**2), np.zeros((1, 1)), np.full(1, deviation)
    )


def _maximise_likelihood(last_season: Floats, changes: Floats, size: float, full: bool) -> Sarima:
    from statsmodels.tsa.statespace.sarimax import SARIMAX  # a second to import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what matters in them is checked below
        # Differencing beforehand halves the state, and concentrating the scale spares a parameter.
        model = SARIMAX(
            changes / size,
            order=(1, 0, int(full)),
            seasonal_order=(0, 0, 1, len(last_season)) if full else (0, 0, 0, 0),
            concentrate_scale=True,
        )
        start = _START[: len(model.param_names)]
        found = model.fit(
            start,
            maxiter=_MOST_ITERATIONS,
            pgtol=1e-3,
            disp=False,
            cov_type="none",
            low_memory=True,
        )
        filtered = model.filter(found.params, return_ssm=True)
    state = _Changes(
        size * filtered.predicted_state[:, -1],
        size**2 * filtered.predicted_state_cov[:, :, -1],
        filtered.transition[:, :, 0],
        size * np.sqrt(filtered.scale) * filtered.selection[:, 0, 0],
    )
    if not all(np.isfinite(part).all() for part in (found.llf, *vars(state).values())):
        raise ValueError("its likelihood is not a number")
    unsettled = "the SARIMA fit did not converge, so its last estimate is used"
    return Sarima(
        last_season,
        state,
        dict(zip(model.param_names, found.params.tolist(), strict=True)),
        () if found.mle_retvals["converged"] else (unsettled,),
    )
