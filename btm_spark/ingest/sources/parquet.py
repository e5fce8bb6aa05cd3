"""Opening Parquet files in Spark, also those that it refuses unaided."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_schema

from btm_spark.errors import InputError
from btm_spark.ingest.messages import about
from btm_spark.ingest.sources.contents import spark_paths, spark_uri
from btm_spark.ingest.sources.files import DataFile, FileListing
from btm_spark.ingest.sources.spark_tables import WALL_EPOCH, SparkTable, quoted
from btm_spark.ingest.sources.storage import ThroughSpark, ask_each, storage_of

Fields = tuple[tuple[str, pa.DataType], ...]

# Most footers fit in this, and so take one request.
_TAIL_BYTES = 64 * 2**10


def from_parquet(
    spark: SparkSession, listing: FileListing, files: Sequence[DataFile]
) -> list[SparkTable]:
    """One table for each schema among the files: Spark would read all with that of the first."""
    groups: dict[tuple[Fields, tuple[str, ...]], list[DataFile]] = defaultdict(list)
    for file, fields in zip(files, ask_each(partial(_fields, spark), files), strict=True):
        groups[fields, _folder_columns(listing, file)].append(file)
    tables = []
    for (fields, folders), group in groups.items():
        with about(group[0].path):
            frame = _open_parquet(spark, listing, group, fields, folders)
        tables.append(SparkTable(listing.root or group[0].path, frame, group, listing.ingested))
    return tables


def _folder_columns(listing: FileListing, file: DataFile) -> tuple[str, ...]:
    inner = file.path.removeprefix(listing.root) if listing.root else ""
    return tuple(re.findall(r"/([^/=]+)=[^/]*(?=/)", inner))


def _fields(spark: SparkSession, file: DataFile) -> Fields:
    storage = storage_of(spark, file.local)

    def last(count: int) -> bytes:
        count = min(count, file.size)
        return storage.read(file.path, file.size - count, count)

    with about(file.path):
        if isinstance(storage, ThroughSpark):
            # There, any read loads the whole file. That is left for what Spark refuses or cannot say.
            with suppress(Exception):
                stored = spark.read.parquet(*spark_paths([file], [])).schema
                return _plain(to_arrow_schema(stored), instants=set())
        tail = last(_TAIL_BYTES)
        # A file ends with its footer, the footer's length, and four bytes of mark.
        length = int.from_bytes(tail[-8:-4], "little") + 8 if tail.endswith(b"PAR1") else 0
        return _footer_fields(last(length) if length > len(tail) else tail)


def _footer_fields(tail: bytes) -> Fields:
    try:
        schema = pq.read_metadata(pa.BufferReader(tail)).schema
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"is not readable Parquet ({error}). Copy or export it again.") from None
    legacy = {column.name for column in schema if column.physical_type == "INT96"}
    return _plain(schema.to_arrow_schema(), instants=legacy)


def _plain(schema: pa.Schema, instants: set[str]) -> Fields:
    fields = []
    for field in schema:
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if not pa.types.is_nested(kind) and not pa.types.is_null(kind):
            fields.append(
                (field.name, pa.timestamp("us", "UTC") if field.name in instants else kind)
            )
    return tuple(fields)


def _open_parquet(
    spark: SparkSession,
    listing: FileListing,
    files: list[DataFile],
    fields: Fields,
    folders: tuple[str, ...],
) -> DataFrame:
    paths, base = spark_paths(files, [listing]), spark_uri(listing.root, files[0].local)
    options = {"basePath": base} if folders else {"recursiveFileLookup": "true"}
    found = [T.StructField(name, _spark_type(kind)) for name, kind in fields]
    # Left to itself, Spark makes 7 of the folder meter_id=007.
    stored = [field for field in found if field.name not in folders]
    schema = T.StructType(stored + [T.StructField(name, T.StringType()) for name in folders])
    columns = {name: F.col(quoted(name)) for name in schema.names}
    for name, kind in fields:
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
