"""Our side of each comparison. Each job prints one line, `RESULT {json}`, as the peers' drivers do.

ours.py day DATE | clearing | commitment CASE | auction AGENTS | feeder MASTER
"""

import json
import resource
import statistics
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

import gridbazaar as gb


def timed(owner, method):
    """Return a list that gets the wall and CPU time of each call."""
    inner, calls = getattr(owner, method), []

    def wrapper(*arguments):
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        try:
            return inner(*arguments)
        finally:
            calls.append((time.perf_counter() - wall_s, time.process_time() - cpu_s))

    wrapper.__dict__.update(vars(inner))  # so that it still handles its phase
    setattr(owner, method, wrapper)
    return calls


def written(scenario, folder):
    path = Path(folder, "scenario.yaml")
    path.write_text(yaml.safe_dump(scenario), encoding="utf-8")
    return path


def day(folder, start):
    """Prescient's reader skips the solar thermal plant, so we withhold it too."""
    without_csp = f"{Path(__file__).resolve().parents[1] / 'plexos.py'}:WithoutCsp"
    overrides = {"start": start, "agents.solar.strategy": without_csp}
    results = gb.run("rts-wholesale", out=Path(folder, "run"), overrides=overrides)
    summary = json.loads((results.folder / "summary.json").read_text())
    return {"cost_usd": summary["production_cost_usd"], "shed_mwh": summary["load_shed_mwh"]}


def clearing(folder):
    """From the interval's offers to its awards and LMPs, with fast starts and line limits."""
    from gridbazaar.market.wholesale.real_time import RealTimeMarket

    calls = timed(RealTimeMarket, "clear")
    gb.run("rts-wholesale", out=Path(folder, "run"))
    return {"cpu_s": statistics.median(cpu_s for _, cpu_s in calls)}


def commitment(folder, case):
    from gridbazaar.grid.cases.pglib_uc import read_pglib_uc
    from gridbazaar.market.wholesale.cases import clear_pglib_uc

    began_s = time.process_time()
    result = clear_pglib_uc(read_pglib_uc(Path(case)), gap=0.01)
    return {"cpu_s": time.process_time() - began_s, "gap": result.gap}


def auction_scenario(count):
    """Plants of 100 MW, each its own agent, bid every hour."""
    rng = np.random.default_rng(1)
    load_mw = (100 * count * (0.6 + 0.2 * np.sin(np.arange(24) * np.pi / 12))).tolist()
    plant = {"kind": "dispatchable_generation", "bus": "hub", "power_mw": 100}
    return {
        "start": "2020-07-06",
        "interval_minutes": 60,
        "grid": {"buses": ["hub"], "loads": {"hub": {"forecast_mw": load_mw}}},
        "agents": {
            "iso": {"kind": "iso", "day_ahead": False, "look_ahead_hours": 0},
            **{f"g{n}": plant | {"price": rng.uniform(10, 100)} for n in range(count)},
        },
    }


def auction(folder, agents):
    """As for the peer, set-up is untimed."""
    path = written(auction_scenario(int(agents)), folder)
    simulation = gb.Simulation(path, out=Path(folder, "run"))
    began_s = time.process_time()
    simulation.run()
    took_s = time.process_time() - began_s
    return {"cpu_s": took_s, "bids_per_s": 24 * (int(agents) + 1) / took_s}


def feeder(folder, master):
    """The feeder agent's interval, at a load that moves as much as the bare driver's does."""
    from gridbazaar.agents.feeder import FeederAgent

    phases = [timed(FeederAgent, method) for method in ("send_telemetry", "solve")]
    load_mw = (100 * np.random.default_rng(1).normal(0.9, 0.015, 288)).tolist()
    scenario = {
        "start": "2020-07-06",
        "days": 3,
        "grid": {"buses": ["hub"], "loads": {"hub": {"forecast_mw": load_mw}}},
        "agents": {"f": {"kind": "feeder", "model": master, "bus": "hub", "load_scale": 0.94}},
    }
    gb.run(written(scenario, folder), out=Path(folder, "run"))
    return {"cpu_s": sum(np.mean(calls, axis=0)[1] for calls in phases)}


if __name__ == "__main__":
    job, *arguments = sys.argv[1:]
    jobs = {f.__name__: f for f in (day, clearing, commitment, auction, feeder)}
    with TemporaryDirectory() as scratch:
        figures = jobs[job](scratch, *arguments)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print("RESULT", json.dumps({**figures, "peak_rss_mb": peak_mb}))
