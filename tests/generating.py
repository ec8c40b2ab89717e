"""Draw a whole small scenario from a seed. Most are valid, and many have extreme numbers."""

import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from gridbazaar.scenarios.catalogue import STRATEGIES

# Days of 23 and 25 hours, clocks that change at midnight, and offsets of 30 and 45 minutes.
DAYS = [
    ("UTC", "2021-06-01"),
    ("America/Chicago", "2021-03-14"),
    ("America/Chicago", "2021-11-07"),
    ("Europe/Dublin", "2021-10-31"),
    ("America/Havana", "2021-03-14"),
    ("America/Havana", "2021-11-07"),
    ("America/Santiago", "2021-04-03"),
    ("America/St_Johns", "2021-11-08"),
    ("Australia/Adelaide", "2021-04-04"),
    ("Australia/Adelaide", "2021-10-03"),
    ("Australia/Lord_Howe", "2021-04-06"),
    ("Asia/Kolkata", "2020-02-29"),
    ("Asia/Kathmandu", "2020-12-31"),
]
# A few buses and lines of each model.
FEEDERS = {
    "ideal-10": ([2, 5, 10], ["4_5"]),
    "baran-wu-33": ([2, 18, 21, 33], ["2_19", "17_18", "1_2"]),
    "ieee34": ([802, 822, 840, 890], ["834_860b", "816_818"]),
}
AGGREGATORS = [
    "demand_response",
    "dispatchable_generation",
    "renewable_generation",
    "storage_aggregator",
    "ev_charging",
]
CUSTOM_KIND = """
    class Strayer(gb.AgentKind):
        def day_ahead(self, day):
            return [gb.Curve(demand=[gb.Step(0.05, 30)])] * day.hours

        def deliver(self, interval, awarded_mw):
            return awarded_mw + self.rng.uniform(-0.02, 0.02)
"""


def generated(seed):
    """Return a scenario. Its custom agents need `CUSTOM_KIND` in mine.py."""
    return _Draw(seed).scenario()


class _Draw:
    def __init__(self, seed):
        self.rng, self.agents = random.Random(seed), {}
        self.wildness = self.pick(0.03, 0.15, 0.4)  # the share of numbers that are extreme
        self.buses = ["hub", "east", "850.10"][: self.pick(1, 1, 2, 3)]

    def pick(self, *choices):
        return self.rng.choice(choices)

    def chance(self, probability):
        return self.rng.random() < probability

    def number(self, least, most, *extremes):
        if extremes and self.chance(self.wildness):
            return self.pick(*extremes)
        return float(f"{self.rng.uniform(least, most):.3g}")

    def some(self, probability=0.3, **keys):
        return {key: value for key, value in keys.items() if self.chance(probability)}

    def price(self):
        return self.number(10, 90, 0, -20, -240, 30, 4999)

    def efficiency(self):
        return self.number(0.8, 0.99, 1, 1, 0.05)

    def daily(self, least, most, *extremes, lengths=(1, 24, 24, 24, 96)):
        return [self.number(least, most, *extremes) for _ in range(self.pick(*lengths))]

    def scenario(self):
        zone, day = self.pick(*DAYS)
        self.minutes = self.pick(*[60] * 12, 15, 15, 15, 5)
        days = 2 if self.minutes == 60 and self.chance(0.25) else 1
        first = datetime.fromisoformat(day) - timedelta(days=self.rng.randrange(days))
        self.replays, self.grid = self.chance(0.3), self.written_grid()
        self.agents["iso"] = self.replay_iso() if self.replays else self.iso()
        self.wholesale_agents()
        for feeder, buyer in (("f", self.dso), ("g", self.rmo)):
            if self.chance(0.45 if self.minutes == 60 else 0.2):  # they take the most time
                buyer(feeder)
        start = first.replace(tzinfo=ZoneInfo(zone))
        return {
            "start": first.date().isoformat(),
            "days": days,
            "timezone": zone,
            "interval_minutes": self.minutes,
            "seed": self.rng.randrange(1000),
            "history_days": self.pick(1, 2, 8, 28),
            "grid": self.grid,
            "agents": self.agents,
            "events": {f"e{n}": self.event(start, days) for n in range(self.pick(0, 0, 1, 3))},
            "links": self.links(),
        }

    def written_grid(self):
        ends = [(0, 1), (1, 2), (2, 0)][: (0, 1, 3)[len(self.buses) - 1]]
        lines = {
            f"l{a}": {"from_bus": self.buses[a], "to_bus": self.buses[b]}
            | self.some(
                0.6, limit_mw=self.number(10, 80, 0.001), reactance_pu=self.number(0.05, 1, 1e-4)
            )
            for a, b in ends
        }
        wind = {"bus": self.pick(*self.buses), "must_take": self.chance(0.3), **self.series(0, 60)}
        return {
            "buses": self.buses,
            "lines": lines,
            "units": {f"u{n}": self.unit() for n in range(self.pick(0, 1, 2, 2, 3, 3))},
            "renewables": self.some(0.5, wind=wind),
            "loads": {bus: self.series(20, 60) for bus in self.buses},
        } | self.some(0.1, relax_units=True, load_scale=self.number(0.5, 2, 1000))

    def series(self, least, most):
        forecast_mw, actual_mw = (self.daily(least, most, 0, 5 * most) for _ in range(2))
        return {"forecast_mw": forecast_mw if any(forecast_mw) else most} | self.some(
            0.7, actual_mw=actual_mw
        )

    def unit(self):
        max_mw = self.number(40, 160, 0.01, 1e4)
        return {"bus": self.pick(*self.buses), "max_mw": max_mw, "price": self.price()} | self.some(
            0.4,
            min_mw=max_mw * self.number(0.1, 0.5, 1),
            no_load_usd_per_h=self.number(0, 300, 1e5),
            start_usd=self.number(0, 2000, 1e6),
            min_up_hours=self.number(0, 8, 0.1, 100),
            min_down_hours=self.number(0, 8, 0.1, 100),
            ramp_mw_per_h=self.number(20, 300, 0.01),
            fast_start=True,
            must_run=self.chance(0.3),
        )

    def iso(self):
        reserve = {"load_share": self.number(0.01, 0.1, 0, 1)}
        reserve |= self.some(sustain_minutes=self.number(10, 120, 0.1, 3000))
        regulation = {"requirement_mw": self.daily(0.5, 5, 0, 100), "agc_seconds": 20}
        regulation |= self.some(split=True, mileage=self.number(0.5, 3, 0), storage_multiplier=1)
        return (
            {"kind": "iso", "look_ahead_hours": self.pick(0, 0, 1, 6, 24), "node_limit": 200}
            | self.some(0.4, reserve=reserve, regulation=regulation)
            | self.some(
                0.15,
                strategy="pay_as_bid",
                day_ahead=False,
                real_time_ramps=False,
                headroom_share=self.number(0, 0.2, 5),
                shortage_price=self.number(5000, 9000, 100, 1e6),
                surplus_price=self.number(-500, -250, -0.01, -1e6),
                overload_price=self.number(100, 9000, 0.01, 1e7),
            )
        )

    def replay_iso(self):
        prices = {
            "day_ahead_prices": self.daily(10, 90, 0, -100, 9000, lengths=(1, 24, 24)),
            "real_time_prices": self.daily(-10, 120, 0, -2000, 19000, lengths=(1, 24, 96, 288)),
        }
        iso = {"kind": "replay_iso", "look_ahead_hours": self.pick(0, 0, 5)}
        return iso | (self.some(0.8, **prices) or {"simulated": True})

    def add(self, name, kind, settings):
        names = [name for name in STRATEGIES[kind][1] if name != "policy"]  # that needs training
        strategy = {"strategy": self.pick(*names)} if names else {"strategy": "mine.py:Strayer"}
        self.agents[name] = {"kind": kind, **strategy, **settings}
        return self.agents[name]

    def wholesale_agents(self):
        if self.grid["units"] and self.chance(0.6):
            self.add("firm", "generator", self.some(0.5, units="u0"))
        if self.chance(0.2):
            self.add("seer", "forecaster", {})
        for name in ["bess", "twin"][: self.pick(0, 1, 1, 2)]:
            self.battery(name, {"bus": self.pick(*self.buses)}, 10)
        if self.chance(0.4):
            self.retailer()
        if self.chance(0.2):
            self.aggregator(
                "plant", self.pick(*AGGREGATORS[:3]), {"bus": self.pick(*self.buses)}, 10
            )
        if self.chance(0.15):
            self.add("stray", "custom", {"bus": self.pick(*self.buses)})

    def site(self, usual_mw):
        power_mw = usual_mw * self.number(0.2, 2, 1e-4, 30)
        energy_mwh = power_mw * self.number(1, 4, 0.01, 1000)
        wear = {"replacement_usd_per_mwh": self.number(1e4, 3e5, 0, 1e8)}
        wear |= self.some(
            0.2, cycle_life=self.number(100, 5000, 0.5), exponent=1, end_of_life_capacity=0
        )
        site = {"power_mw": power_mw, "energy_mwh": energy_mwh, "efficiency": self.efficiency()}
        return site | self.some(
            min_soc_mwh=0.1 * energy_mwh,
            initial_soc_mwh=energy_mwh * self.number(0.1, 0.9, 0.1, 0.9),
            max_soc_mwh=0.9 * energy_mwh,
            wear=wear,
        )

    def battery(self, name, place, usual_mw):
        battery = self.add(name, "battery", place | self.site(usual_mw))
        strategy, is_wholesale = battery["strategy"], "feeder" not in place
        if strategy in ("arbitrage", "price_taker", "price_maker"):
            battery["parameters"] = {"wear_segments": 2, "node_limit": 20}
            battery["parameters"] |= self.some(products=self.pick("reserve", "regulation"))
            if is_wholesale and (strategy == "price_maker" or self.chance(0.3)):
                battery["foresight"] = True
        elif strategy not in ("idle", "iso_scheduled"):  # a design, from past prices
            option = self.pick({"reschedule": True}, {"risk_weight": 0.5}, {"cycles": 0.5})
            battery["parameters"] = self.some(
                0.5, window_days=1, **({} if strategy == "flexible" else option)
            )
        if not is_wholesale and strategy in ("price_maker", "iso_scheduled"):
            battery["strategy"] = "arbitrage"
        if is_wholesale and self.chance(0.15):
            battery["sites"] = {"far": {"bus": self.pick(*self.buses), **self.site(usual_mw)}}

    def retailer(self):
        battery = {"power_mw": self.number(1, 5, 1e-3, 500), "energy_mwh": self.number(1, 20, 1e-3)}
        battery |= {"efficiency": self.efficiency()}
        shop = {
            "load_share": self.number(0.05, 0.4, 1e-6),
            "tariff_usd_per_mwh": self.number(20, 90, 0),
        }
        if self.chance(0.7):
            shop["buses"] = self.pick(*self.buses)
            shop |= self.some(0.5, solar=self.series(0, 20), battery=battery)
        self.add("shop", "retailer", shop | self.some(0.5, virtual_mw=self.number(1, 20, 1e4)))

    def feeder(self, name):
        """Return a function that draws a place on it."""
        model = self.pick("ideal-10", "baran-wu-33", "baran-wu-33", "ieee34")
        self.agents[name] = {"kind": "feeder", "model": model, "bus": self.pick(*self.buses)}
        self.agents[name] |= {"load_scale": self.number(0.2, 0.7, 1e-3, 4), **self.some(copies=2)}
        return lambda: {
            "feeder": name,
            "bus": self.pick(*FEEDERS[model][0]),
            **self.some(0.2, phases=1),
        }

    def dso(self, feeder):
        place = self.feeder(feeder)
        coordination = self.pick("bid_curve", "bid_curve", "price_taker", "joint", "uncoordinated")
        options = self.some(
            0.2, model="lindistflow", ac_check=False, repair_violations=True, balance_phases=True
        )
        self.add(
            "dso",
            "dso",
            {
                "feeder": feeder,
                "coordination": coordination,
                "node_prices": self.chance(0.1),
                **options,
            },
        )
        for kind in AGGREGATORS:
            if self.chance(0.4):
                offer = {
                    "regulation_mw": self.number(0.01, 0.2, 100),
                    "per_phase": self.chance(0.3),
                }
                self.aggregator(kind, kind, place() | (offer if self.chance(0.5) else {}), 0.2)
        if self.chance(0.25):
            self.battery("cellar", place(), 0.2)
        if self.chance(0.15):
            self.add("lodger", "custom", place())

    def aggregator(self, name, kind, place, usual_mw):
        power_mw = usual_mw * self.number(0.2, 2, 1e-4, 100)
        settings = {"power_mw": power_mw, "price": self.price()}
        if kind == "storage_aggregator":
            settings = self.site(usual_mw)
        elif kind == "ev_charging":
            arrival = self.rng.randrange(24)
            settings |= {
                "energy_mwh": power_mw * self.number(0.5, 2, 0.01),
                "arrival_hour": arrival,
            }
            settings["departure_hour"] = (arrival + self.pick(2, 3, 9, 24)) % 24
        elif kind == "renewable_generation":
            has_model = self.grid["renewables"] and self.chance(0.5)
            settings |= {"like": "wind"} if has_model else {"availability": self.daily(0, 1, 0, 1)}
        else:
            settings |= self.some(power_factor=self.number(0.8, 1, 0.05))
        if kind == "dispatchable_generation":
            settings |= self.some(min_mw=power_mw * self.number(0, 0.5, 1))
        self.add(name, kind, place | settings)

    def rmo(self, feeder):
        place = self.feeder(feeder)
        export_price = self.number(0, 40, 0)
        tariffs = {
            "export_price": export_price,
            "import_price": export_price + self.number(5, 90, 0, 9000),
        }
        options = self.some(
            0.2,
            objective="profit",
            network=self.pick("none", "losses"),
            subsidy_rate=self.number(0, 1, 0, 1),
            margin_usd_per_mwh=self.number(0, 5, 1000),
            mean_price=self.number(20, 60, 0, 9000),
            max_import_mw=self.number(1, 5, 0),
            scenario_days=2,
            local_trading=False,
            price_cap=self.number(60, 200, 9000),
            max_export_mw=self.number(0, 1, 0),
        )
        if self.chance(0.2):  # a neutral single price may not exist, and that stops a run
            options |= {"signals": "single", "objective": "profit"}
        self.add("rmo", "rmo", {"feeder": feeder, "price_trials": 3, **tariffs, **options})
        if self.chance(0.3):
            self.add(
                "homes",
                "customer",
                {"feeder": feeder, "count": 2, "load_share": self.number(0.1, 0.5, 0.5)},
            )
        for device in (self.home_battery, self.shiftable, self.thermostatic):
            if self.chance(0.4):
                self.add(device.__name__, "customer", place() | device() | self.own_power(0.3))
        for name in ["roof", "flat", "barn"][: self.pick(0, 1, 2, 3)]:
            battery = self.home_battery() if self.chance(0.6) else {}
            self.add(name, "prosumer", place() | {"load_mw": 0.01} | self.own_power(0.6) | battery)

    def own_power(self, probability):
        load_mw, solar_mw = (self.daily(0, 0.2, 0, 10) for _ in range(2))
        return self.some(
            probability, load_mw=load_mw, solar_mw=solar_mw, load_variation=self.number(0, 0.5, 2)
        )

    def home_battery(self):
        power_mw = self.number(0.02, 0.3, 1e-5, 20)
        battery = {"power_mw": power_mw, "energy_mwh": power_mw * self.number(1, 4, 0.01, 1000)}
        return {
            "battery": battery
            | self.some(
                min_soc_share=0.2,
                initial_soc_share=self.number(0.2, 1, 1),
                final_soc_share=self.number(0.2, 1, 1),
                charge_efficiency=self.efficiency(),
                discharge_efficiency=self.efficiency(),
                wear_usd_per_mwh=self.number(0, 10, 1e4),
            )
        }

    def shiftable(self):
        power_mw, hour = self.number(0.02, 0.3, 1e-5, 20), self.pick(0, 1, 2, 17, 21)
        task = {
            "power_mw": power_mw,
            "energy_mwh": power_mw * self.number(0.5, 3, 3),
            "usual_hour": hour,
        }
        return {
            "shiftable": task
            | self.some(earliest_hour=hour, latest_hour=hour + 3, discomfort_usd_per_mwh=2)
        }

    def thermostatic(self):
        building = {
            "mode": self.pick("cooling", "heating"),
            "power_mw": self.number(0.05, 0.5, 1e-5, 20),
            "mw_per_degree": self.number(0.005, 0.03, 1e-6, 10),
            "time_constant_hours": self.number(3, 20, 1, 1000),
            "outdoor_degrees": self.daily(10, 35, -40, 22, lengths=[24]),
        }
        return {"thermostatic": building}

    def event(self, start, days):
        things = [
            {"load_scale": self.number(0.5, 2, 0, 20)} | self.some(buses=self.pick(*self.buses))
        ]
        things += [{"unit": unit} for unit in (*self.grid["units"], *self.grid["renewables"])]
        if len(self.buses) == 3 and not self.replays:
            things += [{"line": "l0"}] * 2
        for name, agent in self.agents.items():
            if agent["kind"] == "feeder":
                things += [{"feeder": name, "line": line} for line in FEEDERS[agent["model"]][1]]
        later_s = 60 * self.minutes * self.rng.randrange(days * 23 * 60 // self.minutes)
        begins = datetime.fromtimestamp(start.timestamp() + later_s, start.tzinfo)
        hours = self.pick(1, 3, 30, 200) * self.minutes / 60
        return self.pick(*things) | {"start": begins.isoformat(), "hours": hours}

    def links(self):
        kinds = ("generator", "battery", "custom", *AGGREGATORS)
        bidders = [name for name, agent in self.agents.items() if agent["kind"] in kinds]
        link = {"loss_probability": self.number(0, 0.5, 1), "jitter_seconds": 15}
        links = {"radio": {"agents": bidders, **link}} if bidders else {}
        if "shop" in self.agents:
            links["post"] = {"agents": "shop", "markets": "day_ahead", **link}
        return self.some(0.25, **links)
