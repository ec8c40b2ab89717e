"""Put service offers into a compiled dispatch, and read the awards out of it."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ...core.solver.backend import Solution
from ...core.solver.program import Program
from ..bids import Bid, CurveBid
from ..regulation import scale_multipliers
from ..services import CAPACITY_OF, LOWERING, MILEAGE_OF, RAISING, RESERVE, ServiceOffer
from .offers import MarketShape, Offers

_TOLERANCE_MW = 1e-9


@dataclass(frozen=True)
class ServiceClearing:
    slots: tuple[tuple[int, int], ...]  # (bid, service)
    award_mw: Floats  # [period, slot]
    offered_price: Floats  # [period, slot]
    price: Floats  # [period, service]
    shortage_mw: Floats  # [period, service]


@dataclass(frozen=True)
class _Backing:
    """The energy and the room that storage has for one period's awards."""

    mwh_per_mw: Floats  # [row, slot]
    held_mwh: Floats  # [row]

    def most_mw(self, award_mw: Floats) -> Floats:
        """Return how high each award could go, with the others as they are."""
        spare_mwh, uses = self.held_mwh - self.mwh_per_mw @ award_mw, self.mwh_per_mw > 0
        more_mw = spare_mwh[:, None] / np.where(uses, self.mwh_per_mw, 1.0)
        most_mw: Floats = award_mw + more_mw.min(axis=0, where=uses, initial=np.inf)
        return most_mw


class ServiceAuction:
    def __init__(self, program: Program, shape: MarketShape) -> None:
        self._program, self._shape = program, shape
        self._slot_of = {(p, shape.services[v].product): n for n, (p, v) in enumerate(shape.slots)}
        self._provider, self._service = np.array(shape.slots, dtype=int).reshape(-1, 2).T
        products = [shape.services[v].product for _, v in shape.slots]
        self._raises, self._lowers = (np.isin(products, side) for side in (RAISING, LOWERING))
        self._is_reserve = np.isin(products, [RESERVE])
        self._mileage = np.flatnonzero(np.isin(products, list(CAPACITY_OF)))
        self._capacity = np.array(
            [self._slot_of[shape.slots[n][0], CAPACITY_OF[products[n]]] for n in self._mileage],
            dtype=int,
        )
        self._awards = self._by_period(program.model.columns["service"])
        self.requirements = self._by_period(program.model.rows["requirement"])
        self._shortages = self._by_period(program.model.columns["service_shortage"])
        self._multiplier = np.ones(self._awards.shape)
        program.set_costs(self._shortages, [service.shortage_price for service in shape.services])

    def load(self, offers: Offers, curve_base_mw: Floats) -> None:
        """`curve_base_mw` [period, curve] is each curve's injection before any of its steps."""
        if not self._shape.services:
            return
        most_mw, price = np.zeros(self._awards.shape), np.zeros(self._awards.shape)
        most_mw[:, self._mileage] = np.inf
        declared = np.zeros(self._awards.shape)
        bids = offers.bids
        for p in self._shape.providers:
            for t, offer in _offers_by_period(bids[p], self._shape.periods):
                slot = self._slot_of[p, offer.product]
                most_mw[t, slot], price[t, slot] = offer.power_mw, offer.price
                if (
                    paired := self._slot_of.get((p, MILEAGE_OF.get(offer.product, "")))
                ) is not None:
                    declared[t, paired] = bids[p].mileage_multiplier
        self._program.set_bounds(self._awards, 0.0, most_mw)
        self._program.set_costs(self._awards, price)
        self._program.set_row_bounds(self.requirements, offers.needs.required_mw, np.inf)
        self._load_multipliers(declared, offers)
        self._load_ranges(offers, curve_base_mw)

    def scale_with_commitment(self, on: Ints) -> None:
        """Add service[t,g,v] ≤ offer[t,g,v] · on[t,g], for the columns `on` [period, unit].

        Whole commitments meet it anyway. Without it, the relaxation takes a unit's whole offer from
        a sliver of that unit, and its bound is too weak to prove a gap.
        """
        offers_mw, of_units = self._program.upper[self._awards], self._provider < on.shape[1]
        t, slots = np.nonzero((offers_mw > 0) & of_units & (self._raises | self._lowers))
        if not len(slots):
            return
        columns = np.column_stack([self._awards[t, slots], on[t, self._provider[slots]]])
        values = np.column_stack([np.ones(len(slots)), -offers_mw[t, slots]])
        matrix = sparse.csr_array(
            (values.ravel(), columns.ravel(), 2 * np.arange(len(slots) + 1)),
            shape=(len(slots), len(self._program.cost)),
        )
        self._program.add_rows(matrix, np.full(len(slots), -np.inf), np.zeros(len(slots)))

    def columns(self, bid: int, product: str) -> Ints:
        """Return a bid's awards of one product, by period."""
        return self._awards[:, self._slot_of[bid, product]]

    def multiplier(self, bid: int, product: str) -> float:
        """Return a bid's mileage multiplier in the first period, as scaled."""
        return float(self._multiplier[0, self._slot_of[bid, product]])

    def held_mw(self, solution: Solution, bids: int) -> tuple[Floats, Floats]:
        """Return the room [period, bid] that awards take above the energy award, and below it."""
        award_mw = solution.values[self._awards]
        above_mw, below_mw = (
            np.array(
                [np.bincount(self._provider, row * side, bids) for row in award_mw], dtype=float
            )
            for side in (self._raises, self._lowers)
        )
        return above_mw, below_mw

    def most_profit_usd_per_h(self, solution: Solution, bids: int) -> Floats:
        """Return, for the first period, a bound on what each bid could earn from services."""
        most_mw = self._program.upper[self._awards[0]]
        most_mw[self._mileage] = np.minimum(
            most_mw[self._mileage], self._multiplier[0, self._mileage] * most_mw[self._capacity]
        )
        margin = (
            solution.duals[self.requirements[0]][self._service]
            - self._program.cost[self._awards[0]]
        )
        return np.bincount(self._provider, most_mw * np.maximum(margin, 0.0), bids).astype(float)

    def read(
        self, solution: Solution, room_above_mw: Floats, room_below_mw: Floats
    ) -> ServiceClearing:
        """The rooms [period, bid] are what each bid's energy award leaves for services."""
        award_mw = np.maximum(solution.values[self._awards], 0.0)
        if len(self._provider):
            for t, backing in enumerate(self._backing(solution)):
                self._share_ties(t, award_mw[t], room_above_mw[t], room_below_mw[t], backing)
        return ServiceClearing(
            self._shape.slots,
            award_mw,
            self._program.cost[self._awards],
            np.maximum(solution.duals[self.requirements], 0.0),
            np.maximum(solution.values[self._shortages], 0.0),
        )

    def _load_multipliers(self, declared: Floats, offers: Offers) -> None:
        for v in np.unique(self._service[self._mileage]):
            slots = np.flatnonzero(self._service == v)
            for t, most in enumerate(offers.needs.most_multiplier):
                self._multiplier[t, slots] = scale_multipliers(declared[t, slots], most[v])
        rows = self._by_period(self._program.model.rows["most_mileage"])
        self._program.set_coefficients(
            rows, self._awards[:, self._capacity], -self._multiplier[:, self._mileage]
        )

    def _load_ranges(self, offers: Offers, curve_base_mw: Floats) -> None:
        rows, units = self._program.model.rows, len(offers.units)
        above, below = self._by_period(rows["room_above"]), self._by_period(rows["room_below"])
        bids = offers.bids
        for column, p in enumerate(self._shape.providers):
            if p >= units:
                base_mw = curve_base_mw[:, p - units] if isinstance(bids[p], CurveBid) else 0.0
                bottom_mw, top_mw = range_mw(bids[p])
                self._program.set_row_bounds(above[:, column], -np.inf, top_mw - base_mw)
                self._program.set_row_bounds(below[:, column], bottom_mw - base_mw, np.inf)

    def _backing(self, solution: Solution) -> Iterator[_Backing | None]:
        """Yield, for each period, the rows of `define_storage_backing` at the solved charges."""
        model = self._program.model
        if not len(rows := model.rows.get("backing", np.empty(0, dtype=int))):
            yield from [None] * len(self._awards)
            return
        at_most = np.isfinite(model.row_upper[rows])
        sign, matrix = np.where(at_most, 1.0, -1.0), model.matrix[rows]
        limit = np.where(at_most, model.row_upper[rows], model.row_lower[rows])
        slack_mwh = sign * (limit - matrix @ solution.values[: matrix.shape[1]])
        for awards in self._awards:
            mwh_per_mw = sign[:, None] * matrix[:, awards].toarray()
            own = mwh_per_mw.any(axis=1)
            yield _Backing(mwh_per_mw[own], (slack_mwh + mwh_per_mw @ solution.values[awards])[own])

    def _share_ties(
        self,
        t: int,
        award_mw: Floats,
        room_above_mw: Floats,
        room_below_mw: Floats,
        backing: _Backing | None,
    ) -> None:
        """Share like offers pro rata: regulation with its mileage, then mileage, then reserve."""
        offered_mw, price = (
            self._program.upper[self._awards[t]],
            self._program.cost[self._awards[t]],
        )
        capacity, mileage, multiplier = (
            self._capacity,
            self._mileage,
            self._multiplier[t, self._mileage],
        )

        def most_mw() -> Floats:
            """How high each award could go, with the provider's other awards as they are."""
            highest_mw: Floats = offered_mw.copy()
            for side, room_mw in ((self._raises, room_above_mw), (self._lowers, room_below_mw)):
                spare_mw = room_mw - np.bincount(self._provider, award_mw * side, len(room_mw))
                highest_mw[side] = np.minimum(highest_mw, award_mw + spare_mw[self._provider])[side]
            if backing:
                highest_mw = np.minimum(highest_mw, backing.most_mw(award_mw))
            return np.where(highest_mw > award_mw, highest_mw, award_mw)

        for group in _groups(self._service[capacity], price[capacity], price[mileage], multiplier):
            slots, paired = capacity[group], mileage[group]
            if len(slots) > 1 and (total_mw := award_mw[slots].sum()) > _TOLERANCE_MW:
                ratio = award_mw[paired].sum() / total_mw
                weights = np.minimum(most_mw()[slots], offered_mw[paired] / ratio)
                if weights.sum() >= total_mw:
                    award_mw[slots] = total_mw * weights / weights.sum()
                    award_mw[paired] = ratio * award_mw[slots]
        for group in _groups(self._service[mileage], price[mileage]):
            if not award_mw[mileage[group]].any():
                continue
            least_mw, slots = award_mw[capacity[group]], mileage[group]
            if price[slots[0]] == 0:  # the solver may take more than it needs of what is free
                service = self._service[slots[0]]
                spare_mw = (
                    award_mw[self._service == service].sum()
                    - self._program.row_lower[self.requirements[t, service]]
                )
                award_mw[slots[0]] -= min(max(spare_mw, 0.0), (award_mw[slots] - least_mw).sum())
            _spread(
                award_mw,
                slots,
                least_mw,
                np.minimum(offered_mw[slots], multiplier[group] * least_mw),
            )
        reserves = np.flatnonzero(self._is_reserve)
        for group in _groups(self._service[reserves], price[reserves]):
            if len(group) > 1 and award_mw[slots := reserves[group]].any():
                _spread(award_mw, slots, np.zeros(len(slots)), most_mw()[slots])

    def _by_period(self, positions: Ints) -> Ints:
        return positions.reshape(self._shape.periods, -1)


def range_mw(bid: Bid) -> tuple[float, float]:
    """Return the range within which a bid's energy and services must fit together."""
    return bid.range_mw or (-np.inf, np.inf)


def _offers_by_period(bid: Bid, periods: int) -> Iterator[tuple[int, ServiceOffer]]:
    for t in range(periods):
        for offer in bid.curves[t].services if isinstance(bid, CurveBid) else bid.services:
            yield t, offer


def _groups(*keys: Floats | Ints | Bools) -> list[list[int]]:
    """Return the positions that are alike in all `keys`, group by group."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for position, key in enumerate(zip(*(array.tolist() for array in keys), strict=True)):
        groups[key].append(position)
    return list(groups.values())


def _spread(award_mw: Floats, slots: Ints, least_mw: Floats, most_mw: Floats) -> None:
    width_mw = np.maximum(most_mw - least_mw, 0.0)
    if width_mw.sum() > _TOLERANCE_MW:
        award_mw[slots] = least_mw + width_mw * (award_mw[slots] - least_mw).sum() / width_mw.sum()
