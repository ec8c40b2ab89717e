"""The inputs of the studies that run on prices: a user's files, and settings of their own."""

from typing import TypeVar

from pydantic import ValidationError

from ...core.errors import InputError
from ...core.series import ReadOptions
from ...market.prices import PriceTable, read_prices
from ...scenarios.problems import explain
from ...scenarios.settings import Settings
from .base import Options

_Settings = TypeVar("_Settings", bound=Settings)


def read_settings(kind: type[_Settings], options: Options) -> _Settings:
    try:
        return kind.model_validate(options.overrides)
    except ValidationError as error:
        path, problem = explain(error, kind)[0]
        raise InputError(f"--set {path[0]}: {problem}") from None


def users_prices(options: Options) -> PriceTable | None:
    """Return the prices of `--prices`, at `--location` if that is given, or None with no files."""
    if not options.prices:
        if options.location or options.timezone:
            raise InputError(
                "--location and --timezone describe price files. Give those by --prices."
            )
        return None
    locations = [options.location] if options.location else None
    try:
        return read_prices(
            options.prices, ReadOptions(timezone=options.timezone), locations=locations
        )
    except InputError as error:
        if "--" not in str(error).replace("--timezone", "").replace("--location", ""):
            raise
        raise InputError(
            f"{error} That flag belongs to `gridbazaar prices`: give the study what it prints."
        ) from None
