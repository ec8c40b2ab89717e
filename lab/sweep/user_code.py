"""Read a user's Python files for the modules that they import and the text that they hold."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name
from pathlib import Path

from ...core.errors import InputError
from ...core.text import read_python

_PACKAGE = __name__.partition(".")[0]


def is_installed(path: Path) -> bool:
    return any(path.is_relative_to(folder) for folder in _library_folders())


@cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return [Path(folder).resolve() for folder in folders]


def own_modules(code: list[Path]) -> dict[str, tuple[Path | None, Path]]:
    """Return the file and import folder of each uninstalled module that `code` is or imports."""
    waiting = [name for file in code for name in _imports_of(file, "")]
    waiting += _imported_names(code)
    found: dict[str, tuple[Path | None, Path]] = {}
    while waiting:
        name = waiting.pop()
        if name in found or not (spec := _spec(name)):
            continue
        waiting += filter(None, [name.rpartition(".")[0]])
        is_package = spec.submodule_search_locations is not None
        place = Path(spec.origin or next(iter(spec.submodule_search_locations or ()))).resolve()
        if not is_installed(place) and (place.suffix == ".py" or not spec.origin):
            root = place.parents[name.count(".") + bool(is_package and spec.origin)]
            found[name] = (place if spec.origin else None, root)
            package = name if is_package else name.rpartition(".")[0]
            waiting += _imports_of(place, package) if spec.origin else []
    return found


def _imported_names(code: list[Path]) -> Iterator[str]:
    """Yield the names of those files that were imported, as `module:Class` is."""
    endings = tuple(file.name for file in code)
    for name, module in list(sys.modules.items()):
        own = getattr(module, "__dict__", {})  # a lazy module may act on any other attribute
        file = str(own.get("__file__")) if own.get("__spec__") else ""
        if file.endswith(endings) and Path(file).resolve() in code:
            yield name


def _spec(name: str) -> ModuleSpec | None:
    """Find a module that may be the user's own, without running any of it."""
    top, *rest = name.split(".")
    if top in (_PACKAGE, "__main__") or top in sys.stdlib_module_names:
        return None
    spec = getattr(sys.modules.get(top), "__spec__", None) or PathFinder.find_spec(top)
    for part in rest:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        if not folders or is_installed(Path(folders[0]).resolve()):
            return None
        spec = PathFinder.find_spec(part, folders)
        if spec and not spec.origin:  # such a package would look itself up again, by its bare name
            spec.submodule_search_locations = [str(Path(folder, part)) for folder in folders]
    return spec if spec and (spec.origin or spec.submodule_search_locations) else None


def _imports_of(file: Path, package: str) -> Iterator[str]:
    for node in _nodes(file):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def strings_in(file: Path) -> list[str]:
    values = (node.value for node in _nodes(file) if isinstance(node, ast.Constant))
    return [value for value in values if isinstance(value, str)]


def _nodes(file: Path) -> Iterator[ast.AST]:
    try:
        return ast.walk(ast.parse(read_python(file)))
    except (InputError, SyntaxError, ValueError):  # a run that imports it will say so
        return iter(())
