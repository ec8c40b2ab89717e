"""What a study is given and what it returns, and the folder that it is written to."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from scipy.special import stdtrit

from ...core.errors import InputError, RunError, suggest
from ..export import write_csv
from ..plots import Figure
from ..report import render_page
from ..wording import dollars
from . import STUDIES

FORMAT_VERSION = 1
RECORD, REPORT = "study.json", "report.html"
CENT_USD = 0.005  # a smaller amount rounds to nothing


@dataclass(frozen=True)
class Options:
    full: bool = False
    overrides: Mapping[str, object] = field(default_factory=dict)  # of the study's scenario
    workers: int = 1
    on_progress: Callable[[int, int], object] = lambda done, total: None
    prices: Sequence[Path] = ()  # the user's price files, in place of simulated prices
    location: str | None = None  # in those files
    timezone: str | None = None  # of their times, where they do not say


@dataclass(frozen=True)
class Check:
    name: str
    kind: Literal["identity", "finding"]
    expected: str
    measured: str
    passed: bool


def identity(name: str, expected: str, measured: str, passed: object) -> Check:
    return Check(name, "identity", expected, measured, bool(passed))


def finding(name: str, expected: str, measured: str, passed: object) -> Check:
    return Check(name, "finding", expected, measured, bool(passed))


def untested(name: str, expected: str) -> Check:
    """Stand in for an identity that met no case, and so has neither held nor broken."""
    return finding(name, expected, "there was no such case", False)


def listed(amounts_usd: Iterable[float]) -> str:
    return ", ".join(map(dollars, amounts_usd))


def margin_usd(daily_usd: pd.Series) -> float:
    """Return half the width of the mean's 95% interval, taking days as independent."""
    return float(stdtrit(len(daily_usd) - 1, 0.975) * daily_usd.std() / len(daily_usd) ** 0.5)


@dataclass(frozen=True)
class Study:
    title: str
    introduction: str
    checks: list[Check]
    tables: dict[str, pd.DataFrame]  # shown, by heading
    figures: dict[str, Figure]
    data: dict[str, pd.DataFrame]  # written as CSV, by file name
    notices: Sequence[str] = ()  # what was assumed about the inputs


def find_study(name: str) -> Callable[[Options], Study]:
    if name not in STUDIES:
        raise InputError(f"'{name}' is not a study. {suggest(name, STUDIES)}")
    study: Callable[[Options], Study] = import_module(f".{STUDIES[name][0]}", __package__).study
    return study


def write_study(name: str, study: Study, options: Options, folder: Path) -> dict[str, Any]:
    """Write the study's record, tables and report. Return the record."""
    record = {
        "format_version": FORMAT_VERSION,
        "study": name,
        "full": options.full,
        "overrides": dict(options.overrides),
        "checks": [asdict(check) for check in study.checks],
        "notices": list(study.notices),
    }
    page = render_page("study.html", **vars(study))
    try:
        for stem, table in study.data.items():
            write_csv(table, folder / f"{stem}.csv")
        (folder / REPORT).write_text(page, encoding="utf-8")
        (folder / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        raise RunError(f"Cannot write to {folder}: {error.strerror}.") from error
    return record
