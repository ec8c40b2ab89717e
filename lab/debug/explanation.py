"""An answer in sentences and tables, and how numbers are written in it."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import pandas as pd
import yaml

from ..wording import aligned

_WIDTH = 100
_MOST_ROWS = 40
_MOST_ITEMS, _MOST_TIMES = 24, 3  # shown of a state or a message; Python's `inspect` has all


class Explanation:
    """Its text is the answer. `tables` holds the figures behind it, as DataFrames by name."""

    def __init__(self, heading: str) -> None:
        self.tables: dict[str, pd.DataFrame] = {}
        self._parts: list[str | pd.DataFrame] = [heading]

    def __repr__(self) -> str:
        return "\n\n".join(
            "\n".join(
                textwrap.fill(line, _WIDTH, break_on_hyphens=False) for line in part.splitlines()
            )
            if isinstance(part, str)
            else textwrap.indent(table_text(part), "  ")
            for part in self._parts
        )

    def say(self, *sentences: str) -> None:
        if text := " ".join(filter(None, sentences)):
            self._parts.append(text)

    def show(self, name: str, rows: Iterable[Mapping[str, object]]) -> None:
        if len(table := pd.DataFrame(list(rows))):
            self.tables[name] = table
            self._parts.append(table)

    def add(self, other: "Explanation", prefix: str) -> None:
        self._parts += other._parts
        self.tables |= {prefix + name: table for name, table in other.tables.items()}


def table_text(table: pd.DataFrame) -> str:
    """Return aligned columns, leaving out those that are empty."""
    if table.empty:
        return "(none)"
    cells = {name: _cells(str(name), values) for name, values in table.head(_MOST_ROWS).items()}
    shown = [name for name in table if any(cells[name])]
    right = [n for n, name in enumerate(shown) if pd.api.types.is_numeric_dtype(table[name])]
    lines = aligned(zip(*([str(name), *cells[name]] for name in shown), strict=True), right)
    if len(table) > _MOST_ROWS:
        lines.append(f"... and {len(table) - _MOST_ROWS:,} more rows. Add a name to narrow them.")
    return "\n".join(lines)


def view_text(view: Any) -> str:
    if isinstance(view, pd.DataFrame):
        return table_text(view)
    text = yaml.safe_dump(_shortened(view), sort_keys=False, default_flow_style=None, width=100)
    return text.removesuffix("...\n").rstrip()


def _shortened(value: Any) -> Any:
    if isinstance(value, dict):
        most = _MOST_ITEMS if all(isinstance(key, str) for key in value) else _MOST_TIMES
        rest = {"...": f"and {len(value) - most} more"} if len(value) > most else {}
        return {key: _shortened(part) for key, part in islice(value.items(), most)} | rest
    if isinstance(value, list):
        more = [f"and {len(value) - _MOST_ITEMS} more"] * (len(value) > _MOST_ITEMS)
        return [*map(_shortened, value[:_MOST_ITEMS]), *more]
    return round(value, 6) if isinstance(value, float) else value


def amount(value: float) -> str:
    """Return a power or an energy to four figures, so that kilowatts show beside gigawatts."""
    value = round(value, 6) + 0.0
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.{_decimals([value])}f}"


def mw(power_mw: float) -> str:
    return f"{amount(power_mw)} MW"


def listed(names: Iterable[str], most: int = 6) -> str:
    unique = list(dict.fromkeys(names))
    if len(unique) > most:
        unique[most - 1 :] = [f"{len(unique) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(unique[:-1]), *unique[-1:]]))


def _cells(name: str, values: "pd.Series[float]") -> list[str]:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return [f"{time:%H:%M}" for time in values]
    if not pd.api.types.is_float_dtype(values):
        return ["" if pd.isna(value) else str(value) for value in values]
    is_money = any(word in name for word in ("price", "usd", "component"))
    decimals = 2 if is_money else 4 if name.endswith("_pu") else _decimals(values)
    return ["" if math.isnan(v) else f"{round(v, decimals) + 0.0:,.{decimals}f}" for v in values]


def _decimals(values: Iterable[float]) -> int:
    """Return the fewest that show each value to four figures, or to a watt."""
    needed = 0
    for value in values:
        if math.isfinite(value) and abs(value) >= 5e-7:
            most = min(max(3 - math.floor(math.log10(abs(value))), 1), 6)
            needed = max(needed, len(f"{value:.{most}f}".rstrip("0").partition(".")[2]))
    return needed
