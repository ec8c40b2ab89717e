"""The `forecast` commands."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from .file_options import Files
from .forecast_options import (
    MODEL_HELP,
    Choosing,
    Hours,
    Level,
    ModelSettings,
    Reading,
    Seed,
)
from .options import (
    Force,
    Json,
    NewFolder,
    Verbose,
    grouped_options,
    overrides_from,
)
from .output import (
    print_csv,
    print_json,
    print_notices,
    progress_bar,
    reporting_errors,
    say,
    shown,
)

if TYPE_CHECKING:
    from ...forecasting.model import OnProgress

app = typer.Typer(help="Forecast prices and loads.", no_args_is_help=True)


@app.command()
@grouped_options
def train(
    files: Files,
    choosing: Choosing,
    reading: Reading,
    out: Annotated[Path, typer.Option(help="The file for the model.")] = Path("model.npz"),
    model: Annotated[str, typer.Option(help=MODEL_HELP)] = "boosting",
    hours: Hours = 24,
    settings: ModelSettings = None,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Train a model on your files, and save it."""
    with reporting_errors(verbose):
        from ..forecasts import jobs

        if out.exists() and not force:
            raise InputError(f"{out} exists. Choose another --out, or replace it with --force.")
        if not out.parent.is_dir():
            raise InputError(f"Cannot write {out}: there is no folder {out.parent}.")
        ((name, made),) = jobs.make_models([model], overrides_from(settings)).items()
        chosen = reading.read(files, choosing.selection())
        with _training_bar(name) as bar:
            fitted = jobs.train(chosen, made, hours, reading.until, reading.fill_gaps, seed, bar)
        fitted.save(out)
        print_notices(chosen.notices)
        errors = abs(fitted.past.errors)
        mae = float(errors.mean()) if errors.size else None
        if as_json:
            found = {"locations": chosen.selection.locations, "held_out_mae": mae}
            print_json({"out": str(out.resolve()), **found, "notices": chosen.notices})
        else:
            tried = (
                f" Its MAE is {mae:,.3f} on {len(errors)} held-out forecasts."
                if errors.size
                else ""
            )
            say(f"Saved {name} as {out}.{tried}")


@app.command()
@grouped_options
def predict(
    saved: Annotated[Path, typer.Argument(help="A model that `forecast train` saved.")],
    files: Files,
    reading: Reading,
    hours: Annotated[
        int | None, typer.Option(min=1, help="By default, as many as it was trained for.")
    ] = None,
    level: Level = 0.8,
    scenarios: Annotated[int, typer.Option(min=0, help="How many joint scenarios to add.")] = 0,
    model: Annotated[
        str | None, typer.Option(help="The class of a model of your own, as file.py:Class.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Forecast the hours that follow the target in your files, and print them as CSV."""
    with reporting_errors(verbose):
        from ...forecasting.catalogue import find_model
        from ...forecasting.fitted import Fitted
        from ..forecasts import jobs

        fitted = Fitted.load(saved, find_model(model) if model else None)
        chosen = reading.read(files, jobs.saved_selection(fitted), fitted.notes["timezone"])
        table = jobs.predict(
            chosen, fitted, hours, reading.until, reading.fill_gaps, level, scenarios, seed
        )
        print_notices(chosen.notices)
        if as_json:
            forecasts = json.loads(table.to_json(orient="records"))
            print_json({"level": level, "forecasts": forecasts, "notices": chosen.notices})
        else:
            text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
            print_csv([text.encode()])


@app.command()
@grouped_options
def backtest(
    files: Files,
    choosing: Choosing,
    reading: Reading,
    model: Annotated[
        list[str] | None, typer.Option(help=f"{MODEL_HELP} Repeatable. By default, boosting.")
    ] = None,
    hours: Hours = 24,
    test_from: Annotated[
        str | None, typer.Option(metavar="DATE", help="By default, the last fifth is the test.")
    ] = None,
    refit_days: Annotated[
        int | None, typer.Option(min=1, help="Train again this often. By default, never.")
    ] = None,
    level: Level = 0.8,
    mape_floor: Annotated[
        float | None,
        typer.Option(min=0, help="MAPE skips smaller values. By default 5, or 0 with --target."),
    ] = None,
    noise: Annotated[
        bool, typer.Option("--noise", help="Also test with noise in the known inputs.")
    ] = False,
    settings: ModelSettings = None,
    seed: Seed = 0,
    out: NewFolder = None,
    force: Force = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Train models on the start of your files, and score their forecasts of the rest."""
    with reporting_errors(verbose):
        from ...forecasting.measures import PRICE_MAPE_FLOOR
        from ..forecasts.comparison import RECORD, REPORT, Plan, compare, prepare
        from ..forecasts.jobs import make_models
        from ..forecasts.report import explanation, render_backtest, score_table
        from ..run_folder import claim_folder

        models = make_models(model or ["boosting"], overrides_from(settings))
        if mape_floor is None:
            mape_floor = 0.0 if choosing.target else PRICE_MAPE_FLOOR
        plan = Plan(hours, test_from, refit_days, level, mape_floor, noise, seed)
        chosen = reading.read(files, choosing.selection())
        data = chosen.dataset(chosen.hours(reading.until), reading.fill_gaps)
        test, locations = prepare(chosen, data, models, plan), chosen.selection.locations
        print_notices(chosen.notices)
        replacing = out is not None and force and (out / RECORD).is_file()
        folder = out if out and replacing else claim_folder(out, "backtest", force)
        result = compare(test, data.times, locations, models, plan, _training_bar)
        record = result.record()
        result.write(folder, record, render_backtest(result, record, chosen.notices))
        if as_json:
            print_json({"out": str(folder.resolve()), **record, "notices": chosen.notices})
        else:
            say(f"\n{score_table(record).to_string()}\n\n{explanation(record)}")
            say(f"Open {shown(folder) / REPORT} for the plots and the other tables.")


@contextmanager
def _training_bar(name: str) -> Iterator["OnProgress"]:
    with progress_bar() as progress:
        task = progress.add_task(f"Training {name}", total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
        if progress.tasks[0].total is None:  # it had no steps to report
            progress.update(task, completed=1, total=1)
