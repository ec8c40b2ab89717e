"""The simulation clock: SimPy events in the order (time, phase)."""

from collections.abc import Generator, Iterable, Sequence
from typing import NamedTuple

import simpy
from simpy.events import NORMAL, EventPriority


class Moment(NamedTuple):
    time_s: int
    phase: int


class Clock:
    """Merges any number of timetables into one sequence of moments."""

    def __init__(self, start_s: int) -> None:
        self._start_s = start_s
        self._environment = simpy.Environment(initial_time=start_s)
        self._due: Moment | None = None

    def add_timetable(self, times_s: Iterable[int], phases: Sequence[int]) -> None:
        """Hold `phases` at each of the rising `times_s` that is not before the clock's start."""
        self._environment.process(self._follow(times_s, sorted(phases)))

    def peek(self) -> Moment | None:
        """Return the next moment without passing it, or None if there are no more."""
        while self._due is None and self._environment.peek() != simpy.core.Infinity:
            self._environment.step()
        return self._due

    def advance(self) -> Moment | None:
        moment, self._due = self.peek(), None
        return moment

    def _follow(
        self, times_s: Iterable[int], phases: Sequence[int]
    ) -> Generator[simpy.Event, None, None]:
        for time_s in times_s:
            if time_s < self._start_s:
                continue
            for phase in phases:
                yield _PhaseEvent(self._environment, time_s, phase)
                self._due = Moment(time_s, phase)


class _PhaseEvent(simpy.Event):
    """A timeout whose priority is its phase, since SimPy orders events by (time, priority)."""

    def __init__(self, environment: simpy.Environment, time_s: int, phase: int) -> None:
        super().__init__(environment)
        self._ok, self._value = True, None
        environment.schedule(self, EventPriority(NORMAL + 1 + phase), time_s - environment.now)
