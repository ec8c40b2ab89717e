"""The tables of a run folder. Times are the starts of periods, in UTC."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import pyarrow as pa

_TYPES = {
    "time": pa.timestamp("us", "UTC"),
    "text": pa.string(),
    "real": pa.float64(),
    "whole": pa.int64(),
    "flag": pa.bool_(),
}


def _schema(**columns: str) -> pa.Schema:
    return pa.schema(
        [("time", _TYPES["time"]), *((n, _TYPES[kind]) for n, kind in columns.items())]
    )


SCHEMAS = {
    "prices": _schema(
        market="text", product="text", location="text", price="real",
        energy_component="real", loss_component="real", congestion_component="real",
        voltage_component="real",
    ),
    "awards": _schema(
        market="text", product="text", agent="text", resource="text", location="text",
        power_mw="real", committed="flag",
    ),
    "meters": _schema(
        market="text", agent="text", resource="text", location="text",
        scheduled_mw="real", delivered_mw="real",
    ),
    "ledger": _schema(
        market="text", product="text", payer="text", payee="text",
        energy_mwh="real", price="real", amount_usd="real", resource="text",
    ),
    "costs": _schema(agent="text", resource="text", kind="text", amount_usd="real"),
    "clearings": _schema(
        market="text", cost_usd="real", shortage_mw="real", surplus_mw="real", gap="real",
    ),
    "congestion": _schema(
        market="text", line="text", flow_mw="real", limit_mw="real", shadow_price="real",
        prepaid_mw="real",
    ),
    "services": _schema(
        market="text", product="text", location="text", required_mw="real", awarded_mw="real",
        shortage_mw="real", cost_usd="real",
    ),
    "performance": _schema(
        agent="text", resource="text", product="text", location="text", awarded_mw="real",
        delivered_mw="real", score="real",
    ),
    "plans": _schema(
        market="text", product="text", agent="text", resource="text", power_mw="real",
        price="real", revenue_usd="real",
    ),
    "storage": _schema(
        agent="text", resource="text", soc_mwh="real", charge_mw="real", discharge_mw="real",
        agc_loss_mwh="real", wear_usd="real", planned_wear_usd="real", cycles="whole",
        capacity_mwh="real",
    ),
    "feeders": _schema(
        feeder="text", converged="flag", source_mw="real", load_mw="real", loss_mw="real",
        v_min_pu="real", v_max_pu="real", violations="whole", voltage_violations="whole",
        overloads="whole", linear_error_pu="real",
    ),
    "retail": _schema(
        agent="text", stage="text", members="whole", baseline_usd="real", wholesale_usd="real",
        income_usd="real", margin_usd="real", subsidy_usd="real", wear_usd="real",
        bills_usd="real", gap_usd="real",
    ),
    "measurements": _schema(agent="text", name="text", value="real"),
    "events": _schema(agent="text", kind="text", detail="text"),
}  # fmt: skip


def to_table(name: str, rows: Sequence[Sequence[Any]]) -> pa.Table:
    """Return rows, whose first value is a time in seconds, as a table in order of time."""
    schema = SCHEMAS[name]
    if not rows:
        return schema.empty_table()
    times_s, *others = (list(map(itemgetter(n), rows)) for n in range(len(schema)))
    columns = [pa.array(times_s, pa.timestamp("s", "UTC")).cast(_TYPES["time"])]
    columns += [
        pa.array(values, kind) for values, kind in zip(others, schema.types[1:], strict=True)
    ]
    return pa.table(columns, schema=schema).sort_by("time")
