"""The `clear` command."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ...core.solver import require_solver
from .options import Json, Solver, Verbose
from .output import print_json, print_notices, print_rows, reporting_errors, say

_MOST_LISTED = 30


def clear(
    case: Annotated[Path, typer.Argument(help="A MATPOWER .m or pglib-uc .json case.")],
    gap: Annotated[
        float, typer.Option(min=0, max=0.99, help="For a commitment: the gap to prove.")
    ] = 0.01,
    solver: Solver = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Clear a MATPOWER case (DC optimal power flow) or a pglib-uc case (unit commitment)."""
    with reporting_errors(verbose):
        solver = solver or "highs"
        require_solver(solver)
        if case.suffix.lower() == ".m":
            _clear_matpower(case, solver, as_json)
        elif case.suffix.lower() == ".json":
            _clear_pglib_uc(case, gap, solver, as_json)
        else:
            raise InputError(f"{case}: give a MATPOWER .m file or a pglib-uc .json file.")


def _clear_matpower(path: Path, solver: str, as_json: bool) -> None:
    from ...grid.cases.matpower import read_matpower
    from ...market.wholesale.cases import clear_matpower

    case = read_matpower(path)
    print_notices(case.notices)
    result = clear_matpower(case, solver)
    clearing, network = result.clearing, case.network
    branches = [line.name for line in network.lines] + [link.name for link in network.links]
    lmp = dict(zip(network.buses, clearing.lmp[0].tolist(), strict=True))
    binding = {branches[limit.branch]: limit.shadow_price for limit in clearing.binding}
    if as_json:
        flows_mw = dict(zip(branches, clearing.flows_mw[0].tolist(), strict=True))
        print_json(
            {
                "objective": result.objective_usd_per_h,
                "lmp": lmp,
                "dispatch_mw": result.output_mw,
                "flow_mw": flows_mw,
                "shadow_price": binding,
                "notices": list(case.notices),
            }
        )
        return
    print_rows(
        [
            ("Objective", f"{result.objective_usd_per_h:,.2f} $/h"),
            ("LMP", f"{min(lmp.values()):,.2f} to {max(lmp.values()):,.2f} $/MWh"),
            ("Full lines", ", ".join(binding) or "none"),
        ]
    )
    if len(lmp) <= _MOST_LISTED:
        print_rows(
            ((f"  bus {bus}", f"{price:,.2f} $/MWh") for bus, price in lmp.items()), right=True
        )
    say("--json gives every price, output and flow.")


def _clear_pglib_uc(path: Path, gap: float, solver: str, as_json: bool) -> None:
    from ...grid.cases.pglib_uc import read_pglib_uc
    from ...market.wholesale.cases import clear_pglib_uc

    result = clear_pglib_uc(read_pglib_uc(path), gap, solver)
    if as_json:
        print_json(
            {"objective": result.objective_usd, "bound": result.bound_usd, "gap": result.gap}
        )
    else:
        figures = [
            ("Objective", f"${result.objective_usd:,.2f}"),
            ("Lower bound", f"${result.bound_usd:,.2f}"),
        ]
        print_rows([*figures, ("Gap", f"{result.gap:.2%}")], right=True)
