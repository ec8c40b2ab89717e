"""What a strategy's answer must be, in a run and in `ask` alike."""

from collections.abc import Sequence
from typing import TypeVar

import msgspec

from ...cosim.wire import encode
from ...market.bids import Curve, curve_fault

_Answer = TypeVar("_Answer")
_RATING_TOLERANCE_MW = 1e-6


def as_delivered(answer: object, kind: type[_Answer]) -> _Answer:
    """Return the answer as the bus would deliver it, or raise a `TypeError` if it is no `kind`."""
    try:
        return msgspec.msgpack.decode(encode(answer), type=kind)
    except msgspec.MsgspecError as error:
        raise TypeError(str(error)) from None


def curves_fault(
    curves: Sequence[Curve], prices: tuple[float, float], ranges_mw: Sequence[tuple[float, float]]
) -> str | None:
    """Return why the curves are invalid, or outside their periods' ranges, if they are."""
    if len(curves) != len(ranges_mw):
        return f"it has {len(curves)} curves, and the market has {len(ranges_mw)} periods"
    for curve, (least_mw, most_mw) in zip(curves, ranges_mw, strict=True):
        if fault := curve_fault(curve, *prices):
            return fault
        if max(least_mw - curve.least_mw, curve.most_mw - most_mw) > _RATING_TOLERANCE_MW:
            return (
                f"it spans {curve.least_mw:g} to {curve.most_mw:g} MW, beyond the resource's "
                f"{least_mw:g} to {most_mw:g} MW"
            )
    return None
