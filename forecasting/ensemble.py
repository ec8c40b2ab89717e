"""The mean of several models."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, suggest
from .catalogue import MODELS, make_model
from .history import History
from .model import Arrays, BatchModel, ForecastModel, Task, nested, within
from .windows import Windows


def _with_settings(members: object) -> object:
    return {name: {} for name in members} if isinstance(members, list | tuple) else members


class Ensemble(BatchModel):
    """`members` lists bundled models, or maps each to its settings."""

    members: Annotated[
        dict[str, dict[str, Any]], BeforeValidator(_with_settings), Field(min_length=1)
    ] = Field({"lear": {"window_days": [56, 84, 1092, 1456]}, "boosting": {}})

    @cached_property
    def _models(self) -> dict[str, ForecastModel]:
        # Only bundled names, or a saved ensemble could name a file to run.
        if others := [name for name in self.members if name not in MODELS]:
            hint = suggest(others[0], MODELS)
            raise InputError(f"An ensemble's members are bundled models, not '{others[0]}'. {hint}")
        return {name: make_model(name, settings) for name, settings in self.members.items()}

    def history_hours(self, hours: int) -> int:
        return max(model.history_hours(hours) for model in self._models.values())

    def training_hours(self, hours: int) -> int:
        return max(model.training_hours(hours) for model in self._models.values())

    def stored_settings(self, hours: int) -> dict[str, Any]:
        return {"members": {name: m.stored_settings(hours) for name, m in self._models.items()}}

    def learn(self, history: History, task: Task) -> Arrays:
        learned: dict[str, Any] = {}
        for name, model in self._models.items():
            learned |= nested(name, model.relearn(history, task))
        return learned

    def learn_and_try(self, history: History, task: Task, origins: Ints) -> tuple[Arrays, Floats]:
        learned: dict[str, Any] = {}
        tries = []
        for name, model in self._models.items():
            own, tried = model.learn_and_try(history, task, origins)
            learned |= nested(name, own)
            tries.append(tried)
        return learned, np.mean(tries, axis=0)

    def roll(self, learned: Arrays, windows: Windows, trained_hours: int) -> Floats:
        """Let each member go on from its own forecasts."""
        forecasts = [
            model.roll(within(name, learned), windows, trained_hours)
            for name, model in self._models.items()
        ]
        mean: Floats = np.mean(forecasts, axis=0)
        return mean

    def forecast_batch(self, learned: Arrays, windows: Windows) -> Floats:
        return self.roll(learned, windows, windows.ahead)
