"""Wu (2022): a DSO's bid curve against joint clearing, in the talk's example and on IEEE 34."""

import pandas as pd

from ...market.ledger import DAY_AHEAD, DISTRIBUTION_DAY_AHEAD, ENERGY, REAL_TIME
from ...scenarios.aggregator_schema import (
    AggregatorSettings,
    EvChargingSettings,
    StorageAggregatorSettings,
)
from ..plots import Figure, bar_figure, time_figure
from ..results import Results
from ..wording import dollars
from .base import CENT_USD, Check, Options, Study, finding, identity
from .dso_runs import DSO, FEEDER, awards_mw, surplus_usd, wholesale_price
from .variants import Variant, running

_CURVE, _JOINT, _BLIND, _NONE = "bid_curve", "joint", "uncoordinated", "no aggregators"
_CHECKED = [_JOINT, _CURVE, "price_taker"]
_EXAMPLE, _SIMPLE, _FULL = "example", "energy only", "with storage, EVs and regulation"

# As printed: each party's share in MW, and its payment in dollars.
_PRINTED_PRICE = 22.0
_WHOLESALE = {
    "gen_1": (10, 220),
    "gen_2": (20, 440),
    "gen_3": (13.8, 303.6),
    "dr_1": (-10, -220),
    "dr_2": (-20, -440),
    "dr_3": (-10, -220),
}
_AGGREGATORS = {
    "ddgag_1": (0.5, 11),
    "ddgag_2": (1, 22),
    "ddgag_3": (1.2, 26.4),
    "ddgag_4": (0, 0),
    "drag": (-2.5, -55),
    "reag": (1, 22),
}
_PRINTED: dict[str, tuple[str, dict[str, tuple[float, float]]]] = {
    "Table III, joint clearing": (_JOINT, {**_WHOLESALE, **_AGGREGATORS}),
    "Table IV, the ISO's market": (_CURVE, {**_WHOLESALE, DSO: (1.2, 26.4)}),
    "Table V, the DSO's market": (_CURVE, {**_AGGREGATORS}),
}

_Runs = dict[tuple[str, str], Results]

_INTRODUCTION = (
    "The scenario td-coordination is the talk's example, with the two limits that make its inputs "
    "agree with its results. Then dso-34 clears in all four modes, on a feeder with losses, "
    "regulators and voltage limits that bind. Cost is the system's production cost less the value "
    "of flexible load, from metered power. It leaves out offers for regulation, which joint "
    "clearing also weighs, and energy left in storage. Violations are counted by OpenDSS, for each "
    "node, phase and interval."
)


def study(options: Options) -> Study:
    with running(_variants(options), options) as runs:
        printed = {
            name: _beside_the_talk(runs[_EXAMPLE, mode], figures)
            for name, (mode, figures) in _PRINTED.items()
        }
        modes = {case: _compare_modes(runs, case) for case in (_SIMPLE, _FULL)}
        checks = [
            *(_table_check(name, table) for name, table in printed.items()),
            _price_check(runs),
            *(check for case, table in modes.items() for check in _findings(case, table)),
        ]
        figures = _figures(runs, modes)
    return Study(
        "Coordinating transmission and distribution markets",
        _INTRODUCTION,
        sorted(checks, key=lambda check: check.kind != "identity"),
        {**printed, **{f"The four modes on dso-34, {case}": t for case, t in modes.items()}},
        figures,
        {"example": pd.concat(printed, names=["table"]), "modes": pd.concat(modes, names=["case"])},
    )


def _variants(options: Options) -> dict[tuple[str, str], Variant]:
    """The talk's example takes no overrides, since it is checked against printed figures."""
    full = Variant("dso-34", options.overrides)
    simple = full.without(StorageAggregatorSettings | EvChargingSettings)
    cases = {_FULL: full, _SIMPLE: simple.changed({"agents.iso.regulation": None})}
    variants: dict[tuple[str, str], Variant] = {}
    for case, variant in cases.items():
        variants |= {
            (case, m): variant.with_agent(DSO, coordination=m) for m in [*_CHECKED, _BLIND]
        }
        variants[case, _NONE] = variants[case, _BLIND].without(AggregatorSettings)
    example = Variant("td-coordination", {})
    return variants | {
        (_EXAMPLE, m): example.with_agent(DSO, coordination=m) for m in (_JOINT, _CURVE)
    }


def _beside_the_talk(results: Results, printed: dict[str, tuple[float, float]]) -> pd.DataFrame:
    """Every hour is the same. A payment is the hour's net, over both settlements."""
    shares_mw = awards_mw(results, DAY_AHEAD) + awards_mw(results, DISTRIBUTION_DAY_AHEAD)
    ledger = results.ledger
    wholesale = ledger[ledger["market"].isin([DAY_AHEAD, REAL_TIME])]

    def payment_usd(party: str) -> float:
        own = wholesale if party == DSO else ledger
        signs = (own["payee"] == party) * 1 - (own["payer"] == party)
        return float((own["amount_usd"] * signs).sum()) / len(shares_mw)

    return pd.DataFrame(
        [
            (shares_mw[party].mean(), mw, payment_usd(party), usd)
            for party, (mw, usd) in printed.items()
        ],
        pd.Index(list(printed), name="party"),
        ["share, MW", "printed, MW", "payment, $", "printed, $"],
    ).round(4)


def _table_check(name: str, table: pd.DataFrame) -> Check:
    error_mw = (table["share, MW"] - table["printed, MW"]).abs().max()
    error_usd = (table["payment, $"] - table["printed, $"]).abs().max()
    return identity(
        f"{name}, comes out as printed",
        f"{len(table)} shares, and their payments to the cent",
        f"within {error_mw:.4f} MW and ${error_usd:.4f}",
        error_mw < 1e-4 and error_usd < CENT_USD,
    )


def _price_check(runs: _Runs) -> Check:
    tables = [runs[_EXAMPLE, mode].prices for mode in (_JOINT, _CURVE)]
    prices = pd.concat([table.loc[table["product"] == ENERGY, "price"] for table in tables])
    return identity(
        "The example has one price, in both markets and both modes",
        dollars(_PRINTED_PRICE),
        f"{dollars(prices.min())} to {dollars(prices.max())}",
        (prices - _PRINTED_PRICE).abs().max() < CENT_USD,
    )


def _compare_modes(runs: _Runs, case: str) -> pd.DataFrame:
    def cost_usd(mode: str) -> float:
        return float(runs[case, mode].costs["amount_usd"].sum())

    def row(mode: str) -> dict[str, float]:
        results = runs[case, mode]
        feeders, limits = results.feeders, results.manifest["scenario"]["agents"][FEEDER]
        low_pu = limits["v_min_pu"] - feeders["v_min_pu"].min()
        high_pu = feeders["v_max_pu"].max() - limits["v_max_pu"]
        return {
            "cost, $": cost_usd(mode),
            "saving, $": cost_usd(_NONE) - cost_usd(mode),
            "gap to joint, $": cost_usd(mode) - cost_usd(_JOINT),
            "violations": feeders["violations"].sum(),
            "worst voltage, % beyond its limit": 100 * max(low_pu, high_pu, 0.0),
            "DSO's surplus, $": surplus_usd(results),
        }

    table = pd.DataFrame({mode: row(mode) for mode in [*_CHECKED, _BLIND, _NONE]}).T
    return table.rename_axis("mode").round(4) + 0.0


def _findings(case: str, modes: pd.DataFrame) -> list[Check]:
    violations, label = modes["violations"].astype(int), case[0].upper() + case[1:]
    gap_usd, saving_usd = modes["gap to joint, $"][_CURVE], modes["saving, $"][_JOINT]
    left_usd = modes["DSO's surplus, $"][_CURVE]
    # The AC check holds no room for deployed regulation, and lets a feeder's own violations stay.
    keeps_limits = identity if case == _SIMPLE and not violations[_NONE] else finding
    return [
        finding(
            f"{label}: uncoordinated aggregators break limits that hold without them",
            "some violations, against none",
            f"{violations[_BLIND]}, against {violations[_NONE]}",
            violations[_BLIND] > violations[_NONE] == 0,
        ),
        keeps_limits(
            f"{label}: the coordinated modes keep the limits in OpenDSS",
            "no violations",
            ", ".join(f"{violations[mode]} for {mode}" for mode in _CHECKED),
            not violations[_CHECKED].any(),
        ),
        finding(
            f"{label}: the bid curve costs the same as joint clearing",
            "no gap, to the cent",
            f"a gap of {dollars(gap_usd)}, where aggregators save {dollars(saving_usd)}",
            abs(gap_usd) < CENT_USD,
        ),
        finding(
            f"{label}: the DSO does not lose money on its bid curve",
            "a surplus of $0 or more",
            dollars(left_usd),
            left_usd > -CENT_USD,
        ),
    ]


def _figures(runs: _Runs, modes: dict[str, pd.DataFrame]) -> dict[str, Figure]:
    shown = {mode: runs[_FULL, mode] for mode in [*_CHECKED, _BLIND]}
    zone = shown[_JOINT].manifest["scenario"]["timezone"]

    def by_case(column: str) -> pd.DataFrame:
        return pd.DataFrame({case: table[column][list(shown)] for case, table in modes.items()})

    def by_mode(column: str) -> pd.DataFrame:
        return pd.DataFrame({m: r.feeders.set_index("time")[column] for m, r in shown.items()})

    prices = pd.DataFrame({mode: wholesale_price(r, REAL_TIME) for mode, r in shown.items()})
    return {
        "Cost above joint clearing": bar_figure(by_case("gap to joint, $"), "$", "Mode"),
        "Violations in OpenDSS": bar_figure(by_case("violations"), "Violations", "Mode"),
        f"Highest voltage, {_FULL}": time_figure(by_mode("v_max_pu"), "pu", zone),
        f"Lowest voltage, {_FULL}": time_figure(by_mode("v_min_pu"), "pu", zone),
        f"Draw at the substation, {_FULL}": time_figure(by_mode("source_mw"), "MW", zone),
        f"Real-time wholesale price, {_FULL}": time_figure(prices, "$/MWh", zone),
    }
