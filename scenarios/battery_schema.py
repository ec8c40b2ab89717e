"""The settings of one battery."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .settings import Name, NonNegative, Positive, Settings


class WearSettings(Settings):
    """The defaults are those of PSERC (2021), but for the capacity at the end of life."""

    replacement_usd_per_mwh: NonNegative
    """What a new battery costs, for each MWh of capacity."""
    cycle_life: Positive = 6000.0
    """How many cycles it lasts, at `cycle_life_depth`."""
    cycle_life_depth: Annotated[float, Field(gt=0, le=1)] = 0.8
    """As a share of its capacity."""
    exponent: Annotated[float, Field(ge=1, le=10)] = 2.03
    """A cycle's wear grows as this power of its depth."""
    end_of_life_capacity: Annotated[float, Field(ge=0, le=1)] = 0.8
    """The share of its capacity that is left when its life is used up."""


class SiteSettings(Settings):
    bus: Name
    """A bus of the grid, or of `feeder`."""
    power_mw: Positive
    """Its rating, for charge and discharge."""
    energy_mwh: Positive
    """Its capacity."""
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.95
    """Each way."""
    min_soc_mwh: NonNegative = 0.0
    """Its least state of charge."""
    max_soc_mwh: Positive | None = None
    """Its greatest state of charge. By default, `energy_mwh`."""
    initial_soc_mwh: NonNegative | None = None
    """By default `min_soc_mwh`, so that no profit comes from energy it never bought."""
    wear: WearSettings | None = None
    """See below. Without it, cycling costs nothing and the capacity does not fade."""

    @property
    def soc_range_mwh(self) -> tuple[float, float]:
        return self.min_soc_mwh, self.max_soc_mwh or self.energy_mwh

    @property
    def first_soc_mwh(self) -> float:
        return self.min_soc_mwh if self.initial_soc_mwh is None else self.initial_soc_mwh

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        least_mwh, most_mwh = self.soc_range_mwh
        if most_mwh > self.energy_mwh:
            raise ValueError(f"max_soc_mwh, {most_mwh:g}, is above energy_mwh, {self.energy_mwh:g}")
        if least_mwh >= most_mwh:
            raise ValueError(
                f"min_soc_mwh, {least_mwh:g}, must be below the {most_mwh:g} MWh it can hold"
            )
        if not least_mwh <= self.first_soc_mwh <= most_mwh:
            raise ValueError(
                f"initial_soc_mwh, {self.first_soc_mwh:g}, is outside the {least_mwh:g} to "
                f"{most_mwh:g} MWh it can hold"
            )
        return self
