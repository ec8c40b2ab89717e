"""A run's headline figures: what `summary.json` holds."""

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from ..market.ledger import BALANCING, DAY_AHEAD, ENERGY, REAL_TIME
from ..market.records import VALUE
from .accounts import Accounts
from .days import Day, days_of
from .results import Results
from .rows import Key, Rows

_RETAIL_SUMS = (
    *("baseline_usd", "wholesale_usd", "income_usd", "margin_usd"),
    *("subsidy_usd", "wear_usd", "bills_usd"),
)
# The columns to sum in each table, and the columns that they are summed by.
_SUMS = {
    "clearings": (("cost_usd", "shortage_mw", "surplus_mw"), ("market",)),
    "services": (("cost_usd",), ("market",)),
    "costs": (("amount_usd",), ("kind",)),
    "storage": (("wear_usd", "planned_wear_usd", "cycles"), ("agent",)),
    "plans": (("revenue_usd",), ("agent",)),
    "feeders": (("loss_mw",), ("feeder",)),
    "retail": ((*_RETAIL_SUMS, "gap_usd"), ("agent", "stage")),
}
_OTHER_BUSINESS = ("customer", "retailer")  # kinds whose battery is one meter of several


def summarise(results: Results) -> dict[str, Any]:
    manifest, scenario = results.manifest, results.manifest["scenario"]
    tally, period_h = _Tally(manifest["agents"]), scenario["interval_minutes"] / 60
    for day in days_of(results):
        tally.add(day)
    total, costs_usd = tally.total, tally.sums["costs", "amount_usd"]
    offered_usd = sum(total(table, "cost_usd", DAY_AHEAD) for table in ("clearings", "services"))
    return {
        "format_version": manifest["format_version"],
        "scenario": manifest["name"],
        "start": scenario["start"],
        "days": len(manifest["finished_days"]),
        "intervals": tally.intervals,
        "interval_minutes": scenario["interval_minutes"],
        "production_cost_usd": math.fsum(usd for key, usd in costs_usd.items() if key != (VALUE,)),
        "flexible_load_value_usd": 0.0 - total("costs", "amount_usd", VALUE),
        "day_ahead_cost_usd": None if "replay_iso" in manifest["agents"].values() else offered_usd,
        "commitment_gap": tally.highest.get(("gap", DAY_AHEAD)),
        "load_shed_mwh": total("clearings", "shortage_mw", REAL_TIME) * period_h,
        "surplus_cut_mwh": total("clearings", "surplus_mw", REAL_TIME) * period_h,
        "balancing_mwh": total("meters", BALANCING) * period_h,
        "prices": _price_ranges(tally),
        "profits_usd": {party: own[-1] for party, own in tally.accounts.by_party().items()},
        "batteries": _battery_figures(tally),
        "feeders": _feeder_figures(tally, period_h),
        "retail": _retail_figures(tally),
        "events": dict(sorted(tally.events.items())),
        # A failed audit stops a run before its day is written, so every written interval passed.
        "audited_intervals": tally.intervals,
    }


class _Tally:
    """Sums and extremes over the days so far."""

    def __init__(self, kinds: dict[str, str]) -> None:
        self._kinds, self.accounts, self.intervals = kinds, Accounts(kinds), 0
        self.sums: dict[tuple[str, str], dict[Key, float]] = defaultdict(dict)  # by table, column
        self.lowest: dict[Key, float] = {}  # by column and group
        self.highest: dict[Key, float] = {}
        self.events: Counter[str] = Counter()

    def total(self, table: str, column: str, *key: str) -> float:
        return self.sums[table, column].get(key, 0.0)

    def add(self, day: Day) -> None:
        for table, (columns, by) in _SUMS.items():
            for column in columns:
                day[table].add_to(self.sums[table, column], column, *by)
        clearings, feeders = day["clearings"], day["feeders"]
        self.intervals += max(len(clearings.where(market=REAL_TIME)), len(set(feeders["time"])))
        self.accounts.add(day["ledger"], day["costs"])
        self.events.update(day["events"].values("kind"))
        balancing = day["meters"].where(agent=BALANCING)
        balancing.add_to(self.sums["meters", BALANCING], np.abs(balancing["delivered_mw"]))
        prices = day["prices"].where(product=ENERGY)
        prices.add_to(self.sums["prices", "price"], "price", "market")
        prices.add_to(self.sums["prices", "count"], np.ones(len(prices)), "market")
        self._stretch(prices, "price", "market")
        self._stretch(clearings, "gap", "market")
        self._stretch(day["retail"].where(stage="settled"), "members", "agent")
        self._add_batteries(day["storage"], day["ledger"])
        if len(feeders):
            self._add_feeders(feeders)

    def _add_batteries(self, storage: Rows, ledger: Rows) -> None:
        batteries = storage.groups("agent", "resource")[0]
        shared = {
            (a, resource) for a, resource in batteries if self._kinds.get(a) in _OTHER_BUSINESS
        }
        whole = {agent for agent, resource in batteries if (agent, resource) not in shared}
        for side in ("payee", "payer") if batteries else ():
            keys, codes = ledger.groups(side, "resource")
            counts = np.array([key[0] in whole or key in shared for key in keys], dtype=bool)
            own = ledger.select(counts[codes])
            own.add_to(self.sums["ledger", side], "amount_usd", side, "product")

    def _add_feeders(self, feeders: Rows) -> None:
        for column in ("v_min_pu", "v_max_pu"):
            self._stretch(feeders, column, "feeder")
        for column in ("voltage_violations", "overloads"):
            feeders.add_to(self.sums["feeders", column], 1.0 * (feeders[column] > 0), "feeder")
        feeders.add_to(self.sums["feeders", "failed"], 1.0 - feeders["converged"], "feeder")

    def _stretch(self, rows: Rows, column: str, by: str) -> None:
        rows = rows.select(~np.isnan(rows[column]))
        keys, codes = rows.groups(by)
        for number, (name,) in enumerate(keys):
            values, key = rows[column][codes == number], (column, name)
            self.lowest[key] = min(float(values.min()), self.lowest.get(key, math.inf))
            self.highest[key] = max(float(values.max()), self.highest.get(key, -math.inf))


def _price_ranges(tally: _Tally) -> dict[str, dict[str, float]]:
    return {
        market: {
            "mean": tally.total("prices", "price", market) / count,
            "min": tally.lowest["price", market],
            "max": tally.highest["price", market],
        }
        for (market,), count in tally.sums["prices", "count"].items()
    }


def _battery_figures(tally: _Tally) -> dict[str, dict[str, Any]]:
    """Return each owner's revenue by product and its wear, beside what it planned, if it did."""
    received, paid = tally.sums["ledger", "payee"], tally.sums["ledger", "payer"]
    revenue_usd: dict[str, dict[str, float]] = defaultdict(dict)
    for key in sorted({*received, *paid}):
        revenue_usd[key[0]][key[1]] = received.get(key, 0.0) - paid.get(key, 0.0)
    return {
        agent: {
            "revenue_usd": revenue_usd[agent],
            "planned_revenue_usd": tally.sums["plans", "revenue_usd"].get((agent,)),
            "wear_usd": wear_usd,
            "planned_wear_usd": tally.sums["storage", "planned_wear_usd"].get((agent,)),
            "cycles": int(tally.total("storage", "cycles", agent)),
        }
        for (agent,), wear_usd in sorted(tally.sums["storage", "wear_usd"].items())
    }


def _retail_figures(tally: _Tally) -> dict[str, dict[str, float]]:
    """Return each RMO's settled totals, with the saving that it planned and its plans' gap."""

    def saving_usd(*key: str) -> float:
        baseline_usd, *paid_usd = (tally.total("retail", c, *key) for c in _RETAIL_SUMS[:4])
        return baseline_usd - sum(paid_usd)

    return {
        agent: {
            **{column: tally.total("retail", column, agent, "settled") for column in _RETAIL_SUMS},
            "saving_usd": saving_usd(agent, "settled"),
            "members": int(tally.highest.get(("members", agent), 0)),
            "planned_saving_usd": saving_usd(agent, "planned"),
            "gap_usd": tally.total("retail", "gap_usd", agent, "planned"),
        }
        for agent in sorted({agent for agent, _ in tally.sums["retail", "bills_usd"]})
    }


def _feeder_figures(tally: _Tally, period_h: float) -> dict[str, dict[str, float | None]]:
    return {
        name: {
            "v_min_pu": tally.lowest.get(("v_min_pu", name)),
            "v_max_pu": tally.highest.get(("v_max_pu", name)),
            "loss_mwh": loss_mw * period_h,
            "voltage_violation_intervals": int(tally.total("feeders", "voltage_violations", name)),
            "overload_intervals": int(tally.total("feeders", "overloads", name)),
            "failed_power_flows": int(tally.total("feeders", "failed", name)),
        }
        for (name,), loss_mw in sorted(tally.sums["feeders", "loss_mw"].items())
    }
