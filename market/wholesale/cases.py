"""Clear published test cases with the same models that a run uses."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.errors import RunError
from ...grid.cases.matpower import MatpowerCase, MatpowerGenerator
from ...grid.cases.pglib_uc import BUS, CommitmentCase
from ...grid.network import Network
from ...grid.units import Step, steps_between
from ..bids import Curve, CurveBid, UnitOffer
from .auction import Clearing
from .day_ahead import DayAheadClearing, clear_day_ahead
from .offers import Offers
from .real_time import RealTimeMarket
from .rules import MarketRules

# These cases have hard limits, so slack is priced far above any real cost and then refused.
_SLACK_PRICE = 1e6
_SLACK_TOLERANCE_MW = 1e-4

# A quadratic cost is cleared as chords that halve in width towards the last dispatch.
_CHORD_SHARES = 0.5 ** np.arange(24)
_MOST_REFINEMENTS = 200


@dataclass(frozen=True)
class OptimalPowerFlow:
    objective_usd_per_h: float
    output_mw: dict[str, float]  # by generator
    clearing: Clearing


def clear_matpower(case: MatpowerCase, solver: str = "highs") -> OptimalPowerFlow:
    """Solve the DC optimal power flow, with every generator that is in service running."""
    market = RealTimeMarket(case.network, _hard_rules(solver))
    loads = [
        CurveBid("load", bus, (Curve(-load_mw),))
        for bus, load_mw in zip(case.network.buses, case.load_mw.tolist(), strict=True)
        if load_mw
    ]
    generators = case.generators
    output_mw = [(generator.min_mw + generator.max_mw) / 2 for generator in generators]
    for _ in range(_MOST_REFINEMENTS):
        bids = [_generator_bid(*pair) for pair in zip(generators, output_mw, strict=True)]
        clearing = market.clear(Offers(curves=(*bids, *loads)))
        last_mw, output_mw = output_mw, clearing.power_mw[0, : len(bids)].tolist()
        if all(map(_has_settled, generators, last_mw, output_mw)):
            break
    else:
        raise RunError("The dispatch of the quadratic costs did not settle.")
    _refuse_slack(clearing, case.network)
    outputs = list(zip(generators, output_mw, strict=True))
    return OptimalPowerFlow(
        sum(generator.cost_usd_per_h(mw) for generator, mw in outputs),
        {generator.name: mw for generator, mw in outputs},
        clearing,
    )


def clear_pglib_uc(
    case: CommitmentCase, gap: float = 0.01, solver: str = "highs"
) -> DayAheadClearing:
    """Solve the unit commitment to a proven `gap`, with its reserve as a hard limit."""
    network = Network([BUS])
    curves = [CurveBid("demand", BUS, tuple(Curve(-mw) for mw in case.demand_mw.tolist()))]
    for name, least, most in zip(
        case.renewable_names,
        case.renewable_min_mw.T.tolist(),
        case.renewable_max_mw.T.tolist(),
        strict=True,
    ):
        hours = (
            Curve(low, (Step(high - low, 0.0),)) for low, high in zip(least, most, strict=True)
        )
        curves.append(CurveBid(name, BUS, tuple(hours)))
    units = tuple(UnitOffer(unit.name, BUS, unit.limits, unit.costs) for unit in case.units)
    result = clear_day_ahead(
        network,
        Offers(units, tuple(curves)),
        case.reserve_mw,
        case.initial,
        _hard_rules(solver, gap),
    )
    _refuse_slack(result.clearing, network)
    if (missing_mw := result.missing_headroom_mw.max()) > _SLACK_TOLERANCE_MW:
        raise RunError(f"The case is infeasible: its reserve is short by up to {missing_mw:g} MW.")
    return result


def _hard_rules(solver: str, gap: float = 0.0) -> MarketRules:
    return MarketRules(
        _SLACK_PRICE, -_SLACK_PRICE, 10 * _SLACK_PRICE, _SLACK_PRICE, gap, None, solver
    )


def _generator_bid(generator: MatpowerGenerator, near_mw: float) -> CurveBid:
    least_mw, most_mw = generator.min_mw, generator.max_mw
    if generator.is_quadratic:
        offsets_mw = (most_mw - least_mw) * _CHORD_SHARES
        edges_mw = np.clip(near_mw + np.r_[-offsets_mw, 0, offsets_mw[::-1]], least_mw, most_mw)
        square, linear, _ = generator.polynomial
        steps = tuple(
            Step(b - a, linear + square * (a + b)) for a, b in pairwise(edges_mw.tolist())
        )
    else:
        steps = steps_between(generator.cost_points(1), generator.name)
    return CurveBid(generator.name, generator.bus, (Curve(least_mw, steps),))


def _has_settled(generator: MatpowerGenerator, before_mw: float, after_mw: float) -> bool:
    """Say whether the marginal cost moved by less than the solver can tell."""
    return 2 * generator.polynomial[0] * abs(after_mw - before_mw) < 1e-5


def _refuse_slack(clearing: Clearing, network: Network) -> None:
    flows_mw = clearing.flows_mw[:, : len(network.lines)]
    for excess_mw, what in (
        (clearing.shortage_mw, "of load cannot be served"),
        (clearing.surplus_mw, "of minimum output cannot be used"),
        (np.maximum(flows_mw - network.max_mw, network.min_mw - flows_mw), "overloads a line"),
    ):
        if (most_mw := excess_mw.max(initial=0.0)) > _SLACK_TOLERANCE_MW:
            raise RunError(f"The case is infeasible: {most_mw:g} MW {what}.")
