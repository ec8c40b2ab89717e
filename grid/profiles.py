"""Power through time, for several places at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.errors import RunError
from ..core.time import iso_utc


@dataclass(frozen=True, eq=False)
class Profile:
    """Evenly spaced samples [time, source], each held for `step_s`, and mixed into columns.

    Column j is `samples @ weights[:, j]`. So three regional loads serve 73 buses, and each agent
    holds a view of its own columns, without a copy of the year.
    """

    start_s: int
    step_s: int
    samples: Floats
    weights: Floats

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s * len(self.samples)

    def mean_mw(self, start_s: int, period_s: int, periods: int) -> Floats:
        """Return each column's mean over consecutive periods, as [period, column]."""
        end_s = start_s + period_s * periods
        if start_s < self.start_s or end_s > self.end_s:
            raise RunError(f"The data do not cover {iso_utc(start_s)} to {iso_utc(end_s)}.")
        offset_s = start_s - self.start_s
        grain_s = int(np.gcd.reduce([period_s, self.step_s, offset_s]))
        rows = np.arange(offset_s, end_s - self.start_s, grain_s) // self.step_s
        by_period = self.samples[rows].reshape(periods, period_s // grain_s, len(self.weights))
        means: Floats = by_period.mean(axis=1) @ self.weights
        return means

    def peaks_mw(self) -> Floats:
        blocks = np.array_split(self.samples, len(self.samples) // 4096 + 1)  # to bound memory
        peaks: Floats = np.max(
            [np.abs(block @ self.weights).max(axis=0) for block in blocks], axis=0
        )
        return peaks


@dataclass(frozen=True, eq=False)
class Series:
    """The same columns twice: as forecast the day before, and as they turned out."""

    forecast: Profile
    actual: Profile

    @property
    def start_s(self) -> int:
        return max(self.forecast.start_s, self.actual.start_s)

    @property
    def end_s(self) -> int:
        return min(self.forecast.end_s, self.actual.end_s)

    def peaks_mw(self) -> Floats:
        """Return the greatest size that each column reaches, forecast or actual."""
        return np.maximum(self.forecast.peaks_mw(), self.actual.peaks_mw())

    def select(self, columns: Sequence[int], scale: float | Floats = 1.0) -> "Series":
        """Return some of the columns, each multiplied by its `scale`."""
        forecast, actual = (
            replace(profile, weights=profile.weights[:, list(columns)] * scale)
            for profile in (self.forecast, self.actual)
        )
        return Series(forecast, actual)
