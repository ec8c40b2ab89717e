"""Train a model on a user's files, and forecast from the saved model."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from ...core.errors import InputError, suggest
from ...core.time import DAY_S, iso_utc
from ...forecasting.catalogue import make_model
from ...forecasting.fitted import Fitted
from ...forecasting.history import DAY
from ...forecasting.model import ForecastModel, OnProgress
from ...forecasting.uncertainty import errors_for
from .dataset import Chosen, Selection

_RECALLED_HOURS = 98 * DAY  # enough to renew all of a model's past errors


def make_models(names: Sequence[str], settings: Mapping[str, Any]) -> dict[str, ForecastModel]:
    """A setting is for every model, or for one if written as `lear.window_days`."""
    labels = [name.rpartition(":")[2] for name in names]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"The model '{twice[0]}' is named twice.")
    chosen: dict[str, dict[str, Any]] = {label: {} for label in labels}
    for key, value in settings.items():
        label, _, setting = key.rpartition(".")
        if label and label not in chosen:
            raise InputError(f"--set {key}: '{label}' is not a --model. {suggest(label, labels)}")
        for each in [label] if label else labels:
            chosen[each][setting] = value
    return {label: make_model(n, chosen[label]) for n, label in zip(names, labels, strict=True)}


def train(
    chosen: Chosen,
    model: ForecastModel,
    hours: int,
    until: str | None,
    fill_gaps: bool,
    seed: int,
    on_progress: OnProgress,
) -> Fitted:
    edges = chosen.hours(until)
    fitted = model.fit(chosen.dataset(edges, fill_gaps).history, hours, seed, on_progress)
    notes = {
        "selection": asdict(chosen.selection),
        "timezone": chosen.timezone,
        "trained_until_s": int(edges[-1].timestamp()),
    }
    return replace(fitted, notes=notes)


def saved_selection(fitted: Fitted) -> Selection:
    if "selection" not in fitted.notes:
        raise InputError(
            "This model was saved from Python, so it does not say which columns it reads. "
            "Train it with `forecast train`."
        )
    selection = msgspec.convert(fitted.notes["selection"], Selection)
    # Files that name no location have one, which cannot be asked for by name.
    return replace(selection, locations=()) if selection.locations == ("",) else selection


def predict(
    chosen: Chosen,
    fitted: Fitted,
    hours: int | None,
    until: str | None,
    fill_gaps: bool,
    level: float,
    scenarios: int,
    seed: int,
) -> pd.DataFrame:
    """Return a row for each hour and location: the forecast, its interval and its scenarios."""
    chosen.timezone = fitted.notes["timezone"]  # the days are those that it learned
    edges = chosen.hours(until)
    edges = edges if fitted.hours == 1 else _until_midnight(edges, chosen.notices)
    hours = hours or _hours_from(edges[-1], fitted.hours)
    recalled = fitted.model.history_hours(fitted.hours) + _RECALLED_HOURS
    data = chosen.dataset(edges[-recalled - 1 :], fill_gaps, hours)
    history, trained_until_s = data.history, fitted.notes["trained_until_s"]
    if edges[-1].timestamp() < trained_until_s - DAY_S:
        chosen.notices.append(
            f"the model was trained until {iso_utc(trained_until_s)}, so it has seen these hours."
        )
    columns = {"forecast": fitted.predict(history)}
    trained_until = pd.Timestamp(trained_until_s, unit="s", tz="UTC")
    fitted = fitted.with_errors_since(history, int(data.times.searchsorted(trained_until)))
    errors_for(level)  # a wrong level is an error, where too few past errors are only a notice
    try:
        columns["lower"], columns["upper"] = fitted.interval(history, level)
    except InputError as error:
        chosen.notices.append(f"there is no interval. {error}")
        columns["lower"] = columns["upper"] = np.full_like(columns["forecast"], np.nan)
    if scenarios:
        drawn = fitted.sample(history, scenarios, np.random.default_rng(seed))
        columns |= {f"scenario_{number}": one for number, one in enumerate(drawn, start=1)}
    return long_table(data.times[len(history) :], chosen.selection.locations, columns)


def long_table(
    times: pd.DatetimeIndex, locations: Sequence[str], columns: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    labels = {
        "time": np.repeat(times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"), len(locations)),
        "location": np.tile(locations, len(times)),
    }
    return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})


def _until_midnight(edges: pd.DatetimeIndex, notices: list[str]) -> pd.DatetimeIndex:
    midnights = np.flatnonzero(np.diff(edges.day_of_week)) + 1
    if not len(midnights):
        raise InputError(
            f"A forecast starts at midnight, and the {len(edges) - 1} hours reach none."
        )
    if spare := len(edges) - 1 - midnights[-1]:
        notices.append(
            f"the forecast starts at the last midnight, so {spare} later hours are unused."
        )
    return edges[: midnights[-1] + 1]


def _hours_from(midnight: pd.Timestamp, hours: int) -> int:
    """Whole days stay whole when the clock changes."""
    if hours % DAY:
        return hours
    starts = pd.date_range(midnight, periods=hours + 2, freq="h")
    return int(np.flatnonzero(np.diff(starts.day_of_week))[hours // DAY - 1]) + 1
