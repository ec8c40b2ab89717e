"""Pay-for-performance regulation (PSERC 2021, sections 2.2.1.1 and 2.2.2.1)."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..grid.agc import MILEAGE_PERIOD_S
from .services import REGULATION, REGULATION_DOWN, REGULATION_UP, ServiceTerms


@dataclass(frozen=True, eq=False)
class Deployment:
    """The system's set-points for one regulation product over one interval."""

    setpoints_mw: Floats
    previous_mw: float  # the set-point just before the interval
    capacity_mw: float  # the requirement
    step_s: int

    @classmethod
    def of(cls, product: str, signal: Floats, capacity_mw: float, step_s: int) -> "Deployment":
        """`signal` is per unit, and begins with the sample before the interval."""
        least, most = -float(product != REGULATION_UP), float(product != REGULATION_DOWN)
        setpoints_mw = capacity_mw * np.clip(signal, least, most)
        return cls(setpoints_mw[1:], float(setpoints_mw[0]), capacity_mw, step_s)

    @classmethod
    def typical(cls, product: str, terms: ServiceTerms, capacity_mw: float) -> "Deployment":
        """Return what a bidder expects of an hour, day ahead."""
        signal = np.array(terms.typical_agc)
        if product == REGULATION:
            signal -= signal.mean()  # no one knows which way a coming hour will lean
        return cls.of(product, signal, capacity_mw, terms.agc_step_s)

    @property
    def steps_mw(self) -> Floats:
        steps_mw: Floats = np.abs(np.diff(self.setpoints_mw, prepend=self.previous_mw))
        return steps_mw

    @property
    def mileage_mw(self) -> float:
        """(U10), scaled to a quarter of an hour."""
        return float(self.steps_mw.mean()) * MILEAGE_PERIOD_S / self.step_s

    @property
    def largest_mw(self) -> float:
        """The largest step or level, whichever is more.

        Rule (1) counts only steps. But a set-point can creep far in small steps, and it is the
        level that must stay within a resource's capacity award.
        """
        return float(max(self.steps_mw.max(), np.abs(self.setpoints_mw).max()))

    @property
    def most_multiplier(self) -> float:
        """Rule (1), as corrected. With no signal at all, there is no mileage to share."""
        return self.mileage_mw / self.largest_mw if self.largest_mw else 1.0

    def share_per_mw(self, awarded_mw: float) -> float:
        """Return (U8), the participation factor, for each MW of mileage awarded.

        `awarded_mw` is the total. It passes the requirement when the signal is quiet, since (L5)
        awards at least 1 MW of mileage for each MW of capacity, and then shares shrink to match.
        """
        whole_mw = max(self.mileage_mw, awarded_mw, self.largest_mw)
        return 1 / whole_mw if whole_mw else 0.0


def scale_multipliers(multipliers: Floats, most: float) -> Floats:
    """Scale all multipliers alike so that none is above `most`. (L5) needs each to be 1 or more."""
    largest = multipliers.max(initial=0.0)
    return np.maximum(multipliers * min(1.0, most / largest) if largest else multipliers, 1.0)


def performance_score(asked_mw: Floats, followed_mw: Floats) -> float:
    """Return 1 − Σ|followed − asked| / Σ|asked|, from 0 to 1. Both are beyond the energy award."""
    total_mw, missed_mw = np.abs(asked_mw).sum(), np.abs(followed_mw - asked_mw).sum()
    if missed_mw <= 1e-9 * len(asked_mw):
        return 1.0
    return float(1 - missed_mw / total_mw) if missed_mw < total_mw else 0.0
