"""Typed tables that Spark reads: DataFrames, catalog tables, and Parquet that the tasks cannot open."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_type

from btm_spark.engine.frames import to_arrow
from btm_spark.engine.parcels import Parcel, Parcels, Runner
from btm_spark.engine.spark import on_spark
from btm_spark.errors import InputError
from btm_spark.ingest.sources.contents import spark_paths, spark_uri
from btm_spark.ingest.sources.files import DataFile, FileListing
from btm_spark.ingest.sources.typed_tables import PLACED, PlacedRows, TypedTable
from btm_spark.ingest.text.arrays import runs, to_numpy

_WALL_EPOCH = "TIMESTAMP_NTZ'1970-01-01 00:00:00'"
_NESTED = T.StructType | T.ArrayType | T.MapType | T.BinaryType | T.NullType
_PLAIN = T.NumericType | T.BooleanType | T.DateType | T.TimestampType | T.TimestampNTZType


@dataclass
class SparkTable(TypedTable):
    name: str
    with_places: DataFrame  # `file` and `block` in the struct `_place`, then the data's own columns
    files: Sequence[DataFile] = ()
    ingested: bool = False

    def __post_init__(self) -> None:
        self._columns = {
            field.name: _plain(field)
            for field in self.with_places.schema
            if not isinstance(field.dataType, _NESTED)
        }
        self.schema = _arrow_schema(self.frame)

    @property
    def frame(self) -> DataFrame:
        return self.with_places.select(*self._columns.values())

    def head(self, count: int | None) -> pa.Table:
        return to_arrow(self.frame.limit(count) if count else self.frame)

    def count(self) -> int:
        return self.frame.count()

    def placed(self, runner: Runner, columns: Sequence[str]) -> Parcels:
        rows = self.with_places.select("_place", *(self._columns[name] for name in columns))
        return on_spark(runner).batches(rows).each(_by_place)


def from_frame(name: str, frame: DataFrame) -> SparkTable:
    if len({column.lower() for column in frame.columns}) < len(frame.columns):
        raise InputError(f"{name}: two columns have the same name. Rename or drop one.")
    block = F.spark_partition_id().cast("long").alias("block")
    return SparkTable(
        name, frame.select(F.struct(F.lit(name).alias("file"), block).alias("_place"), "*")
    )


def stored_schema(spark: SparkSession, file: DataFile) -> pa.Schema:
    return _arrow_schema(spark.read.parquet(*spark_paths([file], [])))


def parquet_frame(
    spark: SparkSession,
    listing: FileListing,
    files: Sequence[DataFile],
    schema: pa.Schema,
    in_folders: bool,
) -> DataFrame:
    """With places, and also of files that Spark refuses unaided."""
    paths, base = spark_paths(files, [listing]), spark_uri(listing.root, files[0].local)
    options = {"basePath": base} if in_folders else {"recursiveFileLookup": "true"}
    types = T.StructType([T.StructField(field.name, _spark_type(field.type)) for field in schema])
    columns = {name: F.col(quoted(name)) for name in schema.names}
    for field in schema:
        if pa.types.is_timestamp(field.type) and field.type.unit == "ns":
            micros = f"({quoted(field.name)} div 1000)"
            wall = f"{_WALL_EPOCH} + INTERVAL '1' SECOND * ({micros} div 1000000)"
            columns[field.name] = F.expr(f"timestamp_micros({micros})" if field.type.tz else wall)
    place = F.struct(
        F.col("_metadata.file_path").alias("file"),
        F.col("_metadata.file_block_start").alias("block"),
    )
    frame = spark.read.options(**options).schema(types).parquet(*paths)
    return frame.select(place.alias("_place"), *(c.alias(name) for name, c in columns.items()))


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def runs_by_place(files: pa.Array, blocks: pa.Array) -> Iterator[tuple[str, int, slice]]:
    """The stretches of a batch that come from one block of one file."""
    paths, starts = pc.dictionary_encode(files), to_numpy(blocks)
    for run in runs(starts * len(paths.dictionary) + to_numpy(paths.indices)):
        yield paths[run.start].as_py(), int(starts[run.start]), run


def _by_place(parcel: Parcel) -> Iterator[Parcel]:
    places, *columns = parcel.value.columns
    rows = pa.record_batch(columns, parcel.value.schema.names[1:])
    for file, block, run in runs_by_place(*places.flatten()):
        is_uri = ":/" in file
        yield PLACED.parcel(PlacedRows(unquote(file) if is_uri else file, block, rows[run]))


def _plain(field: T.StructField) -> Column:
    """In a type that Arrow has."""
    column = F.col(quoted(field.name))
    return (column if isinstance(field.dataType, _PLAIN) else column.cast("string")).alias(
        field.name
    )


def _arrow_schema(frame: DataFrame) -> pa.Schema:
    """Of its flat columns. Newer versions of PySpark convert instants only if they get a zone."""
    types = {f.name: f.dataType for f in frame.schema if not isinstance(f.dataType, _NESTED)}
    return pa.schema(
        (name, pa.timestamp("us", "UTC") if kind == T.TimestampType() else to_arrow_type(kind))
        for name, kind in types.items()
    )


def _spark_type(kind: pa.DataType) -> T.DataType:
    if pa.types.is_timestamp(kind) and kind.unit == "ns":
        return T.LongType()  # Spark refuses nanoseconds as times, but reads them as numbers
    if pa.types.is_timestamp(kind):
        return T.TimestampType() if kind.tz else T.TimestampNTZType()
    if pa.types.is_unsigned_integer(kind):
        return {64: T.DecimalType(20), 32: T.LongType()}.get(kind.bit_width, T.IntegerType())
    try:
        return from_arrow_type(kind)
    except TypeError:
        raise InputError(f"Spark cannot read a column of type {kind}. Store it as text.") from None
