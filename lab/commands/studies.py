"""The `study` command."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError, RunError
from ..studies import ON_PRICES
from .options import (
    Force,
    Json,
    NewFolder,
    Settings,
    Verbose,
    overrides_from,
)
from .output import (
    print_json,
    print_notices,
    progress_bar,
    reporting_errors,
    say,
    shown,
)


def study(
    name: Annotated[str, typer.Argument(help="A study's name; `list` shows them.")],
    out: NewFolder = None,
    full: Annotated[bool, typer.Option("--full", help="Sweep all of the paper's points.")] = False,
    settings: Settings = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes to use. By default, one a core.")
    ] = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(help="A price file, in place of simulated prices. Repeat it for several."),
    ] = None,
    location: Annotated[str | None, typer.Option(help="Which location of --prices.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The zone of --prices, where the files do not say.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Redo a paper's case study, with its plots and a check of each finding."""
    with reporting_errors(verbose):
        from ..pool import default_workers
        from ..run_folder import claim_folder
        from ..studies.base import RECORD, REPORT, Options, find_study, write_study

        carry_out, overrides = find_study(name), overrides_from(settings)
        if (prices or location or timezone) and name not in ON_PRICES:
            raise InputError(f"Only the studies {', '.join(ON_PRICES)} take price files.")
        replacing = out is not None and force and (out / RECORD).is_file()
        folder = out if out and replacing else claim_folder(out, name, force)
        with progress_bar() as progress:
            task = progress.add_task(f"{name}: runs", total=None)
            options = Options(
                full,
                overrides,
                workers or default_workers(),
                lambda done, total: progress.update(task, completed=done, total=total),
                prices or (),
                location,
                timezone,
            )
            result = carry_out(options)
        print_notices(result.notices)
        record = write_study(name, result, options, folder)
        if as_json:
            print_json({"out": str(folder.resolve()), **record})
        else:
            say(f"\n{result.title}\n")
            for check in result.checks:
                say(f"{'holds' if check.passed else 'FAILS'}  {check.kind:8}  {check.name}")
                say(f"{'':17}expected {check.expected}; measured {check.measured}")
            say(f"\nOpen {shown(folder) / REPORT} for the tables and plots.")
        if broken := [c.name for c in result.checks if c.kind == "identity" and not c.passed]:
            raise RunError(f"An identity does not hold: {broken[0]}.")
