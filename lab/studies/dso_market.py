"""PSERC (2021), section 7.6: a price-taking DSO's schedules, prices and settlement."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ...market.ledger import DAY_AHEAD, DISTRIBUTION_DAY_AHEAD, ENERGY, SURPLUS
from ...market.services import REGULATION_DOWN, REGULATION_UP
from ...scenarios.aggregator_schema import (
    DemandResponseSettings,
    DispatchableGenerationSettings,
    EvChargingSettings,
    StorageAggregatorSettings,
)
from ...scenarios.loader import load_scenario
from ..headlines import dollars
from ..plots import Figure, bar_figure, time_figure
from ..results import Results
from . import dso_phases
from .base import Check, Options, Study, finding, identity
from .feeder_runs import (
    CENT_USD,
    DSO,
    FEEDER,
    Variant,
    awards_mw,
    paid_to_dso,
    rows,
    running,
    surplus_usd,
    wholesale_price,
)

_BASE, _EQUAL, _FREE = "33 nodes", "34 nodes, equal phases", "34 nodes, free phases"
_LOSSY = "33 nodes, losses priced"
_PRODUCTS = [ENERGY, REGULATION_UP, REGULATION_DOWN]
_DUST_MW = 1e-6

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
            _no_surplus_check([r for c, r in runs.items() if c not in (_LOSSY, _EQUAL, _FREE)]),
            _sum_check(settlement),
            *_schedule_findings(schedules, price),
            *_offer_findings(runs[_BASE], variants[_BASE]),
            *(_surplus_finding(case, surplus_usd(runs[case])) for case in (_BASE, _EQUAL)),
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
    papers = {"agents.iso.day_ahead": True, f"agents.{DSO}.coordination": "price-taker"}
    small, large = (
        Variant(own, _meant_for(own, other, overrides) | papers)
        for own, other in (("dso-33", "dso-34"), ("dso-34", "dso-33"))
    )
    small = small.with_dso(model="lindistflow", balance_phases=False)
    stores = large.aggregators(StorageAggregatorSettings | EvChargingSettings)
    large = large.changed({f"agents.{name}.per_phase": True for name in stores})
    dearer = {
        f"agents.{name}.regulation_price": 4 * s.regulation_price
        for name, s in small.aggregators().items()
    }
    tight = {f"agents.{FEEDER}.v_min_pu": 0.98, f"agents.{FEEDER}.v_max_pu": 1.02}
    return {
        _BASE: small,
        "33 nodes, no regulation": small.changed({"agents.iso.regulation": None}),
        "33 nodes, regulation offered 4 times dearer": small.changed(dearer),
        "33 nodes, voltage within 2%": small.changed(tight),
        _LOSSY: small.with_dso(model="admittance"),
        _EQUAL: large.with_dso(balance_phases=True, node_prices=True),
        _FREE: large.with_dso(balance_phases=False),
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


def _no_surplus_check(lossless: Sequence[Results]) -> Check:
    surpluses_usd = []
    for results in lossless:
        prices = rows(results.prices, market=DISTRIBUTION_DAY_AHEAD, product=ENERGY)
        limits = prices[["congestion_component", "voltage_component"]].abs().sum(axis=1)
        is_free = limits.groupby(prices["time"]).max() < 1e-9
        payments = paid_to_dso(results)
        is_ahead = payments["market"].isin([DAY_AHEAD, DISTRIBUTION_DAY_AHEAD])
        trades = payments[is_ahead & (payments["product"] != SURPLUS)]
        surpluses_usd += trades.groupby("time")["paid_usd"].sum()[is_free].abs().tolist()
    most_usd = max(surpluses_usd, default=0.0)
    return identity(
        "With no losses priced and no limit binding, the DSO has no surplus",
        "$0 in each such day-ahead hour",
        f"at most ${most_usd:.4f} in {len(surpluses_usd)} hours",
        most_usd < CENT_USD,
    )


def _sum_check(settlement: pd.DataFrame) -> Check:
    most_usd = settlement["sum"].abs().max()
    return identity(
        "With the wires' share, each settlement sums to zero",
        "$0",
        f"at most ${most_usd:.4f} in {len(settlement)} cases",
        most_usd < CENT_USD,
    )


def _surplus_finding(case: str, left_usd: float) -> Check:
    return finding(
        f"On {case}, the settlement sums to zero with nothing left to the wires",
        "$0, as in Table 7.1",
        f"a surplus of {dollars(left_usd)}",
        abs(left_usd) < CENT_USD,
    )


def _schedule_findings(schedules: pd.DataFrame, price: pd.Series) -> list[Check]:
    totals, sells = schedules.sum(), schedules["WM", ENERGY] > _DUST_MW
    selling, buying = price[sells].min(), price[~sells].max()
    up_mwh, down_mwh = totals["ESAG", REGULATION_UP], totals["ESAG", REGULATION_DOWN]
    ev_hours = int((schedules["EVCS", REGULATION_UP] > _DUST_MW).sum())
    return [
        finding(
            "The DSO sells energy when the wholesale price is high",
            "no hour of buying is dearer than an hour of selling",
            f"it sells in {sells.sum()} hours, from ${selling:.2f}, and buys up to ${buying:.2f}",
            selling > buying - CENT_USD,
        ),
        finding(
            "Storage gives more regulation down than up",
            "more down",
            f"{down_mwh:.1f} MW h down, {up_mwh:.1f} up",
            down_mwh > up_mwh + _DUST_MW,
        ),
        finding(
            "EV charging gives regulation up",
            "in some hours; 2 in the paper",
            f"in {ev_hours}",
            ev_hours > 0,
        ),
    ]


def _offer_findings(results: Results, variant: Variant) -> list[Check]:
    price = wholesale_price(results, DAY_AHEAD)
    energy, up, down = (awards_mw(results, DISTRIBUTION_DAY_AHEAD, p) for p in _PRODUCTS)
    checks = []
    for name, s in variant.aggregators(DemandResponseSettings).items():
        only_backing = ((energy[name] + down[name]).abs() < _DUST_MW) & (down[name] > _DUST_MW)
        claim = f"Above its offer, {name} consumes just what backs its regulation down"
        checks.append(_in_every_hour(claim, only_backing[price > s.price]))
    for name, s in variant.aggregators(DispatchableGenerationSettings).items():
        is_full = energy[name] + up[name] > s.power_mw - _DUST_MW
        checks += [
            _in_every_hour(
                f"Above its offer, {name} sells all its regulation up, and the rest as energy",
                (is_full & (up[name] > s.regulation_mw - _DUST_MW))[price > s.price],
            ),
            _in_every_hour(
                f"Below its offer, {name} sells no energy",
                (energy[name] < _DUST_MW)[price < s.price],
            ),
        ]
    return checks


def _in_every_hour(claim: str, holds: pd.Series) -> Check:
    measured = f"in {holds.sum()} of {len(holds)}"
    return finding(claim, "in every such hour", measured, len(holds) and holds.all())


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
