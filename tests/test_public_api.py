"""What a program may rely on is listed in public_api.txt.

A change may add lines to it, or optional arguments at a line's end. It may alter nothing else.
"""

import dataclasses
import inspect
import typing

import gridbazaar as gb
from support import ROOT

# gridbazaar calls these itself, and users neither call nor define them.
INTERNAL = {
    *("attach", "connect", "hand_over", "model_config", "model_post_init"),
    *("forecast_batch", "forecast_from", "held_out_origins", "learn_and_try", "relearn", "roll"),
    *("block_hours", "stored_settings"),
}


def arguments(function):
    plain = [
        p.replace(annotation=p.empty, default="..." if callable(p.default) else p.default)
        if p.default is not p.empty
        else p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(plain))


def members(kind):
    ours = (vars(base) for base in kind.__mro__ if base.__module__.startswith("gridbazaar"))
    names = {name for own in ours for name in own if not name.startswith("_")}
    return {name: getattr(kind, name) for name in sorted(names - INTERNAL)}


def described(thing):
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        yield f"{thing.__name__}{arguments(thing)}"
    for name, member in members(thing).items() if inspect.isclass(thing) else ():
        yield f"{thing.__name__}.{name}{arguments(member) if inspect.isroutine(member) else ''}"


def views_shown_to(strategy):
    """Yield the fields of what a strategy's methods are given."""
    for name, method in members(strategy).items():
        hints = typing.get_type_hints(method) if inspect.isfunction(method) else {}
        for argument, view in hints.items():
            if argument != "return" and dataclasses.is_dataclass(view):
                fields = sorted(
                    {*(field.name for field in dataclasses.fields(view)), *members(view)}
                )
                yield from (f"{strategy.__name__}.{name}: {argument}.{field}" for field in fields)


def public_lines():
    for thing in (getattr(gb, name) for name in sorted(gb.__all__)):
        yield from described(thing)
        if hasattr(thing, "memory"):
            yield from views_shown_to(thing)


def test_the_public_api_is_as_listed():
    listed = (ROOT / "tests/public_api.txt").read_text(encoding="utf-8").splitlines()
    assert list(public_lines()) == listed
