"""The DSO: its feeder's wholesale buyer, which passes the wholesale prices on."""

from collections import defaultdict
from collections.abc import Sequence

from ..cosim.participant import handles
from ..cosim.wire import EVERYONE
from ..market.aggregation import combine, share_out
from ..market.bids import Curve, CurveBid
from ..market.ledger import (
    DAY_AHEAD,
    DISTRIBUTION_DAY_AHEAD,
    DISTRIBUTION_REAL_TIME,
    ENERGY,
    LOSSES,
    REAL_TIME,
    Book,
    net_receipts_usd,
)
from ..market.records import Award, Reading
from ..market.settlement import settle_day_ahead, settle_real_time
from .base import Setup
from .load_serving import buy_day_ahead, customers_of, load_resource
from .messages import (
    Awards,
    Bids,
    FeederReport,
    LoadEstimate,
    LoadShed,
    Observations,
    Prices,
    Readings,
    Statement,
)
from .phases import Phase
from .strategies.buyer import BuyerStrategy
from .trader import Trader

_DOWNSTREAM = {DAY_AHEAD: DISTRIBUTION_DAY_AHEAD, REAL_TIME: DISTRIBUTION_REAL_TIME}


class Dso(Trader):
    """Bids the feeder's load and its devices' curves as one curve, and shares the award out.

    Everyone on the feeder settles at the substation's LMP, and the customers pay for the losses.
    So the DSO keeps nothing.
    """

    def __init__(
        self,
        name: str,
        setup: Setup,
        strategy: BuyerStrategy,
        iso: str,
        forecaster: str | None,
        feeder: str,
        bus: str,
        locations: Sequence[str],
    ) -> None:
        super().__init__(name, setup, strategy)
        self._strategy, self._iso, self._forecaster = strategy, iso, forecaster
        self._feeder, self._bus, self._customers = feeder, bus, customers_of(feeder)
        self._locations = tuple(dict.fromkeys([feeder, *locations]))
        self._bids: list[tuple[str, CurveBid]] = []  # with their parties
        self._prices: dict[str, list[float]] = {}  # by wholesale market, then by period
        self._day_ahead: dict[int, list[Award]] = {}  # by hour
        self._readings: tuple[Reading, ...] = ()
        self._source_mw = 0.0

    @handles(Observations)
    def relay_load(self, sender: str, observations: Observations) -> None:
        if self._forecaster:
            self.send(self._forecaster, observations)

    @handles(Bids)
    def collect_bids(self, sender: str, message: Bids) -> None:
        self._bids += [(sender, bid) for bid in message.bids if isinstance(bid, CurveBid)]

    @handles(Phase.DAY_AHEAD_AGGREGATE)
    def bid_day_ahead(self) -> None:
        if not self.opening.day_ahead:
            return
        self._add_load(buy_day_ahead(self, self._strategy, self._bus, self._feeder))
        self._bid_upstream(DAY_AHEAD)

    @handles(LoadEstimate)
    def note_estimate(self, sender: str, estimate: LoadEstimate) -> None:
        self._add_load((Curve(-estimate.power_mw),))

    @handles(Phase.AGGREGATE)
    def bid_real_time(self) -> None:
        self._bid_upstream(REAL_TIME)

    @handles(Prices)
    def pass_prices_on(self, sender: str, message: Prices) -> None:
        if sender != self._iso or message.product != ENERGY:
            return
        column, width = message.locations.index(self._bus), len(self._locations)
        self._prices[message.market] = [period[column] for period in message.prices]
        # The whole wholesale price is the feeder's energy component.
        prices = tuple((price,) * width for price in self._prices[message.market])
        timing = (message.start_s, message.period_s)
        self.send(
            EVERYONE,
            Prices(_DOWNSTREAM[message.market], ENERGY, *timing, self._locations, prices, prices),
        )

    @handles(Awards)
    def share_award_out(self, sender: str, message: Awards) -> None:
        market, by_period = _DOWNSTREAM[message.market], defaultdict(list)
        for period, total in enumerate(message.awards):
            shares_mw = share_out([bid.curves[period] for _, bid in self._bids], total.power_mw)
            for (party, bid), power_mw in zip(self._bids, shares_mw, strict=True):
                by_period[period].append(
                    Award(total.time, market, ENERGY, party, bid.resource, bid.bus, power_mw)
                )
        self.send_awards(market, (award for awards in by_period.values() for award in awards))
        if message.market == DAY_AHEAD:
            self._day_ahead = by_period
            self._settle_day_ahead()
        else:
            self._shed_unserved_load(by_period[0])
        self._bids = []

    @handles(Readings)
    def note_readings(self, sender: str, message: Readings) -> None:
        self._readings = message.readings

    @handles(FeederReport)
    def report_substation(self, sender: str, report: FeederReport) -> None:
        self._source_mw = report.status.source_mw
        reading = Reading(self.name, self._feeder, self._bus, -self._source_mw)
        self.send(self._iso, Readings(REAL_TIME, (reading,)))

    @handles(Phase.SETTLE)
    def settle_interval(self) -> None:
        book, hours = Book(self.now_s, DISTRIBUTION_REAL_TIME, self.name), self.calendar.interval_h
        price = self._prices[REAL_TIME][0]
        prices = dict.fromkeys(self._locations, price)
        settle_real_time(book, self._day_ahead.get(self.hour, ()), self._readings, prices, hours)
        loss_mw = self._source_mw + sum(reading.delivered_mw for reading in self._readings)
        book.buy(self._customers, -loss_mw * hours, price, product=LOSSES)
        self.send_statements(book)

    @handles(Statement)
    def pass_charges_on(self, sender: str, statement: Statement) -> None:
        for entry in statement.entries:
            if entry.product != ENERGY:  # its share of services and make-whole payments
                book = Book(entry.time, _DOWNSTREAM[entry.market], self.name)
                book.pay(self._customers, net_receipts_usd([entry], self.name), entry.product)
                self.send_statements(book)

    def _add_load(self, curves: tuple[Curve, ...]) -> None:
        self._bids.append(
            (self._customers, CurveBid(load_resource(self._feeder), self._feeder, curves))
        )

    def _bid_upstream(self, market: str) -> None:
        by_period = zip(*(bid.curves for _, bid in self._bids), strict=True)
        curves = tuple(combine(period) for period in by_period)
        self.send(self._iso, Bids(market, (CurveBid(self._feeder, self._bus, curves),)))

    def _settle_day_ahead(self) -> None:
        books = []
        for hour, awards in self._day_ahead.items():
            books.append(Book(awards[0].time, DISTRIBUTION_DAY_AHEAD, self.name))
            settle_day_ahead(
                books[-1], awards, dict.fromkeys(self._locations, self._prices[DAY_AHEAD][hour])
            )
        self.send_statements(*books)

    def _shed_unserved_load(self, awards: Sequence[Award]) -> None:
        for (party, bid), award in zip(self._bids, awards, strict=True):
            wanted_mw = -bid.curves[0].fixed_mw
            if party == self._customers and wanted_mw > 0 and wanted_mw + award.power_mw > 1e-6:
                self.send(self._feeder, LoadShed(-award.power_mw / wanted_mw))
