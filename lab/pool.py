"""Do jobs in this process or in several, for studies and sweeps.

The processes are plain children on pipes. Unlike those of `multiprocessing`, they do not run the
user's script again, a Dask worker may start them, and one that dies takes only its own job along.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, TypeVar

from ..core.errors import RunError

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_MOST_WORKERS = 8  # each holds the grid's data
_WAKE_S = 0.5  # on Windows, Ctrl-C does not break a wait
_LENGTH_BYTES = 8
# A killed process leaves a library's semaphore to Python's tracker, which frees it, and complains.
_FLAGS = ("-P", "-W", "ignore:resource_tracker")
# Ctrl-C reaches the whole process group, and is for the parent alone to act on.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
)


class ProcessDied(RunError):
    """A process ended in the middle of its job."""


class Pool:
    """Has a process for each thread that is calling it, and keeps them for later calls."""

    def __init__(self) -> None:
        self._lock, self._is_open = threading.Lock(), True
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []

    def call(self, do: Callable[[_Job], _Result], job: _Job) -> _Result:
        """Return or raise what `do(job)` does in another process."""
        request, process = pickle.dumps((do, job)), self._take()
        assert process.stdin and process.stdout
        try:
            _send(process.stdin, request)
            reply = _receive(process.stdout)
        except (OSError, ValueError, EOFError):
            _end(process)
            raise ProcessDied(
                f"Its process died, with exit status {process.returncode}. It may have crashed, "
                "or run out of memory."
            ) from None
        with self._lock:
            self._idle.append(process)
        result: _Result
        result, error = pickle.loads(reply)
        if error:
            raise error
        return result

    def close(self) -> None:
        """End every process, whatever it is doing."""
        with self._lock:
            self._is_open = False
        for process in self._all:
            process.kill()
        for process in self._all:
            _end(process)

    def _take(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if not self._is_open:
                raise RunError("The pool is closed.")
            while self._idle:
                if (process := self._idle.pop()).poll() is None:
                    return process
            command = [sys.executable, *_FLAGS, "-c", _START, *map(os.path.abspath, sys.path)]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self._all.append(process)
            return process


def default_workers() -> int:
    usable = getattr(os, "sched_getaffinity", None)  # a batch system may grant only some cores
    return min(len(usable(0)) if usable else os.cpu_count() or 1, _MOST_WORKERS)


def finish(
    do: Callable[[_Job], _Result],
    jobs: Sequence[_Job],
    workers: int,
    on_death: Callable[[_Job, ProcessDied], _Result] | None = None,
) -> Iterator[_Result]:
    """Yield each job's result as it ends. `on_death` gives that of a job whose process died."""
    if workers == 1:
        yield from map(do, jobs)
        return
    pool, threads = Pool(), ThreadPoolExecutor(workers)
    ended: SimpleQueue[Future[_Result]] = SimpleQueue()
    try:
        pending = {threads.submit(pool.call, do, job): job for job in jobs}
        for future in pending:
            future.add_done_callback(ended.put)
        while pending:
            job = pending.pop(future := next_from(ended))
            if on_death and isinstance(error := future.exception(), ProcessDied):
                yield on_death(job, error)
            else:
                yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()
        threads.shutdown()


def next_from(
    queue: "SimpleQueue[_Result]", on_idle: Callable[[], object] = lambda: None
) -> _Result:
    while True:
        try:
            return queue.get(timeout=_WAKE_S)
        except Empty:
            on_idle()


def serve() -> None:
    """Be one of a pool's processes. Whatever a job prints goes to standard error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    waiting: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    while True:
        _send(replies, _answer(waiting.get()))


def _listen(requests: IO[bytes], waiting: "SimpleQueue[bytes]") -> None:
    """The pipe closes when the parent ends, however it does, and then so must this process."""
    with suppress(EOFError, OSError):
        while True:
            waiting.put(_receive(requests))
    os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        do, job = pickle.loads(request)
        return pickle.dumps((do(job), None))
    except Exception as error:
        where = "".join(traceback.format_exception(error))
        try:
            sent: Exception = pickle.loads(pickle.dumps(error))
        except Exception:  # its class takes other arguments than it keeps
            sent = RunError(str(error))
        sent.add_note(where)
        return pickle.dumps((None, sent))


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    if not length or len(message := pipe.read(length)) < length:
        raise EOFError
    return message


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
