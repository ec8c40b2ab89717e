"""Whole scenarios drawn from seeds: each is refused with its cause, or runs with clean books.

Set GRIDBAZAAR_SEEDS to a count to try more of them.
"""

import os
import re

import pytest
from generating import CUSTOM_KIND, generated

import gridbazaar as gb
from billing import check_billing
from gridbazaar.scenarios.agent_schema import KINDS
from gridbazaar.scenarios.catalogue import STRATEGIES
from gridbazaar.scenarios.loader import load_scenario
from gridbazaar.scenarios.world import World
from support import write_scenario, write_strategy

QUICK_SEEDS = (0, 1, 4, 6, 7, 13, 17, 20)  # many others take several seconds each
SEEDS = range(int(os.environ.get("GRIDBAZAAR_SEEDS", "0"))) or QUICK_SEEDS
LOCATED = re.compile(r"scenario\.yaml, line \d+: (agents|events|grid|links)\S*: \w.+ .+\.")


@pytest.fixture(autouse=True)
def _custom_kind():
    write_strategy(CUSTOM_KIND)


def is_accepted(seed):
    try:
        World(*load_scenario(write_scenario(generated(seed))))
    except gb.InputError as error:
        assert LOCATED.match(str(error))
        return False
    return True


@pytest.mark.parametrize("seed", SEEDS)
def test_a_scenario_is_refused_before_it_starts_or_runs_with_clean_books(seed):
    if is_accepted(seed):
        results = gb.run("scenario.yaml")
        assert results.manifest["status"] == "finished"
        check_billing(results)


def test_most_scenarios_are_accepted():
    assert sum(map(is_accepted, SEEDS)) >= 0.8 * len(SEEDS)


def test_the_scenarios_can_hold_every_kind_of_agent_and_every_strategy_that_needs_no_training():
    agents = [agent for seed in range(300) for agent in generated(seed)["agents"].values()]
    assert {agent["kind"] for agent in agents} == set(KINDS)
    drawn = {(agent["kind"], agent.get("strategy", "uniform")) for agent in agents}
    bundled = {(kind, name) for kind, (_, names) in STRATEGIES.items() for name in names}
    assert {name for _, name in bundled - drawn} == {"policy"}
