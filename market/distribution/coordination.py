"""One clearing of a feeder with the ISO: the DSO's bid, and then its dispatch of the award."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from msgspec import structs

from ...core.arrays import Floats
from ...grid.feeder import LinearFeeder
from ...grid.units import Step
from ..bids import Curve, EmbeddedModel
from ..services import MILEAGE_OF, ServiceOffer
from .ac_check import solve_checked
from .clearing import Dispatch, FeederMarket
from .curve import Point, breakpoints, curve_through
from .offers import DeviceBid, Position, RegulationTerms
from .pricing import FeederPrices, price_dispatch
from .twin import Period

_INSIDE_THE_LIMITS = 1e-6  # a self-schedule gives way only at the price floor or cap itself


@dataclass(frozen=True, eq=False)
class PeriodOutcome:
    power_mw: Floats  # by device, and then the feeder's own load
    services_mw: dict[str, Floats]  # by product, then by device
    export_mw: float
    prices: FeederPrices
    error_pu: float | None
    broken: list[str]


class Coordinator:
    """It first plans all periods together at the expected prices, as in PSERC (2021), chapter 7.

    - `price_taker` self-schedules that plan.
    - `bid_curve` holds stores and regulation to the plan, which leaves the periods independent and
      any award deliverable, and bids each period's exact cost curve.
    - `uncoordinated` does the same on a copper plate, so its curve is the sum of the devices'.
    - `joint` hands the ISO the whole model.
    """

    def __init__(
        self,
        bids: Sequence[DeviceBid],
        periods: list[Period],
        regulation: Mapping[str, RegulationTerms],
        period_h: float,
        expected: Position,
    ) -> None:
        whole = FeederMarket(bids, periods, regulation, period_h)
        whole.take(expected)
        self._rules, self._expected = whole.rules, expected
        self._plan = solve_checked(whole).dispatch
        self._regulation, self._held_prices = regulation, whole.program.cost[whole.held]
        self._markets = [whole]
        if self._rules.coordination != "joint" and (
            len(periods) > 1 or any(bid.store for bid in bids)
        ):
            self._markets = [
                FeederMarket(
                    [
                        bid.as_planned(t, power_mw)
                        for bid, power_mw in zip(bids, self._plan.power_mw[t].tolist(), strict=True)
                    ],
                    [period],
                    {
                        p: replace(terms, mileage=terms.mileage[t : t + 1])
                        for p, terms in regulation.items()
                    },
                    period_h,
                )
                for t, period in enumerate(whole.periods)
            ]

    def bid(
        self, at_ends: dict[float, LinearFeeder] | None = None
    ) -> tuple[list[Curve], EmbeddedModel | None]:
        """Return a curve for each period and, for `joint`, the model that limits them.

        `at_ends` keeps, by price, the linear models at the last curve's two ends. They usually pass
        the next curve's AC check at once, where one from its middle would take several rounds.
        """
        self._at_ends = {} if at_ends is None else at_ends
        if self._rules.coordination == "joint":
            return _embed(self._markets[0])
        curves = []
        for t, market in enumerate(self._markets):
            taker = self._rules.coordination == "price_taker"
            curve = Curve(float(self._plan.export_mw[t])) if taker else self._cost_curve(t, market)
            curves.append(
                structs.replace(curve, services=self._regulation_offers(t, priced=not taker))
            )
        return curves, None

    def dispatch(self, awarded: Position) -> list[PeriodOutcome]:
        """Dispatch and price each period, once. Its models are then let go, to save memory."""
        outcomes: list[PeriodOutcome] = []
        while self._markets:
            market = self._markets.pop(0)
            position = awarded.during(len(outcomes), len(outcomes) + len(market.periods))
            market.take(position)
            checked = solve_checked(market)
            dispatch = checked.dispatch
            powers_mw = [_shared_ties(market, dispatch, t) for t in range(len(market.periods))]
            for t, prices in enumerate(price_dispatch(market, dispatch, position)):
                held_mw = dict(
                    zip(market.regulation, dispatch.regulation_mw[t, :-1].T, strict=True)
                )
                outcomes.append(
                    PeriodOutcome(
                        powers_mw[t],
                        held_mw,
                        float(dispatch.export_mw[t]),
                        prices,
                        checked.errors_pu[t],
                        checked.broken[t],
                    )
                )
        return outcomes

    def _cost_curve(self, t: int, market: FeederMarket) -> Curve:
        rules, program, centre = self._rules, market.program, market.periods[0]
        floor, cap = rules.price_floor + _INSIDE_THE_LIMITS, rules.price_cap - _INSIDE_THE_LIMITS
        offered_mw, planned_mw = program.upper[market.held], self._plan.regulation_mw[t : t + 1]
        undo = market.steps[:, :, 0]
        undo_prices, held_prices = program.cost[undo], program.cost[market.held]
        program.set_bounds(market.held, 0.0, planned_mw)
        program.set_costs(market.held, -2 * rules.price_cap)  # no energy price outbids it
        # With losses, undoing a self-schedule could pay a little inside the limits. It must not.
        program.set_costs(undo, 1.5 * undo_prices)

        def trade_at(price: float) -> None:
            market.take(replace(self._expected.during(t, t + 1), price=np.array([price])))

        def best_at(price: float) -> Point:
            trade_at(price)
            dispatch = market.solve()
            return Point(float(dispatch.export_mw[0]), dispatch.cost_usd_per_h)

        def checked_export_mw(price: float) -> float:
            trade_at(price)
            assert centre.linear is not None
            last = self._at_ends.get(price, centre.linear)
            same_lines = last.controls.open_lines == centre.linear.controls.open_lines
            market.use(0, replace(centre, linear=last) if same_lines else centre)
            export_mw = float(solve_checked(market).dispatch.export_mw[0])
            self._at_ends[price] = market.periods[0].linear or last
            return export_mw

        points = breakpoints(best_at, floor, cap)
        ends_mw = points[0].export_mw, points[-1].export_mw
        if len(points) > 1 and rules.ac_check and centre.linear:
            ends_mw = checked_export_mw(floor), checked_export_mw(cap)
            market.use(0, centre)
        program.set_bounds(market.held, 0.0, offered_mw)
        program.set_costs(market.held, held_prices)
        program.set_costs(undo, undo_prices)
        constants, slopes = centre.draw()
        return curve_through(
            points, ends_mw, float(-(constants + slopes @ market.fixed_mw[0]).sum()), floor, cap
        )

    def _regulation_offers(self, t: int, priced: bool) -> tuple[ServiceOffer, ...]:
        """Offer the planned regulation at its dearest part's price, with the mileage included."""
        offers = []
        for r, (product, terms) in enumerate(self._regulation.items()):
            planned_mw, prices = (
                self._plan.regulation_mw[t, :, r],
                self._held_prices[t, :, r],
            )
            if (total_mw := float(planned_mw.sum())) > 1e-9:
                price = min(float(prices[planned_mw > 1e-9].max()), self._rules.price_cap) * priced
                mileage_mw = total_mw * float(terms.mileage[t])
                offers += [
                    ServiceOffer(product, total_mw, price),
                    ServiceOffer(MILEAGE_OF[product], mileage_mw),
                ]
        return tuple(offers)


def _embed(market: FeederMarket) -> tuple[list[Curve], EmbeddedModel]:
    """Return curves wide enough for anything, and the feeder's whole model, without prices."""
    nothing = np.zeros(len(market.periods))
    market.take(
        Position(nothing, {p: nothing for r in market.regulation for p in (r, MILEAGE_OF[r])})
    )
    market.allow_shedding(nothing == 0)
    program, curves = market.program, []
    for t, limits in enumerate(market.limits):
        limits.add_reachable(market.bottom_mw[t], market.top_mw[t])
        reach_mw = 2 * float(
            (market.top_mw[t] - market.bottom_mw[t]).sum() + abs(market.periods[t].idle_draw_mw)
        )
        offers = []
        for r, (product, terms) in enumerate(market.regulation.items()):
            most_mw = float(program.upper[market.held[t, :, r]].sum())
            offers += [
                ServiceOffer(product, most_mw),
                ServiceOffer(MILEAGE_OF[product], most_mw * float(terms.mileage[t])),
            ]
        curves.append(Curve(0.0, (Step(reach_mw, 0.0),), (Step(reach_mw, 0.0),), tuple(offers)))
    entries = program.matrix().tocoo()
    arrays = (
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        entries.row,
        entries.col,
        entries.data,
        market.exports,
    )
    sold = dict(zip(market.regulation, map(tuple, market.columns("sold").T.tolist()), strict=True))
    fields: list[Any] = [*(tuple(array.tolist()) for array in arrays), sold]
    return curves, EmbeddedModel(*fields)


def _shared_ties(market: FeederMarket, dispatch: Dispatch, t: int) -> Floats:
    """Return the period's powers, with steps that nothing tells apart shared pro rata."""
    program, steps = market.program, market.steps[t, :-1]
    power_mw: Floats = dispatch.power_mw[t].copy()
    lower, upper, filled = (
        program.lower[steps],
        program.upper[steps],
        dispatch.solution.values[steps],
    )
    places = np.vstack(
        [market.periods[t].draw()[1], *(group.slopes for group in market.limits[t].added)]
    )
    groups: dict[tuple[float, bool, bytes], list[tuple[int, int]]] = {}
    for d, k in np.argwhere(upper > lower).tolist():
        if not (market.bids[d].store or dispatch.regulation_mw[t, d].any()):
            place = (np.round(places[:, d], 9) + 0.0).tobytes()
            groups.setdefault((program.cost[steps[d, k]], upper[d, k] > 0, place), []).append(
                (d, k)
            )
    for group in groups.values():
        if len(group) > 1:
            at = tuple(np.array(group).T)
            widths = upper[at] + lower[at]  # signed, since one of the two is zero
            np.add.at(power_mw, at[0], widths * filled[at].sum() / widths.sum() - filled[at])
    return power_mw
