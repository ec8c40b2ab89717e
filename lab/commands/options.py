"""The options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show the traceback of an error.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier output.")]
Solver = Annotated[str | None, typer.Option(help="highs or gurobi.", show_default=False)]
NewFolder = Annotated[
    Path | None, typer.Option(help="The folder for the results. By default, a new one in runs/.")
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]
KeyFolder = Annotated[
    Path | None, typer.Option("--keys", metavar="DIR", help="Encrypt the bus with these keys.")
]

ScenarioName = Annotated[str, typer.Argument(help="A bundled scenario's name, or a YAML file.")]
Days = Annotated[int | None, typer.Option(help="How many days to run.")]
Seed = Annotated[int | None, typer.Option(help="The seed of all random streams.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, as agents.bess.power_mw=20."
    ),
]


def overrides_from(settings: list[str] | None) -> dict[str, Any]:
    from ...scenarios.loader import parse_assignments

    return parse_assignments(settings or ())


def grouped_options(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of a command's dataclass parameters as an option."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def gathered(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields[name]})
        command(**given)

    parameters = [p for name, p in own.items() if name not in groups]
    parameters += [p for group in fields.values() for p in group.values()]
    keywords = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
    gathered.__annotations__ = {p.name: p.annotation for p in keywords}
    vars(gathered)["__signature__"] = inspect.Signature(keywords)
    return gathered
