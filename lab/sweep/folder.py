"""The sweep's folder. A run counts once its outcome is written, which is done last and at once."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from filelock import FileLock, Timeout

from ...core.errors import InputError, RunError
from ..run_folder import replace_file
from .job import Job, Outcome, run_job

FORMAT_VERSION = 1
RECORD, TABLE, RUN_TABLE, REPORT = "sweep.json", "table.csv", "runs.csv", "report.html"
RUNS, OUTCOMES, _LOCK = "runs", "outcomes", ".lock"


@dataclass(frozen=True)
class SweepFolder:
    path: Path
    sweep_file: str  # relative to the folder, so that both can be moved
    keep_runs: bool

    def finished(self, job: Job) -> Outcome | None:
        """Return an earlier outcome, if it can stand for this job."""
        try:
            stored = (self.path / OUTCOMES / f"{job.key}.json").read_bytes()
            outcome = msgspec.json.decode(stored, type=Outcome)
        except (OSError, msgspec.MsgspecError):
            return None
        is_whole = not self.keep_runs or (self.path / RUNS / job.key).is_dir()
        return outcome if is_whole and not (outcome.error or outcome.changed) else None

    def run(self, job: Job) -> Outcome:
        """The process that does a run also stores it, so an interruption cannot lose it."""
        return self.store(run_job(job, self._cleared(job.key)))

    def store(self, outcome: Outcome, files: Mapping[str, bytes] | None = None) -> Outcome:
        """`files` is the run's folder, if it was written elsewhere."""
        with self.writing():
            run = self.path / RUNS / outcome.key if files is None else self._cleared(outcome.key)
            for name, content in (files or {}).items():
                if not (path := (run / name).resolve()).is_relative_to(run.resolve()):
                    raise RunError(f"A worker sent '{name}', which is no file of a run.")
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            if not self.keep_runs:
                shutil.rmtree(run, ignore_errors=True)
            self._replace(f"{OUTCOMES}/{outcome.key}.json", msgspec.json.encode(outcome))
        return outcome

    def write_record(self, status: str, **entries: Any) -> None:
        record = {"format_version": FORMAT_VERSION, "status": status, "file": self.sweep_file}
        with self.writing():
            self._replace(RECORD, (json.dumps(record | entries, indent=2) + "\n").encode())

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"Cannot write to {self.path}: {error.strerror or error}.") from error

    def _cleared(self, key: str) -> Path:
        with self.writing():
            (self.path / OUTCOMES / f"{key}.json").unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                shutil.rmtree(self.path / RUNS / key)
        return self.path / RUNS / key

    def _replace(self, name: str, content: bytes) -> None:
        path = self.path / name
        path.parent.mkdir(exist_ok=True)
        draft = path.with_name(f".{path.name}")
        draft.write_bytes(content)
        replace_file(draft, path)


@contextmanager
def claim(path: Path, file: Path, keep_runs: bool, force: bool) -> Iterator[SweepFolder]:
    """Hold a folder that is new, or is this sweep's. Its tables go, since they may be stale."""
    try:
        own = Path(os.path.relpath(file, path)).as_posix()
    except ValueError:  # on another drive
        own = file.as_posix()
    folder, lock = SweepFolder(path, own, keep_runs), FileLock(path / _LOCK, timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        _require_own(folder, force)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another sweep is writing {path}. Let it end first.") from None
    except OSError as error:
        raise InputError(f"Cannot use {path} for the results: {error.strerror}.") from None
    try:
        _clear(folder, force)
        folder.write_record("running")
        yield folder
    except BaseException as error:
        with suppress(RunError):
            folder.write_record("failed" if isinstance(error, Exception) else "interrupted")
        raise
    finally:
        lock.release()


def _require_own(folder: SweepFolder, force: bool) -> None:
    path = folder.path
    if all(entry.name in (_LOCK, f".{RECORD}") for entry in path.iterdir()):
        return
    try:
        record = json.loads((path / RECORD).read_bytes())
        version = record["format_version"]
        # A newer format need have no other key of this one.
        file = None if version > FORMAT_VERSION else record["file"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not empty, and is not a sweep's folder. Choose another with --out."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} was written by a newer gridbazaar, in format {version}, and this one reads "
            f"format {FORMAT_VERSION}. Upgrade to go on with it."
        )
    if file != folder.sweep_file and not force:
        raise InputError(
            f"{path} holds the sweep of {os.path.normpath(path / str(file))}. Choose another "
            "folder with --out, or replace that sweep with --force."
        )


def _clear(folder: SweepFolder, force: bool) -> None:
    with folder.writing():
        for name in (TABLE, RUN_TABLE, REPORT):
            (folder.path / name).unlink(missing_ok=True)
        for name in (OUTCOMES, RUNS) if force else ():
            with suppress(FileNotFoundError):
                shutil.rmtree(folder.path / name)
