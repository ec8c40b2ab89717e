"""The options that the `forecast` commands share."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...forecasting.catalogue import MODELS
from .file_options import FileFlags

if TYPE_CHECKING:
    from ..forecasts.dataset import Chosen, Selection


def _series(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel="Choosing series"
    )


MODEL_HELP = f"{', '.join(MODELS)}, or your own as file.py:Class."
Hours = Annotated[int, typer.Option(min=1, help="1 forecasts every hour. More start at midnight.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Level = Annotated[float, typer.Option(help="The chance that an interval holds the outcome.")]
ModelSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, as gan.size=paper."),
]


@dataclass(frozen=True)
class Choosing:
    target: Annotated[
        list[str] | None,
        _series("A column to forecast, or a pattern such as 'load_*'. By default, prices.", "NAME"),
    ] = None
    location: Annotated[list[str] | None, _series("Only this location. Repeatable.", "NAME")] = None
    market: Annotated[str | None, _series("day_ahead or real_time prices.", "NAME")] = None
    known: Annotated[
        list[str] | None,
        _series("An input published before the hours it is about: a column, or day_ahead.", "NAME"),
    ] = None
    observed: Annotated[
        list[str] | None, _series("An input that is known only afterwards. Repeatable.", "NAME")
    ] = None

    def selection(self) -> "Selection":
        from ..forecasts.dataset import Selection

        target, location, known, observed = (
            tuple(dict.fromkeys(names or ()))
            for names in (self.target, self.location, self.known, self.observed)
        )
        return Selection(target, location, self.market, known, observed)


@dataclass(frozen=True)
class Reading(FileFlags):
    inputs: Annotated[
        list[Path] | None, _series("A further file of input columns. Repeatable.", "FILE")
    ] = None
    until: Annotated[str | None, _series("Ignore the target from this date or time.", "DATE")] = (
        None
    )
    fill_gaps: Annotated[
        bool, _series("Copy each missing hour from a day before.", "", "--fill-gaps")
    ] = False

    def read(self, files: list[Path], selection: "Selection", zone: str | None = None) -> "Chosen":
        from ..forecasts.dataset import Chosen
        from ..forecasts.sources import Sources

        options = self.read_options()
        options = replace(options, timezone=options.timezone or zone)
        return Chosen(Sources(files, self.inputs or (), options), selection)
