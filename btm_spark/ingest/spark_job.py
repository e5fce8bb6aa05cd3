"""The Spark job: parse lines where they lie, shuffle once by meter, and assemble each bucket."""

import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from btm_spark.engine.wire import Wire, decode, sealed
from btm_spark.errors import InputError
from btm_spark.ingest.assemble.batches import READINGS, spelled_out, to_batch
from btm_spark.ingest.assemble.readings import assemble
from btm_spark.ingest.assemble.shuffle import pack, unpack_parcels
from btm_spark.ingest.formats.parse import parse
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.messages import Unclear
from btm_spark.ingest.sources.files import FileListing
from btm_spark.ingest.sources.spark_tables import SparkTable
from btm_spark.ingest.spark_lines import Batches, Reader, file_sources, split_lines
from btm_spark.ingest.tally import IngestTally

# A bucket is assembled in memory, at about 400 bytes a value.
_BUCKET_VALUES = 750_000
_BATCHES_PER_TASK, _LEAST_TASKS = 8, 4
_PARCELS = pa.schema([("bucket", pa.int32()), ("parcel", pa.binary()), ("tally", pa.binary())])
_ASSEMBLED = (
    "value binary, meter_ids array<string>, file string, row string, reason string, tally binary"
)


@dataclass(frozen=True)
class Assembled:
    frame: DataFrame
    buckets: int

    def batches(self) -> DataFrame:
        """`value` is an encoded batch of readings, and `meter_ids` has its meters."""
        batches = self.frame.where("value IS NOT NULL").select("value", "meter_ids")
        return batches.coalesce(max(_LEAST_TASKS, self.buckets // _BATCHES_PER_TASK))

    def readings(self) -> DataFrame:
        def opened(batches: Batches) -> Iterator[pa.RecordBatch]:
            for value in (value for batch in batches for value in batch["value"]):
                yield from spelled_out(decode(value.as_buffer()))

        return self.batches().select("value").mapInArrow(opened, from_arrow_schema(READINGS))

    def rejected(self) -> DataFrame:
        return self.frame.where("reason IS NOT NULL").select("file", "row", "reason")


def run_job(
    spark: SparkSession,
    plan: ExportPlan,
    listings: Sequence[FileListing],
    tables: Sequence[SparkTable],
    values: float,
    keep: Callable[[DataFrame], DataFrame],
    wire: Wire,
) -> tuple[Assembled, IngestTally]:
    """`values` is a rough count."""
    buckets, passing = max(1, math.ceil(values / _BUCKET_VALUES)), wire.part()
    sources = [*file_sources(spark, plan, listings), *((t.lines(), split_lines) for t in tables)]
    parcels = [
        frame.mapInArrow(
            sealed(partial(_to_parcels, plan, reader, buckets, passing)),
            from_arrow_schema(_PARCELS),
        )
        for frame, reader in sources
    ]

    assemble_bucket = sealed(partial(_assemble_bucket, plan, wire))
    # Parcels are small for the work they hold, so Spark would merge them onto too few cores.
    shuffled = reduce(lambda a, b: a.union(b), parcels).repartition(buckets, "bucket")
    assembled = keep(shuffled.groupBy("bucket").applyInPandas(assemble_bucket, _ASSEMBLED))
    tally = IngestTally()
    for row in assembled.where(F.col("tally").isNotNull()).select("tally").collect():
        tally.merge(pickle.loads(row.tally))
    passing.clear()
    return Assembled(assembled, buckets), tally


def _to_parcels(
    plan: ExportPlan, reader: Reader, buckets: int, wire: Wire, batches: Batches
) -> Iterator[Any]:
    tally = IngestTally()
    waiting: list[pa.Table] = []

    def flush() -> pa.RecordBatch:
        rows = [{"bucket": n, "parcel": wire.encode(data)} for n, data in pack(waiting, buckets)]
        waiting.clear()
        return pa.RecordBatch.from_pylist(rows, _PARCELS)

    try:
        for table in parse(plan, reader(plan, batches), tally):
            waiting.append(table)
            if sum(map(len, waiting)) >= _BUCKET_VALUES:
                yield flush()
    except InputError as error:
        # Raised here, it would reach the user wrapped in Spark's stack trace.
        if isinstance(error, Unclear):
            tally.questions += error.questions
        else:
            tally.errors.append(str(error))
        for _ in batches:
            pass
    if waiting:
        yield flush()
    yield pa.RecordBatch.from_pylist([{"bucket": 0, "tally": pickle.dumps(tally)}], _PARCELS)


def _assemble_bucket(plan: ExportPlan, wire: Wire, frame: pd.DataFrame) -> pd.DataFrame:
    tally = IngestTally()
    for pickled in frame["tally"].dropna():
        tally.merge(pickle.loads(pickled))
    rows: list[tuple[Any, ...]] = []
    if parcels := frame["parcel"].dropna().tolist():
        assembled = assemble(unpack_parcels([decode(each) for each in parcels]), plan, tally)
        if series := assembled.series:
            ids = sorted({each.meter_id for each in series})
            rows.append((wire.encode(to_batch(series), compress=True), ids) + (None,) * 4)
        rows += [(None, None, *rejected, None) for rejected in assembled.rejected]
    rows.append((None,) * 5 + (pickle.dumps(tally),))
    return pd.DataFrame(rows, columns=[column.split()[0] for column in _ASSEMBLED.split(", ")])
