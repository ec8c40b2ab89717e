"""What customers and prosumers have in common: their own load, its history, and a device."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from ...core.arrays import Floats
from ...core.errors import RunError
from ...core.time import HISTORY_DAYS, HOUR_S
from ...cosim.participant import handles
from ...grid.profiles import Series
from ...market.records import Cost, StorageStatus
from ...market.retail.devices import Device
from ..base import Setup
from ..history import hours_before
from ..messages import RECORDER, CostReport, DeviceReading, RetailTerms, StorageReport
from ..phases import Phase
from ..strategies.household import HouseholdStrategy
from ..trader import Trader


@dataclass(frozen=True)
class Premises:
    """Each series has one column, and is a total over the feeder's copies."""

    feeder: str
    operator: str
    load: Series | None
    solar: Series | None
    variation: float  # of its load from hour to hour, as the spread of its logarithm
    device: Device | None
    capacity_mwh: float | None  # of a battery, of which it may use only a part
    feeder_load: Series | None = None  # its share of the feeder's own, at nominal voltage


class HouseholdState(Struct):
    history_mw: dict[str, list[float]] = {}  # hourly injections: its own net, and its feeder share
    stored_mwh: float = 0.0


OWN, SHARE = "own", "share"
_NOTHING_MW = 1e-9


def was_delivered(setpoint_mw: float, reading: DeviceReading) -> bool:
    """A meter repeats the set-point only to OpenDSS's tolerance, or reads zero if cut off."""
    return abs(reading.delivered_mw) + _NOTHING_MW > abs(setpoint_mw) / 2


class Household(Trader):
    state_type = HouseholdState
    state: HouseholdState

    def __init__(
        self, name: str, setup: Setup, strategy: HouseholdStrategy, premises: Premises
    ) -> None:
        super().__init__(name, setup, strategy)
        self._forecasting, self._premises = strategy, premises
        self.state.stored_mwh = premises.device.first_mwh if premises.device else 0.0

    @handles(Phase.WARM_UP)
    def read_history(self) -> None:
        premises = self._premises
        load_mw, solar_mw, share_mw = (
            hours_before(series, self.now_s)[:, 0] if series else np.zeros(24 * HISTORY_DAYS)
            for series in (premises.load, premises.solar, premises.feeder_load)
        )
        hours = min(len(load_mw), len(solar_mw))
        own_mw = solar_mw[-hours:] - load_mw[-hours:] * self._draw_variation(hours)
        self.state.history_mw = {OWN: own_mw.tolist(), SHARE: (-share_mw).tolist()}

    @handles(Phase.OPEN)
    def begin_day(self) -> None:
        day, premises, step_s = self.day, self._premises, self.calendar.interval_s
        steps = HOUR_S // step_s
        load_mw, solar_mw, share_mw = (
            series.actual.mean_mw(day.start_s, step_s, day.hours * steps)[:, 0]
            if series
            else np.zeros(day.hours * steps)
            for series in (premises.load, premises.solar, premises.feeder_load)
        )
        varied_mw = load_mw * np.repeat(self._draw_variation(day.hours), steps)
        # What the day will bring. No decision reads beyond the present interval.
        self._actual_mw = {OWN: solar_mw - varied_mw, SHARE: -share_mw}
        self._clock_hours = [
            self.calendar.local(time_s).hour for time_s in range(day.start_s, day.end_s, HOUR_S)
        ]

    @handles(RetailTerms)
    def note_terms(self, sender: str, terms: RetailTerms) -> None:
        self._terms = terms

    @handles(Phase.CLOSE)
    def extend_history(self) -> None:
        for part, history_mw in self.state.history_mw.items():
            history_mw += self._actual_mw[part].reshape(self.day.hours, -1).mean(axis=1).tolist()
            del history_mw[: -24 * HISTORY_DAYS]

    @property
    def _own_mw(self) -> float:
        """Solar output less load, in this interval."""
        interval = (self.now_s - self.day.start_s) // self.calendar.interval_s
        return float(self._actual_mw[OWN][interval])

    def _expected_mw(self, part: str, hours: int) -> Floats:
        history_mw = np.array(self.state.history_mw[part])
        expected_mw = np.asarray(self._forecasting.forecast(history_mw, hours), dtype=float)
        if expected_mw.shape != (hours,) or not np.isfinite(expected_mw).all():
            raise RunError(f"its strategy's forecast must be {hours} finite numbers.")
        return expected_mw

    def _run_device(self, device: Device, power_mw: float) -> None:
        store, period_h = device.store, self.calendar.interval_h
        after_mwh = store.after_mwh(self.state.stored_mwh, power_mw, period_h)
        self.state.stored_mwh = min(max(after_mwh, store.least_mwh), store.most_mwh)
        who, wear_usd = (self.now_s, self.name, self.name), store.wear_usd(power_mw, period_h)
        status = StorageStatus(
            *who, self.state.stored_mwh, max(0.0, -power_mw), max(0.0, power_mw), 0.0, wear_usd,
            None, 0, self._premises.capacity_mwh or store.most_mwh,
        )  # fmt: skip
        self.send(RECORDER, StorageReport(status))
        if wear_usd:
            self.send(RECORDER, CostReport((Cost(*who, device.cost_kind, wear_usd),)))

    def _draw_variation(self, hours: int) -> Floats:
        """Return factors whose mean is one."""
        spread = self._premises.variation
        return self._stream.lognormal(-(spread**2) / 2, spread, hours)
