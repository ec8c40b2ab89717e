"""Histories, users' own models, saved models and their uncertainty."""

import io
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridbazaar.core.errors import InputError, RunError
from gridbazaar.forecasting.backtest import Backtest
from gridbazaar.forecasting.catalogue import find_model, make_model
from gridbazaar.forecasting.fitted import Fitted
from gridbazaar.forecasting.gaps import filled_from_the_past
from gridbazaar.forecasting.history import History
from gridbazaar.forecasting.model import ForecastModel

OWN = """
from pathlib import Path
from gridbazaar.forecasting.model import ForecastModel

Path("ran").touch()

class Mean(ForecastModel):
    markup: float = 0.0

    def learn(self, history, task):
        return {"mean": history.target.mean(axis=0)}

    def forecast(self, learned, history):
        return [learned["mean"] + self.markup] * history.hours_ahead

class Unfinished(ForecastModel):
    pass
"""


def history_of(target, ahead=0, **inputs):
    return History(target, np.arange(len(target) + ahead) % 168, **inputs)


def noise(days, locations=1):
    return np.random.default_rng(0).normal(size=(24 * days, locations))


@given(st.integers(2, 9), st.integers(1, 60))
def test_a_model_is_shown_the_past_and_only_the_known_inputs_ahead(day, ahead):
    seen = []

    class Spy(ForecastModel):
        def forecast(self, learned, history):
            seen.append(history)
            return np.zeros((history.hours_ahead, 1))

    clock = np.arange(300.0)
    history = history_of(clock, known={"k": clock}, observed={"o": clock})
    Spy().forecast_from({}, history, np.array([24 * day]), ahead)
    for shown in (*seen, history.before(24 * day, ahead)):
        assert shown.target.max() == shown.observed["o"].max() == 24 * day - 1
        assert shown.known["k"].max() == 24 * day + ahead - 1
        assert shown.target.base.max() == 24 * day - 1


def test_daily_forecasts_start_at_each_midnight_across_a_change_of_the_clock():
    clock = np.r_[0:26, 27:50, 49:96]
    assert History(np.ones(96), clock).origins(1, 24).tolist() == [24, 47, 72]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"known": {"sun": np.ones(48)}}, "known input 'sun' has the shape .* needs 72 hours"),
        ({"observed": {"mw": np.ones(72)}}, "observed input 'mw' has the shape .* needs 48 hours"),
        ({"observed": {"mw": np.r_[1, 1, np.nan, np.ones(45)]}}, "'mw' has no value in 1 .* row 2"),
    ],
)
def test_a_wrong_input_is_named(inputs, message):
    with pytest.raises(InputError, match=message):
        history_of(np.ones(48), 24, **inputs)


def test_a_history_that_does_not_suit_the_model_is_named():
    history = history_of(noise(30), known={"sun": noise(30)})
    with pytest.raises(InputError, match=r"needs 504 hours \(21 days\) .* there are 480"):
        make_model("lear").fit(history.before(480), 24)
    trained = make_model("naive", {"season_hours": 168}).fit(history, 24)
    for wrong, message in [
        (history.before(48, 24), "needs 168 hours of history, and there are 48"),
        (history.before(200, 24), "from midnight"),
        (history.before(240), "hours ahead"),
        (history_of(noise(10), 24), "known input 'sun', which is missing"),
        (history_of(noise(10, 2), 24), "trained on 1 locations"),
    ]:
        with pytest.raises(InputError, match=message):
            trained.predict(wrong)
    with pytest.raises(InputError, match="errors up to 24 hours ahead"):
        trained.interval(history.before(240, 48), 0.5)


def test_inputs_are_matched_by_name():
    a, b = noise(30, 2).T
    trained = make_model("lear").fit(history_of(a, known={"a": a, "b": b}), 1)
    swapped = history_of(a, known={"b": b, "spare": b, "a": a}).before(500, 1)
    assert trained.predict(swapped).item() == pytest.approx(a[500], abs=0.02)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("leer", {}, "Did you mean 'lear'"),
        ("lear", {"window": 5}, "Did you mean 'window_days'"),
        ("lear", {"window_days": 5}, "'window_days': .* greater than or equal to 14"),
        ("mine.py:Maen", {}, "Did you mean 'Mean'"),
        ("mine.py:Unfinished", {}, "must define forecast"),
        ("mine.py:Path", {}, "subclass of gridbazaar.ForecastModel"),
        ("absent.py:Mean", {}, "no such file"),
    ],
)
def test_a_wrong_model_or_setting_is_named(name, settings, message):
    Path("mine.py").write_text(OWN)
    with pytest.raises(InputError, match=message):
        make_model(name, settings)


def test_a_users_model_is_saved_and_loading_it_runs_no_code():
    Path("mine.py").write_text(OWN)
    history = history_of(np.tile([1.0, 3.0], 120), 24)
    make_model("mine.py:Mean", {"markup": 1}).fit(history, 24).save("mean.npz")
    Path("ran").unlink()
    with pytest.raises(InputError, match=r"mean\.npz: .* --model file\.py:Mean"):
        Fitted.load("mean.npz")
    assert not Path("ran").exists()
    assert (Fitted.load("mean.npz", find_model("mine.py:Mean")).predict(history) == 3).all()


def test_a_users_model_may_draw_its_own_scenarios_but_not_return_nonsense():
    class Odd(ForecastModel):
        def forecast(self, learned, history):
            return np.zeros(3)

        def scenarios(self, learned, history, count, rng):
            return np.full((count, history.hours_ahead, 1), 4.0)

    class Hoarder(Odd):
        def learn(self, history, task):
            return {"model": object()}

    history = history_of(noise(1), 24)
    assert (Odd().fit(history, 24).sample(history, 2, None) == 4).all()
    with pytest.raises(RunError, match=r"Odd must forecast finite values of shape \(24, 1\)"):
        Odd().fit(history, 24).predict(history)
    with pytest.raises(RunError, match="'model' is not one"):
        Hoarder().fit(history, 24)


def saved_with(header=(), **arrays):
    saved = make_model("naive").fit(history_of(noise(2)), 24).to_bytes()
    contents = dict(np.load(io.BytesIO(saved)))
    text = json.dumps(json.loads(contents["header"].tobytes()) | dict(header))
    contents["header"] = np.frombuffer(text.encode(), np.uint8)
    np.savez(buffer := io.BytesIO(), **contents | arrays)
    return buffer.getvalue()


def test_a_file_that_is_newer_damaged_or_holds_code_is_refused():
    Path("mine.py").write_text(OWN)
    assert Fitted.from_bytes(saved_with()).hours == 24
    for saved, message in [
        (saved_with({"format_version": 2}), "format 2, from a newer gridbazaar"),
        (saved_with({"format_version": 2}, extra=np.array([Path("new")])), "newer gridbazaar"),
        (saved_with()[:-40], "damaged"),
        (b"time,price\n", "not a gridbazaar model"),
        (saved_with(extra=np.array([Path("pickled")])), "damaged"),
        (saved_with({"model": "mine.py:Mean"}), "loading runs no code"),
        (saved_with({"model": "ensemble", "settings": {"members": ["mine.py:Mean"]}}), "bundled"),
    ]:
        with pytest.raises(InputError, match=message):
            Fitted.from_bytes(saved).predict(history_of(noise(2), 24))
    assert not Path("ran").exists()


def test_a_file_that_unpacks_to_too_much_is_refused(monkeypatch):
    monkeypatch.setattr("gridbazaar.forecasting.archive._MOST_BYTES", 10**5)
    with pytest.raises(InputError, match="unpacks to over"):
        Fitted.from_bytes(saved_with(extra=np.zeros(10**5)))


def test_a_saved_ensemble_leaves_no_members_setting_to_a_default():
    fitted = make_model("ensemble", {"members": ["sarimax"]}).fit(history_of(noise(8)), 24)
    assert Fitted.from_bytes(fitted.to_bytes()).model.members["sarimax"]["lags"] == 24


def test_without_torch_plain_models_work_and_neural_ones_give_the_install_command():
    script = """
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name == "torch" else find(name, *rest)
import numpy as np
from gridbazaar.forecasting.catalogue import make_model
from gridbazaar.forecasting.history import History
plain = {"naive": {}, "lear": {}, "sarimax": {"lags": 2}, "boosting": {"trees": 2}}
history = History(np.arange(96.0), np.arange(97))
make_model("ensemble", {"members": plain}).fit(history, 1).predict(history)
make_model("gan")
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.stderr.strip().endswith('run: pip install ".[neural]"')


@pytest.mark.parametrize("level", [0.5, 0.8])
@pytest.mark.parametrize(("hours", "days"), [(1, 120), (24, 400)])
def test_intervals_cover_what_they_claim_and_follow_noise_that_trebles(hours, days, level):
    def coverage(growth):
        target = noise(days, 3)
        target[12 * days :] *= growth
        test = Backtest(history_of(target), 12 * days, hours)
        replay = test.replay(make_model("naive"))
        return test.scores(replay.forecasts, test.intervals(replay, level), 0)["coverage_percent"]

    assert coverage(1) == pytest.approx(100 * level, abs=2)
    # They lag such a jump a little. Fixed intervals would cover 18% and 33%.
    assert coverage(3) == pytest.approx(100 * level, abs=5)


def test_an_interval_has_the_width_of_the_normal_distribution():
    history = history_of(noise(400, 5), 24)
    lower, upper = make_model("naive").fit(history, 24).interval(history, 0.8)
    assert (upper - lower).mean() == pytest.approx(2 * 1.2816 * 2**0.5, rel=0.07)


def test_a_backtest_gives_the_intervals_of_a_model_that_is_kept_up_to_date():
    history, model = history_of(noise(100, 2)), make_model("naive")
    test = Backtest(history, 90 * 24, 48)
    now = history.before(test.origins[-1], 48)
    trained = model.fit(history.before(90 * 24), 48).with_errors_since(now, 90 * 24)
    assert np.array(trained.interval(now)) == pytest.approx(
        test.intervals(test.replay(model))[:, -1]
    )


def test_scenarios_keep_the_errors_ties_between_hours_and_locations():
    daily = np.repeat(np.random.default_rng(0).normal(size=400), 24)
    history = history_of(np.column_stack([daily, -daily]) + 0.05 * noise(400, 2), 24)
    trained = make_model("naive").fit(history, 24)
    drawn = trained.sample(history, 200, np.random.default_rng(0))
    assert drawn.shape == (200, 24, 2)
    assert np.corrcoef(drawn[:, 0, 0], drawn[:, 23, 0])[0, 1] > 0.95
    assert np.corrcoef(drawn[:, 0, 0], drawn[:, 0, 1])[0, 1] < -0.95
    with pytest.raises(InputError, match="errors of 9 past forecasts, and the model has 4"):
        replace(trained, past=trained.past.latest(4)).interval(history)


def test_refitting_follows_a_change_and_noise_harms_only_a_model_that_uses_the_input():
    weather = noise(60)
    target = weather * np.where(np.arange(1440) < 720, 1, -1)[:, None]
    test = Backtest(history_of(target, known={"weather": weather}), 720, 1)
    model = make_model("lear", {"window_days": 14})
    stale, fresh = test.replay(model), test.replay(model, refit_days=15, noise_shares=(0.2, 0.6))
    late_error = lambda forecasts: np.abs(forecasts - test.actual)[360:].mean()  # noqa: E731
    assert late_error(fresh.forecasts) < 0.01 < 1 < late_error(stale.forecasts)
    for share, noisy in fresh.noisy.items():  # E|noise| is 0.8 of half a deviation
        assert late_error(noisy) == pytest.approx(share * 0.4, rel=0.25)
    naive = test.replay(make_model("naive"), noise_shares=(0.6,))
    np.testing.assert_array_equal(naive.noisy[0.6], naive.forecasts)


def test_gaps_are_filled_from_the_past():
    values = np.arange(80.0)[:, None]
    values[[3, 30, 54]] = np.nan
    assert filled_from_the_past(values)[[3, 30, 54], 0].tolist() == [2, 6, 6]
