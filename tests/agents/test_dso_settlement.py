"""What a DSO pays and charges where meters, or real-time offers, differ from its model."""

from pathlib import Path

import numpy as np
import pytest

from gridbazaar.agents.dso.regulation_desk import regulation_terms
from gridbazaar.market.services import Service, ServiceNeeds, ServiceTerms
from support import one_bus, rows, run_scenario, write_strategy

UNITS = {"base": {"max_mw": 100, "price": 20}, "peak": {"max_mw": 100, "price": 60}}
REGULATION = {"requirement_mw": 5, "agc_seconds": 20}
ISO = {"kind": "iso", "headroom_share": 0, "regulation": REGULATION}


def on_feeder(model, agents, load_scale=1, **top):
    feeder = {"kind": "feeder", "model": model, "bus": "hub", "load_scale": load_scale}
    agents = {"f": feeder, "dso": {"kind": "dso", "feeder": "f"}, **agents}
    return run_scenario(one_bus(UNITS, 80, agents, **top))


def test_load_that_follows_the_voltage_pays_the_lmp_once_on_what_it_draws():
    Path("z.dss").write_text(
        "new circuit.f bus1=a basekv=10 pu=1.04 r1=0 x1=1e-5 r0=0 x0=1e-5\n"
        "new line.ab bus1=a bus2=b r1=1e-4 r0=1e-4 x1=1e-4 x0=1e-4 c1=0 c0=0\n"
        "new load.z bus1=b kv=10 kw=1000 kvar=0 model=2\nset voltagebases=[10]\ncalcv\n"
    )
    results = on_feeder("z.dss", {})
    paid_usd = -results.profits()["profit_usd"]["f/customers"]
    assert paid_usd == pytest.approx(24 * 20 * 1.04**2, abs=0.01)
    bought_mw = rows(results.awards, agent="f/customers", market="distribution_day_ahead")
    assert bought_mw["power_mw"].tolist() == pytest.approx([-(1.04**2)] * 24, abs=1e-4)


def test_devices_beyond_an_open_line_get_no_real_time_award_and_no_make_whole():
    beyond = {"feeder": "f", "bus": 21, "power_mw": 0.1}
    agents = {
        "iso": ISO,
        "pump": {"kind": "demand_response", **beyond, "price": 10},
        "engine": {"kind": "dispatchable_generation", **beyond, "price": 5, "regulation_mw": 0.05},
    }
    events = {"fault": {"feeder": "f", "line": "2_19", "start": "2021-06-01 00:00", "hours": 24}}
    results = on_feeder("baran-wu-33", agents, 0.2, events=events)
    for name in ("pump", "engine"):
        awards = rows(results.awards, agent=name, market="distribution_real_time")
        assert len(awards) == 24 and not awards["power_mw"].any()
        assert rows(results.ledger, payee=name, product="make_whole").empty


def test_regulation_that_is_sold_day_ahead_and_then_withheld_is_bought_back():
    write_strategy("""
        class Gone(gb.AggregatorStrategy):
            def real_time(self, interval):
                return gb.Curve(supply=interval.truthful.supply)
    """)
    engine = {"kind": "dispatchable_generation", "feeder": "f", "bus": 5, "power_mw": 2}
    engine |= {"price": 20, "regulation_mw": 1, "strategy": "mine.py:Gone"}
    results = on_feeder("ideal-10", {"iso": ISO, "engine": engine})
    assert rows(results.ledger, payee="engine", product="regulation")["amount_usd"].sum() > 100
    assert results.profits()["profit_usd"]["engine"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("multiplier", "raised"), [(8, 0.5), (2, 0.125)])
def test_a_multiplier_that_binds_lessens_the_energy_that_regulation_moves(multiplier, raised):
    # On for two steps and off for two: 8 MW of mileage a quarter of an hour, and a mean of a half.
    signal = (0.0, *np.tile([1.0, 1.0, 0.0, 0.0], 4).tolist())
    services = (Service("regulation_up", 100), Service("mileage_up", 100))
    terms = ServiceTerms(ServiceNeeds(services, ((1, 8),), ((1, 8),)), multiplier, 56.25, signal)
    own = regulation_terms(terms, "hub", slice(0, 1))["regulation_up"]
    assert (own.mileage[0], own.raised, own.lowered) == pytest.approx((multiplier, raised, 0))


def test_vehicles_that_must_charge_pay_for_it_on_later_days_too():
    depot = {"kind": "ev_charging", "feeder": "f", "bus": 5, "power_mw": 1, "energy_mwh": 4}
    results = on_feeder("ideal-10", {"depot": depot}, days=2)
    charged_mwh = -rows(results.meters, agent="depot")["delivered_mw"]
    assert charged_mwh.iloc[24:].sum() > 1
    assert results.profits()["profit_usd"]["depot"] == pytest.approx(-20 * charged_mwh.sum(), 1e-3)
