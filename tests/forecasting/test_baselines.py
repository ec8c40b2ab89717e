import numpy as np
import pytest

from gridbazaar.core.errors import InputError
from gridbazaar.forecasting.baselines import regression, seasonal_naive


def weather_driven(days):
    rng = np.random.default_rng(0)
    hours = np.arange(24 * days)
    driver = 100 + 20 * np.sin(hours * 2 * np.pi / 24) + np.repeat(rng.normal(0, 15, days), 24)
    return driver, (5 + 0.3 * driver + 4 * (hours % 24 == 18))[:, np.newaxis]


def test_seasonal_naive_repeats_the_last_season_or_the_last_day():
    history = np.arange(200.0)[:, np.newaxis]
    assert seasonal_naive(history, 26)[:, 0].tolist() == [*range(176, 200), 176, 177]
    assert seasonal_naive(history, 2, 168)[:, 0].tolist() == [32, 33]
    assert seasonal_naive(history[:30], 2, 168)[:, 0].tolist() == [6, 7]


def test_regression_learns_a_driver_and_an_hourly_shape_that_naive_misses():
    driver, truth = weather_driven(30)
    history, future = truth[:-48], truth[-48:]
    assert np.abs(regression(history, driver, 48) - future).max() < 0.2
    assert np.abs(seasonal_naive(history, 48) - future).max() > 2


@pytest.mark.parametrize("days", [1, 2, 3, 4, 5])
def test_regression_works_from_a_single_day(days):
    driver, truth = weather_driven(days + 2)
    assert np.abs(regression(truth[:-48], driver, 48) - truth[-48:]).mean() < 1


def test_one_price_spike_does_not_steer_the_forecast():
    driver, truth = weather_driven(29)
    history = truth[:-24].copy()
    history[-7] = 5000
    assert np.abs(regression(history, driver, 24) - truth[-24:]).max() < 5


def test_a_daily_peak_of_one_hour_is_no_spike():
    history = np.tile([20.0] * 17 + [60] + [20] * 6, 28)[:, np.newaxis]
    assert regression(history, np.ones(29 * 24), 24) == pytest.approx(history[:24], abs=0.2)


def test_a_constant_stays_constant():
    assert regression(np.full((96, 2), 7.0), np.ones(121), 25) == pytest.approx(np.full((25, 2), 7))


def test_too_little_history_is_named():
    with pytest.raises(InputError, match="needs 24 hours of history, and there are 5"):
        seasonal_naive(np.ones((5, 1)), 24)
