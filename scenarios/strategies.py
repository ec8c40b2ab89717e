"""Make the strategy that a scenario names: a bundled one, `file.py:Class` or `module:Class`."""

from collections.abc import Iterable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from ..agents.strategies.base import Strategy
from ..agents.strategies.forecaster import Served
from ..core.errors import InputError, suggest
from ..core.plugins import Plugins
from ..forecasting.catalogue import MODELS, bundled_model
from ..forecasting.model import ForecastModel
from .agent_schema import BatterySettings, DsoSettings, ForecasterSettings, RetailerSettings
from .cast import Cast
from .catalogue import STRATEGIES, installed
from .loader import Origin
from .problems import explain
from .retail_schema import RmoSettings
from .settings import StrategicSettings


class Strategies:
    """Each is made when first asked for, so that a host loads no code of another's agents."""

    def __init__(self, cast: Cast, origin: Origin) -> None:
        self._cast, self._origin, self._plugins = cast, origin, origin.once(Plugins)
        self._named: list[Path] = []  # in parameters
        self.made: dict[str, Any] = {}  # by agent

    @property
    def files(self) -> list[Path]:
        return [*self._plugins.files, *self._named]

    def make(self, names: Iterable[str]) -> None:
        for role in (self._cast.roles[name] for name in names):
            if isinstance(role.settings, StrategicSettings) and role.name not in self.made:
                self.made[role.name] = self._new(role.key, role.settings.kind, role.settings)

    def need_forecasts(self, name: str) -> bool:
        settings = self._cast.roles[name].settings
        if isinstance(settings, DsoSettings | RmoSettings):  # they plan on forecasts regardless
            return True
        if isinstance(settings, RetailerSettings) and settings.battery:
            return True  # with no day-ahead market, it is scheduled on them
        self.make([name])
        has_foresight = isinstance(settings, BatterySettings) and settings.foresight
        return name in self.made and self.made[name].needs_forecasts and not has_foresight

    def _new(self, key: str, kind: str, settings: StrategicSettings) -> Strategy:
        with self._origin.blaming("agents", key, "strategy"):
            found = self._find(key, kind, settings.strategy)
        try:
            context = {"find_file": partial(self._find_file, key)}
            made = found.model_validate(settings.parameters, context=context)
        except ValidationError as error:
            problems = explain(error, found)
            raise self._origin.errors(
                (("agents", key, "parameters", *path), text) for path, text in problems
            ) from None
        if isinstance(made, Strategy):
            return made
        assert isinstance(settings, ForecasterSettings) and isinstance(made, ForecastModel)
        return Served(
            model=made, quantities=settings.quantities, retrain_days=settings.retrain_days
        )

    def _find_file(self, key: str, parameter: str, given: str) -> Path:
        self._named.append(self._origin.resolve(("agents", key, "parameters", parameter), given))
        return self._named[-1]

    def _find(self, key: str, kind: str, given: str) -> type[BaseModel]:
        base_path, bundled = STRATEGIES[kind]
        models = MODELS if kind == "forecaster" else {}
        if given in bundled:
            return _bundled(bundled[given])
        if given in models:
            return bundled_model(given)
        if ":" not in given and ":" not in (given := installed().get(given, given)):
            hint = suggest(given, [*bundled, *models, *installed()])
            raise InputError(
                f"a {kind} has no strategy '{given}'. {hint} Or name your own, as file.py:Class."
            )
        base = ForecastModel if models else _bundled(base_path)
        return self._plugins.find(
            given, base, partial(self._origin.resolve, ("agents", key, "strategy"))
        )


def _bundled(path: str) -> type[Strategy]:
    module, class_name = path.split(".")
    found: type[Strategy] = getattr(
        import_module(f"..agents.strategies.{module}", __package__), class_name
    )
    return found
