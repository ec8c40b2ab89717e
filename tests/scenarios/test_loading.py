import codecs
from pathlib import Path

import pytest

import gridbazaar as gb
from gridbazaar.scenarios.catalogue import STARTER, bundled_scenarios
from gridbazaar.scenarios.loader import load_scenario, parse_assignment
from gridbazaar.scenarios.world import World
from support import one_bus, reference_data, rows, run_scenario, write_scenario, write_strategy

TINY = bundled_scenarios()["tiny"].read_text()
FEEDER = {"agents.f": {"kind": "feeder", "model": "ieee34", "bus": "city"}}
SERVED = {**FEEDER, "agents.dso": {"kind": "dso", "feeder": "f"}}
SHOP = {"kind": "retailer", "load_share": 0.6, "tariff_usd_per_mwh": 30}


def build(scenario="tiny", overrides=None):
    return World(*load_scenario(scenario, overrides))


def edited(old, new):
    assert old in TINY
    Path("my.yaml").write_text(TINY.replace(old, new), encoding="utf-8")
    return "my.yaml"


@pytest.mark.parametrize(
    "path", [*bundled_scenarios().values(), STARTER], ids=lambda path: path.stem
)
def test_everything_bundled_builds(path):
    assert "iso" in [agent.name for agent in build(path).agents]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "power_mw: 10",
            "power_mv: 10",
            r"line 32: agents.bess.power_mv: .* Did you mean 'power_mw'",
        ),
        ("seed: 0", "sede: 0", r"line 9: sede: .* Did you mean 'seed'"),
        (
            "limit_mw: 80",
            "limit: 80",
            r"line 17: grid.lines.west-city.limit: .* Did you mean 'limit_mw'",
        ),
        ("kind: battery", "kind: batery", r"line 32: agents.bess.kind: .* Did you mean 'battery'"),
        ("kind: battery, ", "", "needs a `kind`"),
        ("battery, bus: city", "battery", "agents.bess.bus: this key is required"),
        (
            "battery, bus: city",
            "battery, bus: City",
            r"line 32: agents.bess.bus: the grid has no bus 'City'. Did you mean 'city'",
        ),
        ("days: 1", "days: 1\ndays: 2", "line 8: 'days' was already given on line 7"),
        ("days: 1", "days: 1.5", "days: it must be a valid integer, not '1.5'"),
        ("days: 1", "days: [1", "line 8: this is not valid YAML"),
        ("  iso:", "\tiso:", "Indent with spaces"),
        ("2020-07-06", "07/06/2020", "year-month-day"),
        ("power_mw: 10", "power_mw: .nan", "must be a valid number"),
        ("format_version: 1", "format_version: 2", "Upgrade"),
        (TINY, "", "a scenario is a block of keys"),
        (TINY, "a: &a [*a]", "nested too deeply"),
    ],
)
def test_a_mistake_in_the_file_is_located(old, new, message):
    with pytest.raises(gb.InputError, match=f"(?s)^my.yaml.*{message}"):
        build(edited(old, new))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"agents.bess.efficiency": 95},
            "as overridden: agents.bess.efficiency: it must be less than or equal to 1",
        ),
        ({"agents.bess.power_mw": -1}, "greater than 0"),
        ({"agents.bess.initial_soc_mwh": 41}, "initial_soc_mwh, 41, is outside the 0 to 40"),
        ({"agents.bess.min_soc_mwh": 40}, "min_soc_mwh, 40, must be below"),
        ({"agents.bess.max_soc_mwh": 41}, "above energy_mwh"),
        ({"agents.bes.power_mw": 1}, "no agent 'bes'. Did you mean 'bess'"),
        ({"days.more": 1}, "days is not a block"),
        ({"agents.nobody": None}, "Cannot remove"),
        ({"interval_minutes": 30}, "5, 15 or 60"),
        ({"timezone": "Mars/Olympus"}, "not a time zone"),
        ({"agents.bess.strategy": "arbitrge"}, "Did you mean 'arbitrage'"),
        ({"agents.bess.strategy": "gone.py:X"}, "gone.py: there is no such file"),
        ({"agents.bess.strategy": "gone:X"}, "cannot be imported"),
        ({"agents.bess.strategy": "pathlib:Path"}, "subclass of gridbazaar.BatteryStrategy"),
        (
            {"agents.bess.strategy": "gridbazaar.agents.strategies.battery:BatteryStrategy"},
            "must define day_ahead",
        ),
        (
            {"agents.west_power.strategy": "markup", "agents.west_power.parameters.markp": 1},
            "Did you mean 'markup'",
        ),
        ({"agents.bess.placement": "moon"}, "'remote'"),
        ({"agents.bess.strategy": "price_maker"}, "Add `foresight: true`"),
        ({"agents.bess.strategy": "idle", "agents.bess.foresight": True}, "no use of `foresight`"),
        ({"agents.bess.parameters.products": "spin"}, "'energy', 'reserve' or 'regulation'"),
        (
            {"agents.bess.sites.n": {"bus": "x", "power_mw": 1, "energy_mwh": 1}},
            "sites.n.bus: the grid has no bus",
        ),
        ({"agents.bess.wear.cycle_lif": 1}, "Did you mean 'cycle_life'"),
        ({"agents.iso.reserve": {}}, "no requirement of its own"),
        ({"agents.iso.regulation": {"load_share": 0.1, "agc_seconds": 5}}, "2, 4 or 20"),
        (
            {"agents.iso.regulation": {"load_share": 0.1, "signal": "gone.csv"}},
            "gone.csv: there is no such file",
        ),
        ({"grid.areas": 3}, "no area '3'"),
        ({"agents.iso": None}, "needs a market"),
        ({"agents.iso2": {"kind": "iso"}}, "a run has one iso"),
        ({"agents.iso.shortage_price": 30}, "costs of unit dear lie outside"),
        ({"agents.balancing": SHOP}, "reserved"),
        ({"agents.west_power.units": "cheep"}, "Did you mean 'cheap'"),
        ({"agents.west_power.units": "*"}, "already belongs to 'west_power'"),
        ({"agents.more": {"kind": "generator"}}, "0 units are left"),
        (
            {"agents.shop": SHOP | {"count": 2}},
            "96 MW at the peak of bus city, where only 64 MW is left",
        ),
        ({"agents.shop": SHOP | {"buses": "west"}}, "bus west has no load"),
        (FEEDER, "no one buys its power"),
        (SERVED | {"agents.dso2": {"kind": "dso", "feeder": "f"}}, "'dso' already buys"),
        (SERVED | {"agents.dso.feeder": "g"}, "no feeder agent 'g'"),
        (SERVED | {"agents.f.model": "ieee33"}, "Did you mean 'ieee34'"),
        (SERVED | {"agents.f.model": "gone.dss"}, "gone.dss"),
        (SERVED | {"agents.f.copies": 100}, "Make it smaller"),
        (SERVED | {"agents.bess.feeder": "f", "agents.bess.bus": 999}, "agents.bess.bus: .*999"),
        (
            SERVED
            | {
                "agents.bess.feeder": "f",
                "agents.bess.bus": 848,
                "agents.bess.strategy": "iso_scheduled",
            },
            "cannot schedule",
        ),
        ({"grid.lines": None}, "no line leads from west to east, city"),
        ({"grid": "nowhere"}, "nowhere is not a folder"),
        ({"grid.units.dear.min_mw": 300}, "Unit dear: its minimum output"),
        ({"grid.units.dear.bus": "north"}, "no bus 'north'"),
        ({"grid.loads.city.actual_mw": [1, 2]}, "1, 24, 96 or 288 values"),
    ],
)
def test_bad_settings_stop_before_anything_is_written(overrides, message):
    with pytest.raises(gb.InputError, match=message):
        gb.run("tiny", overrides=overrides)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("key", "value"), [("start", "2021-01-01"), ("start", "2019-12-31"), ("days", 180)]
)
def test_dates_outside_the_data_are_named(key, value):
    with pytest.raises(
        gb.InputError, match=f"{key}: .*data run from 2020-01-01 00:00 UTC until 2021-01-01"
    ):
        build("rts-wholesale", {key: value})


@pytest.mark.parametrize("name", ["no", "850.10", "08:00", "007", "1e3"])
def test_names_that_yaml_would_convert_stay_as_written(name):
    scenario, _ = load_scenario(edited("  bess:", f"  {name}:"), {f"agents.{name}.power_mw": 3})
    assert scenario.agents[name].power_mw == 3
    assert parse_assignment(f"a.bus={name}") == ("a.bus", name)


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")]
)
def test_a_file_reads_the_same_however_it_was_saved(mark, encoding):
    text = TINY.replace("bess", "batería")
    Path("saved.yaml").write_bytes(mark + text.replace("\n", "\r\n").encode(encoding))
    assert load_scenario("saved.yaml")[0] == load_scenario(edited("bess", "batería"))[0]


def test_anchors_and_merges_work():
    path = edited("  bess: {", "  bess: &like {")
    Path(path).write_text(Path(path).read_text() + "  twin: {<<: *like, bus: west}\n")
    twin = load_scenario(path)[0].agents["twin"]
    assert (twin.bus, twin.energy_mwh) == ("west", 40)


def test_paths_are_relative_to_the_file_and_an_edited_strategy_is_read_again():
    folder = Path("étude 1")
    folder.mkdir()
    battery = {"kind": "battery", "bus": "hub", "power_mw": 9, "energy_mwh": 999, "efficiency": 1}
    battery |= {"strategy": "mine.py:Mine", "parameters": {"rate_mw": 2}}
    path = write_scenario(
        one_bus({"g": {"max_mw": 99, "price": 5}}, 9, {"b": battery}), folder / "s.yaml"
    )
    for factor in (1, 2):
        source = f"""
            class Mine(gb.BatteryStrategy):
                rate_mw: float

                def day_ahead(self, day):
                    return [gb.Curve(-{factor} * self.rate_mw)] * day.hours
        """
        write_strategy(source, folder / "mine.py")
        assert gb.run(path).storage["soc_mwh"].iloc[-1] == pytest.approx(48 * factor)


def test_an_error_in_a_strategy_file_gives_its_line():
    write_strategy("x = 1\ny = undefined\n")
    with pytest.raises(gb.InputError, match=r"mine.py, line 3: NameError"):
        build(overrides={"agents.bess.strategy": "mine.py:X"})


def test_count_deals_units_out_and_the_rest_get_a_default_owner():
    units = {name: {"max_mw": 10, "price": 5} for name in ("a1", "a2", "a3", "b")}
    results = run_scenario(
        one_bus(units, 9, {"co": {"kind": "generator", "units": "a*", "count": 2}})
    )
    owners = results.awards.groupby("resource")["agent"].first()
    assert owners[list(units)].tolist() == ["co_1", "co_2", "co_1", "generators"]


def test_a_matpower_case_is_a_grid():
    case = reference_data("grids/pglib_opf/pglib_opf_case5_pjm.m")
    grid = {"source": str(case), "load_shape": [0.5] * 12 + [1] * 12}
    results = run_scenario(
        {
            "start": "2030-01-01",
            "interval_minutes": 60,
            "grid": grid,
            "agents": {"iso": {"kind": "iso"}},
        }
    )
    costs_usd = rows(results.clearings, market="real_time")["cost_usd"]
    assert costs_usd.iloc[-1] == pytest.approx(17_479.90, abs=0.005)
    assert costs_usd.iloc[0] < 17_479.90 / 2


def test_a_coordination_may_be_spelled_with_a_hyphen():
    scenario, _ = load_scenario("dso-33", {"agents.dso.coordination": "price-taker"})
    assert scenario.agents["dso"].coordination == "price_taker"
