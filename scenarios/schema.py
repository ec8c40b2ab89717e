"""The scenario file, as a whole."""

from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from ..core.errors import InputError
from ..core.solver import require_solver
from ..core.time import HISTORY_DAYS, find_zone
from .agent_schema import AgentSettings, as_custom
from .event_schema import EventSettings
from .grid_schema import GridSettings
from .link_schema import LinkSettings
from .settings import MOST_AGENTS, Day, Name, Settings

FORMAT_VERSION = 1


class Scenario(Settings):
    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    """The version of this file format."""
    description: str = ""
    """What the scenario is for."""
    start: Day
    """The first operating day, as 2020-07-06."""
    days: Annotated[int, Field(ge=1, le=36600)] = 1
    """How many operating days to run."""
    timezone: Annotated[Name, Field(max_length=100)] = "UTC"
    """The IANA zone of the operating days. Grid data are taken to be in its standard time."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Every random stream derives from it."""
    interval_minutes: int = 5
    """The length of a real-time interval: 5, 15 or 60."""
    history_days: Annotated[int, Field(ge=1, le=3660)] = HISTORY_DAYS
    """How many days before `start` agents are told of, and how many the forecaster keeps."""
    solver: Name = "highs"
    """`highs` or `gurobi`."""
    grid: GridSettings | None = None
    """The transmission system. By default RTS-GMLC, or under a `replay_iso` the agents' buses."""
    agents: Annotated[
        dict[
            Name, Annotated[AgentSettings, Field(discriminator="kind"), BeforeValidator(as_custom)]
        ],
        Field(min_length=1),
    ]
    """Each agent's settings, by its name."""
    events: dict[Name, EventSettings] = Field(default_factory=dict)
    """Outages and load spikes, by names of your choice."""
    links: dict[Name, LinkSettings] = Field(default_factory=dict)
    """Simulated delay and loss of bids, by names of your choice."""

    @field_validator("agents")
    @classmethod
    def _are_not_too_many(cls, agents: dict[str, AgentSettings]) -> dict[str, AgentSettings]:
        if (count := sum(agent.count for agent in agents.values())) > MOST_AGENTS:
            raise ValueError(f"with `count` there are {count:,}, and the most is {MOST_AGENTS:,}")
        return agents

    @field_validator("interval_minutes")
    @classmethod
    def _is_a_market_interval(cls, minutes: int) -> int:
        if minutes not in (5, 15, 60):
            raise ValueError(f"it must be 5, 15 or 60, not {minutes}")
        return minutes

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            find_zone(name)
        except InputError as error:
            raise ValueError(str(error)) from None
        return name

    @field_validator("solver")
    @classmethod
    def _is_installed(cls, name: str) -> str:
        try:
            require_solver(name)
        except InputError as error:
            raise ValueError(str(error)) from None
        return name
