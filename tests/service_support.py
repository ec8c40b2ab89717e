"""The small market that tests of services and batteries share."""

from support import one_bus, rows

UNITS = {"base": {"max_mw": 100, "price": 20}, "peak": {"max_mw": 100, "price": 50}}
BATTERY = {"kind": "battery", "bus": "hub", "power_mw": 10, "energy_mwh": 40, "initial_soc_mwh": 20}
RESERVE, REGULATION = {"requirement_mw": 12}, {"requirement_mw": 8, "agc_seconds": 20}
REAL_TIME_ONLY = {"day_ahead": False, "real_time_ramps": False}
PEAKY_MW = [70] * 16 + [108] * 4 + [70] * 4


def market(load=70, agents=None, units=UNITS, top=None, **iso):
    scenario = one_bus(units, load, agents, **(top or {}))
    scenario["agents"]["iso"] |= {"look_ahead_hours": 0, **iso}
    return scenario


def planner(strategy, **settings):
    return BATTERY | {"strategy": strategy, "foresight": True, **settings}


def earned_and_planned_usd(results, agent):
    profits = results.profits().loc[agent]
    return profits["received_usd"] - profits["paid_usd"], rows(results.plans, agent=agent)[
        "revenue_usd"
    ].sum()
