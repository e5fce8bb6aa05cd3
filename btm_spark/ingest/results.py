"""What reading an export gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from btm_spark.errors import Notice

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@dataclass(frozen=True)
class Detected:
    """One format among the files: how many have it, one of them, and what was detected or set."""

    files: int
    example: str
    details: dict[str, str]


@dataclass(frozen=True)
class Counts:
    """What became of the data rows: `rows = used + duplicate + superseded + rejected`."""

    rows: int
    used: int
    duplicate: int
    superseded: int
    rejected: int


@dataclass(frozen=True)
class Ingested:
    """Canonical readings, and the account of how they were made.

    `readings` has `meter_id`, `timestamp`, `channel`, `kwh`, `interval_minutes`, which is null
    where the export leaves it open, and `estimated`, for what it flags as estimated or substituted.

    `counts` is None where canonical input was passed on unread. `readings` then also has a `file`
    column, has those two only if the input does, and may hold nulls, duplicates and unknown channels.
    """

    readings: DataFrame
    rejected: DataFrame
    detected: list[Detected]
    counts: Counts | None
    notices: list[Notice]
    files: tuple[str, ...] = ()  # the Parquet files passed on, if there was nothing else
    batches: DataFrame | None = None  # parsed readings as they travel: see `Assembled.batches`
