"""Turn a feeder's clearing into the awards and prices that its DSO publishes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...market.distribution.coordination import PeriodOutcome
from ...market.distribution.offers import Position
from ...market.distribution.pricing import COMPONENTS
from ...market.ledger import ENERGY
from ...market.records import Award
from ...market.services import MILEAGE_OF
from ..messages import Prices
from ..metering import Meter

_DUST_MW = 1e-9


@dataclass(frozen=True)
class FeederPublication:
    market: str
    times_s: range
    meters: Sequence[Meter]  # the devices, and then the feeder's own load
    ports: Sequence[str]  # the nodes whose prices are published
    outcomes: Sequence[PeriodOutcome]
    awarded: Position  # from the ISO, with its mileage

    def awards(self, period: int) -> list[Award]:
        """A device's mileage is the DSO's, in proportion to its capacity."""
        outcome, when = self.outcomes[period], (self.times_s[period], self.market)
        by_product = {ENERGY: outcome.power_mw.copy()}
        by_product[ENERGY][-1] *= outcome.prices.load_per_nominal
        for product, held_mw in outcome.services_mw.items():
            assert self.awarded.services_mw is not None
            capacity_mw, mileage_mw = (
                self.awarded.services_mw[p][period] for p in (product, MILEAGE_OF[product])
            )
            by_product[product] = held_mw
            by_product[MILEAGE_OF[product]] = held_mw * mileage_mw / max(capacity_mw, _DUST_MW)
        return [
            Award(*when, product, meter.agent, meter.resource, meter.location, power_mw)
            for product, powers_mw in by_product.items()
            for meter, power_mw in zip(self.meters, powers_mw.tolist(), strict=False)
            if product == ENERGY or power_mw > _DUST_MW
        ]

    def price_list(self, period: int) -> dict[str, dict[str, float]]:
        """Return the prices at the meters, by product and then by location."""
        prices, locations = self.outcomes[period].prices, [meter.location for meter in self.meters]
        by_product = {ENERGY: prices.energy[: len(locations)], **prices.services}
        return {
            p: dict(zip(locations, own.tolist(), strict=False)) for p, own in by_product.items()
        }

    def prices(self) -> list[Prices]:
        timing = (self.times_s.start, self.times_s.step)
        places: dict[str, int] = {}
        for number, location in enumerate(
            [*(meter.location for meter in self.meters), *self.ports]
        ):
            places.setdefault(location, number)
        # A period on a copper plate has no prices of its own for the nodes: they have the load's.
        parts = np.array(
            [
                o.prices.components[
                    :, np.minimum(list(places.values()), o.prices.components.shape[1] - 1)
                ]
                for o in self.outcomes
            ]
        )
        components = {name: tuple(parts[:, n].tolist()) for n, name in enumerate(COMPONENTS)}
        messages = [
            Prices(
                self.market,
                ENERGY,
                *timing,
                tuple(places),
                tuple(parts.sum(axis=1).tolist()),
                components,
            )
        ]
        lists = [self.price_list(period) for period in range(len(self.times_s))]
        for product, by_location in lists[0].items():
            if product != ENERGY and by_location:
                values = tuple(tuple(period[product].values()) for period in lists)
                messages.append(Prices(self.market, product, *timing, tuple(by_location), values))
        return messages
