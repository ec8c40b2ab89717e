"""Turn a clearing's arrays into the rows and messages that the ISO publishes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...grid.network import Line, Link, Network
from ...market.ledger import BALANCING, ENERGY
from ...market.records import Award, BindingLine, ClearingTotals, ServiceTotals
from ...market.wholesale.auction import Clearing
from ..messages import ClearingReport, Event, Prices
from .bid_desk import OwnedOffers
from .books import balancing_resource

_NOTICEABLE_MW = 1e-4
_DUST_MW = 1e-9


@dataclass(frozen=True)
class Publication:
    """The periods of a clearing that are settled: the look-ahead is left out."""

    market: str
    times_s: range
    network: Network
    owned: OwnedOffers
    clearing: Clearing

    def energy_awards(self, period: int) -> list[Award]:
        time_s, bids = self.times_s[period], self.owned.offers.bids
        on = self.clearing.on[period].tolist()
        awards = [
            Award(time_s, self.market, ENERGY, owner, bid.resource, bid.bus, power_mw, committed)
            for owner, bid, power_mw, committed in zip(
                self.owned.owners,
                bids,
                self.clearing.power_mw[period].tolist(),
                on + [None] * (len(bids) - len(on)),
                strict=True,
            )
        ]
        for number in np.flatnonzero(self.clearing.spill_mw[period]):
            bus, spill_mw = (
                self.network.buses[number],
                float(self.clearing.spill_mw[period, number]),
            )
            awards.append(
                Award(
                    time_s, self.market, ENERGY, BALANCING, balancing_resource(bus), bus, -spill_mw
                )
            )
        return awards

    def service_awards(self, period: int) -> list[Award]:
        services, owned = self.clearing.services, self.owned
        awards, bids = [], owned.offers.bids
        for slot in np.flatnonzero(services.award_mw[period] > _DUST_MW):
            bid, number = services.slots[slot]
            service, power_mw = (
                owned.offers.needs.services[number],
                float(services.award_mw[period, slot]),
            )
            who = (owned.owners[bid], bids[bid].resource, service.location)
            awards.append(Award(self.times_s[period], self.market, service.product, *who, power_mw))
        return awards

    def price_list(self, period: int) -> dict[str, dict[str, float]]:
        """Return one period's prices, by product and then by location."""
        prices = {
            ENERGY: dict(zip(self.network.buses, self.clearing.lmp[period].tolist(), strict=True))
        }
        for service, price in zip(
            self.owned.offers.needs.services,
            self.clearing.services.price[period].tolist(),
            strict=True,
        ):
            prices.setdefault(service.product, {})[service.location] = price
        return prices

    def prices(self) -> list[Prices]:
        times_s = self.times_s
        lists = [self.price_list(period) for period in range(len(times_s))]
        lmp, energy = (
            array[: len(times_s)] for array in (self.clearing.lmp, self.clearing.energy_price)
        )
        components = {
            "energy": tuple(energy.tolist()),
            "congestion": tuple((lmp - energy).tolist()),
        }
        return [
            Prices(
                self.market,
                product,
                times_s.start,
                times_s.step,
                tuple(by_location),
                tuple(tuple(period[product].values()) for period in lists),
                components if product == ENERGY else {},
            )
            for product, by_location in lists[0].items()
        ]

    def report(
        self, unit_costs_usd: list[float], prepaid_mw: Floats, gap: float | None = None
    ) -> ClearingReport:
        """`prepaid_mw` is, by branch, the flow that this market did not sell."""
        clearing, period_h = self.clearing, self.times_s.step / 3600
        totals = tuple(
            ClearingTotals(
                time_s,
                self.market,
                unit_costs_usd[period] + float(clearing.curve_cost_usd_per_h[period]) * period_h,
                float(clearing.shortage_mw[period]),
                float(clearing.surplus_mw[period]),
                gap,
            )
            for period, time_s in enumerate(self.times_s)
        )
        branches: list[Line | Link] = [*self.network.lines, *self.network.links]
        lines = tuple(
            BindingLine(
                self.times_s[limit.period],
                self.market,
                (branch := branches[limit.branch]).name,
                float(clearing.flows_mw[limit.period, limit.branch]),
                branch.max_mw if limit.shadow_price > 0 else branch.min_mw,
                limit.shadow_price,
                float(prepaid_mw[limit.branch]),
            )
            for limit in clearing.binding
            if limit.period < len(self.times_s)
        )
        return ClearingReport(totals, lines, tuple(self._service_totals()))

    def _service_totals(self) -> Iterator[ServiceTotals]:
        cleared, needs = self.clearing.services, self.owned.offers.needs
        service_of = np.array([number for _, number in cleared.slots], dtype=int)
        for period, time_s in enumerate(self.times_s):
            for number, service in enumerate(needs.services):
                own = service_of == number
                award_mw = cleared.award_mw[period, own]
                yield ServiceTotals(
                    time_s,
                    self.market,
                    service.product,
                    service.location,
                    needs.required_mw[period][number],
                    float(award_mw.sum()),
                    float(cleared.shortage_mw[period, number]),
                    float(award_mw @ cleared.offered_price[period, own]) * self.times_s.step / 3600,
                )

    def slack_events(self) -> list[Event]:
        """Return an event for each kind of limit that was not met."""
        clearing, network, periods = self.clearing, self.network, len(self.times_s)
        flows_mw = clearing.flows_mw[:periods, : len(network.lines)]
        over_mw = np.maximum(flows_mw - network.max_mw, network.min_mw - flows_mw).max(axis=0)
        found = [
            ("shortage", clearing.shortage_mw[:periods].max(), "of self-scheduled demand is shed"),
            (
                "surplus",
                clearing.surplus_mw[:periods].max(),
                "of output is cut or spilled",
            ),
            *(
                (
                    "line_overload",
                    over_mw[line],
                    f"beyond the limit of line {network.lines[line].name}",
                )
                for line in np.flatnonzero(over_mw > _NOTICEABLE_MW)
            ),
        ]
        short_mw = clearing.services.shortage_mw[:periods].max(axis=0)
        for service, power_mw in zip(self.owned.offers.needs.services, short_mw, strict=True):
            found.append(
                (
                    "service_shortage",
                    power_mw,
                    f"of {service.product} is missing in {service.location}",
                )
            )
        scope = "up to " if periods > 1 else ""
        return [
            Event(kind, f"{self.market}: {scope}{power_mw:.4g} MW {what}")
            for kind, power_mw, what in found
            if power_mw > _NOTICEABLE_MW
        ]
