"""The bids of one clearing, sorted by kind, and the part of them that fixes a model's matrix."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from msgspec import Struct

from ...grid.battery import Battery
from ...grid.network import Network
from ...grid.units import UnitLimits
from ..bids import Bid, Curve, CurveBid, StorageOffer, UnitOffer
from ..services import NO_NEEDS, Service, ServiceNeeds


@dataclass(frozen=True)
class Offers:
    units: tuple[UnitOffer, ...] = ()
    curves: tuple[CurveBid, ...] = ()
    storage: tuple[StorageOffer, ...] = ()
    needs: ServiceNeeds = NO_NEEDS

    @classmethod
    def of(cls, bids: Iterable[Bid], needs: ServiceNeeds = NO_NEEDS) -> "Offers":
        listed = list(bids)
        return cls(
            tuple(bid for bid in listed if isinstance(bid, UnitOffer)),
            tuple(bid for bid in listed if isinstance(bid, CurveBid)),
            tuple(bid for bid in listed if isinstance(bid, StorageOffer)),
            needs,
        )

    @property
    def bids(self) -> tuple[Bid, ...]:
        """All bids, in the order of a clearing's columns."""
        return (*self.units, *self.curves, *self.storage)


class UnitShape(Struct, frozen=True, gc=False):
    bus: int
    limits: UnitLimits
    step_widths_mw: tuple[float, ...]
    start_hours_off: tuple[float, ...]

    @property
    def range_mw(self) -> float:
        return self.limits.max_mw - self.limits.min_mw


class CurveShape(Struct, frozen=True, gc=False):
    bus: int
    steps: int  # the most in any period, the one that cuts the self-schedule included


class StorageShape(Struct, frozen=True, gc=False):
    bus: int
    battery: Battery


@dataclass(frozen=True)
class MarketShape:
    """Offers of the same shape differ only in costs and bounds, so they share a compiled model."""

    network: Network
    periods: int
    units: tuple[UnitShape, ...]
    curves: tuple[CurveShape, ...]
    storage: tuple[StorageShape, ...]
    services: tuple[Service, ...]
    providers: tuple[int, ...]  # the bids that may be awarded services
    reserve_h: float

    @cached_property
    def slots(self) -> tuple[tuple[int, int], ...]:
        """Each provider, with each service that its bus can supply."""
        bids: list[UnitShape | CurveShape | StorageShape] = [
            *self.units,
            *self.curves,
            *self.storage,
        ]
        return tuple(
            (p, v)
            for p in self.providers
            for v, service in enumerate(self.services)
            if service.covers(self.network.buses[bids[p].bus])
        )


def shape_of(offers: Offers, network: Network, periods: int) -> MarketShape:
    index = network.index
    return MarketShape(
        network,
        periods,
        tuple(
            UnitShape(
                index[offer.bus],
                offer.limits,
                tuple([step.power_mw for step in offer.costs.steps]),
                tuple([start.after_hours_off for start in offer.costs.starts]),
            )
            for offer in offers.units
        ),
        tuple(CurveShape(index[b.bus], 1 + max(map(_steps, b.curves))) for b in offers.curves),
        tuple(StorageShape(index[offer.bus], offer.battery) for offer in offers.storage),
        offers.needs.services,
        tuple(p for p, bid in enumerate(offers.bids) if _may_serve(bid))
        if offers.needs.services
        else (),
        offers.needs.reserve_h,
    )


def _steps(curve: Curve) -> int:
    return len(curve.supply) + len(curve.demand)


def _may_serve(bid: Bid) -> bool:
    # A curve with a range counts even while it offers nothing, so that its shape stays the same.
    return bool(bid.range_mw if isinstance(bid, CurveBid) else bid.services)
