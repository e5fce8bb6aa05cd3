"""Parcels as rows of a Spark DataFrame. Only the DataFrame API is used, so Spark Connect works."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from btm_spark.pipeline.engine import arrow_scan as direct_scan
from btm_spark.pipeline.engine.cache import Keeper
from btm_spark.pipeline.engine.parcels import LazyTable, Parcel, Scan, Stage
from btm_spark.pipeline.output.files import is_connect
from btm_spark.pipeline.prepare import scan as pack

# Values are pickled only in transit within one job. Nothing that is stored is a pickle.
_SCHEMA = "key long, tag string, value binary"
_ARROW_SCHEMA = pa.schema([("key", pa.int64()), ("tag", pa.string()), ("value", pa.binary())])
_BATCH_BYTES = 4_000_000

# From 4.0, Spark and the driver exchange Arrow tables directly, with no Python worker in between.
_SPEAKS_ARROW = hasattr(DataFrame, "toArrow")

_Batches = Iterator[pa.RecordBatch]


@dataclass(frozen=True)
class SparkParcels:
    frame: DataFrame
    keeper: Keeper

    def tagged(self, *tags: str) -> "SparkParcels":
        return replace(self, frame=self.frame.where(F.col("tag").isin(*tags)))

    def keyed(self, keys: Sequence[int]) -> "SparkParcels":
        # As one SQL string: thousands of literals would each cost a call into the JVM.
        listed = ", ".join(str(int(key)) for key in keys)
        return replace(self, frame=self.frame.where(f"key IN ({listed})" if keys else "false"))

    def union(self, other: "SparkParcels") -> "SparkParcels":
        return replace(self, frame=self.frame.unionByName(other.frame))

    def each(self, function: Callable[[Parcel], Iterable[Parcel]]) -> "SparkParcels":
        def run(batches: _Batches) -> _Batches:
            return _wrapped(made for parcel in _opened(batches) for made in function(parcel))

        return replace(self, frame=self.frame.mapInArrow(run, _SCHEMA))

    def by_key(self, stage: Stage, tasks: int) -> "SparkParcels":
        def run(rows):  # type: ignore[no-untyped-def]  # Spark warns of hints that it can't place
            parcels = [
                _open(*row) for row in zip(rows["key"], rows["tag"], rows["value"], strict=True)
            ]
            return pd.DataFrame(
                [_row(made) for made in stage(parcels)], columns=_ARROW_SCHEMA.names
            )

        # A stated number of tasks stops adaptive execution from merging them and idling cores.
        grouped = self.frame.repartition(tasks, "key").groupBy("key")
        return replace(self, frame=grouped.applyInPandas(run, _SCHEMA))

    def gathered(self, tasks: int) -> "SparkParcels":
        return replace(self, frame=self.frame.repartition(tasks))

    def keep(self) -> "SparkParcels":
        return replace(self, frame=self.keeper.keep(self.frame))

    def release(self) -> None:
        self.keeper.release(self.frame)

    def collect(self) -> list[Parcel]:
        return [_open(*row) for row in self.frame.collect()]


@dataclass(frozen=True)
class SparkRunner:
    readings: DataFrame  # canonical
    keeper: Keeper
    files: Sequence[str] = ()  # Parquet files that hold just these readings, as they are

    def scan(self, function: Scan) -> SparkParcels:
        spark = self.readings.sparkSession
        if shares := [] if is_connect(spark) else direct_scan.plan_tasks(self.files):

            def run(numbers: _Batches) -> _Batches:
                own = [g for batch in numbers for n in batch["id"].to_pylist() for g in shares[n]]
                return _wrapped(function(direct_scan.read(own)))

            tasks = spark.range(len(shares), numPartitions=len(shares))
            return SparkParcels(tasks.mapInArrow(run, _SCHEMA), self.keeper)

        # Integer seconds, never timestamps: pandas would merge the two autumn hours.
        rows = self.readings.select(
            "meter_id",
            F.unix_seconds("timestamp").alias("seconds"),
            channel_code().cast("byte").alias("channel"),
            "kwh",
        )
        packed = rows.mapInArrow(lambda batches: _wrapped(function(batches)), _SCHEMA)
        return SparkParcels(packed, self.keeper)

    def parcels(self, items: Iterable[Parcel]) -> SparkParcels:
        spark = self.readings.sparkSession
        if _SPEAKS_ARROW:
            frame = spark.createDataFrame(pa.Table.from_batches(_wrapped(items), _ARROW_SCHEMA))
        else:
            frame = spark.createDataFrame([_row(parcel) for parcel in items], _SCHEMA)
        return SparkParcels(frame, self.keeper)


def channel_code() -> Column:
    """A canonical row's channel as the scan takes it, or why the row is of no use."""
    kwh, channel = F.col("kwh"), F.col("channel")
    return (
        F.when(F.col("meter_id").isNull() | F.col("timestamp").isNull(), pack.UNUSABLE)
        .when(kwh.isNull() | (F.abs(kwh) >= float("inf")), pack.NO_VALUE)  # NaN sorts above it
        .when(channel.isNull() | (channel == "net"), pack.NET)
        .when(channel == "generation", pack.GENERATION)
        .otherwise(pack.UNUSABLE)
    )


def as_frame(table: LazyTable) -> DataFrame:
    rows = table.rows
    return table.parcels.frame.mapInArrow(
        lambda batches: _laid_out(rows, batches), from_arrow_schema(table.schema)
    )


def for_each_partition(table: LazyTable, action: Callable[[int, _Batches], None]) -> None:
    """Give each partition's number and rows to `action`, in its own task."""
    rows = table.rows

    def run(batches: _Batches) -> _Batches:
        task = TaskContext.get()
        assert task is not None
        action(task.partitionId(), _laid_out(rows, batches))
        yield from ()

    table.parcels.frame.mapInArrow(run, _SCHEMA).collect()


def batches_of(frame: DataFrame, keeper: Keeper) -> SparkParcels:
    """A DataFrame's Arrow batches, a parcel each."""

    def run(batches: _Batches) -> _Batches:
        return _wrapped(Parcel(0, "rows", batch) for batch in batches)

    return SparkParcels(frame.mapInArrow(run, _SCHEMA), keeper)


def to_pandas(frame: DataFrame) -> pd.DataFrame:
    """A small table on the driver, with instants in UTC whatever the session's zone and settings."""
    if _SPEAKS_ARROW:
        rows = frame.toArrow().to_pandas()
    elif batches := [parcel.value for parcel in batches_of(frame, Keeper()).collect()]:
        rows = pa.Table.from_batches(batches).to_pandas()
    else:
        rows = frame.limit(0).toPandas()
    for name, kind in frame.dtypes:
        if kind == "timestamp":
            rows[name] = pd.to_datetime(rows[name], utc=True)
    return rows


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
