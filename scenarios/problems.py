"""Word pydantic's findings for someone who is looking at a YAML file."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from ..core.errors import suggest
from .agent_schema import KINDS
from .yaml_file import KeyPath

_NOT_A_BLOCK = ("model_type", "model_attributes_type", "dict_type")


def explain(error: ValidationError, model: type[BaseModel]) -> list[tuple[KeyPath, str]]:
    """Return each problem with the path of its key. Unknown keys come first: they cause others."""
    found = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    return [_explain(dict(detail), model) for detail in found]


def _explain(detail: dict[str, Any], model: type[BaseModel]) -> tuple[KeyPath, str]:
    path, owner = _follow(detail["loc"], model)
    kind, given = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        return path, f"this key is unknown. {suggest(str(path[-1]), owner.model_fields)}"
    if kind == "missing":
        return path, "this key is required."
    if kind == "union_tag_not_found":
        return path, f"the agent needs a `kind`. Choose from: {', '.join(KINDS)}."
    if kind == "union_tag_invalid":
        tag = str(detail["ctx"]["tag"])
        return (*path, "kind"), f"'{tag}' is not a kind of agent. {suggest(tag, KINDS)}"
    if kind == "value_error":
        return path, f"{str(detail['ctx']['error']).rstrip('.')}."
    shown = "nothing" if given is None else f"'{str(given)[:60]}'"
    if kind in _NOT_A_BLOCK:
        return path, f"this must be a block of `key: value` settings, not {shown}."
    wanted = detail["msg"].replace("Input should", "it must").partition(", unable to")[0]
    return path, f"{wanted[0].lower()}{wanted[1:]}, not {shown}."


def _follow(location: KeyPath, model: type[BaseModel]) -> tuple[KeyPath, type[BaseModel]]:
    """Return the path without the agent kind that pydantic inserts, and the last key's block."""
    path: list[str | int] = []
    owner = inner = model
    expects_name = False
    for depth, key in enumerate(location):
        if depth == 2 and location[0] == "agents" and key in KINDS:
            inner = KINDS[str(key)]
            continue
        path.append(key)
        if expects_name:  # of an agent, a unit or a line
            expects_name = False
            continue
        owner = inner
        if field := owner.model_fields.get(str(key)):
            inner = next(_models_in(field.annotation), inner)
            expects_name = getattr(field.annotation, "__origin__", None) is dict
    return tuple(path), owner


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
