"""What is bundled, by name. Listing it imports no solver and no agent."""

from importlib.metadata import entry_points
from pathlib import Path

from .yaml_file import read_yaml

BUNDLED = Path(__file__).parent / "bundled"
STARTER = Path(__file__).parent / "starter.yaml"

_BUYER = ("buyer.BuyerStrategy", {"forecast": "buyer.BuyForecast"})
_AGGREGATOR = (
    "aggregator.AggregatorStrategy",
    {
        "truthful": "aggregator.Truthful",
        "markup": "aggregator.Markup",
        "policy": "learners.AggregatorLearner",
        "withholding": "behaviours.WithholdingAggregator",
        "zero_intelligence": "behaviours.RandomAggregator",
        "roth_erev": "behaviours.LearningAggregator",
    },
)

# By agent kind: its base class, and its strategies by name. All are within `agents.strategies`.
STRATEGIES: dict[str, tuple[str, dict[str, str]]] = {
    "iso": (
        "clearing.ClearingRule",
        {"uniform": "clearing.Uniform", "pay_as_bid": "clearing.PayAsBid"},
    ),
    "generator": (
        "generator.GeneratorStrategy",
        {
            "truthful": "generator.AtCost",
            "markup": "generator.Markup",
            "policy": "learners.GeneratorLearner",
            "withholding": "behaviours.WithholdingGenerator",
            "zero_intelligence": "behaviours.RandomGenerator",
            "roth_erev": "behaviours.LearningGenerator",
        },
    ),
    "battery": (
        "battery.BatteryStrategy",
        {
            "arbitrage": "planners.Arbitrage",
            "price_taker": "planners.PriceTaker",
            "price_maker": "planners.PriceMaker",
            "iso_scheduled": "battery.IsoScheduled",
            "idle": "battery.Idle",
            "self": "designs.SelfSchedule",
            "real_time": "designs.RealTimeOnly",
            "independent": "designs.Independent",
            "dependent": "designs.Dependent",
            "cross_validated": "designs.CrossValidated",
            "flexible": "designs.Flexible",
            "policy": "learners.BatteryLearner",
        },
    ),
    "demand_response": _AGGREGATOR,
    "storage_aggregator": _AGGREGATOR,
    "ev_charging": _AGGREGATOR,
    "dispatchable_generation": _AGGREGATOR,
    "renewable_generation": _AGGREGATOR,
    "dso": _BUYER,
    "retailer": (
        _BUYER[0],
        _BUYER[1]
        | {
            "two_stage": "two_stage.TwoStage",
            "policy": "learners.RetailerLearner",
        },
    ),
    "rmo": (
        "retail_pricing.RmoStrategy",
        {"optimal": "retail_pricing.Optimal", "pass_through": "retail_pricing.PassThrough"},
    ),
    "custom": ("custom.AgentKind", {}),
    "customer": (
        "household.CustomerStrategy",
        {
            "rational": "household.Rational",
            "reluctant": "household.Reluctant",
            "refuse": "household.Refuse",
        },
    ),
    "prosumer": (
        "household.ProsumerStrategy",
        {
            "truthful": "household.Truthful",
            "surplus_only": "household.SurplusOnly",
            "zero_intelligence": "behaviours.RandomProsumer",
        },
    ),
    "forecaster": (
        "forecaster.ForecastStrategy",
        {"regression": "forecaster.Regression", "seasonal_naive": "forecaster.SeasonalNaive"},
    ),
}


def installed() -> dict[str, str]:
    """Return the `module:Class` of each name that a package has put in our entry point group."""
    return {point.name: point.value for point in entry_points(group="gridbazaar.strategies")}


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.yaml"))}


def describe_scenario(path: Path) -> str:
    return str(read_yaml(path).data["description"])
