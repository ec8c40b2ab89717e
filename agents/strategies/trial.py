"""Ask a strategy one question, with no run."""

import inspect
from collections.abc import Callable
from dataclasses import fields, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from ...core.errors import InputError, suggest
from ...grid.battery import Battery
from ...grid.units import Step, ThermalUnit, UnitCosts, UnitLimits, VariableUnit, unit_fault
from ...market.bidding.two_settlement.days import PriceDays
from ...market.bids import Curve, curve_fault
from ...market.retail.devices import HomeBattery
from ...market.retail.flexibility import Store
from ...market.services import NO_TERMS
from .aggregator import AggregatorDay, AggregatorInterval, AggregatorStrategy
from .answers import as_delivered, curves_fault
from .base import DayView, Strategy
from .battery import BatteryDay, BatteryInterval, BatteryStrategy
from .buyer import BuyerDay, BuyerStrategy
from .clearing import ClearingRule, Trade
from .custom import AgentKind, CustomInterval
from .generator import GeneratorStrategy, RenewablePeriod, UnitDay
from .household import CustomerDay, CustomerStrategy, ProsumerInterval, ProsumerStrategy
from .retail_pricing import PricingDay, RmoStrategy

_FLOOR, _CAP = -250.0, 5000.0
_TIMES = tuple(datetime(2021, 7, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(24))
_PRICES = np.array([20.0] * 8 + [40.0] * 9 + [80.0] * 3 + [40.0] * 4)
_DAY = vars(DayView(_TIMES, 24, _PRICES, _PRICES, {}, _FLOOR, _CAP, "highs"))
_NOON, _BATTERY = _TIMES[12], Battery(10.0, 0.0, 40.0, 0.95)
_OFFER = Curve(supply=(Step(1.0, 30.0),))
_UNIT = ThermalUnit(
    "unit", "hub", "gas", UnitLimits(0.0, 100.0), UnitCosts(0.0, (Step(100.0, 30.0),))
)
_DEVICE = HomeBattery(Store(0.0, 0.2, 0.95, 0.95, 5.0), 0.05, 0.0, 0.0).day(range(24), 0.0)
_PAST = PriceDays((date(2021, 6, 30),), _PRICES[np.newaxis], _PRICES.reshape(1, 24, 1))

# By base class and method, what it is asked about.
_SAMPLES: dict[tuple[type[Strategy], str], Any] = {
    (BatteryStrategy, "day_ahead"): BatteryDay(
        **_DAY,
        resource="battery",
        bus="hub",
        battery=_BATTERY,
        soc_mwh=0.0,
        faded_max_soc_mwh=40.0,
        wear=None,
        terms=NO_TERMS,
        past=_PAST,
    ),
    (BatteryStrategy, "real_time"): BatteryInterval(
        _NOON, 1.0, "battery", _BATTERY, 20.0, 0.0, {}, 40.0, tuple(_PRICES.tolist()), 40.0, 1.0
    ),
    (GeneratorStrategy, "thermal_offer"): UnitDay(**_DAY, unit=_UNIT),
    (GeneratorStrategy, "renewable_offer"): RenewablePeriod(
        "real_time", _NOON, VariableUnit("farm", "hub", "wind", 100.0, False), 60.0, _FLOOR, _CAP
    ),
    (AggregatorStrategy, "day_ahead"): AggregatorDay(
        **_DAY, resource="device", truthful=(_OFFER,) * 24
    ),
    (AggregatorStrategy, "real_time"): AggregatorInterval(
        _NOON, 1.0, "device", _OFFER, 1.0, 40.0, _FLOOR, _CAP
    ),
    (BuyerStrategy, "day_ahead"): BuyerDay(**_DAY, bus="hub", load_forecast_mw=np.full(24, 100.0)),
    (CustomerStrategy, "schedule"): CustomerDay(
        _TIMES, _DEVICE, _PRICES, np.zeros(24), 0.0, "highs"
    ),
    (ProsumerStrategy, "bid"): ProsumerInterval(
        _NOON, 1.0, 0.0, 1.0, (-1.0, 1.0), 120.0, 30.0, _OFFER
    ),
    (RmoStrategy, "service_prices"): PricingDay(_TIMES, _PRICES, np.ones(24), (_DEVICE,)),
    (ClearingRule, "payment_usd"): Trade(
        "day_ahead", "owner", "unit", "hub", 100.0, 40.0, 3000.0, True
    ),
    (AgentKind, "day_ahead"): DayView(**_DAY),
    (AgentKind, "real_time"): CustomInterval(_NOON, 1.0, 0.0, 40.0, 40.0),
}


def ask(method: Callable[[Any], Any], **facts: Any) -> Any:
    """Call a strategy's method, such as `Mine().real_time`, on a sample day or interval.

    `facts` replace the sample's attributes. Return the answer, or raise an `InputError` with the
    reason for which a market would reject it.
    """
    strategy, name = getattr(method, "__self__", None), getattr(method, "__name__", "")
    own = {n: sample for (base, n), sample in _SAMPLES.items() if isinstance(strategy, base)}
    if not inspect.ismethod(method) or not own:
        raise InputError("Give a strategy's method, as in ask(Mine().day_ahead).")
    if name not in own:
        raise InputError(f"There is no sample for '{name}'. {suggest(name, own)}")
    known = [field.name for field in fields(own[name])]
    if unknown := [key for key in facts if key not in known]:
        raise InputError(f"The sample has no '{unknown[0]}'. {suggest(unknown[0], known)}")
    arrays = [key for key in facts if isinstance(getattr(own[name], key), np.ndarray)]
    view = replace(own[name], **facts | {key: np.asarray(facts[key], float) for key in arrays})
    answer = method(view)
    if fault := _fault(name, view, answer):
        raise InputError(
            f"The answer of {type(strategy).__name__}.{name} would be rejected: {fault}."
        )
    return answer


def _fault(name: str, view: Any, answer: Any) -> str | None:
    if name == "thermal_offer":
        costs = _as(answer, UnitCosts)
        return unit_fault(view.unit.limits, costs) or curve_fault(
            Curve(supply=costs.steps), _FLOOR, _CAP
        )
    if name == "schedule":
        fault: str | None = view.device.fault(_as(answer, list[float]))
        return fault
    if name not in ("day_ahead", "real_time", "renewable_offer", "bid"):
        return None
    curves = _as(answer, list[Curve]) if name == "day_ahead" else [_as(answer, Curve)]
    periods = view.hours if name == "day_ahead" else 1
    return curves_fault(curves, (_FLOOR, _CAP), [_range_mw(view)] * periods)


def _range_mw(view: object) -> tuple[float, float]:
    if isinstance(view, BatteryDay | BatteryInterval):
        return view.battery.range_mw
    if isinstance(view, RenewablePeriod):
        return 0.0, max(view.unit.max_mw, view.available_mw)
    if isinstance(view, ProsumerInterval):
        least_mw, most_mw = view.battery_range_mw
        return view.surplus_mw + least_mw, view.surplus_mw + most_mw
    if isinstance(view, AggregatorDay | AggregatorInterval):
        curves = view.truthful if isinstance(view, AggregatorDay) else [view.truthful]
        return min(c.least_mw for c in curves), max(c.most_mw for c in curves)
    return -np.inf, np.inf


def _as(answer: object, kind: Any) -> Any:
    try:
        return as_delivered(answer, kind)
    except TypeError as error:
        raise InputError(f"The answer has the wrong type ({error}).") from None
