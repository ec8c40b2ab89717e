"""Make the strategy that a scenario names: a bundled one, `file.py:Class` or `module:Class`."""

import hashlib
import inspect
import sys
import traceback
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pydantic import ValidationError

from ..agents.strategies.base import Strategy
from ..core.errors import InputError, suggest
from .catalogue import STRATEGIES
from .loader import Origin
from .problems import explain
from .settings import StrategicSettings


class StrategyMaker:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._modules: dict[Path, ModuleType] = {}

    @property
    def files(self) -> list[Path]:
        return list(self._modules)

    def make(self, key: str, kind: str, settings: StrategicSettings) -> Strategy:
        """Return a new strategy for the agent that has `key` in the scenario."""
        with self._origin.blaming("agents", key, "strategy"):
            strategy_class = self._find(key, kind, settings.strategy)
        try:
            return strategy_class.model_validate(settings.parameters)
        except ValidationError as error:
            problems = explain(error, strategy_class)
            raise self._origin.errors(
                (("agents", key, "parameters", *path), text) for path, text in problems
            ) from None

    def _find(self, key: str, kind: str, given: str) -> type[Strategy]:
        base_path, bundled = STRATEGIES[kind]
        if given in bundled:
            return _bundled(bundled[given])
        base, (where, _, class_name) = _bundled(base_path), given.rpartition(":")
        if not where:
            hint = suggest(given, bundled)
            raise InputError(
                f"a {kind} has no strategy '{given}'. {hint} Or name your own, as file.py:Class."
            )
        if where.endswith(".py"):
            module = self._load_file(self._origin.resolve(("agents", key, "strategy"), where))
        else:
            module = _import(where)
        classes = {name: value for name, value in vars(module).items() if inspect.isclass(value)}
        if class_name not in classes:
            own = [
                name
                for name, value in classes.items()
                if issubclass(value, base) and value is not base
            ]
            raise InputError(f"{where} has no class '{class_name}'. {suggest(class_name, own)}")
        found = classes[class_name]
        if not issubclass(found, base):
            raise InputError(f"{class_name} must be a subclass of gridbazaar.{base.__name__}.")
        if inspect.isabstract(found):
            raise InputError(
                f"{class_name} must define {' and '.join(sorted(found.__abstractmethods__))}."
            )
        return found

    def _load_file(self, path: Path) -> ModuleType:
        """Run the file afresh for each run, so that an edit is never hidden by a cache."""
        if path not in self._modules:
            if not path.is_file():
                raise InputError(f"{path}: there is no such file.")
            module = ModuleType(
                f"gridbazaar_strategy_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
            )
            module.__file__ = str(path)
            sys.modules[module.__name__] = module  # pydantic looks annotations up there
            try:
                exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
            except Exception as error:
                frames = [
                    f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
                ]
                line = frames[-1].lineno if frames else getattr(error, "lineno", None)
                raise InputError(f"{path}, line {line}: {type(error).__name__}: {error}") from error
            self._modules[path] = module
        return self._modules[path]


def _bundled(path: str) -> type[Strategy]:
    module, class_name = path.split(".")
    found: type[Strategy] = getattr(
        import_module(f"..agents.strategies.{module}", __package__), class_name
    )
    return found


def _import(name: str) -> ModuleType:
    try:
        return import_module(name)
    except Exception as error:
        raise InputError(
            f"the module '{name}' cannot be imported ({error}). For a file, write {name}.py."
        ) from error
