"""Gradient-boosted trees, grown by scikit-learn and kept as plain arrays."""

from contextlib import suppress

import numpy as np

from ..core.arrays import Floats
from ..core.errors import RunError
from .model import Arrays

_CHECKED_ROWS = 200


def grow_trees(
    inputs: Floats, outputs: Floats, trees: int, learning_rate: float, depth: int, seed: int
) -> Arrays:
    """Fit trees to the least absolute error. All their nodes go in one table."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    booster = HistGradientBoostingRegressor(
        loss="absolute_error",
        learning_rate=learning_rate,
        max_iter=trees,
        max_depth=depth,
        max_features=0.3,
        min_samples_leaf=int(np.clip(len(inputs) // 100, 5, 60)),
        early_stopping=False,
        random_state=seed % 2**32,
    ).fit(inputs, outputs)
    # The nodes are private to scikit-learn, so its own predictions vouch for our reading of them.
    # Only training reads them: a saved forest is our own table.
    with suppress(AttributeError, KeyError, ValueError):
        nodes = [tree.nodes for (tree,) in booster._predictors]
        forest, sample = _table(nodes, booster._baseline_prediction), inputs[:_CHECKED_ROWS]
        if np.allclose(sum_of_trees(forest, sample), booster.predict(sample)):
            return forest
    raise RunError("This scikit-learn's trees cannot be read. Install it by constraints.txt.")


def _table(trees: list[np.ndarray], baseline: Floats) -> Arrays:
    sizes = [len(tree) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    nodes, offsets = np.concatenate(trees), np.repeat(roots, sizes)
    children = np.column_stack([nodes["left"] + offsets, nodes["right"] + offsets])
    leaves = np.flatnonzero(nodes["is_leaf"])
    children[leaves] = leaves[:, np.newaxis]  # a walk that has arrived stays
    return {
        "roots": roots,
        "children": children,
        "input": nodes["feature_idx"].astype(np.int64),
        "threshold": nodes["num_threshold"],
        "value": nodes["value"],
        "depth": np.array(nodes["depth"].max()),
        "baseline": np.array(baseline.item()),
    }


def sum_of_trees(forest: Arrays, inputs: Floats) -> Floats:
    flat, children = np.ascontiguousarray(inputs).ravel(), forest["children"].ravel()
    totals = []
    for first in range(0, len(inputs), 256):  # rows at a time: few enough to stay in the cache
        rows = inputs.shape[1] * np.arange(first, min(first + 256, len(inputs)))[:, np.newaxis]
        at = np.tile(forest["roots"], (len(rows), 1))
        for _ in range(forest["depth"]):
            goes_right = flat[rows + forest["input"][at]] > forest["threshold"][at]
            at = children[2 * at + goes_right]
        totals.append(forest["value"][at].sum(axis=1))
    total: Floats = forest["baseline"] + np.concatenate(totals)
    return total
