"""Carry out a sweep: plan it, do the runs that are missing, and write what they found."""

import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from ...core.errors import InputError
from ..export import write_csv
from ..pool import default_workers, finish
from .cluster import finish_on_cluster, require_dask
from .findings import Findings, findings_of
from .folder import REPORT, RUN_TABLE, TABLE, SweepFolder, claim
from .job import Job, Outcome
from .plan import make_plan
from .report import render_sweep
from .schema import load_sweep


@dataclass(frozen=True)
class Options:
    workers: int | None = None
    scheduler: str | None = None
    force: bool = False
    on_check: Callable[[int, int], object] = lambda done, total: None
    on_run: Callable[[int, int, int], object] = lambda done, failed, total: None
    on_notice: Callable[[str], object] = warnings.warn


def sweep(
    file: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """Run a sweep file, as the command does, and return its table of means and intervals.

    `workers=1` runs in this process. `scheduler` is the address of a Dask cluster. `force` does
    finished runs again. Failed runs raise nothing: they give a warning, and are in `runs.csv`.
    """
    folder = folder_for(Path(file), None if out is None else Path(out))
    findings = carry_out(Path(file), folder, Options(workers, scheduler, force))
    said = [text for text in findings.notices if text not in findings.plan.notices]
    if len(failures := findings.failures):
        first = failures["error"].iloc[0]
        said.append(f"{len(failures)} of {len(findings.runs)} runs failed. The first: {first}")
    for text in said:
        warnings.warn(text, stacklevel=2)
    return findings.table


def folder_for(file: Path, out: Path | None) -> Path:
    """Unlike a run's, the default stays the same, so that a repeat finds what is done."""
    return (out or Path("runs", f"sweep-{file.stem}")).expanduser().resolve()


def carry_out(file: Path, out: Path, options: Options) -> Findings:
    _check(options)
    settings, origin = load_sweep(file.expanduser())
    plan = make_plan(settings, origin, out, options.on_check)
    with claim(out, origin.file, settings.keep_runs, options.force) as folder:
        jobs = {job.key: job for job in plan.jobs.values()}
        outcomes = {key: done for key, job in jobs.items() if (done := folder.finished(job))}
        reused = sum(job.key in outcomes for job in plan.jobs.values())
        options.on_run(len(outcomes), failed := 0, len(jobs))
        missing = [job for key, job in jobs.items() if key not in outcomes]
        with closing(_finish(missing, folder, options)) as ended:
            for outcome in ended:
                outcomes[outcome.key], failed = outcome, failed + bool(outcome.error)
                options.on_run(len(outcomes), failed, len(jobs))
        findings = findings_of(plan, outcomes, reused)
        _write(findings, folder)
    return findings


def _check(options: Options) -> None:
    if options.workers is not None and options.workers < 1:
        raise InputError(f"`workers` must be 1 or more, not {options.workers}.")
    if options.scheduler is not None:
        if not options.scheduler.strip():
            raise InputError("The scheduler's address is empty. Give one, as tcp://HOST:8786.")
        if options.workers is not None:
            raise InputError("A cluster has its own workers. Give --workers or --scheduler.")
        require_dask()


def _finish(
    jobs: Sequence[Job], folder: SweepFolder, options: Options
) -> Generator[Outcome, None, None]:
    if jobs and options.scheduler:
        yield from finish_on_cluster(options.scheduler, jobs, folder, options.on_notice)
        return
    workers = options.workers or default_workers()
    yield from finish(
        folder.run, jobs, workers, lambda job, why: folder.store(Outcome(job.key, error=str(why)))
    )


def _write(findings: Findings, folder: SweepFolder) -> None:
    plan = findings.plan
    with folder.writing():
        write_csv(findings.table, folder.path / TABLE, index=False)
        write_csv(findings.runs, folder.path / RUN_TABLE, index=False)
        (folder.path / REPORT).write_text(render_sweep(findings), encoding="utf-8")
    folder.write_record(
        "finished",
        runs=len(findings.runs),
        failed=len(findings.failures),
        sweep=plan.settings.model_dump(mode="json") | {"seeds": plan.seeds},
        versions={k: v for job in plan.jobs.values() for k, v in job.setup.software.items()},
        notices=findings.notices,
    )
