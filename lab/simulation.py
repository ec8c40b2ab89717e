"""Run a scenario: all at once, or a step at a time, with a look inside."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..agents.phases import phase_name
from ..core.errors import InputError
from ..scenarios.catalogue import bundled_scenarios
from .beginnings import fork_timeline, new_timeline, open_timeline
from .engine import Position
from .recipe import Recipe
from .remote.options import ADDRESS, DEADLINE_S, BusOptions
from .results import LiveResults, Results
from .run_folder import MANIFEST, read_manifest
from .steps import Stride, position_before, step_forward
from .timeline import Timeline

if TYPE_CHECKING:
    from .debug.explanation import Explanation

Condition = str | Callable[[], object]


class Simulation:
    """A run that advances when asked. `scenario` is a bundled name or the path of a YAML file.

    `overrides` maps dotted keys to values, as in {"agents.bess.power_mw": 20}; None removes a key.
    Results go to `out`, or to a new folder under `runs`. `force` replaces a run that is in `out`.
    If `scenario` is a run's folder, that run is made again, with any changes of a fork.

    Remote agents join at `listen`, with the CURVE keys in the folder `keys`. An agent in another
    process that takes more than `deadline_s` to answer ends the run.
    """

    def __init__(
        self,
        scenario: str | PathLike[str] = "demo",
        *,
        out: str | PathLike[str] | None = None,
        days: int | None = None,
        seed: int | None = None,
        solver: str | None = None,
        overrides: Mapping[str, object] | None = None,
        force: bool = False,
        listen: str = ADDRESS,
        keys: str | PathLike[str] | None = None,
        deadline_s: float = DEADLINE_S,
    ) -> None:
        named = {"days": days, "seed": seed, "solver": solver}
        changes = {**(overrides or {}), **{k: v for k, v in named.items() if v is not None}}
        if not is_run_folder(scenario):
            recipe, world = Recipe.begin(scenario, changes)
        elif changes:
            raise InputError(
                f"{scenario} is a run, and is repeated as it was. Fork it to change it."
            )
        else:
            recipe, world = Recipe.of_run(Path(scenario), read_manifest(Path(scenario)))
        folder, bus = None if out is None else Path(out), BusOptions(listen, keys, deadline_s)
        self._timeline = new_timeline(recipe, world, folder, force, bus)

    @classmethod
    def open(
        cls,
        folder: str | PathLike[str],
        *,
        listen: str = ADDRESS,
        keys: str | PathLike[str] | None = None,
        deadline_s: float = DEADLINE_S,
    ) -> Self:
        """Take up a run after its last finished day. Its inputs must be as they were."""
        return cls._on(open_timeline(Path(folder), BusOptions(listen, keys, deadline_s)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time(self) -> datetime:
        """The local start of the interval that is in hand, or is next."""
        return self._timeline.calendar.local(self._timeline.position.time_s)

    @property
    def phase(self) -> str | None:
        """The phase that is in hand, or is next. None at the end."""
        position, kernel = self._timeline.position, self._timeline.engine.kernel
        if self.finished:
            return None
        if position.phase >= 0:
            return phase_name(position.phase)
        moment = kernel.now if kernel.now and kernel.now.time_s == position.time_s else None
        moment = moment or kernel.clock.peek()  # a phase that failed has left the clock
        return phase_name(moment.phase) if moment else None

    @property
    def intervals(self) -> int:
        """How many intervals the whole run has."""
        return self._timeline.calendar.intervals

    @property
    def finished(self) -> bool:
        return self._timeline.is_at_end

    @property
    def results(self) -> Results:
        """All that has happened so far, the unfinished day included."""
        timeline = self._timeline
        return LiveResults(timeline.folder.path, timeline.shown_manifest, timeline.unwritten)

    def step(self, by: Stride = "interval") -> None:
        """Run one real-time interval, with the day-ahead market before it if a day begins.

        Or go `by` one "message", "phase" or "day". What is already begun is only finished.
        """
        step_forward(self._timeline, by)

    def back(
        self, by: Stride = "interval", *, count: int = 1, to: str | datetime | None = None
    ) -> None:
        """Undo `count` steps, or go back `to` a time. The day is run again from its start."""
        timeline = self._timeline
        if to is None:
            timeline.seek(position_before(timeline, by, count))
            return
        calendar, time_s = timeline.calendar, self._seconds(to)
        if not calendar.start_s <= time_s <= timeline.position.time_s:
            raise InputError(
                f"Cannot go back to {calendar.describe(time_s)}: the run began at "
                f"{calendar.describe(calendar.start_s)}, and is at "
                f"{calendar.describe(timeline.position.time_s)}."
            )
        timeline.seek(Position(time_s - (time_s - calendar.start_s) % calendar.interval_s))

    def run_until(
        self, time: str | datetime | None = None, *, when: Condition | Iterable[Condition] = ()
    ) -> str | None:
        """Run every interval that starts before `time`, which is local unless it has an offset.

        Stop sooner `when` a breakpoint such as "price > 100" is met, and return what met it.
        A function is called after each phase, and stops the run by returning something true.
        """
        timeline, calendar = self._timeline, self._timeline.calendar
        until_s = calendar.end_s if time is None else self._seconds(time)
        if not timeline.position.time_s <= until_s <= calendar.end_s:
            raise InputError(
                f"Cannot run until {calendar.describe(until_s)}: the run is at "
                f"{calendar.describe(timeline.position.time_s)}, and ends at "
                f"{calendar.describe(calendar.end_s)}."
            )
        timeline.require_open()
        end_s = until_s + (calendar.start_s - until_s) % calendar.interval_s
        target = max(Position(end_s), timeline.position)
        if conditions := [when] if isinstance(when, str) or callable(when) else list(when):
            from .debug.breakpoints import run_to_breakpoint

            return run_to_breakpoint(timeline, target, conditions)
        timeline.seek(target)
        return None

    def run(self) -> Results:
        """Run to the end."""
        self.run_until()
        return Results(self._timeline.folder.path)

    def inspect(self, what: str) -> Any:
        """Return a view, such as "bids", "state bess", "pending" or "ledger bess 17:05"."""
        from .debug.views import inspect

        return inspect(self._timeline, what)

    def why(self, question: str) -> "Explanation":
        """Explain "price city 17:05", "bid bess" or "payment bess". Print what is returned."""
        from .debug.why import why

        return why(self._timeline, question)

    def fork(
        self,
        overrides: Mapping[str, object] | None = None,
        *,
        bids: Mapping[str, Mapping[str, object]] | None = None,
        out: str | PathLike[str] | None = None,
        force: bool = False,
    ) -> Self:
        """Return a copy of this run at this point, in a folder of its own, with any changes.

        `overrides` hold from the start of this operating day, which is run again up to here.
        `bids` changes this interval's bids, by resource, as in {"bess": {"fixed_mw": 5}}.
        """
        folder = None if out is None else Path(out)
        return self._on(fork_timeline(self._timeline, overrides or {}, bids or {}, folder, force))

    def close(self) -> None:
        """Give up an unfinished run. Its finished days stay in its folder."""
        self._timeline.end("interrupted")

    @classmethod
    def _on(cls, timeline: Timeline) -> Self:
        simulation = cls.__new__(cls)
        simulation._timeline = timeline
        return simulation

    def _seconds(self, time: str | datetime) -> int:
        return self._timeline.calendar.parse(self._timeline.with_date(time))


def timeline_of(simulation: Simulation) -> Timeline:
    """For the debugger, the profile and sweeps. It is no part of the public API."""
    return simulation._timeline


def is_run_folder(scenario: str | PathLike[str]) -> bool:
    """A bundled scenario's name comes before a folder of that name."""
    is_bundled = isinstance(scenario, str) and scenario in bundled_scenarios()
    return not is_bundled and Path(scenario, MANIFEST).is_file()


def run(
    scenario: str | PathLike[str] = "demo",
    *,
    out: str | PathLike[str] | None = None,
    days: int | None = None,
    seed: int | None = None,
    solver: str | None = None,
    overrides: Mapping[str, object] | None = None,
    force: bool = False,
    listen: str = ADDRESS,
    keys: str | PathLike[str] | None = None,
    deadline_s: float = DEADLINE_S,
) -> Results:
    """Run a scenario to its end, and return its results. The arguments are `Simulation`'s."""
    with Simulation(
        scenario,
        out=out,
        days=days,
        seed=seed,
        solver=solver,
        overrides=overrides,
        force=force,
        listen=listen,
        keys=keys,
        deadline_s=deadline_s,
    ) as simulation:
        return simulation.run()
