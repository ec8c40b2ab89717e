"""The retail studies and `forecast-value`, on scenarios cut down so that they are quick."""

import json

import pandas as pd
import pytest

from gridbazaar.lab.studies import dso_checks, forecast_value, peer_to_peer, retail_checks
from gridbazaar.market.retail.rates import Tariffs
from support import command


def study(name, *settings, more=()):
    flags = [part for setting in settings for part in ("--set", setting)]
    finished = command("study", name, "--out", "out", "--json", "--workers", 1, *flags, *more)
    assert finished.exit_code == 0, finished.output  # so every identity holds
    return {check["name"]: check for check in json.loads(finished.stdout)["checks"]}


def test_battery_arbitrage():
    checks = study("battery-arbitrage")
    assert len(checks) == 7 and all(check["passed"] for check in checks.values())
    # From half full it fills to 80%, empties to 20% and comes back: 252 kWh at most, at $0.001.
    cases = pd.read_csv("out/cases.csv", index_col="case")
    assert cases.loc["1 $/MWh", "wear, $"] >= 0.252 - 1e-9


def test_retail_pricing():
    kept = (1, 9, 14, 20)
    checks = study(
        "retail-pricing",
        *(f"agents.battery_{n}=null" for n in range(1, 21) if n not in kept),
        "agents.rmo.price_trials=3",
    )
    planned = pd.read_csv("out/planned.csv", index_col="case")
    assert planned["members"][planned.index.str.startswith("δ")].tolist() == [0, 1, 2, 3, 4]
    assert planned.loc["δ = 0%", "bills"] == pytest.approx(856.87, abs=0.005)  # load times price
    assert checks["A neutral RMO with one price is infeasible"]["passed"]
    assert sum(check["kind"] == "identity" for check in checks.values()) == 7


def test_peer_to_peer():
    checks = study("peer-to-peer", "days=1")
    assert checks["Trades that would break the tight limit are cut back"]["passed"]
    bills = pd.read_csv("out/bills.csv", index_col="party").loc["all prosumers"]
    assert bills["trading"] < bills["surplus only"] < bills["no trading"]


def forecast_values(monkeypatch, prices_at, days):
    monkeypatch.setattr(forecast_value, "_PLAIN", ("seasonal_naive", "regression", "naive"))
    times = pd.date_range("2021-01-01", periods=24 * 30, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price": prices_at(times)}).to_csv("p.csv", index=False)
    battery = "agents.battery={kind: battery, bus: hub, power_mw: 1, energy_mwh: 1, efficiency: 1}"
    study(
        "forecast-value", f"days={days}", battery, more=["--prices", "p.csv", "--timezone", "UTC"]
    )
    return pd.read_csv("out/forecasters.csv", index_col="forecaster")


def test_forecast_value_on_a_users_file(monkeypatch):
    # The peak moves an hour later each day, so yesterday's is always wrong.
    table = forecast_values(monkeypatch, lambda t: 20 + 40 * (t.hour == 6 + t.day % 12), days=2)
    assert table.loc["perfect foresight", "profit, $ a day"] == pytest.approx(40)
    assert table.loc["naive", ["profit, $ a day", "MAE, $/MWh"]].tolist() == pytest.approx(
        [0, 80 / 24]
    )
    assert "take price files" in command("study", "peer-to-peer", "--prices", "p.csv").output


def test_perfect_foresight_is_paid_to_fill_in_a_last_hour_of_negative_prices(monkeypatch):
    table = forecast_values(
        monkeypatch, lambda t: 20 + 40 * (t.hour == 12) - 70 * (t.hour == 23), 1
    )
    assert table.loc["perfect foresight", "profit, $ a day"] == pytest.approx(60 - 20 + 50)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("retail-pricing --set days=2", "of one day, not 2"),
        ("degradation --set days=3", "run stacked-value --days 3"),
        ("forecast-value --location north", "Give those by --prices"),
    ],
)
def test_what_would_mislabel_a_figure_is_refused(arguments, cause):
    result = command("study", *arguments.split())
    assert result.exit_code == 2 and cause in " ".join(result.stderr.split())


def test_an_identity_that_met_no_case_is_not_said_to_hold():
    nothing = pd.Series(dtype=float)
    for check in (
        retail_checks._zero("Income is zero", nothing),
        peer_to_peer._price_check(nothing, Tariffs(90, 30)),
        dso_checks.no_surplus_check([]),
    ):
        assert (check.kind, check.passed) == ("finding", False)
