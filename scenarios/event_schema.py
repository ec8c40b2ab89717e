"""The `events` block of a scenario."""

from datetime import datetime
from typing import Self

from pydantic import model_validator

from .settings import Name, Names, NonNegative, Positive, Settings


class EventSettings(Settings):
    """Something that no one foresees. Give one of `unit`, `line` and `load_scale`."""

    start: Name | datetime
    """As 2020-07-06 17:00, in local time unless it has an offset. It must begin an interval."""
    hours: Positive
    """How long it lasts: a whole number of intervals."""
    unit: Name | None = None
    """A unit that trips."""
    line: Name | None = None
    """A line that opens: of the grid, or of `feeder`."""
    feeder: Name | None = None
    """The feeder agent whose model has that line."""
    load_scale: NonNegative | None = None
    """Multiplies the actual load, that of feeders and retailers included."""
    buses: Names | None = None
    """Where it does so. By default, everywhere."""

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if sum(value is not None for value in (self.unit, self.line, self.load_scale)) != 1:
            raise ValueError("give one of `unit`, `line` and `load_scale`")
        if (self.feeder and not self.line) or (self.buses and self.load_scale is None):
            raise ValueError("`feeder` goes with `line`, and `buses` with `load_scale`")
        return self
