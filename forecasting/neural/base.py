"""What the neural models share: their settings, and the way from a history to a forecast."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import torch
from pydantic import Field, PositiveFloat, PositiveInt
from torch import Tensor, nn

from ...core.arrays import Floats, Ints
from ..history import DAY, History
from ..model import Arrays, BatchModel, Task, nested, within
from ..scaling import Scaling
from ..windows import Windows
from .frames import Framing, standardised
from .layers import FromLastValue, Shape
from .losses import distance
from .training import Examples, Lesson, Recipe, best_device, predictions, seeded, train

_FEWEST_TRAINING_HOURS = 4 * DAY
_OVERRIDES = ("lookback_hours", "epochs", "batches", "batch_size", "learning_rate", "patience")


class NeuralModel(BatchModel):
    """`size` chooses the network and how it is trained. The other settings override that."""

    size: Literal["compact", "paper"] = "compact"
    lookback_hours: PositiveInt | None = None
    epochs: PositiveInt | None = None
    batches: PositiveInt | None = None
    batch_size: Annotated[int, Field(ge=2)] | None = None
    learning_rate: PositiveFloat | None = None
    patience: PositiveInt | None = None

    forecasts_loads: ClassVar[bool] = False

    @abstractmethod
    def default_recipe(self, block: int) -> Recipe: ...

    @abstractmethod
    def network(self, shape: Shape) -> nn.Module: ...

    def lesson(self, shape: Shape, recipe: Recipe, examples: Examples) -> Lesson:
        return lambda frames, forecast, truth: distance(forecast, truth, recipe.power)

    def frame_hours(self, block: int) -> int:
        """The lookback, in whole blocks."""
        return -(-self.recipe(block).lookback_hours // block) * block

    def recipe(self, block: int) -> Recipe:
        given = {key: getattr(self, key) for key in _OVERRIDES if getattr(self, key) is not None}
        return replace(self.default_recipe(block), **given)

    def history_hours(self, hours: int) -> int:
        block = self.block_hours(hours)
        return self.frame_hours(block) + self._framing(block).margin_hours

    def training_hours(self, hours: int) -> int:
        return self.history_hours(hours) + _FEWEST_TRAINING_HOURS

    def stored_settings(self, hours: int) -> dict[str, Any]:
        """The recipe's other values shape only the training."""
        lookback_hours = self.recipe(self.block_hours(hours)).lookback_hours
        return super().stored_settings(hours) | {"lookback_hours": lookback_hours}

    def learn_and_try(self, history: History, task: Task, origins: Ints) -> tuple[Arrays, Floats]:
        """Train once: the hours that are held out to stop training are those to try it on."""
        learned = self.relearn(history, task)
        if not len(origins):
            return learned, np.empty((0, task.hours, history.locations))
        return learned, self.forecast_from(learned, history, origins, task.hours)

    def learn(self, history: History, task: Task) -> Arrays:
        block, framing = task.hours, self._framing(task.hours)
        held_out = self.held_out_origins(history, block)
        end = int(held_out[0]) if len(held_out) else len(history)
        prices = not self.forecasts_loads
        scaling = Scaling.of(history.before(end), log=prices and self.size == "paper", alike=prices)
        # The last block's known inputs are padded, but serve only as the truth of earlier frames.
        windows = Windows.whole(history).resized(len(history), block)
        frames = framing.frames(scaling, windows)
        spreads = framing.spreads(frames[:, : end - framing.margin_hours])
        series = _tensor(standardised(frames, spreads)[0])
        shape = self._shape(windows, block)
        taught = np.arange(shape.hours, end - framing.margin_hours - block + 1)
        checked = held_out - framing.margin_hours if len(held_out) else taught[-DAY:]
        examples = [
            Examples(series, torch.tensor(ends, device=series.device), shape.hours, block)
            for ends in (taught, checked)
        ]
        return {"spreads": spreads, **nested("scaling", scaling.arrays())} | self._trained(
            shape, scaling, examples[0], examples[1], task
        )

    def _trained(
        self, shape: Shape, scaling: Scaling, taught: Examples, checked: Examples, task: Task
    ) -> dict[str, np.ndarray]:
        frames, truth = checked.take(torch.arange(len(checked.ends)))
        actual, recipe = scaling.target.undo(_array(truth)), self.recipe(shape.block)

        def error() -> float:
            forecast = scaling.target.undo(_array(predictions(network, frames)))
            return float(np.abs(forecast - actual).mean())

        with seeded(task.seed):
            network = self._built(shape)
            lesson = self.lesson(shape, recipe, taught)
            errors = train(network, lesson, taught, recipe, error, task.on_progress)
        weights = {name: values.cpu().numpy() for name, values in network.state_dict().items()}
        return {"held_out_mae": np.array(errors), **nested("weights", weights)}

    def forecast_batch(self, learned: Arrays, windows: Windows) -> Floats:
        scaling = Scaling.restored(within("scaling", learned))
        return scaling.target.undo(self.scaled_forecasts(learned, windows, np.array([0]))[:, 0])

    def scaled_forecasts(self, learned: Arrays, windows: Windows, hours_ago: Ints) -> Floats:
        """Return [case, origin, hour, location], for origins so many hours before the windows'."""
        block, scaling = windows.ahead, Scaling.restored(within("scaling", learned))
        frames = standardised(self._framing(block).frames(scaling, windows), learned["spreads"])
        shape = self._shape(windows, block)
        with seeded(0):
            network = self._built(shape)
        weights = within("weights", learned)
        network.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
        series, ends = _tensor(frames), frames.shape[1] - hours_ago
        outputs = [predictions(network, series[:, end - shape.hours : end]) for end in ends]
        return _array(torch.stack(outputs, dim=1))

    def _built(self, shape: Shape) -> nn.Module:
        network = self.network(shape)
        return (network if shape.paper else FromLastValue(network, shape)).to(best_device())

    def _framing(self, block: int) -> Framing:
        compact = self.size == "compact"
        return Framing(block, derived=compact, weekly=compact and self.forecasts_loads)

    def _shape(self, windows: Windows, block: int) -> Shape:
        past, known = self._framing(block).widths(windows)
        hours, locations = self.frame_hours(block), windows.past.shape[2]
        return Shape(hours, block, locations, tuple(past), tuple(known), self.size == "paper")


def _tensor(values: Floats) -> Tensor:
    return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32, device=best_device())


def _array(values: Tensor) -> Floats:
    return values.cpu().numpy().astype(float)
