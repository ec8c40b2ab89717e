"""The `forecast` commands, on files as users have them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support import command

ZONE = ("--timezone", "America/New_York")
LOADS = ("loads.csv", "--target", "load_*", "--known", "temp_*", *ZONE)


@pytest.fixture
def loads():
    """Load is a line in the temperature. The last day, which has 25 hours, has weather only."""
    times = pd.date_range("2023-08-01", "2023-11-06", freq="h", tz=ZONE[1], inclusive="left")
    north, south = np.random.default_rng(0).normal(15, 5, (2, len(times)))
    table = pd.DataFrame(
        {"load_n": 50 + 2 * north, "load_s": 80 - south, "temp_s": south, "temp_n": north},
        times.rename("time"),
    )
    table.iloc[-25:, :2] = np.nan
    table.to_csv("loads.csv")
    return table


def succeed(*arguments):
    result = command("forecast", *arguments)
    assert result.exit_code == 0, result.stderr
    return result


def refusal(*arguments):
    result = command("forecast", *arguments)
    assert result.exit_code == 2, result.output
    return result.stderr


def test_train_then_predict_a_day_of_25_hours(loads):
    succeed("train", *LOADS, "--model", "sarimax")
    table = pd.read_csv(
        io.StringIO(succeed("predict", "model.npz", "loads.csv", "--scenarios", 2).stdout)
    )
    assert list(table) == [
        "time",
        "location",
        "forecast",
        "lower",
        "upper",
        "scenario_1",
        "scenario_2",
    ]
    north = table.query("location == 'n'")
    assert north["time"].iloc[[0, -1]].tolist() == ["2023-11-05T04:00:00Z", "2023-11-06T04:00:00Z"]
    for column in table.columns[2:]:
        assert north[column].tolist() == pytest.approx(50 + 2 * loads["temp_n"].to_numpy()[-25:])
    assert "--force" in refusal("train", *LOADS)
    message = refusal("predict", "model.npz", "loads.csv", "--hours", 26)
    assert "'temp_n' is needed for each hour that is forecast" in message
    earlier = succeed("predict", "model.npz", "loads.csv", "--until", "2023-10-01 07:00", "--json")
    assert "it has seen these hours" in earlier.stderr and "7 later hours" in earlier.stderr
    assert json.loads(earlier.stdout)["forecasts"][0]["time"] == "2023-10-01T04:00:00Z"
    loads.drop(columns="temp_s").to_csv("loads.csv")
    assert "no column 'temp_s'" in refusal("predict", "model.npz", "loads.csv")


def test_a_backtest_scores_as_pandas_does_and_writes_its_report(loads):
    arguments = (*LOADS, "--model", "naive", "--model", "sarimax", "--set", "sarimax.lags=2")
    arguments += ("--test-from", "2023-10-20", "--noise", "--out", "test")
    record = json.loads(succeed("backtest", *arguments, "--json").stdout)
    errors = loads[["load_n", "load_s"]].diff(24)["2023-10-20":"2023-11-04"].to_numpy()
    assert record["mae"] == pytest.approx(np.abs(errors).mean())
    assert record["rmse"] == pytest.approx(np.sqrt((errors**2).mean()))
    sarimax = record["models"]["sarimax"]
    assert sarimax["mae"] < 1e-6 < 1 < sarimax["rmse_with_noise"]["60%"]
    assert sarimax["p_against"]["naive"] < 0.001
    assert (sarimax["spatial_accuracy"], sarimax["settings"]["lags"]) == (1, 2)
    table = pd.read_csv("test/forecasts.csv").query("model == 'naive' and location == 's'")
    expected = loads["load_s"].tz_convert("UTC")[pd.to_datetime(table["time"])]
    assert table["actual"].tolist() == pytest.approx(expected.tolist())
    assert "Correlation between locations" in Path("test/report.html").read_text(encoding="utf-8")
    assert "not empty" in refusal("backtest", *arguments)
    assert "Relative MAE" in succeed("backtest", *arguments, "--force").stdout


def test_prices_with_spikes_and_both_markets_in_quarter_hours():
    times = pd.date_range("2023-01-01", periods=4 * 240, freq="15min", tz="UTC")
    day_ahead = np.repeat(np.random.default_rng(0).normal(0, 30, 240), 4)
    day_ahead[900:904] = 9000
    tables = [
        pd.DataFrame({"time": times, "location": "hub", "market": market, "price": prices})
        for market, prices in (
            ("day_ahead", day_ahead),
            ("real_time", day_ahead + [0, 0, 4, 8] * 240),
        )
    ]
    pd.concat(tables).to_csv("prices.csv", index=False)
    arguments = ("prices.csv", "--known", "day_ahead", "--hours", 1, "--model", "naive", *ZONE)
    result = succeed("backtest", *arguments, "--set", "copies=day_ahead", "--json")
    assert json.loads(result.stdout)["mae"] == pytest.approx(3)
    assert "cannot be known in advance" in refusal("backtest", *arguments, "--market", "day_ahead")
    assert "Use --observed" in refusal("backtest", *arguments, "--known", "real_time")


def test_a_users_model_sees_a_daily_price_only_after_its_day(loads):
    days = pd.bdate_range("2023-07-28", "2023-11-06")
    pd.DataFrame({"date": days, "gas": days.day}).to_csv("gas.csv", index=False)
    Path("mine.py").write_text(
        "from gridbazaar.forecasting.model import ForecastModel\n"
        "class Gas(ForecastModel):\n"
        "    def forecast(self, learned, history):\n"
        "        return history.observed['gas'][-1:]\n"
    )
    files, own = ("loads.csv", "--inputs", "gas.csv"), ("--model", "mine.py:Gas")
    succeed("train", *files, "--target", "load_n", "--observed", "gas", "--hours", 1, *own, *ZONE)
    assert "--model file.py:Gas" in refusal("predict", "model.npz", *files)
    for until, gas in (("2023-10-16 23:00", 13), ("2023-10-17 01:00", 16)):  # Monday, Tuesday
        result = succeed("predict", "model.npz", *files, *own, "--until", until, "--json")
        assert json.loads(result.stdout)["forecasts"][0]["forecast"] == gas


def test_missing_hours_are_named_or_filled_and_not_scored(loads):
    loads.drop(loads.index[[2000, 2001]]).to_csv("loads.csv")
    message = refusal("backtest", *LOADS, "--model", "naive")
    assert "2 hours are missing, the first from 'load_n' at 2023-10-23T12:00:00Z" in message
    result = succeed("backtest", *LOADS, "--model", "naive", "--fill-gaps", "--out", "test")
    assert "4 filled values in the test period are not scored" in result.stderr
    assert pd.read_csv("test/forecasts.csv")["actual"].isna().sum() == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--model", "lear", "--test-from", "2023-08-11"), "lear: The model needs 504 hours"),
        (("--known", "tmp_n"), "no column 'tmp_n'. Did you mean 'temp_n'?"),
        (("--test-from", "2024-01-01"), "and 0 in it"),
        (("--test-from", "1/2/23"), "Write it as 2024-06-30"),
        (("--set", "lear.window_days=20"), "'lear' is not a --model"),
        (("--market", "day_ahead"), "Give one"),
        (("--level", 80), "between 0 and 1"),
        (("--known", "LOAD_N"), "cannot be known in advance"),
    ],
)
def test_bad_input_is_named_before_any_training(loads, arguments, message):
    assert message in refusal("backtest", *LOADS, *arguments)
    assert not Path("runs").exists()


def test_a_model_of_prices_with_no_location_predicts():
    times = pd.date_range("2024-01-01", periods=48, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price": times.hour}).to_csv("plain.csv", index=False)
    flags = ("plain.csv", "--timezone", "UTC")
    assert command("forecast", "train", *flags, "--model", "naive").exit_code == 0
    result = command("forecast", "predict", "model.npz", *flags, "--json")
    assert [row["forecast"] for row in json.loads(result.stdout)["forecasts"]] == list(range(24))
