"""Add a bidder's own linear model to the ISO's, for the yardstick of one joint clearing."""

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.solver.program import Program
from ..bids import EmbeddedModel


def embed(
    program: Program, model: EmbeddedModel, steps: Ints, base_mw: Floats, services: dict[str, Ints]
) -> Ints:
    """Tie the model's export to a curve, and its regulation to that curve's service awards.

    `steps` [period, step] and `services` (by product, then period) are the curve's columns. Return
    the model's own columns.
    """
    own = program.add_columns(np.array(model.cost))
    program.set_bounds(own, model.lower, model.upper)
    rows, columns, values = list(model.rows), own[list(model.columns)].tolist(), list(model.values)
    limits_mw: list[float] = []

    def tie(theirs: int, ours: list[int], limit_mw: float) -> None:
        rows.extend([len(model.row_lower) + len(limits_mw)] * (1 + len(ours)))
        columns.extend([int(own[theirs]), *ours])
        values.extend([1.0] + [-1.0] * len(ours))
        limits_mw.append(limit_mw)

    for t, export in enumerate(model.export_columns):
        tie(export, steps[t].tolist(), float(base_mw[t]))
        for product, sold in model.service_columns.items():
            tie(sold[t], [int(services[product][t])], 0.0)
    lower, upper = (np.append(limits, limits_mw) for limits in (model.row_lower, model.row_upper))
    program.add_rows(
        sparse.csr_array((values, (rows, columns)), shape=(len(lower), len(program.cost))),
        lower,
        upper,
    )
    return own
