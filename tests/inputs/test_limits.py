"""Each limit in docs/inputs.md. The few that are too large to reach here are lowered."""

import gzip
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from gridbazaar.core.errors import InputError
from gridbazaar.core.tables import rows, sources
from gridbazaar.core.text import GIB, MIB, SizeLimit
from gridbazaar.grid.feeder import script
from gridbazaar.scenarios.loader import load_scenario
from inputs.samples import OPENDSS, PRICES, SAMPLES, prices, zipped
from support import command

BLANK = b" " * 1023 + b"\n"


def read_prices(raw):
    Path("p").write_bytes(raw)
    return prices(Path("p"))


def workbook(old="", new=""):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["time", "price"])
    book.save(out)
    with zipfile.ZipFile(out) as archive:
        return zipped({n: archive.read(n).decode().replace(old, new) for n in archive.namelist()})


def nested(levels):
    return zipped({"inner": nested(levels - 1)}) if levels else PRICES.encode()


def aliases(template):
    layers = (f"a{n + 1}: &a{n + 1} " + template % ", ".join([f"*a{n}"] * 99) for n in range(9))
    return "\n".join(["a0: &a0 {x: 1}", *layers])


@pytest.mark.parametrize(
    ("kind", "size", "most"),
    [
        ("scenario", 17 * MIB, "16 MiB"),
        ("sweep", 17 * MIB, "16 MiB"),
        ("matpower", 257 * MIB, "256 MiB"),
    ],
)
def test_a_text_file_is_limited_even_if_it_is_packed(kind, size, most):
    Path("big").write_bytes(gzip.compress(BLANK * 1024) * (size // MIB))
    with pytest.raises(InputError, match=f"big: it holds over {most}"):
        SAMPLES[kind].reader(Path("big"))


@pytest.mark.parametrize(
    ("pack", "message"),
    [
        (lambda: gzip.compress(BLANK * 1024) * 65, "over 64 MiB. That is over 200 times its size"),
        (lambda: zipped({"a.gz": gzip.compress(BLANK * 1024) * 65, "b": ""}), "over 200 times"),
        (lambda: zipped({"a": BLANK * 1024 * 65}), "over 200 times"),
        (lambda: zipped({"a": PRICES}, zipfile.ZIP_BZIP2), "packed in a rare way"),
        (lambda: workbook('<row r="1"', '<row r="99999999999"'), "below the last that a sheet"),
        (lambda: nested(5), "nested over 4 deep"),
        (lambda: b"a" * 4 * MIB, "a line is over 4 MiB"),
        (lambda: b"a," * 50_001, "over 50,000 columns"),
    ],
)
def test_a_table_that_would_take_too_long_is_refused(pack, message):
    with pytest.raises(InputError, match=message):
        read_prices(pack())


@pytest.mark.parametrize(
    ("module", "limit", "usual", "lowered", "pack", "message"),
    [
        (sources, "FILE_LIMIT", 16 * GIB, 99, PRICES.encode, "it holds over"),
        (
            sources,
            "FILE_LIMIT",
            16 * GIB,
            150,
            lambda: gzip.compress(PRICES.encode()),
            "holds over",
        ),
        (sources, "MEMORY_LIMIT", 2 * GIB, 99, workbook, "it holds over"),
        (sources, "MEMORY_LIMIT", 2 * GIB, 99, lambda: nested(2), "it holds over"),
        (sources, "MOST_MEMBERS", 100_000, 1, lambda: zipped({"a": "", "b": ""}), "over 1 files"),
        (rows, "MOST_ROWS", 100_000_000, 1, PRICES.encode, "over 1 rows"),
    ],
)
def test_a_table_is_limited(monkeypatch, module, limit, usual, lowered, pack, message):
    is_size = isinstance(now := getattr(module, limit), SizeLimit)
    assert (now.most_bytes if is_size else now) == usual
    monkeypatch.setattr(module, limit, SizeLimit(lowered, "") if is_size else lowered)
    with pytest.raises(InputError, match=message):
        read_prices(pack())


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("scenario", "a: " + "[" * 33 + "]" * 33, "nested too deeply: the most is 32"),
        ("scenario", "[" * 99_999, "nested too deeply"),
        ("scenario", "- " * 9_999, "nested too deeply"),
        ("scenario", "a: &a {<<: *a}", "nested too deeply"),
        ("scenario", aliases("[%s]"), "over 2,000,000 values"),
        ("scenario", aliases("{<<: [%s]}"), "over 2,000,000 values"),
        ("sweep", "scenario: tiny\nseeds: 100000\ngrid: {days: [1, 2]}", "the most is 100,000"),
        ("pglib-uc", "[" * 999_999, "nested"),
    ],
    ids=lambda value: value[:12],
)
def test_nesting_aliases_and_runs_are_limited(kind, text, message):
    with pytest.raises(InputError, match=message):
        SAMPLES[kind].edited(next(iter(SAMPLES[kind].files)), text).read()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("agents.bess.count=100001", "less than or equal to 100000"),
        ("agents.bess.count=99998", "there are 100,001, and the most is 100,000"),
        ("days=36601", "less than or equal to 36600"),
        ("history_days=3661", "less than or equal to 3660"),
        ("agents.bess.power_mw=1e13", "less than or equal to 1000000000000"),
        ("grid.loads.city.actual_mw=1e308", "less than or equal to 1000000000000"),
        ("agents.bess.strategy=" + "a" * 256 + ".py:A", "cannot be a path"),
        ("timezone=" + "a/" * 999, "at most 100 characters"),
    ],
    ids=lambda value: value[:24],
)
def test_a_scenario_is_limited(setting, message):
    result = command("check", "tiny", "--set", setting)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_the_most_agents_are_accepted():
    agents = load_scenario("tiny", {"agents.bess.count": 99_997})[0].agents
    assert sum(agent.count for agent in agents.values()) == 100_000


def read_model(line, scripts=()):
    sample = SAMPLES["opendss"].edited("Master.dss", f"{OPENDSS['Master.dss']}{line}")
    for number, text in enumerate(scripts):
        sample = sample.edited(f"{number}.dss", text)
    return sample.read()


def test_scripts_may_include_others_32_deep():
    chain = [f"redirect {n + 1}.dss" for n in range(32)]
    assert read_model("redirect 1.dss", [*chain, ""]) == read_model("")
    with pytest.raises(InputError, match=r"31\.dss, line 1: .* over 32 levels"):
        read_model("redirect 0.dss")


@pytest.mark.parametrize(
    ("scripts", "message"),
    [
        (["redirect 1.dss", "redirect 0.dss"], "in a cycle"),
        ([*(f"redirect {n + 1}.dss\n" * 99 for n in range(9)), ""], "over 100 scripts"),
        (["\n" * 2_000_000], "over 2,000,000 lines"),
    ],
)
def test_scripts_cannot_multiply(monkeypatch, scripts, message):
    monkeypatch.setattr(script, "MOST_SCRIPTS", script.MOST_SCRIPTS // 100)
    with pytest.raises(InputError, match=message):
        read_model("redirect 0.dss", scripts)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("line.rhône.ph=2e9", "ph is 2e9, and the most is 50"),
        ("new transformer.u windings=21", "the most is 20"),
        ("new capacitor.c numsteps=10001", "the most is 10,000"),
        ("new loadshape.s npts=2000000000", "the most is 100,000,000"),
        ("set maxiter=100001", "the most is 100,000"),
        ("load.café.bus1=bas.-1", "negative node"),
        ("new xycurve.c\n~ xarray=[1 2]", "give npts"),
        ("new linegeometry.g cond=3 x=1", "give nconds"),
    ],
)
def test_what_would_hang_or_crash_opendss_never_reaches_it(line, message):
    with pytest.raises(InputError, match=rf"Master\.dss, line 1[45]: .*{message}"):
        read_model(line)


@pytest.mark.parametrize("count", ["npts=2", "2"])
def test_a_curve_with_its_count_is_accepted(count):
    assert read_model(f"new xycurve.c {count}\n~ xarray=[1 2] yarray=[1 2]") == read_model("")
