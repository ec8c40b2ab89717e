"""How time and memory grow with agents, feeders and days, and a day on a large MATPOWER case.

python benchmarks/growth.py [agents] [feeders] [days] [CASE.m]...

Each run has a process of its own. Times are its CPU time, from reading the scenario to writing the
report, without the imports.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module, resources
from pathlib import Path
from tempfile import TemporaryDirectory

import memory
import yaml
from peers.ours import auction_scenario, written

import gridbazaar as gb

MOST_GROWTH = 12


def with_feeders(count):
    """dso-34, with its feeder, DSO and aggregators `count` times. Their total size is the same."""
    path = resources.files("gridbazaar.scenarios") / "bundled/dso-34.yaml"
    scenario = yaml.safe_load(path.read_text(encoding="utf-8"))
    agents = scenario["agents"]
    for name in [name for name, own in agents.items() if "feeder" in (name, *own)]:
        own = agents.pop(name)
        shares = {key: own[key] / count for key in own if key.endswith(("_mw", "_mwh"))}
        for number in range(count):
            place = {"feeder": f"feeder{number}"} if "feeder" in own else {"copies": 20 // count}
            agents[f"{name}{number}"] = own | shares | place
    return scenario


def on_case(path):
    """A day of real-time dispatch, at 80% to 100% of the case's load."""
    shape = [1 - 0.2 * abs(hour - 12) / 12 for hour in range(24)]
    return {
        "start": "2020-07-06",
        "interval_minutes": 5,
        "grid": {"source": str(Path(path).resolve()), "load_shape": shape},
        "agents": {"iso": {"kind": "iso", "day_ahead": False}, "units": {"kind": "generator"}},
    }


SCENARIOS = {
    "agents": (auction_scenario, 1000),
    "feeders": (with_feeders, 1),
    "days": (lambda days: with_feeders(1) | {"days": days}, 7),
}


def run(scenario):
    import_module("gridbazaar.lab.simulation")
    with TemporaryDirectory() as folder:
        path, began_s = written(scenario, folder), time.process_time()
        results = gb.run(path, out=Path(folder, "run"))
        took_s = time.process_time() - began_s
        peak_mb = memory.peak_mb()
        return took_s, peak_mb, results.clearings["shortage_mw"].max()


def measured(scenario):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run, scenario).result()


if __name__ == "__main__":
    for work in sys.argv[1:] or SCENARIOS:
        if work not in SCENARIOS:
            took_s, peak_mb, shed_mw = measured(on_case(work))
            print(f"{Path(work).stem}: {took_s:.1f} s, {peak_mb:.0f} MB, {shed_mw:g} MW shed")
            continue
        build, size = SCENARIOS[work]
        (few_s, few_mb, _), (many_s, many_mb, _) = (measured(build(n)) for n in (size, 10 * size))
        verdict = "met" if many_s <= MOST_GROWTH * few_s else "MISSED"
        print(
            f"{size:,} to {10 * size:,} {work}: {few_s:.1f} to {many_s:.1f} s, "
            f"{many_s / few_s:.1f} times ({verdict}); {few_mb:.0f} to {many_mb:.0f} MB",
            flush=True,
        )
