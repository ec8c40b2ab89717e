"""Cai (2020), 7.3 to 7.7: a retail operator's two prices, by scale, network and scheme."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ...scenarios.retail_schema import CustomerSettings
from ..plots import Figure, bar_figure, line_figure, schedule_figure, time_figure
from .base import Options, Study
from .retail_checks import AT_COST_LEVEL, LEVELS, NEUTRAL_SINGLE, RATES, SCHEMES, checks
from .retail_runs import RMO, Case, Outcome, carry_out
from .variants import Variant

_INTRODUCTION = (
    "The scenario is retail-34. The paper prints only the range and mean of its load and prices, "
    "so its dollars cannot be matched, and stand beside ours. As in the paper, figures are the "
    "operator's plan, unless marked as settled on the meters. OpenDSS finds losses of about a "
    "tenth on this feeder, where the paper's linear model has under 2%. So prices that sum to its "
    "C_β do not cover the cost, and the schemes that seek profit also run with prices at the level "
    "of the cost with no batteries. Tables 7-4 and 7-5 have no network. Nor have the "
    "sensitivities, unless the study is run with --full."
)
_LABELS = {
    "baseline": "cost with no batteries",
    "cost": "system cost",
    "bills": "bills",
    "bill_saving": "bill saving",
    "income": "grid-service income",
    "subsidy": "subsidy",
    "gross": "gross revenue",
    "net": "discounted revenue",
    "profit": "RMO's profit",
}
_SUMS = ("0.9", "1.0", "1.1")  # C_β, in $/kWh
_PRINTED: dict[str, tuple[Sequence[str], dict[str, list[float]]]] = {
    "Table 7-4, inelastic customers, $": (
        list(RATES),
        {
            "cost": [850.76, 841.77, 832.96, 823.50, 812.88],
            "bills": [850.76, 843.57, 838.30, 834.40, 831.82],
            "bill_saving": [0, 7.20, 12.46, 16.36, 18.94],
        },
    ),
    "Table 7-5, elastic customers, $": (
        list(RATES),
        {
            "income": [0, 8.64, 17.15, 25.66, 33.17],
            "subsidy": [0, 1.80, 5.34, 10.90, 18.94],
            "net": [0, 1.80, 5.34, 10.90, 18.94],
        },
    ),
    "Table 7-6, levels of network, $": (
        list(LEVELS),
        {
            "baseline": [850.76, 866.40, 866.40],
            "bill_saving": [18.94, 18.65, 15.98],
            "gross": [52.11, 51.45, 44.93],
            "net": [18.94, 18.65, 15.98],
        },
    ),
    "Table 7-7, the level of the grid-service price, $": (
        [f"C_β = {total}" for total in _SUMS],
        {"bill_saving": [15.98] * 3, "gross": [44.93] * 3, "net": [15.98] * 3},
    ),
    "Table 7-8, schemes, $": (
        ["full network", *SCHEMES],
        {
            "bill_saving": [15.98, -65.55, -57.23],
            "gross": [44.93, 28.48, 82.64],
            "net": [15.98, 0, 57.44],
            "profit": [0, 97.38, 29.35],
        },
    ),
}
# By a battery's key: the axis, its default points, and those of --full.
_SWEEPS: dict[str, tuple[str, list[float], list[float]]] = {
    "wear_usd_per_mwh": ("Wear, $/MWh", [1, 5, 10, 13], [0.5, *range(1, 17)]),
    "energy_mwh": ("Capacity, MWh", [0.1, 0.21, 0.48], [0.1, 0.15, 0.21, 0.3, 0.4, 0.48]),
    "power_mw": ("Greatest rate, MW", [0.03, 0.05, 0.1], [0.02, 0.03, 0.04, 0.05, 0.075, 0.1]),
}


def study(options: Options) -> Study:
    found = carry_out(_cases(options), options)
    outcomes = {name: own for name, own in found.items() if isinstance(own, Outcome)}
    planned = pd.DataFrame({name: own.planned for name, own in outcomes.items()}).T
    settled = pd.DataFrame({n: o.settled for n, o in outcomes.items() if o.settled is not None}).T
    sweeps = {key: _sweep(planned, key) for key in _SWEEPS}
    tables = {name: _beside_the_paper(planned, *printed) for name, printed in _PRINTED.items()}
    shown = ["baseline", "bill_saving", "gross", "net", "profit"]
    tables["As settled on the meters, $"] = settled[shown].rename(columns=_LABELS).round(6) + 0.0
    return Study(
        "Retail prices that make private batteries help",
        _INTRODUCTION,
        checks(found, planned, settled, sweeps),
        tables,
        _figures(outcomes, planned, sweeps),
        {"planned": planned.rename_axis("case"), "settled": settled.rename_axis("case")},
    )


def _cases(options: Options) -> dict[str, Case]:
    """The slowest come first."""
    base = Variant("retail-34", options.overrides)
    with_rmo = partial(base.with_agent, RMO)
    cases = {name: Case(with_rmo(**scheme), True) for name, scheme in SCHEMES.items()}
    cases |= {name: Case(with_rmo(network=level), True) for name, level in LEVELS.items()}
    cases[NEUTRAL_SINGLE] = Case(with_rmo(signals="single"), True)
    for name, scheme in AT_COST_LEVEL.items():
        cases[name] = Case(with_rmo(**scheme, mean_price=None, price_cap=None), True)
    more = {f"δ = {n}%": n / 100 for n in range(12, 50, 2)} if options.full else {}
    for name, rate in sorted((RATES | more).items(), key=lambda pair: pair[1]):
        cases[name] = Case(with_rmo(network="none", subsidy_rate=rate))
    network = "full" if options.full else "none"
    for total in _SUMS:
        variant = with_rmo(network=network, mean_price=1e3 * float(total) / 24)
        cases[f"C_β = {total}"] = Case(variant)
    owners = [name for name, s in base.agents(CustomerSettings).items() if s.battery]
    for key, (_, usual, all_points) in _SWEEPS.items():
        for value in all_points if options.full else usual:
            changes = {f"agents.{name}.battery.{key}": value for name in owners}
            cases[f"{key} = {value}"] = Case(with_rmo(network=network).changed(changes))
    return cases


def _sweep(planned: pd.DataFrame, key: str) -> pd.DataFrame:
    own = planned[planned.index.str.startswith(f"{key} = ")]
    return own.set_axis([float(name.partition(" = ")[2]) for name in own.index])


def _beside_the_paper(
    planned: pd.DataFrame, names: Sequence[str], printed: Mapping[str, list[float]]
) -> pd.DataFrame:
    columns: dict[str, object] = {}
    for key, values in printed.items():
        columns[_LABELS[key]] = planned[key][list(names)].round(6) + 0.0
        columns[f"{_LABELS[key]}, printed"] = values
    return pd.DataFrame(columns)


def _figures(
    outcomes: Mapping[str, Outcome], planned: pd.DataFrame, sweeps: Mapping[str, pd.DataFrame]
) -> dict[str, Figure]:
    def schedule(name: str) -> Figure:
        own = outcomes[name]
        total_mw = own.power_mw.sum(axis=1).reindex(own.prices.index).to_frame("batteries")
        return schedule_figure(total_mw, own.prices, own.zone)

    by_count = planned[planned.index.str.startswith("δ")].set_index("members")
    each = by_count[by_count.index > 0]
    shares = ["bill_saving", "subsidy", "income"]
    revenue = {
        "gross, with subsidy": each["gross"],
        "gross, without": each["income"],
        "discounted, with subsidy": each["net"],
        "discounted, without": each["income"] - each["wear"],
    }
    voltages = {
        f"{name}, {label}": outcomes[name].feeders[column]
        for name in LEVELS
        for column, label in (("v_max_pu", "highest"), ("v_min_pu", "lowest"))
    }
    return {
        **{f"Figure 7-1: {name}": schedule(name) for name in list(RATES)[1::3]},
        "Figure 7-2: who gains, by the number of batteries": bar_figure(
            by_count[shares].rename(columns=_LABELS, index=int), "$", "Batteries"
        ),
        "Figure 7-2: each battery's revenue": line_figure(
            pd.DataFrame(revenue).div(np.array(each.index), axis=0), "$", "Batteries"
        ),
        **{f"Figure 7-3: {name}": schedule(name) for name in list(LEVELS)[1:]},
        "Voltages in OpenDSS, by level of network": time_figure(
            pd.DataFrame(voltages), "pu", outcomes["full network"].zone
        ),
        **{
            f"Figure 7-{number}: sensitivity to {axis.partition(',')[0].lower()}": bar_figure(
                sweeps[key][shares].rename(columns=_LABELS), "$", axis
            )
            for number, (key, (axis, _, _)) in zip((4, 6, 7), _SWEEPS.items(), strict=True)
        },
        **{f"Figure 7-8: C_β = {total}": schedule(f"C_β = {total}") for total in _SUMS[::2]},
        **{f"Figure 7-9: {name}": schedule(name) for name in SCHEMES},
    }
