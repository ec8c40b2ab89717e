"""One run of a sweep. It is done in the same way here, in a child process and on a cluster."""

import importlib
import json
import re
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager, redirect_stdout, suppress
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from msgspec import Struct

from ...core.errors import GridbazaarError, RunError
from ..input_files import file_hash
from .inputs import Inputs
from .software import software_problem


class Setup(Struct, frozen=True):
    """What the runs of one variant share."""

    scenario_file: str
    overrides: dict[str, Any]
    folder: str  # the sweep file's, where paths start and strategies run
    inputs: Inputs
    software: dict[str, str]
    manifest: dict[str, Any]  # as a run on the user's machine would write it


class Job(Struct, frozen=True):
    key: str  # a hash of all that decides the result
    seed: int
    setup: Setup


class Outcome(Struct, frozen=True):
    key: str
    metrics: dict[str, float] = {}
    error: str = ""
    traceback: str = ""
    changed: list[str] = []  # files that a strategy names, and that changed under the run


def run_job(job: Job, out: Path, root: Path | None = None) -> Outcome:
    """Run into the empty folder `out`. On a cluster, the user's files are copies below `root`."""
    setup, inputs = job.setup, job.setup.inputs
    folders = [str(place(folder, root)) for folder in inputs.modules.values()]
    try:
        if problem := software_problem(setup.software):
            raise RunError(f"The run's process has other software: {problem}.")
        with working_in(place(setup.folder, root), folders), _imported_anew(inputs, root):
            metrics = _simulate(job, out, root)
    except (Exception, SystemExit) as error:  # a strategy may call sys.exit
        text = str(error) if isinstance(error, GridbazaarError) else repr(error)
        where = "".join(traceback.format_exception(error))
        return Outcome(job.key, error=as_at_home(text, root), traceback=as_at_home(where, root))
    return Outcome(job.key, metrics, changed=_changed(inputs.mentioned, root))


def place(path: str, root: Path | None) -> Path:
    """Return where a path of the user's machine is. A Windows drive becomes a folder."""
    return root / re.sub(r"^([A-Za-z]):", r"\1", path).lstrip("/") if root else Path(path)


def as_at_home(text: str, root: Path | None) -> str:
    return text.replace(str(root), "") if root else text


@contextmanager
def working_in(folder: Path, import_folders: Iterable[str] = ()) -> Iterator[None]:
    """Change folder, with imports found where they were, and printing kept out of any JSON."""
    before = sys.path[:]
    sys.path[:] = [*dict.fromkeys(import_folders), *(str(Path(p).absolute()) for p in before)]
    importlib.invalidate_caches()
    try:
        with chdir(folder), redirect_stdout(sys.stderr):
            yield
    finally:
        sys.path[:] = before


@contextmanager
def _imported_anew(inputs: Inputs, root: Path | None) -> Iterator[None]:
    """Neither a module's state nor its old code may pass from one run to the next."""
    names = inputs.modules
    for path in inputs.to_send if names else ():
        if path.endswith(".py"):  # Python's cache misses an edit of equal size in the same second
            with suppress(OSError):
                Path(cache_from_source(place(path, root))).unlink()
    before = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    try:
        yield
    finally:
        for name in names:
            sys.modules.pop(name, None)
        sys.modules.update(before)


def _simulate(job: Job, out: Path, root: Path | None) -> dict[str, float]:
    # A Dask worker imports this module too, and has no use for a solver.
    from ..run_folder import SUMMARY
    from ..simulation import Simulation, timeline_of
    from .metrics import metrics_of

    setup, inputs, overrides = job.setup, job.setup.inputs, dict(job.setup.overrides)
    for key, given in inputs.references.items() if root else ():
        overrides.pop(key, None)  # so that it is set last
        moved = [str(place(path, root)) for path in ([given] if isinstance(given, str) else given)]
        overrides[key] = moved[0] if isinstance(given, str) else moved
    _require_unchanged(inputs.needed, root)
    file = place(setup.scenario_file, root)
    with Simulation(file, out=out, seed=job.seed, overrides=overrides) as simulation:
        _require_same_reads(inputs.read, simulation.results.manifest["input_hashes"])
        timeline_of(simulation).writes_report = False  # most of a small run's size
        results = simulation.run()
    _require_unchanged(inputs.needed, root)
    return metrics_of(results, json.loads((out / SUMMARY).read_text(encoding="utf-8")))


def _changed(files: Mapping[str, str], root: Path | None) -> list[str]:
    return [path for path, digest in files.items() if file_hash(place(path, root)) != digest]


def _require_unchanged(files: Mapping[str, str], root: Path | None) -> None:
    if changed := _changed(files, root):
        raise _stale(changed[0])


def _require_same_reads(planned: Mapping[str, str], read: Mapping[str, str]) -> None:
    """Paths differ on a cluster, so files are known by their contents."""
    for files, others in ((planned, read), (read, planned)):
        for path, digest in files.items():
            if digest not in others.values():
                raise _stale(path)


def _stale(path: str) -> RunError:
    return RunError(f"{path} is not as it was when the sweep began. Run the sweep again.")
