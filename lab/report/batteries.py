"""Each battery's value by product, its power and its charge."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ..days import Day
from ..plots import DASHES, Figure, figure_of, literal, plain, trace
from ..wording import HALF_CENT_USD, dollars
from .page import Chart, Item, Table
from .prices import natural_order
from .series import Gathered, Run, largest, left_out

_MOST_BARS, _MOST_LINES, _MOST_ROWS = 24, 3, 100
_CHARGE = "% of capacity"
_TWO_WAYS = [[0, "#2f6fb5"], [0.5, "#f5f7fa"], [1, "#d9601a"]]


class Batteries:
    title = "Batteries"

    def __init__(self, run: Run, owners: dict[str, dict[str, Any]]) -> None:
        """`owners` is the summary's `batteries`."""
        self._run = run
        self._owners = {name: owners[name] for name in sorted(owners, key=natural_order)}
        self._line = run.fine if len(owners) <= _MOST_LINES else run.coarse
        self._charge, self._power = Gathered(self._line), Gathered(self._line)

    def add(self, day: Day) -> None:
        if not self._owners:
            return
        rows = day["storage"]
        keys, soc_mwh = day.series(rows, "soc_mwh", "resource")
        capacity_mwh, out_mw, in_mw = (
            day.series(rows, column, "resource")[1]
            for column in ("capacity_mwh", "discharge_mw", "charge_mw")
        )
        names = [name for (name,) in keys]
        self._charge.add(day, names, 100 * soc_mwh / np.where(capacity_mwh, capacity_mwh, np.nan))
        self._power.add(day, names, out_mw - in_mw)

    def items(self) -> Iterator[Item]:
        if not self._owners:
            return
        if values_usd := self._values_usd():
            yield self._bars(values_usd)
            yield self._table(values_usd)
        yield from self._through_time(self._power.series(), self._charge.series())

    def _values_usd(self) -> dict[str, Floats]:
        """Return, for each product that paid or cost anything, its amount for each owner."""
        owners = self._owners.values()
        products = sorted({product for own in owners for product in own["revenue_usd"]})
        amounts = {p: [own["revenue_usd"].get(p, 0.0) for own in owners] for p in products}
        amounts["wear"] = [-own["wear_usd"] for own in owners]
        return {p: np.array(a) for p, a in amounts.items() if max(map(abs, a)) >= HALF_CENT_USD}

    def _bars(self, values_usd: dict[str, Floats]) -> Chart:
        amounts_usd = np.array(list(values_usd.values())).T
        shown = largest(dict(zip(self._owners, amounts_usd, strict=True)), _MOST_BARS)
        names, amounts_usd = [literal(name) for name in shown], np.array(list(shown.values()))
        bar = {"y": names, "type": "bar", "orientation": "h"}
        data = [
            trace(p, x=plain(usd, 2), **bar)
            for p, usd in zip(values_usd, amounts_usd.T, strict=True)
        ]
        mark = {"symbol": "diamond", "size": 10, "color": "white", "line": {"width": 1.5}}
        net_usd = plain(amounts_usd.sum(axis=1), 2)
        data.append(trace("net", x=net_usd, y=names, mode="markers", marker=mark))
        height = 130 + 24 * len(names)
        layout = {"barmode": "relative", "hovermode": "y unified", "height": height}
        axis = {"title": {"text": "$ over the run"}, "automargin": True}
        figure = figure_of(data, axis, "", **layout)
        figure["layout"]["yaxis"] |= {"type": "category", "autorange": "reversed", "dtick": 1}
        note = "Energy left in a battery is not valued."
        if self._owners.keys() & set(self._run.named("prosumer")):
            note += " A prosumer has one meter, so its figure is its whole bill."
        note += f" {left_out(len(shown), len(self._owners), 'largest')}"
        return Chart("Value by product", figure, note)

    def _table(self, values_usd: dict[str, Floats]) -> Table:
        amounts_usd = np.array([*values_usd.values(), sum(values_usd.values())]).T.tolist()
        rows = [
            [name, *map(dollars, usd)] for name, usd in zip(self._owners, amounts_usd, strict=True)
        ]
        products = [product.replace("_", " ").capitalize() for product in values_usd]
        return Table("", ["Owner", *products, "Net"], rows)

    def _through_time(self, power: dict[str, Floats], charge: dict[str, Floats]) -> list[Chart]:
        """A few batteries are lines. More would hide each other, so each becomes a row."""
        names = sorted(largest(power, _MOST_ROWS), key=natural_order)
        if len(names) <= _MOST_LINES:
            flows, levels = map(
                _dashed, (self._line.steps(power, "MW"), self._charge_lines(charge))
            )
        else:
            flows = self._line.heat_map({n: power[n] for n in names}, "MW", "", _TWO_WAYS, 4)
            flows["data"][0]["zmid"] = 0
            levels = self._line.heat_map({n: charge[n] for n in names}, _CHARGE, "", "Viridis", 1)
        omitted, note = left_out(len(names), len(power), "busiest"), "At each interval's end."
        if any((values < 0).any() for values in charge.values()):
            note += " A flexible load is below zero while it is behind its baseline."
        return [
            Chart("Battery power", flows, f"Discharge is positive. {omitted}"),
            Chart("State of charge", levels, f"{note} {omitted}"),
        ]

    def _charge_lines(self, series: dict[str, Floats]) -> Figure:
        if self._line.is_coarse:
            return self._line.steps(series, _CHARGE)
        edges = self._line.axis.edges
        lines = [trace(n, x=edges, y=[None, *plain(v, 2)], mode="lines") for n, v in series.items()]
        return figure_of(lines, self._line.axis.layout, _CHARGE)


def _dashed(figure: Figure) -> Figure:
    for own, dash in zip(figure["data"], cycle(DASHES)):
        own.setdefault("line", {})["dash"] = dash
    return figure
