"""The run folder, written a day at a time so that finished days always stay readable."""

import gc
import json
import re
import shutil
import time
from collections.abc import Callable, Mapping
from datetime import date, datetime
from functools import partial
from itertools import count, product
from pathlib import Path
from typing import Any, Self

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import BaseFileLock, FileLock, Timeout
from msgspec import Struct

from ..core.errors import InputError, RunError
from ..core.text import read_text
from ..cosim import journal
from ..cosim.wire import Saved, encode
from .tables import SCHEMAS

FORMAT_VERSION = 1
MANIFEST, SUMMARY, REPORT = "manifest.json", "summary.json", "report.html"
JOURNAL, CHECKPOINTS = "journal", "checkpoints"
INFEASIBLE_MODEL, LOCK = "infeasible.lp", ".lock"
STORED_SCHEMAS = {**SCHEMAS, JOURNAL: journal.SCHEMA}

_COLUMNS = "0-columns"
_REPLACE_TRIES = 20
_LEFT_BY_A_STOP = (SUMMARY, REPORT, INFEASIBLE_MODEL)


class Checkpoint(Struct, frozen=True):
    """All participants, as one operating day ends and before the next begins."""

    format_version: int
    time_s: int
    participants: dict[str, Saved]


class RunFolder:
    """Whoever writes the folder holds its lock, which the system frees if the process dies."""

    def __init__(self, path: Path, manifest: dict[str, Any], lock: BaseFileLock | None) -> None:
        self.path, self.manifest, self._lock = path, manifest, lock
        self._has_written = False

    @classmethod
    def create(cls, out: Path | None, force: bool, manifest: Mapping[str, Any]) -> Self:
        """Begin a run in `out`, or in a new folder under `runs`."""
        path = claim_folder(out, manifest["name"], force).resolve()
        lock = _take_lock(path)
        if (path / MANIFEST).exists():  # it began and ended between the claim and the lock
            lock.release()
            raise InputError(f"Another run has just written {path}. Choose another folder.")
        first = {"format_version": FORMAT_VERSION, "status": "running", "finished_days": []}
        folder = cls(path, {**first, **manifest, "folder": str(path)}, lock)
        try:
            folder._begin_writing()
        except BaseException:
            lock.release()
            raise
        return folder

    @classmethod
    def open(cls, path: Path) -> Self:
        """Take up an earlier run. A finished one is only read."""
        folder = cls(path.resolve(), read_manifest(path), None)
        folder.hold()
        for name, day in product(STORED_SCHEMAS, folder.days):
            if not (file := folder.path / name / f"{day}.parquet").is_file():
                folder.release()
                raise InputError(f"{file} is missing, though that day had finished.")
        return folder

    @property
    def days(self) -> list[str]:
        days: list[str] = self.manifest["finished_days"]
        return days

    def hold(self) -> None:
        """Take the lock again, unless there is nothing left to write."""
        if self._lock or self.manifest["status"] == "finished":
            return
        self._lock, manifest = _take_lock(self.path), read_manifest(self.path)
        if any(manifest.get(key) != self.manifest.get(key) for key in ("input_hashes", "seed")):
            self.release()
            raise InputError(f"{self.path} now holds another run.")
        self.manifest = manifest

    def release(self) -> None:
        if self._lock:
            self._lock.release()
        self._lock, self._has_written = None, False

    def read_day(self, name: str, day: date) -> pa.Table:
        path = self.path / name / f"{day}.parquet"
        try:
            with pq.ParquetFile(path) as file:
                return file.read()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path} is missing or damaged ({error}).") from None

    def write_day(
        self, day: date, table_of: Callable[[str], pa.Table], checkpoint: Checkpoint
    ) -> None:
        """Write a day. The manifest comes last: a day counts once it is listed there."""
        self._begin_writing()
        for name in STORED_SCHEMAS:
            self._write_table(name, day.isoformat(), table_of(name))
            pa.default_memory_pool().release_unused()  # Python cannot reuse what Arrow has freed
        self._write(
            f"{CHECKPOINTS}/{day}.msgpack", lambda path: path.write_bytes(encode(checkpoint))
        )
        self.days.append(day.isoformat())
        self._write_manifest()

    def copy_days(self, parent: "RunFolder", count: int) -> None:
        for day in parent.days[:count]:
            tables = (f"{name}/{day}.parquet" for name in STORED_SCHEMAS)
            for name in (*tables, f"{CHECKPOINTS}/{day}.msgpack"):
                self._write(name, partial(shutil.copyfile, parent.path / name))
            self.days.append(day)
        self._write_manifest()

    def write_text(self, name: str, text: str) -> None:
        self._write(name, lambda path: path.write_text(text, encoding="utf-8"))

    def is_news(self, status: str) -> bool:
        """Tell whether a stop is worth writing. One who only looked leaves the folder as it was."""
        is_open = self._lock is not None and self.manifest["status"] != "finished"
        return is_open and (self._has_written or status != "interrupted")

    def end(self, status: str, error: str | None = None) -> None:
        self._remove_unfinished_days()
        before, self.manifest = self.manifest, self.manifest | {"status": status, "error": error}
        try:
            self._write_manifest()
        except BaseException:
            self.manifest = before
            raise

    def _begin_writing(self) -> None:
        if self._has_written:
            return
        assert self._lock is not None
        self._has_written = True
        self.end("running")
        for name in _LEFT_BY_A_STOP:
            (self.path / name).unlink(missing_ok=True)
        for name, schema in STORED_SCHEMAS.items():
            # With no file at all, a reader would not know the table's columns.
            self._write_table(name, _COLUMNS, schema.empty_table())

    def _remove_unfinished_days(self) -> None:
        kept = {_COLUMNS, *self.days}
        for name in (*STORED_SCHEMAS, CHECKPOINTS):
            for path in (self.path / name).glob("*"):
                stem = path.stem.lstrip(".")
                if re.fullmatch(r"\d{4}-\d\d-\d\d", stem) and stem not in kept:
                    path.unlink()

    def _write_manifest(self) -> None:
        self.write_text(MANIFEST, json.dumps(self.manifest, indent=2) + "\n")

    def _write_table(self, name: str, stem: str, table: pa.Table) -> None:
        self._write(
            f"{name}/{stem}.parquet", lambda path: pq.write_table(table, path, compression="zstd")
        )

    def _write(self, name: str, write: Callable[[Path], object]) -> None:
        """Write under a hidden name, which readers skip, and then rename."""
        path = self.path / name
        draft = path.with_name(f".{path.name}")
        try:
            path.parent.mkdir(exist_ok=True)
            write(draft)
            replace_file(draft, path)
        except OSError as error:
            raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error


def replace_file(draft: Path, path: Path) -> None:
    """Windows refuses while a reader, such as a notebook or a virus scanner, has the file open."""
    for _ in range(_REPLACE_TRIES - 1):
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(0.05)
    draft.replace(path)


def claim_folder(out: Path | None, name: str, force: bool) -> Path:
    """Return an empty folder for a run: `out`, or a new one under `runs`."""
    try:
        if out is None:
            return _new_folder(Path("runs"), f"{name}-{datetime.now():%Y%m%d-%H%M%S}")
        out.mkdir(parents=True, exist_ok=True)
        if any(path.name not in (LOCK, f".{MANIFEST}") for path in out.iterdir()):
            lock = _take_lock(out) if (out / LOCK).exists() else None
            try:
                _clear_run(out, force)
            finally:
                if lock:
                    lock.release()
    except OSError as error:
        raise InputError(f"Cannot use {out or 'runs'} for the results: {error.strerror}.") from None
    return out


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}.")
    try:
        manifest: dict[str, Any] = json.loads(read_text(path))
        newer, _ = manifest["format_version"] > FORMAT_VERSION, manifest["finished_days"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not a gridbazaar manifest.") from None
    if newer:
        raise InputError(f"{folder} was written by a newer gridbazaar. Upgrade to read it.")
    return manifest


def read_checkpoint(folder: Path, day: date) -> Checkpoint:
    path = folder / CHECKPOINTS / f"{day}.msgpack"
    try:
        return msgspec.msgpack.decode(path.read_bytes(), type=Checkpoint)
    except (OSError, msgspec.MsgspecError) as error:
        raise InputError(f"{path}: the checkpoint cannot be read ({error}).") from None


def _take_lock(folder: Path) -> BaseFileLock:
    lock = FileLock(folder / LOCK, timeout=0, thread_local=False)
    try:
        try:
            lock.acquire()
        except Timeout:
            gc.collect()  # its holder may be a Simulation of this process that no one can reach
            lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing {folder}. Let it end, or close it, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return lock


def _new_folder(parent: Path, name: str) -> Path:
    parent.mkdir(exist_ok=True)
    for number in count(1):
        path = parent / (name if number == 1 else f"{name}-{number}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        return path
    raise AssertionError


def _clear_run(folder: Path, force: bool) -> None:
    """Remove an earlier run's own files, and nothing else."""
    if not force:
        raise InputError(
            f"{folder} is not empty. Choose another folder, or replace its run with --force."
        )
    own = [folder / name for name in (*STORED_SCHEMAS, CHECKPOINTS, *_LEFT_BY_A_STOP, MANIFEST)]
    present = [path for path in own if path.exists()]
    if present:
        try:
            read_manifest(folder)
        except InputError:
            raise InputError(
                f"{folder} holds '{present[0].name}' but is not a run folder, so it is left alone."
            ) from None
    for path in present:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
