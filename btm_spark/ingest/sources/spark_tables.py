"""Typed sources: Parquet files, catalog tables and DataFrames."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from btm_spark.errors import InputError
from btm_spark.ingest.sources.files import DataFile
from btm_spark.ingest.text.fields import TABLE_SEPARATOR

WALL_EPOCH = "TIMESTAMP_NTZ'1970-01-01 00:00:00'"


@dataclass(frozen=True)
class SparkTable:
    """`frame` has the data's own columns; `placed` has `file` and `block` in a struct before them."""

    name: str
    placed: DataFrame
    files: Sequence[DataFile] = ()
    ingested: bool = False

    @property
    def frame(self) -> DataFrame:
        return self.placed.drop("_place")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(field.name for field in self._fields())

    def _fields(self) -> list[T.StructField]:
        nested = T.StructType | T.ArrayType | T.MapType | T.BinaryType
        return [field for field in self.placed.schema if not isinstance(field.dataType, nested)]

    def lines(self) -> DataFrame:
        """Each row as a line of text, so that tables and text files share one reader."""
        cells = [F.coalesce(_cell(field), F.lit("")) for field in self._fields()]
        return self.placed.select("_place.*", F.concat_ws(TABLE_SEPARATOR, *cells).alias("line"))


def from_frame(name: str, frame: DataFrame) -> SparkTable:
    if len({column.lower() for column in frame.columns}) < len(frame.columns):
        raise InputError(f"{name}: two columns have the same name. Rename or drop one.")
    block = F.spark_partition_id().cast("long").alias("block")
    return SparkTable(
        name, frame.select(F.struct(F.lit(name).alias("file"), block).alias("_place"), "*")
    )


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def as_text(field: T.StructField) -> Column:
    """A column as text. Whole floats lose their `.0`: pandas makes floats of ids with blanks."""
    column = F.col(quoted(field.name))
    if not isinstance(field.dataType, T.DoubleType | T.FloatType):
        return column.cast("string")
    whole = F.expr(f"try_cast({quoted(field.name)} AS bigint)")
    return F.when(whole == column, whole.cast("string")).otherwise(column.cast("string"))


def _cell(field: T.StructField) -> Column:
    if not isinstance(field.dataType, T.TimestampType):
        return as_text(field)
    # A plain cast would write the time in the session's zone.
    utc = F.expr(f"{WALL_EPOCH} + INTERVAL '1' SECOND * unix_seconds({quoted(field.name)})")
    return F.concat(utc.cast("string"), F.lit("Z"))
