"""Commands about scenario files: `list`, `new` and `check`."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError, suggest
from ..studies import STUDIES
from ..wording import counted
from .options import (
    Force,
    Json,
    ScenarioName,
    Settings,
    Verbose,
    overrides_from,
)
from .output import (
    print_json,
    print_notices,
    print_rows,
    reporting_errors,
    say,
)


def list_bundled(as_json: Json = False, verbose: Verbose = False) -> None:
    """List the bundled scenarios, feeders, strategies and studies."""
    with reporting_errors(verbose):
        from ...grid.feeder import BUNDLED_FEEDERS
        from ...scenarios.catalogue import STRATEGIES, bundled_scenarios, describe_scenario

        scenarios = {name: describe_scenario(path) for name, path in bundled_scenarios().items()}
        strategies = {kind: list(names) for kind, (_, names) in STRATEGIES.items()}
        studies = {name: description for name, (_, description) in STUDIES.items()}
        if as_json:
            print_json(
                {
                    "scenarios": scenarios,
                    "feeders": BUNDLED_FEEDERS,
                    "strategies": strategies,
                    "studies": studies,
                }
            )
            return
        by_kind = {kind: ", ".join(names) for kind, names in strategies.items() if names}
        for heading, entries in (
            ("Scenarios", scenarios),
            ("\nFeeders", BUNDLED_FEEDERS),
            ("\nStrategies", by_kind),
            ("\nStudies", studies),
        ):
            say(heading)
            print_rows((f"  {name}", text) for name, text in entries.items())


def new(
    name: Annotated[
        str, typer.Argument(help="The file to write. .yaml is added if it is missing.")
    ],
    template: Annotated[
        str | None, typer.Option("--from", help="Copy this bundled scenario instead.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Write a commented scenario file to start from."""
    with reporting_errors(verbose):
        from ...scenarios.catalogue import STARTER, bundled_scenarios

        bundled = bundled_scenarios()
        if template is not None and template not in bundled:
            raise InputError(
                f"'{template}' is not a bundled scenario. {suggest(template, bundled)}"
            )
        path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or pass --force.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes((bundled[template] if template else STARTER).read_bytes())
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        if as_json:
            print_json({"out": str(path.resolve())})
        else:
            say(f"Wrote {path}. Edit it, then: gridbazaar run {path}")


def check(
    scenario: ScenarioName,
    settings: Settings = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Check a scenario, and all the files that it names, without running it."""
    with reporting_errors(verbose):
        from ...scenarios.loader import load_scenario
        from ...scenarios.world import World

        world = World(*load_scenario(scenario, overrides_from(settings)))
        agents = {name: role.settings.kind for name, role in world.cast.roles.items()}
        sizes = {
            "days": len(world.calendar.days),
            "intervals": world.calendar.intervals,
            "buses": len(world.system.network.buses),
            "units": len(world.system.units),
        }
        if as_json:
            resolved = world.scenario.model_dump(mode="json")
            print_json(
                {
                    "valid": True,
                    **sizes,
                    "agents": agents,
                    "notices": world.notices,
                    "scenario": resolved,
                }
            )
            return
        print_notices(world.notices)
        say(f"{scenario} is valid, with {counted(len(agents), 'agent')}.")
        print_rows([(f"  {name}", f"{size:,}") for name, size in sizes.items()], right=True)
