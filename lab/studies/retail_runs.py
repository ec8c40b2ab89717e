"""Run variants of `retail-34`, and keep of each what its study needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import pandas as pd

from ...core.errors import RunError
from ...market.ledger import DAY_AHEAD, ENERGY, GRID_SERVICE, RETAIL, SUBSIDY
from ..pool import finish
from ..results import Results
from .base import Options
from .variants import Variant, rows

RMO, FEEDER = "rmo", "feeder"  # the agents' names in both retail scenarios
_INFEASIBLE = "is infeasible. "


@dataclass(frozen=True)
class Case:
    variant: Variant
    is_settled: bool = False  # if not, it stops once the first day's plan is published


@dataclass(frozen=True)
class Outcome:
    """Totals are in dollars, with the table `retail`'s names less their unit."""

    planned: pd.Series
    settled: pd.Series | None
    prices: pd.DataFrame  # by time
    power_mw: pd.DataFrame  # as suggested, by time and customer
    feeders: pd.DataFrame
    net_incomes_usd: pd.Series  # as settled, before subsidy, by elastic customer
    subsidy_rate: float
    subsidy_usd: float  # as the ledger has it
    strayed: int
    zone: str


def carry_out(cases: Mapping[str, Case], options: Options) -> dict[str, Outcome | str]:
    """Return each case's outcome, or why its scheme is infeasible."""
    next(iter(cases.values())).variant.require_valid(options.workers, one_day=True)
    found: dict[str, Outcome | str] = {}
    options.on_progress(0, len(cases))
    for name, outcome in finish(_run, list(cases.items()), options.workers):
        found[name] = outcome
        options.on_progress(len(found), len(cases))
    return {name: found[name] for name in cases}


def _run(job: tuple[str, Case]) -> tuple[str, Outcome | str]:
    name, case = job
    with TemporaryDirectory() as out, case.variant.simulation(out) as run:
        try:
            run.step()
            return name, _outcome(run.run() if case.is_settled else run.results)
        except RunError as error:
            if _INFEASIBLE not in str(error):
                raise
            return name, str(error).partition(_INFEASIBLE)[2].partition(" Use `")[0]


def _outcome(results: Results) -> Outcome:
    every_price, ledger = results.prices, results.ledger

    def price(market: str, product: str) -> pd.Series:
        own = rows(every_price, market=market, product=product)
        return own.groupby("time")["price"].mean()

    prices = {
        "wholesale price": price(DAY_AHEAD, ENERGY),
        "energy price": price(RETAIL, ENERGY),
        "grid-service price": price(RETAIL, GRID_SERVICE),
    }
    awards, services = (rows(t, product=GRID_SERVICE) for t in (results.awards, ledger))
    received, paid = (services.groupby(side)["amount_usd"].sum() for side in ("payee", "payer"))
    wear_usd = results.costs.groupby("agent")["amount_usd"].sum()
    net_usd = received.sub(paid, fill_value=0).sub(wear_usd, fill_value=0)
    planned, settled = (rows(results.retail, stage=stage) for stage in ("planned", "settled"))
    return Outcome(
        _totals(planned),
        _totals(settled) if len(settled) else None,
        pd.DataFrame(prices),
        awards.pivot_table("power_mw", "time", "agent"),
        results.feeders.set_index("time"),
        net_usd.drop(RMO, errors="ignore"),
        results.manifest["scenario"]["agents"][RMO]["subsidy_rate"],
        rows(ledger, product=SUBSIDY)["amount_usd"].sum(),
        len(rows(results.events, kind="schedule_not_followed")),
        results.manifest["scenario"]["timezone"],
    )


def _totals(days: pd.DataFrame) -> pd.Series:
    t = days.sum(numeric_only=True).rename(lambda name: str(name).removesuffix("_usd"))
    t["members"] = days["members"].max()
    t["cost"] = t["wholesale"] + t["income"] + t["margin"]
    t["saving"], t["bill_saving"] = t["baseline"] - t["cost"], t["baseline"] - t["bills"]
    t["gross"] = t["income"] + t["margin"] + t["subsidy"]
    t["net"], t["profit"] = t["gross"] - t["wear"], t["bills"] - t["cost"] - t["subsidy"]
    return t
