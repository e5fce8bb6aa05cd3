"""Settings that say how to read the input files. docs/reference/settings.md explains each."""

import re
from typing import Literal
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from btm_spark.config.base import Settings

Flow = Literal["net", "import", "export", "generation", "load", "ignore"]
Kind = Literal["no_pv", "metered_pv", "net_pv"]


class FileSettings(Settings):
    """How a table is written down. What is left unset is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: int | None = Field(default=None, ge=1, le=1000)
    column_names: tuple[str, ...] | None = Field(default=None, min_length=2)
    sheet: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError(f"{name!r} is not an encoding; use one such as 'cp1250'") from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, mark: str | None) -> str | None:
        if mark is not None and (len(mark) != 1 or mark.isalnum() or mark in '"\r\n'):
            raise ValueError('must be one character, such as ";" or "\\t"')
        return mark


class ReadingsColumns(Settings):
    """`[readings.columns]`: the export's name for each column."""

    meter_id: str | None = None
    timestamp: str | None = None
    date: str | None = None
    time: str | None = None
    value: str | None = None
    channel: str | None = None
    unit: str | None = None
    revision: str | None = None


class ReadingsSettings(FileSettings):
    """`[readings]`. What is left unset is detected."""

    stamp: Literal["start", "end"] | None = None
    unit: Literal["kwh", "wh", "mwh", "kw", "w", "mw"] | None = None
    date_order: Literal["ymd", "dmy", "mdy"] | None = None
    timezone: str | None = None
    interval_minutes: Literal[1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60] | None = None
    cumulative: bool | None = None
    negate: tuple[Literal["net", "generation"], ...] = ()
    meter_id: str | None = Field(default=None, min_length=1)
    column_per_meter: bool | None = None
    blank: Literal["zero", "missing"] | None = None
    columns: ReadingsColumns = ReadingsColumns()
    channels: dict[str, Flow] = Field(default_factory=dict)
    quality: dict[str, Literal["actual", "estimated", "missing"]] = Field(default_factory=dict)
    max_rejected_share: float = Field(default=0.05, ge=0, le=1)

    @field_validator("timezone")
    @classmethod
    def _zone_or_offset(cls, name: str | None) -> str | None:
        if name is None or re.fullmatch(r"[+-](0\d|1[0-4]):[0-5]\d", name):
            return name
        if name not in available_timezones():
            raise ValueError(f"{name!r} is neither an IANA zone nor an offset such as '+10:00'")
        return name


class MetersColumns(Settings):
    """`[meters.columns]`: the file's name for each column."""

    meter_id: str | None = None
    transformer_id: str | None = None
    lateral_id: str | None = None
    feeder_id: str | None = None
    kind: str | None = None
    region: str | None = None
    pv_capacity_kw: str | None = None
    # "" leaves the ratings or the dates unread.
    transformer_kva: str | None = None
    service_start: str | None = None
    service_end: str | None = None


class MetersSettings(FileSettings):
    """`[meters]`. What is left unset is detected."""

    columns: MetersColumns = MetersColumns()
    kinds: dict[str, Kind] = Field(default_factory=dict)
    date_order: Literal["ymd", "dmy", "mdy"] | None = None
