"""The report's figures, as Plotly's plain dictionaries."""

from html import escape
from typing import Any

import pandas as pd

from ..market.ledger import DAY_AHEAD, ENERGY, REAL_TIME
from .results import Results

Figure = dict[str, Any]

_MOST_SERIES = 10
_MOST_POINTS = 3000  # a longer series is drawn as means over whole hours


def run_figures(results: Results) -> dict[str, Figure]:
    """Return the figures that the run has data for, by title."""
    zone = results.manifest["scenario"]["timezone"]
    feeders = results.feeders
    voltages = [
        _wide(feeders, "feeder", column).add_suffix(suffix)
        for column, suffix in (("v_max_pu", ", highest"), ("v_min_pu", ", lowest"))
    ]
    drawn = {
        "Wholesale price, mean over buses": (_mean_prices(results), "$/MWh", False),
        "Generation by owner": (_generation(results), "MW", True),
        "State of charge, at each interval's end": (
            _wide(results.storage, "agent", "soc_mwh").iloc[:, :_MOST_SERIES],
            "MWh",
            False,
        ),
        "Feeder voltage": (pd.concat(voltages, axis=1), "pu", False),
    }
    return {
        title: _time_figure(frame, unit, zone, stacked)
        for title, (frame, unit, stacked) in drawn.items()
        if not frame.empty
    }


def _mean_prices(results: Results) -> pd.DataFrame:
    prices = results.table("prices", ["time", "market", "product", "price"])
    wholesale = prices[
        prices["market"].isin([DAY_AHEAD, REAL_TIME]) & (prices["product"] == ENERGY)
    ]
    return (
        _wide(wholesale, "market", "price")
        .ffill()
        .rename(columns=lambda name: name.replace("_", " "))
    )


def _generation(results: Results) -> pd.DataFrame:
    owners = [name for name, kind in results.manifest["agents"].items() if kind == "generator"]
    meters = results.table("meters", ["time", "agent", "delivered_mw"])
    wide = _wide(meters[meters["agent"].isin(owners)], "agent", "delivered_mw", "sum")
    largest = wide.sum().nlargest(_MOST_SERIES).index
    # The steadiest at the bottom, as base load is usually drawn.
    shown = wide[(wide[largest].std() / wide[largest].mean()).sort_values().index]
    others = wide.drop(columns=largest)
    return shown.assign(others=others.sum(axis=1)) if others.shape[1] else shown


def _wide(rows: pd.DataFrame, by: str, value: str, how: str = "mean") -> pd.DataFrame:
    wide: pd.DataFrame = rows.groupby(["time", by])[value].agg(how).unstack()
    return wide


def _time_figure(frame: pd.DataFrame, unit: str, zone: str, stacked: bool) -> Figure:
    if len(frame) > _MOST_POINTS:
        hours = -(-(frame.index[-1] - frame.index[0]) // pd.Timedelta(hours=_MOST_POINTS))
        frame, unit = frame.resample(f"{hours}h").mean(), f"{unit}, {hours}-hour means"
    times = pd.DatetimeIndex(frame.index).tz_convert(zone).strftime("%Y-%m-%d %H:%M").tolist()
    style = (
        {"stackgroup": "all", "line": {"shape": "hv", "width": 0}}
        if stacked
        else {"line": {"shape": "hv"}}
    )
    return {
        "data": [
            {
                "name": escape(str(name)),
                "x": times,
                "y": values.round(4).tolist(),
                "mode": "lines",
                **style,
            }
            for name, values in frame.items()
        ],
        "layout": {
            "xaxis": {"title": {"text": f"Time ({zone})"}},
            "yaxis": {"title": {"text": unit}},
            "showlegend": True,
            "hovermode": "x unified",
            "height": 340,
            "margin": {"t": 35, "b": 60, "l": 70, "r": 10},
        },
    }
