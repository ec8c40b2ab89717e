"""Find every linear piece of a convex cost, exactly, by cutting planes.

Each solve gives a plane that lies below the cost and touches it. The cost equals the highest of
the planes everywhere as soon as it does so at their vertices. So solve at the vertices until none
adds a plane.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection, QhullError

from ...core.arrays import Floats
from ...core.errors import RunError

_NEW_PLANE_USD_PER_H = 1e-4  # a smaller gap is the solver's rounding
_TOUCHING_USD_PER_H = 1e-6
_MARGIN = 1e-6  # of the domain's size, by which it is widened so that it always has an inside
_MOST_PLANES = 5000


@dataclass(frozen=True, eq=False)
class Region:
    """The awards x with normals · x ≤ offsets."""

    normals: Floats
    offsets: Floats


@dataclass(frozen=True, eq=False)
class Piece:
    """Where the prices are `prices`. On its edges the ISO may choose a neighbour's instead."""

    prices: Floats
    vertices: Floats  # [vertex, axis]


def find_pieces(clear: Callable[[Floats], tuple[float, Floats]], domain: Region) -> list[Piece]:
    """`clear` returns the cost and the prices, minus its slopes. The domain must hold zero."""
    size_mw = max(float(np.abs(domain.offsets).max()), 1.0)  # or the margin is lost in tolerances
    widened = Region(domain.normals, domain.offsets + _MARGIN * size_mw)
    centre = _centre(widened)
    origin = np.zeros(domain.normals.shape[1])
    base_cost, base_prices = clear(origin)
    # Planes are kept as height = intercept + slope · x above the first, so numbers stay small.
    slopes, intercepts = np.zeros((1, len(origin))), np.zeros(1)
    checked: set[bytes] = set()
    while True:
        vertices, planes = _vertices(slopes, intercepts, widened, centre, size_mw), len(slopes)
        for vertex in vertices:
            if (key := (np.round(vertex, 6) + 0.0).tobytes()) in checked:
                continue
            heights = intercepts + slopes @ vertex
            if heights.max() > heights[:planes].max() + _NEW_PLANE_USD_PER_H:
                continue  # a plane of this round has cut it off
            checked.add(key)
            cost, prices = clear(vertex)
            height, slope = cost - base_cost + base_prices @ vertex, base_prices - prices
            if height > heights.max() + _NEW_PLANE_USD_PER_H:
                slopes, intercepts = (
                    np.vstack([slopes, slope]),
                    np.append(intercepts, height - slope @ vertex),
                )
        if len(slopes) == planes:
            break
        if len(slopes) > _MOST_PLANES:
            raise RunError(
                f"One interval has over {_MOST_PLANES} sets of prices. Use fewer sites or markets."
            )
    heights = intercepts + vertices @ slopes.T
    rounding = _TOUCHING_USD_PER_H + 1e-11 * np.abs(heights).max()
    touching = heights >= heights.max(axis=1, keepdims=True) - rounding
    pieces = (
        Piece(base_prices - slope, vertices[own])
        for slope, own in zip(slopes, touching.T, strict=True)
    )
    return [piece for piece in pieces if _has_volume(piece.vertices, size_mw)]


def _centre(region: Region) -> Floats:
    """Return the centre of the largest ball in the region, since Qhull needs a point inside."""
    dimensions = region.normals.shape[1]
    rows = np.column_stack([region.normals, np.linalg.norm(region.normals, axis=1)])
    ball: Floats = linprog(
        np.append(np.zeros(dimensions), -1), rows, region.offsets, bounds=(None, None)
    ).x
    return ball[:-1]


def _vertices(
    slopes: Floats, intercepts: Floats, domain: Region, centre: Floats, size_mw: float
) -> Floats:
    """Return the awards at which the highest of the planes has a corner, within the domain."""
    # Qhull works on the solid between the planes and a lid, in units that make it about 1 wide.
    scale = max(float(np.abs(slopes).max()), 1.0) * size_mw
    lid = 4 * slopes.shape[1] + np.abs(intercepts).max() / scale
    halfspaces = np.vstack(
        [
            np.column_stack([slopes * size_mw / scale, -np.ones(len(slopes)), intercepts / scale]),
            np.column_stack(
                [domain.normals, np.zeros(len(domain.offsets)), -domain.offsets / size_mw]
            ),
            [*np.zeros(slopes.shape[1]), 1.0, -lid],
        ]
    )
    inside = np.append(centre / size_mw, (intercepts + slopes @ centre).max() / scale + 0.25)
    try:
        corners = HalfspaceIntersection(halfspaces, inside).intersections
    except QhullError:  # many planes through one point: part them by a rounding error
        corners = HalfspaceIntersection(halfspaces, inside, qhull_options="QJ").intersections
    below_lid: Floats = corners[corners[:, -1] < lid - 1e-6, :-1] * size_mw
    return below_lid[np.unique(np.round(below_lid, 7), axis=0, return_index=True)[1]]


def _has_volume(vertices: Floats, size_mw: float) -> bool:
    if len(vertices) <= vertices.shape[1]:
        return False
    return bool(
        np.linalg.matrix_rank(vertices - vertices[0], tol=1e-7 * size_mw) == vertices.shape[1]
    )
