"""The columns of the tables about single systems, and of `events`. docs/tables.md explains them."""

from dataclasses import dataclass

from btm_spark.pipeline.tables.columns import Date, Flag, Instant, Real, Text


@dataclass(frozen=True)
class EventRow:
    level: Text
    group_id: Text
    kind: Text
    start: Instant
    detected_at: Instant
    capacity_before_kw: Real
    capacity_after_kw: Real
    meter_id: Text
    score: Real = None
    cause: Text = None
    meter_ids: Text = None


@dataclass(frozen=True)
class SystemRow:
    meter_id: Text
    transformer_id: Text
    pv_since: Date
    capacity_kw: Real
    capacity_low_kw: Real
    capacity_high_kw: Real
    registered_kw: Real
    has_battery: Flag
    battery_kwh: Real
    export_limit_kw: Real
    curtailed_kwh: Real
    import_only: Flag
    dc_capacity_kw: Real
    tilt_degrees: Real
    azimuth_degrees: Real
    unregistered: Flag
    out_since: Date
    working_capacity_kw: Real
    status: Text
    reason: Text


@dataclass(frozen=True)
class SystemDayRows:
    meter_id: Text
    date: Date
    capacity_kw: Real
    seen_capacity_kw: Real
    pv_kwh: Real
    export_kwh: Real
    battery_kwh: Real
