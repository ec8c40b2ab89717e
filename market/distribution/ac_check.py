"""AC-checked dispatch: solve it in OpenDSS, linearise there, and clear again until limits hold."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...grid.feeder import PowerFlow
from .clearing import Dispatch, FeederMarket
from .twin import Period

_MOST_ROUNDS, _RETREAT_ROUNDS = 14, 4
_VOLTAGE_TOLERANCE_PU = 1e-3
_EXPORT_TOLERANCE = 1e-3  # of the feeder's load and its devices' power together
_FIRST_STEP_PU, _MOST_MARGIN_PU = 1e-4, 0.01


@dataclass(frozen=True, eq=False)
class CheckedDispatch:
    dispatch: Dispatch
    errors_pu: list[float | None]  # by period: of the linear model that cleared it
    broken: list[list[str]]  # by period: the limits that devices still break in OpenDSS


@dataclass(frozen=True)
class _Verdict:
    broken: list[str]
    error_pu: float | None
    is_accurate: bool


def solve_checked(market: FeederMarket) -> CheckedDispatch:
    """Solve the market as it stands. Each period is left linearised near its dispatch."""
    searches = [_Search(market, t) for t in range(len(market.periods))]
    program, devices, safe = market.program, market.powers[:, :-1], None
    for rounds_left in reversed(range(_MOST_ROUNDS if market.rules.ac_check else 1)):
        dispatch = market.solve()
        verdicts = [search.judge(dispatch, rounds_left) for search in searches]
        checked = CheckedDispatch(
            dispatch, [v.error_pu for v in verdicts], [v.broken for v in verdicts]
        )
        safe = safe if any(checked.broken) else checked
        if all(verdict.is_accurate and not verdict.broken for verdict in verdicts):
            break
        if any(search.has_retreated for search in searches):
            # A store that is cut back in one period may have to be cut back in the others.
            lower, upper = program.lower[devices], program.upper[devices]
            program.set_bounds(devices, np.minimum(lower, 0.0), np.maximum(upper, 0.0))
    program.set_bounds(market.powers, -np.inf, np.inf)
    return safe or checked


class _Search:
    """One period's rounds.

    A margin on each limit, which grows when it breaks, absorbs the model's error and the taps'
    steps. Limits on each device's move, which shrink, stop losses from flipping a marginal device
    back and forth. If limits still break in the last rounds, devices retreat towards idle.
    """

    def __init__(self, market: FeederMarket, t: int) -> None:
        self._market, self._t = market, t
        self._margin_pu = (
            np.zeros(len(market.twin.feeder.monitors.names)) + market.periods[t].margin
        )
        self._last: tuple[Floats, _Verdict] | None = None
        self._inaccurate_rounds, self.has_retreated = 0, False

    def judge(self, dispatch: Dispatch, rounds_left: int) -> _Verdict:
        """Check the period's dispatch, and if it fails, prepare the next round."""
        period, injections_mw = self._market.periods[self._t], dispatch.power_mw[self._t]
        if period.linear is None:
            return _Verdict([], None, True)
        if (
            self._last
            and self._last[1].is_accurate
            and not self._last[1].broken
            and np.allclose(self._last[0], injections_mw, rtol=0, atol=1e-9)
        ):
            return self._last[1]
        twin = period.twin
        flow = twin.flow(injections_mw, period.controls)
        if not flow.converged:
            self._retreat(injections_mw, rounds_left)
            return _Verdict(["the power flow, which does not converge"], None, False)
        broken = period.broken_by_devices(injections_mw, flow)
        same_taps = flow.controls == period.linear.controls
        missed_mw = abs(dispatch.export_mw[self._t] + twin.copies * flow.source_mw)
        close = same_taps and missed_mw <= _EXPORT_TOLERANCE * np.abs(injections_mw).sum() + 1e-6
        error_pu = (
            period.voltage_error_pu(injections_mw, flow) if close or not rounds_left else None
        )
        verdict = _Verdict(
            [twin.feeder.monitors.names[n] for n in broken],
            error_pu,
            close and (error_pu or 0.0) <= _VOLTAGE_TOLERANCE_PU,
        )
        if rounds_left and (verdict.broken or not verdict.is_accurate):
            self._widen_margins(period, flow, broken)
            self._advance(period, injections_mw, broken, rounds_left)
        self._last = injections_mw, verdict
        return verdict

    def _widen_margins(self, period: Period, flow: PowerFlow, broken: Ints) -> None:
        # Most of an excess goes when the feeder is linearised again.
        excess_pu = np.minimum(period.twin.excess(flow.monitored)[broken], _FIRST_STEP_PU)
        self._margin_pu = self._margin_pu.copy()
        self._margin_pu[broken] = np.minimum(
            3 * self._margin_pu[broken] + excess_pu, _MOST_MARGIN_PU
        )

    def _advance(
        self, period: Period, injections_mw: Floats, broken: Ints, rounds_left: int
    ) -> None:
        market, powers = self._market, self._market.powers[self._t]
        if len(broken) and rounds_left <= _RETREAT_ROUNDS:
            self._retreat(injections_mw, rounds_left)
        elif len(broken):
            market.program.set_bounds(powers, -np.inf, np.inf)
        else:
            self._inaccurate_rounds += 1
            if rounds_left <= _RETREAT_ROUNDS:  # it is safe, so only the model need still change
                market.program.set_bounds(powers, injections_mw, injections_mw)
            elif self._last and self._inaccurate_rounds > 2:
                reach_mw = np.abs(injections_mw - self._last[0]) / 3
                market.program.set_bounds(
                    powers, injections_mw - reach_mw, injections_mw + reach_mw
                )
        market.use(self._t, period.relinearised(self._margin_pu))

    def _retreat(self, injections_mw: Floats, rounds_left: int) -> None:
        """Hold every device to half of what it did, and in the last round to the least it can."""
        market, t, self.has_retreated = self._market, self._t, True
        most_mw = injections_mw * (0.5 if rounds_left > 1 else 0.0)
        most_mw = np.clip(most_mw, market.bottom_mw[t], market.top_mw[t])[:-1]
        market.program.set_bounds(
            market.powers[t, :-1], np.minimum(most_mw, 0.0), np.maximum(most_mw, 0.0)
        )
