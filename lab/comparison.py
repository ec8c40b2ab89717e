"""Runs side by side: their settings, their totals, and where they first part."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core.errors import InputError
from .differences import Difference, difference_between
from .plots import for_notebook
from .report.compared import comparison_figures
from .report.page import number_text
from .results import Results
from .summary import summarise
from .wording import HALF_CENT_USD, aligned, counted, dollars

if TYPE_CHECKING:
    import plotly.graph_objects as go

_TOTALS = "Totals"
_UNSET = "(not set)"
_MOST_LINES = 20  # of each table, in the terminal


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Each DataFrame has a column for each run. The first run is the one compared against."""

    runs: dict[str, Results]
    identical: bool  # every row of every table
    first_difference: Difference | None  # beyond rounding, in the time that the runs share
    settings: pd.DataFrame  # only those that differ, by dotted key
    totals: pd.DataFrame
    profits: pd.DataFrame  # in dollars, by party; NaN where a run has no such party

    def __repr__(self) -> str:
        return "\n".join(self.lines())

    def verdict(self) -> list[str]:
        """Return a sentence or two on whether and where the runs differ."""
        if self.identical:
            return ["The runs' tables are identical."]
        said = [f"First difference: {self.first_difference}."] if self.first_difference else []
        if self.totals.loc["hours"].nunique() > 1:
            said = said or ["The runs agree for as long as all of them last."]
            said.append("They are not equally long, so their totals cover different times.")
        return said or ["The runs differ only in rounding, or in rows that one has yet to write."]

    def lines(self) -> list[str]:
        """Return the comparison as plain text."""
        tables = (_aligned(heading, cells) for heading, cells in self.as_text().items())
        return [*self.verdict(), *(line for lines in tables for line in lines)]

    def figures(self) -> dict[str, "go.Figure"]:
        """Return the figures of the comparison's page, by title."""
        return for_notebook(comparison_figures(self))

    def as_text(self) -> dict[str, pd.DataFrame]:
        """Return the tables that have rows, by heading, with each change from the first run."""
        tables = {
            "Settings that differ": self.settings.map(_setting_text),
            _TOTALS: _with_changes(self.totals, number_text),
            "Profits that differ": _with_changes(self.profits_that_differ(), dollars),
        }
        return {heading: cells for heading, cells in tables.items() if not cells.empty}

    def profits_that_differ(self) -> pd.DataFrame:
        """Return the profits that differ by a cent, the largest difference first."""
        filled = self.profits.fillna(0.0)
        spread_usd = (filled.max(axis=1) - filled.min(axis=1)).sort_values(
            ascending=False, kind="stable"
        )
        return self.profits.loc[spread_usd.index[spread_usd >= HALF_CENT_USD]]


def compare_runs(results: Sequence[Results]) -> Comparison:
    """Compare each run with the first. Any of them may be unfinished."""
    if len(results) < 2:
        raise InputError("A comparison needs two runs or more.")
    runs = dict(zip(_names(results), results, strict=True))
    base, *others = runs
    pairs = [difference_between(runs[base], runs[name], (base, name)) for name in others]
    summaries = {name: summarise(run) for name, run in runs.items()}
    found = [difference for _, difference in pairs if difference]
    return Comparison(
        runs,
        all(identical for identical, _ in pairs),
        min(found, key=lambda difference: difference.time.timestamp(), default=None),
        _differing_settings(runs),
        _by_run({name: dict(_totals(s)) for name, s in summaries.items()}, "figure"),
        _by_run({name: s["profits_usd"] for name, s in summaries.items()}, "agent"),
    )


def _with_changes(frame: pd.DataFrame, as_text: Callable[[float], str]) -> pd.DataFrame:
    """Return numbers as text, each with its change from the first column where that shows."""

    def cell(value: float, base: float) -> str:
        if pd.isna(value):
            return "-"
        if pd.isna(base) or as_text(abs(value - base)) == as_text(0.0):
            return as_text(value)
        return f"{as_text(value)} ({'+' if value > base else '-'}{as_text(abs(value - base))})"

    cells = [[cell(value, row[0]) for value in row] for row in frame.to_numpy().tolist()]
    return pd.DataFrame(cells, frame.index, frame.columns)


def _setting_text(value: object) -> str:
    text = "null" if value is None else str(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _names(results: Sequence[Results]) -> list[str]:
    """Name each run by as little of its path as tells it from the others."""
    paths = [run.folder.parts for run in results]
    for depth in range(1, max(map(len, paths)) + 1):
        names = ["/".join(path[-depth:]) for path in paths]
        if len(set(names)) == len(set(paths)):
            break
    return [f"{name} ({n + 1})" if names.count(name) > 1 else name for n, name in enumerate(names)]


def _by_run(columns: Mapping[str, Mapping[str, float | None]], label: str) -> pd.DataFrame:
    rows = list(dict.fromkeys(row for column in columns.values() for row in column))
    values = [[column.get(row) for column in columns.values()] for row in rows]
    return pd.DataFrame(values, pd.Index(rows, name=label), list(columns), dtype=float)


def _differing_settings(runs: Mapping[str, Results]) -> pd.DataFrame:
    rows = dict(_differing("", [run.manifest["scenario"] for run in runs.values()]))
    # One file name may have held different things.
    hashes = [run.manifest.get("input_hashes", {}) for run in runs.values()]
    for path in hashes[0]:
        if len({own[path] for own in hashes if path in own}) > 1:
            rows[f"contents of {path}"] = [own.get(path, _UNSET)[:12] for own in hashes]
    index = pd.Index(list(rows), name="setting")
    return pd.DataFrame(list(rows.values()), index, list(runs), dtype=object)


def _differing(key: str, values: list[Any]) -> Iterator[tuple[str, list[Any]]]:
    if all(value == values[0] for value in values):
        return
    blocks = [value for value in values if isinstance(value, dict)]
    if len(blocks) < len(values):  # a whole agent that one run lacks is one line
        yield key, [v.get("kind", v) if isinstance(v, dict) else v for v in values]
        if len(blocks) < 2 or all(block == blocks[0] for block in blocks):
            return
    for name in dict.fromkeys(name for block in blocks for name in block):
        inner = [v.get(name, _UNSET) if isinstance(v, dict) else _UNSET for v in values]
        if any(block.get(name, _UNSET) != blocks[0].get(name, _UNSET) for block in blocks):
            yield from _differing(f"{key}.{name}" if key else name, inner)


def _totals(summary: dict[str, Any]) -> Iterator[tuple[str, float | None]]:
    """Yield figures under the names that they have as a sweep's metrics, where they are such."""
    yield "hours", summary["intervals"] * summary["interval_minutes"] / 60
    for key in ("production_cost_usd", "load_shed_mwh"):
        yield key, summary[key]
    for market, prices in summary["prices"].items():
        yield from ((f"prices.{market}.{key}", prices[key]) for key in ("mean", "max"))
    if batteries := summary["batteries"].values():
        yield "battery_revenue_usd", sum(sum(own["revenue_usd"].values()) for own in batteries)
        yield "battery_wear_usd", sum(own["wear_usd"] for own in batteries)
    for name, feeder in summary["feeders"].items():
        yield from ((f"feeders.{name}.{key}", value) for key, value in feeder.items())
    yield "events", sum(summary["events"].values())


def _aligned(heading: str, cells: pd.DataFrame) -> list[str]:
    shown = cells if heading == _TOTALS else cells.head(_MOST_LINES)
    rows = [[heading, *cells.columns]]
    rows += [[f"  {label}", *row] for label, *row in shown.itertuples(name=None)]
    lines = aligned(rows, right=range(1, len(rows[0])))
    left_out = len(cells) - len(shown)
    return ["", *lines, *([f"  and {counted(left_out, 'more line')}"] if left_out else [])]
