"""Cai (2020), 5.1 and 5.2: how one private battery answers a price signal."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError
from ...market.retail.arbitrage import best_response_mw
from ...market.retail.devices import HomeBattery
from ...market.retail.flexibility import Flexibility, Store
from ..plots import Figure, line_figure
from .base import Check, Options, Study, finding, identity, listed

_HOURS = np.arange(24)
_INCOME, _WEAR, _NET = "income, $", "wear, $", "net, $"
_INTRODUCTION = (
    "The battery is that of Table 5-2, and begins the day half full. The paper shows its four "
    "price signals only as figures, so ours are cosines with the ranges and peak hours that its "
    "text gives: 20 to 50 $/MWh, peaking at 14:00 (A) or 18:00 (B), or four times a day (C), "
    "and the last from 10 to 60 (D). So the dollars cannot match the printed ones, which stand "
    "beside them."
)


def _cosine(swing: float, peak_hour: int, period_h: int) -> Floats:
    prices: Floats = 35.0 + swing * np.cos(2 * np.pi * (_HOURS - peak_hour) / period_h)
    return prices


_SIGNALS = {
    "A": _cosine(15, 14, 24),
    "B": _cosine(15, 18, 24),
    "C": _cosine(15, 18, 6),
    "D": _cosine(25, 18, 6),
}


@dataclass(frozen=True)
class _Case:
    signal: str = "B"
    wear_usd_per_mwh: float = 5.0
    energy_kwh: float = 210.0
    rate_kw: float = 50.0

    @property
    def device(self) -> Flexibility:
        mwh = self.energy_kwh / 1e3
        store = Store(0.2 * mwh, 0.8 * mwh, 0.95, 0.92, self.wear_usd_per_mwh)
        return HomeBattery(store, self.rate_kw / 1e3, mwh / 2, mwh / 2).day(range(24), mwh / 2)


# Each case with its printed income and wear.
_BASE = _Case()
_SWEEPS: dict[str, dict[str, tuple[_Case, float, float]]] = {
    "Wear rate, Table 5-3": {
        "1 $/MWh": (replace(_BASE, wear_usd_per_mwh=1), 2.54, 0.35),
        "5 $/MWh": (_BASE, 2.20, 1.13),
        "10 $/MWh": (replace(_BASE, wear_usd_per_mwh=10), 1.36, 1.26),
    },
    "Capacity, Table 5-3": {
        "100 kWh": (replace(_BASE, energy_kwh=100), 1.22, 0.60),
        "210 kWh": (_BASE, 2.20, 1.13),
        "480 kWh": (replace(_BASE, energy_kwh=480), 3.46, 1.94),
    },
    "Greatest rate, Table 5-3": {
        "30 kW": (replace(_BASE, rate_kw=30), 1.71, 0.93),
        "50 kW": (_BASE, 2.20, 1.13),
        "100 kW": (replace(_BASE, rate_kw=100), 2.56, 1.26),
    },
    "Price signal, Table 5-4": {
        "A": (_Case("A"), 2.42, 1.26),
        "B": (_BASE, 2.20, 1.13),
        "C": (_Case("C"), 4.38, 3.00),
        "D": (_Case("D"), 10.30, 4.13),
    },
}


def study(options: Options) -> Study:
    if options.overrides:
        raise InputError("This study has no scenario, so it takes no --set.")
    cases = {case for sweep in _SWEEPS.values() for case, _, _ in sweep.values()}
    schedules = {case: best_response_mw(case.device, _SIGNALS[case.signal]) for case in cases}
    options.on_progress(len(cases), len(cases))
    tables = {
        name: pd.DataFrame({label: _row(schedules, *own) for label, own in sweep.items()}).T
        for name, sweep in _SWEEPS.items()
    }
    return Study(
        "A private battery's answer to a price signal",
        _INTRODUCTION,
        _checks(schedules, *tables.values()),
        tables,
        _figures(schedules),
        {"cases": pd.concat(tables, names=["sweep", "case"])},
    )


def _row(
    schedules: dict[_Case, Floats], case: _Case, printed_usd: float, printed_wear_usd: float
) -> dict[str, float]:
    power_mw = schedules[case]
    income_usd, wear_usd = _SIGNALS[case.signal] @ power_mw, case.device.wear_usd(list(power_mw))
    return {
        _INCOME: float(income_usd),
        "printed income, $": printed_usd,
        _WEAR: wear_usd,
        "printed wear, $": printed_wear_usd,
        _NET: float(income_usd - wear_usd),
        "printed net, $": printed_usd - printed_wear_usd,
    }


def _checks(schedules: dict[_Case, Floats], *tables: pd.DataFrame) -> list[Check]:
    wear, capacity, rate, signal = tables
    faults = [case.device.fault(list(power_mw)) for case, power_mw in schedules.items()]
    gains = [np.diff(table[_NET]) for table in (wear[::-1], capacity, rate)]

    def ratio(column: str, later: str, earlier: str) -> float:
        return float(signal[column][later] / signal[column][earlier])

    return [
        identity(
            "Every schedule keeps its limits, and ends the day at least half full",
            "no fault",
            next(filter(None, faults), f"none in {len(faults)} schedules"),
            not any(faults),
        ),
        identity(
            "Net income never falls with less wear, more capacity or a greater rate",
            "no step below $0",
            f"the least step is ${np.min(gains):.2f}",
            np.min(gains) > -1e-9,
        ),
        *(
            finding(
                f"{cause} raises the income",
                "at each step",
                listed(own),
                np.diff(own).min() > 0.005,
            )
            for cause, own in (
                ("A lower wear rate", wear[_INCOME][::-1]),
                ("More capacity", capacity[_INCOME]),
                ("A greater rate", rate[_INCOME]),
            )
        ),
        finding(
            "More frequent swings (C against B) raise the income more than the net income",
            "2.0 times against 1.3",
            f"{ratio(_INCOME, 'C', 'B'):.1f} times against {ratio(_NET, 'C', 'B'):.1f}",
            ratio(_INCOME, "C", "B") > max(ratio(_NET, "C", "B"), 1),
        ),
        finding(
            "Wider swings (D against C) raise the net income more than the wear",
            "4.5 times against 1.4",
            f"{ratio(_NET, 'D', 'C'):.1f} times against {ratio(_WEAR, 'D', 'C'):.1f}",
            ratio(_NET, "D", "C") > max(ratio(_WEAR, "D", "C"), 1),
        ),
    ]


def _figures(schedules: dict[_Case, Floats]) -> dict[str, Figure]:
    figures = {"The price signals": line_figure(pd.DataFrame(_SIGNALS), "$/MWh", "Hour")}
    for name, sweep in _SWEEPS.items():
        charges = {
            label: np.array(
                [case.device.initial_mwh, *case.device.trace_mwh(list(schedules[case]))]
            )
            * (1e5 / case.energy_kwh)
            for label, (case, _, _) in sweep.items()
        }
        title = f"State of charge by {name.partition(',')[0].lower()}"
        figures[title] = line_figure(pd.DataFrame(charges), "% of capacity", "Hour")
    return figures
