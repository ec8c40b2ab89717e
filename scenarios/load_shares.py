"""Carve feeders' and retailers' loads out of their buses' loads, so that none is served twice."""

import numpy as np

from ..core.errors import InputError, suggest
from ..grid.profiles import Series
from ..grid.system import PowerSystem

_ROUNDING = 1e-9


class LoadShares:
    def __init__(self, system: PowerSystem) -> None:
        self._load, self._network = system.load, system.network
        self._peaks_mw = system.load.peaks_mw()
        for bus, peak_mw in system.peaks_mw.items():
            self._peaks_mw[system.network.index[bus]] = peak_mw
        self._left = np.ones(len(self._peaks_mw))  # each bus's share that no one has claimed

    @property
    def loaded_buses(self) -> list[str]:
        return [bus for bus, number in self._network.index.items() if self._has_load(number)]

    def claim_share(self, buses: list[str], share: float) -> Series:
        """Take a share of each bus's load, and return it."""
        numbers = [self._number(bus) for bus in buses]
        for bus, number in zip(buses, numbers, strict=True):
            left, peak_mw = self._left[number], self._peaks_mw[number]
            if share > left + _ROUNDING:
                raise InputError(
                    f"it would serve {share * peak_mw:.4g} MW at the peak of bus {bus}, where only "
                    f"{left * peak_mw:.4g} MW is left. Make it smaller, or move it."
                )
            self._left[number] = left - share if left - share > _ROUNDING else 0.0
        return self._load.select(numbers, share)

    def claim_peak(self, bus: str, peak_mw: float) -> Series:
        """Take the share that peaks at `peak_mw`, and return its shape, which peaks at 1."""
        if not peak_mw:  # a feeder with no load of its own can be at any bus
            return self._load.select([self._network.number(bus)], 0.0)
        number = self._number(bus)
        self.claim_share([bus], peak_mw / self._peaks_mw[number])
        return self._load.select([number], 1 / self._peaks_mw[number])

    def remainder(self) -> tuple[list[str], Series]:
        numbers = np.flatnonzero(self._peaks_mw * self._left).tolist()
        buses = [self._network.buses[number] for number in numbers]
        return buses, self._load.select(numbers, self._left[numbers])

    def _has_load(self, number: int) -> bool:
        return bool(self._peaks_mw[number] > 0 and self._load.actual.weights[:, number].min() >= 0)

    def _number(self, bus: str) -> int:
        number = self._network.number(bus)
        if not self._has_load(number):
            hint = suggest(bus, self.loaded_buses) if self.loaded_buses else give_a_load(bus)
            raise InputError(f"bus {bus} has no load to take a share of. {hint}")
        return number


def give_a_load(bus: str) -> str:
    return (
        "The load of a feeder or a retailer is part of its bus's, and follows its shape. Give one, "
        f"as `grid: {{buses: [{bus}], loads: {{{bus}: {{forecast_mw: 100}}}}}}`."
    )
