"""Sweeps in this process: the file, the statistics, and what a repeat may reuse."""

import json
import math
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gridbazaar as gb
from gridbazaar.core.streams import random_stream
from gridbazaar.lab.sweep import cluster, metrics, software
from gridbazaar.lab.sweep.findings import findings_of
from gridbazaar.lab.sweep.folder import claim
from gridbazaar.lab.sweep.job import Outcome
from gridbazaar.lab.sweep.plan import make_plan
from gridbazaar.lab.sweep.report import render_sweep
from gridbazaar.lab.sweep.runner import sweep
from gridbazaar.lab.sweep.schema import load_sweep
from gridbazaar.lab.sweep.table import estimate
from gridbazaar.lab.sweep.variants import variants_of
from support import command, write_strategy

MARKET = """\
start: 2021-06-01
interval_minutes: 60
agents:
  iso: {kind: replay_iso, day_ahead_prices: 50}
  bess: {kind: battery, bus: hub, power_mw: 10, energy_mwh: 40, initial_soc_mwh: 40,
         strategy: mine.py:Seller}
"""
SELLER = """
from typing import ClassVar

class Seller(gb.BatteryStrategy):
    "Sells a random amount in the first hour."
    needs_forecasts: ClassVar[bool] = False
    scale: float = 1
    fails_above: float = 1
    table: str = ""

    def day_ahead(self, day):
        print("thinking")
        if (draw := self.rng.random()) > self.fails_above:
            raise ValueError("too high")
        return [gb.Curve(self.scale * draw)] + [gb.Curve()] * (day.hours - 1)
"""
SCALE = "agents.bess.parameters.scale"


@pytest.fixture(autouse=True)
def _market():
    write("market.yaml", MARKET)
    write_strategy(SELLER)


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def sweep_file(text):
    write("sweep.yaml", f"scenario: market.yaml\n{text}")
    return Path("sweep.yaml")


def variants(text):
    return variants_of(*load_sweep(sweep_file(text)))


def plan_of(file):
    return make_plan(*load_sweep(Path(file)), Path("runs").resolve(), lambda *_: None)


def keys(file="sweep.yaml"):
    return [job.key for job in plan_of(file).jobs.values()]


def draw(seed):
    return random_stream(seed, "bess").random()


def test_a_sweep_gives_the_intervals_of_profits_worked_out_by_hand():
    file = sweep_file(f"seeds: [3, 5, 8]\nconfidence: 0.9\ngrid:\n  {SCALE}: [1, 3]")
    table = sweep(file, workers=1)
    low, high = table[table["metric"] == "profits_usd.bess"].itertuples()
    sold_usd = 50 * np.array([draw(3), draw(5), draw(8)])
    assert (low.variant, high.variant, high.baseline) == ("scale=1", "scale=3", "scale=1")
    assert (high.runs, high.pairs, low.pairs) == (3, 3, 0)
    assert (low.mean, high.sd) == pytest.approx((sold_usd.mean(), 3 * sold_usd.std(ddof=1)))
    alone = stats.ttest_1samp(3 * sold_usd, 0).confidence_interval(0.9)
    paired = stats.ttest_rel(3 * sold_usd, sold_usd).confidence_interval(0.9)
    assert (high.ci_low, high.ci_high) == pytest.approx(alone)
    assert (high.difference_low, high.difference_high) == pytest.approx(paired)

    folder = Path("runs/sweep-sweep")
    stored = pd.read_csv(folder / "table.csv")
    pd.testing.assert_frame_equal(stored, table, rtol=1e-12)
    last = pd.read_csv(folder / "runs.csv").iloc[-1]
    assert (last[SCALE], last["seed"]) == (3, 8)
    profit_usd = gb.Results(folder / last["folder"]).profits().loc["bess", "profit_usd"]
    assert [profit_usd, last["profits_usd.bess"]] == pytest.approx([3 * sold_usd[2]] * 2)
    record = json.loads((folder / "sweep.json").read_text())
    assert (record["format_version"], record["status"]) == (1, "finished")


def test_a_failed_run_is_recorded_the_rest_go_on_and_a_repeat_does_only_what_is_missing():
    assert draw(1) < draw(0)
    risky = f"risky: {{agents.bess.parameters.fails_above: {(draw(0) + draw(1)) / 2}}}"
    text = f"variants:\n  safe:\n  {risky}\nmetrics: [profits_usd.bess, profit.bes]\n"
    first = command("sweep", sweep_file(f"{text}seeds: 2"), "--workers", 1)
    assert first.exit_code == 1 and "1 of 4 runs failed" in first.stderr
    assert "risky, seed 0: " in first.stderr and "too high" in first.stderr
    assert "no run has 'profit.bes'. Did you mean 'profits_usd.bess'?" in first.stderr
    assert "4/4" in first.stderr and "Differences are from safe" in first.stdout
    statuses = pd.read_csv("runs/sweep-sweep/runs.csv")["status"].tolist()
    assert statuses == ["finished", "finished", "failed", "finished"]

    again = command("sweep", "sweep.yaml", "--workers", 1, "--json")
    said = json.loads(again.stdout)
    assert (said["reused"], again.stderr.count("thinking"), len(said["failures"])) == (3, 1, 1)
    row = said["table"][1]  # its one pair is equal, though the two means are not
    assert (row["runs"], row["pairs"], row["difference"], row["ci_low"]) == (1, 1, 0, None)
    assert row["mean"] != said["table"][0]["mean"]


def test_a_repeat_does_a_run_again_if_its_module_its_record_or_its_folder_changed(monkeypatch):
    write_strategy(SELLER, "lib_seller.py")
    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    os.utime("lib_seller.py", (1e9, 1e9))
    text = "set: {agents.bess.strategy: 'lib_seller:Seller'}\nmetrics: profits_usd.bess\n"

    def repeat(more="", *flags):
        done = command("sweep", sweep_file(text + more), "--workers", 1, "--json", *flags)
        said = json.loads(done.stdout)
        return said["reused"], said["table"][0]["mean"] / (50 * draw(0))

    assert repeat("keep_runs: false") == (0, pytest.approx(1))
    assert not list(Path("runs/sweep-sweep/runs").iterdir())
    assert repeat("keep_runs: false") == (1, pytest.approx(1))
    assert repeat() == (0, pytest.approx(1))
    next(Path("runs/sweep-sweep/outcomes").iterdir()).write_text('{"key": ')
    assert repeat()[0] == repeat("", "--force")[0] == 0
    write_strategy(SELLER.replace("scale: float = 1", "scale: float = 2"), "lib_seller.py")
    os.utime("lib_seller.py", (1e9, 1e9))
    assert repeat() == (0, pytest.approx(2))  # though the old module is still imported here
    del sys.modules["lib_seller"]


def test_a_file_edited_during_a_sweep_fails_its_later_runs_and_spoils_no_result():
    write_strategy(SELLER.replace('print("thinking")', "open(__file__, 'a').write('#')"))
    with pytest.warns(UserWarning, match="failed"):
        table = sweep(sweep_file("seeds: 2"), workers=1)
    assert set(table["runs"]) == {1}
    assert "mine.py is not as it was" in pd.read_csv("runs/sweep-sweep/runs.csv")["error"][1]


@pytest.mark.parametrize(
    "name",
    ["mine.py", "prices.csv", "named.txt", "given.txt", "more/deep.bin", "kit/inner.py", "aid.py"],
)
def test_a_change_to_any_file_that_a_run_depends_on_changes_its_key(name, monkeypatch):
    hours = pd.date_range("2021-06-01", periods=24, freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "price": 50}).to_csv("prices.csv", index=False)
    write("market.yaml", MARKET.replace("day_ahead_prices: 50", "files: prices.csv"))
    write_strategy(f"{SELLER}\ndef later():\n    from kit import inner\n    open('named.txt')\n")
    for file in ("named.txt", "given.txt", "more/deep.bin", "aid.py", "unrelated.txt"):
        write(file, "")
    write("kit/inner.py", "import aid\n")
    monkeypatch.syspath_prepend(".")
    sweep_file("files: more\nset: {agents.bess.parameters.table: given.txt}")
    before = keys()
    write("unrelated.txt", "changed")
    assert keys() == before
    write(name, Path(name).read_text() + "\n")
    assert keys() != before


def test_settings_and_software_change_a_key_but_comments_names_and_moving_do_not(monkeypatch):
    before = keys(sweep_file("seeds: 2"))
    assert len(set(before)) == 2
    write("market.yaml", f"# a comment\ndescription: new\nseed: 1\n{MARKET}")
    assert keys(sweep_file("seeds: 3\nvariants: {renamed: {days: 1}}"))[:2] == before
    assert keys(sweep_file("")) == before[1:]
    for name in ("market.yaml", "mine.py", "sweep.yaml"):
        write(f"moved/{name}", Path(name).read_text())
    assert keys("moved/sweep.yaml") == before[1:]
    assert keys(sweep_file("set: {agents.bess.power_mw: 9}")) != before[1:]
    write("moved/market.yaml", MARKET.replace("prices: 50", "prices: 51"))
    assert keys("moved/sweep.yaml")[0] not in before
    monkeypatch.setattr(software, "_source_digest", lambda: "edited")
    assert keys(sweep_file("")) != before[1:]


def test_variants_are_crossed_and_each_has_the_baseline_with_all_else_equal():
    text = "variants: {a: {}, b: {days: 2}}\ngrid: {x.size: [1, 2], y.size: [7], y.z: [p]}\n"
    rest = ", y.size=7, z=p"
    assert [(v.name.removesuffix(rest), v.baseline.removesuffix(rest)) for v in variants(text)] == [
        ("a, x.size=1", ""),
        ("a, x.size=2", ""),
        ("b, x.size=1", "a, x.size=1"),
        ("b, x.size=2", "a, x.size=2"),
    ]
    by_size = [v.baseline.removesuffix(rest) for v in variants(text + "baseline: {x.size: 2}")]
    assert by_size == ["a, x.size=2", "", "b, x.size=2", ""]
    assert [bool(v.baseline) for v in variants(text + "baseline: b")] == [True, True, False, False]


def test_samples_follow_their_distributions_and_stay_when_more_are_added():
    def drawn(text):
        return pd.DataFrame([variant.overrides for variant in variants(text)]).astype(float)

    first = "random:\n  u: {uniform: [2, 5]}\n"
    more = "  g: {log_uniform: [1, 100]}\n  i: {integers: [1, 3]}\n  c: {choice: [4, 9]}\n"
    many = drawn(f"{first}{more}  n: {{uniform: [1000000, 1000001]}}\nsamples: 500")
    for shares in ((many.u - 2) / 3, np.log10(many.g) / 2, many.n - 1e6):
        assert stats.kstest(shares, "uniform").pvalue > 0.001
    assert (set(many.i), set(many.c)) == ({1, 2, 3}, {4, 9})
    assert abs(many.u.corr(np.log(many.g))) < 0.15
    assert drawn(f"{first}samples: 3").u.tolist() == many.u[:3].tolist()
    assert drawn(f"{first}samples: 3\nsample_seed: 1").u.tolist() != many.u[:3].tolist()


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=20), st.randoms())
def test_an_estimate_is_the_same_in_any_order_and_holds_its_mean(values, random):
    found = estimate(values, 0.95)
    assert found == estimate(random.sample(values, len(values)), 0.95)
    assert estimate(values, 0.99).low <= found.low <= found.mean <= found.high


def test_an_interval_matches_the_printed_table_of_t():
    found = estimate([1, 2, 3, 4, 5], 0.95)
    assert found.high == pytest.approx(3 + 2.776 * math.sqrt(2.5 / 5), abs=1e-3)


def test_a_measurement_gives_its_mean_sum_and_last_value_unless_they_are_not_finite():
    rows = [("a", "regret", 4.0), ("b", "regret", math.nan), ("a", "regret", 1.0)]
    tables = {"measurements": pd.DataFrame(rows, columns=["agent", "name", "value"])}
    found = metrics.metrics_of(SimpleNamespace(table=tables.get), {})
    assert found == {
        f"measurements.a.regret.{how}": value
        for how, value in (("mean", 2.5), ("sum", 5), ("last", 1))
    }


def test_an_event_that_a_run_lacks_counts_as_zero_and_a_measurement_as_missing():
    plan = plan_of(sweep_file(f"seeds: 2\nsamples: 1\nrandom:\n  {SCALE}: {{uniform: [0, 1]}}"))
    first, second = (job.key for job in plan.jobs.values())
    wear = {"batteries.b.wear_usd": 0.0}
    rare = {
        "events.bid_rejected": 4.0,
        "batteries.b.revenue_usd.reserve": 4.0,
        "measurements.<b>": 4.0,
    }
    found = findings_of(
        plan, {first: Outcome(first, wear | rare), second: Outcome(second, wear)}, 0
    )
    rows = found.table.set_index("metric").loc[list(rare)]
    assert (rows["mean"].tolist(), rows["runs"].tolist()) == ([2, 2, 4], [2, 2, 1])
    assert any("lack measurements.<b>" in notice for notice in found.notices)
    assert "bids were rejected in 1 run, first in 'sample 1'" in found.notices[0]
    page = render_sweep(found)
    assert 'Plotly.newPlot("events.bid_rejected-2"' in page and "measurements.<b>" not in page


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("sedes: 3", "line 2: sedes: this key is unknown. Did you mean 'seeds'?"),
        ("format_version: 2", "line 2: format_version: this gridbazaar reads sweeps up to"),
        ("seeds: 0", "line 2: seeds: give how many"),
        ("seeds: [1, 1]", "each only once"),
        ("confidence: 95", "line 2: confidence: it must be less than 1"),
        ("grid:\n  days: 3", "line 3: grid.days: give a list"),
        ("grid:\n  days: [1, 1]", "line 3: grid.days: '1' is listed twice"),
        ("grid:\n  seed: [1, 2]", "line 3: grid.seed: all variants share their seeds"),
        ("seeds: 99999\ngrid: {days: [1, 2]}", "199,998 runs"),
        ("variants: {a: {days: 2}}\ngrid: {days: [1]}", "line 3: grid.days: this would undo days"),
        ("samples: 2", "line 2: samples: nothing is drawn"),
        ("random: {days: {integers: [1, 2]}}", "line 2: random: say how many"),
        ("samples: 2\nrandom:\n  a: {uniform: [2, 1]}", "line 4: random.a: give the lower bound"),
        ("samples: 2\nrandom:\n  a: {log_uniform: [0, 1]}", "must lie above zero"),
        ("samples: 2\nrandom:\n  a: {unifrom: [0, 1]}", "Did you mean 'uniform'?"),
        ("variants: {idle: }\nbaseline: idel", "line 3: baseline: 'idel' is not a variant"),
        ("grid: {days: [1]}\nbaseline: {days: 2}", "line 3: baseline.days: the `grid` has no '2'"),
        ("files: none/*.csv", "line 2: files: no file in"),
        ("set:\n  days: 1\n  agents.bes.power_mw: 1", "line 4: the scenario cannot run"),
        (
            "grid:\n  days: [1]\n  agents.bess.power_mw: [5, -5]",
            "line 4: the variant 'days=1, power_mw=-5' cannot run",
        ),
        (
            "variants:\n  a:\n  b:\n    agents.bess.strategy: mine.py:Seler",
            "line 5: the variant 'b' cannot run",
        ),
    ],
)
def test_a_bad_sweep_is_refused_with_its_line_before_anything_runs(text, said):
    refused = command("sweep", sweep_file(text), "--workers", 1)
    assert refused.exit_code == 2 and said in refused.stderr
    assert not Path("runs").exists()


def test_a_folder_that_is_not_this_sweeps_is_left_alone():
    file = sweep_file("").resolve()
    write("mine/table.csv", "precious")
    with pytest.raises(gb.InputError, match="not a sweep's folder"):
        sweep(file, out="mine", force=True)
    assert [(p.name, p.read_text()) for p in Path("mine").iterdir()] == [("table.csv", "precious")]
    with (
        claim(Path("out").resolve(), file, True, False),
        pytest.raises(gb.InputError, match="Another sweep is writing"),
    ):
        sweep(file, out="out")
    with pytest.raises(gb.InputError, match=r"holds the sweep of .*sweep\.yaml"):
        sweep(file.rename("other.yaml"), out="out")
    write("out/sweep.json", '{"format_version": 2, "file": "../other.yaml"}')
    with pytest.raises(gb.InputError, match="newer gridbazaar"):
        sweep("other.yaml", out="out")


def test_a_bus_that_looks_like_a_number_stays_a_name_in_the_table():
    file = sweep_file(f"grid: {{agents.bess.bus: [850.10], {SCALE}: [0.50]}}")
    with pytest.warns(UserWarning, match="one seed"):
        table = sweep(file, workers=1)
    assert table[["agents.bess.bus", SCALE]].iloc[0].tolist() == ["850.10", 0.5]


def test_without_dask_the_install_command_is_given(monkeypatch):
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    refused = command("sweep", sweep_file(""), "--scheduler", "tcp://127.0.0.1:8786")
    assert refused.exit_code == 2 and 'pip install ".[cluster]"' in refused.stderr
