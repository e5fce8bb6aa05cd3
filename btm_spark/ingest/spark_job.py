"""The Spark job: parse lines where they lie, shuffle once by meter, and assemble each bucket."""

import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from btm_spark.errors import InputError
from btm_spark.ingest.assemble.readings import assemble
from btm_spark.ingest.assemble.shuffle import pack, unpack_parcels
from btm_spark.ingest.formats.base import ExportFormat
from btm_spark.ingest.formats.parse import file_lines, parse
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.formats.records import Lines, numbered
from btm_spark.ingest.messages import Unclear
from btm_spark.ingest.sources.archives import MAX_WHOLE_BYTES
from btm_spark.ingest.sources.contents import path_key, spark_paths, whole_files
from btm_spark.ingest.sources.files import DataFile, FileListing
from btm_spark.ingest.sources.spark_tables import SparkTable
from btm_spark.ingest.tally import IngestTally
from btm_spark.ingest.text.arrays import runs, to_numpy
from btm_spark.ingest.text.encodings import decode

# A bucket is assembled in memory, at about 400 bytes a value.
_BUCKET_VALUES = 750_000
_TASK_BYTES = 16 * 2**20
_PARCELS = pa.schema([("bucket", pa.int32()), ("parcel", pa.binary()), ("tally", pa.binary())])
_ASSEMBLED = (
    "meter_id string, channel string, start array<long>, kwh array<double>, minutes array<long>, "
    "estimated array<boolean>, file string, row string, reason string, tally binary"
)

Batches = Iterable[pa.RecordBatch]
Reader = Callable[[ExportPlan, Batches], Iterator[Lines]]


def run_job(
    spark: SparkSession,
    plan: ExportPlan,
    listings: Sequence[FileListing],
    tables: Sequence[SparkTable],
    values: float,
    keep: Callable[[DataFrame], DataFrame],
) -> tuple[DataFrame, IngestTally]:
    """The assembled series and rejected rows, and their tally. `values` is a rough count."""
    buckets = max(1, math.ceil(values / _BUCKET_VALUES))
    sources = [*_file_sources(spark, plan, listings), *((t.lines(), _split_lines) for t in tables)]
    parcels = [
        frame.mapInArrow(
            partial(_to_parcels, plan, reader, buckets), "bucket int, parcel binary, tally binary"
        )
        for frame, reader in sources
    ]

    def assemble_bucket(frame: pd.DataFrame) -> pd.DataFrame:
        return _assemble_bucket(plan, frame)

    # Parcels are small for the work they hold, so Spark would merge them onto too few cores.
    shuffled = reduce(lambda a, b: a.union(b), parcels).repartition(buckets, "bucket")
    assembled = keep(shuffled.groupBy("bucket").applyInPandas(assemble_bucket, _ASSEMBLED))
    tally = IngestTally()
    for row in assembled.where(F.col("tally").isNotNull()).select("tally").collect():
        tally.merge(pickle.loads(row.tally))
    return assembled, tally


def readings_of(assembled: DataFrame) -> DataFrame:
    series = assembled.where(F.col("meter_id").isNotNull())
    values = F.inline(F.arrays_zip("start", "kwh", "minutes", "estimated"))
    rows = series.select("meter_id", "channel", values)
    return rows.select(
        "meter_id",
        F.timestamp_seconds("start").alias("timestamp"),
        "channel",
        "kwh",
        F.when(F.col("minutes") > 0, F.col("minutes")).cast("int").alias("interval_minutes"),
        F.coalesce("estimated", F.lit(False)).alias("estimated"),
    )


def rejected_of(assembled: DataFrame) -> DataFrame:
    return assembled.where(F.col("reason").isNotNull()).select("file", "row", "reason")


def _file_sources(
    spark: SparkSession, plan: ExportPlan, listings: Sequence[FileListing]
) -> Iterator[tuple[DataFrame, Reader]]:
    whole: list[DataFile] = []
    by_line_end: dict[str | None, list[DataFile]] = defaultdict(list)
    for origin in plan.origins:
        form, file = plan.formats[origin.format], origin.file
        if file is None:
            continue
        if file.read_whole or not form.splittable:
            _require_small(file, form)
            whole.append(file)
        else:
            # Hadoop splits bytes, so a line end in UTF-16 has to be spelled out.
            line_end = "\n".encode(form.encoding).decode("latin-1")
            by_line_end[None if line_end == "\n" else line_end].append(file)
    if whole:
        tasks = max(8, sum(file.text_bytes for file in whole) // _TASK_BYTES)
        yield whole_files(spark, spark_paths(whole, listings)).coalesce(tasks), _whole_lines
    for end, files in by_line_end.items():
        text = spark.read.text(spark_paths(files, listings), lineSep=end, recursiveFileLookup=True)
        columns = "_metadata.file_path", "_metadata.file_block_start", F.col("value").cast("binary")
        yield text.select(*columns), _split_lines


def _require_small(file: DataFile, form: ExportFormat) -> None:
    if file.size >= MAX_WHOLE_BYTES:
        what = "archives and workbooks" if form.splittable else f"{form.layout} files"
        raise InputError(
            f"{file.path}: {what} are read in one piece, up to "
            f"{MAX_WHOLE_BYTES // 2**20} MB. Split or unpack it."
        )


def _origin_numbers(plan: ExportPlan) -> dict[str, int]:
    return {path_key(origin.name): number for number, origin in enumerate(plan.origins)}


def _origin_of(path: str, numbers: dict[str, int], as_given: str = "") -> int | None:
    """None for the lock file of an open workbook. No other file is passed over in silence."""
    origin = numbers.get(path_key(path), numbers.get(path_key(as_given)))
    if origin is None and "/~$" not in path:
        raise InputError(f"{path}: was not there when the files were listed. Run again.")
    return origin


def _whole_lines(plan: ExportPlan, batches: Batches) -> Iterator[Lines]:
    numbers = _origin_numbers(plan)
    for batch in batches:
        for path, content in zip(*batch.columns, strict=True):
            if (origin := _origin_of(path.as_py(), numbers)) is not None:
                yield from file_lines(plan, origin, content.as_py())


def _split_lines(plan: ExportPlan, batches: Batches) -> Iterator[Lines]:
    """Batches of (file, block, line), in which each block's lines arrive in order."""
    numbers = _origin_numbers(plan)
    seen: dict[tuple[int, int], int] = defaultdict(int)
    for batch in batches:
        paths, blocks = pc.dictionary_encode(batch[0]), to_numpy(batch[1])
        for run in runs(blocks * len(paths.dictionary) + to_numpy(paths.indices)):
            path, block = paths[run.start].as_py(), int(blocks[run.start])
            if (origin := _origin_of(unquote(path), numbers, path)) is not None:
                encoding = plan.formats[plan.origins[origin].format].encoding
                texts = _decoded(batch[2][run], encoding)
                yield numbered(texts, origin, block, seen[origin, block])
                seen[origin, block] += len(texts)


def _decoded(lines: pa.Array, encoding: str) -> pa.Array:
    if encoding == "utf-8":
        try:
            return lines.cast(pa.string())
        except pa.ArrowInvalid:
            pass
    texts = [decode(line, encoding).strip("\r\ufeff") for line in lines.to_pylist()]
    return pa.array(texts, pa.string())


def _to_parcels(plan: ExportPlan, reader: Reader, buckets: int, batches: Batches) -> Iterator[Any]:
    tally = IngestTally()
    waiting: list[pa.Table] = []

    def flush() -> pa.RecordBatch:
        rows = [{"bucket": n, "parcel": data} for n, data in pack(waiting, buckets)]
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


def _assemble_bucket(plan: ExportPlan, frame: pd.DataFrame) -> pd.DataFrame:
    tally = IngestTally()
    for pickled in frame["tally"].dropna():
        tally.merge(pickle.loads(pickled))
    rows: list[tuple[Any, ...]] = []
    if parcels := frame["parcel"].dropna().tolist():
        assembled = assemble(unpack_parcels(parcels), plan, tally)
        for each in assembled.series:
            flags = (
                each.estimated if each.estimated.any() else each.estimated[:0]
            )  # padded with nulls
            series = each.meter_id, each.channel, each.start, each.kwh, each.minutes, flags
            rows.append(series + (None,) * 4)
        rows += [(None,) * 6 + (*rejected, None) for rejected in assembled.rejected]
    rows.append((None,) * 9 + (pickle.dumps(tally),))
    return pd.DataFrame(rows, columns=[column.split()[0] for column in _ASSEMBLED.split(", ")])
