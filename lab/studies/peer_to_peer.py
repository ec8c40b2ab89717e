"""PSERC (2021), 4.2.1: prosumers' bills with and without local trading."""

from collections.abc import Hashable

import pandas as pd

from ...grid.feeder.monitors import LIMIT_TOLERANCE_PU
from ...market.ledger import ENERGY, LOCAL, RETAIL
from ...market.retail.rates import Tariffs
from ...scenarios.retail_schema import ProsumerSettings
from ..plots import Figure, bar_figure, time_figure
from ..results import Results
from ..wording import dollars
from .base import CENT_USD, Check, Options, Study, finding, identity, untested
from .retail_runs import FEEDER, RMO
from .variants import Variant, rows, running

_NONE, _SURPLUS, _TRADING, _TIGHT = "no trading", "surplus only", "trading", "trading, tight limit"
_OTHERS = "the feeder's other customers"
_INTRODUCTION = (
    "The paper describes local trading but gives no model or figures, so the scenario is ours. "
    "Prosumers settle with their supplier alone; then trade what crosses their meters; then trade "
    "with their batteries too. The last case takes the first interval in which trading adds to "
    "the feeder's draw and lowers its voltage, and puts the limit halfway down that drop. "
    "Other hours are below that limit with no trade. A bill includes wear, and leaves out energy "
    "that is still stored. The supplier keeps no profit, so the tariff revenue that it loses falls "
    "on its other customers."
)


def study(options: Options) -> Study:
    base = Variant("peer-to-peer", options.overrides)
    prosumers = base.agents(ProsumerSettings)
    variants = {
        _NONE: base.with_agent(RMO, local_trading=False),
        _SURPLUS: base.changed({f"agents.{name}.strategy": "surplus_only" for name in prosumers}),
        _TRADING: base,
    }
    with running(variants, options) as runs:
        lowest = _lowest_voltages(runs)
        before, after = (runs[c].feeders.set_index("time")["source_mw"] for c in (_NONE, _TRADING))
        # The first, since later the two runs' batteries and taps no longer start alike.
        is_lower = (after > before + 1e-3) & (lowest[_TRADING] < lowest[_NONE] - 1e-3)
        time = is_lower.index[int(is_lower.argmax())]
        limit_pu = float(lowest[[_NONE, _TRADING]].mean(axis=1)[time])
        tightened = base.with_agent(FEEDER, v_min_pu=limit_pu)
        with running({_TIGHT: tightened}, options) as tight:
            return _report(runs | tight, _cut_check(runs | tight, time, limit_pu))


def _lowest_voltages(runs: dict[str, Results]) -> pd.DataFrame:
    return pd.DataFrame({case: r.feeders.set_index("time")["v_min_pu"] for case, r in runs.items()})


def _cut_check(runs: dict[str, Results], time: Hashable, limit_pu: float) -> Check:
    lowest, cuts = (
        _lowest_voltages(runs).loc[[time]].iloc[0],
        rows(runs[_TIGHT].events, kind="trade_cut"),
    )
    return finding(
        "Trades that would break the tight limit are cut back",
        f"at least {limit_pu:.4f} pu, where uncut trades leave {lowest[_TRADING]:.4f}",
        f"{lowest[_TIGHT]:.4f} pu, with cuts in {len(cuts)} intervals",
        len(cuts) and lowest[_TIGHT] >= limit_pu - LIMIT_TOLERANCE_PU > lowest[_TRADING],
    )


def _report(runs: dict[str, Results], cut: Check) -> Study:
    names = [n for n, kind in runs[_NONE].manifest["agents"].items() if kind == "prosumer"]
    bills = pd.DataFrame({case: _bills_usd(results, names) for case, results in runs.items()})
    totals = pd.DataFrame({case: _totals(results) for case, results in runs.items()})
    return Study(
        "Local trading among prosumers",
        _INTRODUCTION,
        [*_checks(runs, bills.loc[names], bills.T[_OTHERS]), cut],
        {"Bills, $": bills, "Totals": totals},
        _figures(runs, bills.loc[names]),
        {"bills": bills.rename_axis("party"), "totals": totals.rename_axis("figure")},
    )


def _bills_usd(results: Results, prosumers: list[str]) -> pd.Series:
    bills_usd, kinds = -results.profits()["profit_usd"], results.manifest["agents"]
    others = [p for p in bills_usd.index if kinds.get(p) == "customer" or p.endswith("/customers")]
    own = bills_usd[prosumers]
    sums = {"all prosumers": own.sum(), _OTHERS: bills_usd[others].sum()}
    return pd.Series(dict(zip(prosumers, own, strict=True)) | sums)


def _totals(results: Results) -> dict[str, float]:
    sold = rows(results.ledger, market=LOCAL, payer=RMO)
    return {
        "traded, MWh": sold["energy_mwh"].sum(),
        "mean local price, $/MWh": sold["amount_usd"].sum() / sold["energy_mwh"].sum()
        if len(sold)
        else float("nan"),
        "intervals with a trade cut back": len(rows(results.events, kind="trade_cut")),
        "violations in OpenDSS": results.feeders["violations"].sum(),
        "wholesale cost, $": rows(results.retail, stage="settled")["wholesale_usd"].sum(),
        "stored at the end, MWh": results.storage.groupby("agent")["soc_mwh"].last().sum(),
    }


def _tariffs(results: Results) -> Tariffs:
    rmo = results.manifest["scenario"]["agents"][RMO]
    return Tariffs(rmo["import_price"], rmo["export_price"])


def _overpaid_usd(results: Results, prosumers: list[str]) -> float:
    """Return the most that a prosumer paid in an interval, above its tariff on the same meter."""
    period_h, keys = results.manifest["scenario"]["interval_minutes"] / 60, ["time", "agent"]
    meters = rows(results.meters, market=RETAIL)
    energy_mwh = meters[meters["agent"].isin(prosumers)].set_index(keys)["delivered_mw"] * period_h
    ledger = rows(results.ledger, product=ENERGY)
    received, paid = (
        ledger.groupby(["time", side])["amount_usd"]
        .sum()
        .rename_axis(keys)
        .reindex(energy_mwh.index, fill_value=0.0)
        for side in ("payee", "payer")
    )
    return float((energy_mwh * energy_mwh.map(_tariffs(results).price) - received + paid).max())


def _price_check(prices: pd.Series, tariffs: Tariffs) -> Check:
    name, low, high = (
        "Local prices lie between the tariffs",
        tariffs.export_price,
        tariffs.import_price,
    )
    expected, measured = f"{low:g} to {high:g} $/MWh", f"{prices.min():.2f} to {prices.max():.2f}"
    if prices.empty:
        return untested(name, expected)
    return identity(name, expected, measured, prices.between(low, high).all())


def _checks(runs: dict[str, Results], bills: pd.DataFrame, others: pd.Series) -> list[Check]:
    tariffs, trading = _tariffs(runs[_TRADING]), [_SURPLUS, _TRADING, _TIGHT]
    overpaid_usd = max(_overpaid_usd(runs[case], list(bills.index)) for case in trading)
    prices = pd.concat([rows(runs[case].prices, market=LOCAL)["price"] for case in trading])
    gains = bills[_NONE] - bills[_TRADING]
    return [
        identity(
            "No prosumer pays more for the same metered energy than without trading",
            "in any interval",
            f"at most {dollars(max(overpaid_usd, 0.0))} more",
            overpaid_usd < CENT_USD,
        ),
        _price_check(prices, tariffs),
        finding(
            "Every prosumer's bill falls with trading",
            "a gain for each",
            f"from {dollars(gains.min())} to {dollars(gains.max())}",
            gains.min() > 0,
        ),
        finding(
            "Trading with batteries gains more than trading surpluses alone",
            "a lower total bill",
            f"{dollars(bills[_TRADING].sum())} against {dollars(bills[_SURPLUS].sum())}",
            bills[_TRADING].sum() < bills[_SURPLUS].sum(),
        ),
        finding(
            "The prosumers' gain is not paid by the feeder's other customers",
            "their bills do not rise",
            f"they rise by {dollars(others[_TRADING] - others[_NONE])}, and prosumers gain "
            f"{dollars(gains.sum())}",
            others[_TRADING] < others[_NONE] + CENT_USD,
        ),
    ]


def _figures(runs: dict[str, Results], bills: pd.DataFrame) -> dict[str, Figure]:
    results = runs[_TRADING]
    zone, tariffs = results.manifest["scenario"]["timezone"], _tariffs(results)
    times = pd.Index(results.feeders["time"])
    local = rows(results.prices, market=LOCAL).set_index("time")["price"].reindex(times)
    prices = {
        "import tariff": tariffs.import_price,
        "local price": local,
        "export tariff": tariffs.export_price,
    }
    trades = rows(results.meters, market=LOCAL).pivot_table("delivered_mw", "time", "agent")
    return {
        "Bills": bar_figure(bills, "$", "Prosumer"),
        "The local price, where there is a trade": time_figure(pd.DataFrame(prices), "$/MWh", zone),
        "Local trades, sales positive": time_figure(trades.reindex(times).fillna(0.0), "MW", zone),
        "Lowest voltage": time_figure(_lowest_voltages(runs), "pu", zone),
    }
