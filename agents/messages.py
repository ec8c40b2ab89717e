"""All that agents say to each other. Times are seconds since 1970 in UTC."""

from ..cosim.wire import Message
from ..market.bids import Bid
from ..market.ledger import Entry
from ..market.records import (
    Award,
    BindingLine,
    ClearingTotals,
    Cost,
    FeederStatus,
    Reading,
    StorageStatus,
)

# The participant that writes the run's tables. It takes the mail of accounts that have no agent.
RECORDER = "recorder"

DAY_AHEAD_PRICE = "day_ahead_price"
REAL_TIME_PRICE = "real_time_price"
LOAD = "load"

Matrix = tuple[tuple[float, ...], ...]  # [period, location]


class Opening(Message, frozen=True):
    """The ISO opens a day-ahead market, of `hours` hours with the look-ahead."""

    start_s: int
    hours: int
    price_floor: float
    price_cap: float


class Outlook(Message, frozen=True):
    """The ISO's public hourly forecasts for the whole system."""

    start_s: int
    load_mw: tuple[float, ...]
    net_load_mw: tuple[float, ...]  # less all renewable output that is available


class Observations(Message, frozen=True):
    """Past hourly values, for the forecaster. A load's forecasts go to its sender alone."""

    quantity: str
    start_s: int
    locations: tuple[str, ...]
    values: Matrix


class Forecast(Message, frozen=True):
    """Hourly values for the whole of the open day-ahead market."""

    quantity: str
    start_s: int
    locations: tuple[str, ...]
    values: Matrix


class Bids(Message, frozen=True):
    market: str
    bids: tuple[Bid, ...]


class Awards(Message, frozen=True):
    market: str
    awards: tuple[Award, ...]


class Prices(Message, frozen=True):
    """Each price is its energy component, plus a congestion component that is the rest."""

    market: str
    product: str
    start_s: int
    period_s: int
    locations: tuple[str, ...]
    prices: Matrix
    energy_components: Matrix


class ClearingReport(Message, frozen=True):
    totals: tuple[ClearingTotals, ...]
    binding_lines: tuple[BindingLine, ...]


class LoadEstimate(Message, frozen=True):
    """What a feeder's own loads and losses will draw in this interval."""

    power_mw: float


class LoadShed(Message, frozen=True):
    """Serve only this share of the feeder's own load in this interval."""

    served_share: float


class SetPoint(Message, frozen=True):
    """What the sender's device on the feeder injects in this interval."""

    power_mw: float


class Readings(Message, frozen=True):
    market: str
    readings: tuple[Reading, ...]


class DeviceReading(Message, frozen=True):
    """An owner's copy of its meter on the feeder."""

    delivered_mw: float


class FeederReport(Message, frozen=True):
    status: FeederStatus


class Statement(Message, frozen=True):
    """New ledger entries between the sender and the recipient."""

    entries: tuple[Entry, ...]


class CostReport(Message, frozen=True):
    costs: tuple[Cost, ...]


class StorageReport(Message, frozen=True):
    status: StorageStatus


class Event(Message, frozen=True):
    """Something that whoever reads the results must know."""

    kind: str
    detail: str
