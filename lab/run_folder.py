"""The run folder, written a day at a time so that finished days always stay readable."""

import hashlib
import json
import platform
import shutil
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq
from msgspec import Struct

from ..core.errors import InputError, RunError
from ..core.text import read_text
from ..cosim import journal
from ..cosim.wire import Saved, encode
from .tables import SCHEMAS

FORMAT_VERSION = 1
MANIFEST, SUMMARY, REPORT = "manifest.json", "summary.json", "report.html"
JOURNAL, CHECKPOINTS = "journal", "checkpoints"
STORED_SCHEMAS = {**SCHEMAS, JOURNAL: journal.SCHEMA}

_PACKAGES = ("gridbazaar", "highspy", "mesa", "numpy", "opendssdirect.py", "pyomo", "scipy")


class Checkpoint(Struct, frozen=True):
    """All participants, as one operating day ends and before the next begins."""

    format_version: int
    time_s: int
    participants: dict[str, Saved]


class RunFolder:
    def __init__(self, path: Path, manifest: Mapping[str, Any]) -> None:
        """Begin a run in `path`, which `claim_folder` has left empty."""
        self.path = path
        self.manifest: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "status": "running",
            "finished_days": [],
            **manifest,
        }
        self._write_manifest()
        for name, schema in STORED_SCHEMAS.items():
            # With no file at all, a reader would not know the table's columns.
            self._write_table(name, "0-columns", schema.empty_table())

    def write_day(self, day: date, tables: Mapping[str, pa.Table], checkpoint: Checkpoint) -> None:
        """Write a day. The manifest comes last: a day counts once it is listed there."""
        for name, table in tables.items():
            self._write_table(name, day.isoformat(), table)
        self._write(
            f"{CHECKPOINTS}/{day}.msgpack", lambda path: path.write_bytes(encode(checkpoint))
        )
        self.manifest["finished_days"].append(day.isoformat())
        self._write_manifest()

    def write_text(self, name: str, text: str) -> None:
        self._write(name, lambda path: path.write_text(text, encoding="utf-8"))

    def end(self, status: str, error: str | None = None) -> None:
        self.manifest |= {"status": status, "error": error}
        self._write_manifest()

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
            draft.replace(path)
        except OSError as error:
            raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error


def claim_folder(out: Path | None, name: str, force: bool) -> Path:
    """Return an empty folder for a run: `out`, or a new one under `runs`."""
    try:
        if out is None:
            return _new_folder(Path("runs"), f"{name}-{datetime.now():%Y%m%d-%H%M%S}")
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            _clear_run(out, force)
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


def provenance(files: Iterable[Path], solver: str) -> dict[str, Any]:
    packages = (*_PACKAGES, "gurobipy") if solver == "gurobi" else _PACKAGES
    return {
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in packages},
        },
        "input_hashes": {
            str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in files
        },
    }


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
    own = [folder / name for name in (*STORED_SCHEMAS, CHECKPOINTS, SUMMARY, REPORT, MANIFEST)]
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
