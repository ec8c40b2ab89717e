"""Section 7.6.2 of PSERC (2021), on your own copy of Iowa State's 240-node feeder.

    python examples/iowa_240.py path/to/Master.dss

The aggregators' numbers, sizes and phases are the paper's. Their nodes and offers, the load level
and the wholesale market, which is that of `dso-33`, are ours. Storage has no offer for energy.
"""

import argparse
import random
from pathlib import Path
from tempfile import TemporaryDirectory

import gridbazaar as gb

# Buses on all three phases, across the three feeders.
BUSES = [1006, 1013, 2012, 2030, 2044, 2060, 3008, 3039, 3075, 3107]
PHASES = [1, 1, 2, 2, 3, 3, 1, 1, 2, 3]
PROFILE = [1 if 6 <= h <= 12 or 17 <= h <= 21 else 2 / 3 for h in range(1, 25)]


def aggregators():
    draw = random.Random(0).uniform

    def on(bus, kind, **settings):
        offers = {"regulation_price": 3, "mileage_price": 0.1}
        return {"kind": kind, "feeder": "feeder", "bus": f"bus{bus}", **offers, **settings}

    agents = {}
    for n, (bus, phase) in enumerate(zip(BUSES, PHASES, strict=True), start=1):
        load = {"power_mw": 0.15, "regulation_mw": 0.05, "price": 32 * draw(0.9, 1.08)}
        engine = {"power_mw": 0.25, "regulation_mw": 0.1, "price": 28 * draw(0.9, 1.08)}
        agents[f"drag_{n}"] = on(bus, "demand_response", phases=phase, **load)
        agents[f"ddgag_{n}"] = on(bus, "dispatchable_generation", phases=phase, **engine)
    renewable = {"power_mw": 0.15, "availability": PROFILE}
    for n, (bus, phase) in enumerate(zip(BUSES[4:], PHASES, strict=False), start=1):
        agents[f"reag_{n}"] = on(bus, "renewable_generation", phases=phase, **renewable)
    by_phase = {"per_phase": True, "efficiency": 1}
    store = {"power_mw": 0.4, "regulation_mw": 0.4, "energy_mwh": 0.8, "min_soc_mwh": 0.1}
    for n, bus in enumerate(BUSES[2::5], start=1):
        agents[f"esag_{n}"] = on(
            bus, "storage_aggregator", initial_soc_mwh=0.45, **store, **by_phase
        )
    fleet = {"power_mw": 0.2, "regulation_mw": 0.1, "energy_mwh": 0.5, "arrival_soc_mwh": 0.2}
    for n, bus in enumerate(BUSES[::2], start=1):
        agents[f"evcs_{n}"] = on(bus, "ev_charging", price=27 * draw(1, 1.12), **fleet, **by_phase)
    return agents


def simulate(master, out):
    agents = dict.fromkeys(["drag", "esag", "evcs", "ddgag"]) | aggregators()
    agents["feeder"] = {"kind": "feeder", "model": str(master), "bus": "hub", "load_scale": 1.5}
    overrides = {f"agents.{name}": settings for name, settings in agents.items()}
    overrides |= {"agents.dso.balance_phases": True, "agents.dso.node_prices": False}
    return gb.run("dso-33", out=out, overrides=overrides)


def show(results):
    def group(names):
        return names.str.replace(r"_\d+$", "", regex=True)

    awards = results.awards.query("market == 'distribution_day_ahead'")
    totals = awards.groupby([group(awards["agent"]), "product"])["power_mw"].sum().unstack()
    print("Day-ahead awards, MW h")
    print(totals[["energy", "regulation_up", "regulation_down"]].fillna(0).round(2).to_string())

    received, paid = results.ledger.query("payee == 'dso'"), results.ledger.query("payer == 'dso'")
    net = received.groupby(group(received["payer"]))["amount_usd"].sum()
    net = net.sub(paid.groupby(group(paid["payee"]))["amount_usd"].sum(), fill_value=0)
    print("\nPaid to the DSO, $ (Table 7.1)")
    print(net.round(2).rename_axis(None).to_string())

    prices = results.prices.query("market == 'distribution_day_ahead' and product == 'energy'")
    feeders = results.feeders
    print(f"\nD-LMPs: {prices['price'].min():.2f} to {prices['price'].max():.2f} $/MWh")
    print(f"Voltage: {feeders['v_min_pu'].min():.4f} to {feeders['v_max_pu'].max():.4f} pu")
    print(f"Violations in OpenDSS: {feeders['violations'].sum()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("master", type=Path, help="the feeder's Master.dss, or its folder")
    parser.add_argument("--out", type=Path, help="keep the run in this folder")
    arguments = parser.parse_args()
    master = arguments.master / "Master.dss" if arguments.master.is_dir() else arguments.master
    with TemporaryDirectory() as scratch:
        try:
            show(simulate(master.resolve(), arguments.out or scratch))
        except (gb.InputError, gb.RunError) as error:
            parser.exit(2 if isinstance(error, gb.InputError) else 1, f"{error}\n")
