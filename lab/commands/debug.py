"""The `debug` command."""

import sys
import traceback
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import GridbazaarError, InputError
from .options import (
    Days,
    Force,
    NewFolder,
    Seed,
    Settings,
    Solver,
    Verbose,
    overrides_from,
)
from .output import (
    EXIT_FAILED,
    print_notices,
    reporting_errors,
    say,
    shown,
)


def debug(
    scenario: Annotated[
        str, typer.Argument(help="A bundled scenario's name, a YAML file, or a run's folder.")
    ] = "demo",
    out: NewFolder = None,
    days: Days = None,
    seed: Seed = None,
    settings: Settings = None,
    solver: Solver = None,
    force: Force = False,
    verbose: Verbose = False,
) -> None:
    """Step through a run, ask why, and try what-ifs. Commands can also come from a pipe."""

    def complain(error: BaseException) -> None:
        is_known = isinstance(error, GridbazaarError)
        if verbose or not is_known:
            say("".join(traceback.format_exception(error)), stderr=True)
        say(f"Error: {error}", stderr=True)

    is_sound = True
    with reporting_errors(verbose):
        from ..debug.prompt import read_from_pipe, read_from_terminal
        from ..debug.session import Session
        from ..simulation import Simulation, is_run_folder

        if not is_run_folder(scenario):
            overrides = overrides_from(settings)
            simulation = Simulation(
                scenario,
                out=out,
                days=days,
                seed=seed,
                solver=solver,
                overrides=overrides,
                force=force,
            )
        elif out or settings or solver or force or days is not None or seed is not None:
            raise InputError(
                f"{scenario} is a run, so it takes no options. Use `set` at the prompt."
            )
        else:
            simulation = Simulation.open(scenario)
            if simulation.finished:
                simulation.back("day", count=len(simulation.results.manifest["finished_days"]))
        print_notices(simulation.results.manifest["notices"])
        with closing(Session(simulation, say)) as session:
            if sys.stdin.isatty() and sys.stdout.isatty():
                say(f"Debugging the run in {shown(simulation.results.folder)}. Try `help`, or Tab.")
                history = Path(typer.get_app_dir("gridbazaar"), "debug_history")
                read_from_terminal(session, history, complain)
            else:
                is_sound = read_from_pipe(session, say, complain)
    if not is_sound:
        raise typer.Exit(EXIT_FAILED)
