"""The `gridbazaar` command."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from .commands import (
    bid,
    clear,
    debug,
    feeder,
    forecast,
    prices,
    remote,
    reports,
    runs,
    scenarios,
    studies,
    sweeps,
)

_COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Running a scenario": {
        "list": scenarios.list_bundled,
        "new": scenarios.new,
        "check": scenarios.check,
        "run": runs.run,
        "resume": runs.resume,
        "debug": debug.debug,
        "sweep": sweeps.sweep,
        "study": studies.study,
    },
    "Reading a run": {
        "report": reports.report,
        "compare": reports.compare,
        "export": reports.export,
    },
    "Agents elsewhere": {"agent": remote.agent, "keys": remote.keys},
    "Your own files, with no scenario": {
        "prices": prices.prices,
        "bid": bid.bid,
        "feeder": feeder.feeder,
        "clear": clear.clear,
    },
}

app = typer.Typer(
    help="Co-simulate wholesale, distribution and retail electricity markets. "
    "With no arguments, it runs the scenario 'demo'.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for panel, commands in _COMMANDS.items():
    for name, command in commands.items():
        app.command(name, rich_help_panel=panel)(command)
app.add_typer(forecast.app, name="forecast", rich_help_panel="Your own files, with no scenario")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"gridbazaar {version('gridbazaar')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # on Windows, a redirected one has few characters
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(sys.argv[1:] or ["run", "demo"], prog_name="gridbazaar")
