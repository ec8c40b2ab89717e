"""The auditor. It overhears every award, reading and payment, and stops a run that is wrong."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from msgspec import Struct, field

from ..core.time import HOUR_S
from ..cosim.participant import handles
from ..grid.battery import Battery
from ..market import audit
from ..market.bids import UnitOffer, bid_fault
from ..market.ledger import DAY_AHEAD, REAL_TIME, Entry
from ..market.records import Award, BindingLine, FeederStatus, Reading, StorageStatus
from .base import Agent, Setup
from .messages import (
    Awards,
    Bids,
    ClearingReport,
    FeederReport,
    Opening,
    Readings,
    Statement,
    StorageReport,
)
from .phases import Phase
from .unit_watch import UnitRecords, UnitWatch

AUDITOR = "auditor"


@dataclass(frozen=True)
class AuditScope:
    iso: str | None
    buyers: Mapping[str, str | None]  # of each feeder
    batteries: Mapping[str, tuple[Battery, float]]  # each with its first state of charge


class AuditorState(Struct):
    soc_mwh: dict[str, float] = {}
    units: UnitRecords = field(default_factory=UnitRecords)


class Auditor(Agent):
    overhears = True
    state_type = AuditorState
    state: AuditorState

    def __init__(self, setup: Setup, scope: AuditScope) -> None:
        super().__init__(AUDITOR, setup)
        self._scope = scope
        self._dsos = [buyer for buyer in scope.buyers.values() if buyer]
        self.state.soc_mwh = {name: soc_mwh for name, (_, soc_mwh) in scope.batteries.items()}
        self._day_ahead: dict[tuple[str, int], list[Entry]] = {}
        self._forget()

    @handles(Phase.OPEN)
    def begin_day(self) -> None:
        self._units = UnitWatch(self.state.units, self.now_s == self.calendar.start_s, True)

    @handles(Opening)
    def note_opening(self, sender: str, opening: Opening) -> None:
        self._price_range = opening.price_floor, opening.price_cap

    @handles(Bids)
    def note_offers(self, sender: str, message: Bids) -> None:
        if message.market == DAY_AHEAD:
            for bid in message.bids:
                if isinstance(bid, UnitOffer) and not bid_fault(bid, 1, *self._price_range):
                    self.state.units.offers[bid.resource] = bid

    @handles(Statement)
    def note_statement(self, sender: str, statement: Statement) -> None:
        audit.check_entries(statement.entries)
        for entry in statement.entries:
            self._entries[sender, entry.time].append(entry)

    @handles(Awards)
    def note_awards(self, sender: str, message: Awards) -> None:
        if message.market in (DAY_AHEAD, REAL_TIME):
            for award in message.awards:
                self._awards[award.time].append(award)

    @handles(ClearingReport)
    def note_clearing(self, sender: str, report: ClearingReport) -> None:
        for line in report.binding_lines:
            self._lines[line.time].append(line)

    @handles(Readings)
    def note_readings(self, sender: str, message: Readings) -> None:
        self._readings[None if message.market == REAL_TIME else sender] += message.readings

    @handles(FeederReport)
    def note_feeder(self, sender: str, report: FeederReport) -> None:
        self._feeders[sender] = report.status

    @handles(StorageReport)
    def note_storage(self, sender: str, report: StorageReport) -> None:
        self._storage[sender] = report.status

    @handles(Phase.DAY_AHEAD_AUDIT)
    def audit_day_ahead(self) -> None:
        for time_s in range(self.day.start_s, self.day.end_s, HOUR_S):
            self._audit_money(time_s, 1.0)
        self._units.follow_day_ahead(a for _, hour in sorted(self._awards.items()) for a in hour)
        self._day_ahead = self._entries
        self._next_period()

    @handles(Phase.AUDIT)
    def audit_interval(self) -> None:
        period_h, wholesale = self.calendar.interval_h, self._readings[None]
        self._audit_money(self.now_s, period_h)
        if self._scope.iso:
            audit.check_balancing(self._awards[self.now_s], wholesale)
            self._audit_billing(self._scope.iso, wholesale)
        self._units.follow_interval(self._awards[self.now_s], wholesale, period_h)
        for feeder, buyer in self._scope.buyers.items():
            status, readings = self._feeders[feeder], self._readings[feeder]
            bought_mw = -sum(r.delivered_mw for r in wholesale if r.agent == buyer)
            audit.check_feeder_balance(status, readings, bought_mw if buyer else status.source_mw)
            if buyer:
                self._audit_billing(buyer, readings)
        self._audit_storage(period_h)
        self._next_period()

    @handles(Phase.CLOSE_AUDIT)
    def audit_make_whole(self) -> None:
        entries = [entry for entries in self._entries.values() for entry in entries]
        for operator in filter(None, [self._scope.iso, *self._dsos]):
            audit.check_make_whole_funded(operator, entries)
        self._next_period()
        self._units.check_make_whole()

    def _audit_money(self, time_s: int, period_h: float) -> None:
        if iso := self._scope.iso:
            wholesale = self._entries[iso, time_s]
            audit.check_awards_balance(self._awards[time_s])
            audit.check_congestion_rent(iso, wholesale, self._lines[time_s], period_h)
            for dso in self._dsos:
                audit.check_passed_on(dso, wholesale + self._entries[dso, time_s])

    def _audit_billing(self, operator: str, readings: list[Reading]) -> None:
        day_ahead = self._day_ahead.get((operator, self.day.start_s + self.hour * HOUR_S), [])
        real_time = self._entries[operator, self.now_s]
        audit.check_billed_once(operator, day_ahead, real_time, readings, self.calendar.interval_h)

    def _audit_storage(self, period_h: float) -> None:
        metered_mw: dict[str, float] = defaultdict(float)
        for readings in self._readings.values():
            for reading in readings:
                metered_mw[reading.agent] += reading.delivered_mw
        for name, (battery, _) in self._scope.batteries.items():
            status = self._storage[name]
            audit.check_storage(
                battery, self.state.soc_mwh[name], status, metered_mw[name], period_h
            )
            self.state.soc_mwh[name] = status.soc_mwh

    def _next_period(self) -> None:
        for (operator, _), entries in self._entries.items():
            if operator == self._scope.iso:
                self._units.follow_money(entries)
        self._forget()

    def _forget(self) -> None:
        self._entries: dict[tuple[str, int], list[Entry]] = defaultdict(list)  # by operator, time
        self._awards: dict[int, list[Award]] = defaultdict(list)  # wholesale, by time
        self._lines: dict[int, list[BindingLine]] = defaultdict(list)
        self._readings: dict[str | None, list[Reading]] = defaultdict(list)  # by feeder, or None
        self._feeders: dict[str, FeederStatus] = {}
        self._storage: dict[str, StorageStatus] = {}
