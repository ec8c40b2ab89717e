"""A sweep gives the same tables in this process, in several, and on a Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest

import gridbazaar as gb
from gridbazaar.core.streams import random_stream
from gridbazaar.lab.pool import ProcessDied, finish
from gridbazaar.lab.sweep import software
from gridbazaar.lab.sweep.runner import sweep
from support import assert_same_tables

# A process with HOLD set stops in the runs whose first draw is in that file, until it is removed.
STRATEGY = """
import os, time
from pathlib import Path
from typing import ClassVar
import gridbazaar as gb
from sweep_aid import share

class Seller(gb.BatteryStrategy):
    needs_forecasts: ClassVar[bool] = False
    scale: float = 1

    def day_ahead(self, day):
        draw, hold = self.rng.random(), Path(os.environ.get("HOLD", "no such file"))
        if hold.exists() and str(draw) in hold.read_text():
            hold.with_name(f"held-{os.getpid()}").touch()
            for _ in range(2400):
                time.sleep(0.05 * hold.exists())
        limit_mw = float((Path(__file__).parent / "limit.txt").read_text())
        return [gb.Curve(self.scale * limit_mw * share(self.rng)) for _ in day.times]
"""
# Dask's processes, and their children, cannot open the project's files, as on another machine.
NO_SHARED_DISK = """
import os, sys

def guard(event, arguments):
    if event == "open" and str(arguments[0]).startswith(os.environ["PROJECT"]):
        raise FileNotFoundError(arguments[0])

sys.addaudithook(guard)
"""
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def hold_runs(file, *seeds):
    file.write_text(str([random_stream(seed, "bess").random() for seed in seeds]))


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Its files are reached by a relative path, an absolute one, an import and an `open`."""
    root = tmp_path_factory.mktemp("project").resolve()
    hours = pd.date_range("2021-06-01", periods=24, freq="h", tz="UTC")
    prices = pd.DataFrame({"time": hours, "price": 30 + 10 * np.sin(np.arange(24))})
    iso = {"kind": "replay_iso", "files": str(root / "data/prices.csv")}
    bess = {
        "kind": "battery",
        "bus": "hub",
        "power_mw": 10,
        "energy_mwh": 400,
        "initial_soc_mwh": 400,
    }
    agents = {"iso": iso, "bess": bess | {"strategy": "../code/mine.py:Seller"}}
    files = {
        "data/prices.csv": prices.to_csv(index=False),
        "code/mine.py": STRATEGY,
        "code/limit.txt": "2",
        "library/sweep_aid.py": "def share(rng):\n    return rng.random()\n",
        "study/market.yaml": json.dumps(
            {"start": "2021-06-01", "interval_minutes": 60, "agents": agents}
        ),
        "sweep.yaml": "scenario: study/market.yaml\nseeds: 2\n"
        "grid: {agents.bess.parameters.scale: [1, 2]}",
    }
    for name, text in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(root / "library")
        table = sweep(root / "sweep.yaml", out=root / "serial", workers=1)
        assert set(table["runs"]) == {2}
        assert (table.loc[table["metric"] == "profits_usd.bess", "sd"] > 0).all()
        yield root
    sys.modules.pop("sweep_aid", None)


@pytest.fixture(scope="module")
def cluster(project, tmp_path_factory):
    pytest.importorskip("distributed")
    home, started = tmp_path_factory.mktemp("cluster"), []
    (home / "sitecustomize.py").write_text(NO_SHARED_DISK, encoding="utf-8")
    path = os.pathsep.join([str(home), *filter(None, [os.environ.get("PYTHONPATH")])])
    common = {"PYTHONPATH": path, "PROJECT": str(project), "DASK_TEMPORARY_DIRECTORY": str(home)}

    def start(role, *arguments, **own):
        program = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
        with (home / "log").open("a") as log:
            started.append(
                psutil.Popen(program, cwd=home, env=os.environ | common | own, stderr=log)
            )

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        worker = ("--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny")
        start("worker", *worker)
        start("worker", *worker, HOLD=str(home / "hold"))
        wait_for(lambda: (home / "log").read_text().count("Registered to") == 2)
        address = json.loads((home / "scheduler.json").read_text())["address"]
        yield SimpleNamespace(address=address, home=home, workers=started[1:])
    finally:
        for process in filter(is_alive, started):
            process.kill()
        psutil.wait_procs(started)


def assert_same_as_serial(project, out):
    for name in ("table.csv", "runs.csv"):
        assert Path(out, name).read_bytes() == (project / "serial" / name).read_bytes()
    for run in pd.read_csv(Path(out, "runs.csv"))["folder"]:
        here, serial = gb.Results(Path(out, run)), gb.Results(project / "serial" / run)
        assert here.manifest == serial.manifest | {"folder": str(here.folder)}
    assert_same_tables(here, serial)


@pytest.mark.skipif(os.name == "nt", reason="it signals a process group")
def test_ctrl_c_leaves_no_process_and_loses_no_run_and_processes_give_the_same_tables(project):
    hold, file = Path("hold").resolve(), project / "sweep.yaml"
    hold_runs(hold, 2)
    text = file.read_text()
    file.write_text(text.replace("seeds: 2", "seeds: 3"))
    path = os.pathsep.join(filter(None, [str(project / "library"), os.environ.get("PYTHONPATH")]))
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    program = [sys.executable, "-c", f"{start}from gridbazaar.lab.cli import main; main()"]
    process = psutil.Popen(
        [*program, "sweep", file, "--out", "out", "--workers", "2"],
        env=os.environ | {"HOLD": str(hold), "PYTHONPATH": path},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        wait_for(lambda: len(list(Path().glob("held-*"))) == 2 or process.poll() is not None)
        family = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        said = process.communicate(timeout=60)[1]
    finally:
        file.write_text(text)
        if process.poll() is None:
            process.kill()
    assert process.returncode == 130 and "Finished runs are kept" in said
    assert "Traceback" not in said and "Warning" not in said
    assert len(family) >= 2 and wait_for(lambda: not any(map(is_alive, family)), 10)
    assert json.loads(Path("out/sweep.json").read_text())["status"] == "interrupted"
    kept = {path: path.stat().st_mtime_ns for path in Path("out/outcomes").iterdir()}
    assert len(kept) == 4

    sweep(file, out="out")
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert_same_as_serial(project, "out")


def test_a_process_that_dies_takes_only_its_own_job_along():
    jobs = ["__import__('os')._exit(7)", "print('noise') or 2", "3"]
    found = finish(eval, jobs, 2, lambda job, error: str(error))
    assert [text[:36] for text in sorted(map(str, found))] == [
        *("2", "3", "Its process died, with exit status 7"),
    ]
    with pytest.raises(ProcessDied):
        list(finish(eval, jobs, 2))
    with pytest.raises(ZeroDivisionError):
        list(finish(eval, ["1 / 0"], 2))


def test_a_cluster_with_other_software_is_refused(project, cluster, monkeypatch):
    monkeypatch.setattr(software, "installed_version", lambda name: "0.0")
    with pytest.raises(gb.InputError, match=r"The worker tcp://.* and 0\.0 where the sweep began"):
        sweep(project / "sweep.yaml", out="out", scheduler=cluster.address)


def test_a_cluster_with_no_shared_disk_gives_the_same_tables_even_if_a_worker_dies(
    project, cluster
):
    def run(out):
        sweep(project / "sweep.yaml", out=out, scheduler=cluster.address)
        assert_same_as_serial(project, out)

    run(Path("whole").resolve())
    assert not any(worker.children() for worker in cluster.workers)
    assert not list(cluster.home.rglob("gridbazaar-*"))

    hold_runs(cluster.home / "hold", 0, 1)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run, Path("broken").resolve())
        try:
            wait_for(lambda: list(cluster.home.glob("held-*")) or running.done())
            wait_for(lambda: list(Path("broken/outcomes").glob("*.json")))
            family = cluster.workers[1].children(recursive=True)
            assert not running.done(), running.result()
            cluster.workers[1].kill()
            running.result(timeout=120)
        finally:
            (cluster.home / "hold").unlink()
    assert family and not any(map(is_alive, family))
