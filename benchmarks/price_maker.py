"""Plan the day of `stacked-value` to a 0.5% gap, by pieces and by the paper's KKT MILP.

python benchmarks/price_maker.py

The KKT MILP gets 20 times as long as the first method took, on the same solver. Building each
model counts in its time. Peak memory is that of the whole process, before the KKT MILP is built.
"""

import math
import time
from tempfile import TemporaryDirectory

import highspy
import memory
import msgspec

import gridbazaar as gb
from gridbazaar.agents.messages import Foresight
from gridbazaar.core.solver.backend import SearchLimits
from gridbazaar.grid.battery import Battery
from gridbazaar.grid.wear import WearModel
from gridbazaar.market.bidding.foresight import MarketDay, ResidualMarket
from gridbazaar.market.bidding.kkt import kkt_program
from gridbazaar.market.bidding.price_maker import plan_by_pieces
from gridbazaar.market.bidding.sites import Site

LIMITS, TIMES_AS_LONG = SearchLimits(gap=0.005), 20
TABLE_3_1 = Site(
    "bess",
    "313",
    Battery(50, 20, 180, 0.95),
    90,
    90,
    WearModel(200, 200_000),
    16,
    ("reserve", "regulation"),
)


def disclosed_day() -> MarketDay:
    overrides = {"agents.bess.strategy": "price_taker"}
    with (
        TemporaryDirectory() as out,
        gb.Simulation("stacked-value", out=out, overrides=overrides) as run,
    ):
        run.step()
        body = run.results.messages().query("kind == 'Foresight'")["body"].item()
    return msgspec.convert(body, Foresight).day


def main() -> None:
    day = disclosed_day()
    began = time.perf_counter()
    fast = plan_by_pieces(ResidualMarket(day, [TABLE_3_1], [5.0]), LIMITS)
    fast_s, peak_mb = (
        time.perf_counter() - began,
        memory.peak_mb(),
    )
    print(
        f"pieces: ${fast.profit_usd:,.0f}, gap {fast.gap:.3%}, {fast_s:.1f} s, {peak_mb:.0f} MB",
        flush=True,
    )

    began = time.perf_counter()
    program = kkt_program(ResidualMarket(day, [TABLE_3_1], [5.0]))
    highs = program._backend._highs  # runs never limit a solver by time, so only this does
    highs.setOptionValue("time_limit", TIMES_AS_LONG * fast_s - (time.perf_counter() - began))
    highs.setOptionValue("mip_rel_gap", LIMITS.gap)
    program._backend._mark_integers(highspy.HighsVarType.kInteger)
    highs.run()
    info = highs.getInfo()
    found = math.isfinite(info.objective_function_value)
    best = (
        f"${-info.objective_function_value:,.0f}, gap {info.mip_gap:.1%}"
        if found
        else "no solution"
    )
    print(
        f"KKT, {program.model.integer.sum():,} binaries: {best}, "
        f"bound ${-info.mip_dual_bound:,.0f}, {time.perf_counter() - began:.0f} s"
    )


if __name__ == "__main__":
    main()
