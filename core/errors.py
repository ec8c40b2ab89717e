"""The two ways in which things go wrong: bad input before a run, and failure during one."""

import difflib
from collections.abc import Iterable

_MOST_CHOICES_LISTED = 12


class GridbazaarError(Exception):
    """An error whose message names the cause, so that it can be shown without a traceback."""


class InputError(GridbazaarError):
    """A file, key or argument is wrong. Commands exit with status 2."""


class RunError(GridbazaarError):
    """A run or a solve failed. Commands exit with status 1."""


def suggest(given: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices` and lists the valid ones."""
    valid = list(choices)
    if not valid:
        return "There are none to choose from."
    by_lower_case = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(given.lower(), by_lower_case, n=1)
    guess = f"Did you mean '{by_lower_case[nearest[0]]}'? " if nearest else ""
    hidden = len(valid) - _MOST_CHOICES_LISTED
    rest = f" and {hidden} more" if hidden > 0 else ""
    return f"{guess}Choose from: {', '.join(valid[:_MOST_CHOICES_LISTED])}{rest}."
