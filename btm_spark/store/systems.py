"""The columns of the tables about single systems, and of `events`. See docs/reference/tables.md."""

from dataclasses import dataclass

from btm_spark.store.columns import Date, Flag, Instant, Real, Text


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
    score: Real
    cause: Text
    meter_ids: Text


@dataclass(frozen=True)
class SystemRow:
    meter_id: Text
    transformer_id: Text
    pv_since: Date = None
    capacity_kw: Real = None
    capacity_low_kw: Real = None
    capacity_high_kw: Real = None
    registered_kw: Real = None
    has_battery: Flag = None
    battery_kwh: Real = None
    export_limit_kw: Real = None
    curtailed_kwh: Real = None
    import_only: Flag = None
    dc_capacity_kw: Real = None
    tilt_degrees: Real = None
    azimuth_degrees: Real = None
    unregistered: Flag = None
    out_since: Date = None
    working_capacity_kw: Real = None
    status: Text = None
    reason: Text = None
    home_id: Text = None


@dataclass(frozen=True)
class SystemDayRows:
    home_id: Text
    date: Date
    capacity_kw: Real
    seen_capacity_kw: Real
    pv_kwh: Real
    export_kwh: Real
    charged_kwh: Real
    held_hours: Real
