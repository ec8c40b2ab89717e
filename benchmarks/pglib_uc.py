"""Solve each pglib-uc case in a folder to a proven 1% gap.

python benchmarks/pglib_uc.py ../shared/data/grids/pglib_uc/rts_gmlc
"""

import sys
import time
from pathlib import Path

from gridbazaar.grid.cases.pglib_uc import read_pglib_uc
from gridbazaar.market.wholesale.cases import clear_pglib_uc


def main(folder: Path) -> None:
    print("| Case | Objective | Lower bound | Gap | Seconds |\n| --- | --- | --- | --- | --- |")
    for path in sorted(folder.glob("*.json")):
        began = time.perf_counter()
        result = clear_pglib_uc(read_pglib_uc(path), gap=0.01)
        print(
            f"| {path.stem} | {result.objective_usd:,.0f} | {result.bound_usd:,.0f} "
            f"| {result.gap:.2%} | {time.perf_counter() - began:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
