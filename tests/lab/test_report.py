"""The report's figures against hand-solved runs, and its page in a browser."""

import html
import json
import re
import shutil
import subprocess
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridbazaar as gb
from feeder_support import two_bus, write
from gridbazaar.core.time import Calendar
from gridbazaar.lab.days import Day
from gridbazaar.lab.headlines import headlines
from gridbazaar.lab.plots import line_figure, time_figure
from gridbazaar.lab.report import messages
from gridbazaar.lab.report.series import Gathered, Periods
from gridbazaar.lab.studies.base import Options, Study, write_study
from support import command, one_bus, rows, run_scenario, write_scenario, write_strategy

BATTERY = {"kind": "battery", "bus": "hub", "power_mw": 1, "energy_mwh": 2}
ONE_CUSTOMER = {
    "agents.homes": None,
    "agents.battery_1.load_share": 0.5,
    "agents.rmo.network": "none",
    **{f"agents.battery_{n}": None for n in range(2, 21)},
}


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return gb.run("tiny", out=tmp_path_factory.mktemp("tiny"))


def lines(figure):
    return {trace.name: list(trace.y) for trace in figure.data}


def page_of(results):
    return (results.folder / "report.html").read_text(encoding="utf-8")


def cells(page, heading):
    """Return the rows of the table under a heading."""
    table = page.partition(f"<h3>{heading}</h3>")[2].partition("</table>")[0]
    found = (re.findall(r"<td.*?>(.*?)</td>", row) for row in table.split("<tr")[2:])
    return [[html.unescape(cell) for cell in row] for row in found]


def on_two_buses(minutes=60, **dso):
    """The town draws 1 MW and 0.5 Mvar at 18:00, and half of that in other hours."""
    agents = {
        "feeder": {"kind": "feeder", "model": str(write()), "bus": "hub", "v_min_pu": 0.97},
        "dso": {"kind": "dso", "feeder": "feeder", **dso},
    }
    load = {"forecast_mw": [5] * 18 + [10] + [5] * 5}
    units = {"base": {"max_mw": 7, "price": 20}, "peak": {"max_mw": 50, "price": 40}}
    return one_bus(units, load, agents, interval_minutes=minutes)


def test_the_figures_of_the_hand_solved_triangle(tiny):
    figures, peak = tiny.figures(), slice(16, 20)
    price = figures["Wholesale price"]
    assert [lines(price)[name][peak] for name in ("lowest", "real time", "highest")] == [
        [20] * 4, [40] * 4, [60] * 4
    ]  # fmt: skip
    assert (price.data[2].x[-1], price.data[2].y[-1]) == ("2020-07-07 00:00", 20)
    by_bus = figures["Real-time price by bus"].data[0]
    assert {bus: z[17] for bus, z in zip(by_bus.y, by_bus.z, strict=True)} == {
        "west": 20, "east": 40, "city": 60
    }  # fmt: skip
    supply_mw = np.sum(list(lines(figures["Generation by owner"]).values()), axis=0)
    supply_mw += lines(figures["Battery power"])["bess"]
    assert supply_mw[:24] == pytest.approx([90] * 16 + [150, 160, 150, 150] + [90] * 4, abs=1e-3)
    # It buys 50 MWh at $20, is full by 16:00, and sells 32 MWh at $60.
    assert figures["Value by product"].data[0].x == (920,)
    assert lines(figures["State of charge"])["bess"][16] == 100
    assert all(f.layout.yaxis.title.text for f in figures.values() if f.layout.xaxis.type == "date")


def test_money_and_errors_of_the_hand_solved_triangle(tiny):
    page, flows = page_of(tiny), tiny.figures()["Money through 'iso'"].data[0]
    assert cells(page, "Who earned and paid what")[0][::4] == ["system_load", "-$72,600"]
    # 80 MW for 4 hours at a shadow price of $60.
    assert cells(page, "Full lines") == [["west-city", "4", "4", "$19,200"]]
    assert {"system_load: $72,600", "kept by iso: $19,200", "bess: $920"} <= set(flows.node.label)
    assert sum(flows.link.value) == pytest.approx(2 * 72_600)
    # One hour in 24 was 10 MW higher than bought.
    assert cells(page, "Hourly forecasts, made as each day began")[-1][2:] == [
        "100.42", "-0.42", "0.42", "2.04"
    ]  # fmt: skip
    assert re.findall(r'<h2 id="(.+?)"', page) == [
        "prices", "dispatch", "batteries", "money", "forecast-errors", "messages"
    ]  # fmt: skip


def test_a_price_forecasts_error_leaves_out_its_look_ahead():
    results = gb.run("tiny", days=2, overrides={"agents.iso.look_ahead_hours": 6})
    actual = rows(results.prices, market="real_time").set_index(["time", "location"])["price"]
    errors = [
        value - actual[time + pd.Timedelta(hours=hour), bus]
        for time, body in rows(results.messages(), kind="Forecast")[["time", "body"]].to_numpy()
        if body["quantity"] == "real_time_price"
        for hour in range(24)
        for bus, value in zip(body["locations"], body["values"][hour], strict=True)
    ]
    table = cells(page_of(results), "Hourly forecasts, made as each day began")
    (row,) = (row for row in table if row[0] == "Real-time price")
    expected = [np.mean(errors), np.mean(np.abs(errors)), np.mean(np.square(errors)) ** 0.5]
    assert [float(cell) for cell in row[3:]] == pytest.approx(expected, abs=0.005)
    assert expected[1] > 0.1


def test_the_map_and_the_table_hold_the_two_bus_solution():
    results = run_scenario(on_two_buses())
    low_pu, usual_pu = (round(two_bus(p_mw, p_mw / 2)[0], 4) for p_mw in (1.0, 0.5))
    voltages = rows(results.table("voltages"), node="end.2")
    assert list(voltages["voltage_pu"]) == [usual_pu] * 18 + [low_pu] + [usual_pu] * 5
    figure = results.figures()["Map of 'feeder'"]
    slider, dots = figure.layout.sliders[0], figure.data[3]
    assert (dots.text, dots.marker.color) == (("head", "end"), (1.0, low_pu))
    assert (slider.active, slider.steps[18].label) == (18, "2021-06-01 18:00 UTC")
    # The colour jumps at the limit.
    span_pu = dots.marker.cmax - dots.marker.cmin
    assert dots.marker.cmin + dots.marker.colorscale[1][0] * span_pu == pytest.approx(
        0.97, abs=1e-4
    )
    prices = rows(results.prices, market="distribution_real_time", location="feeder/end.1")["price"]
    colours = [step.args[0]["marker.color"] for step in slider.steps]
    assert [own[1][1] for own in colours] == pytest.approx(list(prices), abs=0.01)
    assert [own[0][1] for own in colours] == list(voltages["voltage_pu"])


def test_a_large_feeder_records_each_hours_worst_interval(monkeypatch):
    monkeypatch.setattr("gridbazaar.agents.feeder.MOST_NODES_EACH_INTERVAL", 5)
    write_strategy(
        """
        class Mine(gb.BatteryStrategy):
            def day_ahead(self, day):
                return [gb.Curve()] * day.hours

            def real_time(self, interval):
                return gb.Curve(-0.1 * (interval.time.minute == 30))
        """
    )
    scenario = on_two_buses(15, coordination="uncoordinated")
    site = {"feeder": "feeder", "bus": "end", "strategy": "mine.py:Mine"}
    scenario["agents"]["b"] = BATTERY | site
    with gb.Simulation(write_scenario(scenario)) as simulation:
        simulation.run_until("2021-06-01 02:00")
        results = simulation.results
        lowest_pu = results.table("voltages").groupby("time")["voltage_pu"].min()
        assert [f"{time:%H:%M}" for time in lowest_pu.index] == ["00:30", "01:30"]
        assert list(lowest_pu) == list(results.feeders["v_min_pu"][2::4].round(4))
        assert len(results.figures()["Map of 'feeder'"].layout.sliders[0].steps) == 2


def test_the_sequence_diagram_holds_each_message_of_the_chosen_interval(tiny, monkeypatch):
    monkeypatch.setattr(messages, "_MOST_ARROWS", 0)  # a chosen one is drawn even with no room
    figure = tiny.figures(at="2020-07-06 17:20")["Sequence diagram"]
    lanes, (_, heads, labels) = figure.layout.xaxis.ticktext, figure.data
    drawn = [
        (lanes[a], lanes[b], t) for a, b, t in zip(labels.x, heads.x, labels.text, strict=True)
    ]
    sent = rows(tiny.messages(), time=pd.Timestamp("2020-07-06 17:00Z"))
    sent = sent[["sender", "recipient", "kind"]].replace("*", "everyone")
    assert drawn == list(sent.itertuples(index=False, name=None))
    with pytest.raises(gb.InputError, match="no interval at 2020-07-07 00:00 UTC"):
        tiny.figures(at="2020-07-07")


@pytest.mark.parametrize(
    ("start", "hours"),
    [
        ("2021-11-07 05:00Z", ["00:00 CDT", "01:00 CDT", "01:00 CST", "02:00 CST"]),
        ("2021-03-14 06:00Z", ["00:00 CST", "01:00 CST", "03:00 CDT", "04:00 CDT"]),
    ],
)
def test_times_stay_local_and_in_order_across_a_clock_change(start, hours):
    frame = pd.DataFrame({"a": [1, 2, 3]}, pd.date_range(start, periods=3, freq="h"))
    figure = time_figure(frame, "MW", "America/Chicago")
    assert [label[:9] for label in figure["data"][0]["x"]] == hours
    assert figure["layout"]["xaxis"]["categoryarray"] == figure["data"][0]["x"]


def test_a_step_lasts_to_its_end_before_a_gap_and_at_the_last():
    frame = pd.DataFrame(
        {"a": [1, None, 3]}, pd.date_range("2021-01-01", periods=3, freq="h", tz="UTC")
    )
    (line,) = time_figure(frame, "MW", "UTC")["data"]
    points = [(x[11:13], y) for x, y in zip(line["x"], line["y"], strict=True)]
    assert points == [("00", 1), ("01", 1), ("01", None), ("02", 3), ("03", 3), ("03", None)]


@settings(max_examples=15)
@given(st.integers(1, 5), st.integers(1, 130), st.sampled_from(["mean", "min", "max"]))
def test_gathering_by_day_equals_resampling_the_whole(days, most, how):
    calendar = Calendar(date(2021, 11, 6), days, "America/Chicago", 15)
    values = np.random.default_rng(most).normal(size=calendar.intervals)
    values[values > 1] = np.nan
    whole = pd.Series(values, range(calendar.start_s, calendar.end_s, calendar.interval_s))
    line = Periods(calendar, most)
    gathered = Gathered(line, how)
    for day in (Day(None, calendar, number) for number in range(days)):
        gathered.add(day, ["a"], whole[list(day.times_s)].to_numpy()[None])
    expected = whole.groupby((whole.index - calendar.start_s) // line.step_s).agg(how)
    assert len(expected) <= most
    np.testing.assert_allclose(gathered.series()["a"], expected, atol=1e-12)


def test_many_batteries_share_a_headline(tiny):
    summary = json.loads((tiny.folder / "summary.json").read_text())
    summary["batteries"] = {
        f"b{n}": {"revenue_usd": {"energy": n}, "wear_usd": 1} for n in range(7)
    }
    assert dict(headlines(summary))["7 battery owners"] == (
        "earned $21.00 in all, from $0.00 ('b0') to $6.00 ('b6'), less wear $7.00"
    )


def test_a_customers_battery_is_valued_without_its_other_meter():
    results = gb.run("retail-34", overrides=ONE_CUSTOMER)
    figures = json.loads((results.folder / "summary.json").read_text())["batteries"]["battery_1"]
    assert len(rows(results.ledger, payer="battery_1", product="energy")) == 24
    assert figures["revenue_usd"].keys() == {"grid_service", "subsidy"}


def test_the_command_reports_a_stopped_run(tiny):
    shutil.copytree(tiny.folder, "run")
    Path("run/report.html").unlink()
    manifest = tiny.manifest | {"status": "failed", "error": "Agent '<b>' failed."}
    Path("run/manifest.json").write_text(json.dumps(manifest))
    assert json.loads(command("report", "run", "--json").stdout)["status"] == "failed"
    assert "Agent &#39;&lt;b&gt;&#39; failed." in page_of(gb.Results("run"))
    for arguments, cause in (
        (("--out", "run/report.html"), "pass --force"),
        (("--out", "run"), "is a folder"),
        (("--at", "teatime"), "not a time"),
    ):
        result = command("report", "run", *arguments)
        assert (result.exit_code, cause in result.stderr) == (2, True)
    Path("run/manifest.json").write_text(json.dumps(manifest | {"finished_days": []}))
    assert "no finished day to show. Agent '<b>'" in command("report", "run").stderr


def test_a_study_shows_its_notices_and_keeps_names_as_text():
    table = pd.DataFrame({"=a": [-1.0], "note": ["@b"]}, ["=1+1"])
    figure = line_figure(pd.DataFrame({"</script>": [1]}, ["<b>"]), "MW", "")
    study = Study("t", "", [], {}, {"f": figure}, {"table": table}, ["<i> was assumed"])
    assert write_study("t", study, Options(), Path())["notices"] == ["<i> was assumed"]
    assert Path("table.csv").read_text().split() == [",'=a,note", "'=1+1,-1.0,'@b"]
    body = Path("report.html").read_text(encoding="utf-8").rpartition("<body>")[2]
    assert "<li>&lt;i&gt; was assumed</li>" in body
    assert (body.count("</script>"), "<b>" in body) == (1, False)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_draws_every_figure_with_no_error_and_names_stay_text():
    """The page forbids all requests, so an attempt at one would be an error in the console."""
    scenario = on_two_buses() | {"start": "2021-11-07", "timezone": "America/Chicago"}
    scenario["agents"] |= {
        "<script>": BATTERY,
        "=1+1": BATTERY | {"feeder": "feeder", "bus": "end"},
    }
    results = run_scenario(scenario)
    choose = """<script>
        const times = document.getElementById("time");
        times.selectedIndex = 2;
        times.onchange();
        console.log("showing " + times.value);
    </script>"""
    Path("page.html").write_text(page_of(results) + choose, encoding="utf-8")
    flags = "headless no-sandbox disable-gpu no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync enable-logging=stderr dump-dom"
    flags += " user-data-dir=profile"
    arguments = [*(f"--{flag}" for flag in flags.split()), Path("page.html").resolve().as_uri()]
    shown = subprocess.run(
        ["chromium", *arguments], capture_output=True, encoding="utf-8", timeout=120
    )
    assert re.findall(r'CONSOLE.*?"(.*)"', shown.stderr) == ["showing 01:00 CST"]
    body = shown.stdout.rpartition("<body>")[2]
    assert body.count('class="js-plotly-plot"') == len(results.figures()) > 10
    assert min(body.count(f">{name}</text>") for name in ("&lt;script&gt;", "=1+1")) >= 4
    assert body.count("<td>&lt;script&gt;</td>") >= 2
