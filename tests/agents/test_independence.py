"""Agents share nothing: the same run comes out wherever they are, and from any checkpoint."""

import json
import socket
import subprocess
import sys
from contextlib import chdir
from datetime import date
from itertools import product

import pandas as pd
import pyarrow.parquet as pq
import pytest

import gridbazaar as gb
from gridbazaar.agents.phases import market_clock
from gridbazaar.cosim.broker import Broker
from gridbazaar.cosim.kernel import Kernel
from gridbazaar.lab.recorder import Recorder
from gridbazaar.lab.run_folder import read_checkpoint
from gridbazaar.lab.tables import SCHEMAS
from gridbazaar.scenarios.loader import load_scenario
from gridbazaar.scenarios.world import World
from support import ROOT, rows, write_strategy

OVERRIDES = {
    "days": 3,
    "interval_minutes": 15,
    "agents.iso.look_ahead_hours": 12,
    "grid.units.dear": {
        "bus": "east",
        "max_mw": 200,
        "min_mw": 15,
        "price": 40,
        "min_up_hours": 10,
        "ramp_mw_per_h": 90,
    },
    "agents.iso.reserve": {"load_share": 0.05},
    "agents.iso.regulation": {"requirement_mw": 4, "agc_seconds": 20},
    "agents.stacker": {
        "kind": "battery",
        "bus": "east",
        "power_mw": 2,
        "energy_mwh": 2,
        "strategy": "price_taker",
        "wear": {"replacement_usd_per_mwh": 1e5},
    },
    "agents.bess.strategy": "mine.py:Dice",
    "agents.shop": {"kind": "retailer", "load_share": 0.3, "tariff_usd_per_mwh": 70},
    "agents.f": {
        "kind": "feeder",
        "model": "ieee34",
        "bus": "city",
        "copies": 5,
        "load_scale": 0.8,
    },
    "agents.dso": {"kind": "dso", "feeder": "f"},
    "agents.small": {"kind": "battery", "feeder": "f", "bus": 848, "power_mw": 1, "energy_mwh": 3},
    "agents.vans": {
        "kind": "ev_charging",
        "feeder": "f",
        "bus": 860,
        "power_mw": 0.2,
        "energy_mwh": 1,
        "arrival_hour": 20,
        "departure_hour": 6,
        "regulation_mw": 0.05,
    },
    "agents.homes": {
        "kind": "storage_aggregator",
        "feeder": "f",
        "bus": 840,
        "power_mw": 0.2,
        "energy_mwh": 1,
    },
}


DICE = """
    class Dice(gb.BatteryStrategy):
        def day_ahead(self, day):
            return [gb.Curve()] * day.hours

        def real_time(self, interval):
            self.memory["walk"] = self.memory.get("walk", 0) + self.rng.normal()
            return gb.Curve(interval.feasible_mw(self.memory["walk"] % 8 - 5))
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("unbroken")):
        write_strategy(DICE)
        return gb.run("tiny", overrides=OVERRIDES)


def assert_recorded(recorder, results, since):
    for name in SCHEMAS:
        table = results.table(name)
        expected = table[table["time"] >= since].reset_index(drop=True)
        pd.testing.assert_frame_equal(recorder.table(name).to_pandas(), expected, check_exact=True)


def test_fresh_agents_go_on_from_a_checkpoint_exactly(unbroken):
    write_strategy(DICE)
    checkpoint = read_checkpoint(unbroken.folder, date(2020, 7, 6))
    world, recorder, broker = World(*load_scenario("tiny", OVERRIDES)), Recorder(), Broker()
    broker.host_locally([*world.agents, recorder])
    kernel = Kernel(market_clock(world.calendar, checkpoint.time_s), broker)
    kernel.restore(checkpoint.participants)
    while kernel.step():
        pass
    broker.close()
    assert_recorded(recorder, unbroken, "2020-07-07")


def test_local_process_and_tcp_placement_give_the_same_tables_and_journal(unbroken):
    write_strategy(DICE)
    remote = ["iso", "west_power", "east_power", "stacker", "shop", "f", "dso", "vans", "homes"]
    settings = OVERRIDES | {"days": 2}
    placed = settings | {f"agents.{name}.placement": "remote" for name in remote}
    placed["agents.bess.placement"] = "process"
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    command = [sys.executable, ROOT / "run_sim.py", "agent", "tiny", *remote, "--connect", address]
    command += [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    with subprocess.Popen(command) as agents:
        try:
            results = gb.run("tiny", overrides=placed, listen=address, deadline_s=120)
            assert agents.wait(60) == 0
        finally:
            agents.kill()
    for name, day in product([*SCHEMAS, "journal"], ["2020-07-06", "2020-07-07"]):
        own, local = (
            pq.read_table(r.folder / name / f"{day}.parquet") for r in (results, unbroken)
        )
        assert own.equals(local), f"{name} differs on {day}"


def test_forecasts_learn_congestion_from_prices_and_loads_go_only_to_their_buyer():
    overrides = {
        "agents.f": {"kind": "forecaster", "strategy": "seasonal_naive"},
        "agents.shop": OVERRIDES["agents.shop"],
    }
    forecasts = rows(gb.run("tiny", days=2, overrides=overrides).messages(), kind="Forecast")
    peaks = {}
    for message in forecasts.itertuples():
        peaks.setdefault((message.body["quantity"], message.recipient), []).append(
            message.body["values"][17][-1]
        )
    assert peaks == {
        ("day_ahead_price", "*"): [40, 60],  # the merit order knows of no network
        ("real_time_price", "*"): [40, 60],
        ("load", "shop"): [48, 48],
    }
