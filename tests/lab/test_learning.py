"""The environments, against ordinary runs and hand-solved days."""

import runpy
import sys
from importlib.util import find_spec, module_from_spec
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import gridbazaar as gb
from gridbazaar.agents.strategies.policy import Policy
from gridbazaar.lab.learning import gym_env, parallel_env
from gridbazaar.lab.learning.casting import LEARNERS
from support import ROOT, one_bus, rows, write_scenario, write_strategy

pytestmark = pytest.mark.usefixtures("plain_report")

BATTERY = {"kind": "battery", "bus": "hub", "power_mw": 2, "energy_mwh": 4, "efficiency": 1}
WEAR = {"wear": {"replacement_usd_per_mwh": 100_000}}
UNITS = {"base": {"max_mw": 100, "price": 20}, "peak": {"max_mw": 100, "price": 45}}
LOAD = {"forecast_mw": [70] * 16 + [130] * 8, "actual_mw": [75] * 14 + [125] * 10}
OWN = """
from gridbazaar.agents.strategies.policy import Learner

class Mine(Learner, gb.BatteryStrategy):
    needs_forecasts = False

    def day_ahead(self, day):
        return [gb.Curve()] * day.hours

    def real_time(self, interval):
        {}
"""


def replayed(day_ahead=30, real_time=None, **top):
    iso = {"kind": "replay_iso", "day_ahead_prices": day_ahead, "look_ahead_hours": 0}
    iso["real_time_prices"] = real_time or day_ahead
    agents = {"iso": iso, "bess": BATTERY}
    return write_scenario({"start": "2021-06-01", "interval_minutes": 60, "agents": agents, **top})


def own_env(body):
    write_strategy(OWN.format(body))
    return gym_env(replayed(), "bess", overrides={"agents.bess.strategy": "mine.py:Mine"})


def play(env, choose, **reset):
    """Return an episode's observations, its rewards and its last info."""
    observation, info = env.reset(**reset)
    observations, rewards, is_over = [], [], False
    while not is_over:
        observations.append(observation)
        observation, reward, is_over, _, info = env.step(choose(observation))
        rewards.append(reward)
    return np.array(observations), rewards, info


def any_policy(inputs, outputs):
    draw = np.random.default_rng(1).normal
    return Policy(
        [(draw(0, 0.3, (6, inputs)), draw(0, 1, 6)), (draw(0, 0.3, (outputs, 6)), [0] * outputs)]
    )


def assert_a_run_earns_the_same(scenario, names, **options):
    """Play arbitrary policies in the environment, and then as strategies. Return that run."""
    env = parallel_env(write_scenario(scenario), names, **options)
    policies = {
        name: any_policy(env.observation_space(name).shape[-1], env.action_space(name).shape[-1])
        for name in names
    }
    (observations, infos), earned_usd = env.reset(seed=5), dict.fromkeys(names, 0.0)
    while env.agents:
        assert all(np.abs(seen).max() < 3 for seen in observations.values())
        actions = {n: policies[n](observations[n]) for n in names if infos[n]["acts"]}
        observations, rewards, _, _, infos = env.step(actions)
        earned_usd = {name: earned_usd[name] + rewards[name] for name in names}
    assert [path.name for path in Path().iterdir()] == ["scenario.yaml"]

    overrides = {"start": infos[names[0]]["start"]}
    for name in names:
        policies[name].save(f"{name}.json")
        learner = LEARNERS[scenario["agents"][name]["kind"]]
        overrides[f"agents.{name}.strategy"] = f"{learner.__module__}:{learner.__name__}"
        overrides[f"agents.{name}.parameters"] = {"policy": f"{name}.json"}
    results = gb.run("scenario.yaml", seed=5, overrides=overrides)
    profits_usd = results.profits().profit_usd[names].to_dict()
    assert earned_usd == pytest.approx(profits_usd, rel=1e-12)  # only the order of sums differs
    assert all(abs(usd) > 0.01 for usd in profits_usd.values())
    assert rows(results.events, kind="bid_rejected").empty
    return results


@pytest.mark.filterwarnings("error", "ignore:.*not having a spec")
def test_gymnasium_accepts_it():
    check_env(gym_env("tiny", "bess", starts=["2020-07-06", "2020-07-11"]))


@pytest.mark.filterwarnings("error")
def test_pettingzoo_accepts_it():
    parallel_api_test(parallel_env("tiny", ["bess", "west_power"]))


def test_rewards_are_each_intervals_profit_by_hand():
    env = gym_env(replayed(30, [10, 20, 50, 70] + [30] * 20), "bess")
    actions = iter([-1, -7, 0.5, 1, 1] + [1] * 19)  # 2 MW, twice; then 1, 2, and the 1 that is left
    observations, rewards, info = play(env, lambda _: [next(actions)])
    assert rewards == pytest.approx([-20, -40, 50, 140, 30] + [0] * 19)
    assert info["profit_usd"] == pytest.approx(160)
    assert observations[:6, 0].tolist() == [-1, 0, 1, 0.5, -0.5, -1]
    assert observations[:3, 4] == pytest.approx(np.arcsinh([0, -2, -1]))


def test_a_generators_markup_by_hand():
    # Doubled to $80, `dear` sells 60 MW for 4 hours day ahead, and 20 MW more for one hour.
    env = gym_env("tiny", "east_power", overrides={"agents.bess": None})
    assert play(env, lambda _: [1])[1] == pytest.approx([(80 - 40) * (4 * 60 + 20)])
    assert play(env, lambda _: [0])[1] == pytest.approx([0], abs=1e-6)


def test_stored_policies_earn_their_rewards_in_a_wholesale_market_over_a_clock_change():
    agents = {
        "plants": {"kind": "generator"},
        "bess": BATTERY | WEAR | {"sites": {"far": {"bus": "hub", "power_mw": 1, "energy_mwh": 3}}},
        "shop": {"kind": "retailer", "load_share": 0.2, "tariff_usd_per_mwh": 50},
        "pumps": {"kind": "demand_response", "bus": "hub", "power_mw": 3, "price": 35},
    }
    scenario = one_bus(UNITS, LOAD, agents, days=2, timezone="America/Chicago")
    results = assert_a_run_earns_the_same(scenario, list(agents), starts=["2021-11-06"])
    assert rows(results.costs, agent="bess").amount_usd.sum() > 1  # wear
    assert results.storage.time.nunique() == 49


def test_stored_policies_earn_their_rewards_on_a_feeder():
    on = {"feeder": "feeder", "bus": "6", "power_mw": 0.2}
    agents = {
        "bess": BATTERY | WEAR | on,
        "store": {"kind": "storage_aggregator", **on, "energy_mwh": 0.4},
        "cars": {"kind": "ev_charging", **on, "energy_mwh": 0.5, "arrival_soc_mwh": 0.1},
        "engine": {"kind": "dispatchable_generation", **on, "price": 25},
        "wind": {"kind": "renewable_generation", **on, "availability": 0.5},
    }
    feeder = {"kind": "feeder", "model": "baran-wu-33", "bus": "hub", "load_scale": 0.5}
    others = {"feeder": feeder, "dso": {"kind": "dso", "feeder": "feeder"}}
    results = assert_a_run_earns_the_same(one_bus(UNITS, LOAD, agents | others), list(agents))
    assert results.feeders.converged.sum() == 24


def test_stored_policies_earn_their_rewards_with_no_day_ahead_market():
    agents = {
        "iso": {"kind": "iso", "day_ahead": False},
        "bess": BATTERY,
        "engine": {"kind": "dispatchable_generation", "bus": "hub", "power_mw": 3, "price": 25},
    }
    assert_a_run_earns_the_same(one_bus(UNITS, LOAD, agents), ["bess", "engine"])


def test_later_prices_change_no_earlier_observation():
    def observations(changed_market, first_changed_hour):
        lines = ["time,market,price"]
        for market in ("day_ahead", "real_time"):
            for hour in range(72):  # the first day is history
                is_changed = market == changed_market and hour - 24 >= first_changed_hour
                stamp = f"2021-06-0{1 + hour // 24}T{hour % 24:02}:00Z"
                lines.append(f"{stamp},{market},{20 + hour % 7 + is_changed * (9 + hour % 5)}")
        Path("prices.csv").write_text("\n".join(lines))
        agents = {
            "iso": {"kind": "replay_iso", "files": "prices.csv", "look_ahead_hours": 0},
            "bess": BATTERY,
            "pumps": {"kind": "demand_response", "bus": "hub", "power_mw": 3, "price": 35},
        }
        env = parallel_env(replayed(agents=agents, start="2021-06-02", days=2), ["bess", "pumps"])
        (seen, infos), shown = env.reset(), {"bess": [], "pumps": []}
        while env.agents:
            for name in (name for name in shown if infos[name]["acts"]):
                shown[name].append(seen[name].tolist())
            seen, *_, infos = env.step({"bess": [-0.1], "pumps": np.zeros(24)})
        return shown

    def first_differences(one, other):
        return [
            next((n for n, seen in enumerate(one[name]) if seen != other[name][n]), None)
            for name in one
        ]

    plain = observations(None, 0)
    # An interval's price is known in the next. A day's prices are known after its bids are in.
    assert first_differences(plain, observations("real_time", 10)) == [11, None]
    assert first_differences(plain, observations("day_ahead", 24)) == [24, None]
    assert first_differences(plain, observations("day_ahead", 0)) == [0, 1]


def test_the_seed_decides_every_episode_and_its_day():
    def episodes(env, **first):
        resets = [env.reset(**first), *(env.reset() for _ in range(4))]
        return [(seen.tolist(), info["start"], info["seed"]) for seen, info in resets]

    scenario = replayed(agents={"iso": {"kind": "replay_iso", "simulated": True}, "bess": BATTERY})
    starts = ["2021-06-01", "2021-06-05", "2021-08-01"]
    env = gym_env(scenario, "bess", starts=starts, overrides={"seed": 3})
    first = episodes(env)
    assert first == episodes(env, seed=3) and first[0][2] == 3
    assert len({str(seen) for seen, _, _ in first}) == 5
    assert len(days := {start for _, start, _ in first}) > 1 and days <= set(starts)
    assert env.reset(options={"start": "2022-01-02"})[1]["time"] == "2022-01-02T00:00:00+00:00"


def test_a_rehearsal_leaves_no_trace_in_a_strategys_memory_or_random_numbers():
    env = own_env(
        "calls = self.memory['calls'] = self.memory.get('calls', 0) + 1; "
        "(share,) = self.act([calls, self.rng.normal()]); "
        "return gb.Curve(interval.feasible_mw(share))"
    )
    policy = Policy([([[0, 1]], [-0.2])])
    observations, rewards, _ = play(env, policy, seed=2)
    assert observations[:, 0].tolist() == list(range(1, 25))
    policy.save("mine.json")
    own = {
        "agents.bess": BATTERY | {"strategy": "mine.py:Mine", "parameters": {"policy": "mine.json"}}
    }
    profit_usd = gb.run("scenario.yaml", seed=2, overrides=own).profits().profit_usd["bess"]
    assert sum(rewards) == pytest.approx(profit_usd, rel=1e-12) and profit_usd < -1


def test_a_rejected_bid_is_told_once_and_the_episode_goes_on():
    env = own_env("return gb.Curve(100 * self.act([0])[0])")
    env.reset()
    _, reward, is_over, _, info = env.step([1])
    assert (reward, is_over, len(info["events"])) == (0, False, 1)
    assert info["events"][0].startswith("bid_rejected: bess: it spans 100")


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        ("return gb.Curve()", gb.InputError, "'bess' had no choice to make"),
        ("1 / 0", gb.RunError, r"'bess' failed at 2021-06-01 00:00 UTC \(offer\): ZeroDivision"),
        ("self.act([float('nan')])", gb.RunError, "flat list of finite numbers"),
        ("self.act(self.act([1])); return gb.Curve()", gb.RunError, "had not shown"),
        ("self.act([1]); self.act([1, 2]); return gb.Curve()", gb.RunError, "one size"),
        ("self.act([1] * (1 + interval.time.hour)); return gb.Curve()", gb.RunError, "keep to one"),
    ],
)
def test_a_faulty_strategy_is_named(body, error, message):
    with pytest.raises(error, match=message):
        env = own_env(body)
        play(env, lambda _: np.ones(env.action_space.shape))


@pytest.mark.parametrize(
    ("agent", "options", "message"),
    [
        ("iso", {}, "kind iso cannot learn.*These kinds can: battery, generator, retailer"),
        ("bes", {}, "Did you mean 'bess'"),
        ("bess", {"overrides": {"agents.bess.count": 2}}, "use gridbazaar.parallel_env"),
        ("bess_1", {"overrides": {"agents.bess.count": 2}}, "Name 'bess' to train them all"),
        ("bess", {"overrides": {"agents.bess.foresight": True}}, "cannot have `foresight`"),
        ("bess", {"overrides": {"agents.bess.strategy": "mine.py:Plain"}}, "gridbazaar.Learner"),
        ("bess", {"starts": ["06/07/2020"]}, "cannot start on '06/07/2020'"),
        ("bess", {"starts": []}, "`starts` is empty"),
    ],
)
def test_bad_arguments_are_refused(agent, options, message):
    write_strategy("class Plain(gb.BatteryStrategy):\n    def day_ahead(self, day): ...")
    with pytest.raises(gb.InputError, match=message):
        gym_env("tiny", agent, **options)


def test_a_bad_action_is_refused_and_can_be_given_again():
    env = parallel_env(replayed(), ["bess"])
    with pytest.raises(gb.InputError, match=r"Call reset\(\)"):
        env.step({"bess": [0]})
    env.reset()
    for actions in ({"bess": [np.nan]}, {"bess": [0, 0]}, {"bess": "up"}, {}, {"bes": [0]}):
        with pytest.raises(gb.InputError, match="'bess'"):
            env.step(actions)
    assert env.step({"bess": [-1]})[1] == {"bess": pytest.approx(-60)}


def test_without_the_extra_it_says_how_to_install_and_a_stored_policy_runs(monkeypatch):
    for library in ("gymnasium", "pettingzoo"):
        monkeypatch.setitem(sys.modules, library, None)
    for module in ("agents.strategies.policy", "agents.strategies.learners", "lab.learning"):
        spec = find_spec(f"gridbazaar.{module}")
        spec.loader.exec_module(module_from_spec(spec))  # as a first import would
    for make in (gym_env, parallel_env):
        with pytest.raises(gb.InputError, match=r'folder, run: pip install "\.\[rl\]"'):
            make("tiny", "bess")
    Policy([(np.zeros((1, 29)), [-1])]).save("charge.json")
    own = {"agents.bess.strategy": "gridbazaar.agents.strategies.learners:BatteryLearner"}
    own["agents.bess.parameters.policy"] = "charge.json"
    assert gb.run(replayed(), overrides=own).profits().profit_usd["bess"] == pytest.approx(-4 * 30)


def test_the_example_trains_and_reports(monkeypatch, capsys):
    options = "--episodes 1 --runs 2 --days 1 --first-seed 101"
    monkeypatch.setattr(sys, "argv", ["learn_battery.py", *options.split()])
    runpy.run_path(str(ROOT / "examples/learn_battery.py"), run_name="__main__")
    lines = [line.split() for line in capsys.readouterr().out.splitlines() if "±" in line]
    table = {name: cells for name, *cells in lines}
    assert len(table) == 9 and table["idle"][:3] == ["0", "±", "0"]
    assert table["idle"][3:] == table["learned"][:3]
    assert Policy.load("battery_policy.json")(np.ones(29)) != 0


def test_a_reset_reads_no_price_file_or_strategy_again():
    lines = [f"2021-06-0{1 + n // 24}T{n % 24:02}:00Z,{n}" for n in range(48)]
    Path("prices.csv").write_text("\n".join(["time,price", *lines]))
    write_strategy(OWN.format("return gb.Curve(self.act([0])[0])"))
    iso = {"kind": "replay_iso", "files": "prices.csv", "look_ahead_hours": 0}
    agents = {"iso": iso, "bess": BATTERY | {"strategy": "mine.py:Mine"}}
    env = gym_env(replayed(agents=agents), "bess")
    for path in list(Path().iterdir()):
        path.unlink()
    env.reset(options={"start": "2021-06-02"})
    assert env.step([-1])[1] == pytest.approx(-24)
