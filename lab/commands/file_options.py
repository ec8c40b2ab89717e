"""The options of every command that reads a user's time series."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ...core.series import ReadOptions

Files = Annotated[
    list[Path], typer.Argument(help="CSV, gz, zip or xlsx files.", show_default=False)
]


def _flag(text: str, metavar: str | None, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, show_default=False, rich_help_panel="Reading files"
    )


@dataclass(frozen=True)
class FileFlags:
    """The readers' messages name these flags, so a command offers them all."""

    timezone: Annotated[
        str | None, _flag("The zone of local times and days, such as America/Chicago.", "ZONE")
    ] = None
    stamp: Annotated[
        str | None, _flag("The end of its interval that a time marks.", "start|end")
    ] = None
    date_order: Annotated[str | None, _flag("How to read 01/02/2024.", "dmy|mdy|ymd")] = None
    minutes: Annotated[int | None, _flag("The length of the files' intervals.", "N")] = None
    padded: Annotated[
        bool, _flag("The files have 24 hours even when the clock changes.", None, "--padded")
    ] = False
    duplicates: Annotated[
        str | None, _flag("What to keep of rows that disagree.", "first|last|mean")
    ] = None
    decimal: Annotated[str | None, _flag("The decimal mark: '.' or ','.", "MARK")] = None
    encoding: Annotated[str | None, _flag("The code page of non-Unicode text.", "NAME")] = None
    sheet: Annotated[str | None, _flag("Read only this sheet of a workbook.", "NAME")] = None
    time_column: Annotated[str | None, _flag("The column of times.", "NAME")] = None
    price_column: Annotated[
        list[str] | None,
        _flag("A column of prices, or a pattern such as 'HB_*'. Repeatable.", "NAME"),
    ] = None
    location_column: Annotated[str | None, _flag("The column of locations.", "NAME")] = None

    def read_options(self) -> "ReadOptions":
        from ...core.series import ReadOptions

        given = {field.name: getattr(self, field.name) for field in fields(FileFlags)}
        return ReadOptions(price_columns=tuple(given.pop("price_column") or ()), **given)
