"""However and wherever a file is saved, it reads as the clean one does."""

import unicodedata
from functools import cache
from pathlib import Path

import pytest

from gridbazaar.core.errors import InputError
from gridbazaar.core.plugins import Plugins
from gridbazaar.lab.sweep.user_code import strings_in
from gridbazaar.scenarios.loader import load_scenario, parse_assignments
from inputs.samples import RTS, SAMPLES, Sample
from support import command

STRATEGY = 'class Mine:\n    """Écrit à Zürich."""\n\n    place = "Genève"\n'
KINDS = SAMPLES | {
    "strategy": Sample(
        {"mine.py": STRATEGY},
        lambda path: (Plugins().find(f"{path}:Mine", object).place, sorted(strings_in(path))),
    )
}
WAYS = {
    "byte-order mark": ("plain", "utf-8-sig", "\n"),
    "crlf": ("plain", "utf-8", "\r\n"),
    "cr": ("plain", "utf-8", "\r"),
    "utf-16": ("plain", "utf-16", "\r\n"),
    "windows-1252": ("plain", "cp1252", "\r\n"),
    "spaces and accents": ("Mes données (2024)/l'été [v2]", "utf-8", "\n"),
}


@cache
def clean(kind):
    return KINDS[kind].read(Path("clean"))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_file_reads_the_same_however_it_was_saved(kind, way):
    folder, encoding, line_end = WAYS[way]
    saved = KINDS[kind].read(
        Path(folder), lambda text: text.replace("\n", line_end).encode(encoding)
    )
    assert saved == clean(kind)
    assert "zürich" in str(saved).lower() or kind == "signal"  # which asks for that column


def test_a_models_table_with_an_empty_row_or_semicolons_is_not_misread():
    model = SAMPLES["opendss"]
    assert model.edited("Données/hiver.csv", "30\n \n40.5").read() == clean("opendss")
    with pytest.raises(InputError, match=r"forme\.csv, line 1: OpenDSS needs commas"):
        model.edited("Données/forme.csv", "h;kW\n1;70,5\n2;20").read()


def test_accents_that_macos_stores_apart_name_the_same_thing():
    apart = unicodedata.normalize("NFD", RTS["bus.csv"])
    assert SAMPLES["rts-gmlc"].edited("bus.csv", apart).read() == clean("rts-gmlc")


def test_a_strategy_may_declare_its_code_page():
    text = "# coding: cp1251\nclass Mine:\n    place = 'Москва'\n"
    read = KINDS["strategy"].edited("mine.py", text).read(save=lambda text: text.encode("cp1251"))
    assert read == ("Москва", ["Москва"])


NAMES = ["850.10", "no", "08:00", "007", "1e3", "2020-07-06", "on"]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_as_written_as_a_key_and_as_a_value(name):
    text = SAMPLES["scenario"].files["s.yaml"].replace("Genève", name).replace("batería", name)
    read = SAMPLES["scenario"].edited("s.yaml", text).read()
    assert (read["agents"][name]["bus"], read["grid"]["buses"][1]) == (name, name)
    assert list(read["grid"]["loads"]) == [name]
    assert read["events"]["canicule"]["start"] == "2020-07-06 08:00"

    settings = [f"agents.{name}.power_mw=3", f"agents.b={{<<: {{bus: {name}}}, kind: custom}}"]
    overrides = parse_assignments([*settings, f"agents.twin.bus={name}"])
    assert overrides.pop("agents.b")["bus"] == name
    agents = load_scenario("s.yaml", overrides)[0].agents
    assert (agents[name].power_mw, agents["twin"].bus) == (3, name)

    sweep = f"scenario: s.yaml\nvariants:\n  {name}: {{a: {name}}}\ngrid: {{b: [{name}]}}"
    variants = SAMPLES["sweep"].edited("s.yaml", sweep).read()[1]
    assert variants == [(f"{name}, b={name}", {"a": name, "b": name})]


@pytest.mark.parametrize("value", ["run #2", "*_CT_*", "a: b", r"C:\new\1.csv", "!x", "- a"])
def test_a_plain_value_of_set_is_taken_whole(value):
    assert parse_assignments([f"description={value}"]) == {"description": value}


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("scenario", "count: 2", "count: 2, count: 3", "line 18: 'count' was already given"),
        ("scenario", "count: 2", "<<: *like", "line 18: '<<' was already given"),
        ("scenario", "twin", "'batería'", "line 18: 'batería' was already given on line 17"),
        ("scenario", "hours: 2", "hours: 08:00", "line 20: .*valid number, not '08:00'"),
        ("scenario", "Europe/Zurich", "!include zone.txt", "line 4: the tag '!include'"),
        ("scenario", "Été à", r"C:\Users", "line 2: .*single quotes"),
        ("sweep", "hiver:\n", "été:\n", "line 5: 'été' was already given on line 4"),
    ],
)
def test_what_yaml_would_pass_over_is_refused(kind, old, new, message):
    with pytest.raises(InputError, match=message):
        SAMPLES[kind].edited("s.yaml", SAMPLES[kind].files["s.yaml"].replace(old, new)).read()


@pytest.mark.parametrize(
    ("settings", "message"),
    [(["days=1", "days=2"], "days is set twice"), (["a={b: 1, b: 2}"], "'b' was already given")],
)
def test_set_refuses_a_key_that_is_given_twice(settings, message):
    result = command("check", "tiny", *(f"--set={setting}" for setting in settings))
    assert (result.exit_code, message in result.stderr) == (2, True)
