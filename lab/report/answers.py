"""What a report opens with, after its headlines: who earned and paid what, and what went wrong."""

from collections.abc import Iterator

from ..accounts import Accounts
from ..days import Day
from ..wording import dollars
from .page import Item, Table
from .series import Run


class Answers:
    title = ""

    def __init__(self, run: Run, event_counts: dict[str, int]) -> None:
        self._run, self._event_counts = run, event_counts
        self._accounts = Accounts(run.kinds)
        self._first_events: dict[str, list[str]] = {}

    def add(self, day: Day) -> None:
        self._accounts.add(day["ledger"], day["costs"])
        if unseen := self._event_counts.keys() - self._first_events.keys():
            rows = day["events"].where(kind=unseen)
            columns = map(rows.values, ("kind", "agent", "detail"))
            for time_s, kind, agent, detail in zip(rows["time"].tolist(), *columns, strict=True):
                if kind not in self._first_events:
                    when = self._run.calendar.describe(time_s)
                    self._first_events[kind] = [when, f"{agent}: {detail}"]

    def items(self) -> Iterator[Item]:
        parties = sorted(self._accounts.by_party().items(), key=lambda item: -abs(item[1][-1]))
        if rows := [[party, *map(dollars, amounts_usd)] for party, amounts_usd in parties]:
            headings = ["Party", "Received", "Paid", "Own costs", "Profit"]
            note = "A load's profit is its bill. The worth of flexible load is a negative cost."
            yield Table("Who earned and paid what", headings, rows, note)
        counts = self._event_counts
        if rows := [[kind, f"{counts[kind]:,}", *own] for kind, own in self._first_events.items()]:
            headings = ["Kind", "Count", "First at", "The first one"]
            yield Table("Violations and other events", headings, rows, words=(0, 2, 3))
