"""What both DSO studies read from a run."""

import pandas as pd

from ...market.ledger import ENERGY, SURPLUS
from ..results import Results
from .variants import rows

DSO, FEEDER = "dso", "feeder"  # the agents' names in all three scenarios


def wholesale_price(results: Results, market: str) -> pd.Series:
    """Return the LMP at the feeder's bus, by time."""
    bus = results.manifest["scenario"]["agents"][FEEDER]["bus"]
    prices = rows(results.prices, market=market, product=ENERGY, location=bus)
    return prices.set_index("time")["price"]


def awards_mw(results: Results, market: str, product: str = ENERGY) -> pd.DataFrame:
    """Return a market's awards by time and agent, with zero for any agent that has none."""
    awards = rows(results.awards, market=market)
    own = rows(awards, product=product).groupby(["time", "agent"])["power_mw"].sum().unstack()
    return own.reindex(awards["time"].unique(), columns=results.manifest["agents"]).fillna(0.0)


def paid_to_dso(results: Results) -> pd.DataFrame:
    """Return the DSO's ledger, with the other `party` and the `paid_usd` that it paid the DSO."""
    received, paid = rows(results.ledger, payee=DSO), rows(results.ledger, payer=DSO)
    return pd.concat(
        [
            received.assign(party=received["payer"], paid_usd=received["amount_usd"]),
            paid.assign(party=paid["payee"], paid_usd=-paid["amount_usd"]),
        ]
    )


def surplus_usd(results: Results) -> float:
    """Return what is left to the DSO from its trades, which it hands to the wires' owner."""
    payments = paid_to_dso(results)
    return float(payments.loc[payments["product"] != SURPLUS, "paid_usd"].sum())
