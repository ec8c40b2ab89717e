"""What a Dask worker does for a sweep: unpack the user's files, and hand back each run's own.

Each of a worker's threads runs its jobs in a child process. So runs share no solver or working
folder, a long solve does not stop the worker's heartbeat, and a crash costs only its own run.
"""

import json
import shutil
import tempfile
import threading
import uuid
from pathlib import Path

import msgspec
from msgspec import Struct

from ...core.errors import RunError
from ..pool import Pool, ProcessDied
from .job import Job, Outcome, as_at_home, place, run_job

_IDLE_S = 60.0  # after which a sweep whose client was killed is cleared away


class Parcel(Struct, frozen=True):
    outcome: Outcome
    files: dict[str, bytes]  # the run's folder


class _Visit:
    """One sweep's files and processes on this worker."""

    def __init__(self, scratch: str) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="gridbazaar-", dir=scratch)).resolve()
        self.root, self.pool, self.busy = self.folder / "files", Pool(), 0
        self.timer: threading.Timer | None = None

    def unpack(self, job: Job, contents: tuple[bytes, ...]) -> None:
        place(job.setup.folder, self.root).mkdir(parents=True, exist_ok=True)
        for name, content in zip(job.setup.inputs.to_send, contents, strict=True):
            if not (path := place(name, self.root)).exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)


_visits: dict[str, _Visit] = {}
_left: set[str] = set()
_lock = threading.Lock()


def held(content: bytes) -> bytes:
    """Be a file's task. Unlike scattered data, it is sent again if its workers die."""
    return content


def run_here(sweep_id: str, encoded: bytes, home: str | None, *contents: bytes) -> bytes:
    """Run a job, given the files in its `to_send`, and return an encoded `Parcel`.

    `home` is where the run's folder will stand on the user's machine, or None if it is not kept.
    """
    from distributed import get_worker

    job = msgspec.msgpack.decode(encoded, type=Job)
    with _lock:
        if sweep_id in _left:
            raise RunError("The sweep has ended.")
        visit = _visits.get(sweep_id) or _Visit(get_worker().local_directory)
        _visits[sweep_id] = visit
        visit.unpack(job, contents)
        visit.busy += 1
    out = visit.folder / uuid.uuid4().hex
    try:
        try:
            outcome = visit.pool.call(_run, (job, out, visit.root))
        except ProcessDied as error:
            outcome = Outcome(job.key, error=str(error))
        files = _packed(job, out, visit.root, home) if home else {}
        return msgspec.msgpack.encode(Parcel(outcome, files))
    finally:
        shutil.rmtree(out, ignore_errors=True)
        _rest(sweep_id, visit)


def leave(sweep_id: str, only_if_idle: bool = False) -> None:
    """End a sweep's processes, and remove its files."""
    with _lock:
        if not only_if_idle:
            _left.add(sweep_id)
        if (visit := _visits.get(sweep_id)) is None or (only_if_idle and visit.busy):
            return
        del _visits[sweep_id]
        if visit.timer:
            visit.timer.cancel()
    visit.pool.close()
    shutil.rmtree(visit.folder, ignore_errors=True)


def _rest(sweep_id: str, visit: _Visit) -> None:
    with _lock:
        visit.busy -= 1
        if visit.timer:
            visit.timer.cancel()
        if sweep_id in _visits:
            visit.timer = threading.Timer(_IDLE_S, leave, (sweep_id, True))
            visit.timer.daemon = True
            visit.timer.start()


def _run(task: tuple[Job, Path, Path]) -> Outcome:
    return run_job(*task)


def _packed(job: Job, out: Path, root: Path, folder: str) -> dict[str, bytes]:
    """The manifest gets the user's own paths, so that the run can be repeated where it arrives."""
    paths = (path for path in out.rglob("*") if path.is_file() and not path.name.startswith("."))
    files = {path.relative_to(out).as_posix(): path.read_bytes() for path in paths}
    if (name := "manifest.json") in files:
        manifest, home, seed = json.loads(files[name]), job.setup.manifest, {"seed": job.seed}
        manifest |= {key: home[key] for key in ("input_hashes", "notices")}
        manifest["folder"] = folder
        manifest["scenario"] = home["scenario"] | seed
        manifest["source"] = home["source"] | {"overrides": home["source"]["overrides"] | seed}
        manifest["error"] = manifest.get("error") and as_at_home(manifest["error"], root)
        files[name] = (json.dumps(manifest, indent=2) + "\n").encode()
    return files
