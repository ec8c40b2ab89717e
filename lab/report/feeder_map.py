"""A feeder's map, coloured by voltage or by D-LMP, with a slider through time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...agents.feeder_messages import MOST_NODES_EACH_INTERVAL, FeederMap
from ...core.arrays import Floats
from ...core.time import HOUR_S, Calendar
from ...grid.feeder.monitors import LIMIT_TOLERANCE_PU
from ...market.ledger import DISTRIBUTION_REAL_TIME, ENERGY
from ..days import Day
from ..plots import INK, figure_of, literal, plain
from .page import Chart
from .series import Periods

_MOST_VALUES = 200_000  # buses times frames, over all of a report's maps
_FEWEST_FRAMES, _MOST_FRAMES = 8, 750
_TOO_LOW, _TOO_HIGH = "#e01e1e", "#e018c8"
_WITHIN = ("#f2d64b", "#8fd08a", "#35a7b5", "#24519c")
_ROUNDING_PU, _MARGIN_PU = 2e-5, 3e-3
_MOST_LABELS = 30
_VOLTAGE, _PRICE = 3, 4  # the traces that the slider colours


@dataclass
class _Frame:
    time_s: int
    stress: tuple[int, float]
    voltages_pu: Floats  # by bus
    prices: Floats | None = None


class MappedFeeder:
    """Keeps one frame for each stop of the slider: the worst interval of its period."""

    def __init__(self, name: str, layout: FeederMap, calendar: Calendar, maps: int) -> None:
        self._name, self._layout, self._calendar = name, layout, calendar
        self._numbers = {bus: number for number, bus in enumerate(layout.drawing.buses)}
        most = _MOST_VALUES // (maps * len(self._numbers))
        self._line = Periods(calendar, min(max(most, _FEWEST_FRAMES), _MOST_FRAMES))
        self._bus_of = np.array([self._numbers[node.rpartition(".")[0]] for node in layout.nodes])
        slack_pu = LIMIT_TOLERANCE_PU + _ROUNDING_PU
        low_pu, high_pu = layout.voltage_limits_pu
        self._low_pu, self._high_pu = low_pu - slack_pu, high_pu + slack_pu
        self._frames: dict[int, _Frame] = {}

    def note_voltages(self, time_s: int, voltages_pu: Floats) -> None:
        beyond_pu = np.maximum(self._low_pu - voltages_pu, voltages_pu - self._high_pu)
        stress = (int((beyond_pu > 0).sum()), float(np.ptp(voltages_pu)))
        period = self._line.period_of(time_s)
        if period not in self._frames or stress > self._frames[period].stress:
            lowest_pu, highest_pu = (np.full(len(self._numbers), np.nan) for _ in range(2))
            np.fmin.at(lowest_pu, self._bus_of, voltages_pu)
            np.fmax.at(highest_pu, self._bus_of, voltages_pu)
            is_high = highest_pu - self._high_pu > np.maximum(self._low_pu - lowest_pu, 0.0)
            self._frames[period] = _Frame(time_s, stress, np.where(is_high, highest_pu, lowest_pu))

    def note_prices(self, day: Day) -> None:
        """Give the day's frames each bus's mean D-LMP over its phases."""
        frames = [frame for frame in self._frames.values() if frame.time_s in day.times_s]
        rows = day["prices"].where(market=DISTRIBUTION_REAL_TIME, product=ENERGY)
        rows = rows.select(np.isin(rows["time"], [frame.time_s for frame in frames]))
        places, prices = day.series(rows, "price", "location")
        if not (priced := self._priced([place for (place,) in places])):
            return
        chosen, buses = np.array(priced).T
        counts = np.bincount(buses, minlength=len(self._numbers))
        for frame in frames:
            own = prices[chosen, day.times_s.index(frame.time_s)]
            frame.prices = np.bincount(buses, own, len(counts)) / np.where(counts, counts, np.nan)

    def charts(self) -> Iterator[Chart]:
        if not (frames := list(self._frames.values())):
            return
        worst = max(range(len(frames)), key=lambda number: frames[number].stress)
        known = [~np.isnan(frame.prices) for frame in frames if frame.prices is not None]
        priced = np.flatnonzero(np.any(known, axis=0)) if known else np.zeros(0, dtype=int)
        colours = [self._colours(frame, priced) for frame in frames]
        data = [*self._backdrop(), self._voltage_dots(frames, colours[worst][0])]
        hidden = {"visible": False}
        layout = {
            "yaxis": hidden | ({"scaleanchor": "x"} if self._layout.drawing.to_scale else {}),
            "hovermode": "closest",
            "height": 640 if len(self._numbers) > 100 else 420,
            "margin": {"t": 40, "b": 20, "l": 10, "r": 10},
            "sliders": [self._slider(frames, colours, worst)],
        }
        if known:
            scale = {"color": colours[worst][1], "colorscale": "Viridis"}
            data.append(self._dots(priced.tolist(), "D-LMP, $/MWh", "$/MWh", scale) | hidden)
            layout["updatemenus"] = [_switch()]
        figure = figure_of(data, hidden, "", **layout)
        yield Chart(f"Map of '{self._name}'", figure, self._note(bool(known)))

    def _priced(self, places: list[str]) -> list[tuple[int, int]]:
        """Pair places with their buses. A device's price stands in where the nodes have none."""
        nodes, prefix = set(self._layout.nodes), f"{self._name}/"
        by_bus: dict[int, dict[bool, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, place in enumerate(places):
            port = place.removeprefix(prefix)
            bus = self._numbers.get(port.partition(".")[0])
            if place.startswith(prefix) and bus is not None and " pf " not in port:
                by_bus[bus][port in nodes].append(number)
        return [(number, bus) for bus, own in by_bus.items() for number in own[True] or own[False]]

    def _colours(self, frame: _Frame, priced: np.ndarray) -> list[list[float | None]]:
        prices = np.full(len(self._numbers), np.nan) if frame.prices is None else frame.prices
        return [plain(frame.voltages_pu), plain(prices[priced], 2)][: 1 + bool(len(priced))]

    def _backdrop(self) -> list[dict[str, Any]]:
        """Return the branches, and rings around the source and the buses that have devices."""
        drawing, size = self._layout.drawing, self._dot_size()
        x, y = (
            [value for a, b in drawing.branches for value in (own[a], own[b], None)]
            for own in (plain(drawing.x, 6), plain(drawing.y, 6))
        )
        line = {"color": "#9aa5b1", "width": 1.5 if size > 6 else 0.7}
        quiet = {"hoverinfo": "skip", "showlegend": False}
        buses = [0, *sorted({self._numbers[bus] for bus in self._layout.devices.values()} - {0})]
        symbols = ["square-open", *["circle-open"] * (len(buses) - 1)]
        rings = {"symbol": symbols, "size": size + 8, "color": INK, "line": {"width": 1.2}}
        return [
            {"x": x, "y": y, "mode": "lines", "line": line, **quiet},
            {**self._at(buses), "mode": "markers", "marker": rings, **quiet},
            self._labels(buses) | quiet,
        ]

    def _labels(self, ringed: list[int]) -> dict[str, Any]:
        """Name the ringed buses and the ends of laterals, as far as there is room."""
        drawing = self._layout.drawing
        ends = np.flatnonzero(np.bincount(np.array(drawing.branches, dtype=int).ravel()) == 1)
        choices = (sorted({*ringed, *ends.tolist()}), ringed, ringed[:1])
        buses = next(own for own in choices if len(own) <= _MOST_LABELS)
        names = [literal(drawing.buses[bus]) for bus in buses]
        unseen = {"size": self._dot_size() + 6, "opacity": 0}  # it keeps a name clear of its ring
        text = {"text": names, "textposition": "bottom center", "textfont": {"size": 10}}
        return {**self._at(buses), "mode": "markers+text", "marker": unseen, **text}

    def _voltage_dots(self, frames: list[_Frame], colours: list[float | None]) -> dict[str, Any]:
        """The scale spans the run's voltages, and jumps to a warning colour at each limit."""
        seen_pu = np.array([frame.voltages_pu for frame in frames])
        least_pu, most_pu = float(np.nanmin(seen_pu)), float(np.nanmax(seen_pu))
        least_pu -= _MARGIN_PU if least_pu < self._low_pu else _ROUNDING_PU
        most_pu += _MARGIN_PU if most_pu > self._high_pu else _ROUNDING_PU
        limits = (np.array([self._low_pu, self._high_pu]) - least_pu) / (most_pu - least_pu)
        low, high = limits.clip(0, 1).tolist()
        stops = [
            *([[0, _TOO_LOW], [low, _TOO_LOW]] if low > 0 else []),
            *map(list, zip(np.linspace(low, high, len(_WITHIN)).tolist(), _WITHIN, strict=True)),
            *([[high, _TOO_HIGH], [1, _TOO_HIGH]] if high < 1 else []),
        ]
        scale = {"color": colours, "colorscale": stops, "cmin": least_pu, "cmax": most_pu}
        return self._dots(list(self._numbers.values()), "Voltage, pu", "pu", scale)

    def _dots(
        self, buses: list[int], title: str, unit: str, scale: dict[str, Any]
    ) -> dict[str, Any]:
        names, devices = self._layout.drawing.buses, defaultdict(list)
        for device, bus in self._layout.devices.items():
            devices[bus].append(literal(device))
        here = {
            bus: f"<br>{', '.join(own[:4])}{', ...' * (len(own) > 4)}"
            for bus, own in devices.items()
        }
        bar = {"title": {"text": title, "side": "right"}, "thickness": 14}
        return {
            **self._at(buses),
            "mode": "markers",
            "text": [literal(names[bus]) for bus in buses],
            "hovertext": [here.get(names[bus], "") for bus in buses] if devices else " ",
            "hovertemplate": "%{text}: %{marker.color} " + unit + "%{hovertext}<extra></extra>",
            "marker": {"size": self._dot_size(), "showscale": True, "colorbar": bar, **scale},
            "showlegend": False,
        }

    def _slider(self, frames: list[_Frame], colours: list[Any], active: int) -> dict[str, Any]:
        steps = [
            {
                "label": self._calendar.describe(frame.time_s),
                "method": "restyle",
                "args": [{"marker.color": own}, [_VOLTAGE, _PRICE][: len(own)]],
            }
            for frame, own in zip(frames, colours, strict=True)
        ]
        shown = {"font": {"size": 14, "color": INK}}
        bare = {"ticklen": 0, "minorticklen": 0, "font": {"size": 10}, "pad": {"l": 50, "r": 10}}
        return {"steps": steps, "active": active, "currentvalue": shown, **bare}

    def _at(self, buses: list[int]) -> dict[str, list[float]]:
        drawing = self._layout.drawing
        return {"x": plain(np.take(drawing.x, buses), 6), "y": plain(np.take(drawing.y, buses), 6)}

    def _dot_size(self) -> int:
        return 13 if len(self._numbers) <= 60 else 8 if len(self._numbers) <= 500 else 4

    def _note(self, has_prices: bool) -> str:
        note = (
            "Each bus shows its lowest phase, or its highest if that is further past a limit."
            " Red is too low and magenta too high. The square is the source; rings mark devices."
        )
        if has_prices:
            note += " A D-LMP is the mean over the phases, on a scale that follows the slider."
        is_hourly = len(self._layout.nodes) > MOST_NODES_EACH_INTERVAL
        if self._line.is_coarse or (is_hourly and self._calendar.interval_s < HOUR_S):
            hours = max(self._line.step_s // HOUR_S, 1)
            note += f" Each stop is the worst interval of {hours} hour{'s' * (hours > 1)}."
        return note + ("" if self._layout.drawing.to_scale else " Not to scale.")


def _switch() -> dict[str, Any]:
    buttons = [
        {
            "label": label,
            "method": "restyle",
            "args": [{"visible": [on, not on]}, [_VOLTAGE, _PRICE]],
        }
        for label, on in (("Voltage", True), ("D-LMP", False))
    ]
    corner = {"x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom"}
    return {"type": "buttons", "direction": "right", "buttons": buttons, **corner}
