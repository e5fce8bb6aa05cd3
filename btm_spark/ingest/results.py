"""What reading an export gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from btm_spark.engine.parcels import Parcels
from btm_spark.errors import Notice

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

REJECTED_SCHEMA = pa.schema([(name, pa.string()) for name in ("file", "row", "reason")])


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
class Feed:
    """The readings that a job is given, on its runner, and the account of how they were made."""

    batches: Parcels  # with the columns of `Ingested.readings`, whose text may be dictionaries
    # At least the rows that are unusable or start outside these seconds, with their `file` if known.
    doubtful: Callable[[range], Parcels]
    rejected: Parcels | None = None  # batches of the exports' rows that gave no reading
    detected: list[Detected] = field(default_factory=list)
    counts: Counts | None = None
    notices: list[Notice] = field(default_factory=list)
    passed_on: Sequence[Any] = ()  # the `TypedTable`s, if they needed no parsing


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
    batches: None = None  # no longer used
    # `readings` as it was made, and the tables that were passed on as it.
    _passed_on: tuple[Any, Sequence[Any]] = field(default=(None, ()), repr=False, compare=False)
