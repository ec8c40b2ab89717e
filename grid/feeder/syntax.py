"""The words of the OpenDSS script language."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...core.errors import InputError

_BARE = r"(?:[^\s,=!/]|/(?!/))+"
_QUOTED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_WORD = re.compile(rf"""(!|//)|(?:(?!["'(\[{{])({_BARE})\s*=\s*)?({_QUOTED}|{_BARE})""")
_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
# What word processors and web pages leave in pasted text; 0x1A ends old DOS files.
_PLAIN = str.maketrans("\u00a0\u202f\u201c\u201d\u2212", '  ""-', "\ufeff\u200b\x1a")


class Word(NamedTuple):
    """One `name=value` or bare value, and where it stands in its line."""

    name: str  # in lower case; empty if there is none
    value: str  # without its quotes or brackets
    start: int
    end: int


def code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that lie outside block comments."""
    commented = False
    for number, raw in enumerate(text.translate(_PLAIN).split("\n"), start=1):
        line = raw.strip()
        if commented or line.startswith("/*"):
            commented = "*/" not in line
        elif line:
            yield number, line


def split(line: str) -> list[Word]:
    """Return a line's words, up to any comment."""
    words = []
    for match in _WORD.finditer(line):
        comment, name, value = match.groups()
        if comment:
            break
        if value[0] in _CLOSING:
            value = value[1:].removesuffix(_CLOSING[value[0]])
        words.append(Word(name.lower() if name else "", value, *match.span()))
    return words


def expand(given: str, names: Iterable[str]) -> str | None:
    """Return the name meant, as OpenDSS does: the exact one, or else the first that starts so."""
    given = given.lower()
    matches = [name for name in names if given and name.startswith(given)]
    return given if given in matches else next(iter(matches), None)


def quote(text: str) -> str:
    """Return `text` as one word, inside marks that it does not itself contain."""
    for opening, closing in _CLOSING.items():
        if closing not in text:
            return f"{opening}{text}{closing}"
    raise InputError(f"OpenDSS cannot take the quotes and brackets in {text}. Rename the folder.")
