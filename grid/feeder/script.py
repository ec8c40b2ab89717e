"""Read a user's OpenDSS model into a flat list of commands that only build a circuit.

OpenDSS never opens a script itself. That lets a model from Windows load anywhere, gives each error
its file and line, and keeps out whatever would write a file or start a program.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError, suggest
from ...core.text import read_text
from .coordinates import Point, read_coordinates
from .files import array_from_file, locate, property_from_file
from .guard import Guard
from .syntax import Word, code_lines, expand, split
from .vocabulary import (
    EDITS,
    FILE_PROPERTIES,
    LIBRARY_PROPERTIES,
    OTHER_BUILDERS,
    OUTPUT_OPTIONS,
    REFUSED,
    SAVING_ACTIONS,
    SPECIAL,
)

MOST_DEPTH, MOST_SCRIPTS, MOST_LINES = 32, 10_000, 2_000_000  # a script counts each time it is read
_NO_OUTPUT = "a feeder writes no files and draws nothing"


class Command(NamedTuple):
    text: str
    place: str  # file and line, for errors


@dataclass(frozen=True)
class Script:
    commands: tuple[Command, ...]
    end: str  # the place to name when something is missing from the whole model
    files: tuple[Path, ...] = ()
    notices: tuple[str, ...] = ()
    coordinates: dict[str, Point] = field(default_factory=dict)  # by bus, in lower case


def read_script(master: Path, commands: Sequence[str], options: Sequence[str]) -> Script:
    """Read a master file and all it includes, given OpenDSS's own command and option names."""
    reader = _Reader(commands, options)
    last_line = reader.read(master.resolve())
    notices = tuple(
        f"Skipped {what} at {places[0]}"
        + (f" and {len(places) - 1} more" if len(places) > 1 else "")
        + f": {why}."
        for (what, why), places in reader.skipped.items()
    )
    end = f"{master}, line {last_line}"
    return Script(tuple(reader.commands), end, tuple(reader.files), notices, reader.coordinates)


class _Reader:
    def __init__(self, commands: Sequence[str], options: Sequence[str]) -> None:
        self.commands: list[Command] = []
        self.files: dict[Path, None] = {}
        self.skipped: dict[tuple[str, str], list[str]] = {}
        self.coordinates: dict[str, Point] = {}
        self._known = dict.fromkeys(commands)
        self._options = options
        self._variables: dict[str, str] = {}
        self._open: list[Path] = []
        self._folder = Path()
        self._kind = ""  # the class of the object being edited
        self._points: int | None = None  # its `npts`
        self._place = ""
        self._guard = Guard()
        self._scripts = self._lines = 0

    def read(self, path: Path) -> int:
        """Take in one script, and return the number of its last line."""
        self._count(path, text := read_text(path))
        self.files[path] = None
        self._open.append(path)
        self._folder = path.parent
        number = 1
        for number, line in code_lines(text):
            self._place = f"{path}, line {number}"
            try:
                include = self._take(line)
            except (InputError, OSError) as error:
                raise InputError(f"{self._place}: {error}") from None
            if include:
                self._include(*include)
        self._open.pop()
        return number

    def _count(self, path: Path, text: str) -> None:
        self._scripts += 1
        self._lines += text.count("\n")
        for count, most, what in (
            (len(self._open), MOST_DEPTH, "levels of Redirect and Compile"),
            (self._scripts, MOST_SCRIPTS, "scripts"),
            (self._lines, MOST_LINES, "lines"),
        ):
            if count > most:
                raise InputError(
                    f"{self._place or path}: the model has over {most:,} {what}. Look for files "
                    "that are included again and again, or give one feeder of it."
                )

    def _include(self, command: str, path: Path) -> None:
        folder = self._folder
        self.read(path)
        self._folder = path.parent if command == "compile" else folder

    def _take(self, line: str) -> tuple[str, Path] | None:
        """Keep, rewrite or skip a line. If it includes a script, return its command and path."""
        words = split(line)
        if not words:
            return None
        if words[0].name:  # the short form, Class.name.property=value
            if words[0].name.count(".") > 1:
                self._kind, self._points = words[0].name.partition(".")[0], None
            self._guard.check("edit", self._kind, words)
            self._keep(self._edited(line, words))
            return None
        command, arguments = self._command(words[0].value), words[1:]
        if command in ("redirect", "compile"):
            return command, self._included(arguments)
        if command in EDITS:
            if command not in ("more", "m", "~") and arguments and "." in arguments[0].value:
                self._kind, self._points = arguments[0].value.partition(".")[0].lower(), None
            self._guard.check(command, self._kind, words)
            self._keep(self._edited(line, words))
        elif command in ("set", "solve", "solveall"):
            self._guard.check(command, "", words)
            self._keep(f"{command.removesuffix('all')} {self._settings(line, arguments)}")
        elif command == "cd":
            self._folder = self._locate(arguments[0].value if arguments else "")
        elif command in ("buscoords", "latlongcoords"):
            self._place_buses(command, arguments)
        elif command in OTHER_BUILDERS:
            if command == "var":
                self._variables.update((word.name, word.value) for word in arguments)
            self._keep(command + line[words[0].end :])
        else:
            self._skip(command.capitalize(), "it plays no part in the power flow")
        return None

    def _command(self, given: str) -> str:
        command = given.lower() if given.lower() in self._known else expand(given, self._known)
        if command is None:
            raise InputError(f"'{given}' is not an OpenDSS command. {suggest(given, self._known)}")
        if command in REFUSED:
            raise InputError(REFUSED[command])
        return command

    def _included(self, arguments: list[Word]) -> Path:
        if not arguments:
            raise InputError("this line names no file to read.")
        path = self._file(arguments[0].value)
        if path in self._open:
            circle = " -> ".join(file.name for file in (*self._open, path))
            raise InputError(f"the files include each other in a cycle: {circle}. Break it.")
        return path

    def _place_buses(self, command: str, arguments: list[Word]) -> None:
        """Coordinates serve only the report's map, so a fault in them stops nothing."""
        try:
            path = self._included(arguments)
            self.coordinates |= read_coordinates(path, command == "latlongcoords")
        except (InputError, OSError) as error:
            self._skip(command.capitalize(), str(error).rstrip(". "))

    def _settings(self, line: str, words: list[Word]) -> str:
        kept = []
        for word in words:
            option = expand(word.name, self._options)
            if option == "datapath":
                self._change_data_path(word.value)
            elif option in OUTPUT_OPTIONS:
                self._skip(f"the option {option}", _NO_OUTPUT)
            elif option != "mode":
                kept.append(self._with_array_file(line, word))
            elif not "snapshot".startswith(word.value.lower()):
                self._skip(f"mode={word.value}", "every solve is a snapshot")
        return " ".join(kept)

    def _change_data_path(self, written: str) -> None:
        try:
            self._folder = self._locate(written)
        except InputError:
            self._skip("the option datapath", "there is no such folder")

    def _edited(self, line: str, words: list[Word]) -> str:
        """Return an edit with its files found and its requests for output left out."""
        pieces, done = [], 0
        for word in words:
            pieces += [line[done : word.start], self._property(line, word)]
            done = word.end
        return "".join(pieces)

    def _property(self, line: str, word: Word) -> str:
        owner, dot, given = word.name.rpartition(".")
        name, initial = SPECIAL.get(given), word.value[:1].lower()
        if given == "npts" and re.fullmatch("[0-9]{1,9}", word.value):
            self._points = int(word.value) or None
        if name in FILE_PROPERTIES:
            path = self._file(word.value)
            return owner + dot + property_from_file(path, self._kind, name, self._points)
        if name in LIBRARY_PROPERTIES and word.value.lower() not in ("", "none"):
            raise InputError(f"a model may not load a program library. Remove '{given}'.")
        if name == "debugtrace" and initial in ("y", "t"):
            self._skip("debugtrace", _NO_OUTPUT)
            return f"{word.name}=no"
        if name == "action" and initial and initial in SAVING_ACTIONS.get(self._kind, ""):
            self._skip(f"action={word.value}", _NO_OUTPUT)
            return f"edit {owner}" if owner else ""
        return self._with_array_file(line, word)

    def _with_array_file(self, line: str, word: Word) -> str:
        inner = split(word.value) if "=" in word.value else []
        if not inner or inner[0].name not in ("file", "sngfile", "dblfile"):
            return line[word.start : word.end]
        value = array_from_file(self._file(inner[0].value), inner)
        return f"{word.name}={value}" if word.name else value

    def _file(self, written: str) -> Path:
        path = self._locate(written)
        if not path.is_file():
            raise InputError(f"'{written}' is a folder, where a file is needed.")
        self.files[path] = None
        return path

    def _locate(self, written: str) -> Path:
        variable, dot, rest = written.partition(".")
        if variable.lower() in self._variables:
            written = self._variables[variable.lower()] + dot + rest
        return locate(self._folder, written)

    def _keep(self, text: str) -> None:
        if text:
            self.commands.append(Command(text, self._place))

    def _skip(self, what: str, why: str) -> None:
        self.skipped.setdefault((what, why), []).append(self._place)
