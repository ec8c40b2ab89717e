"""Solve the retailer's 375 scenarios by `plan_bids` and by the paper's own equations, in HiGHS.

python benchmarks/retailer.py [--neighbours]

The day is that of `study retailer`, with the paper's tree, a battery and 30 MW of virtual bids.
The paper's MILP is solved twice: with its rows for all pairs of scenarios, which takes gigabytes
and which --neighbours leaves out, and with only those between neighbours in price. Times are CPU
times. That of `plan_bids` includes building the model; the paper's counts the solver alone.
"""

import sys
import time

import memory

from gridbazaar.core.solver.backend import SearchLimits
from gridbazaar.core.streams import random_stream
from gridbazaar.lab.studies.base import Options
from gridbazaar.lab.studies.retailer_case import read_case
from gridbazaar.market.bidding.retailer import PAPER_TREE, plan_bids, scenario_tree
from gridbazaar.market.bidding.retailer.literal import literal_program

BETA, TIMES_FASTER = 0.5, 5


def main() -> None:
    case = read_case(Options())
    assets, stream = case.assets(), random_stream(case.settings.seed, str(case.dates[-1]))
    began = time.process_time()
    tree = scenario_tree(case.last_day.history(), 24, stream, PAPER_TREE)
    print(f"{tree.probabilities.size} scenarios: {time.process_time() - began:.1f} s with imports")

    began = time.process_time()
    plan = plan_bids(tree, assets, BETA)
    fast_s, best_usd = time.process_time() - began, plan.expected_cost_usd + BETA * plan.cvar_usd
    print(f"plan_bids: ${best_usd:,.2f}, {fast_s:.2f} s, {memory.peak_mb():.0f} MB", flush=True)

    for all_pairs in (False,) if "--neighbours" in sys.argv else (False, True):
        program = literal_program(tree, assets, BETA, all_pairs=all_pairs)
        began = time.process_time()
        found_usd = program.solve_integer(SearchLimits()).objective
        slow_s = time.process_time() - began
        print(
            f"{'all pairs' if all_pairs else 'neighbours'}, {len(program.row_lower):,} rows and "
            f"{program.model.integer.sum():,} binaries: ${found_usd:,.2f}, {slow_s:.1f} s, "
            f"{memory.peak_mb():.0f} MB; {slow_s / fast_s:.0f} times as long",
            flush=True,
        )
        if abs(found_usd - best_usd) > 0.01 or slow_s < TIMES_FASTER * fast_s:
            sys.exit(f"The optima must agree to the cent, {TIMES_FASTER} times as fast or more.")


if __name__ == "__main__":
    main()
