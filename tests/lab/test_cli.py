import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest

from gridbazaar.lab.cli import main
from support import command, write_strategy

TWO_BUS = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 80 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 0; 2 0 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0.1 0 50 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
"""


def as_json(*arguments):
    result = command(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_run_prints_a_summary_or_one_json_object():
    text = command("run", "tiny").stdout
    assert all(part in text for part in ("Production cost", "clean in all 24", "$920", "runs"))
    write_strategy("class Loud(gb.GeneratorStrategy):\n print('hello')")
    printed = as_json(
        *("run", "tiny", "--out", "o", "--days", 2, "--seed", 3, "--solver", "highs"),
        *("--set", "interval_minutes=15", "--set", "agents.west_power.strategy=mine.py:Loud"),
    )
    assert (Path(printed["out"]), printed["intervals"]) == (Path("o").resolve(), 192)
    assert printed["profits_usd"]["bess"] == pytest.approx(2 * 920)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "dmeo"], "Did you mean 'demo'"),
        (["run", "gone.yaml"], "no such file"),
        (["run", "tiny", "--set", "days"], "key=value"),
        (["run", "tiny", "--days", 0], "days"),
        (["run", "tiny", "--solver", "cplex"], "not a solver"),
        (["check", "tiny", "--set", "agents.bess.bus=moon"], "no bus 'moon'"),
        (["clear", "gone.m"], "no such file"),
        (["clear", "case.xlsx"], "MATPOWER .m"),
        (["feeder", "gone.dss"], "gone.dss"),
        (["export", "."], "not a run folder"),
        (["new", "x", "--from", "tin"], "Did you mean 'tiny'"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_no_traceback(arguments, cause):
    result = command(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr and "Traceback" not in result.stderr


def test_a_failed_run_exits_1_and_verbose_shows_the_strategys_line():
    write_strategy("class Mine(gb.BatteryStrategy):\n def day_ahead(self, day): return day.prices")
    arguments = ("run", "tiny", "--set", "agents.bess.strategy=mine.py:Mine")
    result = command(*arguments)
    assert result.exit_code == 1
    assert "'bess' failed at 2020-07-06 00:00" in result.stderr and "Traceback" not in result.stderr
    assert 'mine.py", line 3' in command(*arguments, "--verbose").stderr


def test_new_writes_a_scenario_that_checks_and_never_overwrites():
    assert command("new", "study").exit_code == 0
    assert as_json("check", "study.yaml")["buses"] == 73
    assert command("new", "study.yaml").exit_code == 2
    assert command("new", "study", "--from", "tiny", "--force").exit_code == 0
    assert "is valid" in command("check", "study.yaml").stdout


def test_a_run_says_what_it_assumed():
    iso = "agents.iso={kind: replay_iso, simulated: true}"
    Path("s.yaml").write_text("start: 2020-01-01\ninterval_minutes: 60\ngrid: {buses: hub}")
    result = command("run", "s.yaml", "--set", iso, "--json")
    assert "Note: the wholesale prices are simulated" in result.stderr
    assert any("simulated" in notice for notice in json.loads(result.stdout)["notices"])


def test_a_name_that_the_outputs_code_page_lacks_is_escaped(monkeypatch):
    printed = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", printed)
    monkeypatch.setattr("sys.argv", ["gridbazaar", "new", "Δ"])
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 0 and rb"Wrote \u0394.yaml" in printed.buffer.getvalue()


def test_list():
    assert {"demo", "rts-wholesale", "tiny"} <= set(as_json("list")["scenarios"])
    assert "baran-wu-33" in command("list").stdout


def test_clear():
    Path("two.m").write_text(TWO_BUS)
    printed = as_json("clear", "two.m")
    assert (printed["objective"], printed["lmp"]) == (1400, {"1": 10, "2": 30})
    assert "1,400.00 $/h" in command("clear", "two.m").stdout
    Path("two.m").write_text(TWO_BUS.replace("2 1 80", "2 1 180"))
    assert command("clear", "two.m").exit_code == 1


def test_feeder():
    printed = as_json("feeder", "baran-wu-33")
    assert (printed["converged"], printed["nodes"], round(printed["loss_kw"], 2)) == (
        True,
        99,
        202.68,
    )
    assert printed["phases"]["18"] == [1, 2, 3]
    assert re.search(
        r"out of limits +18\.\d \(0\.9131 pu\)", command("feeder", "baran-wu-33").stdout
    )
    collapsed = command("feeder", "baran-wu-33", "--load-scale", 9, "--json")
    assert (collapsed.exit_code, json.loads(collapsed.stdout)["source_kw"]) == (1, None)


def test_export_and_the_report_keep_hostile_names_as_text():
    battery = "{kind: battery, bus: west, power_mw: 1, energy_mwh: 1}"
    Path("s.yaml").write_text(
        "start: 2020-01-01\ninterval_minutes: 60\ngrid: {buses: west}\n"
        f"agents: {{iso: {{kind: iso}}, '=1+1': {battery}, '<img src=x>': {battery}}}"
    )
    as_json("run", "s.yaml", "--out", "run")
    assert "<img src=x>" not in Path("run/report.html").read_text(encoding="utf-8")
    assert "ledger.csv" in as_json("export", "run")["files"]
    storage = pd.read_csv("run/csv/storage.csv")
    assert set(storage["agent"]) == {"'=1+1", "<img src=x>"}
    assert storage["time"][0] == "2020-01-01T00:00:00Z"
    assert command("export", "run").exit_code == 2
