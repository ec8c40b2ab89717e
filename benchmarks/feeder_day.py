"""Run a market day with 100 aggregators on each of some feeders, and compare time for each node.

python benchmarks/feeder_day.py IEEE123Master.dss 8500-Node/Master.dss

Each day has 24 hourly intervals, with `bid_curve` coordination and AC-checked dispatch, and runs in
a process of its own. The aggregators, 20 of each kind, sit at nodes drawn with a fixed seed, and
their ratings add up to the feeder's nominal load.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import memory
import numpy as np
import yaml

import gridbazaar as gb
from gridbazaar.grid.feeder import Feeder

LOAD_MW = (80 + 20 * np.cos(np.pi * (np.arange(24) - 16) / 12)).round(1).tolist()
SUN = np.clip(np.sin(np.pi * (np.arange(24) - 5.5) / 13), 0, 1).round(3).tolist()


def aggregator(number: int, power_mw: float, price: float) -> dict[str, object]:
    kinds: list[dict[str, object]] = [
        {"kind": "dispatchable_generation", "price": price},
        {"kind": "demand_response", "price": price},
        {"kind": "renewable_generation", "availability": SUN},
        {"kind": "storage_aggregator", "energy_mwh": 3 * power_mw},
        {"kind": "ev_charging", "energy_mwh": 3 * power_mw},
    ]
    return {"feeder": "feeder", "power_mw": power_mw, **kinds[number % len(kinds)]}


def scenario(model: Path, count: int) -> tuple[dict[str, object], int]:
    feeder, rng = Feeder(model), np.random.default_rng(0)
    agents: dict[str, object] = {
        "iso": {"kind": "iso", "headroom_share": 0, "look_ahead_hours": 0},
        "feeder": {"kind": "feeder", "model": str(model), "bus": "hub", "load_scale": 0.7},
        "dso": {"kind": "dso", "feeder": "feeder"},
    }
    for number, port in enumerate(rng.choice(feeder.ports, count).tolist()):
        bus, *phases = port.split(".")
        device = aggregator(number, feeder.nominal_load_mw / count, round(rng.uniform(15, 55), 2))
        agents[f"a{number}"] = device | {"bus": bus, "phases": [int(phase) for phase in phases]}
    units = {f"u{n}": {"bus": "hub", "max_mw": 15, "price": 10 + 5 * n} for n in range(10)}
    grid = {"buses": ["hub"], "units": units, "loads": {"hub": {"forecast_mw": LOAD_MW}}}
    day = {"start": "2021-06-01", "interval_minutes": 60, "grid": grid, "agents": agents}
    return day, len(feeder.nodes)


def measure(model: Path, count: int) -> float:
    """Print the day's figures, and return its seconds for each node."""
    day, nodes = scenario(model, count)
    with TemporaryDirectory() as folder:
        path = Path(folder, "day.yaml")
        path.write_text(yaml.safe_dump(day), encoding="utf-8")
        began = time.perf_counter()
        results = gb.run(path, out=Path(folder, "run"))
        seconds = time.perf_counter() - began
        peak_mb = memory.peak_mb()
        print(
            f"{model.name}: {nodes} nodes, {seconds:.1f} s, {1e3 * seconds / nodes:.1f} ms a node, "
            f"{peak_mb:.0f} MB, linear error {results.feeders['linear_error_pu'].max():.5f} pu, "
            f"events {results.events['kind'].value_counts().to_dict()}",
            flush=True,
        )
    return seconds / nodes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path, help="OpenDSS master files")
    parser.add_argument("--aggregators", type=int, default=100)
    options = parser.parse_args()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        seconds = [
            pool.submit(measure, model.resolve(), options.aggregators).result()
            for model in options.models
        ]
    print("time a node, against the first:", *(f"{s / seconds[0]:.2f}" for s in seconds))


if __name__ == "__main__":
    main()
