"""Distribution LMPs, by device and by node and phase, in their four components."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ..services import MILEAGE_OF
from .clearing import Dispatch, FeederMarket
from .offers import Position

COMPONENTS = ("energy", "loss", "congestion", "voltage")


@dataclass(frozen=True, eq=False)
class FeederPrices:
    """One period's prices. Places are the devices, the feeder's own load, and then its ports."""

    components: Floats  # [component, place]
    substation: Floats  # [phase]: they average to the wholesale price, by Lemma 1
    services: dict[str, Floats]  # by product, then by device
    load_per_nominal: float  # the load clears at its nominal size, but is priced as metered

    @property
    def energy(self) -> Floats:
        total: Floats = self.components.sum(axis=0)
        return total


def price_dispatch(
    market: FeederMarket, dispatch: Dispatch, position: Position
) -> list[FeederPrices]:
    """Return each period's prices, from a solve with the export free and valued at the LMP.

    With the export held at the award, which is often a breakpoint, the duals would not be unique.
    What the dispatch had to give up, in limits or in self-schedules, is taken as given. Otherwise
    one vehicle that cannot charge would put its penalty into the whole feeder's prices.
    """
    market.take(Position(position.price, position.service_prices))
    given_up = np.append(market.steps[:, :, 0], market.columns("shortfall"))
    market.program.set_bounds(given_up, *[dispatch.solution.values[given_up]] * 2)
    market.solve()  # to add the limits that a free export meets
    for limits, injections_mw in zip(market.limits, dispatch.power_mw, strict=True):
        limits.admit(injections_mw)
    duals = market.solve().solution.duals
    return [_period_prices(market, t, duals, position) for t in range(len(market.periods))]


def _period_prices(market: FeederMarket, t: int, duals: Floats, position: Position) -> FeederPrices:
    """An injection is worth what it saves at the substation, plus what it does to each limit."""
    period, substation = market.periods[t], duals[market.rows("phase_draw")[t]]
    if period.linear is None:
        slopes = period.draw()[1]
    else:
        source = period.linear.source_slopes()
        slopes = np.hstack([source.inputs, source.ports])
    load, metered = len(market.bids) - 1, np.ones(slopes.shape[1])
    metered[load] = period.linear.load_per_nominal if period.linear else 1.0
    slopes, components = slopes / metered, np.zeros((len(COMPONENTS), slopes.shape[1]))
    saved, total = -substation @ slopes, -slopes.sum(axis=0)
    # The energy component is the substation's price on the phases that the place draws from.
    components[0] = np.divide(
        saved, total, out=np.full_like(saved, substation.mean()), where=np.abs(total) > 1e-9
    )
    components[1] = np.where(np.abs(total) > 1e-9, saved - components[0], 0.0)
    monitors, weights = market.limits[t].shadow_prices(duals)
    if len(monitors) and period.linear:
        own = period.linear.monitor_slopes(monitors)
        terms = weights[:, np.newaxis] * np.hstack([own.inputs, own.ports]) / metered
        is_voltage = period.twin.feeder.monitors.is_voltage[monitors]
        components[2:] = terms[~is_voltage].sum(axis=0), terms[is_voltage].sum(axis=0)
    services = _service_prices(market, t, duals, position)
    return FeederPrices(components + 0.0, substation, services, float(metered[load]))


def _service_prices(
    market: FeederMarket, t: int, duals: Floats, position: Position
) -> dict[str, Floats]:
    """The wholesale prices, with what a device's phases add to the balance of regulation."""
    feeder, prices = market.twin.feeder, {}
    balance = duals[market.rows("regulation_balance")[t]].reshape(
        -1, max(len(market.regulation), 1)
    )
    for r, product in enumerate(market.regulation):
        for name in (product, MILEAGE_OF[product]):
            prices[name] = np.full(len(feeder.devices), position.service_prices[name][t])
        if len(balance) and feeder.devices:
            shares = np.array([feeder.phase_shares(device) for device in feeder.devices])
            prices[product] += (shares - 1 / 3) @ balance[:, r]
    return prices
