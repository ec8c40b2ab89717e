"""Read price files of growing size, and show that time is linear and memory is under 2 GB.

python benchmarks/price_file.py [--rows 10000000] [--layouts pjm plain]

`pjm` is Data Miner's five-minute layout at 1,000 nodes. `plain` is the hard case for times: one
node after another, each with two years of local times that cross four clock changes. Each file is
read in a process of its own, and every price and time is checked against what was written.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import memory
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridbazaar.core.series import ReadOptions
from gridbazaar.market.prices import read_prices

START_S, STEP_S, ZONE = 1_704_085_200, 300, "America/New_York"  # from New Year 2024
PJM_NODES, PLAIN_STEPS, BLOCK_ROWS = 1000, 200_000, 250_000
HEADERS = {
    "pjm": "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,"
    "type,zone,system_energy_price_rt,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt",
    "plain": "time,node,price",
}
MOST_GB, MOST_SLOWING = 2.0, 1.5


def price(step: np.ndarray, node: np.ndarray) -> np.ndarray:
    """Nearly every price differs, as real ones do."""
    return ((step * 7_919_311 + node * 104_729) % 200_000_003 - 20_000_000) / 1e6


def write(path: Path, layout: str, rows: int) -> None:
    steps = -(-rows // PJM_NODES) if layout == "pjm" else PLAIN_STEPS
    times = pd.to_datetime(START_S + STEP_S * np.arange(steps), unit="s", utc=True)
    spelling = "%m/%d/%Y %I:%M:%S %p" if layout == "pjm" else "%m/%d/%Y %H:%M"
    utc, local = (
        pa.array(times.tz_convert(zone).strftime(spelling).tolist()) for zone in ("UTC", ZONE)
    )
    with path.open("w", encoding="utf-8") as file:
        print(HEADERS[layout], file=file)
        for first in range(0, rows, BLOCK_ROWS):
            row = np.arange(first, min(first + BLOCK_ROWS, rows))
            step, node = divmod(row, PJM_NODES) if layout == "pjm" else divmod(row, steps)[::-1]
            number, lmp = (pa.array(cells).cast(pa.string()) for cells in (node, price(step, node)))
            name = pc.binary_join_element_wise("NODE", number, " ")
            cells = [local.take(step), name, lmp]
            if layout == "pjm":
                fixed = "138 KV,T1,LOAD,AEP,31.25"
                cells = [utc.take(step), cells[0], number, name, fixed, lmp, "0.63,-0.24"]
            print(*pc.binary_join_element_wise(*cells, ",").to_pylist(), sep="\n", file=file)


def measure(path: Path, rows: int) -> tuple[float, float]:
    """Return the CPU seconds and the peak gigabytes."""
    began = time.process_time()
    table = read_prices(path, ReadOptions(timezone=ZONE))
    seconds = time.process_time() - began
    peak_gb = memory.peak_mb() / 1024
    frame = table.frame
    step = (frame["time"].to_numpy("datetime64[s]").astype(np.int64) - START_S) // STEP_S
    names = frame["location"].cat
    node = np.array([int(name.split()[1]) for name in names.categories])[names.codes]
    if len(frame) != rows or table.gaps or not np.array_equal(frame["price"], price(step, node)):
        raise SystemExit(f"{path.name} was misread")
    return seconds, peak_gb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--layouts", nargs="+", choices=HEADERS, default=list(HEADERS))
    options, passed = parser.parse_args(), True
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for layout in options.layouts:
            path, each_s = Path(folder, f"{layout}.csv"), []
            for rows in (options.rows // 10, options.rows * 3 // 10, options.rows):
                pool.submit(write, path, layout, rows).result()
                seconds, peak_gb = pool.submit(measure, path, rows).result()
                each_s.append(seconds / rows)
                print(
                    f"{layout}: {rows:,} rows, {path.stat().st_size / 1e6:,.0f} MB: "
                    f"{seconds:.1f} s of CPU, {1e6 * each_s[-1]:.2f} µs a row, {peak_gb:.2f} GB",
                    flush=True,
                )
            passed &= peak_gb < MOST_GB and each_s[-1] < MOST_SLOWING * each_s[0]
    sys.exit(0 if passed else "Time a row grew by half, or memory reached 2 GB.")


if __name__ == "__main__":
    main()
