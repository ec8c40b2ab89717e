"""A world on the bus. It writes no file, so it also serves for runs that are thrown away."""

import gc
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import pyarrow as pa

from ..agents.phases import market_clock, phase_name
from ..cosim.broker import Broker
from ..cosim.clock import Moment
from ..cosim.kernel import Kernel
from ..cosim.wire import Envelope
from ..scenarios.world import World
from .recorder import Recorder
from .remote.absent import Absent
from .remote.outside import Outside
from .remote.speech import SpeechRules
from .run_folder import FORMAT_VERSION, JOURNAL, Checkpoint

NOT_BEGUN = -1
_OBJECTS_BETWEEN_COLLECTIONS = 10_000
Edit = Callable[[Moment, Envelope], Envelope]


class Position(NamedTuple):
    """Where a run stands: the moment that comes next or is in hand. They sort as time passes."""

    time_s: int
    phase: int = NOT_BEGUN  # before all phases
    delivered: int = NOT_BEGUN  # messages, in this phase


class Engine:
    """Runs newly built agents from the start, or from a checkpoint.

    Without `outside`, it runs them all in this process, whatever their placement.
    """

    def __init__(
        self,
        world: World,
        checkpoint: Checkpoint | None = None,
        edit: Edit | None = None,
        outside: Outside | None = None,
    ) -> None:
        self.world, self.recorder, self.broker = world, Recorder(), Broker()
        self._last_word = ["The run has stopped before its end."]
        self._release = weakref.finalize(self, _close, self.broker, outside, self._last_word)
        try:
            self._start(checkpoint, _in_turn(edit, world.links or None), outside)
        except BaseException:
            self.close()
            raise

    @property
    def is_open(self) -> bool:
        return self._release.alive

    @property
    def position(self) -> Position:
        kernel = self.kernel
        if kernel.now and kernel.is_mid_moment:
            return Position(*kernel.now, kernel.delivered)
        if (coming := kernel.clock.peek()) is None:
            return Position(self.world.calendar.end_s)
        is_mid_interval = kernel.now and kernel.now.time_s == coming.time_s
        return Position(*coming) if is_mid_interval else Position(coming.time_s)

    def advance(self, by_message: bool = False) -> None:
        """Run a phase to its end. By message, only begin it, or deliver one of its messages."""
        if not by_message:
            self.kernel.step()
        elif self.kernel.is_mid_moment:
            self.kernel.deliver(1)
        else:
            self.kernel.begin()

    def must_go_by_message(self, target: Position) -> bool:
        """Tell whether a whole phase would pass `target`."""
        moment = self.kernel.now if self.kernel.is_mid_moment else self.kernel.clock.peek()
        return moment == target[:2]

    def table(self, name: str) -> pa.Table:
        """Return the rows since the last `clear`."""
        if name == JOURNAL:
            return self.kernel.journal.table(phase_name)
        return self.recorder.table(name)

    def checkpoint(self) -> Checkpoint:
        """Return all agents' states. They are whole only between two operating days."""
        return Checkpoint(FORMAT_VERSION, self.position.time_s, self.kernel.save())

    def clear(self) -> None:
        self.recorder.clear()
        self.kernel.journal.records.clear()

    def close(self, is_finished: bool = False) -> None:
        if is_finished:
            self._last_word.clear()
        self._release()

    def _start(
        self, checkpoint: Checkpoint | None, edit: Edit | None, outside: Outside | None
    ) -> None:
        world, calendar, broker = self.world, self.world.calendar, self.broker
        pa.default_memory_pool().release_unused()  # what reading the inputs took
        start_s = checkpoint.time_s if checkpoint else calendar.start_s
        away = set(outside.names if outside else ())
        # With nothing left to run, no one is started or waited for.
        dismissed = away if start_s >= calendar.end_s else set()
        self.local = [*(agent for agent in world.agents if agent.name not in away), self.recorder]
        broker.host_locally(self.local)
        if outside and away - dismissed:
            broker.connect(outside.gather())

        def describe(moment: Moment) -> str:
            return f"{calendar.describe(moment.time_s)} ({phase_name(moment.phase)})"

        clock = market_clock(calendar, start_s)
        self.kernel = Kernel(clock, broker, describe, edit, SpeechRules(world, away))
        if checkpoint:
            saved = checkpoint.participants
            self.kernel.restore({name: saved[name] for name in saved if name not in dismissed})
        kernel = None if dismissed else self.kernel
        world.stand_ins = {a.name: Absent(a, kernel) for a in world.agents if a.name in away}


@contextmanager
def seldom_collecting_garbage() -> Iterator[None]:
    """A day's rows and messages stay until it ends, and Python would search them too often."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, _OBJECTS_BETWEEN_COLLECTIONS), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


def _in_turn(first: Edit | None, second: Edit | None) -> Edit | None:
    if first and second:
        return lambda now, envelope: second(now, first(now, envelope))
    return first or second


def _close(broker: Broker, outside: Outside | None, last_word: list[str]) -> None:
    """It holds no engine, so that one that is dropped unclosed still ends its children."""
    if outside:
        outside.close("".join(last_word))
    broker.close()
