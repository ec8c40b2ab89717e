"""The docs' code and commands run, their links lead somewhere, and their reference is current.

A page's blocks run in order, in one folder:

- any with `title="FILE"` is saved as that file;
- `python` is run;
- in `sh`, each `gridbazaar` line is run and must succeed; in `sh not-run` it is only parsed;
- in `console`, each `$ gridbazaar` line is run, and must print the lines that follow it, where
  `...` stands for any lines. Those at the debugger's prompt are its input, and a block with no
  `$` goes on with the last session.

`prices.csv` stands in for the reader's own price file.
"""

import re
import runpy
import shlex
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from gridbazaar.forecasting.simulated_prices import simulated_prices
from gridbazaar.lab.cli import app
from gridbazaar.lab.tables import SCHEMAS
from gridbazaar.scenarios.catalogue import STRATEGIES
from support import ROOT, command, reference_data

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^```(\w*)( not-run)?(?: title=\"(.+?)\")?\n(.*?)^```", re.DOTALL | re.MULTILINE
)
PROMPT = re.compile(r"^(?:fork \d+ )?(?:\d\d-\d\d \d\d:\d\d \w+|end)> (.*)", re.MULTILINE)
MOST_NOT_RUN = 10


class Block(NamedTuple):
    language: str
    is_not_run: str
    file: str
    text: str


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks_of(page):
    blocks = []
    for block in map(Block._make, BLOCK.findall(text_of(page))):
        if block.language == "console" and not block.text.startswith("$ "):
            blocks[-1] = blocks[-1]._replace(text=blocks[-1].text + block.text)
        else:
            blocks.append(block)
    return blocks


def commands_in(text):
    """Yield each command's arguments, and the file that takes its output."""
    for line in re.findall(r"^gridbazaar (.*)", text.replace("\\\n", ""), re.MULTILINE):
        words = shlex.split(line, comments=True)
        yield (words[:-2], words[-1]) if ">" in words else (words, None)


def has_examples(page):
    return any(
        block.language in ("python", "console") or any(commands_in(block.text))
        for block in blocks_of(page)
        if not block.is_not_run
    )


def find_command(words):
    found = command_line()
    while words and hasattr(found, "commands"):
        found, words = found.commands[words[0]], words[1:]
    return found, words


@cache
def command_line():
    return typer.main.get_command(app)


@cache
def price_file():
    """Return 45 days of simulated prices, in the layout of ISO New England."""
    prices = simulated_prices(date(2019, 1, 1), days=45, seed=0)
    hours = pd.date_range("2019-01-01", periods=45 * 24, freq="h")
    columns = {"Date": hours.date, "Hr_End": hours.hour + 1, "DA_EC": 0, "DA_CC": 0, "DA_MLC": 0}
    columns["DA_LMP"] = prices.day_ahead.ravel()
    columns["RT_LMP"] = prices.real_time.reshape(len(hours), -1).mean(axis=1)
    return pd.DataFrame(columns).round(2).to_csv(index=False)


def printed_by(arguments, typed=()):
    result = CliRunner().invoke(app, arguments, input="\n".join(typed))
    assert result.exit_code == 0, f"gridbazaar {shlex.join(arguments)}\n{result.stderr}"
    return result.stdout


def assert_shows(shown, printed):
    """Spaces and empty lines do not count."""

    def lines(text):
        return [" ".join(line.split()) + "\n" for line in text.splitlines() if line.strip()]

    pattern = "".join(r"(?:.*\n)*?" if own == "...\n" else re.escape(own) for own in lines(shown))
    assert re.fullmatch(pattern, "".join(lines(printed))), f"It prints:\n{printed}"


def run_block(block, names):
    if block.file:
        Path(block.file).parent.mkdir(parents=True, exist_ok=True)
        Path(block.file).write_text(block.text, encoding="utf-8")
    elif block.language == "python":
        exec(block.text, names)
    elif block.language == "sh":
        for arguments, file in commands_in(block.text):
            printed = printed_by(arguments)
            if file:
                Path(file).write_text(printed, encoding="utf-8")
    elif block.language == "console":
        for session in re.split(r"^\$ ", block.text, flags=re.MULTILINE)[1:]:
            line, _, shown = session.partition("\n")
            ((arguments, _),) = commands_in(line)
            assert_shows(shown, printed_by(arguments, PROMPT.findall(shown)))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda p: p.name)
def test_the_code_and_the_commands_run(page):
    Path("prices.csv").write_text(price_file(), encoding="utf-8")
    names = {}
    for block in blocks_of(page):
        if not block.is_not_run:
            run_block(block, names)


def test_a_transcript_that_differs_is_noticed():
    assert_shows("a  1\n...\nd", "a 1\n\nb\nc\nd\n")
    for shown in ("a 2\n...", "a 1\nc", "...\nb"):
        with pytest.raises(AssertionError):
            assert_shows(shown, "a 1\nb\nc")


def test_the_few_commands_that_are_not_run_parse():
    blocks = [block for page in PAGES for block in blocks_of(page) if block.is_not_run]
    commands = [arguments for block in blocks for arguments, _ in commands_in(block.text)]
    assert 0 < len(commands) <= MOST_NOT_RUN
    for arguments in commands:
        found, rest = find_command(arguments)
        found.make_context(found.name, rest)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_no_example_escapes_the_tests(page):
    text, blocks = text_of(page), blocks_of(page)
    assert len(re.findall("^```", text, re.MULTILINE)) == 2 * len(BLOCK.findall(text))
    for block in blocks:
        assert block.language == "sh" or not list(commands_in(block.text)), "mark it as sh"
        if block.language == "yaml":
            assert block.file and any(block.file in own.text for own in blocks), "use it"
    for line in re.findall(r"`gridbazaar ([a-z][^`]*)`", text):
        found, rest = find_command(line.split())
        flags = {flag for parameter in found.params for flag in parameter.opts}
        assert {word for word in rest if word.startswith("--")} <= flags, line


def test_the_backtest_on_new_englands_prices_is_as_shown():
    file = reference_data("series/isone/2019_smd_hourly_HUB.csv.gz")
    options = "--power-mw 10 --energy-mwh 40 --backtest --start 2019-12-01"
    (shown,) = (b.text for b in blocks_of("docs/battery-value.md") if b.language == "text")
    assert_shows(f"...\n{shown}...", command("bid", file, *options.split()).stdout)


def test_links_lead_to_files_and_headings_and_the_readme_lists_every_page():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", text_of(page)):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in anchors, f"{page.name} links to {file}#{anchor}"
    links = (f"({page.relative_to(ROOT).as_posix()})" for page in PAGES[1:])
    assert [link for link in links if link not in text_of("README.md")] == []


def test_a_bids_path_names_real_functions():
    steps = re.findall(r"`([\w/]+\.py)` `(\w+)`", text_of("docs/architecture.md"))
    assert steps and all(f"def {name}(" in text_of(file) for file, name in steps)


def test_the_scenario_reference_is_current():
    written = runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"]()
    assert text_of("docs/scenario.md") == written, "run `make reference`"


def test_every_table_and_strategy_is_described():
    for name, schema in SCHEMAS.items():
        assert f"| `{name}` | `{', '.join(schema.names[1:])}` |" in text_of("docs/results.md")
    for _, names in STRATEGIES.values():
        assert all(f"| `{name}` |" in text_of("docs/strategies.md") for name in names)
