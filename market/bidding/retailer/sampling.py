"""From history to a scenario tree: section 4.3.3."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InputError
from ....forecasting.history import DAY
from ....forecasting.reduction import fast_forward
from ....forecasting.sarima import (
    Sampler,
    load_sampler,
    price_sampler,
    require_history,
    solar_sampler,
)
from .tree import Branches, ScenarioTree

_PRICE_DECIMALS, _POWER_DECIMALS = 2, 3  # cents and kW
_CLIPPED = 0.025  # of the changes at each end, so that no spike sets the pass-through
_MOST_SAMPLES = 5000  # the reduction holds every pair's distance


@dataclass(frozen=True)
class TreeSettings:
    """The paper's sizes, with two changes to its method that `PAPER_TREE` leaves out.

    `linked` lets real time follow the day-ahead price as far as it has before. The paper draws the
    two independently, so a dear day ahead always looks like a chance to sell. `centred` moves the
    kept paths to the mean of all samples: bids follow the mean, and that of five paths is noisy.
    """

    samples: int = 500
    branches: tuple[int, int, int, int] = (5, 5, 5, 3)  # day ahead, real time, solar, load
    linked: bool = True
    centred: bool = True

    def __post_init__(self) -> None:
        if len(self.branches) != 4 or min(self.branches) < 1:
            raise InputError(f"`branches` must be four counts of 1 or more, not {self.branches}.")
        if not max(self.branches) <= self.samples <= _MOST_SAMPLES:
            raise InputError(
                f"`samples` must be from {max(self.branches)}, the most branches, to "
                f"{_MOST_SAMPLES}, not {self.samples}."
            )


DEFAULT_TREE = TreeSettings()
PAPER_TREE = TreeSettings(linked=False, centred=False)


@dataclass(frozen=True, eq=False)
class History:
    """Hourly series of a day or more, each ending where the tree begins. Each is fitted once."""

    day_ahead: Floats
    real_time: Floats
    load_mw: Floats
    solar_mw: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("day_ahead", "real_time", "load_mw", "solar_mw"):
            if (series := getattr(self, name)) is not None:
                require_history(series, f"The history of {name}")

    @cached_property
    def _shared_samplers(self) -> tuple[Sampler, Sampler, Sampler]:
        solar_mw = np.zeros(len(self.load_mw)) if self.solar_mw is None else self.solar_mw
        return price_sampler(self.day_ahead), solar_sampler(solar_mw), load_sampler(self.load_mw)

    @cached_property
    def _real_time_sampler(self) -> Sampler:
        return price_sampler(self.real_time)

    @cached_property
    def _both_prices(self) -> Floats:
        hours = min(len(self.day_ahead), len(self.real_time))
        return np.array([self.day_ahead[-hours:], self.real_time[-hours:]])

    @cached_property
    def _remainder_sampler(self) -> Sampler:
        day_ahead, real_time = self._both_prices
        return price_sampler(real_time - self.pass_through * day_ahead)

    @cached_property
    def pass_through(self) -> float:
        """The share, from 0 to 1, of a day-ahead price's change that real time has followed.

        It is the slope between their changes from day to day, with the extremes clipped. It is 1
        where the day-ahead price has never changed.
        """
        changes = self._both_prices[:, DAY:] - self._both_prices[:, :-DAY]
        if not changes.size:
            return 1.0
        least, most = np.quantile(changes, [_CLIPPED, 1 - _CLIPPED], axis=1, keepdims=True)
        day_ahead, real_time = np.clip(changes, least, most)
        if np.abs(day_ahead).max() < 10**-_PRICE_DECIMALS:
            return 1.0
        return round(float(np.clip(day_ahead @ real_time / (day_ahead @ day_ahead), 0, 1)), 2)

    def samplers(self, linked: bool) -> dict[str, Sampler]:
        """Return the models of the tree's variables, in its order."""
        day_ahead, solar, load = self._shared_samplers
        real_time = self._remainder_sampler if linked else self._real_time_sampler
        return {
            "Day-ahead price": day_ahead,
            "Real-time price": real_time,
            "Solar output": solar,
            "Load": load,
        }


def scenario_tree(
    history: History, hours: int, rng: np.random.Generator, settings: TreeSettings = DEFAULT_TREE
) -> ScenarioTree:
    """Draw paths of each variable, and reduce them. Identical paths make a single branch."""
    if hours < 1:
        raise InputError(f"A scenario tree needs at least one hour, not {hours}.")
    samplers = history.samplers(settings.linked)
    decimals = (_PRICE_DECIMALS, _PRICE_DECIMALS, _POWER_DECIMALS, _POWER_DECIMALS)
    day_ahead, real_time, solar_mw, load_mw = (
        _reduced(sampler.draw(hours, settings.samples, rng), keep, settings.centred, places)
        for sampler, keep, places in zip(
            samplers.values(), settings.branches, decimals, strict=True
        )
    )
    notices = tuple(f"{name}: {text}." for name, s in samplers.items() for text in s.notices)
    pass_through = history.pass_through if settings.linked else 0.0
    return ScenarioTree(day_ahead, real_time, solar_mw, load_mw, pass_through, notices)


def _reduced(samples: Floats, keep: int, centred: bool, decimals: int) -> Branches:
    reduction = fast_forward(samples.round(decimals), keep)
    paths = samples[reduction.kept]
    if centred:
        paths = paths + samples.mean(axis=0) - reduction.probabilities @ paths
        paths = np.clip(paths, samples.min(axis=0), samples.max(axis=0))
    return Branches(paths.round(decimals) + 0.0, reduction.probabilities)
