"""The base of every block of a scenario file, and the value types that they share."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

MOST_AGENTS = 100_000
_LARGEST = 1e12  # or sums overflow, and solvers take it for infinity


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


def as_list(value: object) -> object:
    return (
        list(value)
        if isinstance(value, Iterable) and not isinstance(value, str | dict)
        else [value]
    )


def _unambiguous(day: object) -> object:
    if isinstance(day, date) or re.fullmatch(r"\d{4}-\d\d-\d\d([T ].*)?", str(day)):
        return day
    raise ValueError(f"write the date as year-month-day, such as 2020-07-06, not '{day}'")


Day = Annotated[
    date, Field(ge=date(1971, 1, 1), le=date(2200, 1, 1)), BeforeValidator(_unambiguous)
]
_Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
Positive = Annotated[float, Field(gt=0, le=_LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=_LARGEST)]
Name = Annotated[str, Field(min_length=1)]

# One value may stand for a list of one.
Names = Annotated[list[Name], BeforeValidator(as_list), Field(min_length=1)]
Phases = Annotated[list[int], BeforeValidator(as_list), Field(min_length=1)]
Numbers = Annotated[list[_Number], BeforeValidator(as_list), Field(min_length=1)]
Count = Annotated[int, Field(ge=1, le=MOST_AGENTS)]


def _fills_a_day(values: list[float]) -> list[float]:
    if len(values) not in (1, 24, 96, 288):
        raise ValueError(f"a day needs 1, 24, 96 or 288 values, and there are {len(values)}")
    return values


def _not_negative(values: list[float]) -> list[float]:
    if min(values) < 0:
        raise ValueError("no value may be negative")
    return values


DailyPrices = Annotated[Numbers, AfterValidator(_fills_a_day)]
DailyValues = Annotated[DailyPrices, AfterValidator(_not_negative)]


class PlacedSettings(Settings):
    placement: Literal["local", "process", "remote"] = "local"
    """Where the agent runs: in the run's process, in its own, or wherever it joins from."""


class StrategicSettings(PlacedSettings):
    strategy: Name
    parameters: dict[str, Any] = Field(default_factory=dict)
    """The strategy's own settings."""
