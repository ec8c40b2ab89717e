"""Helpers that tests share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def reference_data(relative):
    """Return a path in the public reference data beside the checkout, or skip the test."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"the reference data ../shared/data/{relative} is absent")
    return path
