"""A battery's power and energy limits. Power is on the grid side; discharge is positive."""

import math

import numpy as np
from msgspec import Struct

from ..core.arrays import Floats


class Battery(Struct, frozen=True):
    power_mw: float
    min_soc_mwh: float
    max_soc_mwh: float
    efficiency: float  # each way

    @property
    def range_mw(self) -> tuple[float, float]:
        return -self.power_mw, self.power_mw

    def drawn_mw(self, power_mw: Floats) -> Floats:
        """Return the draw on the charge for each grid-side power."""
        return np.where(power_mw > 0, power_mw / self.efficiency, power_mw * self.efficiency)

    def follow(self, soc_mwh: float, wanted_mw: Floats, step_h: float) -> tuple[Floats, Floats]:
        """Follow set-points within the limits. Return each step's power and final charge."""
        power_mw = np.clip(wanted_mw, -self.power_mw, self.power_mw)
        trace_mwh = soc_mwh - step_h * np.cumsum(self.drawn_mw(power_mw))
        if self.min_soc_mwh <= trace_mwh.min() and trace_mwh.max() <= self.max_soc_mwh:
            return power_mw, trace_mwh
        for step, wanted in enumerate(power_mw.tolist()):
            power_mw[step] = self.feasible_mw(soc_mwh, wanted, step_h)
            soc_mwh = trace_mwh[step] = self.within_limits(
                soc_mwh - step_h * float(self.drawn_mw(power_mw[step]))
            )
        return power_mw, trace_mwh

    def within_limits(self, soc_mwh: float) -> float:
        return min(max(soc_mwh, self.min_soc_mwh), self.max_soc_mwh)

    def most_discharge_mw(self, soc_mwh: float, hours: float) -> float:
        return min(self.power_mw, max(soc_mwh - self.min_soc_mwh, 0.0) * self.efficiency / hours)

    def most_charge_mw(self, soc_mwh: float, hours: float) -> float:
        return min(self.power_mw, max(self.max_soc_mwh - soc_mwh, 0.0) / self.efficiency / hours)

    def feasible_mw(self, soc_mwh: float, wanted_mw: float, hours: float) -> float:
        """Return the power nearest to `wanted_mw` that the battery can hold for `hours`."""
        least_mw = -self.most_charge_mw(soc_mwh, hours)
        return min(max(wanted_mw, least_mw), self.most_discharge_mw(soc_mwh, hours)) + 0.0

    def fault(self) -> str | None:
        """Return why no battery could have these limits, or None if one could."""
        if not 0 < self.power_mw < math.inf:
            return "its power must be above zero"
        if not 0 <= self.min_soc_mwh < self.max_soc_mwh < math.inf:
            return "its least state of charge must be zero or more, and below its greatest"
        if not 0 < self.efficiency <= 1:
            return "its efficiency must be above 0 and at most 1"
        return None
