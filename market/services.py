"""Ancillary services: the products, what the ISO needs of them, and offers to supply them.

Every award is in MW and every price in dollars per MW and hour. Mileage is the distance that a
set-point travels in a quarter of an hour, as in PSERC (2021), whatever the market's interval.
"""

from msgspec import Struct

from ..grid.units import UnitLimits

RESERVE = "reserve"
REGULATION, REGULATION_UP, REGULATION_DOWN = "regulation", "regulation_up", "regulation_down"
MILEAGE, MILEAGE_UP, MILEAGE_DOWN = "mileage", "mileage_up", "mileage_down"

# The products that need room above a resource's energy award, and those that need it below.
RAISING = (RESERVE, REGULATION, REGULATION_UP)
LOWERING = (REGULATION, REGULATION_DOWN)
CAPACITY_OF = {MILEAGE: REGULATION, MILEAGE_UP: REGULATION_UP, MILEAGE_DOWN: REGULATION_DOWN}
MILEAGE_OF = {capacity: mileage for mileage, capacity in CAPACITY_OF.items()}
MOST_MULTIPLIER = 100

SYSTEM = "system"

# Offered prices as shares of the energy price: PJM's averages, as given in PSERC section 2.3.
TYPICAL_PRICE_RATIOS = {
    RESERVE: 0.15,
    **dict.fromkeys(MILEAGE_OF, 0.4),
    **dict.fromkeys(CAPACITY_OF, 0.07),
}


class Service(Struct, frozen=True):
    """One product in one place. A bus lies in at most one place for each product."""

    product: str
    shortage_price: float
    location: str = SYSTEM
    buses: tuple[str, ...] | None = None  # None for all

    def covers(self, bus: str) -> bool:
        return self.buses is None or bus in self.buses


class ServiceNeeds(Struct, frozen=True):
    """What the ISO buys in one clearing. Arrays are [period][service]."""

    services: tuple[Service, ...] = ()
    required_mw: tuple[tuple[float, ...], ...] = ()
    most_multiplier: tuple[tuple[float, ...], ...] = ()  # for mileage: see `regulation`
    reserve_h: float = 1.0  # how long storage must be able to hold its reserve award

    def during(self, period: int) -> "ServiceNeeds":
        one = slice(period, period + 1)
        return ServiceNeeds(
            self.services, self.required_mw[one], self.most_multiplier[one], self.reserve_h
        )

    def at(self, bus: str) -> dict[str, int]:
        """Return the services that a resource at `bus` can supply: their numbers, by product."""
        return {s.product: number for number, s in enumerate(self.services) if s.covers(bus)}


NO_NEEDS = ServiceNeeds()


class ServiceTerms(Struct, frozen=True):
    """What the ISO tells bidders of its services, day ahead."""

    needs: ServiceNeeds = NO_NEEDS  # by hour
    storage_multiplier: float = 1.0
    agc_step_s: int = 1
    typical_agc: tuple[float, ...] = ()  # an hour of the signal, from the sample before it


NO_TERMS = ServiceTerms()


class ServiceOffer(Struct, frozen=True):
    """Up to `power_mw` of a product, at `price`.

    Regulation comes with mileage: without an offer of its own, as much as the ISO wants, for free.
    """

    product: str
    power_mw: float
    price: float = 0.0


def most_service_mw(limits: UnitLimits, product: str) -> float:
    """(L3) and (L4): a unit's ramp in ten minutes for reserve, and in five for regulation."""
    ramp_mw_per_h = min(limits.ramp_up_mw_per_h, limits.ramp_down_mw_per_h)
    if product in CAPACITY_OF:  # the ISO's multiplier is what limits mileage
        return MOST_MULTIPLIER * most_service_mw(limits, CAPACITY_OF[product])
    minutes = 10 if product == RESERVE else 5
    return min(ramp_mw_per_h * minutes / 60, limits.max_mw - limits.min_mw)
