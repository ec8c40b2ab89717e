"""How commands print their answers, their notices and their errors."""

import errno
import json
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from ...core.errors import GridbazaarError, InputError

EXIT_FAILED, EXIT_BAD_INPUT, EXIT_INTERRUPTED = 1, 2, 130


def console(stderr: bool = False) -> Console:
    # Names and paths come from users, so nothing in them is markup.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str, stderr: bool = False) -> None:
    console(stderr).print(text, soft_wrap=True)


def shown(path: Path) -> Path:
    """Return a path as short as it can be typed from here."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def progress_bar() -> Progress:
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    return Progress(*columns, console=console(stderr=True), redirect_stdout=False)


def print_json(value: dict[str, Any]) -> None:
    with _until_the_reader_leaves():
        print(json.dumps(value, indent=2, allow_nan=False))


def print_rows(rows: Iterable[tuple[str, ...]], right: bool = False) -> None:
    """Print labels with their values in aligned columns."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", overflow="fold")
    table.add_column(justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)


def print_csv(blocks: Iterable[bytes]) -> None:
    with _until_the_reader_leaves():
        sys.stdout.buffer.writelines(blocks)


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        say(f"Note: {notice}", stderr=True)


@contextmanager
def reporting_errors(verbose: bool) -> Iterator[None]:
    """Turn an error into a message and an exit status."""
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted.", stderr=True)
        raise typer.Exit(EXIT_INTERRUPTED) from None
    except Exception as error:
        if verbose:
            say("".join(traceback.format_exception(error)), stderr=True)
        known = isinstance(error, GridbazaarError)
        text = str(error) if known else f"{type(error).__name__}: {error}. --verbose shows where."
        say(f"Error: {text}", stderr=True)
        raise typer.Exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED) from None


@contextmanager
def _until_the_reader_leaves() -> Iterator[None]:
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows's
            raise
        # As after `| head`. Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
