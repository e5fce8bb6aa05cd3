"""Sources with typed columns: Parquet files, catalog tables and frames."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.engine.parcels import Parcels, Runner, Tag
from btm_spark.ingest.sources.files import DataFile
from btm_spark.ingest.text.fields import TABLE_SEPARATOR
from btm_spark.ingest.text.typed import array_text, series_text

BATCH_ROWS = 250_000


class PlacedRows(NamedTuple):
    """Some of a table's rows. Those of one file and block arrive in order."""

    file: str
    block: int
    rows: pa.RecordBatch


PLACED = Tag[PlacedRows]("placed rows")


class TypedTable(ABC):
    name: str
    schema: pa.Schema  # without nested columns
    files: Sequence[DataFile]
    ingested: bool  # by `btm-spark ingest`, which has applied the settings for the export

    @abstractmethod
    def head(self, count: int | None) -> pa.Table:
        """The first rows, or with None, all."""

    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def placed(self, runner: Runner, columns: Sequence[str]) -> Parcels:
        """All the rows of these columns, as `PLACED` parcels."""

    def on_spark(self, spark: Any) -> Any:
        """As a `SparkTable`, if it is not in memory."""
        return self


@dataclass
class MemoryTable(TypedTable):
    name: str
    rows: pa.Table

    def __post_init__(self) -> None:
        self.schema, self.files, self.ingested = self.rows.schema, (), False

    @classmethod
    def of_text(
        cls, name: str, names: Sequence[str], columns: Sequence[pd.Series]
    ) -> "MemoryTable":
        return cls(name, pa.table(list(map(series_text, columns)), list(names)))

    def head(self, count: int | None) -> pa.Table:
        return self.rows[:count]

    def count(self) -> int:
        return len(self.rows)

    def placed(self, runner: Runner, columns: Sequence[str]) -> Parcels:
        batches = self.rows.select(list(columns)).to_batches(BATCH_ROWS)
        return runner.parcels(PLACED.parcel(PlacedRows(self.name, 0, rows)) for rows in batches)


def as_lines(rows: pa.Table | pa.RecordBatch) -> pa.Array:
    """Each row as a line of text, so that tables and text files share one reader."""
    return pc.binary_join_element_wise(*map(array_text, rows.columns), TABLE_SEPARATOR)


def flat_fields(schema: pa.Schema) -> list[pa.Field]:
    """The columns that may hold readings, with dictionaries as their values."""
    fields = []
    for field in schema:
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if not (pa.types.is_nested(kind) or pa.types.is_null(kind) or "binary" in str(kind)):
            fields.append(pa.field(field.name, kind))
    return fields
