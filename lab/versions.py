"""The software that decides a run's numbers."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a cluster's scheduler imports this module, and needs no solver
    from ..scenarios.world import World

_PACKAGES = ("gridbazaar", "highspy", "mesa", "numpy", "opendssdirect.py", "pyomo", "scipy")


@cache
def installed_version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


def versions_for(world: "World") -> dict[str, str]:
    packages = (*_PACKAGES, "gurobipy") if world.scenario.solver == "gurobi" else _PACKAGES
    return {package: installed_version(package) for package in packages}


def upgrade_notice(recorded: Mapping[str, str]) -> str | None:
    """Another solver or power flow may break a tie, or round, in another way."""
    changes = [
        f"{package} was {then} and is {installed_version(package)}"
        for package, then in recorded.items()
        if package != "python" and installed_version(package) != then
    ]
    if not changes:
        return None
    return (
        f"The run was taken up with other software: {'; '.join(changes)}. From there on, its "
        "numbers may differ from those of an unbroken run."
    )
