"""What a forecast is worth: a battery's profit under each forecaster, against perfect foresight."""

from collections.abc import Mapping
from datetime import timedelta
from importlib.util import find_spec

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...grid.battery import Battery
from ...market.bidding.two_settlement.schedule import Operation, best_power_mw
from ...market.ledger import DAY_AHEAD, ENERGY
from ..plots import bar_figure, time_figure
from ..results import Results
from ..wording import dollars
from .base import CENT_USD, Check, Options, Study, finding, identity, margin_usd
from .inputs import users_prices
from .variants import Variant, rows, running

_SCENARIO, _BATTERY, _PERFECT = "forecast-value", "battery", "perfect foresight"
_PLAIN = ("seasonal_naive", "regression", "lear", "boosting", "ensemble")
_NEURAL = ("lstm", "convlstm", "gan", "convlstm_gan", "transformer")
_PROFIT, _SHARE, _ERROR = "profit, $ a day", "of perfect foresight, %", "MAE, $/MWh"


def study(options: Options) -> Study:
    if options.full and find_spec("torch") is None:
        raise InputError(
            '--full adds the neural models. In the gridbazaar folder, run: pip install ".[neural]"'
        )
    base = Variant(_SCENARIO, {**_own_prices(options), **options.overrides})
    models = (*_NEURAL * options.full, *reversed(_PLAIN))  # the slowest first
    variants = {name: base.with_agent("forecaster", strategy=name) for name in models}
    with running(variants, options) as found:
        runs = {name: found[name] for name in (*_PLAIN, *_NEURAL) if name in found}
        first = runs[_PLAIN[0]]
        zone = first.manifest["scenario"]["timezone"]
        actual = rows(first.prices, market=DAY_AHEAD, product=ENERGY).set_index("time")["price"]
        forecasts = pd.DataFrame(
            {name: _forecasts(own) for name, own in runs.items()}, actual.index
        )
        hourly_usd = pd.DataFrame({name: _earned_usd(own, actual) for name, own in runs.items()})
        hourly_usd[_PERFECT] = _foreseen_usd(first, actual)
        notices = [*first.manifest["notices"], *_stand_ins(runs)]
    daily_usd = hourly_usd.groupby(pd.DatetimeIndex(hourly_usd.index).tz_convert(zone).date).sum()
    table = _table(daily_usd, forecasts.sub(actual, axis=0).abs().mean())
    return Study(
        "What a price forecast is worth to a battery",
        f"A battery self-schedules day ahead on each forecaster's prices, for {len(daily_usd)} "
        f"days from {daily_usd.index[0]}. Forecasters learn only from the messages that reach "
        "them. Perfect foresight is the best schedule for the whole run at the cleared prices. "
        "Margins are 95% ones that take days as independent.",
        _checks(table),
        {"Profit and error": table},
        {
            "Profit": bar_figure(table[[_PROFIT]], "$ a day", "Forecaster"),
            "Profit so far, below perfect foresight": time_figure(
                hourly_usd.rsub(hourly_usd[_PERFECT], axis=0).drop(columns=_PERFECT).cumsum(),
                "$",
                zone,
            ),
            "Forecasts of the last week": time_figure(
                forecasts.assign(cleared=actual).tail(168), "$/MWh", zone
            ),
        },
        {"forecasters": table, "days": daily_usd.rename_axis("day")},
        notices,
    )


def _own_prices(options: Options) -> dict[str, object]:
    """Return the changes that replay the files' last 28 days in a row that are whole."""
    if (table := users_prices(options)) is None:
        return {}
    place = table.location(options.location)
    markets, zone = table.markets(place), options.timezone or table.timezone
    whole = set.intersection(*(set(table.days(place, m, zone).dates) for m in markets))
    starts = [day for day in whole if all(day + timedelta(n) in whole for n in range(28))]
    changes: dict[str, object] = {
        "agents.iso.simulated": False,
        "agents.iso.files": [str(path.resolve()) for path in options.prices],
        "agents.iso.locations": {"hub": place} if place else {},
        "timezone": zone,
    }
    if options.timezone:
        changes["agents.iso.timezone"] = zone
    if not starts and "start" not in options.overrides:
        raise InputError(
            "The files have no 28 whole days in a row. Choose with --set start=… --set days=…."
        )
    return changes | ({"start": str(max(starts))} if starts else {})


def _forecasts(results: Results) -> list[float]:
    """Return each settled hour's forecast, as it was made the midnight before."""
    sent = [
        m
        for m in rows(results.messages(), kind="Forecast")["body"]
        if m["quantity"] == "day_ahead_price"
    ]
    ends_s = [m["start_s"] for m in sent[1:]] + [results.prices["time"].max().timestamp() + 1]
    return [
        hour[0]
        for message, end_s in zip(sent, ends_s, strict=True)
        for hour in message["values"][: int(-((message["start_s"] - end_s) // 3600))]
    ]


def _earned_usd(results: Results, actual: pd.Series) -> pd.Series:
    ledger = results.ledger
    signs = (ledger["payee"] == _BATTERY) * 1 - (ledger["payer"] == _BATTERY)
    hours = actual.index[actual.index.searchsorted(ledger["time"], side="right") - 1]
    return (ledger["amount_usd"] * signs).groupby(hours).sum().reindex(actual.index, fill_value=0)


def _foreseen_usd(results: Results, actual: pd.Series) -> pd.Series:
    s = results.manifest["scenario"]["agents"][_BATTERY]
    if s["wear"] or s["initial_soc_mwh"] not in (None, s["min_soc_mwh"]):
        raise InputError("This study's battery must start empty and have no `wear`.")
    battery = Battery(
        s["power_mw"], s["min_soc_mwh"], s["max_soc_mwh"] or s["energy_mwh"], s["efficiency"]
    )
    # It may end with any charge, as the forecasters' battery may: a last hour can pay it to fill.
    prices = actual.to_numpy()[np.newaxis]
    return actual * best_power_mw(Operation(battery, battery.min_soc_mwh), prices, prices)


def _stand_ins(runs: Mapping[str, Results]) -> list[str]:
    notices = {n: rows(r.events, kind="forecast_notice")["detail"] for n, r in runs.items()}
    return [
        f"{name}: {own.iloc[0]} ({len(own)} such notices)."
        for name, own in notices.items()
        if len(own)
    ]


def _table(daily_usd: pd.DataFrame, errors: pd.Series) -> pd.DataFrame:
    gains_usd, means_usd = daily_usd.sub(daily_usd[_PLAIN[0]], axis=0), daily_usd.mean()
    columns = {
        _PROFIT: means_usd,
        _SHARE: 100 * means_usd / means_usd[_PERFECT],
        f"gain over {_PLAIN[0]}, $ a day": gains_usd.mean(),
        "its margin": gains_usd.apply(margin_usd),
        _ERROR: errors.reindex(daily_usd.columns, fill_value=0.0),
    }
    return pd.DataFrame(columns).rename_axis("forecaster")


def _checks(table: pd.DataFrame) -> list[Check]:
    own, most_usd = table.drop(_PERFECT), table[_PROFIT][_PERFECT]
    richest, closest, naive = own[_PROFIT].idxmax(), own[_ERROR].idxmin(), own.iloc[0]
    return [
        identity(
            "No forecaster earns more than perfect foresight",
            f"at most {dollars(most_usd)} a day",
            f"{dollars(own[_PROFIT].max())}, by {richest}",
            own[_PROFIT].max() < most_usd + CENT_USD,
        ),
        finding(
            "A trained model earns more than repeating yesterday",
            f"above {dollars(naive[_PROFIT])} a day",
            dollars(own[_PROFIT].iloc[2:].max()),
            own[_PROFIT].iloc[2:].max() > naive[_PROFIT],
        ),
        finding(
            "The forecaster with the least error earns the most",
            str(closest),
            str(richest),
            closest == richest,
        ),
    ]
