"""Write a run's tables as CSV."""

from pathlib import Path

import pandas as pd

from ..core.errors import InputError
from .results import Results
from .tables import SCHEMAS


def export_csv(results: Results, out: Path, force: bool = False) -> list[Path]:
    """Write each table, and the profits, into the folder `out`. Return the files."""
    paths = {name: out / f"{name}.csv" for name in (*SCHEMAS, "profits")}
    if not force and (taken := [path for path in paths.values() if path.exists()]):
        raise InputError(f"{taken[0]} exists. Choose another folder with --out, or pass --force.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, path in paths.items():
            frame = results.profits().reset_index() if name == "profits" else results.table(name)
            _as_text(frame).to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}.") from None
    return list(paths.values())


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Put a quote before text that a spreadsheet would run as a formula."""
    for column in frame.columns:
        if len(frame) and pd.api.types.is_string_dtype(frame[column]):
            frame[column] = frame[column].str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
    return frame
