"""Read YAML with its line numbers, leaving every value as text.

YAML's own guesses turn the name `no` into false, `850.10` into 850.1 and `08:00` into 480. Here the
schema, which knows what each key means, does the converting.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import InputError
from ..core.text import MIB, SizeLimit, read_text

KeyPath = tuple[str | int, ...]

YAML_LIMIT = SizeLimit(16 * MIB, "Use `count` for agents that are alike, and `files` for series.")
MOST_DEPTH = 32
MOST_VALUES = 2_000_000  # once aliases are expanded
_CHARACTERS_A_VALUE = 100  # a long text counts as several

_TOO_DEEP = f"it is nested too deeply: the most is {MOST_DEPTH} levels"
_OWN_TAG = re.compile(r"tag:yaml\.org,2002:(map|seq|str|null|bool|int|float|timestamp|merge|value)")
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_ESCAPES = " In double quotes a backslash is an escape, so put a path in single quotes."


@dataclass
class Document:
    source: str
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)


class _Loader(yaml.SafeLoader):
    def fetch_flow_collection_start(self, token_class: Any) -> None:
        if self.flow_level > MOST_DEPTH:  # each open bracket slows the scanning of all that follows
            raise RecursionError
        super().fetch_flow_collection_start(token_class)


def read_yaml(path: Path, source: str | None = None) -> Document:
    """`source` is what messages call the file, if not its path."""
    return parse_yaml(read_text(path, YAML_LIMIT), source or str(path))


def parse_yaml(text: str, source: str) -> Document:
    document = Document(source)
    if (root := _compose(text, source)) is not None:
        _measure(root, 0, {}, document)
        document.data = _convert(root, (), document)
    return document


def _compose(text: str, source: str) -> yaml.Node | None:
    place, hint = source, ""
    try:
        root: yaml.Node | None = yaml.compose(text, _Loader)
        return root
    except yaml.MarkedYAMLError as error:
        mark, start, problem = error.problem_mark, error.context_mark, str(error.problem)[:200]
        place += f", line {mark.line + 1}" if mark else ""
        hint = " Indent with spaces, not tabs." * ("'\\t'" in problem)
        hint += _ESCAPES * ("escape" in problem)
        problem += (
            f", {error.context} from line {start.line + 1}" if start and error.context else ""
        )
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        place, problem = f"{source}, line {line}", f"it has the character {text[error.position]!r}"
    except RecursionError:
        problem = _TOO_DEEP
    except (ValueError, OverflowError):
        problem = "an escape or a directive is out of range"
    raise InputError(f"{place}: this is not valid YAML ({problem}).{hint}")


def _measure(
    node: yaml.Node, depth: int, known: dict[yaml.Node, tuple[int, int]], document: Document
) -> tuple[int, int]:
    """Return the values and levels that a node expands to, without expanding any alias."""
    if node not in known and depth <= MOST_DEPTH:
        _require_plain(node, document)
        if isinstance(node, yaml.ScalarNode):
            known[node] = 1 + len(node.value) // _CHARACTERS_A_VALUE, 0
        else:
            is_block = isinstance(node, yaml.MappingNode)
            inner = [own for pair in node.value for own in pair] if is_block else node.value
            sizes = [_measure(own, depth + 1, known, document) for own in inner]
            known[node] = 1 + sum(v for v, _ in sizes), max((n + 1 for _, n in sizes), default=0)
    values, levels = known.get(node, (0, 0))
    if depth + levels > MOST_DEPTH:
        raise _error(node, document, _TOO_DEEP)
    if values > MOST_VALUES:
        problem = f"with its aliases expanded, it holds over {MOST_VALUES:,} values"
        raise _error(node, document, problem)
    return values, levels


def _require_plain(node: yaml.Node, document: Document) -> None:
    if not _OWN_TAG.fullmatch(node.tag):
        problem = f"the tag '{node.tag[:60]}' means nothing here. If it is text, put it in quotes"
        raise _error(node, document, problem)
    if isinstance(node, yaml.ScalarNode) and _NOT_TEXT.search(node.value):
        raise _error(node, document, f"{node.value[:60]!r} is not text.{_ESCAPES}".rstrip("."))


def _convert(node: yaml.Node, path: KeyPath, document: Document) -> Any:
    document.lines.setdefault(path, node.start_mark.line + 1)
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*path, n), document) for n, item in enumerate(node.value)]
    if isinstance(node, yaml.MappingNode):
        converted = {}
        for name, (key, value) in _entries(node, document).items():
            document.lines[(*path, name)] = key.start_mark.line + 1
            converted[name] = _convert(value, (*path, name), document)
        return converted
    return None if node.tag.endswith(":null") else node.value


def _entries(node: yaml.Node, document: Document) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    """Return a mapping's (key, value) nodes by name, with any that `<<` merges in."""
    if not isinstance(node, yaml.MappingNode):
        raise _error(node, document, "'<<' must merge a block of keys")
    own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _error(key, document, "a key must be a plain name")
        if key.value in own:
            first_line = own[key.value][0].start_mark.line + 1
            raise _error(key, document, f"'{key.value}' was already given on line {first_line}")
        own[key.value] = (key, value)
    merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    if "<<" in own:
        _, parents = own.pop("<<")
        for parent in parents.value if isinstance(parents, yaml.SequenceNode) else [parents]:
            merged = _entries(parent, document) | merged
    return merged | own


def _error(node: yaml.Node, document: Document, problem: str) -> InputError:
    return InputError(f"{document.source}, line {node.start_mark.line + 1}: {problem}.")
