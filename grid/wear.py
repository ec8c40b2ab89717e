"""What cycling costs a battery: exactly, by rainflow counting, and in segments, for optimisation.

A cycle of depth δ, as a share of capacity, uses (δ / δ_rated)^exponent / cycle_life of its life.
With PSERC's (2021, section 2.3) figures, that costs 52.4 · δ^2.03 dollars per MWh of capacity.
"""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct, field
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from .battery import Battery
from .rainflow import Rainflow


class WearModel(Struct, frozen=True):
    capacity_mwh: float  # when new
    replacement_usd_per_mwh: float
    cycle_life: float = 6000.0
    cycle_life_depth: float = 0.8
    exponent: float = 2.03
    end_of_life_capacity: float = 0.8  # as a share of new

    @property
    def replacement_usd(self) -> float:
        return self.replacement_usd_per_mwh * self.capacity_mwh

    def life_used(self, depths_mwh: Iterable[float]) -> float:
        """Return the share of its life that full cycles of these depths take."""
        rated_mwh = self.cycle_life_depth * self.capacity_mwh
        return (
            float(sum((depth / rated_mwh) ** self.exponent for depth in depths_mwh))
            / self.cycle_life
        )

    def cycle_usd(self, depth_mwh: float) -> float:
        return self.replacement_usd * self.life_used([depth_mwh])

    def discharge_price(self, battery: Battery) -> float:
        """Return the wear of a full cycle, for each MWh that it delivers."""
        depth_mwh = battery.max_soc_mwh - battery.min_soc_mwh
        return self.cycle_usd(depth_mwh) / (depth_mwh * battery.efficiency)

    def repeated_usd(self, trace_mwh: Floats) -> float:
        """Return the cost of one pass of a trace that repeats, so that all its cycles close."""
        counter = Rainflow()
        counter.add(trace_mwh)
        return self.replacement_usd * self.life_used(counter.add(trace_mwh))

    def segment_prices(self, segments: int) -> Floats:
        """Return $/MWh drawn from each equal slice of capacity, shallowest first (Xu et al. 2018).

        Drawing first from the cheapest slice that holds energy charges each cycle by its depth, as
        rainflow counting would with the cost curve cut into this many chords.
        """
        edges_mwh = np.linspace(0.0, self.capacity_mwh, segments + 1)
        prices: Floats = np.diff([self.cycle_usd(edge) for edge in edges_mwh]) / np.diff(edges_mwh)
        return prices

    def capacity_share(self, life_used: float) -> float:
        """Return what is left of the capacity. It fades with life used, past its end too."""
        return max(1 - (1 - self.end_of_life_capacity) * life_used, 0.0)


class WearMeter(Struct):
    """A battery's wear so far: its closed cycles, and half of each swing that is still open."""

    counter: Rainflow = field(default_factory=Rainflow)
    closed_life: float = 0.0
    life_used: float = 0.0

    def add(self, model: WearModel | None, trace_mwh: ArrayLike) -> tuple[float, int]:
        """Go on along a trace of charge. Return what that cost, and how many cycles it closed."""
        closed = self.counter.add(trace_mwh)
        if model is None:
            return 0.0, len(closed)
        before = self.life_used
        self.closed_life += model.life_used(closed)
        self.life_used = self.closed_life + model.life_used(self.counter.open_ranges()) / 2
        return model.replacement_usd * (self.life_used - before), len(closed)
