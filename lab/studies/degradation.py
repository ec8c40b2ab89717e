"""PSERC (2021), section 3.3: how counting wear changes a price-maker's plan, in four cases."""

import pandas as pd

from ...market.ledger import ENERGY
from ...market.services import MILEAGE, REGULATION, RESERVE
from ..plots import bar_figure
from ..wording import dollars
from .base import Check, Options, Study, finding, identity
from .battery_runs import Outcome, battery, earned_as_planned, run_batches

_CASES = {
    1: [ENERGY],
    2: [ENERGY, RESERVE],
    3: [ENERGY, REGULATION],
    4: [ENERGY, RESERVE, REGULATION],
}
_PLANS = {False: "A: ignoring wear", True: "B: counting wear"}
_GAP = 0.006  # the plans' 0.5% gap, and the hair by which bids stay inside a price step

_Outcomes = dict[tuple[int, bool], Outcome]

_INTRODUCTION = (
    "The battery of stacked-value bids in four sets of markets: (1) energy, (2) with reserve, "
    "(3) with regulation, (4) with both. Plan A ignores wear and plan B counts it. Both follow the "
    "real AGC signal, and both are charged the exact rainflow wear of what they did."
)


def study(options: Options) -> Study:
    batches = [
        {
            (case, wear): battery(**{"parameters.products": products, "parameters.wear": wear})
            for wear in _PLANS
        }
        for case, products in reversed(_CASES.items())
    ]
    outcomes = dict(sorted(run_batches(batches, options).items()))
    labelled = {f"{case}{_PLANS[wear][0]}": outcome for (case, wear), outcome in outcomes.items()}
    money = pd.DataFrame({label: o.money_usd for label, o in labelled.items()}).T.rename_axis(
        "case"
    )
    wear = pd.DataFrame(
        {
            label: {
                "planned, $": o.planned_wear_usd,
                "by rainflow, $": o.wear_usd,
                "cycles": len(o.cycle_depths_mwh),
                "range of charge, MWh": _swing_mwh(o),
            }
            for label, o in labelled.items()
        }
    ).T.rename_axis("case")
    schedules = {
        f"Case {case}, {_PLANS[counted]} (figure 3.{case + 1})": outcome.schedule_figure()
        for (case, counted), outcome in outcomes.items()
    }
    return Study(
        "Battery wear and market participation",
        _INTRODUCTION,
        [
            earned_as_planned(list(outcomes.values())),
            _more_markets_check(outcomes),
            *_findings(outcomes),
        ],
        {
            "Revenue and wear, $ a day": money.assign(profit=money.sum(axis=1)),
            "Planned and exact wear": wear,
        },
        {
            **schedules,
            "Revenue and wear by case (figure 3.6)": bar_figure(money, "$ a day", "Case"),
        },
        {"money": money, "wear": wear},
    )


def _swing_mwh(outcome: Outcome) -> float:
    return float(outcome.soc_mwh.max() - outcome.soc_mwh.min())


def _more_markets_check(outcomes: _Outcomes) -> Check:
    planned = {key: o.planned_revenue_usd - o.planned_wear_usd for key, o in outcomes.items()}
    steps = [(1, 2), (1, 3), (2, 4), (3, 4)]
    least = min(
        planned[more, wear] / max(planned[fewer, wear], 1.0)
        for fewer, more in steps
        for wear in _PLANS
    )
    return identity(
        "A further market never lowers the planned profit",
        "a ratio of 1 or more, less the gap",
        f"{least:.4f} at least",
        least >= 1 - _GAP,
    )


def _findings(outcomes: _Outcomes) -> list[Check]:
    def services_usd(case: int, wear: bool) -> float:
        return float(outcomes[case, wear].revenue_usd[[RESERVE, REGULATION, MILEAGE]].sum())

    blind_mwh, careful_mwh = (_swing_mwh(outcomes[1, wear]) for wear in _PLANS)
    room_mwh = outcomes[1, False].room_mwh
    reserve_share = outcomes[2, True].revenue_usd[RESERVE] / outcomes[2, True].revenue_usd.sum()
    change = max(
        abs(services_usd(case, True) - services_usd(case, False))
        / max(services_usd(case, False), 1.0)
        for case in (2, 3, 4)
    )
    wear_share = max(
        o.wear_usd / o.revenue_usd[[REGULATION, MILEAGE]].sum()
        for o in (outcomes[3, True], outcomes[4, True])
    )
    bought_usd = max(outcomes[case, True].revenue_usd[ENERGY] for case in (3, 4))
    return [
        finding(
            "Ignoring wear, arbitrage uses all of the charge range",
            f"{room_mwh:.0f} MWh",
            f"{blind_mwh:.0f} MWh",
            blind_mwh > 0.95 * room_mwh,
        ),
        finding(
            "Counting wear, it uses little of it",
            "12 MWh in the paper; under a quarter of A's",
            f"{careful_mwh:.1f} MWh",
            careful_mwh < blind_mwh / 4,
        ),
        finding(
            "In case 2B, reserve is the only source of revenue",
            "over 99%",
            f"{reserve_share:.1%}",
            reserve_share > 0.99,
        ),
        finding(
            "Counting wear barely changes service revenue",
            "within 5%",
            f"within {change:.1%}",
            change < 0.05,
        ),
        finding(
            "With regulation, energy is bought only to cover losses",
            "no net revenue",
            dollars(bought_usd),
            bought_usd <= 0,
        ),
        finding(
            "Wear is negligible beside regulation revenue",
            "about 1%; under 2%",
            f"{wear_share:.2%}",
            wear_share < 0.02,
        ),
    ]
