"""What a device is owed when its DSO dispatches it at a loss."""

from collections.abc import Mapping

from ..bids import Curve
from ..services import CAPACITY_OF


def offered_usd_per_h(curve: Curve, power_mw: float) -> float:
    """Return the cost of `power_mw` at the curve's prices, from its self-schedule.

    Demand has value. Beyond the curve's ends it adds nothing: a self-schedule states no cost.
    """
    left_mw, total = abs(power_mw - curve.fixed_mw), 0.0
    sign, steps = (1, curve.supply) if power_mw > curve.fixed_mw else (-1, curve.demand)
    for step in steps:
        total += sign * step.price * min(step.power_mw, max(left_mw, 0.0))
        left_mw -= step.power_mw
    return total


def gain_usd_per_h(
    curve: Curve,
    reference_mw: float,
    power_mw: float,
    price: float,
    services: Mapping[str, tuple[float, float, float]],
) -> float:
    """Return a device's gain, as it offered, from being at `power_mw` rather than `reference_mw`.

    `services` holds (reference MW, MW, price) by product. What it no longer offers, of energy or
    of a service, it buys back at its own risk.
    """
    before_mw, after_mw = (
        min(max(mw, curve.least_mw), curve.most_mw) for mw in (reference_mw, power_mw)
    )
    cost = offered_usd_per_h(curve, after_mw) - offered_usd_per_h(curve, before_mw)
    gain = price * (after_mw - before_mw) - cost
    asked = {offer.product: offer.price for offer in curve.services}
    offered_mw = {offer.product: offer.power_mw for offer in curve.services}
    for product, (earlier_mw, mw, paid) in services.items():
        capacity = CAPACITY_OF.get(product, product)
        if (held_mw := services[capacity][0]) > (most_mw := offered_mw.get(capacity, 0.0)):
            earlier_mw *= most_mw / held_mw
        gain += (mw - earlier_mw) * (paid - asked.get(product, 0.0))
    return gain
