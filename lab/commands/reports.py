"""Commands that read finished days: `report`, `compare` and `export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.errors import InputError
from ..headlines import headlines, title
from ..wording import counted
from .options import (
    Force,
    Json,
    RunFolder,
    Verbose,
)
from .output import (
    print_json,
    print_rows,
    reporting_errors,
    say,
    shown,
)

if TYPE_CHECKING:
    import pandas as pd

    from ..comparison import Comparison
    from ..results import Results


def report(
    folder: RunFolder,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Show in full the messages at this local time."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The HTML file to write. By default, DIR/report.html.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Write a run's report again, from its finished days."""
    with reporting_errors(verbose):
        from ..report import render_report
        from ..run_folder import REPORT
        from ..summary import summarise

        _require_free(out, force)
        results = _open(folder)
        summary = summarise(results) | {"status": results.manifest["status"]}
        path = _write(out or results.folder / REPORT, render_report(results, summary, at))
        if as_json:
            print_json({"out": str(path), **summary, "notices": results.manifest["notices"]})
            return
        say(f"{title(summary)}\n")
        print_rows(headlines(summary))
        if summary["status"] != "finished":
            say(f"\nThe run's status is '{summary['status']}', so these are its finished days.")
        say(f"\nOpen {shown(path)} for the plots.")


def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR DIR...", help="Run folders. Each is set against the first."),
    ],
    out: Annotated[
        Path | None, typer.Option(help="The HTML file to write. By default, a new one in runs/.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Put runs side by side, and find where they first differ."""
    with reporting_errors(verbose):
        from ..comparison import compare_runs
        from ..report.compared import render_comparison
        from ..run_folder import REPORT, claim_folder

        _require_free(out, force)
        comparison = compare_runs([_open(folder) for folder in folders])
        page = render_comparison(comparison)
        path = _write(out or claim_folder(None, "comparison", force) / REPORT, page)
        if as_json:
            print_json({"out": str(path), **_record(comparison)})
        else:
            say("\n".join([*comparison.lines(), f"\nOpen {shown(path)} for the plots."]))


def export(
    folder: RunFolder,
    out: Annotated[Path | None, typer.Option(help="Where to write. By default, DIR/csv.")] = None,
    force: Force = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Write a run's tables as CSV files."""
    with reporting_errors(verbose):
        from ..export import export_csv
        from ..results import Results

        out = out or folder / "csv"
        files = export_csv(Results(folder), out, force)
        if as_json:
            print_json({"out": str(out.resolve()), "files": [file.name for file in files]})
        else:
            say(f"Wrote {counted(len(files), 'file')} to {out}")


def _open(folder: Path) -> "Results":
    from ..results import Results

    results = Results(folder)
    if not results.manifest["finished_days"]:
        why = results.manifest.get("error") or f"Its status is '{results.manifest['status']}'."
        raise InputError(f"The run in {folder} has no finished day to show. {why}")
    return results


def _require_free(out: Path | None, force: bool) -> None:
    if out and out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file, such as {out / 'page.html'}.")
    if out and out.exists() and not force:
        raise InputError(f"{out} exists. Choose another file with --out, or pass --force.")


def _write(path: Path, page: str) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path.resolve()


def _record(comparison: "Comparison") -> dict[str, Any]:
    """Each setting, total and profit is a list, in the order of `runs`."""
    from ...core.time import iso_utc

    first = None
    if found := comparison.first_difference:
        first = vars(found) | {"time": iso_utc(int(found.time.timestamp()))}
    return {
        "runs": {name: str(results.folder) for name, results in comparison.runs.items()},
        "identical": comparison.identical,
        "first_difference": first,
        "settings": _lists(comparison.settings),
        "totals": _lists(comparison.totals),
        "profits_usd": _lists(comparison.profits),
    }


def _lists(frame: "pd.DataFrame") -> dict[str, list[Any]]:
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return dict(zip(frame.index, rows, strict=True))
