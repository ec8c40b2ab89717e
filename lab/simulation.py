"""Run a scenario: all at once, or an interval at a time."""

import json
import weakref
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Self

import pyarrow as pa

from ..agents.phases import Phase, market_clock
from ..core.errors import InputError, RunError
from ..cosim.broker import Broker
from ..cosim.clock import Moment
from ..cosim.kernel import Kernel
from ..scenarios.loader import load_scenario
from ..scenarios.world import World
from . import run_folder
from .recorder import Recorder
from .report import render_report
from .results import LiveResults, Results
from .run_folder import Checkpoint, RunFolder, claim_folder, provenance
from .summary import summarise


class Simulation:
    """A run that advances when asked. `scenario` is a bundled name or the path of a YAML file.

    `overrides` maps dotted keys to values, as in {"agents.bess.power_mw": 20}; None removes a key.
    Results go to `out`, or to a new folder under `runs`. `force` replaces a run that is in `out`.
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
    ) -> None:
        named = {"days": days, "seed": seed, "solver": solver}
        changes = {**(overrides or {}), **{k: v for k, v in named.items() if v is not None}}
        settings, origin = load_scenario(scenario, changes)
        world = World(settings, origin)
        self._calendar, self._recorder = world.calendar, Recorder()
        self._time_s = self._calendar.start_s
        self._folder = RunFolder(
            claim_folder(None if out is None else Path(out), origin.name, force).resolve(),
            {
                "name": origin.name,
                "seed": settings.seed,
                "scenario": settings.model_dump(mode="json"),
                "agents": {name: role.settings.kind for name, role in world.cast.roles.items()},
                "notices": world.notices,
                **provenance(world.files, settings.solver),
            },
        )
        broker = Broker()
        self._release = weakref.finalize(self, broker.close)
        broker.host_locally([*world.agents, self._recorder])
        calendar = self._calendar

        def describe(moment: Moment) -> str:
            return f"{calendar.describe(moment.time_s)} ({_phase_name(moment.phase)})"

        self._kernel = Kernel(market_clock(calendar, calendar.start_s), broker, describe)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time(self) -> datetime:
        """The local start of the next interval to run."""
        return self._calendar.local(self._time_s)

    @property
    def intervals(self) -> int:
        """How many intervals the whole run has."""
        return self._calendar.intervals

    @property
    def finished(self) -> bool:
        return self._time_s >= self._calendar.end_s

    @property
    def results(self) -> Results:
        """All that has happened so far, the unfinished day included."""
        return LiveResults(self._folder.path, self._folder.manifest, self._unwritten)

    def step(self) -> None:
        """Run one real-time interval, with the day-ahead market before it if a day begins."""
        if self.finished:
            return
        if not self._release.alive:
            raise RunError(
                f"This run has ended as '{self._folder.manifest['status']}', and cannot go on."
            )
        try:
            self._run_interval()
        except KeyboardInterrupt:
            self.close()
            raise
        except Exception as error:
            self._end("failed", str(error))
            raise

    def run_until(self, time: str | datetime) -> None:
        """Run every interval that starts before `time`, which is local unless it has an offset."""
        calendar, until_s = self._calendar, self._calendar.parse(time)
        if not self._time_s <= until_s <= calendar.end_s:
            raise InputError(
                f"Cannot run until {calendar.describe(until_s)}: the run is at "
                f"{calendar.describe(self._time_s)}, and ends at "
                f"{calendar.describe(calendar.end_s)}."
            )
        while self._time_s < until_s:
            self.step()

    def run(self) -> Results:
        """Run to the end."""
        while not self.finished:
            self.step()
        return Results(self._folder.path)

    def close(self) -> None:
        """Give up an unfinished run. Its finished days stay in its folder."""
        self._end("interrupted")

    def _run_interval(self) -> None:
        day = self._calendar.day_at(self._time_s)
        end_s = self._time_s + self._calendar.interval_s
        last_phase = Phase.CLOSE_AUDIT if end_s == day.end_s else Phase.AUDIT
        while (moment := self._kernel.step()) and moment.phase != last_phase:
            pass
        if end_s == day.end_s:
            tables = {name: self._unwritten(name) for name in run_folder.STORED_SCHEMAS}
            checkpoint = Checkpoint(run_folder.FORMAT_VERSION, end_s, self._kernel.save())
            self._folder.write_day(day.date, tables, checkpoint)
            self._recorder.clear()
            self._kernel.journal.records.clear()
        self._time_s = end_s
        if self.finished:
            self._write_overview("finished")
            self._end("finished")

    def _unwritten(self, name: str) -> pa.Table:
        if name == run_folder.JOURNAL:
            return self._kernel.journal.table(_phase_name)
        return self._recorder.table(name)

    def _write_overview(self, status: str) -> None:
        results = Results(self._folder.path)
        summary = summarise(results) | {"status": status}
        self._folder.write_text(run_folder.SUMMARY, json.dumps(summary, indent=2) + "\n")
        self._folder.write_text(run_folder.REPORT, render_report(results, summary))

    def _end(self, status: str, error: str | None = None) -> None:
        if not self._release.alive:
            return
        self._release()
        if status == "finished":
            self._folder.end(status)
            return
        with suppress(RunError):  # the disk may be the very reason, and must not hide it
            self._folder.end(status, error)
            if self._folder.manifest["finished_days"]:
                self._write_overview(status)


def run(
    scenario: str | PathLike[str] = "demo",
    *,
    out: str | PathLike[str] | None = None,
    days: int | None = None,
    seed: int | None = None,
    solver: str | None = None,
    overrides: Mapping[str, object] | None = None,
    force: bool = False,
) -> Results:
    """Run a scenario to its end, and return its results. The arguments are `Simulation`'s."""
    return Simulation(
        scenario, out=out, days=days, seed=seed, solver=solver, overrides=overrides, force=force
    ).run()


def _phase_name(phase: int) -> str:
    return Phase(phase).name.lower()
