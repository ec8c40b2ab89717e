"""Series over a whole run, gathered a day at a time into a bounded number of periods."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property, reduce
from operator import add
from typing import Literal, TypeVar

import numpy as np

from ...core.arrays import Floats
from ...core.time import DAY_S, HOUR_S, Calendar
from ..days import Day, run_calendar
from ..plots import Figure, TimeAxis, figure_of, literal, plain, steps_figure
from ..results import Results

_MOST_STEPS = 2100  # a week of 5-minute intervals
_MOST_CELLS = 750  # a month of hours
_HOURS = (1, 2, 3, 4, 6, 12)

_Amount = TypeVar("_Amount", float, Floats)


class Periods:
    """A run's time, in equal periods: its intervals, or longer ones if there are too many."""

    def __init__(self, calendar: Calendar, most: int) -> None:
        self._calendar, span_s = calendar, calendar.end_s - calendar.start_s
        choices_s = (calendar.interval_s, *(hours * HOUR_S for hours in _HOURS))
        whole_days_s = DAY_S * -(-span_s // (most * DAY_S))
        self.step_s = next((s for s in choices_s if span_s <= most * s), whole_days_s)
        self.starts_s = range(calendar.start_s, calendar.end_s, self.step_s)
        self.is_coarse = self.step_s > calendar.interval_s

    @cached_property
    def axis(self) -> TimeAxis:
        return TimeAxis.of([*self.starts_s, self._calendar.end_s], self._calendar.zone.key)

    def period_of(self, time_s: int) -> int:
        return (time_s - self.starts_s.start) // self.step_s

    def averaging(self, what: str = "means") -> str:
        return f"{self.step_s // HOUR_S}-hour {what}"

    def unit(self, unit: str, what: str = "means") -> str:
        return f"{unit}<br>{self.averaging(what)}" if self.is_coarse else unit

    def steps(self, series: Mapping[str, Floats], unit: str, stacked: bool = False) -> Figure:
        return steps_figure(series, self.axis, self.unit(unit), stacked)

    def heat_map(
        self, series: Mapping[str, Floats], unit: str, rows: str, scale: object, decimals: int = 2
    ) -> Figure:
        """Draw each series as a row of coloured periods."""
        starts = self.axis.edges[:-1]
        cells = {
            "type": "heatmap",
            "x": starts,
            "y": [literal(name) for name in series],
            "z": plain(list(series.values()), decimals),
            "colorscale": scale,
            "colorbar": {"title": {"text": self.unit(unit), "side": "right"}, "thickness": 14},
            "hovertemplate": "%{y}<br>%{x}<br>%{z} " + unit + "<extra></extra>",
            "hoverongaps": False,
        }
        if self.axis.layout["type"] == "date":
            cells |= {"xperiod": 1000 * self.step_s, "xperiod0": starts[0]}
        height = 110 + min(max(16 * len(series), 130), 460)
        layout = {"hovermode": "closest", "showlegend": False, "height": height}
        figure = figure_of([cells], self.axis.layout, rows, **layout)
        figure["layout"]["yaxis"] |= {"type": "category", "autorange": "reversed"}
        figure["layout"]["margin"]["t"] = 30
        return figure


class Gathered:
    """Named series: the mean, the lowest or the highest in each period."""

    def __init__(self, line: Periods, how: Literal["mean", "min", "max"] = "mean") -> None:
        self._line, self._how = line, how
        self._kept: dict[str, Floats] = {}  # the sums and the counts, or the extremes alone

    def add(self, day: Day, names: Iterable[str], values: Floats) -> None:
        """Take in a day's values, as [name, interval]. Those that are NaN do not count."""
        if not len(values):
            return
        line = self._line
        periods = (np.array(day.times_s) - line.starts_s.start) // line.step_s
        firsts = np.flatnonzero(periods != np.append(-1, periods[:-1]))
        join: np.ufunc
        if self._how == "mean":
            join, empty, known = np.add, 0.0, ~np.isnan(values)
            parts = np.stack([np.where(known, values, 0.0), known], axis=1)
        else:
            join, empty, parts = (
                {"min": np.fmin, "max": np.fmax}[self._how],
                np.nan,
                values[:, None],
            )
        for name, own in zip(names, join.reduceat(parts, firsts, axis=2), strict=True):
            if name not in self._kept:
                self._kept[name] = np.full((len(own), len(line.starts_s)), empty)
            span = self._kept[name][:, periods[0] : periods[-1] + 1]
            join(span, own, out=span)

    def series(self) -> dict[str, Floats]:
        if self._how != "mean":
            return {name: kept[0] for name, kept in self._kept.items()}
        return {name: sums / np.where(n, n, np.nan) for name, (sums, n) in self._kept.items()}


class Run:
    """What every part of a report knows of the run."""

    def __init__(self, results: Results) -> None:
        self.results, self.calendar = results, run_calendar(results)
        self.kinds: dict[str, str] = results.manifest["agents"]
        self.fine = Periods(self.calendar, _MOST_STEPS)
        coarse = Periods(self.calendar, _MOST_CELLS)
        self.coarse = self.fine if coarse.step_s == self.fine.step_s else coarse

    def named(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def by_family(self, values: Mapping[str, _Amount], most: int) -> dict[str, _Amount]:
        """If there are more than `most` agents, sum those that one `count` made."""
        if len(values) <= most:
            return dict(values)
        settings, families = self.results.manifest["scenario"]["agents"], defaultdict(list)
        for name in values:
            is_copy = name in self.kinds and name not in settings
            families[name.rpartition("_")[0] if is_copy else name].append(name)
        return {
            f"{family} ({len(names):,})" if names[1:] else names[0]: reduce(
                add, (values[n] for n in names)
            )
            for family, names in families.items()
        }


def largest(series: Mapping[str, Floats], most: int) -> dict[str, Floats]:
    """Return, in their order, the `most` series that lie furthest from zero."""
    if len(series) <= most:
        return dict(series)
    kept = set(sorted(series, key=lambda name: -np.nansum(np.abs(series[name])))[:most])
    return {name: values for name, values in series.items() if name in kept}


def left_out(shown: int, total: int, what: str) -> str:
    return f"Of {total:,}, the {shown} {what} are shown." if total > shown else ""


def with_band(figure: Figure, line: Periods, name: str, low: Floats, high: Floats) -> Figure:
    """Shade between two series, behind a figure's lines."""
    below, above = line.steps({"lowest": low, "highest": high}, "")["data"]
    edge = {"line": {"shape": "hv", "width": 0, "color": "#9fb8d4"}, "legendgroup": name}
    below |= edge | {"showlegend": False}
    above |= edge | {"showlegend": False, "fill": "tonexty", "fillcolor": "rgba(47,111,181,0.16)"}
    key: dict[str, object] = {
        "name": name,
        "x": [None],
        "y": [None],
        "mode": "lines",
        "legendgroup": name,
    }
    key["line"] = {"width": 12, "color": "rgba(47,111,181,0.16)"}
    for own, colour in zip(figure["data"], figure["layout"]["colorway"], strict=False):
        own["line"].setdefault("color", colour)
    return figure | {"data": [below, above, *figure["data"], key]}
