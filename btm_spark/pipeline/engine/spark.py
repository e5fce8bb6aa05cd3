"""Parcels as rows of a Spark DataFrame. Only the DataFrame API is used, so Spark Connect works."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa
import pyspark
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from btm_spark.errors import InputError
from btm_spark.pipeline.engine import arrow_scan
from btm_spark.pipeline.engine.cache import FrameCache
from btm_spark.pipeline.engine.parcels import LazyTable, Parcel, Scan, Stage, Tag
from btm_spark.pipeline.engine.platform import is_connect
from btm_spark.pipeline.engine.scan_rows import ChannelCode

# Values are pickled only in transit within one job. Nothing that is stored is a pickle.
_SCHEMA = "key long, tag string, value binary"
_ARROW_SCHEMA = pa.schema([("key", pa.int64()), ("tag", pa.string()), ("value", pa.binary())])
_BATCH_BYTES = 4_000_000

# From 4.0, Spark and the driver exchange Arrow tables directly, with no Python worker in between.
# Databricks' 15.4 client has only the one direction.
_GIVES_ARROW = hasattr(DataFrame, "toArrow")
_TAKES_ARROW = int(pyspark.__version__.partition(".")[0]) >= 4

_Batches = Iterator[pa.RecordBatch]

BATCH = Tag[pa.RecordBatch]("batch")
_FAULT, _FAULT_KEY = Tag[InputError]("fault"), -(2**62)


@dataclass(frozen=True)
class SparkParcels:
    frame: DataFrame
    cache: FrameCache

    def tagged(self, *tags: Tag[Any]) -> "SparkParcels":
        names = [tag.name for tag in (*tags, _FAULT)]
        return replace(self, frame=self.frame.where(F.col("tag").isin(*names)))

    def keyed(self, keys: Sequence[int]) -> "SparkParcels":
        # As one SQL string: thousands of literals would each cost a call into the JVM.
        listed = ", ".join(str(int(key)) for key in [*keys, _FAULT_KEY])
        return replace(self, frame=self.frame.where(f"key IN ({listed})"))

    def union(self, other: "SparkParcels") -> "SparkParcels":
        return replace(self, frame=self.frame.unionByName(other.frame))

    def each(self, function: Callable[[Parcel], Iterable[Parcel]]) -> "SparkParcels":
        def run(batches: _Batches) -> _Batches:
            made = (_guarded(lambda one: function(*one), [each]) for each in _opened(batches))
            return _wrapped(chain.from_iterable(made))

        return replace(self, frame=self.frame.mapInArrow(run, _SCHEMA))

    def by_key(self, stage: Stage, tasks: int) -> "SparkParcels":
        def run(rows):  # type: ignore[no-untyped-def]  # Spark warns of hints that it can't place
            parcels = [
                _open(*row) for row in zip(rows["key"], rows["tag"], rows["value"], strict=True)
            ]
            return pd.DataFrame(
                [_row(made) for made in _guarded(stage, parcels)], columns=_ARROW_SCHEMA.names
            )

        # A stated number of tasks stops adaptive execution from merging them and idling cores.
        grouped = self.frame.repartition(tasks, "key").groupBy("key")
        return replace(self, frame=grouped.applyInPandas(run, _SCHEMA))

    def gathered(self, tasks: int) -> "SparkParcels":
        return replace(self, frame=self.frame.repartition(tasks))

    def keep(self) -> "SparkParcels":
        return replace(self, frame=self.cache.keep(self.frame))

    def release(self) -> None:
        self.cache.release(self.frame)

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

    def scan(self, function: Scan) -> SparkParcels:
        spark = self.readings.sparkSession
        if shares := [] if is_connect(spark) else arrow_scan.plan_tasks(self.files):

            def run(numbers: _Batches) -> _Batches:
                own = [g for batch in numbers for n in batch["id"].to_pylist() for g in shares[n]]
                return _wrapped(function(arrow_scan.read(own)))

            tasks = spark.range(len(shares), numPartitions=len(shares))
            return SparkParcels(tasks.mapInArrow(run, _SCHEMA), self.cache)

        rows = scan_frame(self.readings)
        packed = rows.mapInArrow(lambda batches: _wrapped(function(batches)), _SCHEMA)
        return SparkParcels(packed, self.cache)

    def parcels(self, items: Iterable[Parcel]) -> SparkParcels:
        spark = self.readings.sparkSession
        if _TAKES_ARROW:
            frame = spark.createDataFrame(pa.Table.from_batches(_wrapped(items), _ARROW_SCHEMA))
        else:
            frame = spark.createDataFrame([_row(parcel) for parcel in items], _SCHEMA)
        return SparkParcels(frame, self.cache)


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

    def run(batches: _Batches) -> _Batches:
        return _wrapped(BATCH.parcel(batch) for batch in batches)

    return SparkParcels(frame.mapInArrow(run, _SCHEMA), cache)


def to_pandas(frame: DataFrame) -> pd.DataFrame:
    """A small table on the driver, with instants in UTC whatever the session's zone and settings."""
    if _GIVES_ARROW:
        rows = frame.toArrow().to_pandas()
    elif batches := BATCH.collect(batches_of(frame, FrameCache())):
        rows = pa.Table.from_batches(batches).to_pandas()
    else:
        rows = frame.limit(0).toPandas()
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


def _row(parcel: Parcel) -> tuple[int, str, bytes]:
    return int(parcel.key), parcel.tag, pickle.dumps(parcel.value, protocol=5)


def _open(key: int, tag: str, value: Any) -> Parcel:
    return Parcel(key, tag, pickle.loads(value))


def _opened(batches: _Batches) -> Iterator[Parcel]:
    for batch in batches:
        for key, tag, value in zip(*batch.columns, strict=True):
            yield _open(key.as_py(), tag.as_py(), value.as_buffer())


def _wrapped(parcels: Iterable[Parcel]) -> Iterator[pa.RecordBatch]:
    rows, size = [], 0
    for parcel in parcels:
        rows.append(_row(parcel))
        size += len(rows[-1][2])
        if size >= _BATCH_BYTES:
            yield _batch(rows)
            rows, size = [], 0
    if rows:
        yield _batch(rows)


def _batch(rows: list[tuple[int, str, bytes]]) -> pa.RecordBatch:
    return pa.record_batch(
        [list(column) for column in zip(*rows, strict=True)], schema=_ARROW_SCHEMA
    )
