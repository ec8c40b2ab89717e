"""Sweep folders and policies of format 1 must always open. Never edit or remake these fixtures."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridbazaar as gb
from support import command

HERE = Path(__file__).resolve().parent
SWEEP = ("sweep", "sizes.yaml", "--out", "results", "--workers", 1)


@pytest.fixture
def stored_sweep():
    shutil.copytree(HERE / "sweep", ".", dirs_exist_ok=True)


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_sweep_goes_on_in_its_old_folder_and_writes_the_same_tables(stored_sweep):
    outcomes = files_in("results/outcomes")
    record = json.loads(Path("results/sweep.json").read_text())
    table, runs = (pd.read_csv(f"results/{name}.csv") for name in ("table", "runs"))
    assert table["mean"].tolist() == [24 * (50 - 30) * power_mw for power_mw in (1, 2)]

    result = command(*SWEEP)
    assert result.exit_code == 0, result.stderr
    assert outcomes.items() <= files_in("results/outcomes").items()
    assert record.keys() <= json.loads(Path("results/sweep.json").read_text()).keys()
    pd.testing.assert_frame_equal(pd.read_csv("results/table.csv")[table.columns], table)
    columns = [*runs.columns[:6], "profits_usd.engine"]
    pd.testing.assert_frame_equal(pd.read_csv("results/runs.csv")[columns], runs[columns])


@pytest.mark.parametrize("more", [(), ("--force",)])
def test_a_newer_sweep_folder_is_refused_and_left_alone(stored_sweep, more):
    Path("results/sweep.json").write_text('{"format_version": 2}')
    before, result = files_in("results"), command(*SWEEP, *more)
    assert result.exit_code == 2 and "newer gridbazaar, in format 2" in result.stderr
    assert files_in("results") == before


def test_policies_give_the_actions_that_their_weights_say():
    smooth = gb.Policy.load(HERE / "policy/tanh-tanh.json")
    assert smooth([0.1, -0.2]) == pytest.approx([math.tanh(2 * math.tanh(0.2) - 1)])
    # With x as the first input: max(x, 0) - max(-x, 0) / 2 + 0.25, clipped.
    kinked = gb.Policy.load(HERE / "policy/relu-clip.json")
    assert kinked(np.outer([-1, 0.5, 1], np.ones(29))).ravel().tolist() == [-0.25, 0.75, 1]


def test_a_batterys_policy_sees_its_charge_first_and_acts_as_a_share_of_its_rating():
    """Empty is -1, so it buys 2.5 MW and stores 2 MWh of 40. That is -0.9, so it buys 2 MW."""
    file = str(HERE / "policy/relu-clip.json")
    own = {"agents.bess.strategy": "policy", "agents.bess.parameters.policy": file}
    with gb.Simulation("tiny", overrides=own) as simulation:
        simulation.run_until("02:00")
        assert simulation.results.storage["charge_mw"].tolist() == pytest.approx([2.5, 2])


def test_a_newer_policy_is_refused():
    Path("new.json").write_text('{"format_version": 2, "graph": []}')
    with pytest.raises(gb.InputError, match=r"new\.json: it is in format 2, .* format 1"):
        gb.Policy.load("new.json")
