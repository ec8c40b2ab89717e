"""The words of a question, in any order: a time, a market, a product and names."""

import re
import shlex
from dataclasses import dataclass, field
from typing import Any, cast

from ...core.errors import InputError, suggest
from ...market import ledger
from ...market.services import TYPICAL_PRICE_RATIOS
from ...scenarios.loader import parse_assignments
from ..steps import STRIDES, Stride
from ..timeline import Timeline

DAY_AHEAD_MARKETS = (ledger.DAY_AHEAD, ledger.DISTRIBUTION_DAY_AHEAD)
HOURLY_MARKETS = (*DAY_AHEAD_MARKETS, ledger.RETAIL)
# In the order in which they are meant, if a question names none.
MARKETS = (
    ledger.REAL_TIME,
    ledger.DISTRIBUTION_REAL_TIME,
    ledger.LOCAL,
    ledger.RETAIL,
    *DAY_AHEAD_MARKETS,
)
DAILY_PRODUCTS = (ledger.MAKE_WHOLE, ledger.MARGIN, ledger.SUBSIDY, ledger.TRUE_UP)
PRODUCTS = (
    *(ledger.ENERGY, *TYPICAL_PRICE_RATIOS, ledger.GRID_SERVICE, ledger.LOSSES, ledger.ADJUSTMENT),
    *(ledger.SURPLUS, *DAILY_PRODUCTS),
)

_DATE, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d?\d:\d\d[\d:+Z-]*"
ASSIGNMENT = re.compile(r"(?:^|\s)([^\s=\[\]{},]+)=")
TIME = re.compile(rf"(?<!\S)(?:{_DATE}(?:[T ]{_CLOCK})?|{_CLOCK})(?!\S)")


@dataclass
class Words:
    names: list[str] = field(default_factory=list)
    time_s: int | None = None  # the start of an interval
    market: str | None = None
    product: str | None = None


def read_words(timeline: Timeline, text: str) -> Words:
    words = Words()
    if len(times := TIME.findall(text)) > 1:
        raise InputError(f"Give one time, not both {times[0]} and {times[1]}.")
    if times:
        words.time_s = interval_at(timeline, times[0])
    agents = timeline.folder.manifest["agents"]
    for word in split(TIME.sub(" ", text)):
        key = word.replace("-", "_")
        if key in MARKETS and word not in agents:
            words.market = key
        elif key in PRODUCTS and word not in agents:
            words.product = key
        else:
            words.names.append(word)
    return words


def interval_at(timeline: Timeline, text: str) -> int:
    calendar = timeline.calendar
    time_s = calendar.parse(timeline.with_date(text))
    if not calendar.start_s <= time_s < calendar.end_s:
        raise InputError(
            f"{calendar.describe(time_s)} is outside the run, which goes from "
            f"{calendar.describe(calendar.start_s)} to {calendar.describe(calendar.end_s)}."
        )
    return time_s - (time_s - calendar.start_s) % calendar.interval_s


def split(text: str) -> list[str]:
    """Split at spaces outside quotes. A backslash is an ordinary character, as in a path."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        return list(lexer)
    except ValueError:
        raise InputError(f"A quotation mark is not closed in: {text}") from None


def read_strides(text: str) -> tuple[int, Stride]:
    words = text.split()
    counts, names = [w for w in words if w.isdecimal()], [w for w in words if not w.isdecimal()]
    by = names[0].removesuffix("s") if names else "interval"
    if len(counts) > 1 or len(names) > 1 or by not in STRIDES or len("".join(counts)) > 9:
        raise InputError(f"Give a count, and what to step by. {suggest(by, STRIDES)}")
    return int(counts[0]) if counts else 1, cast("Stride", by)


def read_assignments(text: str, example: str) -> dict[str, Any]:
    before, *parts = ASSIGNMENT.split(text)
    if before.strip() or not parts or not all(part.strip() for part in parts):
        raise InputError(f"Write each change as KEY=VALUE, as in: {example}")
    return parse_assignments(f"{k}={v}" for k, v in zip(parts[::2], parts[1::2], strict=True))
