"""Parsing on a runner: parse lines where they lie, shuffle once by meter, and assemble each bucket."""

import math
from collections.abc import Iterable, Iterator
from functools import partial, reduce

import pyarrow as pa

from btm_spark.engine.parcels import BATCH, Parcel, Parcels, Tag
from btm_spark.errors import InputError
from btm_spark.ingest.assemble.batches import to_batch
from btm_spark.ingest.assemble.readings import assemble
from btm_spark.ingest.assemble.shuffle import pack, unpack_parcels
from btm_spark.ingest.formats.parse import parse
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.messages import Unclear
from btm_spark.ingest.results import REJECTED_SCHEMA
from btm_spark.ingest.tally import IngestTally

# A bucket is assembled in memory, at about 400 bytes a value.
_BUCKET_VALUES = 750_000
_BUCKETS_PER_TASK, _LEAST_TASKS = 8, 16

REJECTED = Tag[pa.RecordBatch]("rejected rows")
_VALUES = Tag[pa.Buffer]("values")
_TALLY = Tag[IngestTally]("tally")


def parse_lines(
    plan: ExportPlan, sources: Iterable[Parcels], values: float
) -> tuple[Parcels, IngestTally]:
    """Parcels of readings, tagged `BATCH`, and of `REJECTED` rows. `values` is a rough count."""
    buckets = max(1, math.ceil(values / _BUCKET_VALUES))
    tasks = min(buckets, max(_LEAST_TASKS, buckets // _BUCKETS_PER_TASK))
    parsed = reduce(lambda a, b: a.union(b), sources).by_task(partial(_to_buckets, plan, buckets))
    assembled = parsed.by_key(partial(_assemble_bucket, plan), tasks).keep()
    tally = _merged(_TALLY.collect(assembled))
    parsed.release()
    return assembled, tally


def _to_buckets(plan: ExportPlan, buckets: int, lines: Iterable[Parcel]) -> Iterator[Parcel]:
    tally = IngestTally()
    waiting: list[pa.Table] = []
    try:
        for table in parse(plan, (each.value for each in lines), tally):
            waiting.append(table)
            if sum(map(len, waiting)) >= _BUCKET_VALUES:
                yield from (_VALUES.parcel(data, key) for key, data in pack(waiting, buckets))
                waiting.clear()
    except Unclear as error:
        tally.questions += error.questions
    except InputError as error:  # Gathered, so that the one that is shown is always the same.
        tally.errors.append(str(error))
    if waiting:
        yield from (_VALUES.parcel(data, key) for key, data in pack(waiting, buckets))
    yield _TALLY.parcel(tally)


def _assemble_bucket(plan: ExportPlan, parcels: list[Parcel]) -> Iterator[Parcel]:
    tally = _merged(_TALLY.values(parcels))
    if values := _VALUES.values(parcels):
        assembled = assemble(unpack_parcels(values), plan, tally)
        if assembled.series:
            yield BATCH.parcel(to_batch(assembled.series))
        if assembled.rejected:
            columns = list(map(list, zip(*assembled.rejected, strict=True)))
            yield REJECTED.parcel(pa.record_batch(columns, schema=REJECTED_SCHEMA))
    yield _TALLY.parcel(tally)


def _merged(tallies: Iterable[IngestTally]) -> IngestTally:
    whole = IngestTally()
    for tally in tallies:
        whole.merge(tally)
    return whole
