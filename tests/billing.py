"""Check, from a run's folder alone, that no energy is billed twice or left unbilled.

It shares no code with the auditor or the settlement. A bus's load is worked out anew from the
manifest's scenario, whose grid must be written out in daily values, or be RTS-GMLC as published.
"""

from datetime import datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pandas as pd

from gridbazaar.grid.cases.rts_gmlc import read_rts_gmlc

ISOS = ("iso", "replay_iso")
OPERATORS = {
    "day_ahead": ISOS,
    "real_time": ISOS,
    "distribution_day_ahead": ("dso",),
    "distribution_real_time": ("dso",),
    "retail": ("rmo", "retailer"),
    "local": ("rmo",),
}
MARKETS = set(OPERATORS)
TOLERANCE_MW = 1e-4
METER = ["time", "agent", "resource"]


def check_billing(results):
    """Raise an AssertionError if the finished days disagree. Return the markets that paid."""
    scenario, meters = results.manifest["scenario"], results.meters
    meters = meters[meters["market"] != "local"]  # those are parts of prosumers' retail meters
    twice = meters[meters.duplicated(METER)]
    assert twice.empty, f"a meter is read twice:\n{twice.head()}"
    billed = _billed(results)
    _check_meters(results, billed[billed["product"] != "losses"], meters)
    settings = {name: _settings(scenario, name) for name in results.manifest["agents"]}
    buyers = {s["feeder"]: name for name, s in settings.items() if s["kind"] in ("dso", "rmo")}
    for feeder, buyer in buyers.items():
        _check_substation(results, feeder, buyer, settings, billed, meters)
    if any(s["kind"] in ISOS for s in settings.values()):
        _check_buses(results, {feeder: settings[feeder]["bus"] for feeder in buyers}, meters)
    return set(billed.loc[billed["amount_usd"] > 0, "market"])


def _settings(scenario, agent):
    """An implied agent has none, and one made by `count` has those of its block."""
    blocks = scenario["agents"]
    return blocks.get(agent) or blocks.get(agent.rpartition("_")[0]) or {"kind": None}


def _billed(results):
    """Return what each customer of an operator is billed as injecting, in each interval."""
    ledger, kinds = results.ledger, results.manifest["agents"]
    minutes = results.manifest["scenario"]["interval_minutes"]
    ledger = ledger[ledger["product"].isin(["energy", "grid_service", "losses"])]
    runs = {(m, name) for m, own in OPERATORS.items() for name in kinds if kinds[name] in own}
    pays, is_paid = (
        np.array([pair in runs for pair in zip(ledger["market"], ledger[side], strict=True)], bool)
        for side in ("payer", "payee")
    )
    assert (pays != is_paid).all(), "each trade is between a market's operator and another party"
    rows = ledger.assign(
        agent=ledger["payee"].where(pays, ledger["payer"]),
        operator=ledger["payer"].where(pays, ledger["payee"]),
        power_mw=ledger["energy_mwh"] * np.where(pays, 1, -1),
    )
    is_hourly = rows["market"].str.endswith("day_ahead")
    hours, intervals = rows[is_hourly], rows[~is_hourly]
    parts = [
        hours.assign(time=hours["time"] + pd.Timedelta(minutes=m)) for m in range(0, 60, minutes)
    ]
    return pd.concat([*parts, intervals.assign(power_mw=intervals["power_mw"] * 60 / minutes)])


def _check_meters(results, billed, meters):
    """Over all markets, each resource is billed what it meters. A virtual bid nets to nothing."""
    retailers = [name for name, kind in results.manifest["agents"].items() if kind == "retailer"]
    loads = meters[meters["agent"].isin(retailers) & meters["resource"].str.startswith("load@")]
    resold = loads.assign(agent=loads["agent"] + "/customers", resource="")
    metered_mw = pd.concat([meters, resold]).groupby(METER)["delivered_mw"].sum()
    _require_equal("billed and metered", billed.groupby(METER)["power_mw"].sum(), metered_mw)
    operators = billed.groupby(["agent", "resource"])["operator"].nunique()
    assert (operators <= 1).all(), f"two operators bill one meter:\n{operators[operators > 1]}"


def _check_substation(results, feeder, buyer, settings, billed, meters):
    """Only the buyer settles a feeder with the ISO, and only the buyer bills those on it."""
    flows = results.feeders.query("feeder == @feeder").set_index("time")
    members = [name for name, s in settings.items() if s.get("feeder") == feeder and name != buyer]
    members.append(f"{feeder}/customers")
    own = billed[billed["agent"].isin(members)]
    assert set(own["operator"]) <= {buyer}, f"someone on {feeder} is billed past {buyer}"
    bought_mw = -_by_time(billed[billed["agent"] == buyer].query("product == 'energy'"), "power_mw")
    _require_equal(f"bought for {feeder}, and its substation", bought_mw, flows["source_mw"])
    sold_mw = -_by_time(own[own["product"] != "losses"], "power_mw")
    _require_equal(f"sold on {feeder}, and bought", sold_mw, flows["source_mw"] - flows["loss_mw"])
    if len(losses_mw := -_by_time(own[own["product"] == "losses"], "power_mw")):
        _require_equal(f"losses billed on {feeder}, and lost", losses_mw, flows["loss_mw"])
    shares = meters[meters["agent"].isin(members) & (meters["location"] == feeder)]
    _require_equal(
        f"shares of {feeder}'s load", -_by_time(shares, "delivered_mw"), flows["load_mw"]
    )


def _check_buses(results, feeder_buses, meters):
    """What is carved out of a bus, and the rest, add up to its load, less any that is shed."""
    wholesale = meters[meters["market"] == "real_time"]
    net_mw = _by_time(wholesale, "delivered_mw")
    _require_equal("wholesale supply and demand", net_mw, 0 * net_mw)
    load_mw = bus_loads_mw(
        results.manifest["scenario"], results.clearings.query("market == 'real_time'")["time"]
    )
    loads = wholesale[wholesale["resource"].str.startswith("load@")]
    served_mw = -loads.pivot_table("delivered_mw", "time", "location", "sum")
    left_mw = load_mw.sub(served_mw, fill_value=0)
    for feeder, bus in feeder_buses.items():
        left_mw[bus] -= _nominal_load_mw(results, feeder)
    assert (left_mw > -TOLERANCE_MW).all(axis=None), f"load is served twice:\n{left_mw.min()}"
    if "iso" in results.manifest["agents"].values():  # at replayed prices, no one serves the rest
        shed_mw = results.clearings.query("market == 'real_time'").set_index("time")["shortage_mw"]
        missing_mw = (left_mw.sum(axis=1) - shed_mw).clip(lower=0)
        _require_equal("load that no one serves or sheds", missing_mw, 0 * missing_mw)


def _nominal_load_mw(results, feeder):
    """Return its load at nominal voltage, which its meters can pass only by a higher one."""
    wanted = [("sender", "==", feeder), ("kind", "==", "Telemetry")]
    sent = pd.read_parquet(results.folder / "journal", columns=["time", "body"], filters=wanted)
    loads_mw = [msgspec.msgpack.decode(body)["load_mw"] for body in sent["body"]]
    nominal_mw = pd.Series(loads_mw, sent["time"])
    flows = results.feeders.query("feeder == @feeder").set_index("time")
    most_mw = nominal_mw * flows["v_max_pu"].fillna(1).clip(lower=1) ** 2 * 1.001 + TOLERANCE_MW
    assert (flows["load_mw"] <= most_mw).all(), f"{feeder} meters more load than was carved out"
    return nominal_mw


def bus_loads_mw(scenario, times):
    """Return the actual load of each bus in the intervals that start at `times`."""
    grid, zone, times = scenario["grid"], ZoneInfo(scenario["timezone"]), pd.DatetimeIndex(times)
    if grid is None:
        return pd.DataFrame(index=times)
    offset = min(
        datetime(int(scenario["start"][:4]), m, 1, tzinfo=zone).utcoffset() for m in (1, 7)
    )
    minutes, offset_s = scenario["interval_minutes"], int(offset.total_seconds())
    if grid["source"]:
        assert grid["source"] == "rts-gmlc" and not (grid["areas"] or grid["average_day"])
        system = read_rts_gmlc(None, offset_s)
        samples_mw = system.load.actual.mean_mw(int(times[0].timestamp()), 60 * minutes, len(times))
        load_mw = pd.DataFrame(samples_mw, times, list(system.network.buses))
    else:
        standard = times + offset
        minute = (60 * standard.hour + standard.minute).to_numpy()[:, np.newaxis] + np.arange(
            minutes
        )
        load_mw = pd.DataFrame(0.0, times, grid["buses"])
        for bus, series in grid["loads"].items():
            day_mw = np.array(series["actual_mw"] or series["forecast_mw"])
            load_mw[bus] = day_mw[minute % 1440 * len(day_mw) // 1440].mean(axis=1)
    for event in scenario["events"].values():
        if event["load_scale"] is not None:
            start = pd.Timestamp(event["start"])
            start = start if start.tzinfo else start.tz_localize(zone)
            during = (start <= times) & (
                times < start + pd.Timedelta(hours=event["hours"]).round("s")
            )
            load_mw.loc[during, list(set(event["buses"] or load_mw.columns))] *= event["load_scale"]
    return load_mw * grid["load_scale"]


def _by_time(table, column):
    return table.groupby("time")[column].sum()


def _require_equal(what, first_mw, second_mw):
    """A row that one of them lacks counts as zero."""
    gaps_mw = first_mw.sub(second_mw, fill_value=0).abs()
    allowed_mw = TOLERANCE_MW + 1e-6 * second_mw.abs().reindex(gaps_mw.index, fill_value=0)
    wrong_mw = gaps_mw[~(gaps_mw <= allowed_mw)]
    assert wrong_mw.empty, f"{what} differ, in MW:\n{wrong_mw.nlargest(5)}"
