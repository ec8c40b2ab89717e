"""Commands that make a run: `run` and `resume`."""

import json
import sys
from collections import defaultdict
from contextlib import redirect_stdout
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..headlines import headlines, title
from ..remote.options import ADDRESS, DEADLINE_S
from ..wording import counted, dollars
from .options import (
    Days,
    Force,
    Json,
    KeyFolder,
    NewFolder,
    ScenarioName,
    Seed,
    Settings,
    Solver,
    Verbose,
    overrides_from,
)
from .output import (
    print_json,
    print_notices,
    print_rows,
    progress_bar,
    reporting_errors,
    say,
    shown,
)

if TYPE_CHECKING:
    from ..profile import Profile
    from ..simulation import Simulation

_MOST_PARTIES_SHOWN = 24
_MOST_TIMES_SHOWN = 12

Listen = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where remote agents join.")]
Deadline = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long an agent in another process may take.")
]


def run(
    scenario: ScenarioName = "demo",
    out: NewFolder = None,
    days: Days = None,
    seed: Seed = None,
    settings: Settings = None,
    solver: Solver = None,
    listen: Listen = ADDRESS,
    keys: KeyFolder = None,
    deadline: Deadline = DEADLINE_S,
    is_timed: Annotated[
        bool, typer.Option("--profile", help="Show the time by agent and phase.")
    ] = False,
    force: Force = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Run a scenario, or repeat the run in a folder."""
    with reporting_errors(verbose):
        from ..profile import Profile
        from ..simulation import Simulation

        with redirect_stdout(sys.stderr):  # a strategy's own printing must not spoil the JSON
            overrides = overrides_from(settings)
            simulation = Simulation(
                scenario,
                out=out,
                days=days,
                seed=seed,
                solver=solver,
                overrides=overrides,
                force=force,
                listen=listen,
                keys=keys,
                deadline_s=deadline,
            )
            profile = Profile() if is_timed else None
            _run_with_progress(simulation, profile)
        _print_run(simulation.results.folder, as_json, profile.summary() if profile else None)


def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a stopped run.")],
    listen: Listen = ADDRESS,
    keys: KeyFolder = None,
    deadline: Deadline = DEADLINE_S,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Finish a run that was interrupted, killed or failed."""
    with reporting_errors(verbose):
        from ..run_folder import read_manifest
        from ..simulation import Simulation

        if read_manifest(folder)["status"] == "finished":
            say(f"The run in {folder} had already finished.", stderr=True)
        else:
            with redirect_stdout(sys.stderr):
                _run_with_progress(
                    Simulation.open(folder, listen=listen, keys=keys, deadline_s=deadline)
                )
        _print_run(folder.resolve(), as_json)


def _run_with_progress(simulation: "Simulation", profile: "Profile | None" = None) -> None:
    from ..simulation import timeline_of

    print_notices(simulation.results.manifest["notices"])
    try:
        with simulation, progress_bar() as progress:
            done = _intervals_done(simulation)
            task = progress.add_task("", total=simulation.intervals, completed=done)
            while not simulation.finished:
                time = simulation.time
                doing = "real time " if time.hour or time.minute else "day ahead "
                progress.update(task, description=f"{time:%Y-%m-%d %H:%M} {doing}")
                if profile:
                    profile.watch(timeline_of(simulation).engine)
                simulation.step()
                progress.advance(task)
    finally:
        results = simulation.results
        if results.manifest["status"] != "finished":
            days = counted(len(results.manifest["finished_days"]), "finished day")
            say(f"The run stopped, with {days} in {results.folder}", stderr=True)
            say(f"To go on: gridbazaar resume {shown(results.folder)}", stderr=True)


def _intervals_done(simulation: "Simulation") -> int:
    scenario, now = simulation.results.manifest["scenario"], simulation.time
    start = datetime.fromisoformat(scenario["start"]).replace(tzinfo=now.tzinfo)
    return round((now.timestamp() - start.timestamp()) / 60 / int(scenario["interval_minutes"]))


def _print_run(folder: Path, as_json: bool, times: dict[str, Any] | None = None) -> None:
    from ..run_folder import SUMMARY, read_manifest

    summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    if as_json:
        more = {"notices": read_manifest(folder)["notices"]} | ({"profile": times} if times else {})
        print_json({"out": str(folder), **summary, **more})
        return
    _print_summary(summary, folder)
    if times:
        _print_times(times)


def _print_times(times: dict[str, Any]) -> None:
    total_s = times["total_s"]
    say(f"\nOf {total_s:.2f} s, the bus, the tables and the report took {times['other_s']:.2f} s.")
    for keys in (["agent"], ["phase"], ["agent", "phase"]):
        seconds: dict[str, float] = defaultdict(float)
        for row in times["agents"]:
            seconds[", ".join(row[key] for key in keys)] += row["seconds"]
        ranked = sorted(seconds.items(), key=lambda row: -row[1])
        rows, rest = ranked[:_MOST_TIMES_SHOWN], ranked[_MOST_TIMES_SHOWN:]
        if rest:
            rows.append((f"{len(rest):,} more", sum(s for _, s in rest)))
        say(f"\nThe rest, by {' and '.join(keys)}")
        print_rows(
            ((f"  {what}", f"{s:.3f} s", f"{s / total_s:.0%}") for what, s in rows), right=True
        )


def _print_summary(summary: dict[str, Any], folder: Path) -> None:
    say(f"\n{title(summary)}\n")
    print_rows(headlines(summary))
    profits = summary["profits_usd"]
    if profits:
        largest = set(sorted(profits, key=lambda party: -abs(profits[party]))[:_MOST_PARTIES_SHOWN])
        say("\nProfit, or a load's bill as a negative")
        print_rows(
            ((f"  {party}", dollars(usd)) for party, usd in profits.items() if party in largest),
            right=True,
        )
        if len(profits) > len(largest):
            say(f"  and {len(profits) - len(largest):,} smaller ones")
    say(f"\nResults are in {shown(folder)}\nOpen {shown(folder) / 'report.html'} for the plots.")
