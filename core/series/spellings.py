"""The ways in which one date, or one time of day, is written."""

import re
from datetime import date
from functools import lru_cache

from ..time import DAY_S, HOUR_S, MINUTE_S

YEARS = range(1901, 2200)
ORDERS = ("mdy", "dmy", "ymd")
OFFSETS_H = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
# Where the date ends and the time of day begins, in a syntax that Arrow and Python share.
STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:[\s\xa0T_,:]+|\sat\s)"
    r"(?P<clock>\d{1,2}(?::\d\d.*|\s?[AP]M.*|\.\d\d(?:\.\d\d)?)|\d{6}(?:Z|[+-][\d:]+)?|\d{4}Z))?$"
)

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
_THREE_PARTS = re.compile(r"(\d+|[a-z]+)[-/., 年]*(\d+|[a-z]+)[-/., 月]*(\d+)[.日]?", re.ASCII)
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?)? ?\(?(?P<zone>[A-Z]{1,4})?\)?"
    r" ?(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?(?: UTC)?",
    re.ASCII,
)
_HOUR = re.compile(
    r"(?:(?:HE|HB|H|HR|HOUR)[ _]?(?:ENDING|BEGINNING)?[ _]?)?(?P<hour>[\d:.,]+(?: ?[AP]M)?)"
    r"(?: ?- ?[\d:]+)? ?(?P<again>X|\*|DST)?",
    re.ASCII,
)
_EPOCH = date(1970, 1, 1).toordinal()


@lru_cache(maxsize=4096)
def date_readings(text: str) -> dict[str, int]:
    """Return a date's midnight in seconds from 1970, for each order in which it is a date."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text.lower()))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if len(re.findall(r"\d+|[a-z]+", text)) != 3 or not (parts := _THREE_PARTS.fullmatch(text)):
        return {}
    first, second, third = parts.groups()
    spelled = {"mdy": (third, first, second), "dmy": (third, second, first)}
    if first.isalpha():
        spelled = dict.fromkeys(ORDERS, spelled["mdy"])
    elif len(first) == 4:
        spelled = dict.fromkeys(ORDERS, (first, second, third))
    elif second.isalpha():
        spelled = dict.fromkeys(ORDERS, spelled["dmy"])
    elif "-" in text and len(first) == len(third) == 2:
        spelled["ymd"] = (first, second, third)
    found = {order: _midnight_s(*three) for order, three in spelled.items()}
    return {order: seconds for order, seconds in found.items() if seconds is not None}


def clock_reading(text: str) -> tuple[int, int | None] | None:
    """Return the seconds from midnight, and the UTC offset in seconds if one is written."""
    start = " ".join(text.upper().split()).partition(" - ")[0]  # of a range
    start = start.removesuffix(" DST")  # ERCOT's mark on the repeated hour, which its order shows
    if not (parts := _CLOCK.fullmatch(start or "0")):
        return None
    hour = int(parts["hour"])
    if parts["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (parts["half"] == "P")
    second = round(float((parts["second"] or "0").replace(",", ".")))
    seconds = hour * HOUR_S + int(parts["minute"] or 0) * MINUTE_S + second
    if seconds > DAY_S or parts["zone"] not in (None, *OFFSETS_H):
        return None
    if parts["sign"]:
        offset_s = int(parts["hours"]) * HOUR_S + int(parts["minutes"] or 0) * MINUTE_S
        return seconds, -offset_s if parts["sign"] == "-" else offset_s
    return seconds, OFFSETS_H[parts["zone"]] * HOUR_S if parts["zone"] else None


def hour_reading(text: str) -> tuple[int, bool] | None:
    """Return the seconds of 7, HE07, 0700 or 7:00, and whether it is marked as repeated (02X)."""
    if not (parts := _HOUR.fullmatch(" ".join(text.upper().split()))):
        return None
    hour = re.sub(r"^(\d+)[.,]0$", r"\1", parts["hour"])
    if hour in ("25", "25:00", "25:00:00"):
        return 25 * HOUR_S, False
    reading = None if re.match(r"\d+[.,]", hour) else clock_reading(hour)
    return (reading[0], bool(parts["again"])) if reading else None


def split_stamp(text: str) -> tuple[str, str]:
    parts = re.match(STAMP, text[:100].replace("\n", " "))
    return (parts["date"], parts["clock"] or "") if parts else (text, "")


def is_stamp(text: str) -> bool:
    """Return whether a text is a date, with or without a time. A bare number is not."""
    day, clock = split_stamp(text)
    return not text.isdigit() and bool(date_readings(day)) and clock_reading(clock) is not None


def _midnight_s(year: str, month: str, day: str) -> int | None:
    names = [n for n, name in enumerate(_MONTHS, 1) if len(month) > 2 and name.startswith(month)]
    if len(year) not in (2, 4) or len(day) > 2 or not (year + day).isdigit():
        return None
    number = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000)
    try:
        found = date(number, names[0] if names else int(month[:3]), int(day))
    except ValueError:
        return None
    return (found.toordinal() - _EPOCH) * DAY_S if found.year in YEARS else None
