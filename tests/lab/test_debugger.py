"""Stepping, going back, forks, breakpoints and the prompt."""

import signal
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from prompt_toolkit.document import Document
from typer.testing import CliRunner

import gridbazaar as gb
from gridbazaar.lab.cli import app
from gridbazaar.lab.debug.prompt import WordCompleter
from gridbazaar.lab.debug.session import Session
from support import assert_same_tables, rows, write_strategy

pytestmark = pytest.mark.usefixtures("plain_report")

DICE = """
class Dice(gb.BatteryStrategy):
    needs_forecasts = False

    def day_ahead(self, day):
        return [gb.Curve()] * day.hours

    def real_time(self, interval):
        self.memory["walk"] = self.memory.get("walk", 0) + self.rng.normal()
        return gb.Curve(interval.feasible_mw(self.memory["walk"] % 8 - 5))
"""
RANDOM = {"days": 2, "overrides": {"agents.bess.strategy": "mine.py:Dice"}}
FEEDER = {
    "agents.f": {"kind": "feeder", "model": "baran-wu-33", "bus": "city", "load_scale": 1},
    "agents.dso": {"kind": "dso", "feeder": "f", "coordination": "uncoordinated"},
}


@pytest.fixture(autouse=True)
def _strategy():
    write_strategy(DICE)


@pytest.fixture(scope="module")
def whole(tmp_path_factory, plain_report):
    """The random run, unbroken."""
    with chdir(tmp_path_factory.mktemp("whole")):
        write_strategy(DICE)
        return gb.run("tiny", **RANDOM)


def everything(simulation):
    states = {
        name: simulation.inspect(f"state {name}") for name in simulation.inspect("agents").agent
    }
    journal = simulation.results.messages().to_dict("list")
    return (
        simulation.time,
        simulation.phase,
        states,
        simulation.inspect("pending").to_dict(),
        journal,
    )


def piped(commands, *arguments):
    return CliRunner().invoke(app, ["debug", *arguments], input=commands.replace("; ", "\n"))


@pytest.mark.parametrize("by", ["message", "phase", "interval", "day"])
def test_stepping_gives_the_tables_of_running(by, whole):
    simulation, steps = gb.Simulation("tiny", **RANDOM), 0
    while not simulation.finished:
        simulation.step(by)
        steps += 1
    assert_same_tables(simulation.results, whole)
    pd.testing.assert_frame_equal(simulation.results.messages(), whole.messages())
    # The last step by message finds none. A day has 8 phases before its intervals, and 3 after.
    counts = {"message": len(whole.messages()) + 1, "phase": 1 + 2 * (8 + 24 * 8 + 3)}
    assert steps == (counts | {"interval": 48, "day": 2})[by]


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(
        ["2020-07-06 00:00", "2020-07-06 23:00", "2020-07-07 00:00", "2020-07-07 23:00"]
    ),
    st.sampled_from(["message", "phase", "interval", "day"]),
    st.integers(1, 12),
)
def test_back_and_then_step_returns_to_the_same_state(time, by, steps):
    with gb.Simulation("tiny", **RANDOM) as simulation:
        simulation.run_until(time)
        for _ in range(steps):
            simulation.step(by)
        if simulation.finished and by == "message":
            simulation.back(by)
            simulation.step(by)
        before = everything(simulation)
        simulation.back(by)
        assert everything(simulation) != before
        simulation.step(by)
        assert everything(simulation) == before


def test_going_back_hides_the_future_and_keeps_it_in_the_folder(whole):
    simulation = gb.Simulation("tiny", out="run", **RANDOM)
    simulation.run_until("2020-07-07 02:00")
    simulation.back(count=5)
    assert (str(simulation.time), len(simulation.results.storage)) == (
        "2020-07-06 21:00:00+00:00",
        21,
    )
    assert len(gb.Results("run").storage) == 24
    assert_same_tables(simulation.run(), whole)
    with pytest.raises(gb.InputError, match="at its start"):
        gb.Simulation("tiny").back()


def test_a_strategy_that_does_not_repeat_is_named():
    write_strategy("import random\n" + DICE.replace("self.rng.normal()", "random.random()"))
    simulation = gb.Simulation("tiny", **RANDOM)
    simulation.run_until("05:00")
    with pytest.raises(gb.RunError, match=r"does not repeat: .* 'bess' sent other Bids"):
        simulation.back()


def test_going_back_refuses_an_edited_strategy_and_leaves_the_run_whole():
    simulation = gb.Simulation("tiny", **RANDOM)
    simulation.step()
    write_strategy(DICE + "#")
    with pytest.raises(gb.InputError, match=r"mine\.py has changed"):
        simulation.back()
    assert len(simulation.run().storage) == 48


@pytest.mark.parametrize("time", ["2020-07-06 00:00", "2020-07-07 09:00"])
def test_an_unchanged_fork_equals_its_parent(time):
    parent = gb.Simulation("tiny", **RANDOM)
    parent.run_until(time)
    for _ in range(3):
        parent.step("message")
    fork = parent.fork()
    assert everything(fork) == everything(parent)
    assert_same_tables(fork.run(), parent.run())
    assert fork.results.manifest["parent"] == str(parent.results.folder)


def test_a_forks_changes_hold_from_their_time_and_can_be_run_again_or_resumed():
    parent = gb.Simulation("tiny", days=2)
    parent.run_until("2020-07-07 17:00")
    wider = parent.fork({"grid.lines.west-city.limit_mw": 200, "days": 3})
    fork = wider.fork(bids={"bess": {"supply": [[4, 39]]}, "dear": {"price": 45}}, out="fork")
    assert fork.inspect("pending").kind.tolist() == ["Bids", "Bids"]
    fork.step("day")
    fork.close()
    results = gb.Simulation.open("fork").run()
    city = rows(results.prices, market="real_time", location="city").price.tolist()
    assert (city[17], city[24 + 17], city[48 + 17]) == (60, 45, 40)
    assert rows(results.awards, market="real_time", agent="bess").power_mw.tolist()[24 + 17] == 4
    assert [change["time"] for change in results.manifest["changes"]] == [
        *("2020-07-07T00:00:00Z", "2020-07-07T17:00:00Z"),
    ]
    assert_same_tables(gb.run("fork"), results)
    assert_same_tables(parent.run(), gb.run("tiny", days=2))


def test_a_day_ahead_curve_is_changed_for_one_hour():
    parent = gb.Simulation("tiny")
    parent.run_until("12:00")
    fork = parent.fork(bids={"bess": {"hour": 23, "fixed_mw": -3}})
    ahead, was = (rows(s.results.awards, market="day_ahead", agent="bess") for s in (fork, parent))
    assert ahead.power_mw.tolist() == [*was.power_mw[:23], -3]
    assert fork.time == parent.time


def test_a_wrong_change_is_refused_and_makes_no_folder():
    parent = gb.Simulation("tiny", **RANDOM)
    parent.step("day")
    for changes, reason in (
        ({"overrides": {"agents.bess.power_mw": -1}}, "power_mw"),
        ({"overrides": {"interval_minutes": 15}}, "cannot change `interval_minutes`"),
        ({"overrides": {"seed": 1}}, "cannot change `seed`"),
        ({"overrides": {"days": 1}}, "cannot end before"),
        ({"overrides": {"agents.bess": None}}, "cannot join, leave"),
        ({"bids": {"bes": {"fixed_mw": 1}}}, "Did you mean 'bess'"),
        ({"bids": {"bess": {"fixed_mw": 11}}}, "beyond the resource's -10 to 10 MW"),
        ({"bids": {"bess": {"fixed": 1}}}, "Did you mean 'fixed_mw'"),
        ({"bids": {"bess": {"supply": [1, 2]}}}, r"\[\[MW, price\]"),
        ({"bids": {"bess": {"hour": 24, "fixed_mw": 1}}}, "from 0 to 23"),
        ({"bids": {"dear": {"price": [1, 2]}}}, "each of its 1 steps"),
    ):
        with pytest.raises(gb.InputError, match=reason):
            parent.fork(**changes, out="fork")
        assert not Path("fork").exists()


@pytest.mark.parametrize(
    ("when", "stop", "reason"),
    [
        ("17:00", "17:00 offer", "it is 17:00"),
        ("settle", "00:00 settle", "settle is next"),
        ("price > 59", "00:00 day_ahead_pass_on", "day_ahead energy city at 16:00: price is 60"),
        ("price east real_time>=40", "16:00 deliver", "east at 16:00: price is 40"),
        ("Statement east_power", "00:00 day_ahead_clear", "Statement from iso to east_power"),
        ("bess", "00:00 warm_up", "Observations from iso to everyone"),
        ("meters.delivered_mw system_load < -155", "17:00 power_flow", "delivered_mw is -160"),
        ("congestion.flow_mw west-city real_time = 80", "16:00 deliver", "flow_mw is 80"),
    ],
)
def test_a_breakpoint_stops_the_run_and_says_why(when, stop, reason):
    simulation = gb.Simulation("tiny")
    assert reason in simulation.run_until(when=when)
    assert f"{simulation.time:%H:%M} {simulation.phase}" == stop


def test_breakpoints_on_a_battery_agree_with_its_table():
    simulation = gb.Simulation("tiny")
    assert "full, with 40 MWh" in simulation.run_until(when="bess full")
    assert simulation.results.storage.soc_mwh.round(6).tolist().index(40) == simulation.time.hour
    assert "empty" in simulation.run_until(when="battery empty")
    assert simulation.results.storage.soc_mwh.iloc[-2:].round(6).tolist()[0] > 0
    assert simulation.run_until(when=["price > 100", lambda: False]) is None and simulation.finished


def test_a_low_voltage_stops_the_run_and_its_bus_can_be_seen():
    simulation = gb.Simulation("tiny", overrides=FEEDER)
    assert "v_min_pu" in simulation.run_until(when="voltage < 0.92")
    assert simulation.time.hour == 16
    simulation.step()
    assert "voltage_violation" in simulation.run_until(when="event voltage_violation")
    lowest = simulation.inspect("voltages").iloc[0]
    assert lowest.bus == "18" and lowest.phase_1_pu == pytest.approx(0.9131, abs=2e-4)  # Baran-Wu


@pytest.mark.parametrize(
    "when", ["prize > 1", "price citty > 1", "price > x", "bes", "iso empty", ""]
)
def test_a_breakpoint_that_could_never_be_met_is_refused(when):
    with pytest.raises(gb.InputError):
        gb.Simulation("tiny").run_until(when=when)


def test_the_views_show_the_interval_just_run_or_any_other():
    simulation = gb.Simulation("tiny")
    simulation.run_until("18:00")
    stack = simulation.inspect("bids")
    assert stack.set_index("resource").accepted_mw.to_dict() == pytest.approx(
        {"bess": 10, "load@city": -160, "cheap": 90, "dear": 60}
    )
    assert simulation.inspect("bids day_ahead cheap 03:00").price.tolist() == [20]
    assert simulation.inspect("ledger system_load real_time").amount_usd.tolist() == [600]
    number = simulation.inspect("messages Bids system_load").number.item()
    assert simulation.inspect(f"message {number}")["body"]["bids"][0]["curves"] == [
        {"fixed_mw": -160}
    ]
    soc_mwh = simulation.inspect("state bess sites bess soc_mwh")
    assert soc_mwh == simulation.results.storage.soc_mwh.iloc[-1]
    with pytest.raises(gb.InputError, match="not been cleared"):
        simulation.why("price city 19:00")


def test_commands_come_from_a_pipe_and_a_fork_is_compared_with_the_original():
    done = piped(
        "watch prices city real_time; break price real_time > 50; continue; why; delete all; "
        "set grid.lines.west-city.limit_mw=200; continue; compare; help; help break; quit; step",
        "tiny",
    )
    assert done.exit_code == 0, done.output
    for said in (
        "Stopped: real_time energy city at 16:00",
        "[prices city real_time]",
        "It is set by dear and cheap",
        "fork 1 end> compare",
        "40 (-20)",
        "break bess empty",
    ):
        assert said in done.stdout
    assert "> step" not in done.stdout


def test_a_wrong_command_ends_a_pipe():
    done = piped("stpe; agents", "tiny")
    assert done.exit_code == 2 and "Did you mean 'step'" in done.stderr and "iso" not in done.stdout


def test_a_finished_folder_is_debugged_without_a_change_to_it(whole):
    folder = whole.folder
    files = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    done = piped(
        "why price city 2020-07-07 17:00; until 2020-07-07 17:00; s; back day; c", str(folder)
    )
    assert done.exit_code == 0 and "$60.00/MWh" in done.stdout and "at its end" in done.stdout
    assert files == {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_pdb_stops_inside_a_strategy_that_has_failed():
    write_strategy(DICE.replace("% 8 - 5", "* 0 / (interval.time.hour - 5)"))
    done = piped(
        "continue; pdb bess; p 'hour', interval.time.hour; q; state bess memory",
        *("tiny", "--set", "agents.bess.strategy=mine.py:Dice"),
    )
    assert done.exit_code == 1 and "ZeroDivisionError" in done.stderr
    assert "real_time()" in done.stdout and "('hour', 5)" in done.stdout and "walk" in done.stdout


def test_ctrl_c_stops_between_phases_and_the_run_goes_on():
    press = (
        "if interval.time.hour == 3: signal.raise_signal(signal.SIGINT)\n        return gb.Curve(i"
    )
    write_strategy("import signal\n" + DICE.replace("return gb.Curve(i", press))
    said, handler = [], signal.getsignal(signal.SIGINT)
    session = Session(gb.Simulation("tiny", overrides=RANDOM["overrides"]), said.append)
    session.execute("continue")
    assert said == ["Stopped: you pressed Ctrl-C."] and session.prompt == "07-06 03:00 aggregate> "
    session.execute("continue")
    assert session.run.finished and signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("typed", "completed"),
    [
        ("wh", ["why"]),
        ("why price ci", ["city"]),
        ("watch state be", ["bess"]),
        ("break Sta", ["Statement"]),
        ("set agents.bess.pow", ["agents.bess.power_mw="]),
    ],
)
def test_completion(typed, completed):
    completer = WordCompleter(Session(gb.Simulation("tiny"), print))
    assert [c.text for c in completer.get_completions(Document(typed), None)] == completed
