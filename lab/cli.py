"""The `gridbazaar` command."""

import sys

import typer

from .commands import models, runs, scenarios, studies

app = typer.Typer(
    help="Co-simulate wholesale, distribution and retail electricity markets. "
    "With no arguments, it runs the scenario 'demo'.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(runs.run)
app.command("export")(runs.export)
app.command("list")(scenarios.list_bundled)
app.command("new")(scenarios.new)
app.command("check")(scenarios.check)
app.command("study")(studies.study)
app.command("clear")(models.clear)
app.command("feeder")(models.feeder)


def main() -> None:
    app(sys.argv[1:] or ["run", "demo"], prog_name="gridbazaar")
