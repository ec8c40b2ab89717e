"""An operator's own copy of its feeder, and what it knows of the feeder in one period.

Powers here are totals over the feeder's copies. An injection vector has each device's, and last the
feeder's own load's, which is negative and is counted at its nominal size.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...grid.feeder import Feeder, FeederState, LinearFeeder, PowerFlow
from .offers import FeederRules

# A violation that was there without the devices may stay, but not grow by more than this.
_TOLERATED = 1e-4
# The first margin, for the linear model's error: a share of the idle feeder's room, up to a most.
_MARGIN_SHARE, _MARGIN_PU = 0.02, 2e-4


@dataclass(frozen=True, eq=False)
class Twin:
    feeder: Feeder
    copies: int
    rules: FeederRules

    def flow(self, injections_mw: Floats, controls: FeederState, hold: bool = False) -> PowerFlow:
        feeder, each_mw = self.feeder, injections_mw / self.copies
        scale = max(-each_mw[-1], 0.0) / feeder.nominal_load_mw if feeder.nominal_load_mw else 0.0
        return feeder.solve(
            scale, dict(zip(feeder.devices, each_mw.tolist(), strict=False)), controls, hold
        )

    def excess(self, values: Floats) -> Floats:
        """Return how far each monitor is outside its limits. Inside them it is negative."""
        monitors = self.feeder.monitors
        beyond: Floats = np.maximum(monitors.lower - values, values - monitors.upper)
        return beyond

    def draw_mw(self, injections_mw: Floats, flow: PowerFlow) -> float:
        """Return what the substation supplies: with no losses, if the power flow failed."""
        return self.copies * flow.source_mw if flow.converged else -float(injections_mw.sum())

    def survey(
        self, load_mw: float, controls: FeederState, given_mw: Floats | float = 0.0
    ) -> "Period":
        """Solve the feeder from these taps, and linearise it there.

        Devices are idle, but for the injections in `given_mw`, which no market can change.
        """
        injections_mw = np.append(np.zeros(len(self.feeder.devices)) + given_mw, -load_mw)
        flow = self.flow(injections_mw, controls)
        linear = (
            self.feeder.linearise(self.rules.model)
            if flow.converged and self.rules.sees_network
            else None
        )
        draw_mw = self.draw_mw(injections_mw, flow)
        room = -self.excess(flow.monitored) if linear and self.rules.ac_check else 0.0
        margin = np.clip(_MARGIN_SHARE * np.abs(room), 0.0, _MARGIN_PU)
        return Period(self, controls, flow, injections_mw, draw_mw, linear, margin)


@dataclass(frozen=True, eq=False)
class Period:
    """The feeder in one period. With no `linear` model it is a copper plate with fixed losses."""

    twin: Twin
    controls: FeederState  # as the period begins
    idle: PowerFlow  # with no device running
    idle_mw: Floats
    idle_draw_mw: float
    linear: LinearFeeder | None
    margin: Floats | float = 0.0  # kept inside each monitor's limits

    @property
    def existing_violations(self) -> int:
        return len(self.idle.voltage_violations) + len(self.idle.overloads)

    @property
    def is_supplied(self) -> Bools:
        """By injection: whether its power reaches the substation, as far as the model knows."""
        supplied: Bools = np.abs(self.draw()[1].sum(axis=0)) > 1e-6
        return supplied

    def relinearised(self, margin: Floats) -> "Period":
        """Return the period linearised at the twin's last solve."""
        return replace(
            self, linear=self.twin.feeder.linearise(self.twin.rules.model), margin=margin
        )

    def draw(self) -> tuple[Floats, Floats]:
        """Return (constants [phase], slopes [phase, injection]) of the substation's draw."""
        if self.linear is None:
            slopes = np.full((3, len(self.idle_mw)), -1 / 3)
            return self.idle_draw_mw / 3 - slopes @ self.idle_mw, slopes
        slopes = self.linear.source_slopes().inputs
        return self.twin.copies * (self.linear.source_mw - slopes @ self.linear.point_mw), slopes

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The limits to clear within. Unless it must repair, idle devices meet them."""
        monitors, idle = self.twin.feeder.monitors, self.idle.monitored
        lower, upper = monitors.lower + self.margin, monitors.upper - self.margin
        slack = (
            -np.inf if self.twin.rules.repair else np.maximum(_TOLERATED / 2 - self.margin / 10, 0)
        )
        below, above = (
            np.where(out, slack, 0.0) for out in (idle < monitors.lower, idle > monitors.upper)
        )
        return np.minimum(lower, idle - below), np.maximum(upper, idle + above)

    def predict(self, injections_mw: Floats) -> Floats:
        assert self.linear is not None
        return self.linear.predict(injections_mw / self.twin.copies)

    def broken_by_devices(self, injections_mw: Floats, flow: PowerFlow) -> Ints:
        """Return the monitors that are out of limits, and further out than with idle devices.

        With `repair`, so are those that the linear model took to be mended.
        """
        excess = self.twin.excess
        before = excess(self.idle.monitored)
        if self.twin.rules.repair:
            before = np.where(excess(self.predict(injections_mw)) > 0, before, 0.0)
        broken: Bools = excess(flow.monitored) > np.where(before > 0, before + _TOLERATED, 0.0)
        return np.flatnonzero(broken)

    def voltage_error_pu(self, injections_mw: Floats, flow: PowerFlow) -> float | None:
        """Return how far the linear model is from OpenDSS at these injections, with taps held."""
        if self.linear is None:
            return None
        if flow.controls != self.linear.controls:
            flow = self.twin.flow(injections_mw, self.linear.controls, hold=True)
        errors = np.abs(self.predict(injections_mw) - flow.monitored)[
            self.twin.feeder.monitors.is_voltage
        ]
        return float(errors.max(initial=0.0)) if flow.converged else None
