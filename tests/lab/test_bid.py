"""The `bid` command and the price-taker study."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridbazaar.forecasting.simulated_prices import simulated_prices
from gridbazaar.grid.battery import Battery
from gridbazaar.market.bidding.two_settlement.designs import Design, make_bids, profits_usd
from gridbazaar.market.bidding.two_settlement.schedule import Operation
from gridbazaar.market.bidding.two_settlement.selection import DaySelector
from gridbazaar.market.prices import read_prices
from support import command, reference_data

CAISO = "series/caiso/bayshore_da_hasp_rt_hourly_2016_2019.csv.gz"
UNIT = ("--power-mw", 1, "--energy-mwh", 1, "--efficiency", 1, "--timezone", "UTC")


def write_prices(days=10, peaks=(("hub", 50),), markets=("day_ahead", "real_time")):
    """Each day is $20, but for $10 at 03:00 and a peak at 18:00, which is $5 more in real time."""
    times = pd.date_range("2024-01-01", periods=24 * days, freq="h", tz="UTC")
    table = pd.concat(
        pd.DataFrame({"time": times, "location": location, "market": market}).assign(
            price=np.select(
                [times.hour == 3, times.hour == 18], [10, peak + 5 * (market == "real_time")], 20
            )
        )
        for location, peak in peaks
        for market in markets
    )
    table.to_csv("prices.csv", index=False)
    return table.reset_index(drop=True)


def bid(*options):
    result = command("bid", "prices.csv", *UNIT, *options, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_caiso_profits_in_sample_and_a_year_later():
    table, operation = read_prices([reference_data(CAISO)]), Operation(Battery(8, 0, 32, 0.95))
    days = DaySelector(table).days(table.location(), ("day_ahead", "real_time"))
    fitted, later = (days.between(date(year, 6, 1), date(year, 8, 31)) for year in (2017, 2018))
    found = {}
    for name in ("self", "real-time", "independent", "dependent"):
        bids = make_bids(fitted, Design(name), operation)
        in_usd, out_usd = (profits_usd(bids, own, operation).mean() for own in (fitted, later))
        found[name] = (round(in_usd, 2), round(out_usd))
    assert len(fitted) == 85
    assert found == {
        "self": (1419.86, 1985),
        "real-time": (1814.73, 848),
        "independent": (1857.10, 1922),
        "dependent": (2205.36, 1731),
    }


def test_it_gives_24_bids_and_leaves_out_a_day_with_a_gap_only_where_that_matters():
    write_prices().drop(240 + 30).to_csv("prices.csv", index=False)
    found = bid("--design", "independent", "--end", "2024-01-05", "--efficiency", 0.9)
    assert (found["days"], found["last_day"]) == (4, "2024-01-05")
    assert any("1 of 5 days are left out" in n and "2024-01-02" in n for n in found["notices"])
    # It fills up with 1 MWh at $10 and 1/9 MWh at $20, and sells 0.9 MWh at $55.
    assert found["expected_profit_usd"] == pytest.approx(0.9 * 55 - 10 - 20 / 9)
    assert [row["hour"] for row in found["bids"]] == list(range(24))
    assert found["bids"][18] == {"hour": 18, "kind": "economic", "power_mw": 0.9, "price": 55}
    assert bid("--design", "self")["days"] == 10


def test_a_used_battery_and_the_printed_bids():
    write_prices()
    result = command("bid", "prices.csv", *UNIT, "--capacity-share", 0.5)
    assert "03:00  buy   0.500  at any price" in result.stdout
    assert "18:00  sell  0.500  no bid: in real time" in result.stdout
    assert "Expected profit: $22.50 a day" in result.stdout and "--backtest" in result.stderr


def test_a_backtest_ranks_sites_on_the_same_days_and_compares_designs():
    table = write_prices(days=12, peaks=[("calm", 30), ("wild", 90)])
    table.drop(24 * 11).to_csv("prices.csv", index=False)  # calm lacks part of its last day
    found = bid("--backtest", "--design", "self")
    assert found["dates"] == ["2024-01-09", "2024-01-10", "2024-01-11"]
    sites = [(row["location"], row["profit_usd"], row["gain_usd"]) for row in found["locations"]]
    assert sites == [("wild", 80, 0), ("calm", 20, -60)]
    assert found["expected_profit_usd"] == 80
    gains_usd = {row["design"]: row["gain_usd"] for row in found["designs"]}
    others = ["real-time", "independent", "dependent", "cross-validated", "perfect-foresight"]
    assert gains_usd == pytest.approx({"self": 0} | dict.fromkeys(others, 5))
    assert found["designs"][0]["profit_interval_usd"] is None


def test_a_plain_table_of_one_market_serves_a_self_schedule():
    write_prices(30, markets=["day_ahead"])[["time", "price"]].to_csv("prices.csv", index=False)
    found = bid("--backtest")
    assert "The files hold one market, so the design is 'self'." in found["notices"]
    assert [row["design"] for row in found["designs"]] == ["self", "perfect-foresight"]
    assert found["designs"][0]["profit_interval_usd"] == [40, 40]


def test_real_time_prices_alone_choose_their_design_in_either_spelling():
    write_prices(days=2, markets=["real_time"])
    assert bid()["design"] == bid("--design", "real_time")["design"] == "real-time"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--design", "dependent"], "no day_ahead prices at hub"),
        (["--reschedule", 5], "at least that often"),
        (["--reschedule", 7], "steps of 7 minutes"),
        (["--start", "2025-01-01"], "run from 2024-01-01 to 2024-01-03"),
        (["--backtest"], "more history"),
        (["--capacity-share", 2], "--capacity-share"),
        (["--efficiency", 95], "at most 1"),
    ],
)
def test_bad_input_exits_with_its_cause(options, cause):
    write_prices(days=3, markets=["real_time"])
    result = command("bid", "prices.csv", *UNIT, "--design", "real-time", *options)
    assert result.exit_code == 2 and cause in result.stderr


def test_the_study_on_simulated_prices_says_so_and_keeps_its_identities():
    small = ["last_day=2021-01-09", "test_days=1", "power_mw=32"]
    result = command("study", "price-taker", "--out", "s", "--json", *(f"--set={s}" for s in small))
    assert result.exit_code == 0, result.output
    checks = json.loads(result.stdout)["checks"]
    assert [check["passed"] for check in checks if check["kind"] == "identity"] == [True] * 4
    assert "The prices are simulated" in Path("s/report.html").read_text(encoding="utf-8")
    assert "real-time, every 5 minutes" in pd.read_csv("s/rescheduling.csv")["design"].tolist()
    # With no losses and an hour's storage, self-scheduling earns every rise in the mean price.
    rises = np.diff(simulated_prices(date(2021, 1, 1), 9, 0).day_ahead.mean(axis=0))
    assert pd.read_csv("s/by_site.csv")["self"].item() == pytest.approx(32 * rises[rises > 0].sum())
