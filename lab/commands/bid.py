"""The `bid` command."""

from datetime import datetime
from typing import Annotated, Any

import typer

from ...core.errors import InputError
from ...core.solver import require_solver
from ...market.bidding.two_settlement import names
from .file_options import FileFlags, Files
from .options import (
    Json,
    Solver,
    Verbose,
    grouped_options,
)
from .output import (
    print_json,
    print_notices,
    reporting_errors,
)


def _option(panel: str, text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, **more)


def _day(text: str) -> Any:
    return _option("Days and places", text, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD")


@grouped_options
def bid(
    files: Files,
    flags: FileFlags,
    power_mw: Annotated[float, _option("Battery", "Its rating, for charge and discharge.")],
    energy_mwh: Annotated[float, _option("Battery", "Its capacity when new.")],
    efficiency: Annotated[float, _option("Battery", "Each way.")] = 0.95,
    capacity_share: Annotated[
        float, _option("Battery", "The share of its capacity that a used battery has left.")
    ] = 1.0,
    cycles: Annotated[
        float | None, _option("Battery", "Sell at most this many times its capacity a day.")
    ] = None,
    initial_soc_mwh: Annotated[float, _option("Battery", "Its charge as a day begins.")] = 0.0,
    final_soc_mwh: Annotated[float, _option("Battery", "Its least charge as a day ends.")] = 0.0,
    design: Annotated[
        str | None,
        _option(
            "Design",
            f"{', '.join(names.DESIGNS)}. By default {names.CROSS_VALIDATED}, if the files hold "
            "both markets.",
        ),
    ] = None,
    reschedule: Annotated[
        int | None, _option("Design", "Plan afresh in real time this often.", metavar="MINUTES")
    ] = None,
    risk_weight: Annotated[
        float, _option("Design", "The weight on the worst days' profit (CVaR).")
    ] = 0.0,
    confidence: Annotated[float, _option("Design", "The share of days that are not worst.")] = 0.95,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Walk forward, and compare the designs.")
    ] = False,
    start: Annotated[
        datetime | None, _day("The first day to learn from, or with --backtest to trade.")
    ] = None,
    end: Annotated[datetime | None, _day("The last such day.")] = None,
    window_days: Annotated[
        int | None,
        _option(
            "Days and places",
            f"Learn from this many latest days. By default all, or {names.WINDOW_DAYS} in a "
            "backtest.",
            min=1,
        ),
    ] = None,
    location: Annotated[
        list[str] | None,
        _option("Days and places", "Repeatable. By default, all locations are ranked."),
    ] = None,
    solver: Solver = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Make a price-taking battery's day-ahead bids from past prices, or backtest them."""
    with reporting_errors(verbose):
        from ...grid.battery import Battery
        from ...market.bidding.two_settlement.designs import Design
        from ...market.bidding.two_settlement.schedule import Operation, Risk
        from ...market.prices import read_prices
        from .bid_answers import Request, answer, default_design
        from .bid_text import print_answer

        require_solver(solver := solver or "highs")
        if not (energy_mwh > 0 and 0 < capacity_share <= 1):
            raise InputError("--energy-mwh must be above 0, and --capacity-share in (0, 1].")
        battery = Battery(power_mw, 0.0, capacity_share * energy_mwh, efficiency)
        operation = Operation(battery, initial_soc_mwh, final_soc_mwh, cycles)
        operation.require_possible(24)
        risk, reschedules = Risk(risk_weight, confidence), reschedule is not None
        # A scenario spells the same designs with underscores.
        chosen = Design(design.replace("_", "-"), risk, reschedules) if design else None
        table = read_prices(files, flags.read_options(), locations=location)
        print_notices(table.notices)
        chosen = chosen or Design(default_design(table), risk, reschedules)
        first, last = (day.date() if day else None for day in (start, end))
        request = Request(chosen, operation, first, last, window_days, reschedule, backtest, solver)
        found, notices = answer(table, request)
        if not design and chosen.name != names.CROSS_VALIDATED:
            notices.insert(0, f"The files hold one market, so the design is '{chosen.name}'.")
        print_notices(notices)
        if as_json:
            print_json({**found, "notices": [*table.notices, *notices]})
        else:
            print_answer(found, confidence)
