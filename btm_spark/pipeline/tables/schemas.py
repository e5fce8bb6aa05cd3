"""The output tables' columns. docs/tables.md explains them."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from btm_spark.pipeline.tables import states as state

FORMAT_VERSION = 1

INSTANT = pa.timestamp("us", tz="UTC")
_TEXT, _REAL, _COUNT = pa.string(), pa.float64(), pa.int64()


def _columns(kind: pa.DataType, names: str) -> list[tuple[str, pa.DataType]]:
    return [(name, kind) for name in names.split()]


_GROUP = _columns(_TEXT, "level group_id")

SCHEMAS: dict[str, pa.Schema] = {
    "estimates": pa.schema(
        _GROUP
        + _columns(INSTANT, "timestamp")
        + _columns(_REAL, "net_kw pv_kw native_kw")
        + _columns(_REAL, "hidden_pv_kw hidden_pv_low_kw hidden_pv_high_kw coverage")
    ),
    "groups": pa.schema(
        _GROUP
        + _columns(_TEXT, "status reason parent_id region")
        + _columns(_COUNT, "meters hidden_pv_meters metered_pv_meters no_pv_meters silent_meters")
        + _columns(_REAL, "hidden_capacity_kw net_kwh pv_kwh hidden_pv_kwh native_kwh")
        + _columns(_REAL, "peak_net_kw peak_native_kw peak_reverse_kw")
        + _columns(INSTANT, "peak_native_at")
        + _columns(_REAL, "fit_residual_percent coverage")
    ),
    "events": pa.schema(
        _GROUP
        + _columns(_TEXT, "kind")
        + _columns(INSTANT, "start detected_at")
        + _columns(_REAL, "capacity_before_kw capacity_after_kw")
        + _columns(_TEXT, "meter_id")
    ),
    "capacity": pa.schema(
        _GROUP + _columns(pa.date32(), "date") + _columns(_REAL, "hidden_capacity_kw")
    ),
    "weights": pa.schema(
        _GROUP
        + _columns(_TEXT, "region role")
        + _columns(_COUNT, "exemplar")
        + _columns(_REAL, "weight")
    ),
    "trace": pa.schema(
        _GROUP
        + _columns(INSTANT, "timestamp")
        + _columns(_REAL, "alpha beta fitted_native_kw")
        + _columns(pa.list_(_REAL), "demand_weights solar_weights")
    ),
    "library": pa.schema(
        _columns(_TEXT, "region role")
        + _columns(_COUNT, "exemplar")
        + _columns(pa.list_(_TEXT), "members")
        + _columns(pa.list_(_REAL), "member_peak_kw gamma series")
        + _columns(INSTANT, "start")
        + _columns(_COUNT, "interval_minutes format_version")
    ),
    "meters": pa.schema(
        _columns(_TEXT, "meter_id transformer_id lateral_id feeder_id region kind declared_kind")
        + _columns(_REAL, "pv_capacity_kw")
        + _columns(_TEXT, "warnings")
        + _columns(pa.date32(), "joined left")
        + _columns(_COUNT, "section")
    ),
    "rejected": pa.schema(_columns(_TEXT, "file row reason")),
    "state": state.SCHEMA,
}


def batch(table: str, columns: Mapping[str, Any]) -> pa.RecordBatch:
    """Rows of a table from its columns. NaN becomes null: what is unknown is never a number."""
    schema = SCHEMAS[table]
    arrays = [
        column if isinstance(column, pa.Array) else pa.array(column, field.type, from_pandas=True)
        for field, column in ((field, columns[field.name]) for field in schema)
    ]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def batch_of_rows(table: str, rows: Iterable[Mapping[str, Any]]) -> pa.RecordBatch:
    listed = list(rows)
    return batch(table, {name: [row.get(name) for row in listed] for name in SCHEMAS[table].names})


def table_names(trace: bool) -> list[str]:
    return [name for name in SCHEMAS if trace or name != "trace"]
