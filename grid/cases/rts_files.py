"""Find the files of a folder in the RTS-GMLC layout, which was written on Windows and macOS."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...core.paths import as_path, in_any_case
from ...core.tables import Table, read_table


@dataclass
class Folder:
    """A SourceData folder, with a record of what was read from it and what was assumed."""

    path: Path
    files: list[Path] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def table(self, relative: str, columns: Sequence[str], key: str | None = None) -> Table:
        """Read a table, in which no two rows may have the same `key`."""
        path = find_path(self.path, relative) or self.path / relative
        table = read_table(path, columns)
        self.files.append(path)
        if key is not None:
            first_row: dict[str, int] = {}
            for row, name in enumerate(table.labels(key)):
                if first_row.setdefault(name, row) != row:
                    raise table.error(row, key, f"is also on line {table.line(first_row[name])}")
        return table


def find_path(folder: Path, relative: str) -> Path | None:
    """Return the file that `relative` names in any letter case and with either slash, if any."""
    path = folder
    for part in as_path(relative).parts:
        if not (found := in_any_case(path, part)):
            return None
        path = found
    return path.parent.resolve() / path.name if path.is_file() else None
