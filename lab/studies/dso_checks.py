"""The identities and findings of `dso-market`, but for those on phases."""

from collections.abc import Sequence

import pandas as pd

from ...market.ledger import DAY_AHEAD, DISTRIBUTION_DAY_AHEAD, ENERGY, SURPLUS
from ...market.services import REGULATION_DOWN, REGULATION_UP
from ...scenarios.aggregator_schema import (
    DemandResponseSettings,
    DispatchableGenerationSettings,
)
from ..results import Results
from ..wording import dollars
from .base import CENT_USD, Check, finding, identity, untested
from .dso_runs import awards_mw, paid_to_dso, wholesale_price
from .variants import Variant, rows

_DUST_MW = 1e-6


def no_surplus_check(lossless: Sequence[Results]) -> Check:
    surpluses_usd = []
    for results in lossless:
        prices = rows(results.prices, market=DISTRIBUTION_DAY_AHEAD, product=ENERGY)
        limits = prices[["congestion_component", "voltage_component"]].abs().sum(axis=1)
        is_free = limits.groupby(prices["time"]).max() < 1e-9
        payments = paid_to_dso(results)
        is_ahead = payments["market"].isin([DAY_AHEAD, DISTRIBUTION_DAY_AHEAD])
        trades = payments[is_ahead & (payments["product"] != SURPLUS)]
        surpluses_usd += trades.groupby("time")["paid_usd"].sum()[is_free].abs().tolist()
    name = "With no losses priced and no limit binding, the DSO has no surplus"
    expected = "$0 in each such day-ahead hour"
    if not surpluses_usd:
        return untested(name, expected)
    measured = f"at most ${max(surpluses_usd):.4f} in {len(surpluses_usd)} hours"
    return identity(name, expected, measured, max(surpluses_usd) < CENT_USD)


def sum_check(settlement: pd.DataFrame) -> Check:
    most_usd = settlement["sum"].abs().max()
    return identity(
        "With the wires' share, each settlement sums to zero",
        "$0",
        f"at most ${most_usd:.4f} in {len(settlement)} cases",
        most_usd < CENT_USD,
    )


def surplus_finding(case: str, left_usd: float) -> Check:
    return finding(
        f"On {case}, the settlement sums to zero with nothing left to the wires",
        "$0, as in Table 7.1",
        f"a surplus of {dollars(left_usd)}",
        abs(left_usd) < CENT_USD,
    )


def schedule_findings(schedules: pd.DataFrame, price: pd.Series) -> list[Check]:
    totals, sells = schedules.sum(), schedules["WM", ENERGY] > _DUST_MW
    selling, buying = price[sells].min(), price[~sells].max()
    up_mwh, down_mwh = totals["ESAG", REGULATION_UP], totals["ESAG", REGULATION_DOWN]
    # The paper names a load's regulation by its consumption, and we by its injection.
    ev_hours = int((schedules["EVCS", REGULATION_DOWN] > _DUST_MW).sum())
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
            "EV charging regulates by charging more (the paper's up, our down)",
            "in some hours; 2 in the paper",
            f"in {ev_hours}",
            ev_hours > 0,
        ),
    ]


def offer_findings(results: Results, variant: Variant) -> list[Check]:
    price = wholesale_price(results, DAY_AHEAD)
    energy, up = (awards_mw(results, DISTRIBUTION_DAY_AHEAD, p) for p in (ENERGY, REGULATION_UP))
    checks = []
    for name, s in variant.agents(DemandResponseSettings).items():
        only_backing = ((energy[name] + up[name]).abs() < _DUST_MW) & (up[name] > _DUST_MW)
        claim = f"Above its offer, {name} consumes just what it can shed as regulation"
        checks.append(_in_every_hour(claim, only_backing[price > s.price]))
    for name, s in variant.agents(DispatchableGenerationSettings).items():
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
