"""A run as a line to move along. Going back, resuming and forking all start from a checkpoint.

A run never changes once it has happened, so going back removes nothing from its folder, and days
that are there already are not written again. Only a fork differs.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

import pyarrow as pa

from ..core.errors import InputError, RunError
from ..core.time import Calendar, OperatingDay
from ..cosim.kernel import ParticipantError
from ..scenarios.world import World
from . import run_folder
from .bid_changes import BidEditor
from .engine import Engine, Position, seldom_collecting_garbage
from .recipe import Recipe
from .remote.options import BusOptions
from .remote.outside import Outside, placed
from .report import render_report
from .results import Results
from .run_folder import JOURNAL, Checkpoint, RunFolder, read_checkpoint
from .summary import summarise
from .versions import upgrade_notice


class Timeline:
    def __init__(
        self, recipe: Recipe, calendar: Calendar, folder: RunFolder, engine: Engine, bus: BusOptions
    ) -> None:
        """`calendar` is that of the run's last settings."""
        self.recipe, self.calendar, self.folder = recipe, calendar, folder
        self.bus, self.writes_report = bus, True
        self.shown_manifest: dict[str, Any] = {}  # as of this position
        self.engine, self.position = engine, engine.position
        self._past: list[bytes] | None = None  # the day's messages, as they were the first time
        self._begin_day()

    @property
    def day(self) -> OperatingDay:
        return self.calendar.day_at(min(self.position.time_s, self.calendar.end_s - 1))

    @property
    def is_at_end(self) -> bool:
        return self.position.time_s >= self.calendar.end_s

    @property
    def is_complete(self) -> bool:
        return self.is_at_end and self.folder.manifest["status"] == "finished"

    def with_date(self, time: str | datetime) -> str | datetime:
        """Put a time such as 17:05 on the present operating day."""
        if isinstance(time, str) and (clock := re.fullmatch(r"(\d?\d)(:\d\d.*)", time.strip())):
            return f"{self.day.date} {clock[1]:0>2}{clock[2]}"
        return time

    def require_open(self) -> None:
        if not (self.engine.is_open or self.is_complete):
            raise RunError(
                f"This run has ended as '{self.shown_manifest['status']}', and cannot go on. Go "
                "back, or open its folder again."
            )

    def unwritten(self, name: str) -> pa.Table:
        return self.engine.table(name)

    def is_recorded(self, day: OperatingDay) -> bool:
        return (day.date - self.calendar.days[0].date).days < len(self.folder.days)

    def advance(self, by_message: bool = False) -> None:
        """See `Engine.advance`. A failure leaves the position where it was."""
        self.require_open()
        with self._stopping_on_error():
            self.engine.advance(by_message)
            self._require_same_past()
            position = self.engine.position
            if position.time_s >= self._day.end_s:
                self._close_day(position)
            self.position = position
            if self.is_at_end:
                self._finish()

    def seek(self, target: Position) -> None:
        """Go to `target`, from the nearest checkpoint unless it is quicker from here."""
        start_s = recorded_until_s(self.folder, self.calendar)
        if target.time_s < start_s:
            start_s = self.calendar.day_at(target.time_s).start_s
        if target == self.position and self.is_complete and not self.engine.is_open:
            return
        if target < self.position or start_s > self.position.time_s or not self.engine.is_open:
            self._load(start_s)
        with seldom_collecting_garbage():
            while self.position < target:
                self.advance(self.engine.must_go_by_message(target))
        if self.is_at_end:
            with self._stopping_on_error():
                self._finish()

    def engine_at(self, start_s: int) -> Engine:
        """Return new agents, all in this process, as they stood at the start of a day."""
        return self._engine_at(start_s, is_placed=False)

    def end(self, status: str, error: str | None = None) -> None:
        """Stop short, and let go of the folder."""
        if not self.engine.is_open:
            return
        self.engine.close(is_finished=status == "finished")
        try:
            with suppress(RunError, OSError):  # the disk may be the reason, and must not hide it
                if self.folder.is_news(status):
                    self.folder.end(status, error)
                    if self.folder.days:
                        self._write_overview(status)
        finally:
            self.folder.release()
            self.shown_manifest |= {"status": status, "error": error}

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, ParticipantError) and error.infeasible_model:
                self._save_model(error)
            self.end("failed", str(error))
            raise
        except BaseException:
            self.end("interrupted")
            raise

    def _save_model(self, error: ParticipantError) -> None:
        with suppress(RunError):
            self.folder.write_text(run_folder.INFEASIBLE_MODEL, error.infeasible_model)
            path = self.folder.path / run_folder.INFEASIBLE_MODEL
            error.args = (f"{error} The model is in {path}.",)

    def _engine_at(self, start_s: int, is_placed: bool) -> Engine:
        world = self.recipe.world(start_s)
        require_no_remote(world)
        checkpoint = checkpoint_at(self.folder, self.calendar, start_s)
        editor = BidEditor(self.recipe.changes, self.calendar)
        outside = Outside(world, self.recipe, start_s, self.bus) if is_placed else None
        return Engine(world, checkpoint, editor or None, outside)

    def _load(self, start_s: int) -> None:
        engine, past = self._engine_at(start_s, is_placed=True), self._past
        self.folder.hold()
        is_same_day = start_s == self._day.start_s and not self.is_at_end
        heard = [envelope.body for _, envelope in self.engine.kernel.journal.records]
        self.engine.close()
        self.engine, self.position = engine, engine.position
        self._begin_day()
        if is_same_day:
            self._past = (
                max(past or [], heard, key=len) if not self.is_recorded(self._day) else None
            )

    def _begin_day(self) -> None:
        self._day, self._checked = self.day, 0
        self._past = None
        days = len(self.calendar.days) if self.is_at_end else self.calendar.days.index(self._day)
        so_far = {"status": "running", "error": None, "finished_days": self.folder.days[:days]}
        self.shown_manifest |= self.folder.manifest | so_far

    def _require_same_past(self) -> None:
        if self._past is None:
            stored = self.is_recorded(self._day) and self.folder.read_day(JOURNAL, self._day.date)
            self._past = stored["body"].to_pylist() if stored else []
        records = self.engine.kernel.journal.records
        for number in range(self._checked, min(len(records), len(self._past))):
            moment, envelope = records[number]
            if envelope.body != self._past[number]:
                cause = upgrade_notice(self.folder.manifest["versions"]) or (
                    "A strategy must draw only from self.rng, and remember only in self.memory."
                )
                raise RunError(
                    f"The run does not repeat: at {self.calendar.describe(moment.time_s)}, "
                    f"'{envelope.sender}' sent other {envelope.kind} than before. {cause}"
                )
        self._checked = len(records)

    def _close_day(self, position: Position) -> None:
        engine = self.engine
        if not self.is_recorded(self._day):
            self.folder.write_day(self._day.date, engine.table, engine.checkpoint())
        engine.clear()
        self.position = position
        self._begin_day()
        if self.recipe.sets_anew_at(position.time_s):
            self._load(position.time_s)

    def _finish(self) -> None:
        if self.folder.is_news("finished"):
            self._write_overview("finished")
            self.folder.end("finished")
        self.end("finished")

    def _write_overview(self, status: str) -> None:
        results = Results(self.folder.path)
        summary = summarise(results) | {"status": status}
        self.folder.write_text(run_folder.SUMMARY, json.dumps(summary, indent=2) + "\n")
        if self.writes_report:
            pa.default_memory_pool().release_unused()
            self.folder.write_text(run_folder.REPORT, render_report(results, summary))


def require_no_remote(world: World) -> None:
    if names := placed(world, "remote"):
        raise InputError(
            f"That runs a day again with new agents, and '{names[0]}' is remote, so the run cannot "
            "start it. Set its `placement` to process or local, in a fork or in a new run."
        )


def recorded_until_s(folder: RunFolder, calendar: Calendar) -> int:
    return calendar.days[len(folder.days) - 1].end_s if folder.days else calendar.start_s


def checkpoint_at(folder: RunFolder, calendar: Calendar, start_s: int) -> Checkpoint | None:
    if start_s == calendar.start_s:
        return None
    return read_checkpoint(folder.path, calendar.day_at(start_s - 1).date)
