"""Refuse the values on which OpenDSS would hang, or end the whole process, without a word."""

import re
from collections.abc import Iterable

from ...core.errors import InputError
from .syntax import Word

MOST = {
    **dict.fromkeys(("phases", "nphases", "nconds"), 50),
    "windings": 20,
    **dict.fromkeys(("numsteps", "numharm"), 10_000),
    **dict.fromkeys(("maxiterations", "maxcontroliter", "numallociterations"), 100_000),
    "npts": 100_000_000,
}
_BY_ABBREVIATION = {name[:length]: name for name in MOST for length in range(4, len(name) + 1)}
_BY_ABBREVIATION |= {"ph": "phases", "pha": "phases", "nph": "nphases", "npt": "npts"}
# By class, the count that makes room, and the properties that would be written beyond it.
_COUNT_FIRST = {
    "xycurve": ("npts", ("points", "xarray", "yarray")),
    "linegeometry": ("nconds", ("cond",)),
}
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


class Guard:
    def __init__(self) -> None:
        self._has_room = True  # of the object being made

    def check(self, command: str, kind: str, words: Iterable[Word]) -> None:
        """Look at a command's words. `kind` is the class of the object that is being edited."""
        if command not in ("more", "m", "~"):
            self._has_room = command != "new"
        count, counted = _COUNT_FIRST.get(kind, ("", ()))
        for place, word in enumerate(words):
            # Unnamed, the first value after the object's own name is its count.
            given = word.name.rpartition(".")[2] or (count if place == 2 else "")
            name = _BY_ABBREVIATION.get(given, given)
            if name in MOST and _NUMBER.fullmatch(word.value) and float(word.value) > MOST[name]:
                raise InputError(f"{given} is {word.value[:20]}, and the most is {MOST[name]:,}.")
            if name.startswith("bus") and re.search(r"\.-\d", word.value):
                raise InputError(f"'{word.value[:60]}' has a negative node. Number them from 0.")
            if (name and name in (count, "like")) or name.endswith("file"):
                self._has_room = word.value != "0"
            elif name in counted and not self._has_room:
                raise InputError(f"give {count}, above zero, before {name}.")
