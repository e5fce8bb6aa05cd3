"""Parcels as rows of a Spark DataFrame. Only the DataFrame API is used, so Spark Connect works."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyspark
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from btm_spark.engine import parquet
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.frames import narrowed, parquet_frame, plain_faults
from btm_spark.engine.parcels import (
    BATCH,
    Copies,
    Parcel,
    Parcels,
    Runner,
    Stage,
    Stream,
    Tag,
    Value,
    Where,
)
from btm_spark.engine.wire import Wire, decode, sealed
from btm_spark.errors import InputError
from btm_spark.files.base import Files, is_volume
from btm_spark.files.platform import is_guarded

_SCHEMA = "key long, tag string, value binary"
_ARROW_SCHEMA = pa.schema([("key", pa.int64()), ("tag", pa.string()), ("value", pa.binary())])
_COPIES = _ARROW_SCHEMA.set(0, pa.field("key", pa.list_(pa.int64())))
_BATCH_BYTES = 4_000_000

# From 4.0, Spark takes Arrow tables from the driver directly, with no Python worker in between.
_TAKES_ARROW = int(pyspark.__version__.partition(".")[0]) >= 4

_Batches = Iterator[pa.RecordBatch]
_Read = Callable[[_Batches], Iterable[Parcel]]
_Row = tuple[Any, str, bytes]

_FAULT, _FAULT_KEY = Tag[InputError]("fault"), -(2**62)


class _Source(NamedTuple):
    """A frame, and how a task gets parcels from its batches. Steps join `read`, and so share a call."""

    frame: DataFrame
    read: _Read | None = None  # None: its rows are parcels


@dataclass(frozen=True, eq=False)
class SparkParcels(Parcels):
    cache: FrameCache
    sources: Sequence[_Source]
    wires: list[Wire] = field(default_factory=list)  # of the scratch files that hold them

    @cached_property
    def frame(self) -> DataFrame:
        """A row for each parcel."""

        def encoded(frame: DataFrame, read: _Read) -> DataFrame:
            self.wires.append(wire := self.cache.wire.part())
            return frame.mapInArrow(sealed(partial(_run_task, read, wire)), _SCHEMA)

        return _union(encoded(frame, read) if read else frame for frame, read in self.sources)

    def by_task(self, function: Stream) -> "SparkParcels":
        sources = [
            _Source(f, partial(_then, read or _opened, function)) for f, read in self.sources
        ]
        return SparkParcels(self.cache, sources)

    def tagged(self, *tags: Tag[Any]) -> "SparkParcels":
        names = [tag.name for tag in (*tags, _FAULT)]
        return self._where(F.col("tag").isin(*names)) or super().tagged(*tags)

    def keyed(self, keys: Sequence[int]) -> "SparkParcels":
        # As one SQL string: thousands of literals would each cost a call into the JVM.
        listed = ", ".join(str(int(key)) for key in [*keys, _FAULT_KEY])
        return self._where(f"key IN ({listed})") or super().keyed(keys)

    def union(self, other: "SparkParcels") -> "SparkParcels":
        return SparkParcels(self.cache, [*self.sources, *other.sources])

    def with_copies(self, copies: Iterable[Copies]) -> "SparkParcels":
        return self.union(_from_driver(self.sources[0].frame.sparkSession, copies, self.cache))

    def by_key(self, stage: Stage, tasks: int) -> "SparkParcels":
        wire = self.cache.wire.part()

        def run(rows: pd.DataFrame) -> pd.DataFrame:
            parcels = map(_open, rows["key"], rows["tag"], rows["value"])
            made = _guarded(lambda: stage(list(parcels)), wire)
            return pd.DataFrame(list(made), columns=_ARROW_SCHEMA.names)

        # A stated number of tasks stops adaptive execution from merging them and idling cores.
        grouped = self.frame.repartition(tasks, "key").groupBy("key")
        made = grouped.applyInPandas(sealed(run), _SCHEMA)
        return SparkParcels(self.cache, [_Source(made)], [wire])

    def gathered(self, tasks: int) -> "SparkParcels":
        return SparkParcels(self.cache, [_Source(self.frame.repartition(tasks))])

    def keep(self) -> "SparkParcels":
        with plain_faults():
            return SparkParcels(self.cache, [_Source(self.cache.keep(self.frame))], self.wires)

    def release(self) -> None:
        self.cache.release(self.frame)
        for wire in self.wires:
            wire.clear()

    def collect(self) -> list[Parcel]:
        with plain_faults():
            return [_open(*row) for row in self.frame.collect()]

    def stream(self) -> Iterator[Parcel]:
        with plain_faults():
            yield from (_open(*row) for row in self.frame.toLocalIterator(prefetchPartitions=True))

    def _where(self, condition: Column | str) -> "SparkParcels | None":
        """Parcels that are rows already are best chosen by Spark: the others never reach Python."""
        if any(source.read for source in self.sources):
            return None
        return SparkParcels(self.cache, [_Source(self.frame.where(condition))])


class SparkRunner(Runner):
    def __init__(self, spark: SparkSession, cache: FrameCache | None = None) -> None:
        self.spark, self._cache = spark, cache or FrameCache()

    def parcels(self, items: Iterable[Parcel]) -> SparkParcels:
        copies = (Copies([int(key)], tag, value) for key, tag, value in items)
        return _from_driver(self.spark, copies, self._cache)

    def tasks(
        self, shares: Sequence[Value], work: Callable[[Value], Iterable[Parcel]]
    ) -> SparkParcels:
        def read(batches: _Batches) -> Iterable[Parcel]:
            numbers = [number for batch in batches for number in batch["id"].to_pylist()]
            return chain.from_iterable(work(shares[number]) for number in numbers)

        numbers = self.spark.range(len(shares), numPartitions=max(len(shares), 1))
        return SparkParcels(self._cache, [_Source(numbers, read)])

    def batches(self, frame: DataFrame) -> SparkParcels:
        """A DataFrame's Arrow batches, a parcel each."""
        return SparkParcels(self._cache, [_Source(frame, partial(map, BATCH.parcel))])

    def rows(self, frame: DataFrame, schema: pa.Schema, where: Where) -> SparkParcels:
        """The same of some rows, with exactly the columns and types of `schema`."""
        wanted = narrowed(frame, where).select(*schema.names)
        return self.batches(wanted).map_rows(partial(parquet.selected, schema, {}))

    def opens(self, path: str | Path) -> bool:
        return not (is_guarded(self.spark) or is_volume(path))

    def read_parquet(
        self, files: Files, folder: str, names: Sequence[str], schema: pa.Schema, where: Where
    ) -> Parcels:
        if files.mounted and self.opens(files.mounted):
            return parquet.read(self, [files.mounted / folder / n for n in names], schema, where)
        filtered = [(name, pa.string()) for name in where if name not in schema.names]
        frame = parquet_frame(self.spark, files, folder, names, pa.schema([*schema, *filtered]))
        return self.rows(frame, schema, where)

    def write_parquet(self, files: Files, folder: str, rows: Parcels, schema: pa.Schema) -> None:
        if files.mounted and self.opens(files.mounted):
            parquet.write(files.mounted / folder, rows, schema)
            return
        measured = [name for name in schema.names if name.endswith("_kw")]
        plain = {f"parquet.enable.dictionary#{name}": "false" for name in measured}
        with plain_faults():
            as_frame(rows, schema).write.options(**plain).parquet(files.uri(folder))

    def release_all(self) -> None:
        self._cache.release_all()


def on_spark(runner: Runner) -> SparkRunner:
    """For code that is reached only with a session."""
    assert isinstance(runner, SparkRunner)
    return runner


def as_frame(rows: Parcels, schema: pa.Schema) -> DataFrame:
    """Parcels whose values are batches of rows."""
    assert isinstance(rows, SparkParcels)

    def laid_out(read: _Read, batches: _Batches) -> _Batches:
        return (made for each in read(batches) for made in parquet.selected(schema, {}, each.value))

    columns = from_arrow_schema(schema)
    return _union(
        frame.mapInArrow(sealed(partial(laid_out, read or _opened)), columns)
        for frame, read in rows.sources
    )


def _union(frames: Iterable[DataFrame]) -> DataFrame:
    return reduce(lambda a, b: a.unionByName(b), frames)


def _then(read: _Read, function: Stream, batches: _Batches) -> Iterable[Parcel]:
    def parcels() -> Iterator[Parcel]:  # so that a fault of `read` is raised inside `function`
        yield from read(batches)

    return function(parcels())


def _run_task(read: _Read, wire: Wire, batches: _Batches) -> _Batches:
    yield from _batches(_guarded(partial(read, batches), wire), _ARROW_SCHEMA)
    for _ in batches:  # After a fault, Spark still expects its input to be read.
        pass


def _guarded(make: Callable[[], Iterable[Parcel]], wire: Wire) -> Iterator[_Row]:
    """Raised in a task, a fault in the input would reach the user inside Spark's stack trace."""
    try:
        for key, tag, value in make():
            yield int(key), tag, wire.encode(value)
    except InputError as error:
        yield _FAULT_KEY, _FAULT.name, Wire().encode(error)


def _from_driver(spark: SparkSession, copies: Iterable[Copies], cache: FrameCache) -> SparkParcels:
    # Compressed, since Spark Connect may send them again with every plan that uses them.
    rows = [(keys, tag, cache.wire.encode(value, compress=True)) for keys, tag, value in copies]
    if _TAKES_ARROW and rows:
        frame = spark.createDataFrame(pa.Table.from_batches(_batches(rows, _COPIES), _COPIES))
    else:
        frame = spark.createDataFrame(rows, from_arrow_schema(_COPIES))
    return SparkParcels(cache, [_Source(frame.selectExpr("explode(key) AS key", "tag", "value"))])


def _open(key: int, tag: str, value: Any) -> Parcel:
    """A fault is raised again, and so passes from stage to stage until it reaches the driver."""
    if tag == _FAULT.name:
        raise decode(value)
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
