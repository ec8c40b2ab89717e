"""A battery's power and energy limits. Power is on the grid side; discharge is positive."""

import math

from msgspec import Struct


class Battery(Struct, frozen=True):
    power_mw: float
    min_soc_mwh: float
    max_soc_mwh: float
    efficiency: float  # each way

    def soc_after(self, soc_mwh: float, power_mw: float, hours: float) -> float:
        """Return the state of charge after holding `power_mw` for `hours`."""
        drawn_mw = power_mw / self.efficiency if power_mw > 0 else power_mw * self.efficiency
        return soc_mwh - drawn_mw * hours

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
