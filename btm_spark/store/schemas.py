"""The output tables' columns. docs/reference/tables.md explains them."""

from dataclasses import dataclass

import pyarrow as pa

from btm_spark.engine.parcels import Tag
from btm_spark.store.columns import (
    Bytes,
    Count,
    Date,
    Flag,
    Instant,
    Real,
    Reals,
    Text,
    Texts,
    schema_of,
)
from btm_spark.store.systems import EventRow, SystemDayRows, SystemRow

FORMAT_VERSION = 3


@dataclass(frozen=True)
class EstimateRows:
    level: Text
    group_id: Text
    timestamp: Instant
    net_kw: Real
    pv_kw: Real
    native_kw: Real
    hidden_pv_kw: Real
    hidden_pv_low_kw: Real
    hidden_pv_high_kw: Real
    coverage: Real
    filled_kw: Real
    battery_kw: Real
    unrecorded_export_kw: Real


@dataclass(frozen=True)
class GroupRow:
    level: Text
    group_id: Text
    status: Text
    reason: Text
    parent_id: Text
    region: Text
    meters: Count
    hidden_pv_meters: Count
    metered_pv_meters: Count
    no_pv_meters: Count
    silent_meters: Count
    hidden_capacity_kw: Real
    net_kwh: Real
    pv_kwh: Real
    hidden_pv_kwh: Real
    native_kwh: Real
    peak_net_kw: Real
    peak_native_kw: Real
    peak_reverse_kw: Real
    peak_native_at: Instant
    fit_residual_percent: Real
    coverage: Real
    pv_coverage: Real
    filled_kwh: Real
    unrecorded_export_kwh: Real
    min_daytime_native_kw: Real
    min_daytime_net_kw: Real
    min_daytime_native_at: Instant
    fifth_min_daytime_native_kw: Real
    min_daytime_days: Count
    min_daytime_note: Text
    rating_kva: Real
    peak_net_loading_percent: Real
    peak_native_loading_percent: Real
    peak_native_loading_low_percent: Real
    peak_native_loading_high_percent: Real
    peak_reverse_loading_percent: Real
    overload_hours: Real
    native_overload_hours: Real
    ageing_hours: Real
    pv_headroom_kw: Real
    overload: Text
    overload_is_sure: Flag
    loading_note: Text


@dataclass(frozen=True)
class CapacityRows:
    level: Text
    group_id: Text
    date: Date
    hidden_capacity_kw: Real


@dataclass(frozen=True)
class WeightRow:
    level: Text
    group_id: Text
    region: Text
    role: Text
    exemplar: Count
    weight: Real


@dataclass(frozen=True)
class TraceRows:
    level: Text
    group_id: Text
    timestamp: Instant
    alpha: Real
    beta: Real
    fitted_native_kw: Real
    demand_weights: Reals
    solar_weights: Reals


@dataclass(frozen=True)
class LibraryRow:
    region: Text
    role: Text
    exemplar: Count
    members: Texts
    member_peak_kw: Reals
    gamma: Reals
    series: Reals
    start: Instant
    interval_minutes: Count
    format_version: Count


@dataclass(frozen=True)
class MeterRows:
    meter_id: Text
    transformer_id: Text
    lateral_id: Text
    feeder_id: Text
    region: Text
    kind: Text
    declared_kind: Text
    pv_capacity_kw: Real
    warnings: Text
    joined: Date
    left: Date
    section: Count
    service_start: Instant
    service_end: Instant
    start_reason: Text
    end_reason: Text
    replaces: Text
    home_id: Text
    declared_start: Instant
    declared_end: Instant
    moved_at: Instant
    former_transformer_id: Text
    former_lateral_id: Text
    former_feeder_id: Text
    transformer_kva: Real


@dataclass(frozen=True)
class FindingRow:
    finding_id: Text
    level: Text
    group_id: Text
    transformer_id: Text
    channel: Text
    kind: Text
    start: Instant
    end: Instant
    ongoing: Flag
    action: Text
    affected_kwh: Real
    detail: Text
    by_user: Flag
    first_reported: Instant


@dataclass(frozen=True)
class RejectedRow:
    file: Text
    row: Text
    reason: Text


@dataclass(frozen=True)
class StateRow:
    scope: Text
    id: Text
    arrays: Bytes


SCHEMAS: dict[str, pa.Schema] = {
    "estimates": schema_of(EstimateRows),
    "groups": schema_of(GroupRow),
    "events": schema_of(EventRow),
    "systems": schema_of(SystemRow),
    "system_days": schema_of(SystemDayRows),
    "capacity": schema_of(CapacityRows),
    "weights": schema_of(WeightRow),
    "trace": schema_of(TraceRows),
    "library": schema_of(LibraryRow),
    "meters": schema_of(MeterRows),
    "findings": schema_of(FindingRow),
    "rejected": schema_of(RejectedRow),
    "state": schema_of(StateRow),
}

# Tables with rows for each day. Their settled days are stored apart, and an update leaves them alone.
GROWING = ("estimates", "capacity", "system_days", "trace")

# The other tables' rows travel as they are, under the table's name.
GROUPS = Tag[pa.RecordBatch]("groups")
EVENTS = Tag[pa.RecordBatch]("events")
SYSTEMS = Tag[pa.RecordBatch]("systems")
WEIGHTS = Tag[pa.RecordBatch]("weights")
LIBRARY = Tag[pa.RecordBatch]("library")
METERS = Tag[pa.RecordBatch]("meters")
FINDINGS = Tag[pa.RecordBatch]("findings")
REJECTED = Tag[pa.RecordBatch]("rejected")
STATE = Tag[pa.RecordBatch]("state")
WHOLE = (GROUPS, EVENTS, SYSTEMS, WEIGHTS, LIBRARY, METERS, FINDINGS, REJECTED, STATE)


def table_names(trace: bool) -> list[str]:
    return [name for name in SCHEMAS if trace or name != "trace"]
