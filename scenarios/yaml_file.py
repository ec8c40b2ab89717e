"""Read YAML with its line numbers, leaving every value as text.

YAML's own guesses turn the name `no` into false, `850.10` into 850.1 and `08:00` into 480. Here the
schema, which knows what each key means, does the converting.
"""

from dataclasses import dataclass, field
from typing import Any

import yaml

from ..core.errors import InputError

KeyPath = tuple[str | int, ...]

_MOST_DEPTH = 32
_MOST_VALUES = 2_000_000  # once aliases are expanded


@dataclass
class Document:
    source: str
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)


def parse_yaml(text: str, source: str) -> Document:
    document = Document(source)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark, start = error.problem_mark, error.context_mark
        place = f", line {mark.line + 1}" if mark else ""
        context = f", {error.context} from line {start.line + 1}" if start and error.context else ""
        tabs = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise InputError(
            f"{source}{place}: this is not valid YAML ({error.problem}{context}).{tabs}"
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        reason = (
            "it is nested too deeply"
            if isinstance(error, RecursionError)
            else str(error).splitlines()[0]
        )
        raise InputError(f"{source}: this is not valid YAML ({reason}).") from None
    if root is not None:
        document.data = _convert(root, (), document)
    return document


def _convert(node: yaml.Node, path: KeyPath, document: Document) -> Any:
    document.lines.setdefault(path, node.start_mark.line + 1)
    if len(path) > _MOST_DEPTH or len(document.lines) > _MOST_VALUES:
        raise _error(node, document, "the file is nested too deeply, or its aliases expand too far")
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*path, n), document) for n, item in enumerate(node.value)]
    if isinstance(node, yaml.MappingNode):
        converted = {}
        for name, (key, value) in _entries(node, document, depth=0).items():
            document.lines[(*path, name)] = key.start_mark.line + 1
            converted[name] = _convert(value, (*path, name), document)
        return converted
    return None if node.tag.endswith(":null") else node.value


def _entries(
    node: yaml.Node, document: Document, depth: int
) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    """Return a mapping's (key, value) nodes by name, with any that `<<` merges in."""
    if not isinstance(node, yaml.MappingNode) or depth > _MOST_DEPTH // 4:
        raise _error(node, document, "'<<' must merge a mapping, at most eight deep")
    own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _error(key, document, "a key must be a plain name")
        if key.tag.endswith(":merge"):
            parents = value.value if isinstance(value, yaml.SequenceNode) else [value]
            for parent in dict.fromkeys(parents):
                merged = _entries(parent, document, depth + 1) | merged
        elif key.value in own:
            first_line = own[key.value][0].start_mark.line + 1
            raise _error(key, document, f"'{key.value}' was already given on line {first_line}")
        else:
            own[key.value] = (key, value)
    return merged | own


def _error(node: yaml.Node, document: Document, problem: str) -> InputError:
    return InputError(f"{document.source}, line {node.start_mark.line + 1}: {problem}.")
