"""Commands that solve one model outside any run: `clear` and `feeder`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ...core.errors import InputError, RunError
from ...core.solver import require_solver
from .output import (
    Json,
    Solver,
    Verbose,
    print_json,
    print_notices,
    print_rows,
    reporting_errors,
    say,
)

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


def feeder(
    master: Annotated[
        str, typer.Argument(help="An OpenDSS master file, or a bundled feeder's name.")
    ],
    load_scale: Annotated[float, typer.Option(help="Multiply the model's loads.")] = 1.0,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Solve a feeder's AC power flow, and describe the result."""
    with reporting_errors(verbose):
        from ...grid.feeder import Feeder, feeder_model

        circuit = Feeder(feeder_model(master, Path(master)))
        print_notices(circuit.notices)
        flow = circuit.solve(load_scale)
        measured = {
            "source_kw": 1e3 * flow.source_mw,
            "source_kvar": 1e3 * flow.source_mvar,
            "load_kw": 1e3 * flow.load_mw,
            "loss_kw": 1e3 * flow.loss_mw,
            "v_min_pu": flow.v_min_pu,
            "v_max_pu": flow.v_max_pu,
        }
        found: dict[str, Any] = {
            "converged": flow.converged,
            "controls_settled": flow.controls_settled,
            "buses": len(circuit.buses),
            "nodes": len(circuit.nodes),
            **{key: value if math.isfinite(value) else None for key, value in measured.items()},
            "voltage_violations": len(flow.voltage_violations),
            "overloads": len(flow.overloads),
        }
        if as_json:
            print_json(found)
        elif flow.converged:
            print_rows(((key, _figure(key, value)) for key, value in found.items()), right=True)
        if not flow.converged:
            raise RunError(f"{master}: the power flow does not converge. Try a lower --load-scale.")


def _figure(key: str, value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        f"{value:,}" if isinstance(value, int) else f"{value:,.{4 if key.endswith('_pu') else 2}f}"
    )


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
