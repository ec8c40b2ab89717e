"""Commands for agents that run elsewhere: `agent` and `keys`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..remote.options import ADDRESS, DEADLINE_S, BusOptions
from .options import (
    Json,
    KeyFolder,
    ScenarioName,
    Settings,
    Solver,
    Verbose,
    overrides_from,
)
from .output import (
    print_json,
    reporting_errors,
    say,
)


def agent(
    scenario: ScenarioName,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The agents to run here.")],
    connect: Annotated[str, typer.Option(metavar="HOST:PORT", help="The run's address.")] = ADDRESS,
    key_folder: KeyFolder = None,
    deadline: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for the run to listen.")
    ] = DEADLINE_S,
    days: Annotated[int | None, typer.Option(help="As given to the run.")] = None,
    seed: Annotated[int | None, typer.Option(help="As given to the run.")] = None,
    settings: Settings = None,
    solver: Solver = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Join a run as one of its agents with `placement: remote`."""
    with reporting_errors(verbose):
        from ...cosim.address import endpoint
        from ...cosim.guest import Keys
        from ...cosim.keys import BUS, public_key, secret_key

        folder = BusOptions(connect, key_folder, deadline).key_folder
        endpoint(connect, has_keys=folder is not None)
        pair = Keys(public_key(folder, BUS), secret_key(folder, names[0])) if folder else None

        from ...scenarios.loader import load_scenario
        from ..remote.hosting import host_agents

        named = {"days": days, "seed": seed, "solver": solver}
        overrides = overrides_from(settings) | {k: v for k, v in named.items() if v is not None}
        with redirect_stdout(sys.stderr):
            loaded = load_scenario(scenario, overrides)
            say(f"Joining {connect} as: {', '.join(names)}", stderr=True)
            host_agents(*loaded, names, connect, deadline, pair)
        if as_json:
            print_json({"agents": names, "status": "finished"})
        else:
            say("The run has finished.")


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to keep them.")],
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="The remote agents.")],
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Make CURVE keys for the bus and for remote agents. Those that exist are kept."""
    with reporting_errors(verbose):
        from ...cosim.keys import make_keys
        from ..run_folder import MANIFEST

        folder = folder.expanduser().resolve()
        if runs := [path for path in (folder, *folder.parents) if _is_run(path / MANIFEST)]:
            raise InputError(f"{runs[0]} is a run's folder, which gets shared. Choose another.")
        made = make_keys(folder, names)
        if as_json:
            print_json({"out": str(folder), "files": [path.name for path in made]})
            return
        say(f"Made in {folder}: {', '.join(path.name for path in made) or 'nothing new'}")
        say("The run needs bus.secret and each agent's .public file.")
        say("An agent needs bus.public and its own .secret file, and no other.")


def _is_run(manifest: Path) -> bool:
    return manifest.is_file() and b'"finished_days"' in manifest.read_bytes()
