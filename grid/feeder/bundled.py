"""The bundled feeders: tables of published figures, turned into OpenDSS commands."""

import csv
import math
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.errors import InputError, suggest
from ...core.text import read_text

BUNDLED_FEEDERS = {
    "ieee34": "IEEE 34 node feeder: 24.9 kV, 1.77 MW, long and unbalanced, with two regulators",
    "baran-wu-33": "Baran and Wu's 33 bus feeder: 12.66 kV, 3.72 MW, balanced, with no controls",
    "ideal-10": "Ten buses in a line: 12.66 kV, balanced, with no load, losses or ratings",
}

_TABLES = Path(__file__).parent / "tables"
_FREQUENCY_HZ = 60
_LOAD_MODELS = {"PQ": 1, "Z": 2, "I": 5}
# Outside these voltages OpenDSS would swap a load's published model for an impedance.
_AT_ANY_VOLTAGE = "vminpu=0 vlowpu=0 vmaxpu=10"

_Row = dict[str, str]
_Settings = dict[str, Any]


def feeder_model(given: str, path: Path) -> str | Path:
    """Return what a user typed as a bundled feeder's name, or else as `path`, where it points."""
    return given if given in BUNDLED_FEEDERS or not (path.suffix or path.exists()) else path


def bundled_commands(name: str) -> list[str]:
    """Return the OpenDSS commands that build a bundled feeder."""
    if name not in BUNDLED_FEEDERS:
        raise InputError(f"No bundled feeder is named '{name}'. {suggest(name, BUNDLED_FEEDERS)}")
    folder = _TABLES / name
    feeder = tomllib.loads(read_text(folder / "feeder.toml"))
    elements = _unbalanced if "configurations" in feeder else _balanced
    bases_kv = [feeder["kv"], *(unit["low_kv"] for unit in feeder.get("transformers", ()))]
    return [
        # The published results hold the first bus at a fixed voltage.
        f"new circuit.{name} bus1={feeder['source_bus']} basekv={feeder['kv']}"
        f" pu={feeder['source_pu']} r1=0 x1=1e-5 r0=0 x0=1e-5",
        *elements(folder, feeder),
        f"set voltagebases={bases_kv}",
        "calcvoltagebases",
    ]


def _balanced(folder: Path, feeder: _Settings) -> Iterator[str]:
    for row in _rows(folder / "branches.csv"):
        start, end, r_ohm, x_ohm = row["from_bus"], row["to_bus"], row["r_ohm"], row["x_ohm"]
        yield (
            f"new line.{start}_{end} bus1={start} bus2={end} r1={r_ohm} r0={r_ohm}"
            f" x1={x_ohm} x0={x_ohm} c1=0 c0=0 normamps=0 emergamps=0"
        )
        if "load_kw" in row:
            yield (
                f"new load.{end} bus1={end} kv={feeder['kv']} kw={row['load_kw']}"
                f" kvar={row['load_kvar']} {_AT_ANY_VOLTAGE}"
            )


def _unbalanced(folder: Path, feeder: _Settings) -> Iterator[str]:
    kv: float = feeder["kv"]
    distributed = {_middle(row): row for row in _rows(folder / "distributed_loads.csv")}
    low_kv = {bus: unit["low_kv"] for unit in feeder["transformers"] for bus in unit["low_buses"]}
    for name, configuration in feeder["configurations"].items():
        yield _line_code(name, configuration)
    for row in _rows(folder / "segments.csv"):
        yield from _segment(row, feeder, split=_middle(row) in distributed)
    for transformer in feeder["transformers"]:
        yield _transformer(transformer, kv)
    for order, regulator in enumerate(feeder["regulators"], start=1):
        yield from _regulator(regulator, kv, order)
    for bus, kvar in feeder["capacitor_kvar_per_phase"].items():
        yield f"new capacitor.{bus} bus1={bus} kv={kv} kvar={3 * kvar}"
    for row in _rows(folder / "spot_loads.csv"):
        yield from _loads(row["bus"], row, low_kv.get(row["bus"], kv))
    for bus, row in distributed.items():
        yield from _loads(bus, row, kv)


def _line_code(name: str, configuration: _Settings) -> str:
    def matrix(key: str, factor: float = 1.0) -> str:
        return " | ".join(" ".join(str(x * factor) for x in row) for row in configuration[key])

    nanofarad_per_microsiemens = 1e3 / (2 * math.pi * _FREQUENCY_HZ)
    return (
        f"new linecode.{name} nphases={len(configuration['phases'])} units=mi"
        f" rmatrix=[{matrix('r_ohm_per_mile')}] xmatrix=[{matrix('x_ohm_per_mile')}]"
        f" cmatrix=[{matrix('b_microsiemens_per_mile', nanofarad_per_microsiemens)}]"
        f" normamps={configuration['ampacity_a']}"
    )


def _segment(row: _Row, feeder: _Settings, split: bool) -> Iterator[str]:
    """Yield a segment's line, or its two halves if a distributed load sits between them."""
    phases = feeder["configurations"][row["configuration"]]["phases"]
    nodes = "".join(f".{'ABC'.index(phase) + 1}" for phase in phases)
    start, end = row["from_bus"], row["to_bus"]
    name = f"{start}_{end}"
    if any(regulator["bus"] == start for regulator in feeder["regulators"]):
        start += "r"
    halves = [(f"{name}a", start, _middle(row)), (f"{name}b", _middle(row), end)]
    pieces = halves if split else [(name, start, end)]
    for piece, near, far in pieces:
        yield (
            f"new line.{piece} bus1={near}{nodes} bus2={far}{nodes} linecode={row['configuration']}"
            f" length={float(row['length_ft']) / len(pieces)} units=ft"
        )


def _transformer(unit: _Settings, kv: float) -> str:
    start, end, kva = unit["from_bus"], unit["to_bus"], unit["kva"]
    return (
        f"new transformer.{start}_{end} buses=[{start} {end}] kvs=[{kv} {unit['low_kv']}]"
        f" kvas=[{kva} {kva}] %loadloss={unit['r_percent']} xhl={unit['x_percent']} normhkva={kva}"
    )


def _regulator(unit: _Settings, kv: float, order: int) -> Iterator[str]:
    """Yield ideal regulators: no impedance or rating is published. Those upstream act first."""
    bus, phase_kv = unit["bus"], kv / math.sqrt(3)
    for phase in (1, 2, 3):
        name = f"regulator{bus}_{phase}"
        yield (
            f"new transformer.{name} phases=1 buses=[{bus}.{phase} {bus}r.{phase}]"
            f" kvs=[{phase_kv} {phase_kv}] kvas=[1e5 1e5] xhl=0.01 %loadloss=1e-4 ppm=0"
        )
        yield (
            f"new regcontrol.{name} transformer={name} winding=2 vreg={unit['level_v']}"
            f" band={unit['bandwidth_v']} ptratio={unit['pt_ratio']} ctprim={unit['ct_primary_a']}"
            f" r={unit['compensator_r_v']} x={unit['compensator_x_v']} delay={15 * order}"
        )


def _loads(bus: str, row: _Row, kv: float) -> Iterator[str]:
    """Yield a row's loads. For a delta load, columns 1, 2 and 3 are A-B, B-C and C-A."""
    delta = row["connection"] == "delta"
    for phase in (1, 2, 3):
        kw, kvar = float(row[f"kw_{phase}"]), float(row[f"kvar_{phase}"])
        other = phase % 3 + 1 if delta else 0
        if kw or kvar:
            yield (
                f"new load.{bus}_{phase} phases=1 bus1={bus}.{phase}.{other}"
                f" conn={row['connection']} kv={kv if delta else kv / math.sqrt(3)}"
                f" kw={kw} kvar={kvar} model={_LOAD_MODELS[row['model']]} {_AT_ANY_VOLTAGE}"
            )


def _middle(segment: _Row) -> str:
    return f"mid{segment['from_bus']}_{segment['to_bus']}"


def _rows(path: Path) -> list[_Row]:
    return list(csv.DictReader(read_text(path).splitlines()))
