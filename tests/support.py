"""Helpers that tests share."""

import textwrap
from pathlib import Path

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import gridbazaar as gb
from gridbazaar.grid.units import StartCost, Step, UnitCosts, UnitLimits
from gridbazaar.lab.cli import app
from gridbazaar.lab.tables import SCHEMAS
from gridbazaar.market.bids import Curve, CurveBid, UnitOffer

ROOT = Path(__file__).resolve().parents[1]


def reference_data(relative):
    """Return a path in the public reference data beside the checkout, or skip the test."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"the reference data ../shared/data/{relative} is absent")
    return path


def one_bus(units, load, agents=None, **top):
    """Return a scenario of one bus, `hub`, whose load is `load`: MW, or a block of daily values."""
    return {
        "start": "2021-06-01",
        "interval_minutes": 60,
        "grid": {
            "buses": ["hub"],
            "units": {name: {"bus": "hub", **unit} for name, unit in units.items()},
            "loads": {"hub": load if isinstance(load, dict) else {"forecast_mw": load}},
        },
        "agents": {"iso": {"kind": "iso", "headroom_share": 0}, **(agents or {})},
        **top,
    }


def write_scenario(scenario, name="scenario.yaml"):
    Path(name).write_text(yaml.safe_dump(scenario, sort_keys=False), encoding="utf-8")
    return name


def run_scenario(scenario, **options):
    return gb.run(write_scenario(scenario), **options)


def write_strategy(source, name="mine.py"):
    Path(name).write_text("import gridbazaar as gb\n" + textwrap.dedent(source), encoding="utf-8")


def rows(table, **equal):
    """Return the rows whose columns have these values."""
    for column, value in equal.items():
        table = table[table[column] == value]
    return table


def assert_same_tables(first, second):
    for name in SCHEMAS:
        pd.testing.assert_frame_equal(first.table(name), second.table(name), check_exact=True)


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def thermal(name, max_mw, price, bus="hub", min_mw=0.0, no_load=0.0, starts=(), **limits):
    """Return the offer of a unit with one cost step. `starts` is (hours off, cost) pairs."""
    costs = UnitCosts(
        no_load + price * min_mw,
        (Step(max_mw - min_mw, price),),
        tuple(StartCost(*start) for start in starts),
    )
    return UnitOffer(name, bus, UnitLimits(min_mw, max_mw, **limits), costs)


def load_bid(*hourly_mw, bus="hub"):
    return CurveBid(f"load@{bus}", bus, tuple(Curve(-power_mw) for power_mw in hourly_mw))
