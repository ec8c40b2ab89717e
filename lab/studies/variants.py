"""Variants of a bundled scenario: make them, run several at once, and pick rows of their tables."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...scenarios.loader import load_scenario
from ...scenarios.world import World
from ..pool import finish
from ..results import Results
from ..simulation import Simulation, timeline_of
from .base import Options

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True)
class Variant:
    scenario: str
    overrides: Mapping[str, object]

    def changed(self, overrides: Mapping[str, object]) -> "Variant":
        return Variant(self.scenario, {**self.overrides, **overrides})

    def with_agent(self, name: str, /, **settings: object) -> "Variant":
        return self.changed({f"agents.{name}.{key}": value for key, value in settings.items()})

    def agents(self, kind: Any) -> dict[str, Any]:
        """Return the settings of its agents of one class, or of a union of them, by name."""
        agents = load_scenario(self.scenario, self.overrides)[0].agents
        return {name: s for name, s in agents.items() if isinstance(s, kind)}

    def without(self, kind: Any) -> "Variant":
        return self.changed({f"agents.{name}": None for name in self.agents(kind)})

    def simulation(self, out: str | Path) -> Simulation:
        """Begin a run that writes no report, since the study throws its folder away."""
        simulation = Simulation(self.scenario, out=out, overrides=self.overrides)
        timeline_of(simulation).writes_report = False
        return simulation

    def require_valid(self, workers: int, one_day: bool = False) -> None:
        """Stop at bad input before other processes start. In this one, the first run finds it."""
        scenario, origin = load_scenario(self.scenario, self.overrides)
        if one_day and scenario.days != 1:
            raise InputError(
                f"--set days: this study's figures are of one day, not {scenario.days}. For more, "
                f"use `gridbazaar run {self.scenario} --days {scenario.days}`."
            )
        if workers > 1:
            World(scenario, origin)


@contextmanager
def running(variants: Mapping[_Key, Variant], options: Options) -> Iterator[dict[_Key, Results]]:
    """Run every variant. The results can be read until the block ends."""
    firsts = {variant.scenario: variant for variant in reversed(list(variants.values()))}
    for variant in firsts.values():
        variant.require_valid(options.workers)
    with TemporaryDirectory() as folder:
        folders = {key: Path(folder, str(number)) for number, key in enumerate(variants)}
        jobs = [(variants[key], out) for key, out in folders.items()]
        options.on_progress(0, len(jobs))
        for done, _ in enumerate(finish(_run, jobs, options.workers), start=1):
            options.on_progress(done, len(jobs))
        yield {key: Results(out) for key, out in folders.items()}


def rows(table: pd.DataFrame, **equal: str) -> pd.DataFrame:
    """Return the rows whose columns have these values."""
    return table[np.logical_and.reduce([table[name] == value for name, value in equal.items()])]


def _run(job: tuple[Variant, Path]) -> None:
    variant, out = job
    with variant.simulation(out) as simulation:
        simulation.run()
