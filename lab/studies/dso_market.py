"""PSERC (2021), section 7.6: a price-taking DSO's schedules, prices and settlement."""

from collections.abc import Mapping

import pandas as pd

from ...market.ledger import DAY_AHEAD, DISTRIBUTION_DAY_AHEAD, ENERGY, SURPLUS
from ...market.services import REGULATION_DOWN, REGULATION_UP
from ...scenarios.aggregator_schema import (
    AggregatorSettings,
    EvChargingSettings,
    StorageAggregatorSettings,
)
from ...scenarios.loader import load_scenario
from ..plots import Figure, bar_figure, time_figure
from ..results import Results
from . import dso_checks, dso_phases
from .base import Options, Study
from .dso_runs import DSO, FEEDER, awards_mw, paid_to_dso, surplus_usd, wholesale_price
from .variants import Variant, rows, running

_BASE, _EQUAL, _FREE = "33 nodes", "34 nodes, equal phases", "34 nodes, free phases"
_LOSSY = "33 nodes, losses priced"
_PRODUCTS = [ENERGY, REGULATION_UP, REGULATION_DOWN]

# The paper's names for the parties, by their kind of agent.
_GROUPS = {
    "iso": "WM",
    "storage_aggregator": "ESAG",
    "dispatchable_generation": "DDGAG",
    "ev_charging": "EVCS",
    "demand_response": "DRAG",
    "renewable_generation": "REAG",
}
_LOAD, _WIRES = "IL", "wires"

_INTRODUCTION = (
    "The scenario dso-33 has the aggregators of section 7.6.1, on the paper's lossless model. The "
    "paper gives no offers or wholesale prices, so only its observations can be compared, not its "
    "figures. The four variations on it are ours. For the 240-node feeder of 7.6.2, dso-34 stands "
    "in, with losses priced and with storage and EVs dispatched by phase. Schedules and prices are "
    "day-ahead, and injection is positive. WM is the wholesale market, IL the "
    "inelastic load, and ESAG, DDGAG, EVCS, DRAG and REAG are storage, dispatchable generation, EV "
    "charging, demand response and renewables."
)


def study(options: Options) -> Study:
    variants = _variants(options.overrides)
    with running(variants, options) as runs:
        schedules = _schedules(runs[_BASE])
        settlement = _by_case({case: _settlement(results) for case, results in runs.items()})
        outcomes = _by_case({case: _outcome(results) for case, results in runs.items()})
        phases = dso_phases.examine(runs[_EQUAL], runs[_FREE], variants[_EQUAL])
        price = wholesale_price(runs[_BASE], DAY_AHEAD)
        checks = [
            dso_checks.no_surplus_check(
                [r for c, r in runs.items() if c not in (_LOSSY, _EQUAL, _FREE)]
            ),
            dso_checks.sum_check(settlement),
            *dso_checks.schedule_findings(schedules, price),
            *dso_checks.offer_findings(runs[_BASE], variants[_BASE]),
            *(
                dso_checks.surplus_finding(case, surplus_usd(runs[case]))
                for case in (_BASE, _EQUAL)
            ),
            *phases.checks,
        ]
        figures = _figures(runs[_BASE], schedules)
    return Study(
        "A DSO market for aggregators",
        _INTRODUCTION,
        sorted(checks, key=lambda check: check.kind != "identity"),
        {
            "What each party pays the DSO, $ (Table 7.1)": settlement,
            "Day-ahead outcomes by case": outcomes,
            **phases.tables,
        },
        {
            **figures,
            **phases.figures,
            "What each party pays the DSO": bar_figure(
                settlement.loc[[_BASE, _EQUAL]].drop(columns="sum").T, "$", "Party"
            ),
        },
        {"schedules": schedules, "settlement": settlement, "cases": outcomes, **phases.data},
    )


def _variants(overrides: Mapping[str, object]) -> dict[str, Variant]:
    papers = {"agents.iso.day_ahead": True, f"agents.{DSO}.coordination": "price_taker"}
    small, large = (
        Variant(own, _meant_for(own, other, overrides) | papers)
        for own, other in (("dso-33", "dso-34"), ("dso-34", "dso-33"))
    )
    small = small.with_agent(DSO, model="lindistflow", balance_phases=False)
    stores = large.agents(StorageAggregatorSettings | EvChargingSettings)
    large = large.changed({f"agents.{name}.per_phase": True for name in stores})
    dearer = {
        f"agents.{name}.regulation_price": 4 * s.regulation_price
        for name, s in small.agents(AggregatorSettings).items()
    }
    tight = {f"agents.{FEEDER}.v_min_pu": 0.98, f"agents.{FEEDER}.v_max_pu": 1.02}
    return {
        _BASE: small,
        "33 nodes, no regulation": small.changed({"agents.iso.regulation": None}),
        "33 nodes, regulation offered 4 times dearer": small.changed(dearer),
        "33 nodes, voltage within 2%": small.changed(tight),
        _LOSSY: small.with_agent(DSO, model="admittance"),
        _EQUAL: large.with_agent(DSO, balance_phases=True, node_prices=True),
        _FREE: large.with_agent(DSO, balance_phases=False),
    }


def _meant_for(scenario: str, other: str, overrides: Mapping[str, object]) -> dict[str, object]:
    """Leave out the overrides of agents that only the other scenario has."""
    own, others = (load_scenario(name)[0].agents.keys() for name in (scenario, other))
    foreign = tuple(f"agents.{name}." for name in others - own)
    return {key: value for key, value in overrides.items() if not f"{key}.".startswith(foreign)}


def _by_case(series: Mapping[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(series).T.rename_axis("case").round(4) + 0.0


def _schedules(results: Results) -> pd.DataFrame:
    """Return awards by time, in columns of party and product. WM's are the DSO's own sales."""
    groups, columns = pd.Series(results.manifest["agents"]).map(_GROUPS), {}
    for product in _PRODUCTS:
        awarded_mw = awards_mw(results, DISTRIBUTION_DAY_AHEAD, product)
        for group in _GROUPS.values():
            columns[group, product] = awarded_mw.loc[:, groups == group].sum(axis=1)
        columns["WM", product] = awards_mw(results, DAY_AHEAD, product)[DSO]
    return pd.DataFrame(columns).sort_index(axis=1).rename_axis("time")


def _settlement(results: Results) -> pd.Series:
    payments = paid_to_dso(results)
    groups = payments["party"].map(results.manifest["agents"]).map(_GROUPS).fillna(_LOAD)
    paid_usd = (
        payments["paid_usd"].groupby(groups.mask(payments["product"] == SURPLUS, _WIRES)).sum()
    )
    paid_usd = paid_usd.reindex([*_GROUPS.values(), _LOAD, _WIRES], fill_value=0.0)
    paid_usd["sum"] = paid_usd.sum()
    return paid_usd


def _outcome(results: Results) -> pd.Series:
    totals = _schedules(results).sum()
    prices = rows(results.prices, market=DISTRIBUTION_DAY_AHEAD, product=ENERGY)
    metered = prices.loc[prices["location"].isin(results.meters["location"]), "price"]
    return pd.Series(
        {
            "net sale, MWh": totals["WM", ENERGY],
            "regulation up, MW h": totals["WM", REGULATION_UP],
            "regulation down, MW h": totals["WM", REGULATION_DOWN],
            "DDGAG, MWh": totals["DDGAG", ENERGY],
            "DRAG, MWh": totals["DRAG", ENERGY],
            "lowest D-LMP at a meter": metered.min(),
            "highest": metered.max(),
            "violations on the day": results.feeders["violations"].sum(),
        }
    )


def _figures(results: Results, schedules: pd.DataFrame) -> dict[str, Figure]:
    zone = results.manifest["scenario"]["timezone"]
    prices = rows(results.prices, market=DAY_AHEAD).groupby(["time", "product"])["price"].mean()
    figures = {
        "33 nodes: wholesale prices": time_figure(prices.unstack(), "$/MWh, or $/MW an hour", zone)
    }
    for group in ("WM", "ESAG", "EVCS", "DRAG", "DDGAG"):
        title = "the DSO's sales to the ISO" if group == "WM" else group
        own_mw = schedules.loc[:, [(group, p) for p in _PRODUCTS]].droplevel(0, axis=1)
        own_mw[REGULATION_DOWN] *= -1
        figures[f"33 nodes: {title} (figure 7.3)"] = time_figure(
            own_mw, "MW (down is negative)", zone
        )
    return figures
