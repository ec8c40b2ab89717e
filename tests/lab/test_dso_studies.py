import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from gridbazaar.lab.studies import dso_phases, td_coordination
from gridbazaar.lab.studies.variants import Variant
from gridbazaar.scenarios.aggregator_schema import AggregatorSettings
from support import ROOT, command, reference_data


def study(name, keep, *overrides):
    """Run a study with only these of dso-34's aggregators. Return its checks, by name."""
    dropped = Variant("dso-34", {}).agents(AggregatorSettings).keys() - keep
    overrides += tuple(f"agents.{agent}=null" for agent in sorted(dropped))
    settings = [word for override in overrides for word in ("--set", override)]
    result = command("study", name, "--out", "s", "--json", "--workers", 1, *settings)
    assert result.exit_code == 0, result.stderr
    assert "Plotly.newPlot" in Path("s/report.html").read_text(encoding="utf-8")
    return {check["name"]: check for check in json.loads(result.stdout)["checks"]}


def identities(checks):
    return [check["passed"] for check in checks.values() if check["kind"] == "identity"]


def test_the_td_coordination_study():
    quick = ("agents.iso.day_ahead=false", "agents.dso.node_prices=false")
    assert identities(study("td-coordination", ["pumps"], *quick)) == [True] * 5
    example = pd.read_csv("s/example.csv", index_col=[0, 1])["payment, $"]
    assert example["Table IV, the ISO's market"][["gen_3", "dso"]].tolist() == [303.6, 26.4]
    modes = pd.read_csv("s/modes.csv", index_col=[0, 1]).loc["energy only"]
    assert modes.index[modes["violations"] > 0].tolist() == ["uncoordinated"]
    assert abs(modes["gap to joint, $"]["bid_curve"]) < 0.01 * modes["saving, $"]["joint"]


def test_the_dso_market_study():
    checks = study("dso-market", ["cheap_engine_a", "dear_engine_a"])
    assert identities(checks) == [True] * 3
    assert checks["On one phase, the generator with the lower offer produces more"]["passed"]
    ev = checks["EV charging regulates by charging more (the paper's up, our down)"]
    settlement = pd.read_csv("s/settlement.csv", index_col=0)
    assert settlement.loc["33 nodes", "wires"] == pytest.approx(0, abs=0.005)
    assert settlement.loc["33 nodes, losses priced", "wires"] < -1
    schedules = pd.read_csv("s/schedules.csv", header=[0, 1], index_col=0)
    assert ev["measured"] == f"in {(schedules['EVCS', 'regulation_down'] > 1e-6).sum()}"
    up_mw = schedules.xs("regulation_up", axis=1, level=1)
    assert up_mw["WM"].min() > 0
    assert up_mw.drop(columns="WM").sum(axis=1).tolist() == pytest.approx(up_mw["WM"].tolist())
    spread_mw = pd.read_csv("s/phase_draws.csv", index_col=[0, 1]).std(axis=1)
    assert spread_mw["equal"].mean() < spread_mw["free"].mean()


def test_a_cent_fails_the_identities():
    columns = ["share, MW", "printed, MW", "payment, $", "printed, $"]
    table = pd.DataFrame([[1.2, 1.2, 26.41, 26.4]], columns=columns)
    assert not td_coordination._table_check("Table IV", table).passed
    assert not dso_phases._lemma_check(pd.DataFrame([[20, 22, 24.03]]), pd.Series([22])).passed


@pytest.mark.parametrize("name", ["dso-market", "td-coordination"])
def test_a_bad_override_exits_2(name):
    result = command("study", name, "--set", "agents.pumps.bus=999")
    assert result.exit_code == 2 and "999" in result.stderr


def test_the_iowa_example():
    arguments = [ROOT / "examples" / "iowa_240.py", reference_data("grids/feeders/iowa240")]
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "Violations in OpenDSS: 0" in result.stdout
    table = result.stdout.split("(Table 7.1)\n")[1].split("\n\n")[0]
    paid_usd = {party: float(usd) for party, usd in map(str.split, table.splitlines())}
    assert sum(paid_usd.values()) == pytest.approx(0, abs=0.05)
    assert paid_usd["ddgag"] < 0 < paid_usd["drag"]
