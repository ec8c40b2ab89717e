"""A sweep's tables as text, and its page of plots."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..plots import PALETTE, Figure, figure_of, literal, plain, trace
from ..report.page import Chart, Item, Table, render_page
from ..wording import counted
from .findings import Findings
from .variants import SAMPLED, Variant

_MEAN = ("mean", "ci_low", "ci_high")
_DIFFERENCE = ("difference", "difference_low", "difference_high")
_MOST_RANDOM_KEYS = 4
_DECIMALS, _NOISE = 8, 1e-7


def headline(findings: Findings) -> str:
    plan = findings.plan
    return (
        f"{plan.origin.name}: {counted(len(plan.variants), 'variant')} on "
        f"{counted(len(plan.seeds), 'seed')}"
    )


def metric_table(findings: Findings, metric: str) -> Table:
    """Return one metric, by variant, without the columns that would be empty."""
    rows = findings.table[findings.table["metric"] == metric]
    interval = f"{100 * findings.plan.settings.confidence:g}% interval"
    columns = [
        ("Variant", rows["variant"].tolist()),
        ("Runs", rows["runs"].map(str).tolist()),
        *zip(("Mean", interval), _texts(rows[list(_MEAN)]), strict=True),
        *zip(("Difference", interval), _texts(rows[list(_DIFFERENCE)], "+"), strict=True),
    ]
    headings, cells = zip(*((heading, own) for heading, own in columns if any(own)), strict=True)
    note = _baseline_note(findings.plan.variants) if "Difference" in headings else ""
    return Table(metric, list(headings), [list(row) for row in zip(*cells, strict=True)], note)


def render_sweep(findings: Findings) -> str:
    sections: dict[str, list[Item]] = {}
    if len(failures := findings.failures):
        rows = failures.astype(str).to_numpy().tolist()
        sections["Failed runs"] = [Table("", ["Variant", "Seed", "Error"], rows, words=(0, 1, 2))]
    for metric in findings.shown:
        table = metric_table(findings, metric)
        untitled = Table("", table.headings, table.rows, table.note)
        sections[metric] = [untitled, *_charts(findings, metric)]
    return render_page(
        "sweep.html",
        title=headline(findings),
        description=findings.plan.settings.description,
        warnings=[text for text in findings.notices if text not in findings.plan.notices],
        notices=findings.plan.notices,
        sections=sections,
    )


def _texts(figures: pd.DataFrame, sign: str = "") -> tuple[list[str], list[str]]:
    """Return estimates and their intervals, with the digits to tell an interval's ends apart."""
    value, low, high = (figures[column] for column in figures)
    sizes = (
        (value.abs().max(), 3),
        ((high - low).fillna(0.0).max(), 2),
    )  # with their significant digits
    wanted = [digits - 1 - math.floor(math.log10(size)) for size, digits in sizes if size > _NOISE]
    decimals = max([0, *wanted])

    def text(number: float) -> str:
        rounded = round(number, decimals) + 0.0
        return "" if math.isnan(number) else f"{rounded:{sign if rounded else ''},.{decimals}f}"

    ends = zip(map(text, low), map(text, high), strict=True)
    return list(map(text, value)), [f"{a} to {b}" if a else "" for a, b in ends]


def _baseline_note(variants: list[Variant]) -> str:
    by_name = {variant.name: variant for variant in variants}
    bases = [by_name[name] for name in dict.fromkeys(v.baseline for v in variants if v.baseline)]
    shared = [
        choice.label
        for axis, choice in bases[0].choices.items()
        if all(base.choices[axis] == choice for base in bases)
    ]
    rest = ", with all else equal" * (len(bases) > 1)
    return f"Differences are from {', '.join(shared)}{rest}, seed by seed."


def _charts(findings: Findings, metric: str) -> Iterator[Chart]:
    rows = findings.table[findings.table["metric"] == metric].reset_index(drop=True)
    for title, columns in (("Mean", _MEAN), ("Difference from the baseline", _DIFFERENCE)):
        if rows[columns[0]].notna().any():
            for key, series in _groupings(findings, rows):
                figure = _figure(rows, columns, key, series, key in findings.plan.settings.grid)
                yield Chart(title if key == "variant" else f"{title}, by {key}", figure)


def _groupings(findings: Findings, rows: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Yield the column for a figure's x axis, with the series that each variant is in."""
    settings, variants = findings.plan.settings, findings.plan.variants
    varied = [key for key in (*settings.grid, *settings.random) if rows[key].nunique() > 1]
    numeric = [key for key in varied if pd.api.types.is_numeric_dtype(rows[key])]
    drawn = [key for key in varied if key in settings.random][:_MOST_RANDOM_KEYS]
    keys = drawn or sorted(numeric or varied, key=lambda key: rows[key].nunique())[-1:]
    for key in keys:
        axis = SAMPLED if drawn else ("grid", key)
        yield key, [variant.name_without(axis) for variant in variants]
    if not keys:
        yield "variant", ["base"] * len(variants)


def _figure(
    rows: pd.DataFrame, columns: tuple[str, str, str], key: str, series: list[str], joined: bool
) -> Figure:
    is_numeric = pd.api.types.is_numeric_dtype(rows[key])
    data, names = [], list(dict.fromkeys(series))
    for number, name in enumerate(names):
        own = rows[[label == name for label in series]].dropna(subset=[columns[0]])
        own = own.sort_values(key) if is_numeric else own
        colour = PALETTE[number % len(PALETTE)]  # the same in each figure
        entries: dict[str, Any] = {
            "x": own[key].tolist() if is_numeric else [literal(label) for label in own[key]],
            "y": plain(own[columns[0]], _DECIMALS),
            "error_y": {"array": plain(own[columns[2]] - own[columns[0]], _DECIMALS), "width": 5},
            "text": [literal(label) for label in own["variant"]],
            "mode": "lines+markers" if joined and is_numeric else "markers",
            "marker": {"color": colour, "size": 8},
            "offsetgroup": str(number),
        }
        data += [trace(name, **entries)] * bool(len(own))
    axis = {"title": {"text": literal(key) * (key != "variant")}, "automargin": True}
    figure = figure_of(
        data,
        axis if is_numeric else axis | {"type": "category"},
        literal(rows["metric"].iloc[0]),
        showlegend=len(names) > 1,
        hovermode="closest",
        scattermode="overlay" if is_numeric else "group",
        scattergap=0.7,
    )
    if columns == _DIFFERENCE:
        figure["layout"]["yaxis"] |= {"rangemode": "tozero"}
    return figure
