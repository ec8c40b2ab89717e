"""The `sweep` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import RunError
from ..wording import aligned
from .options import (
    Json,
    Verbose,
)
from .output import (
    print_json,
    print_notices,
    progress_bar,
    reporting_errors,
    say,
    shown,
)

if TYPE_CHECKING:
    from ..sweep.findings import Findings

_MOST_METRICS, _MOST_VARIANTS, _MOST_FAILURES = 3, 24, 3


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sweep's YAML file.")],
    out: Annotated[
        Path | None, typer.Option(help="Its folder. By default, runs/sweep-NAME.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes to use. By default, one a core, up to 8.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Discard earlier runs.")] = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Run variants of a scenario on many seeds, and compare them with confidence intervals."""
    with reporting_errors(verbose):
        from ..sweep.runner import folder_for

        folder = folder_for(file, out)
        findings = _sweep_with_progress(file, folder, workers, scheduler, force)
        print_notices(findings.notices)
        if as_json:
            _print_record(findings, folder)
        else:
            _print_findings(findings, shown(folder))
        if len(findings.failures):
            raise _failure(findings, folder, verbose)


def _sweep_with_progress(
    file: Path, folder: Path, workers: int | None, scheduler: str | None, force: bool
) -> "Findings":
    from ..sweep.runner import Options, carry_out

    with progress_bar() as progress:
        task = progress.add_task(f"{file.stem}: checking variants", total=None)

        def on_check(done: int, total: int) -> None:
            progress.update(task, completed=done, total=total)

        def on_run(done: int, failed: int, total: int) -> None:
            text = f"{file.stem}: runs" + f" ({failed:,} failed)" * bool(failed)
            progress.update(task, description=text, completed=done, total=total)

        options = Options(workers, scheduler, force, on_check, on_run, lambda t: print_notices([t]))
        try:
            return carry_out(file, folder, options)
        except KeyboardInterrupt:
            again = "the sweep without --force" if force else "the sweep"
            say(f"Finished runs are kept. Repeat {again} to go on.", stderr=True)
            raise


def _print_record(findings: "Findings", folder: Path) -> None:
    table = findings.table.astype(object)
    print_json(
        {
            "out": str(folder),
            "runs": len(findings.runs),
            "reused": findings.reused,
            "failures": findings.failures.to_dict("records"),
            "notices": findings.notices,
            "table": table.where(table.notna(), None).to_dict("records"),
        }
    )


def _print_findings(findings: "Findings", folder: Path) -> None:
    from ..sweep.folder import REPORT, TABLE
    from ..sweep.report import headline, metric_table

    reused = f"; {findings.reused:,} of {len(findings.runs):,} runs were already done"
    say(f"\n{headline(findings)}{reused * bool(findings.reused)}")
    tables = [metric_table(findings, metric) for metric in findings.shown[:_MOST_METRICS]]
    for table in tables:
        rows = [table.headings, *table.rows[:_MOST_VARIANTS]]
        lines = aligned(rows, right=range(1, len(table.headings)))
        say("\n  ".join([f"\n{table.title}", *lines]))
        if (hidden := len(table.rows) - _MOST_VARIANTS) > 0:
            say(f"  and {hidden:,} more")
    for note in {table.note for table in tables} - {""}:
        say(f"\n{note}")
    say(f"\nThe table is {folder / TABLE}\nOpen {folder / REPORT} for the plots.")


def _failure(findings: "Findings", folder: Path, verbose: bool) -> RunError:
    from ..sweep.folder import RUN_TABLE

    failures = findings.failures
    distinct = failures.drop_duplicates("error").head(_MOST_FAILURES).itertuples(index=False)
    if verbose:
        say(findings.first_traceback, stderr=True)
    return RunError(
        f"{len(failures):,} of {len(findings.runs):,} runs failed. {shown(folder) / RUN_TABLE} "
        "lists them, and a repeat tries them again."
        + "".join(f"\n  {variant}, seed {seed}: {error}" for variant, seed, error in distinct)
    )
