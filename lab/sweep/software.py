"""Which software a run needs, so that a result from any other is neither reused nor mixed in."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from ..versions import installed_version

SOURCE = "gridbazaar's source"
_ROOT = Path(__file__).resolve().parents[2]
_LAYERS = ("agents", "core", "cosim", "forecasting", "grid", "market", "scenarios")


def software(names: Iterable[str]) -> dict[str, str]:
    """Return versions. An editable install changes without a new one, so its source is hashed."""
    return {name: _source_digest() if name == SOURCE else installed_version(name) for name in names}


def software_problem(wanted: Mapping[str, str]) -> str:
    """Return how this process's software differs from that which planned the sweep, if it does."""
    for name, own in software(wanted).items():
        if own != wanted[name]:
            return f"{name} is {own} there, and {wanted[name]} where the sweep began"
    return ""


@cache
def _source_digest() -> str:
    """Cover the code that decides the numbers, and leave out commands and reports."""
    files = [file for layer in _LAYERS for file in (_ROOT / layer).rglob("*.py")]
    files += [*_ROOT.glob("lab/*.py"), *_ROOT.glob("grid/feeder/tables/*/*.*")]
    texts = (
        f.read_bytes().replace(b"\r\n", b"\n") for f in [*files, _ROOT / "lab/sweep/metrics.py"]
    )
    digests = sorted(hashlib.sha256(text).digest() for text in texts)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]
