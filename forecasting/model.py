"""The interface of every forecasting model."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, RunError
from .fitted import Fitted
from .history import DAY, History
from .uncertainty import PastErrors
from .windows import Windows

Arrays = Mapping[str, NDArray[Any]]
OnProgress = Callable[[int, int], object]  # called with the steps done, and the most there may be

_HELD_OUT_SHARE, _MOST_HELD_OUT_HOURS = 0.15, 91 * DAY


def unreported(done: int, total: int) -> None:
    """Show no progress."""


@dataclass(frozen=True)
class Task:
    hours: int  # the length of one forecast
    seed: int = 0
    on_progress: OnProgress = unreported


class ForecastModel(BaseModel):
    """A way to forecast. Its annotated fields are its settings.

    A subclass defines `forecast`, and `learn` if it has anything to learn. All that it learns is
    arrays, so any model can be saved and loaded, and gets intervals and scenarios.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def learn(self, history: History, task: Task) -> Arrays:
        """Return, by name, the arrays of numbers that `forecast` needs."""
        return {}

    @abstractmethod
    def forecast(self, learned: Arrays, history: History) -> Floats:
        """Return [hour, location] for the `history.hours_ahead` that follow the target."""

    def history_hours(self, hours: int) -> int:
        """Return how many past hours a forecast of `hours` needs. It is shown just those."""
        return DAY

    def training_hours(self, hours: int) -> int:
        """Return the fewest hours from which it can learn."""
        return self.history_hours(hours)

    def block_hours(self, hours: int) -> int:
        """Return how many hours it forecasts at once. For more, it is fed its own forecasts."""
        return hours

    def scenarios(
        self, learned: Arrays, history: History, count: int, rng: np.random.Generator
    ) -> Floats | None:
        """Return [scenario, hour, location], or None to have them drawn from its past errors."""
        return None

    def fit(
        self, history: History, hours: int, seed: int = 0, on_progress: OnProgress = unreported
    ) -> Fitted:
        """Learn to forecast `hours` ahead: from every hour if that is 1, or else from midnight."""
        history = history.before(len(history))
        origins = self.held_out_origins(history, hours)
        learned, tried = self.learn_and_try(history, Task(hours, seed, on_progress), origins)
        errors = PastErrors.of(history, origins, tried)
        return Fitted(self, learned, hours, tuple(history.known), tuple(history.observed), errors)

    def stored_settings(self, hours: int) -> dict[str, Any]:
        """Return its settings for a saved model, with none left to a default that may change."""
        return self.model_dump(mode="json")

    def held_out_origins(self, history: History, hours: int) -> Ints:
        """Return the origins at the history's end on which it is tried. There may be none."""
        if hours < 1:
            raise InputError(f"A forecast is at least one hour long, not {hours}.")
        needed = max(self.training_hours(hours), self.history_hours(hours))
        if len(history) < needed:
            raise InputError(
                f"The model needs {needed} hours ({needed / DAY:.3g} days) of history to learn "
                f"from, and there are {len(history)}."
            )
        held_out = min(round(_HELD_OUT_SHARE * len(history)), _MOST_HELD_OUT_HOURS)
        return history.origins(max(len(history) - held_out, needed), hours)

    def learn_and_try(self, history: History, task: Task, origins: Ints) -> tuple[Arrays, Floats]:
        """Return what all of the history teaches, and forecasts of hours that it had not seen."""
        tried = np.empty((0, task.hours, history.locations))
        if len(origins):
            early = self.relearn(history.before(origins[0]), task)
            tried = self.forecast_from(early, history, origins, task.hours)
        return self.relearn(history, task), tried

    def relearn(self, history: History, task: Task) -> Arrays:
        """Call `learn` for one block, and check that the result can be saved."""
        learned = self.learn(history, replace(task, hours=self.block_hours(task.hours)))
        if not isinstance(learned, Mapping):
            raise RunError(f"{type(self).__name__}.learn must return a dictionary of arrays.")
        arrays = {str(name): np.array(values, order="C") for name, values in learned.items()}
        if others := [name for name, values in arrays.items() if values.dtype.kind not in "biuf"]:
            raise RunError(
                f"{type(self).__name__}.learn must return arrays of numbers, "
                f"and '{others[0]}' is not one."
            )
        return arrays

    def forecast_from(self, learned: Arrays, history: History, origins: Ints, hours: int) -> Floats:
        """Return [origin, hour, location], each from what was known at its origin."""
        batches = Windows.batches(history, origins, self.history_hours(hours), hours)
        return np.concatenate([self.roll(learned, batch, hours) for batch in batches])

    def roll(self, learned: Arrays, windows: Windows, trained_hours: int) -> Floats:
        """Forecast block after block, until all the hours ahead are covered."""
        back, block = self.history_hours(trained_hours), self.block_hours(trained_hours)
        wanted, blocks = windows.ahead, -(-windows.ahead // block)
        windows = windows.resized(back, blocks * block)
        for _ in range(blocks):
            part = self.forecast_batch(learned, windows.resized(back, block))
            shape = (block, windows.past.shape[2])
            if part.shape[1:] != shape or not np.isfinite(part).all():
                raise RunError(
                    f"{type(self).__name__} must forecast finite values of shape {shape}, "
                    f"but gave shape {part.shape[1:]} or a NaN."
                )
            windows = windows.after(part)
        return windows.target[:, back : back + wanted]

    def forecast_batch(self, learned: Arrays, windows: Windows) -> Floats:
        return np.array([self.forecast(learned, one) for one in windows.histories()], dtype=float)


class BatchModel(ForecastModel):
    """A model that forecasts an hour or a day at a time, for many cases at once."""

    @abstractmethod
    def forecast_batch(self, learned: Arrays, windows: Windows) -> Floats:
        """Return [case, hour, location]."""

    def forecast(self, learned: Arrays, history: History) -> Floats:
        forecast: Floats = self.forecast_batch(learned, Windows.whole(history))[0]
        return forecast

    def block_hours(self, hours: int) -> int:
        return 1 if hours == 1 else DAY


def nested(prefix: object, arrays: Arrays) -> dict[str, NDArray[Any]]:
    return {f"{prefix}/{name}": values for name, values in arrays.items()}


def within(prefix: object, arrays: Arrays) -> dict[str, NDArray[Any]]:
    """Undo `nested`."""
    start = f"{prefix}/"
    return {name.removeprefix(start): v for name, v in arrays.items() if name.startswith(start)}
