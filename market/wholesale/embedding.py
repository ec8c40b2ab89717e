"""Add a bidder's own linear model to the ISO's, for the yardstick of one joint clearing."""

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...core.solver.program import Program
from ..bids import EmbeddedModel
from .rules import MarketRules

_LAST_RESORT = 1e-4  # $/MWh beyond the cap and the floor


def embed(
    program: Program,
    model: EmbeddedModel,
    steps: Ints,
    base_mw: Floats,
    services: dict[str, Ints],
    rules: MarketRules,
) -> None:
    """Tie the model's export to a curve, and its regulation to that curve's service awards.

    `steps` [period, step] and `services` (by product, then period) are the curve's columns.
    """
    own = program.add_columns(np.array(model.cost))
    program.set_bounds(own, model.lower, model.upper)
    width = len(program.cost)
    entries = (model.values, (model.rows, own[list(model.columns)]))
    matrix = sparse.csr_array(entries, shape=(len(model.row_lower), width))
    program.add_rows(matrix, np.array(model.row_lower), np.array(model.row_upper))

    periods = len(model.export_columns)
    for product, sold in model.service_columns.items():
        awards = services[product][:periods, np.newaxis]
        program.add_rows(_differences(own[list(sold)], awards, width), *np.zeros((2, periods)))
    # This tie is soft, since a linear model leaves a residue even with all its load shed.
    exports = _differences(own[list(model.export_columns)], steps[:periods], width)
    program.add_soft_rows(exports, base_mw[:periods], base_mw[:periods], 0.0)
    prices = np.array([rules.shortage_price, -rules.surplus_price]) + _LAST_RESORT
    program.set_costs(program.slacks[-2 * periods :].reshape(periods, 2), prices)


def _differences(totals: Ints, parts: Ints, width: int) -> sparse.csr_array:
    """Return a row for each period t: totals[t] − Σ_k parts[t, k]"""
    columns = np.column_stack([totals, parts])
    signs = np.tile([1.0] + [-1.0] * parts.shape[1], len(totals))
    starts = columns.shape[1] * np.arange(len(totals) + 1)
    return sparse.csr_array((signs, columns.ravel(), starts), shape=(len(totals), width))
