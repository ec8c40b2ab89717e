"""Run variants of `stacked-value`, several at once, and keep what the battery studies need."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...grid.battery import Battery
from ...grid.rainflow import Rainflow
from ...market.ledger import ENERGY, REAL_TIME
from ...market.services import MILEAGE, REGULATION, RESERVE
from ..plots import Figure, time_figure, with_charge_behind
from ..pool import finish
from ..results import Results
from ..run_folder import SUMMARY
from .base import Check, Options, identity
from .variants import Variant, rows

SCENARIO, BATTERY = "stacked-value", "bess"
PRODUCTS = [ENERGY, RESERVE, REGULATION, MILEAGE]

Overrides = Mapping[str, object]
_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One run. Series and columns are by product, with up and down added together."""

    revenue_usd: pd.Series
    planned_revenue_usd: float
    wear_usd: float
    planned_wear_usd: float
    load_bill_usd: pd.Series
    offered_cost_usd: pd.Series
    required_mw: pd.DataFrame
    awards_mw: pd.DataFrame
    soc_mwh: pd.Series
    cycle_depths_mwh: Floats
    rating_mw: float
    capacity_mwh: float
    room_mwh: float  # between its least and greatest charge
    zone: str

    @property
    def profit_usd(self) -> float:
        return float(self.revenue_usd.sum() - self.wear_usd)

    @property
    def money_usd(self) -> dict[str, float]:
        return {**{p: float(self.revenue_usd[p]) for p in PRODUCTS}, "wear": -self.wear_usd}

    def schedule_figure(self) -> Figure:
        used = self.awards_mw.loc[:, self.awards_mw.any() | (self.awards_mw.columns == ENERGY)]
        return with_charge_behind(
            time_figure(used, "Award, MW", self.zone), self.soc_mwh, self.capacity_mwh
        )


def battery(**settings: object) -> dict[str, object]:
    return {f"agents.{BATTERY}.{key}": value for key, value in settings.items()}


def run_batches(
    batches: Sequence[Mapping[_Key, Overrides]], options: Options
) -> dict[_Key, Outcome]:
    """Run each batch in one process, so that its variants can share the market's pieces."""
    Variant(SCENARIO, options.overrides).require_valid(options.workers, one_day=True)
    jobs = [{key: {**options.overrides, **own} for key, own in batch.items()} for batch in batches]
    outcomes: dict[_Key, Outcome] = {}
    total = sum(map(len, jobs))
    options.on_progress(0, total)
    for finished in finish(_run_batch, jobs, options.workers):
        outcomes |= finished
        options.on_progress(len(outcomes), total)
    return {key: outcomes[key] for job in jobs for key in job}


def earned_as_planned(outcomes: Sequence[Outcome]) -> Check:
    errors = [
        abs(o.revenue_usd.sum() - o.planned_revenue_usd) / max(abs(o.planned_revenue_usd), 100)
        for o in outcomes
    ]
    return identity(
        "The ISO's clearing pays the price-maker what it planned",
        "within 1%, or $1",
        f"within {max(errors):.3%} in all {len(errors)} runs",
        max(errors) <= 0.01,
    )


def _run_batch(job: dict[_Key, dict[str, object]]) -> dict[_Key, Outcome]:
    outcomes = {}
    for key, overrides in job.items():
        with TemporaryDirectory() as out, Variant(SCENARIO, overrides).simulation(out) as run:
            outcomes[key] = _outcome(run.run())
    return outcomes


def _outcome(results: Results) -> Outcome:
    summary = json.loads((results.folder / SUMMARY).read_text(encoding="utf-8"))
    figures, ledger = summary["batteries"][BATTERY], results.ledger
    settings = results.manifest["scenario"]["agents"][BATTERY]
    services = rows(results.services, market=REAL_TIME)
    soc_mwh = rows(results.storage, resource=BATTERY).set_index("time")["soc_mwh"]
    paid_usd = ledger["amount_usd"] * (
        (ledger["payer"] == "system_load") * 1 - (ledger["payee"] == "system_load")
    )
    offered_usd = services.groupby("product")["cost_usd"].sum()
    offered_usd[ENERGY] = rows(results.clearings, market=REAL_TIME)["cost_usd"].sum()

    def by_time(table: pd.DataFrame, column: str) -> pd.DataFrame:
        wide = table.groupby(["time", table["product"].map(_family)])[column].sum().unstack()
        return wide.reindex(index=soc_mwh.index, columns=PRODUCTS).fillna(0.0)

    return Outcome(
        _by_product(pd.Series(figures["revenue_usd"], dtype=float)),
        figures["planned_revenue_usd"] or 0.0,
        figures["wear_usd"],
        figures["planned_wear_usd"] or 0.0,
        _by_product(paid_usd.groupby(ledger["product"]).sum()),
        _by_product(offered_usd),
        by_time(services, "required_mw").drop(columns=ENERGY),
        by_time(rows(results.awards, resource=BATTERY, market=REAL_TIME), "power_mw"),
        soc_mwh,
        _cycle_depths_mwh(results),
        settings["power_mw"],
        settings["energy_mwh"],
        (settings["max_soc_mwh"] or settings["energy_mwh"]) - settings["min_soc_mwh"],
        results.manifest["scenario"]["timezone"],
    )


def _family(product: str) -> str:
    return product.removesuffix("_up").removesuffix("_down")


def _by_product(amounts_usd: pd.Series) -> pd.Series:
    return amounts_usd.groupby(_family).sum().reindex(PRODUCTS).fillna(0.0)


def _cycle_depths_mwh(results: Results) -> Floats:
    """Count the closed cycles again, from the power that the battery reported at each AGC step."""
    scenario, messages = results.manifest["scenario"], results.messages()
    settings = scenario["agents"][BATTERY]
    physics = Battery(settings["power_mw"], 0.0, settings["energy_mwh"], settings["efficiency"])
    reports = rows(messages, sender=BATTERY, kind="Responses")
    traces_mw = {
        time: response["power_mw"]
        for time, body in zip(reports["time"], reports["body"], strict=True)
        for response in body["responses"]
        if response["resource"] == BATTERY
    }
    meter = rows(results.meters, resource=BATTERY)
    drawn_mwh = [np.zeros(1)]
    for time, mean_mw in zip(meter["time"], meter["delivered_mw"], strict=True):
        trace_mw = np.array(traces_mw.get(time, [mean_mw]))
        drawn_mwh.append(
            physics.drawn_mw(trace_mw) * scenario["interval_minutes"] / 60 / len(trace_mw)
        )
    return np.array(Rainflow().add(-np.cumsum(np.concatenate(drawn_mwh))))
