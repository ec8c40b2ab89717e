"""Rewrite the keys in scenario.md, and protocol.schema.json. Run it with `make reference`."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from gridbazaar.lab.remote.schemas import protocol_schema
from gridbazaar.scenarios import grid_schema
from gridbazaar.scenarios import retail_schema as retail
from gridbazaar.scenarios.agent_schema import KINDS, RetailerBatterySettings
from gridbazaar.scenarios.aggregator_schema import AggregatorSettings
from gridbazaar.scenarios.battery_schema import SiteSettings, WearSettings
from gridbazaar.scenarios.event_schema import EventSettings
from gridbazaar.scenarios.file_schema import ReadSettings, SeriesFile
from gridbazaar.scenarios.link_schema import LinkSettings
from gridbazaar.scenarios.schema import Scenario
from gridbazaar.scenarios.service_schema import RegulationSettings, ReserveSettings

PAGE = Path(__file__).with_name("scenario.md")
SCHEMA = PAGE.with_name("protocol.schema.json")
MARK = "<!-- Below this line, `make reference` writes the page from the schema. -->\n"
EXPLAINED_ABOVE = ("kind", "placement", "parameters")
WITHIN = {
    "iso": {"The ISO's `reserve`": ReserveSettings, "The ISO's `regulation`": RegulationSettings},
    "forecaster": {"Every aggregator": AggregatorSettings},
    "battery": {"A battery's `wear`": WearSettings},
    "retailer": {"A retailer's `battery`": RetailerBatterySettings},
    "rmo": {
        "Every customer and prosumer": retail.HouseholdSettings,
        "Their `battery`": retail.HomeBatterySettings,
    },
    "customer": {
        "A customer's `shiftable`": retail.ShiftableSettings,
        "A customer's `thermostatic`": retail.ThermostaticSettings,
    },
}
SHARED = (AggregatorSettings, retail.HouseholdSettings, ReadSettings)  # each is listed once


def blocks() -> Iterator[tuple[str, type[BaseModel]]]:
    yield "Top level", Scenario
    yield "`grid`", grid_schema.GridSettings
    yield "`grid.lines.NAME`", grid_schema.LineSettings
    yield "`grid.units.NAME`", grid_schema.UnitSettings
    yield "`grid.renewables.NAME`", grid_schema.RenewableSettings
    yield "`grid.loads.BUS`", grid_schema.DailySeries
    yield "`events.NAME`", EventSettings
    yield "`links.NAME`", LinkSettings
    yield "A series from a `file`", SeriesFile
    yield "The keys for reading files", ReadSettings
    for kind, settings in KINDS.items():
        yield f"`kind: {kind}`", settings
        yield from WITHIN.get(kind, {}).items()


def table(block: type[BaseModel]) -> Iterator[str]:
    yield "| Key | Default | Meaning |\n| --- | --- | --- |"
    for key, field in block.model_fields.items():
        bases = [base for base in SHARED if issubclass(block, base) and block is not base]
        inherited = bases and (key in bases[0].model_fields or issubclass(block, SiteSettings))
        if inherited and (key != "strategy" or bases[0] is AggregatorSettings):
            continue
        if key in EXPLAINED_ABOVE or not field.description:
            continue
        default = "required" if field.is_required() else ""
        if isinstance(field.default, str | int | float) and field.default != "":
            text = f"{field.default:g}" if isinstance(field.default, float) else str(field.default)
            default = f"`{text.lower() if isinstance(field.default, bool) else text}`"
        yield f"| `{key}` | {default} | {' '.join(field.description.split())} |"


def page() -> str:
    lines = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK]
    for heading, block in blocks():
        lines.append(f"## {heading}\n")
        if block.__doc__:
            lines.append(inspect.cleandoc(block.__doc__) + "\n")
        rows = list(table(block))
        lines += [*rows, ""] if len(rows) > 1 else []
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    SCHEMA.write_text(json.dumps(protocol_schema(), indent=1) + "\n", encoding="utf-8")
