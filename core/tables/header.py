"""Find a table by the columns that it must have."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import InputError
from ..text import NotTextError
from .rows import Header, name_key, split_line
from .sources import Source, sources
from .table import Table, find_column

MOST_COLUMNS = 50_000
_DELIMITERS = ",;\t"
_MOST_TITLE_LINES = 50


def read_table(path: Path, columns: Sequence[str], *others: Sequence[str]) -> Table:
    """Read the table whose header holds `columns`, or else one of the `others`.

    Lines above that header are titles. An archive or a workbook must hold just one such table.
    """
    tables: list[Table] = []
    errors: list[InputError] = []
    for source in sources(path):
        try:
            header, wanted = _find_header(source, [columns, *others])
        except (NotTextError, NoHeaderError) as error:
            errors.append(error)
            continue
        try:
            for column in wanted:
                find_column(source, header, column)
        except InputError as error:
            errors.insert(0, error)
            continue
        tables.append(Table.load(source, header))
        if len(tables) > 1:
            raise InputError(f"{source.name}: this is a second such table. Keep one in the file.")
    if not tables:
        raise errors[0]
    tables[0].require_whole_rows()
    return tables[0]


class NoHeaderError(InputError):
    def __init__(self, source: Source, needs: str) -> None:
        cause = "no header was found" if "".join(source.head).strip() else "the file is empty"
        super().__init__(
            f"{source.name}: {cause}. It needs {needs}, separated by commas, semicolons or tabs."
        )


def possible_headers(source: Source) -> Iterator[Header]:
    """Yield each of the first lines, split by each delimiter."""
    for line, text in enumerate(source.head[:_MOST_TITLE_LINES], start=1):
        for delimiter in _DELIMITERS if source.sheet is None else ",":
            if len(names := split_line(text, delimiter)) > MOST_COLUMNS:
                raise InputError(
                    f"{source.name}, line {line}: it has over {MOST_COLUMNS:,} columns. Split it."
                )
            yield Header(line, delimiter, tuple(names))


def _find_header(source: Source, choices: list[Sequence[str]]) -> tuple[Header, Sequence[str]]:
    """Return the first line, split by whichever delimiter, that holds the most of the columns."""
    for columns in choices:
        wanted = {name_key(column) for column in columns}
        best, best_score = None, (0, 0)
        for header in possible_headers(source):
            if best and best_score[0] == len(wanted) and header.line > best.line:
                break
            score = (len(wanted & header.positions.keys()), len(header.names))
            if score[0] and score > best_score:
                best, best_score = header, score
        if best:
            return best, columns
    raise NoHeaderError(source, f"the columns {', '.join(choices[0])}")
