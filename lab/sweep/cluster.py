"""Do a sweep's jobs on a Dask cluster, which need share no disk with this machine."""

import hashlib
import logging
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import msgspec

from ...core.errors import InputError, RunError
from ...core.text import reading
from ..pool import next_from
from . import worker
from .folder import RUNS, SweepFolder
from .job import Job, Outcome
from .software import software_problem

_SAME_INSTALL = "Install the same gridbazaar there, and restart it."


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise InputError(
            'Dask is not installed. In the gridbazaar folder, run: pip install ".[cluster]"'
        )


def finish_on_cluster(
    address: str, jobs: Sequence[Job], folder: SweepFolder, on_notice: Callable[[str], object]
) -> Iterator[Outcome]:
    """Store and yield each job's outcome as it ends. Dask runs a dead worker's jobs again."""
    with _connected(address) as client:
        _require_same_software(client, jobs)
        batch = _Batch(client, folder, on_notice)
        try:
            batch.submit(jobs)
            while batch.pending:
                yield batch.collect(next_from(batch.ended, batch.look_around))
        finally:
            batch.stop()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        yield client
    finally:
        # A client that is trying to reconnect logs a traceback as it closes.
        logger = logging.getLogger("distributed.client")
        before, logger.disabled = logger.disabled, True
        try:
            client.close()  # type: ignore[no-untyped-call]
        finally:
            logger.disabled = before


def _require_same_software(client: Any, jobs: Sequence[Job]) -> None:
    """Each run checks this too, for workers that join later."""
    wanted = {name: own for job in jobs for name, own in job.setup.software.items()}
    try:
        client.run_on_scheduler(software_problem, {})
    except ImportError as error:
        raise InputError(f"The scheduler cannot take a sweep: {error}. {_SAME_INSTALL}") from None
    for address, problem in client.run(software_problem, wanted, on_error="return").items():
        if problem and not isinstance(problem, OSError):  # one that just died is no obstacle
            raise InputError(f"The worker {address} cannot be used: {problem}. {_SAME_INSTALL}")


class _Batch:
    def __init__(
        self, client: Any, folder: SweepFolder, on_notice: Callable[[str], object]
    ) -> None:
        self._client, self._folder, self._on_notice = client, folder, on_notice
        self._id, self._has_workers = uuid.uuid4().hex, True
        self._files: dict[str, Any] = {}  # futures, by hash
        self.pending: dict[Any, Job] = {}  # by future
        self.ended: SimpleQueue[Any] = SimpleQueue()

    def submit(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            home = str(self._folder.path / RUNS / job.key) if self._folder.keep_runs else None
            arguments = (self._id, msgspec.msgpack.encode(job), home)
            files = self._sent(job.setup.inputs.to_send)
            key = f"gridbazaar-run-{job.key}{self._id}"
            future = self._client.submit(worker.run_here, *arguments, *files, key=key)
            self.pending[future] = job
            future.add_done_callback(self.ended.put)

    def collect(self, future: Any) -> Outcome:
        job = self.pending[future]
        try:
            parcel = msgspec.msgpack.decode(future.result(), type=worker.Parcel)
        except CancelledError:
            raise self._lost() from None
        except Exception as error:  # such as the death of each worker that tried it
            if self._client.status != "running":
                raise self._lost() from None
            problem = f"The cluster could not run it: {type(error).__name__}: {error}"
            parcel = worker.Parcel(Outcome(job.key, error=problem), {})
        outcome = self._folder.store(parcel.outcome, parcel.files)
        del self.pending[future]
        future.release()
        return outcome

    def look_around(self) -> None:
        if self._client.status != "running":
            raise self._lost()
        try:
            has_workers = bool(self._client.nthreads())
        except OSError:
            raise self._lost() from None
        if self._has_workers and not has_workers:
            self._on_notice("the cluster has no workers, so the sweep is waiting for one.")
        self._has_workers = has_workers

    def stop(self) -> None:
        """Keep what has finished, and leave nothing running or stored on the workers."""
        if self._client.status != "running":
            return
        with suppress(OSError, RunError):
            finished = [future for future in self.pending if future.status == "finished"]
            try:
                self._client.cancel(list(self.pending.keys() - finished))
                for future in finished:
                    self.collect(future)
            finally:
                self._client.run(worker.leave, self._id, on_error="ignore")

    def _sent(self, files: Mapping[str, str]) -> list[Any]:
        for path, digest in files.items():
            if digest not in self._files:
                with reading(path):
                    content = Path(path).read_bytes()
                if hashlib.sha256(content).hexdigest() != digest:
                    raise RunError(f"{path} changed as the sweep began. Run the sweep again.")
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    key = f"gridbazaar-file-{digest}"
                    self._files[digest] = self._client.submit(worker.held, content, key=key)
        return [self._files[digest] for digest in files.values()]

    def _lost(self) -> RunError:
        return RunError(
            "The Dask scheduler has gone, or has cancelled the sweep. Finished runs are kept, "
            "so run the sweep again to go on."
        )
