"""Parties that serve load at transmission buses: the passive `system_load`, and retailers."""

from collections.abc import Sequence

import numpy as np

from ..core.time import HOUR_S
from ..cosim.participant import handles
from ..grid.profiles import Series
from ..market.bids import Curve, CurveBid
from ..market.ledger import DAY_AHEAD, REAL_TIME, RETAIL, Book
from ..market.records import Reading
from .base import Setup
from .history import hours_before
from .messages import LOAD, Awards, Bids, Observations, Readings
from .phases import Phase
from .strategies.base import Strategy
from .strategies.buyer import BuyerDay, BuyerStrategy
from .trader import Trader


def load_resource(bus: str) -> str:
    return f"load@{bus}"


def customers_of(seller: str) -> str:
    """Return the passive account of a retailer's or a feeder's customers."""
    return f"{seller}/customers"


def buy_day_ahead(
    buyer: Trader, strategy: BuyerStrategy, bus: str, location: str
) -> tuple[Curve, ...]:
    """Return the strategy's curves for the load at `location`, or empty ones if invalid."""
    hours = buyer.opening.hours
    day = BuyerDay(
        **vars(buyer.day_view(bus)), bus=bus, load_forecast_mw=buyer.forecast(LOAD, location)
    )
    curves = buyer.plain(strategy.day_ahead(day), list[Curve], "a list of Curve")
    return (
        buyer.vetted(load_resource(location), curves, [(-np.inf, np.inf)] * hours)
        or (Curve(),) * hours
    )


class LoadServer(Trader):
    """Self-schedules its actual load in real time, and consumes what is not shed."""

    def __init__(
        self,
        name: str,
        setup: Setup,
        iso: str,
        buses: Sequence[str],
        load: Series,
        strategy: Strategy | None = None,
    ) -> None:
        super().__init__(name, setup, strategy)
        self._iso, self._buses, self._load = iso, tuple(buses), load
        self._readings: tuple[Reading, ...] = ()

    @handles(Phase.OFFER)
    def bid_real_time(self) -> None:
        load_mw = self._load.actual.mean_mw(self.now_s, self.calendar.interval_s, 1)[0]
        self._bid(REAL_TIME, [(Curve(-power_mw),) for power_mw in load_mw.tolist()])

    @handles(Awards)
    def note_awards(self, sender: str, message: Awards) -> None:
        if message.market == REAL_TIME:
            self._readings = tuple(
                Reading(self.name, a.resource, a.location, a.power_mw) for a in message.awards
            )

    @handles(Phase.DELIVER)
    def consume(self) -> None:
        self.send(self._iso, Readings(REAL_TIME, self._readings))

    def _bid(self, market: str, curves_by_bus: Sequence[tuple[Curve, ...]]) -> None:
        pairs = zip(self._buses, curves_by_bus, strict=True)
        bids = tuple(CurveBid(load_resource(bus), bus, curves) for bus, curves in pairs)
        self.send(self._iso, Bids(market, bids))


class SystemLoad(LoadServer):
    """All load that no one else serves. It buys the data's day-ahead forecast."""

    @handles(Phase.DAY_AHEAD_OFFER)
    def bid_day_ahead(self) -> None:
        if not self.opening.day_ahead:
            return
        forecast_mw = self._load.forecast.mean_mw(self.now_s, HOUR_S, self.opening.hours)
        self._bid(
            DAY_AHEAD, [tuple(Curve(-mw) for mw in hours) for hours in forecast_mw.T.tolist()]
        )


class Retailer(LoadServer):
    """Buys its customers' load wholesale, and sells it to them at a flat tariff."""

    def __init__(
        self,
        name: str,
        setup: Setup,
        strategy: BuyerStrategy,
        iso: str,
        forecaster: str | None,
        buses: Sequence[str],
        load: Series,
        tariff_usd_per_mwh: float,
    ) -> None:
        super().__init__(name, setup, iso, buses, load, strategy)
        self._strategy, self._forecaster, self._tariff = strategy, forecaster, tariff_usd_per_mwh

    @handles(Phase.WARM_UP)
    def send_history(self) -> None:
        load_mw = hours_before(self._load, self.now_s)
        self._tell_forecaster(self.now_s - len(load_mw) * HOUR_S, load_mw.tolist())

    @handles(Phase.DAY_AHEAD_OFFER)
    def bid_day_ahead(self) -> None:
        if not self.opening.day_ahead:
            return
        self._bid(DAY_AHEAD, [buy_day_ahead(self, self._strategy, bus, bus) for bus in self._buses])

    @handles(Phase.SETTLE)
    def bill_customers(self) -> None:
        book = Book(self.now_s, RETAIL, self.name)
        energy_mwh = sum(r.delivered_mw for r in self._readings) * self.calendar.interval_h
        book.buy(customers_of(self.name), energy_mwh, self._tariff)
        self.send_statements(book)

    @handles(Phase.CLOSE)
    def send_day(self) -> None:
        day = self.day
        self._tell_forecaster(
            day.start_s, self._load.actual.mean_mw(day.start_s, HOUR_S, day.hours).tolist()
        )

    def _tell_forecaster(self, start_s: int, load_mw: list[tuple[float, ...]]) -> None:
        if self._forecaster:
            self.send(self._forecaster, Observations(LOAD, start_s, self._buses, tuple(load_mw)))
