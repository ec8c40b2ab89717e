"""However a run is stopped, its finished days can be read, and it ends as an unbroken one."""

import errno
import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import gridbazaar as gb
from gridbazaar.cosim.kernel import Kernel
from gridbazaar.lab.run_folder import STORED_SCHEMAS, RunFolder
from support import command, one_bus, rows, write_scenario, write_strategy

pytestmark = pytest.mark.usefixtures("plain_report")

DICE = """
class Dice(gb.BatteryStrategy):
    def day_ahead(self, day):
        return [gb.Curve(-1.0 if price < 25 else 0.0) for price in day.price_forecast[: day.hours]]

    def real_time(self, interval):
        self.memory["walk"] = self.memory.get("walk", 0) + self.rng.normal()
        return gb.Curve(interval.feasible_mw(self.memory["walk"] % 8 - 5))
"""
STATEFUL = {
    "days": 2,
    "agents.iso.look_ahead_hours": 0,
    "agents.bess.strategy": "mine.py:Dice",
    "agents.bess.wear": {"replacement_usd_per_mwh": 1e5},
    "agents.f": {"kind": "feeder", "model": "ieee34", "bus": "city", "load_scale": 0.8},
    "agents.dso": {"kind": "dso", "feeder": "f", "coordination": "uncoordinated"},
}


@pytest.fixture(autouse=True)
def _strategy():
    write_strategy(DICE)


def stored(folder):
    """Return every table and the journal, as any Parquet reader finds them."""
    return {name: pq.read_table(Path(folder, name)) for name in STORED_SCHEMAS}


def assert_readable(folder, unbroken):
    results = gb.Results(folder)
    days = len(results.manifest["finished_days"])
    pd.testing.assert_frame_equal(results.storage, unbroken.storage[: 24 * days], check_exact=True)


def test_runs_killed_at_20_random_points_resume_to_the_same_tables(monkeypatch):
    """A copy of the folder, taken as the run goes on, is just what a kill there would leave."""
    draw, calls, copies = random.Random(8), {"message": 0, "write": 0}, []
    # Most fall on the second day, since a run that is killed on its first only starts again.
    day_writes = len(STORED_SCHEMAS) + 2
    due = {
        "message": [draw.randrange(1, 220), *draw.sample(range(230, 440), 9)],
        "write": [draw.randrange(2, 2 * day_writes - 1), 3 * day_writes + 2],  # the very last
    }
    due["write"] += draw.sample(range(2 * day_writes, 3 * day_writes + 2), 8)

    def passing(kind):
        calls[kind] += 1
        if calls[kind] in due[kind]:
            copies.append(
                shutil.copytree("run", f"killed-{len(copies)}", ignore=lambda *_: [".lock"])
            )
            return Path(copies[-1])
        return None

    def deliver(self, most=None, real=Kernel.deliver):
        passing("message")
        real(self, most)

    def write(self, name, writer, real=RunFolder._write):
        def cut_short(draft):
            writer(draft)
            if copy := passing("write"):
                torn = copy / draft.relative_to(self.path)
                torn.write_bytes(torn.read_bytes()[:50])

        real(self, name, cut_short)

    with monkeypatch.context() as patch:
        patch.setattr(Kernel, "deliver", deliver)
        patch.setattr(RunFolder, "_write", write)
        unbroken = gb.run("tiny", out="run", overrides=STATEFUL)

    controls = [body["controls"] for body in rows(unbroken.messages(), kind="Telemetry").body]
    assert controls[24] != controls[0]  # the regulators begin the second day where they had moved
    assert unbroken.storage["capacity_mwh"].nunique() == 2
    assert len(rows(unbroken.messages(), kind="Forecast")) >= 3
    assert len(copies) == 20
    assert {len(gb.Results(copy).manifest["finished_days"]) for copy in copies} == {0, 1, 2}
    expected = stored("run")
    for copy in copies:
        assert_readable(copy, unbroken)
        assert gb.Simulation.open(copy).run().manifest == unbroken.manifest
        assert stored(copy) == expected
        assert Path(copy, "summary.json").read_text() == Path("run/summary.json").read_text()


CHILD = """
import sys
from gridbazaar.lab.cli import app
from gridbazaar.lab.run_folder import RunFolder

def write(self, name, writer, real=RunFolder._write):
    if name == sys.argv[1]:
        print("here", file=sys.__stdout__, flush=True)
        sys.stdin.read()
    real(self, name, writer)

RunFolder._write = write
app(sys.argv[2:])
"""


def test_a_folder_is_locked_until_its_process_is_killed_and_no_longer():
    settings = ["--days", "3", "--set", "agents.bess.strategy=mine.py:Dice"]
    for waits_at, arguments in (
        ("ledger/2020-07-07.parquet", ["run", "tiny", "--out", "run", *settings]),
        ("checkpoints/2020-07-08.msgpack", ["resume", "run"]),
    ):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(
            [sys.executable, "-c", CHILD, waits_at, *arguments], **pipes
        ) as child:
            try:
                assert child.stdout.readline() == "here\n"
                for other in (["resume", "run"], ["run", "tiny", "--out", "run", "--force"]):
                    refused = command(*other)
                    assert refused.exit_code == 2 and "Another run is writing" in refused.stderr
            finally:
                child.kill()
    resumed = command("resume", "run", "--json")
    assert json.loads(resumed.stdout)["intervals"] == 72
    assert command("run", "tiny", "--out", "whole", *settings).exit_code == 0
    assert stored("run") == stored("whole")
    assert "already finished" in command("resume", "run").stderr


@pytest.mark.parametrize(
    ("fault", "at", "days"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "2020-07-07.parquet", 1),
        (OSError(errno.ENOSPC, "No space left on device"), "report.html", 2),
        (KeyboardInterrupt(), "2020-07-07.msgpack", 1),
    ],
)
def test_a_full_disk_or_ctrl_c_in_a_write_keeps_the_finished_days(monkeypatch, fault, at, days):
    options = {"days": 2, "overrides": {"agents.bess.strategy": "mine.py:Dice"}}
    unbroken, struck = gb.run("tiny", out="whole", **options), []

    def write(self, name, writer, real=RunFolder._write):
        def failing(draft):
            writer(draft)
            if name.endswith(at) or (struck and isinstance(fault, OSError)):  # a disk stays full
                struck.append(draft.write_bytes(b"half"))
                raise fault

        real(self, name, failing)

    with monkeypatch.context() as patch:
        patch.setattr(RunFolder, "_write", write)
        with pytest.raises((gb.RunError, KeyboardInterrupt), match=r"No space left|^$"):
            gb.run("tiny", out="run", **options)
    assert len(gb.Results("run").manifest["finished_days"]) == days
    assert_readable("run", unbroken)
    assert len(pd.read_parquet("run/prices")) == 144 * days
    assert gb.Simulation.open("run").run().manifest["status"] == "finished"
    assert stored("run") == stored("whole")


def stopped_run():
    Path("study").mkdir()
    shutil.move("mine.py", "study/beside.py")
    write_strategy(DICE)
    battery = {"kind": "battery", "bus": "hub", "power_mw": 5, "energy_mwh": 9}
    agents = {"a": battery | {"strategy": "beside.py:Dice"}, "b": battery}
    file = write_scenario(one_bus({"g": {"max_mw": 99, "price": 9}}, 50, agents), "study/s.yaml")
    options = {"days": 2, "seed": 3, "overrides": {"agents.b.strategy": "mine.py:Dice"}}
    with gb.Simulation(file, out="run", **options) as simulation:
        simulation.run_until("2021-06-02 05:00")
    return file, options


def test_a_run_resumes_from_another_folder_with_its_overrides_and_paths(monkeypatch):
    file, options = stopped_run()
    gb.run(file, out="whole", **options)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    Path("mine.py").write_text("raise ValueError('not this one')")
    assert command("resume", "../run").exit_code == 0
    assert stored("../run") == stored("../whole")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda: write_strategy(DICE + "#"), "mine.py has changed"),
        (lambda: Path("study/beside.py").unlink(), "beside.py has gone"),
        (lambda: Path("study/s.yaml").write_text("days: 3"), "s.yaml has changed"),
        (lambda: Path("run/ledger/2021-06-01.parquet").unlink(), "is missing"),
        (lambda: Path("run/checkpoints/2021-06-01.msgpack").write_text("?"), "cannot be read"),
        (lambda: edit_manifest("source", "overrides", {}), "no longer gives the settings"),
        (lambda: edit_manifest("source", "file", None), "does not say how"),
    ],
)
def test_resume_refuses_what_has_changed_and_says_why(spoil, reason):
    stopped_run()
    spoil()
    before = Path("run/manifest.json").read_text()
    refused = command("resume", "run")
    assert refused.exit_code == 2 and reason in refused.stderr
    assert Path("run/manifest.json").read_text() == before


def edit_manifest(block, key, value):
    manifest = json.loads(Path("run/manifest.json").read_text())
    manifest[block][key] = value
    Path("run/manifest.json").write_text(json.dumps(manifest))


def test_two_simulations_of_one_process_cannot_share_a_folder():
    first = gb.Simulation("tiny", out="run")
    with pytest.raises(gb.InputError, match="Another run is writing"):
        gb.Simulation("tiny", out="run", force=True)
    first.close()
    gb.Simulation("tiny", out="run", force=True).close()


def test_an_infeasible_model_is_saved_in_the_run_folder_with_its_conflict(monkeypatch):
    from gridbazaar.market.wholesale import real_time

    def impossible(auction, rooms, real=real_time._load_rooms):
        real(auction, rooms)
        auction.program.set_bounds(auction.columns("above_min")[0, :1], 201, 210)

    monkeypatch.setattr(real_time, "_load_rooms", impossible)
    failed = command("run", "tiny", "--out", "run")
    assert failed.exit_code == 1 and "'iso' failed at 2020-07-06 00:00 UTC (clear)" in failed.stderr
    text = Path("run/infeasible.lp").read_text()
    for limit in ("above_min(0,0) >= 201", "unit_output(0,0) = 0", "step_limit(0,0,0) <= 0"):
        assert limit in failed.stderr and limit in text
    assert "infeasible.lp" in gb.Results("run").manifest["error"]
