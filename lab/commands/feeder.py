"""The `feeder` command."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.errors import RunError
from .options import (
    Json,
    Verbose,
)
from .output import (
    print_json,
    print_notices,
    print_rows,
    reporting_errors,
    say,
)

if TYPE_CHECKING:
    from ...grid.feeder import Feeder
    from ...grid.feeder.meters import PowerFlow

_MOST_NAMED = 40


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
        figures = _figures(circuit, flow)
        phases = {bus: circuit.phases_at(bus) for bus in circuit.buses}
        if as_json:
            print_json({**figures, "phases": phases, "notices": list(circuit.notices)})
        elif flow.converged:
            print_rows(((key, _figure(key, value)) for key, value in figures.items()), right=True)
            _print_places(flow, phases)
        if not flow.converged:
            raise RunError(f"{master}: the power flow does not converge. Try a lower --load-scale.")


def _figures(circuit: "Feeder", flow: "PowerFlow") -> dict[str, Any]:
    measured = {
        "source_kw": 1e3 * flow.source_mw,
        "source_kvar": 1e3 * flow.source_mvar,
        "load_kw": 1e3 * flow.load_mw,
        "loss_kw": 1e3 * flow.loss_mw,
        "v_min_pu": flow.v_min_pu,
        "v_max_pu": flow.v_max_pu,
    }
    return {
        "converged": flow.converged,
        "controls_settled": flow.controls_settled,
        "buses": len(circuit.buses),
        "nodes": len(circuit.nodes),
        **{key: value if math.isfinite(value) else None for key, value in measured.items()},
        "voltage_violations": len(flow.voltage_violations),
        "overloads": len(flow.overloads),
    }


def _print_places(flow: "PowerFlow", phases: dict[str, tuple[int, ...]]) -> None:
    """Say where limits are broken, and where a device can go."""
    places = defaultdict(list)
    for node, voltage_pu in sorted(flow.voltage_violations, key=lambda own: -abs(own[1] - 1)):
        places["Voltage out of limits"].append(f"{node} ({voltage_pu:.4f} pu)")
    for element, share in sorted(flow.overloads, key=lambda own: -own[1]):
        places["Overloaded"].append(f"{element} ({share:.0%})")
    for bus, own in phases.items():
        label = f"Buses with phases {list(own)}" if own else "Buses with no supply"
        places[label].append(bus)
    say("")
    print_rows((label, _first_few(names)) for label, names in places.items())


def _first_few(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {rest:,} more" * (rest > 0)


def _figure(key: str, value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        f"{value:,}" if isinstance(value, int) else f"{value:,.{4 if key.endswith('_pu') else 2}f}"
    )
