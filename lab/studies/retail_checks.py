"""The identities and findings of the retail pricing study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..wording import dollars
from .base import CENT_USD, Check, finding, identity, listed, untested
from .retail_runs import Outcome

RATES = {f"δ = {percent}%": percent / 100 for percent in (0, 20, 30, 40, 50)}
LEVELS = {"no network": "none", "losses": "losses", "full network": "full"}
SCHEMES = {
    "profit, two prices": {"objective": "profit"},
    "profit, one price": {"objective": "profit", "signals": "single"},
}
AT_COST_LEVEL = {f"{name}, at the cost's level": scheme for name, scheme in SCHEMES.items()}
NEUTRAL_SINGLE = "neutral, one price"


def checks(
    found: Mapping[str, Outcome | str],
    planned: pd.DataFrame,
    settled: pd.DataFrame,
    sweeps: Mapping[str, pd.DataFrame],
) -> list[Check]:
    levels = [own for name in LEVELS if isinstance(own := found[name], Outcome)]
    every = [
        *_sharing(planned.loc[list(RATES)], settled.loc[list(LEVELS)], levels),
        *_network(planned, settled, levels),
        *_sensitivity(planned, sweeps),
        *_schemes(planned, found[NEUTRAL_SINGLE]),
    ]
    return sorted(every, key=lambda check: check.kind != "identity")


def _zero(name: str, errors_usd: pd.Series, is_certain: bool = True) -> Check:
    if errors_usd.empty:
        return untested(name, "to the cent")
    worst_usd, make = float(errors_usd.abs().max()), identity if is_certain else finding
    return make(name, "to the cent", f"within ${worst_usd:.4f}", worst_usd < CENT_USD)


def _sharing(by_rate: pd.DataFrame, settled: pd.DataFrame, levels: list[Outcome]) -> list[Check]:
    rates, gains = pd.Series(RATES), by_rate[["bill_saving", "net"]].diff().iloc[1:]
    nets_usd = pd.concat([own.net_incomes_usd for own in levels])
    paid_usd = pd.Series([own.subsidy_usd for own in levels], settled.index)
    due_usd = settled["saving"].clip(lower=0) * [own.subsidy_rate for own in levels]
    gap_usd = max(by_rate["gap"].max(), *(own.planned["gap"] for own in levels))
    return [
        _zero(
            "The bill saving is (1 − δ) times the cost saving",
            by_rate["bill_saving"] - (1 - rates) * by_rate["saving"],
        ),
        _zero("The subsidy that is paid is δ times the settled cost saving", paid_usd - due_usd),
        _zero(
            "The RMO's profit is zero, as planned and as settled",
            pd.concat([by_rate["profit"], settled["profit"]]),
        ),
        # Batteries that --set has made unlike may earn a rent, and then the plan has a gap.
        _zero(
            "Each battery's net income before subsidy is zero",
            nets_usd,
            by_rate["gap"].max() < CENT_USD,
        ),
        finding(
            "The prices are proved optimal",
            "no gap",
            f"at most {dollars(gap_usd)}",
            gap_usd < CENT_USD,
        ),
        finding(
            "Independent customers deliver the planned schedule",
            "none strays",
            f"{sum(own.strayed for own in levels)} strayed, in {len(levels)} runs",
            not any(own.strayed for own in levels),
        ),
        finding(
            "A higher subsidy rate, by drawing more batteries in, helps both kinds of customer",
            "both rise at each step",
            f"bill savings of {listed(by_rate['bill_saving'])}; revenues of "
            f"{listed(by_rate['net'])}",
            (gains > 0).all(axis=None),
        ),
    ]


def _network(planned: pd.DataFrame, settled: pd.DataFrame, levels: list[Outcome]) -> list[Check]:
    saving_usd = planned["saving"][list(LEVELS)]
    none, losses, full = (int(own.feeders["violations"].sum()) for own in levels)
    peaks_mw = [float(own.power_mw.sum(axis=1).max()) for own in levels]
    return [
        identity(
            "Adding the feeder's limits does not raise the saving",
            "no more than with losses alone",
            f"{dollars(saving_usd['full network'])} against {dollars(saving_usd['losses'])}",
            saving_usd["full network"] < saving_usd["losses"] + CENT_USD,
        ),
        finding(
            "With the full network OpenDSS finds no violation, and without it some",
            "none, against some",
            f"{full}, against {losses} with losses alone and {none} with no network",
            full == 0 < min(none, losses),
        ),
        finding(
            "Each level of network lowers the planned saving",
            "$37.88, $37.30, $31.96",
            f"{listed(saving_usd)}; settled, {listed(settled['saving'][list(LEVELS)])}",
            saving_usd.is_monotonic_decreasing,
        ),
        finding(
            "Voltage limits spread the discharge over more hours",
            "a lower peak",
            f"{peaks_mw[2]:.3f} MW against {peaks_mw[1]:.3f}",
            peaks_mw[2] < peaks_mw[1] - 1e-6,
        ),
    ]


def _sensitivity(planned: pd.DataFrame, sweeps: Mapping[str, pd.DataFrame]) -> list[Check]:
    by_level = planned[planned.index.str.startswith("C_β")]
    totals = by_level[["bill_saving", "gross", "net"]]
    # On a network, tied schedules can lead the rounds of linearisation to different ends.
    is_exact = by_level["gap"].max() < CENT_USD and np.isclose(
        by_level["baseline"].iloc[0], planned["baseline"]["no network"]
    )
    wear = sweeps["wear_usd_per_mwh"]
    running = wear[wear["income"] > CENT_USD]
    return [
        _zero("C_β changes no total", totals.max() - totals.min(), bool(is_exact)),
        *(
            finding(
                f"{cause} raises the saving",
                "it never falls, and rises in all",
                listed(own),
                np.diff(own).min() > -CENT_USD and own.iloc[-1] > own.iloc[0] + CENT_USD,
            )
            for cause, own in (
                ("Less wear", wear["saving"][::-1]),
                ("More capacity", sweeps["energy_mwh"]["saving"]),
                ("A greater rate", sweeps["power_mw"]["saving"]),
            )
        ),
        finding(
            "While batteries run at all, more wear raises their grid-service income",
            "it is greatest at the highest such rate",
            listed(running["income"]),
            len(running) and running["income"].idxmax() == running.index[-1],
        ),
        finding(
            "Above a wear of 12 $/MWh, batteries are given no incentive",
            "no income",
            listed(wear["income"][wear.index > 12]),
            not (running.index > 12).any(),
        ),
    ]


def _schemes(planned: pd.DataFrame, neutral_single: Outcome | str) -> list[Check]:
    seeking, neutral = planned.loc[list(SCHEMES)], planned.T["full network"]
    usual = planned.loc[list(AT_COST_LEVEL)]
    return [
        identity(
            "With prices at the level of its costs, an RMO that seeks profit with two prices bills "
            "no less than a neutral one",
            f"at least {dollars(neutral['bills'])}",
            dollars(usual["bills"].iloc[0]),
            usual["bills"].iloc[0] > neutral["bills"] - CENT_USD,
        ),
        *(
            finding(
                f"{level}, an RMO that seeks profit leaves customers worse off than no batteries "
                "do",
                "bill savings of -$65.55 with two prices, and -$57.23 with one",
                listed(own["bill_saving"]),
                (own["bill_saving"] < 0).all(),
            )
            for level, own in (
                ("With prices at the level of its costs", usual),
                ("At the paper's C_β", seeking),
            )
        ),
        finding(
            "Two prices earn it more than one",
            "$97.38 against $29.35",
            listed(seeking["profit"]),
            seeking["profit"].is_monotonic_decreasing,
        ),
        finding(
            "A neutral RMO with one price is infeasible",
            "its conditions conflict",
            neutral_single if isinstance(neutral_single, str) else "it found a price",
            isinstance(neutral_single, str),
        ),
    ]
