"""What devices on a feeder offer to its DSO, and the terms on which the DSO clears them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from msgspec import Struct, structs

from ...core.arrays import Floats
from ..bids import Curve

Coordination = Literal["bid_curve", "price_taker", "joint", "uncoordinated"]


class Store(Struct, frozen=True):
    """The energy behind a battery's or an EV fleet's bid: (7.3a) to (7.3e), and (7.4f)."""

    soc_mwh: float
    min_mwh: float
    max_mwh: float
    efficiency: float  # each way
    wanted_mwh: tuple[float, ...]  # the least charge at each period's end, if it can be had
    arrivals: tuple[tuple[int, float], ...] = ()  # (period, MWh): new vehicles replace the old

    @property
    def must_charge(self) -> bool:
        """Vehicles that arrive bring their own charge, in place of what the last ones left with."""
        least_mwh = min([self.soc_mwh, *(energy_mwh for _, energy_mwh in self.arrivals)])
        return max(self.wanted_mwh) > least_mwh + 1e-9


class DeviceBid(Struct, frozen=True):
    resource: str
    curves: tuple[Curve, ...]
    ranges_mw: tuple[tuple[float, float], ...]  # by period: energy and regulation must fit in it
    store: Store | None = None

    @classmethod
    def of(cls, resource: str, curves: tuple[Curve, ...]) -> "DeviceBid":
        """Return the bid of a device that offers no regulation."""
        ranges_mw = tuple((min(c.least_mw, 0.0), max(c.most_mw, 0.0)) for c in curves)
        return cls(resource, curves, ranges_mw)

    def during(self, first: int, stop: int) -> "DeviceBid":
        """Return the bid for some periods. A store makes sense only from the first."""
        store = self.store and structs.replace(
            self.store, wanted_mwh=self.store.wanted_mwh[first:stop]
        )
        return DeviceBid(self.resource, self.curves[first:stop], self.ranges_mw[first:stop], store)

    def as_planned(self, period: int, power_mw: float) -> "DeviceBid":
        """Return one period's bid, with a store's energy self-scheduled at its plan."""
        bid = self.during(period, period + 1)
        if self.store is None:
            return bid
        return DeviceBid(
            self.resource, (Curve(power_mw, services=bid.curves[0].services),), bid.ranges_mw
        )


@dataclass(frozen=True)
class FeederRules:
    """Prices are in $/MWh."""

    coordination: Coordination = "bid_curve"
    model: Literal["admittance", "lindistflow"] = "admittance"
    ac_check: bool = True
    repair: bool = False  # whether devices must also mend violations that are not their doing
    violation_price: float = 10_000.0  # for each MW, of the most effective device, beyond a limit
    balance_phases: bool = False
    imbalance_price: float = 50.0
    deviation_price: float = 200.0  # beyond the LMP, for straying from the ISO's award
    price_floor: float = -250.0
    price_cap: float = 5000.0
    solver: str = "highs"

    @property
    def sees_network(self) -> bool:
        return self.coordination != "uncoordinated"

    @property
    def prices_losses(self) -> bool:
        return self.sees_network and self.model == "admittance"


@dataclass(frozen=True)
class RegulationTerms:
    """One regulation product, for each MW of capacity."""

    mileage: Floats  # by period: the paper's S · μ
    raised: float  # μ_up: the mean share that is deployed upwards
    lowered: float


@dataclass(frozen=True)
class Position:
    """How the DSO stands with the ISO. Arrays are by period, and mappings by product.

    With prices alone it may trade what it likes. With awards, it must deliver them.
    """

    price: Floats
    service_prices: Mapping[str, Floats] = field(default_factory=dict)
    export_mw: Floats | None = None
    services_mw: Mapping[str, Floats] | None = None

    def during(self, first: int, stop: int) -> "Position":
        def part(by_product: Mapping[str, Floats]) -> dict[str, Floats]:
            return {product: values[first:stop] for product, values in by_product.items()}

        return Position(
            self.price[first:stop],
            part(self.service_prices),
            None if self.export_mw is None else self.export_mw[first:stop],
            None if self.services_mw is None else part(self.services_mw),
        )
