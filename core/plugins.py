"""Find a user's own class, named as `file.py:Class` or `module:Class`."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError, suggest
from .text import read_python


class Plugins:
    """Runs each file once, and afresh for each instance, so that no cache hides an edit."""

    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}

    @property
    def files(self) -> list[Path]:
        return list(self._modules)

    def find(self, given: str, base: type, resolve: Callable[[str], Path] = Path) -> type[Any]:
        """Return the subclass of `base` that is named. `resolve` finds a relative file."""
        where, _, class_name = given.rpartition(":")
        module = self._load_file(resolve(where)) if where.endswith(".py") else _import(where)
        classes = {name: value for name, value in vars(module).items() if inspect.isclass(value)}
        if class_name not in classes:
            own = [name for name, value in classes.items() if base in value.__mro__[1:]]
            raise InputError(f"{where} has no class '{class_name}'. {suggest(class_name, own)}")
        found: type[Any] = classes[class_name]
        if not issubclass(found, base):
            raise InputError(f"{class_name} must be a subclass of gridbazaar.{base.__name__}.")
        if missing := sorted(getattr(found, "__abstractmethods__", ())):
            raise InputError(f"{class_name} must define {' and '.join(missing)}.")
        return found

    def _load_file(self, path: Path) -> ModuleType:
        if path not in self._modules:
            if not path.is_file():
                raise InputError(f"{path}: there is no such file.")
            self._modules[path] = _run(path)
        return self._modules[path]


def _run(path: Path) -> ModuleType:
    digest = hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
    module = ModuleType(f"gridbazaar_plugin_{digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # pydantic looks annotations up there
    source = read_python(path)
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = frames[-1].lineno if frames else getattr(error, "lineno", None)
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {error}") from error
    return module


def _import(name: str) -> ModuleType:
    try:
        return import_module(name)
    except Exception as error:
        raise InputError(
            f"the module '{name}' cannot be imported ({error}). For a file, write {name}.py."
        ) from error
