"""The fast method of retail pricing beside the paper's KKT MILP, with no network.

Run `python benchmarks/retail_pricing.py [like] [unlike] [large] [small]`. Times are of the CPU.
"""

import sys
import time

import memory
import numpy as np

from gridbazaar.core.solver.backend import SearchLimits, SolveError
from gridbazaar.market.retail.devices import HomeBattery
from gridbazaar.market.retail.flexibility import Store
from gridbazaar.market.retail.kkt import price_by_kkt
from gridbazaar.market.retail.planning import Effort, solve_pricing
from gridbazaar.market.retail.problem import Limit, PricingProblem, PricingTerms, Tangent
from gridbazaar.market.retail.steps import Steps
from gridbazaar.scenarios.loader import load_scenario
from gridbazaar.scenarios.retail import home_battery

AGENTS = load_scenario("retail-34")[0].agents
PRICES = np.array(AGENTS["iso"].day_ahead_prices)


def case(batteries, prices=PRICES, limits=()):
    devices = [battery.day(range(len(prices)), battery.first_mwh) for battery in batteries]
    terms = PricingTerms(AGENTS["rmo"].mean_price, AGENTS["rmo"].price_cap)
    tangent = Tangent.lossless(np.zeros((1, len(prices))), len(devices))
    return PricingProblem(devices, prices[np.newaxis], terms, [tangent], limits)


def unlike_battery(rng):
    soc, mwh, mw, wear = rng.uniform([0.2, 0.1, 0.03, 2], [0.8, 0.4, 0.08, 8])
    store = Store(0.2 * mwh, 0.8 * mwh, *rng.uniform(0.92, 0.98, 2), wear)
    return HomeBattery(store, mw, soc * mwh, soc * mwh)


def unlike_batteries(count, seed):
    rng = np.random.default_rng(seed)
    return [unlike_battery(rng) for _ in range(count)]


def timed(label, solve):
    start_s = time.process_time()
    try:
        found = solve()
    except SolveError:
        found = None
    took_s = time.process_time() - start_s
    outcome = (
        f"saves ${-found.cost_usd:.2f} of at most ${-found.bound_usd:.2f}"
        if found
        else "no solution"
    )
    print(f"  {label}: {outcome}, in {took_s:.2f} s", flush=True)
    return took_s


def like():
    print("The paper's 20 batteries")
    problem = case(
        [home_battery(s.battery) for s in AGENTS.values() if getattr(s, "battery", None)]
    )
    fast_s = timed("fast", lambda: solve_pricing(Steps(problem), Effort()))
    milp_s = timed("MILP", lambda: price_by_kkt(problem, SearchLimits()))
    print(f"  {milp_s / fast_s:.0f} times faster")


def unlike():
    """The MILP is limited by nodes, so give it more until it has had ten times as long."""
    for seed in range(3):
        print(f"20 unlike batteries, seed {seed}")
        problem = case(unlike_batteries(20, seed))
        fast_s = timed("fast", lambda p=problem: solve_pricing(Steps(p), Effort()))
        nodes = 1
        while (
            timed(
                f"MILP, {nodes} nodes",
                lambda p=problem, n=nodes: price_by_kkt(p, SearchLimits(nodes=n)),
            )
            < 10 * fast_s
        ):
            nodes *= 10


def large():
    print("1,000 unlike batteries")
    problem = case(unlike_batteries(1000, 0))
    timed("fast", lambda: solve_pricing(Steps(problem), Effort()))
    print(f"  peak memory {memory.peak_mb():.0f} MB")


def small():
    print("60 cases of 2 or 3 unlike batteries and 4 to 6 hours, half of them with limits")
    misses_usd = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        count, hours = rng.integers(2, 4), rng.integers(4, 7)
        limits = [
            Limit(hour, rng.uniform(0.3, 1, count), *rng.uniform([-0.1, 0.03], [-0.03, 0.1]))
            for hour in range(hours * (seed % 2))
        ]
        problem = case(unlike_batteries(count, seed), rng.uniform(15, 70, hours), limits)
        found, best = solve_pricing(Steps(problem), Effort()), price_by_kkt(problem, SearchLimits())
        misses_usd.append(found.cost_usd - best.cost_usd)
    equal = np.sum(np.abs(misses_usd) < 1e-4)
    print(f"  the search equals the MILP in {equal}, and misses by at most ${max(misses_usd):.3f}")


if __name__ == "__main__":
    for part in (like, unlike, large, small):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
