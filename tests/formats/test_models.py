"""Models saved in format 1 must always open, and forecast what they did on the day they were saved.

Never remake or edit a file in models/. For a new layout, add it to CASES and run this file as a
script, which writes only what is missing.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch  # noqa: F401 (loaded before its threads are limited)
from threadpoolctl import threadpool_limits

from gridbazaar.forecasting.catalogue import MODELS, make_model
from gridbazaar.forecasting.fitted import Fitted
from gridbazaar.forecasting.history import History
from gridbazaar.forecasting.model import ForecastModel
from support import command

FOLDER = Path(__file__).resolve().parent / "models"
EXPECTED, BY_COMMAND = FOLDER / "expected.json", FOLDER / "by-command.npz"
TRAINED, NOW = 28 * 24, 30 * 24
COMPACT = {"epochs": 1, "batches": 10, "batch_size": 8, "learning_rate": 0.02}
PAPER = COMPACT | {"size": "paper", "batches": 2}
TREES = {"trees": 4, "depth": 3, "learning_rate": 0.5}

# By file: the model, its settings, the hours of a forecast, and the number of locations.
CASES = {
    "own": ("own", {"markup": 2}, 24, 1),
    "naive": ("naive", {"season_hours": 168}, 24, 1),
    "lear-day": ("lear", {}, 24, 1),
    "lear-hour": ("lear", {"window_days": [14, 20]}, 1, 1),
    "boosting-day": ("boosting", TREES, 24, 2),
    "boosting-hour": ("boosting", TREES, 1, 2),
    "sarimax": ("sarimax", {}, 24, 2),
    "ensemble": ("ensemble", {"members": {"boosting": TREES, "sarimax": {}}}, 24, 1),
    "gan-day": ("gan", COMPACT, 24, 2),
    "gan-hour": ("gan", COMPACT, 1, 3),
    "convlstm_gan": ("convlstm_gan", COMPACT, 1, 3),
    "convlstm": ("convlstm", COMPACT, 24, 2),
    "lstm": ("lstm", COMPACT, 24, 2),
    "transformer": ("transformer", COMPACT, 1, 2),
    **{name: (name, COMPACT, 24, 1) for name in ("grnn1", "grnn24", "gcnn1", "gcnn24")},
    **{f"{name}-paper": (name, PAPER, 1, 3) for name in ("gan", "convlstm", "transformer")},
    **{f"{name}-paper": (name, PAPER, 24, 1) for name in ("lstm", "grnn1", "grnn24", "gcnn24")},
}


class Mean(ForecastModel):
    markup: float = 0.0

    def learn(self, history, task):
        return {"mean": history.target.mean(axis=0)}

    def forecast(self, learned, history):
        return np.tile(learned["mean"] + self.markup, (history.hours_ahead, 1))


def history_at(end, hours_ahead, locations):
    """Its noise is a formula, since a library's random stream may change."""
    hours = np.arange(NOW + 24)
    outlook = 30 + 10 * np.sin(hours * np.pi / 12) + 4 * np.sin(hours**2 / 7)
    noise = np.sin(hours[:, None] ** 2 / (3.1 + np.arange(locations)))
    target = outlook[:, None] * (1 + np.arange(locations) / 10) + noise
    wind = 5 + np.cos(hours**2 / 11)
    whole = History(target, hours % 168, {"outlook": outlook}, {"wind": wind})
    return whole.before(end, hours_ahead)


def answers(name):
    """Return the forecast and the 50% interval, at some of the hours and at every location."""
    _, _, hours, locations = CASES[name]
    fitted, history = Fitted.load(FOLDER / f"{name}.npz", Mean), history_at(NOW, hours, locations)
    with threadpool_limits(1):
        forecast, interval = fitted.predict(history), fitted.interval(history, 0.5)
    return np.concatenate([forecast[::5], *(bound[-1:] for bound in interval)]).ravel()


def write_meters():
    history = history_at(NOW, 24, 1)
    table = {
        "time": pd.date_range("2024-01-01", periods=NOW + 24, freq="h", tz="America/Denver"),
        "kw_shop": np.append(history.target, np.full(24, np.nan)),
        "outlook": history.known["outlook"][:, 0],
    }
    pd.DataFrame(table).to_csv("meters.csv", index=False)


def printed():
    write_meters()
    result = command("forecast", "predict", BY_COMMAND, "meters.csv", "--json")
    assert result.exit_code == 0, result.output
    rows = json.loads(result.stdout)["forecasts"]
    assert (rows[0]["time"], rows[0]["location"]) == ("2024-01-31T07:00:00Z", "shop")
    return np.array([row["forecast"] for row in rows[::5]])


def stored(name):
    return json.loads(EXPECTED.read_text(encoding="utf-8"))[name]


@pytest.mark.parametrize("name", CASES)
def test_a_saved_model_forecasts_as_it_did(name):
    # Networks are single precision, and platforms round differently.
    assert answers(name) == pytest.approx(stored(name), rel=1e-4)


def test_a_model_from_the_command_still_finds_its_columns_and_time_zone():
    assert printed() == pytest.approx(stored(BY_COMMAND.stem), abs=1e-4)


def test_every_bundled_model_has_a_file_and_none_holds_more_than_numbers():
    assert {model for model, *_ in CASES.values()} >= set(MODELS)
    assert {path.stem for path in FOLDER.glob("*.npz")} == {*CASES, BY_COMMAND.stem}
    with np.load(FOLDER / "gan-hour.npz", allow_pickle=False) as archive:
        assert json.loads(archive["header"].tobytes())["format_version"] == 1
        assert {archive[name].dtype.kind for name in archive} <= set("biuf")


def thinned(name, values):
    """Make a file small: round all numbers, and repeat a few of a network's weights."""
    if values.dtype.kind != "f":
        return values
    values = values.astype(np.float16).astype(values.dtype)
    if not name.startswith("weights/"):
        return values
    if values.size < 50_000:
        return np.resize(values.ravel()[:13], values.shape)
    sparse = np.zeros(values.size, values.dtype)
    sparse[::1009] = np.resize([0.5, -0.25, -0.125], len(sparse[::1009]))
    return sparse.reshape(values.shape)


def make(name):
    kind, settings, hours, locations = CASES[name]
    model = Mean(**settings) if kind == "own" else make_model(kind, settings)
    fitted = model.fit(history_at(TRAINED, 0, locations), hours)
    learned = {key: thinned(key, values) for key, values in fitted.learned.items()}
    past = {key: thinned(key, values[-4:]) for key, values in vars(fitted.past).items()}
    replace(fitted, learned=learned, past=replace(fitted.past, **past)).save(FOLDER / f"{name}.npz")
    return answers(name)


def make_by_command():
    write_meters()
    flags = "--target kw_* --known outlook --timezone America/Denver --model sarimax"
    command("forecast", "train", "meters.csv", *flags.split(), "--out", BY_COMMAND)
    return printed()


if __name__ == "__main__":  # from a scratch folder, with tests/ on PYTHONPATH
    found = json.loads(EXPECTED.read_text(encoding="utf-8")) if EXPECTED.exists() else {}
    for missing in [name for name in (*CASES, BY_COMMAND.stem) if name not in found]:
        found[missing] = (
            (make(missing) if missing in CASES else make_by_command()).round(5).tolist()
        )
    lines = ",\n".join(f"  {json.dumps(name)}: {values}" for name, values in found.items())
    EXPECTED.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
