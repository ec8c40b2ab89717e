"""What a finished sweep found, and what a reader must know before trusting it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from ...core.errors import suggest
from ..wording import counted
from .job import Outcome
from .metrics import MEASUREMENTS
from .plan import Plan
from .table import Values, matching, metric_names, run_table, tidy_table, values_of

_MOST_SHOWN, _MOST_SHOWN_IF_CHOSEN = 6, 24
_REJECTED = "events.bid_rejected"
_FIRST_SHOWN = ("profits_usd.", f"{MEASUREMENTS}.", "production_cost_usd")


@dataclass(frozen=True)
class Findings:
    plan: Plan
    table: pd.DataFrame
    runs: pd.DataFrame
    shown: list[str]  # the metrics to print and plot
    notices: list[str]
    reused: int  # runs that were done before
    first_traceback: str  # of a failed run

    @property
    def failures(self) -> pd.DataFrame:
        return self.runs.loc[self.runs["status"] == "failed", ["variant", "seed", "error"]]


def findings_of(plan: Plan, outcomes: Mapping[str, Outcome], reused: int) -> Findings:
    names, values = metric_names(outcomes), values_of(plan, outcomes)
    chosen = [name for given in plan.settings.metrics or () for name in matching(given, names)]
    metrics = list(dict.fromkeys(chosen)) or names
    table, runs = tidy_table(plan, values, metrics), run_table(plan, outcomes, values)
    shown = metrics[:_MOST_SHOWN_IF_CHOSEN] if chosen else _most_telling(plan, table)
    notices = [*_about_runs(plan, outcomes), *_about_metrics(plan, outcomes, values, metrics)]
    tracebacks = filter(None, (outcomes[job.key].traceback for job in plan.jobs.values()))
    return Findings(
        plan, table, runs, shown, [*notices, *plan.notices], reused, next(tracebacks, "")
    )


def _most_telling(plan: Plan, table: pd.DataFrame) -> list[str]:
    """Prefer metrics that differ between variants, and among them those of the varied agents."""
    keys = [key for variant in plan.variants for key in variant.overrides]
    agents = {key.split(".")[1] for key in keys if key.startswith("agents.")}
    rounded = table[["mean", "sd"]].astype(float).round(6)  # a solver's last digits tell nothing
    by_metric = rounded.groupby(table["metric"], sort=False)
    differs, is_random = by_metric["mean"].nunique() > 1, by_metric["sd"].max() > 0

    def rank(name: str) -> tuple[bool, int]:
        family = (n for n, start in enumerate(_FIRST_SHOWN) if name.startswith(start))
        return agents.isdisjoint(name.split(".")[1:2]), next(family, len(_FIRST_SHOWN))

    telling = differs if differs.any() else is_random if is_random.any() else ~differs
    return sorted(telling.index[telling], key=rank)[:_MOST_SHOWN]


def _about_runs(plan: Plan, outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    own = [outcomes[job.key] for job in plan.jobs.values()]
    if 0 < (failed := sum(bool(outcome.error) for outcome in own)) < len(own):
        yield (
            f"the figures leave out {counted(failed, 'failed run')}. They are biased if failing "
            "goes with high or low values."
        )
    rejected = [
        name for (name, _), job in plan.jobs.items() if _REJECTED in outcomes[job.key].metrics
    ]
    if rejected:
        yield (
            f"bids were rejected in {counted(len(rejected), 'run')}, first in '{rejected[0]}'. "
            "A run's `events` say why."
        )
    for path in sorted({path for outcome in own for path in outcome.changed}):
        yield f"a strategy names {path}, which changed during the sweep. Its runs are not reused."
    if len(plan.seeds) == 1:
        yield "one seed gives no confidence interval. Add `seeds: 10` or more."


def _about_metrics(
    plan: Plan, outcomes: Mapping[str, Outcome], values: Values, metrics: list[str]
) -> Iterator[str]:
    names = metric_names(outcomes)
    for pattern in plan.settings.metrics or () if names else ():
        if not matching(pattern, names):
            problem = f"no run has '{pattern}'. {suggest(pattern, names)}"
            yield str(plan.origin.error(("metrics",), problem))
    repeated = [own for own in values.values() if len(own) > 1]
    if repeated and all(len(set(own.values())) == 1 for own in repeated):
        yield "nothing in this scenario depends on the seed, so the intervals have no width."
    finished = {
        variant.name: sum(not outcomes[plan.jobs[variant.name, s].key].error for s in plan.seeds)
        for variant in plan.variants
    }
    partial = [m for m in metrics if any(0 < len(values[v, m]) < n for v, n in finished.items())]
    if partial:
        more = f" and {len(partial) - 1} more" if len(partial) > 1 else ""
        yield f"some finished runs lack {partial[0]}{more}. The means are over those that have it."
