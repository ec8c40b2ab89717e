"""Money, in double entry: every payment has one payer and one payee."""

from collections.abc import Iterable, Mapping

from msgspec import Struct

DAY_AHEAD = "day_ahead"
REAL_TIME = "real_time"
DISTRIBUTION_DAY_AHEAD = "distribution_day_ahead"
DISTRIBUTION_REAL_TIME = "distribution_real_time"
RETAIL = "retail"
LOCAL = "local"

ENERGY = "energy"
LOSSES = "losses"
MAKE_WHOLE = "make_whole"
SURPLUS = "surplus"
ADJUSTMENT = "adjustment"  # what a clearing rule pays beyond the LMP
GRID_SERVICE = "grid_service"
MARGIN = "margin"
SUBSIDY = "subsidy"
TRUE_UP = "true_up"

SYSTEM_LOAD = "system_load"
BALANCING = "balancing"
REST_OF_MARKET = "rest_of_market"  # the other side of every trade at replayed prices

# Below a solver's tolerance: a trade this small is rounding, and gets no entry.
_DUST_MWH = 1e-9


class Entry(Struct, frozen=True, gc=False):
    """One payment. `energy_mwh` is what the payee delivered to the payer.

    So it is negative where the price is, and `amount_usd` is always their product.
    """

    time: int
    market: str
    product: str
    payer: str
    payee: str
    energy_mwh: float | None
    price: float | None
    amount_usd: float
    resource: str = ""


class Book:
    """The entries that one operator makes in one market, at one time."""

    def __init__(self, time_s: int, market: str, operator: str) -> None:
        self._time_s, self._market, self._operator = time_s, market, operator
        self.entries: list[Entry] = []

    def buy(
        self, party: str, energy_mwh: float, price: float, resource: str = "", product: str = ENERGY
    ) -> None:
        """Enter that the operator bought energy from `party`, or sold it if negative."""
        if abs(energy_mwh) < _DUST_MWH:
            return
        operator_pays = (energy_mwh > 0) == (price >= 0)
        delivered_mwh = energy_mwh if operator_pays else -energy_mwh
        amount_usd = abs(energy_mwh * price)
        self._enter(operator_pays, party, product, delivered_mwh, price, amount_usd, resource)

    def pay(self, party: str, amount_usd: float, product: str, resource: str = "") -> None:
        """Enter that the operator paid `party` a lump sum, or charged it if negative."""
        if amount_usd:
            self._enter(amount_usd > 0, party, product, None, None, abs(amount_usd), resource)

    def recover(self, amount_usd: float, product: str, weights: Mapping[str, float]) -> None:
        """Charge a lump sum to the parties in `weights`, pro rata."""
        total = sum(weights.values())
        for party, weight in weights.items():
            self.pay(party, -amount_usd * weight / total, product)

    def _enter(
        self,
        operator_pays: bool,
        party: str,
        product: str,
        energy_mwh: float | None,
        price: float | None,
        amount_usd: float,
        resource: str,
    ) -> None:
        payer, payee = (self._operator, party) if operator_pays else (party, self._operator)
        when = (self._time_s, self._market, product)
        self.entries.append(Entry(*when, payer, payee, energy_mwh, price, amount_usd, resource))


def net_receipts_usd(entries: Iterable[Entry], party: str) -> float:
    return sum(e.amount_usd * ((e.payee == party) - (e.payer == party)) for e in entries)
