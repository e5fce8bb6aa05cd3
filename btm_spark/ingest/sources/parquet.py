"""Opening Parquet files in Spark, also those that it refuses unaided."""

import re
from collections import defaultdict
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from btm_spark.errors import InputError
from btm_spark.ingest.messages import about, first_line
from btm_spark.ingest.sources.contents import spark_paths, whole_files
from btm_spark.ingest.sources.files import DataFile, FileListing
from btm_spark.ingest.sources.spark_tables import WALL_EPOCH, SparkTable, quoted

_FOOTER_BYTES = 16 * 2**20


def from_parquet(
    spark: SparkSession, listing: FileListing, files: Sequence[DataFile]
) -> list[SparkTable]:
    """One table for each schema among the files: Spark would read all with that of the first."""
    groups: dict[tuple[tuple[str, pa.DataType], ...] | None, list[DataFile]] = defaultdict(list)
    for file in files:
        with about(file.path):
            groups[_footer_fields(file.path) if file.local else None].append(file)
    tables = []
    for fields, group in groups.items():
        with about(group[0].path):
            frame = _open_parquet(spark, listing, group, fields)
        tables.append(SparkTable(listing.root or group[0].path, frame, group, listing.ingested))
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
    listing: FileListing,
    files: list[DataFile],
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
            wall = f"{WALL_EPOCH} + INTERVAL '1' SECOND * ({micros} div 1000000)"
            columns[name] = F.expr(f"timestamp_micros({micros})" if kind.tz else wall)
    place = F.struct(
        F.col("_metadata.file_path").alias("file"),
        F.col("_metadata.file_block_start").alias("block"),
    )
    frame = spark.read.options(**options).schema(schema).parquet(*paths)
    return frame.select(place.alias("_place"), *(c.alias(name) for name, c in columns.items()))


def _remote_fields(spark: SparkSession, file: DataFile) -> tuple[tuple[str, pa.DataType], ...]:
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
