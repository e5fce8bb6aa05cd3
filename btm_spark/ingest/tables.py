"""Typed sources: Parquet files, catalog tables and DataFrames."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest import vocabulary as vocab
from btm_spark.ingest.canonical import as_text, quoted
from btm_spark.ingest.files import File, Listing, about, first_line, spark_paths, whole_files
from btm_spark.ingest.text import TABLE_SEPARATOR
from btm_spark.ingest.values import clean_ids

_CANONICAL = ("meterid", "timestamp", "kwh", "channel")
_PEEKED_ROWS = 1000
_FOOTER_BYTES = 16 * 2**20
_WALL_EPOCH = "TIMESTAMP_NTZ'1970-01-01 00:00:00'"


@dataclass(frozen=True)
class Table:
    """`frame` has the data's own columns; `placed` has `file` and `block` in a struct before them."""

    name: str
    placed: DataFrame
    files: Sequence[File] = ()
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


def _cell(field: T.StructField) -> Column:
    if not isinstance(field.dataType, T.TimestampType):
        return as_text(field)
    # A plain cast would write the time in the session's zone.
    utc = F.expr(f"{_WALL_EPOCH} + INTERVAL '1' SECOND * unix_seconds({quoted(field.name)})")
    return F.concat(utc.cast("string"), F.lit("Z"))


def from_frame(name: str, frame: DataFrame) -> Table:
    if len({column.lower() for column in frame.columns}) < len(frame.columns):
        raise InputError(f"{name}: two columns have the same name. Rename or drop one.")
    block = F.spark_partition_id().cast("long").alias("block")
    return Table(
        name, frame.select(F.struct(F.lit(name).alias("file"), block).alias("_place"), "*")
    )


def from_parquet(spark: SparkSession, listing: Listing, files: Sequence[File]) -> list[Table]:
    """One table for each schema among the files: Spark would read all with that of the first."""
    groups: dict[tuple[tuple[str, pa.DataType], ...] | None, list[File]] = defaultdict(list)
    for file in files:
        with about(file.path):
            groups[_footer_fields(file.path) if file.local else None].append(file)
    tables = []
    for fields, group in groups.items():
        with about(group[0].path):
            frame = _open_parquet(spark, listing, group, fields)
        tables.append(Table(listing.root or group[0].path, frame, group, listing.ingested))
    return tables


def _footer_fields(source: str | pa.NativeFile) -> tuple[tuple[str, pa.DataType], ...]:
    try:
        schema = pq.read_metadata(source).schema
    except pa.ArrowException as error:
        raise InputError(f"is not readable Parquet ({error}). Copy or export it again.") from None
    legacy = {column.name for column in schema if column.physical_type == "INT96"}
    fields = []
    for field in schema.to_arrow_schema():
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if not pa.types.is_nested(kind) and not pa.types.is_null(kind):
            fields.append((field.name, pa.timestamp("us", "UTC") if field.name in legacy else kind))
    return tuple(fields)


def _open_parquet(
    spark: SparkSession,
    listing: Listing,
    files: list[File],
    fields: tuple[tuple[str, pa.DataType], ...] | None,
) -> DataFrame:
    paths = spark_paths(files, [listing])
    inner = files[0].path.split(listing.root.rpartition("/")[2] + "/", 1)[-1]
    folders = re.findall(r"(?:^|/)([^/=]+)=[^/]*(?=/)", inner) if listing.root else []
    options = {"basePath": listing.root} if folders else {"recursiveFileLookup": "true"}
    if fields is None:
        try:
            found = spark.read.options(**options).parquet(*paths).schema
        except Exception as error:  # Its class differs between versions of Spark.
            if "NANOS" not in str(error):
                raise InputError(f"{first_line(error)}. Copy or export it again.") from None
            fields = _remote_fields(spark, min(files, key=lambda file: file.size))
    if fields is not None:
        found = T.StructType([T.StructField(name, _spark_type(kind)) for name, kind in fields])
    # Left to itself, Spark makes 7 of the folder meter_id=007.
    stored = [field for field in found if field.name not in folders]
    schema = T.StructType(stored + [T.StructField(name, T.StringType()) for name in folders])
    columns = {name: F.col(quoted(name)) for name in schema.names}
    for name, kind in fields or ():
        if pa.types.is_timestamp(kind) and kind.unit == "ns":
            micros = f"({quoted(name)} div 1000)"
            wall = f"{_WALL_EPOCH} + INTERVAL '1' SECOND * ({micros} div 1000000)"
            columns[name] = F.expr(f"timestamp_micros({micros})" if kind.tz else wall)
    place = F.struct(
        F.col("_metadata.file_path").alias("file"),
        F.col("_metadata.file_block_start").alias("block"),
    )
    frame = spark.read.options(**options).schema(schema).parquet(*paths)
    return frame.select(place.alias("_place"), *(c.alias(name) for name, c in columns.items()))


def _remote_fields(spark: SparkSession, file: File) -> tuple[tuple[str, pa.DataType], ...]:
    size = min(file.size, _FOOTER_BYTES)
    tail = whole_files(spark, spark_paths([file], [])).select(F.substring("content", -size, size))
    return _footer_fields(pa.BufferReader(bytes(tail.collect()[0][0])))


def _spark_type(kind: pa.DataType) -> T.DataType:
    if pa.types.is_timestamp(kind):
        # Spark refuses nanoseconds as times, but reads them as numbers.
        return (
            T.LongType()
            if kind.unit == "ns"
            else T.TimestampType()
            if kind.tz
            else T.TimestampNTZType()
        )
    if pa.types.is_unsigned_integer(kind):
        return {64: T.DecimalType(20), 32: T.LongType()}.get(kind.bit_width, T.IntegerType())
    try:
        return T.StringType() if "string" in str(kind) else from_arrow_type(kind)
    except TypeError:
        raise InputError(f"Spark cannot read a column of type {kind}. Store it as text.") from None


def is_canonical(table: Table, settings: ReadingsSettings) -> bool:
    """Whether the table can be passed on as it is, judging by its schema and its first rows."""
    types = {vocab.key(field.name): field.dataType for field in table.frame.schema}
    typed = isinstance(types.get("timestamp"), T.TimestampType)
    if not (typed and "meterid" in types and isinstance(types.get("kwh"), T.NumericType)):
        return False
    if table.ingested:
        return True
    plain = ReadingsSettings(stamp="start", unit="kwh", cumulative=False)
    for name in ("stamp", "unit", "cumulative", "negate", "columns", "channels"):
        if getattr(settings, name) not in (None, getattr(plain, name)):
            return False
    telling = vocab.REVISION | vocab.UNIT | vocab.CHANNEL | vocab.QUALITY | {"type"}
    others = [name for name in table.names if vocab.key(name) not in _CANONICAL]
    if any(vocab.has(name, telling) or vocab.is_value(name) for name in others):
        return False
    ids, labels = (_first_texts(table, column) for column in ("meterid", "channel"))
    # An unknown channel is left for the pipeline to reject; "Net" or "delivered" needs reading.
    if any(not label or vocab.meaning(label).flow for label in labels - {"net", "generation"}):
        return False
    return set(clean_ids(pa.array(list(ids), pa.string())).to_pylist()) == ids


def _first_texts(table: Table, key: str) -> set[str]:
    """The distinct texts in the first rows of a column, if it is one of text."""
    fields = [field for field in table.frame.schema if vocab.key(field.name) == key]
    if not fields or not isinstance(fields[0].dataType, T.StringType):
        return set()
    name = fields[0].name
    if table.files and table.files[0].local:
        file = pq.ParquetFile(table.files[0].path)
        if name in file.schema_arrow.names:
            batch = next(file.iter_batches(_PEEKED_ROWS, columns=[name]), None)
            return set(batch[0].drop_null().to_pylist()) if batch else set()
    rows = table.frame.select(quoted(name)).take(_PEEKED_ROWS)
    return {row[0] for row in rows if row[0] is not None}
