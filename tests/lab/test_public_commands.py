"""The commands, their flags and their JSON keys are kept for good. Add to them; remove nothing."""

import json
from pathlib import Path

import pandas as pd
import pytest
import typer

from gridbazaar.lab.cli import app
from support import ROOT, command

pytestmark = pytest.mark.usefixtures("plain_report")

USUAL = "--json --verbose"
SCENARIO = "--days --seed --set --solver"
FILES = """--timezone --stamp --date-order --minutes --padded --duplicates --decimal --encoding
    --sheet --time-column --price-column --location-column"""
FORECAST = f"--model --hours --seed --inputs --until --fill-gaps {FILES} {USUAL}"
TRAINING = f"--target --location --market --known --observed --set --out --force {FORECAST}"
# Arguments are in capitals, and in order.
COMMANDS = {
    "": "--version",
    "list": USUAL,
    "new": f"NAME --from --force {USUAL}",
    "check": f"SCENARIO --set {USUAL}",
    "run": f"SCENARIO {SCENARIO} --out --force --listen --keys --deadline --profile {USUAL}",
    "resume": f"FOLDER --listen --keys --deadline {USUAL}",
    "debug": f"SCENARIO {SCENARIO} --out --force --verbose",
    "sweep": f"FILE --out --force --workers --scheduler {USUAL}",
    "study": f"NAME --out --force --full --set --workers --prices --location --timezone {USUAL}",
    "report": f"FOLDER --at --out --force {USUAL}",
    "compare": f"FOLDERS --out --force {USUAL}",
    "export": f"FOLDER --out --force {USUAL}",
    "agent": f"SCENARIO NAMES {SCENARIO} --connect --keys --deadline {USUAL}",
    "keys": f"FOLDER NAMES {USUAL}",
    "prices": f"FILES --location --market {FILES} {USUAL}",
    "bid": f"""FILES --power-mw --energy-mwh --efficiency --capacity-share --cycles
        --initial-soc-mwh --final-soc-mwh --design --reschedule --risk-weight --confidence
        --backtest --start --end --window-days --location --solver {FILES} {USUAL}""",
    "feeder": f"MASTER --load-scale {USUAL}",
    "clear": f"CASE --gap --solver {USUAL}",
    "forecast": "",
    "forecast train": f"FILES {TRAINING}",
    "forecast predict": f"SAVED FILES --level --scenarios {FORECAST}",
    "forecast backtest": f"FILES --test-from --refit-days --level --mape-floor --noise {TRAINING}",
}

RUN = """out format_version status scenario start days intervals interval_minutes audited_intervals
    production_cost_usd flexible_load_value_usd day_ahead_cost_usd commitment_gap load_shed_mwh
    surplus_cut_mwh balancing_mwh prices profits_usd batteries feeders retail events notices"""
BID = "bid p.csv --power-mw 1 --energy-mwh 1 --timezone UTC"
BIDS = """design reschedule_minutes backtest location locations days first_day last_day
    expected_profit_usd worst_days_profit_usd notices"""
NAIVE = "p.csv --timezone UTC --model naive"
# In order, since some read what others wrote.
KEYS = {
    "list": "scenarios feeders strategies studies",
    "new s --from tiny": "out",
    "check s.yaml": "valid days intervals buses units agents scenario notices",
    "run s.yaml --out r": RUN,
    "resume r": RUN,
    "report r": RUN,
    "compare r r": "out runs identical first_difference settings totals profits_usd",
    "export r": "out files",
    "sweep sweep.yaml --workers 1": "out runs reused failures table notices",
    "keys k bess": "out files",
    "prices p.csv": "rows timezone locations markets gaps notices prices",
    BID: f"{BIDS} bids",
    f"{BID} --backtest --start 2024-01-20": f"{BIDS} window_days baseline designs dates",
    "feeder ideal-10": """converged controls_settled buses nodes source_kw source_kvar load_kw
        loss_kw v_min_pu v_max_pu voltage_violations overloads phases notices""",
    "clear one.m": "objective lmp dispatch_mw flow_mw shadow_price notices",
    f"forecast train {NAIVE}": "out locations held_out_mae notices",
    "forecast predict model.npz p.csv": "level forecasts notices",
    f"forecast backtest {NAIVE}": "out format_version mae rmse models forecasts test_from notices",
}
ONE_BUS = """function mpc = one
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 80 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0];
"""


def walk(found, name=""):
    arguments = [p.name.upper() for p in found.params if p.param_type_name == "argument"]
    flags = {flag for p in found.params if p.param_type_name == "option" for flag in p.opts}
    yield name, (arguments, flags)
    for word, own in getattr(found, "commands", {}).items():
        yield from walk(own, f"{name} {word}".strip())


def test_the_commands_and_their_flags():
    pinned = {
        name: ([w for w in text.split() if w.isupper()], {w for w in text.split() if w.islower()})
        for name, text in COMMANDS.items()
    }
    assert dict(walk(typer.main.get_command(app))) == pinned
    page = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    assert all(f"| `{name}" in page for name in COMMANDS if " " not in name)


def test_the_json_keys():
    times = pd.date_range("2024-01-01", periods=24 * 21, freq="h", tz="UTC")
    prices = {"time": times, "location": "hub", "price": times.hour + times.day}
    pd.DataFrame(prices).to_csv("p.csv", index=False)
    Path("one.m").write_text(ONE_BUS)
    Path("sweep.yaml").write_text("scenario: s.yaml")
    for line, keys in KEYS.items():
        result = command(*line.split(), "--json")
        assert result.exit_code == 0, (line, result.stderr)
        assert set(keys.split()) - set(json.loads(result.stdout)) == set(), line


def test_the_version():
    assert command("--version").stdout.split()[0] == "gridbazaar"
