"""Arithmetic on values that each hold for an interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..time import HOUR_S, iso_utc

SHORTEST_DAY_S = 23 * HOUR_S  # all intervals that are as long count as days


@dataclass(frozen=True, slots=True)
class Gap:
    """A stretch with no value, between two values of one series."""

    series: str
    start_s: int
    end_s: int


def weighted_means(
    start_s: Ints, end_s: Ints, values: Floats, periods_s: Ints, step_s: int
) -> Floats:
    """Return the time-weighted mean over `step_s` from each of `periods_s`.

    The intervals are sorted and do not overlap. A period that they do not wholly cover gets NaN.
    """
    first = np.searchsorted(end_s, periods_s, side="right")
    counts = np.searchsorted(start_s, periods_s + step_s) - first
    period = np.repeat(np.arange(len(periods_s)), counts)
    row = np.arange(len(period)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    shared_s = np.minimum(end_s[row], periods_s[period] + step_s)
    shared_s -= np.maximum(start_s[row], periods_s[period])
    means = np.bincount(period, values[row] * (shared_s / step_s), len(periods_s))
    return np.where(np.bincount(period, shared_s, len(periods_s)) == step_s, means, np.nan)


def find_gaps(series: str, start_s: Ints, end_s: Ints) -> list[Gap]:
    """Return the gaps between intervals that are sorted by their start."""
    reached_s = np.maximum.accumulate(end_s)[:-1]
    before = np.flatnonzero(start_s[1:] > reached_s)
    edges = zip(reached_s[before].tolist(), start_s[before + 1].tolist(), strict=True)
    return [Gap(series, *edge) for edge in edges]


def gap_notices(gaps: Sequence[Gap]) -> list[str]:
    if not gaps:
        return []
    first = min(gaps, key=lambda gap: gap.start_s)
    hours = sum(gap.end_s - gap.start_s for gap in gaps) / HOUR_S
    names = len({gap.series for gap in gaps})
    count = "1 gap" if len(gaps) == 1 else f"{len(gaps):,} gaps"
    spread = f" in {names:,} series" if names > 1 else ""
    return [
        f"{count}{spread}, {round(hours, 2):,.10g} h in all, left unfilled. The first is in "
        f"{first.series}, from {iso_utc(first.start_s)} to {iso_utc(first.end_s)}."
    ]
