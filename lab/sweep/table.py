"""A sweep's two tables: a row for each run, and the tidy one of means and intervals."""

import math
import statistics
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import stdtrit

from .folder import RUNS
from .job import Outcome
from .metrics import is_zero_when_absent
from .plan import Plan
from .variants import text_of

Values = dict[tuple[str, str], dict[int, float]]  # by variant and metric, and then by seed

_STATISTICS = (
    *("metric", "runs", "mean", "sd", "ci_low", "ci_high"),
    *("baseline", "pairs", "difference", "difference_low", "difference_high"),
)


class Estimate(NamedTuple):
    n: int
    mean: float
    sd: float
    low: float
    high: float


def estimate(values: Sequence[float], confidence: float) -> Estimate:
    """Return Student's interval for the mean: mean ± t(n − 1) · sd / √n."""
    n = len(values)
    if n < 2:
        return Estimate(n, values[0] if n else math.nan, math.nan, math.nan, math.nan)
    mean, sd = statistics.mean(values), statistics.stdev(values)  # exact, so in any order
    half_width = _t(n - 1, confidence) * sd / math.sqrt(n)
    return Estimate(n, mean, sd, mean - half_width, mean + half_width)


def metric_names(outcomes: Mapping[str, Outcome]) -> list[str]:
    return sorted({name for outcome in outcomes.values() for name in outcome.metrics})


def matching(pattern: str, names: Sequence[str]) -> list[str]:
    """A pattern is a name, the start of names up to a dot, or either with `*`."""
    return [
        name
        for name in names
        if name == pattern or fnmatchcase(name, pattern) or fnmatchcase(name, f"{pattern}.*")
    ]


def values_of(plan: Plan, outcomes: Mapping[str, Outcome]) -> Values:
    names = metric_names(outcomes)
    values: Values = {(variant.name, name): {} for variant in plan.variants for name in names}
    for (variant, seed), job in plan.jobs.items():
        outcome = outcomes[job.key]
        for name in () if outcome.error else names:
            if name in outcome.metrics or is_zero_when_absent(name, outcome.metrics):
                values[variant, name][seed] = outcome.metrics.get(name, 0.0)
    return values


def tidy_table(plan: Plan, values: Values, metrics: Sequence[str]) -> pd.DataFrame:
    """Differences are taken seed by seed, over the seeds on which both variants have a value."""
    rows, confidence, settings = [], plan.settings.confidence, _settings(plan)
    for number, variant in enumerate(plan.variants):
        for metric in metrics:
            own, base = values[variant.name, metric], values.get((variant.baseline, metric), {})
            pairs = estimate([own[seed] - base[seed] for seed in own if seed in base], confidence)
            rows.append(
                (
                    *(variant.name, *(column[number] for column in settings.values()), metric),
                    *estimate(list(own.values()), confidence),
                    *(variant.baseline or None, pairs.n, pairs.mean, pairs.low, pairs.high),
                )
            )
    return pd.DataFrame(rows, columns=["variant", *settings, *_STATISTICS])


def run_table(plan: Plan, outcomes: Mapping[str, Outcome], values: Values) -> pd.DataFrame:
    rows, names, settings = [], metric_names(outcomes), _settings(plan)
    for number, variant in enumerate(plan.variants):
        for seed in plan.seeds:
            outcome = outcomes[plan.jobs[variant.name, seed].key]
            rows.append(
                (
                    *(variant.name, *(column[number] for column in settings.values()), seed),
                    "failed" if outcome.error else "finished",
                    outcome.error or None,
                    f"{RUNS}/{outcome.key}" if plan.settings.keep_runs else None,
                    *(values[variant.name, name].get(seed, math.nan) for name in names),
                )
            )
    columns = ["variant", *settings, "seed", "status", "error", "folder", *names]
    return pd.DataFrame(rows, columns=columns)


@cache
def _t(degrees_of_freedom: int, confidence: float) -> float:
    return float(stdtrit(degrees_of_freedom, (1 + confidence) / 2))


def _settings(plan: Plan) -> dict[str, list[Any]]:
    """Return a column for each key that is varied. It is empty where a variant leaves it alone."""
    overrides, columns = [variant.overrides for variant in plan.variants], {}
    for key in dict.fromkeys(key for own in overrides for key in own):
        texts = [text_of(own[key]) if key in own else None for own in overrides]
        columns[key] = texts if _is_a_name(plan, key) else _as_numbers(texts)
    return columns


def _is_a_name(plan: Plan, key: str) -> bool:
    """The bus 850.10 is no number. Parameters are stored as typed, so their text tells nothing."""
    for variant in () if ".parameters." in key else plan.variants:
        value = plan.jobs[variant.name, plan.seeds[0]].setup.manifest["scenario"]
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        if isinstance(value, str):
            return True
    return False


def _as_numbers(texts: list[str | None]) -> list[Any]:
    """A column stays text unless all of it is numbers, and no two texts become the same one."""
    given = {text for text in texts if text is not None}
    for kind in (int, float):
        try:
            numbers = {text: kind(text) for text in given}
        except ValueError:
            continue
        if len(set(numbers.values())) == len(given):
            return [math.nan if text is None else numbers[text] for text in texts]
    return texts
