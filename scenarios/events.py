"""Put a scenario's events into its power system."""

from collections.abc import Mapping
from dataclasses import replace

from ..core.errors import InputError, suggest
from ..core.time import HOUR_S, Calendar
from ..grid.outages import Outages
from ..grid.profiles import Series
from ..grid.system import PowerSystem
from .event_schema import EventSettings
from .loader import Origin


class Events:
    def __init__(
        self, events: Mapping[str, EventSettings], calendar: Calendar, origin: Origin
    ) -> None:
        self._events, self._origin, self._spans_s = events, origin, {}
        for key, event in events.items():
            with origin.blaming("events", key):
                self._spans_s[key] = _span_s(event, calendar)

    def on_feeder(self, feeder: str) -> dict[str, tuple[str, int, int]]:
        """Return, by the event's key, each line of this feeder that opens, and when."""
        own = {key: event.line for key, event in self._events.items() if event.feeder == feeder}
        return {key: (str(line).lower(), *self._spans_s[key]) for key, line in own.items()}

    def applied_to(self, system: PowerSystem, feeders: list[str]) -> PowerSystem:
        if any(event.load_scale is not None for event in self._events.values()):
            # Feeders are sized by their bus's peak, which a spike must not move.
            peaks_mw = dict(zip(system.network.buses, system.load.peaks_mw().tolist(), strict=True))
            system = replace(system, peaks_mw={**peaks_mw, **system.peaks_mw})
        for key, event in self._events.items():
            with self._origin.blaming("events", key):
                if event.feeder is None:
                    system = _with_event(system, event, *self._spans_s[key])
                elif event.feeder not in feeders:
                    raise InputError(
                        f"there is no feeder agent '{event.feeder}'. "
                        f"{suggest(event.feeder, feeders)}"
                    )
        return system


def _span_s(event: EventSettings, calendar: Calendar) -> tuple[int, int]:
    start_s, length_s = calendar.parse(event.start), round(event.hours * HOUR_S)
    if start_s < calendar.start_s:
        raise InputError(
            f"it starts before the run does, at {calendar.describe(calendar.start_s)}."
        )
    if (
        (start_s - calendar.start_s) % calendar.interval_s
        or length_s % calendar.interval_s
        or not length_s
    ):
        raise InputError(
            f"it must start and end with an interval, of {calendar.interval_s // 60} minutes."
        )
    return start_s, start_s + length_s


def _with_event(system: PowerSystem, event: EventSettings, start_s: int, end_s: int) -> PowerSystem:
    def scaled(series: Series, columns: list[int], factor: float) -> Series:
        return replace(series, actual=series.actual.scaled(start_s, end_s, columns, factor))

    network = system.network
    if event.load_scale is not None:
        columns = [network.number(bus) for bus in event.buses or network.buses]
        return replace(system, load=scaled(system.load, columns, event.load_scale))
    if event.line:
        lines = Outages([*system.line_outages.spans, (event.line, start_s, end_s)])
        if event.line not in (names := [line.name for line in network.lines]):
            raise InputError(f"the grid has no line '{event.line}'. {suggest(event.line, names)}")
        for _, time_s, _ in lines.spans:
            network.without(lines.at(time_s))  # which refuses to split the grid
        return replace(system, line_outages=lines)
    name, variable = event.unit or "", [unit.name for unit in system.variable_units]
    if name in variable:
        return replace(system, availability=scaled(system.availability, [variable.index(name)], 0))
    if name not in (names := [unit.name for unit in system.units]):
        raise InputError(f"the grid has no unit '{name}'. {suggest(name, names)}")
    return replace(
        system, unit_outages=Outages([*system.unit_outages.spans, (name, start_s, end_s)])
    )
