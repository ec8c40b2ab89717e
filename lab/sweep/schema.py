"""The sweep file."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from ...core.errors import InputError
from ...scenarios.loader import Origin
from ...scenarios.settings import Name, Names, Settings

FORMAT_VERSION = 1
MOST_RUNS = 100_000
_DIGITS = 6  # of a draw, so that the value in the table is the one that ran


def _listed(values: object) -> object:
    if not isinstance(values, list) or not values:
        raise ValueError("give a list of values, such as [10, 20]")
    return values


def _two(values: object) -> object:
    if not isinstance(values, list) or len(values) != 2:
        raise ValueError("give two numbers, such as [1, 5]")
    return values


def _counted_or_listed(seeds: object) -> object:
    if isinstance(seeds, list):
        return seeds
    if not (str(seeds).isdecimal() and 1 <= float(str(seeds)) <= MOST_RUNS):
        raise ValueError(f"give how many, from 1 to {MOST_RUNS}, or a list such as [3, 7]")
    return list(range(int(str(seeds))))


Values = Annotated[list[Any], BeforeValidator(_listed)]
Overrides = Annotated[dict[Name, Any], BeforeValidator(lambda block: block or {})]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Whole = Annotated[int, Field(gt=-(2**63), lt=2**63)]


class Distribution(Settings):
    uniform: Annotated[tuple[float, float], BeforeValidator(_two)] | None = None
    log_uniform: Annotated[tuple[float, float], BeforeValidator(_two)] | None = None
    integers: Annotated[tuple[Whole, Whole], BeforeValidator(_two)] | None = None
    choice: Values | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(f"give one of {', '.join(type(self).model_fields)}")
        low, high = self.uniform or self.log_uniform or self.integers or (0, 1)
        if not 0 < high - low < math.inf:
            raise ValueError("give the lower bound first, and then a higher one")
        if self.log_uniform and low <= 0:
            raise ValueError("a log-uniform range must lie above zero")
        return self

    def draw(self, stream: np.random.Generator) -> Any:
        """Return a value as the file would hold it, so numbers as text."""
        if self.choice:
            return self.choice[stream.integers(len(self.choice))]
        if self.integers:
            return str(stream.integers(*self.integers, endpoint=True))
        low, high = self.uniform or np.log(self.log_uniform or ())
        value = float(stream.uniform(low, high))
        value = value if self.uniform else math.exp(value)
        # A narrow range far from zero needs more digits.
        extra = math.log10(
            max(abs(low), abs(high)) / (high - low) if self.uniform else 1 / (high - low)
        )
        return f"{value:.{_DIGITS + max(0, int(extra))}g}"


class SweepSettings(Settings):
    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    description: str = ""
    scenario: Name
    set: Overrides = Field(default_factory=dict)
    variants: dict[Name, Overrides] = Field(default_factory=dict)
    grid: dict[Name, Values] = Field(default_factory=dict)
    random: dict[Name, Distribution] = Field(default_factory=dict)
    samples: Annotated[int, Field(ge=1, le=MOST_RUNS)] | None = None
    sample_seed: Seed = 0
    seeds: Annotated[list[Seed], BeforeValidator(_counted_or_listed)] | None = None
    baseline: Any = None
    metrics: Names | None = None
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    files: Names | None = None
    keep_runs: bool = True

    @field_validator("seeds")
    @classmethod
    def _are_independent(cls, seeds: list[int] | None) -> list[int] | None:
        if seeds is not None and not 0 < len(seeds) == len(frozenset(seeds)):
            raise ValueError("list one seed or more, each only once")
        return seeds


def load_sweep(file: Path) -> tuple[SweepSettings, Origin]:
    origin = Origin.of(file, "sweep", FORMAT_VERSION)
    data = origin.document.data
    if "agents" in data and "scenario" not in data:
        raise InputError(
            f"{file} is a scenario. A sweep is a file of its own, with `scenario: {file.name}` "
            "and, say, `seeds: 10`."
        )
    settings = origin.validated(SweepSettings)
    if settings.random and not settings.samples:
        raise origin.error(("random",), "say how many to draw, as `samples: 20`.")
    if settings.samples and not settings.random:
        raise origin.error(("samples",), "nothing is drawn. Add `random`, or did you mean `seeds`?")
    return settings, origin
