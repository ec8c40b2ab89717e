"""The `prices` command."""

from typing import Annotated

import typer

from .file_options import FileFlags, Files
from .options import Json, Verbose, grouped_options
from .output import print_csv, print_json, print_notices, reporting_errors


@grouped_options
def prices(
    files: Files,
    flags: FileFlags,
    location: Annotated[
        list[str] | None,
        typer.Option(help="Print only this location. Repeatable.", show_default=False),
    ] = None,
    market: Annotated[
        str | None, typer.Option(help="Print only day_ahead or real_time.", show_default=False)
    ] = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Read price files from any US ISO, or a plain table, and print them as one CSV table."""
    with reporting_errors(verbose):
        from ...market.prices import read_prices
        from ...market.prices.output import as_plain_data, csv_blocks

        table = read_prices(files, flags.read_options(), locations=location, market=market)
        print_notices(table.notices)
        if as_json:
            print_json(as_plain_data(table))
        else:
            print_csv(csv_blocks(table))
