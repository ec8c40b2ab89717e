"""Run variants of the DSO scenarios, and read what both of their studies need."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import pandas as pd

from ...market.ledger import ENERGY, SURPLUS
from ...scenarios.aggregator_schema import AggregatorSettings
from ...scenarios.loader import load_scenario
from ...scenarios.world import World
from ..results import Results
from ..simulation import run
from .base import Options
from .pool import finish

DSO, FEEDER = "dso", "feeder"  # the agents' names in all three scenarios
CENT_USD = 0.005  # a smaller amount rounds to nothing

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True)
class Variant:
    scenario: str
    overrides: Mapping[str, object]

    def changed(self, overrides: Mapping[str, object]) -> "Variant":
        return Variant(self.scenario, {**self.overrides, **overrides})

    def with_dso(self, **settings: object) -> "Variant":
        return self.changed({f"agents.{DSO}.{key}": value for key, value in settings.items()})

    def aggregators(self, kind: Any = AggregatorSettings) -> dict[str, Any]:
        """Return the settings of its aggregators of one class, or of a union of them, by name."""
        agents = load_scenario(self.scenario, self.overrides)[0].agents
        return {name: s for name, s in agents.items() if isinstance(s, kind)}

    def without(self, kind: Any) -> "Variant":
        return self.changed({f"agents.{name}": None for name in self.aggregators(kind)})


@contextmanager
def running(variants: Mapping[_Key, Variant], options: Options) -> Iterator[dict[_Key, Results]]:
    """Run every variant. The results can be read until the block ends."""
    firsts = {variant.scenario: variant for variant in reversed(list(variants.values()))}
    for variant in firsts.values():
        World(*load_scenario(variant.scenario, variant.overrides))  # bad input stops before any run
    with TemporaryDirectory() as folder:
        folders = {key: Path(folder, str(number)) for number, key in enumerate(variants)}
        jobs = [(variants[key], out) for key, out in folders.items()]
        options.on_progress(0, len(jobs))
        for done, _ in enumerate(finish(_run, jobs, options.workers), start=1):
            options.on_progress(done, len(jobs))
        yield {key: Results(out) for key, out in folders.items()}


def rows(table: pd.DataFrame, **equal: str) -> pd.DataFrame:
    return table[(table[list(equal)] == list(equal.values())).all(axis=1)]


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


def _run(job: tuple[Variant, Path]) -> None:
    variant, out = job
    run(variant.scenario, out=out, overrides=variant.overrides)
