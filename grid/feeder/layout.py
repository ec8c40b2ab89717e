"""A circuit's buses and nodes: which are phases, which neutrals, and which have no ground."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from .engine import Engine, refusal

_DEAD_V = 1.0
_LAST_PHASE = 3  # by custom, higher node numbers are neutrals
_PLAUSIBLE_PU = (0.7, 1.3)
_DEFAULT_RATING_A = 400.0


@dataclass(frozen=True)
class Bus:
    name: str
    base_kv: float  # line to neutral
    phases: tuple[int, ...]  # its energised nodes
    neutral: int | None  # the node that loads return to: 0 is ground, and three-wire delta has none


@dataclass(frozen=True)
class Layout:
    buses: dict[str, Bus]  # by name in lower case
    nodes: tuple[str, ...]
    notices: tuple[str, ...]


def survey(dss: Engine, place: str) -> Layout:
    """Describe the engine's circuit from a linear solve, which cannot diverge."""
    try:
        dss.Solution.SolveDirect()
    except dss.DSSException as error:
        raise refusal(place, error) from None
    names = dss.Circuit.AllBusNames()
    buses, suspect = {}, []
    for number, (name, grounded) in enumerate(zip(names, _grounded(dss, names), strict=True)):
        dss.Circuit.SetActiveBusi(number)
        volts = dict(zip(dss.Bus.Nodes().tolist(), dss.Bus.VMagAngle()[::2].tolist(), strict=True))
        bus = buses[name.lower()] = _bus(name, dss.Bus.kVBase(), volts, grounded)
        if not bus.phases:
            continue
        if not bus.base_kv:
            raise InputError(
                f"{place}: bus '{name}' has no voltage base. End the model with"
                " 'Set VoltageBases=[...]', in line-to-line kV, and 'CalcVoltageBases'."
            )
        if not _PLAUSIBLE_PU[0] < max(volts.values()) / (1e3 * bus.base_kv) < _PLAUSIBLE_PU[1]:
            suspect.append(name)
    notices = tuple(_notices(dss, list(buses.values()), suspect))
    return Layout(buses, tuple(dss.Circuit.AllNodeNames()), notices)


def _bus(name: str, base_kv: float, volts: dict[int, float], grounded: bool) -> Bus:
    # Comparing a node with its own bus keeps a wrong voltage base from hiding a live phase.
    floor_v = max(_DEAD_V, max(volts.values(), default=0.0) / 2)
    phases = [
        node
        for node in sorted(volts)
        if volts[node] > floor_v and (node <= _LAST_PHASE or volts[node] > 1e3 * base_kv / 2)
    ]
    neutrals = [n for n in sorted(volts) if n > _LAST_PHASE and n not in phases and volts[n] > 0]
    return Bus(name, base_kv, tuple(phases), next(iter(neutrals), 0 if grounded else None))


def _grounded(dss: Engine, names: list[str]) -> list[bool]:
    """Tell for each bus whether wires alone lead from it to a grounded source or winding."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    index = {name.lower(): number for number, name in enumerate(names)}
    ground = len(names)
    links = [(index[terminal_buses(dss)[0]], ground) for _ in dss.Vsources]
    element = dss.CktElement
    more = dss.PDElements.First()
    while more:
        ends = [index[bus] for bus in terminal_buses(dss)]
        nodes = np.reshape(element.NodeOrder(), (len(ends), -1))
        if element.Name().lower().startswith("transformer."):
            links += [(ends[winding], ground) for winding in _grounded_windings(dss, nodes)]
        elif ends[0] != ends[-1]:
            links.append((ends[0], ends[-1]))
        elif np.any((nodes[0] > _LAST_PHASE) & (nodes[-1] == 0)):  # a neutral's earthing
            links.append((ends[0], ground))
        more = dss.PDElements.Next()
    pairs = np.array(links, dtype=int).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(links)), tuple(pairs)), shape=(ground + 1, ground + 1))
    zone = connected_components(graph, directed=False)[1]
    return [bool(same) for same in zone[:ground] == zone[ground]]


def _grounded_windings(dss: Engine, nodes: np.ndarray) -> list[int]:
    if dss.CktElement.NumPhases() == 1:
        return [winding for winding, ends in enumerate(nodes) if 0 in ends]
    connections = dss.Properties.Value("conns").strip("[]").lower().replace(",", " ").split()
    return [n for n, ends in enumerate(nodes) if connections[n] == "wye" and ends[-1] == 0]


def terminal_buses(dss: Engine) -> list[str]:
    return [bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames()]


def _notices(dss: Engine, buses: list[Bus], suspect: list[str]) -> Iterator[str]:
    if delta := [bus.name for bus in buses if bus.phases and bus.neutral is None]:
        yield (
            f"Three-wire delta at {_some('bus', delta)}: violations there are judged line to line,"
            " but node voltages, and the lowest and highest of them, are line to ground."
        )
    if dead := [bus.name for bus in buses if not bus.phases]:
        yield f"No supply reaches {_some('bus', dead)}, so no voltage is judged there."
    if suspect:
        yield f"The voltage is far from its base at {_some('bus', suspect)}: check VoltageBases."
    if unrated := [line.Name() for line in dss.Lines if line.NormAmps() == _DEFAULT_RATING_A]:
        yield (
            f"The rating of {_some('line', unrated)} is {_DEFAULT_RATING_A:g} A, which OpenDSS"
            " assumes when none is given: an overload there may not be real."
        )


def _some(what: str, names: list[str]) -> str:
    return f"{what} {names[0]}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")
