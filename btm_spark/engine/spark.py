"""Parcels as rows of a Spark DataFrame. Only the DataFrame API is used, so Spark Connect works."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from btm_spark.engine import arrow_scan
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.parcels import Copies, LazyTable, Parcel, Scan, Stage, Tag
from btm_spark.engine.platform import is_connect
from btm_spark.engine.scan_rows import ChannelCode, scan_columns
from btm_spark.engine.wire import Wire, decode, sealed
from btm_spark.errors import InputError

_SCHEMA = "key long, tag string, value binary"
_ARROW_SCHEMA = pa.schema([("key", pa.int64()), ("tag", pa.string()), ("value", pa.binary())])
_COPIES = _ARROW_SCHEMA.set(0, pa.field("key", pa.list_(pa.int64())))
_BATCH_BYTES = 4_000_000

# From 4.0, Spark and the driver exchange Arrow tables directly, with no Python worker in between.
# Databricks' 15.4 client has only the one direction.
_GIVES_ARROW = hasattr(DataFrame, "toArrow")
_TAKES_ARROW = int(pyspark.__version__.partition(".")[0]) >= 4

_Batches = Iterator[pa.RecordBatch]
_Row = tuple[Any, str, bytes]
Share = TypeVar("Share")

BATCH = Tag[pa.RecordBatch]("batch")
_FAULT, _FAULT_KEY = Tag[InputError]("fault"), -(2**62)


@dataclass(frozen=True)
class SparkParcels:
    frame: DataFrame
    cache: FrameCache
    wire: Wire = field(default_factory=Wire)  # of the stage that made them

    def tagged(self, *tags: Tag[Any]) -> "SparkParcels":
        names = [tag.name for tag in (*tags, _FAULT)]
        return replace(self, frame=self.frame.where(F.col("tag").isin(*names)))

    def keyed(self, keys: Sequence[int]) -> "SparkParcels":
        # As one SQL string: thousands of literals would each cost a call into the JVM.
        listed = ", ".join(str(int(key)) for key in [*keys, _FAULT_KEY])
        return replace(self, frame=self.frame.where(f"key IN ({listed})"))

    def union(self, other: "SparkParcels") -> "SparkParcels":
        return replace(self, frame=self.frame.unionByName(other.frame))

    def with_copies(self, copies: Iterable[Copies]) -> "SparkParcels":
        return self.union(_from_driver(self.frame.sparkSession, copies, self.cache))

    def each(self, function: Callable[[Parcel], Iterable[Parcel]]) -> "SparkParcels":
        def run(batches: _Batches) -> Iterable[Parcel]:
            made = (_guarded(lambda one: function(*one), [each]) for each in _opened(batches))
            return chain.from_iterable(made)

        return _mapped(self.frame, run, self.cache)

    def by_key(self, stage: Stage, tasks: int) -> "SparkParcels":
        wire = self.cache.wire(self.frame.sparkSession)

        def run(rows: pd.DataFrame) -> pd.DataFrame:
            parcels = [
                _open(*row) for row in zip(rows["key"], rows["tag"], rows["value"], strict=True)
            ]
            made = [_row(parcel, wire) for parcel in _guarded(stage, parcels)]
            return pd.DataFrame(made, columns=_ARROW_SCHEMA.names)

        # A stated number of tasks stops adaptive execution from merging them and idling cores.
        grouped = self.frame.repartition(tasks, "key").groupBy("key")
        return SparkParcels(grouped.applyInPandas(sealed(run), _SCHEMA), self.cache, wire)

    def gathered(self, tasks: int) -> "SparkParcels":
        return replace(self, frame=self.frame.repartition(tasks))

    def keep(self) -> "SparkParcels":
        return replace(self, frame=self.cache.keep(self.frame))

    def release(self) -> None:
        self.cache.release(self.frame)
        self.wire.clear()

    def collect(self) -> list[Parcel]:
        parcels = [_open(*row) for row in self.frame.collect()]
        for fault in _FAULT.values(parcels):
            raise fault
        return parcels


@dataclass(frozen=True)
class SparkRunner:
    readings: DataFrame  # canonical
    cache: FrameCache
    files: Sequence[str] = ()  # Parquet files that hold just these readings, as they are
    batches: DataFrame | None = None  # or just these readings, as an encoded batch in each `value`

    def scan(self, function: Scan) -> SparkParcels:
        def of_batches(rows: _Batches) -> Iterable[Parcel]:
            return function(scan_columns(parcel.value) for parcel in _opened(rows))

        spark = self.readings.sparkSession
        if self.batches is not None:
            return _mapped(encoded_batches(self.batches, self.cache).frame, of_batches, self.cache)
        if shares := [] if is_connect(spark) else arrow_scan.plan_tasks(self.files):
            return in_tasks(spark, shares, lambda own: function(arrow_scan.read(own)), self.cache)
        return _mapped(scan_frame(self.readings), function, self.cache)

    def parcels(self, items: Iterable[Parcel]) -> SparkParcels:
        copies = (Copies([int(key)], tag, value) for key, tag, value in items)
        return _from_driver(self.readings.sparkSession, copies, self.cache)


def in_tasks(
    spark: SparkSession,
    shares: Sequence[Share],
    function: Callable[[Share], Iterable[Parcel]],
    cache: FrameCache,
) -> SparkParcels:
    """A task for each share."""

    def run(batches: _Batches) -> Iterable[Parcel]:
        numbers = [number for batch in batches for number in batch["id"].to_pylist()]
        return chain.from_iterable(function(shares[number]) for number in numbers)

    return _mapped(spark.range(len(shares), numPartitions=len(shares)), run, cache)


def scan_frame(readings: DataFrame) -> DataFrame:
    """The columns of `scan_rows.scan_columns`."""
    # Integer seconds, never timestamps: pandas would merge the two autumn hours.
    columns = [
        F.col("meter_id"),
        F.unix_seconds("timestamp").alias("seconds"),
        channel_code().cast("byte").alias("channel"),
        F.col("kwh"),
    ]
    if "interval_minutes" in readings.columns:
        minutes = F.greatest(F.col("interval_minutes").cast("long"), F.lit(0))
        columns.append((60 * minutes).alias("length"))
    if "estimated" in readings.columns:
        columns.append(
            F.coalesce(F.col("estimated").cast("boolean"), F.lit(False)).alias("estimated")
        )
    return readings.select(*columns)


def channel_code() -> Column:
    """A canonical row's channel as the scan takes it, or why the row is of no use."""
    kwh, channel = F.col("kwh"), F.col("channel")
    return (
        F.when(F.col("meter_id").isNull() | F.col("timestamp").isNull(), ChannelCode.UNUSABLE.value)
        .when(
            kwh.isNull() | (F.abs(kwh) >= float("inf")), ChannelCode.NO_VALUE.value
        )  # NaN sorts above it
        .when(channel.isNull() | (channel == "net"), ChannelCode.NET.value)
        .when(channel == "generation", ChannelCode.GENERATION.value)
        .otherwise(ChannelCode.UNUSABLE.value)
    )


def as_frame(table: LazyTable) -> DataFrame:
    rows = table.rows
    return table.parcels.frame.mapInArrow(
        lambda batches: _laid_out(rows, batches), from_arrow_schema(table.schema)
    )


def for_each_partition(table: LazyTable, action: Callable[[_Batches], str]) -> list[str]:
    """Give each partition's rows to `action`. Only the attempts that Spark accepted answer."""
    rows = table.rows

    def run(batches: _Batches) -> _Batches:
        yield pa.record_batch([[action(_laid_out(rows, batches))]], ["answer"])

    return [row.answer for row in table.parcels.frame.mapInArrow(run, "answer string").collect()]


def batches_of(frame: DataFrame, cache: FrameCache) -> SparkParcels:
    """A DataFrame's Arrow batches, a parcel each."""
    return _mapped(frame, lambda batches: map(BATCH.parcel, batches), cache)


def encoded_batches(frame: DataFrame, cache: FrameCache) -> SparkParcels:
    """The same of the batches in a column `value`."""
    return SparkParcels(frame.selectExpr("0L AS key", f"'{BATCH.name}' AS tag", "value"), cache)


def batches_in(spark: SparkSession, files: Sequence[str], cache: FrameCache) -> SparkParcels:
    """The same of Parquet files that the tasks have mounted, a row group each."""

    def read(path: str) -> Iterator[Parcel]:
        with pq.ParquetFile(path) as file:
            for number in range(file.num_row_groups):
                rows = file.read_row_group(number, use_threads=False)
                yield from map(BATCH.parcel, rows.to_batches())

    return in_tasks(spark, files, read, cache)


def to_arrow(frame: DataFrame) -> pa.Table:
    if _GIVES_ARROW:
        return frame.toArrow()
    batches = BATCH.collect(batches_of(frame, FrameCache()))
    return pa.Table.from_batches(batches, None if batches else to_arrow_schema(frame.schema))


def to_pandas(frame: DataFrame) -> pd.DataFrame:
    """A small table on the driver, with instants in UTC whatever the session's zone and settings."""
    rows = to_arrow(frame).to_pandas()
    for name, kind in frame.dtypes:
        if kind == "timestamp":
            rows[name] = pd.to_datetime(rows[name], utc=True)
    return rows


def _guarded(stage: Stage, parcels: list[Parcel]) -> Iterator[Parcel]:
    """Raised in a task, a fault in the input would reach the user inside Spark's stack trace."""
    try:
        for fault in _FAULT.values(parcels):
            raise fault
        yield from stage(parcels)
    except InputError as error:
        yield _FAULT.parcel(error, _FAULT_KEY)


def _laid_out(rows: Callable[[Any], Iterable[pa.RecordBatch]], batches: _Batches) -> _Batches:
    return (made for parcel in _opened(batches) for made in rows(parcel.value) if len(made))


def _mapped(
    frame: DataFrame, function: Callable[[_Batches], Iterable[Parcel]], cache: FrameCache
) -> SparkParcels:
    wire = cache.wire(frame.sparkSession)

    def run(batches: _Batches) -> _Batches:
        return _batches((_row(parcel, wire) for parcel in function(batches)), _ARROW_SCHEMA)

    return SparkParcels(frame.mapInArrow(sealed(run), _SCHEMA), cache, wire)


def _from_driver(spark: SparkSession, copies: Iterable[Copies], cache: FrameCache) -> SparkParcels:
    # Compressed, since Spark Connect may send them again with every plan that uses them.
    wire = cache.wire(spark)
    rows = [(keys, tag, wire.encode(value, compress=True)) for keys, tag, value in copies]
    if _TAKES_ARROW and rows:
        frame = spark.createDataFrame(pa.Table.from_batches(_batches(rows, _COPIES), _COPIES))
    else:
        frame = spark.createDataFrame(rows, from_arrow_schema(_COPIES))
    return SparkParcels(frame.selectExpr("explode(key) AS key", "tag", "value"), cache, wire)


def _row(parcel: Parcel, wire: Wire) -> _Row:
    return int(parcel.key), parcel.tag, wire.encode(parcel.value)


def _open(key: int, tag: str, value: Any) -> Parcel:
    return Parcel(key, tag, decode(value))


def _opened(batches: _Batches) -> Iterator[Parcel]:
    for batch in batches:
        for key, tag, value in zip(*batch.columns, strict=True):
            yield _open(key.as_py(), tag.as_py(), value.as_buffer())


def _batches(rows: Iterable[_Row], schema: pa.Schema) -> _Batches:
    def batch(some: list[_Row]) -> pa.RecordBatch:
        return pa.record_batch([list(column) for column in zip(*some, strict=True)], schema=schema)

    waiting, size = [], 0
    for row in rows:
        waiting.append(row)
        size += len(row[2])
        if size >= _BATCH_BYTES:
            yield batch(waiting)
            waiting, size = [], 0
    if waiting:
        yield batch(waiting)
