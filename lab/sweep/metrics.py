"""A run's figures as flat names, such as `profits_usd.bess`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..results import Results

MEASUREMENTS = "measurements"
_NOT_OUTCOMES = ("format_version", "days", "intervals", "interval_minutes", "audited_intervals")


def metrics_of(results: Results, summary: Mapping[str, Any]) -> dict[str, float]:
    """Return each number in the summary, and each measurement's mean, sum and last value."""
    found = dict(_numbers({k: v for k, v in summary.items() if k not in _NOT_OUTCOMES}))
    for (agent, name), rows in results.table(MEASUREMENTS).groupby(["agent", "name"]):
        values, key = rows["value"].tolist(), f"{MEASUREMENTS}.{agent}.{name}"
        total = math.fsum(values) if all(map(math.isfinite, values)) else math.nan
        found |= {f"{key}.mean": total / len(values), f"{key}.sum": total}
        found[f"{key}.last"] = values[-1]
    return {name: value for name, value in found.items() if math.isfinite(value)}


def is_zero_when_absent(name: str, metrics: Mapping[str, float]) -> bool:
    """A summary leaves out events that never happened, and products that a battery never sold."""
    owner, is_revenue, _ = name.partition(".revenue_usd.")
    return name.startswith("events.") or bool(is_revenue and f"{owner}.wear_usd" in metrics)


def _numbers(block: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in block.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            yield f"{prefix}{key}", float(value)
