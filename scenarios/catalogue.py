"""What is bundled, by name. Listing it imports no solver and no agent."""

from pathlib import Path

from ..core.text import read_text
from .yaml_file import parse_yaml

BUNDLED = Path(__file__).parent / "bundled"
STARTER = Path(__file__).parent / "starter.yaml"

# By agent kind: the module in `agents.strategies`, its base class, and its strategies by name.
STRATEGIES: dict[str, tuple[str, str, dict[str, str]]] = {
    "generator": ("generator", "GeneratorStrategy", {"cost": "AtCost", "markup": "Markup"}),
    "battery": (
        "battery",
        "BatteryStrategy",
        {"arbitrage": "Arbitrage", "iso_scheduled": "IsoScheduled", "idle": "Idle"},
    ),
    "dso": ("buyer", "BuyerStrategy", {"forecast": "BuyForecast"}),
    "retailer": ("buyer", "BuyerStrategy", {"forecast": "BuyForecast"}),
    "forecaster": (
        "forecaster",
        "ForecastStrategy",
        {"regression": "Regression", "seasonal_naive": "SeasonalNaive"},
    ),
}


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.yaml"))}


def describe_scenario(path: Path) -> str:
    return str(parse_yaml(read_text(path), str(path)).data["description"])
