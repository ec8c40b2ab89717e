"""The `links` block of a scenario."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from .settings import Names, NonNegative, Settings, as_list

Gate = Literal["day_ahead", "real_time"]
BOTH_GATES: tuple[Gate, ...] = ("day_ahead", "real_time")


class LinkSettings(Settings):
    """A slow or lossy way from some agents to their operator. See [remote agents](remote.md)."""

    agents: Names
    """Whose bids take it. A name with a `count` stands for all of them."""
    markets: Annotated[list[Gate], BeforeValidator(as_list), Field(min_length=1)] = Field(
        default_factory=lambda: list(BOTH_GATES)
    )
    """`day_ahead`, `real_time`, or by default both."""
    loss_probability: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The probability that an agent's bids for one clearing never arrive."""
    delay_seconds: NonNegative = 0.0
    """The least time that they take."""
    jitter_seconds: NonNegative = 0.0
    """The mean of a further delay, which is exponential."""
    gate_seconds: NonNegative = 30.0
    """How long after bids are sent the gate closes. Any that take longer are rejected."""
