"""The Spark job: parse lines where they lie, shuffle once by meter, and settle each bucket."""

import math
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
from btm_spark.ingest.bucket import runs
from btm_spark.ingest.cells import Lines, pack, unpack_parcels
from btm_spark.ingest.files import File, Listing, path_key, spark_paths, whole_files
from btm_spark.ingest.formats import Plan
from btm_spark.ingest.outcomes import Tally
from btm_spark.ingest.parse import file_lines, numbered, parse
from btm_spark.ingest.settle import settle
from btm_spark.ingest.tables import Table
from btm_spark.ingest.text import MAX_WHOLE_BYTES, decode
from btm_spark.ingest.values import to_numpy

# A bucket is settled in memory, at about 400 bytes a value.
_BUCKET_VALUES = 750_000
_TASK_BYTES = 16 * 2**20
_PARCELS = pa.schema([("bucket", pa.int32()), ("parcel", pa.binary()), ("tally", pa.string())])
_SETTLED = (
    "meter_id string, channel string, start array<long>, kwh array<double>, "
    "file string, row string, reason string, tally string"
)

Batches = Iterable[pa.RecordBatch]
Reader = Callable[[Plan, Batches], Iterator[Lines]]


def run_job(
    spark: SparkSession,
    plan: Plan,
    listings: Sequence[Listing],
    tables: Sequence[Table],
    values: float,
    keep: Callable[[DataFrame], DataFrame],
) -> tuple[DataFrame, Tally]:
    """The settled series and rejected rows, and their tally. `values` is a rough count."""
    buckets = max(1, math.ceil(values / _BUCKET_VALUES))
    sources = [*_file_sources(spark, plan, listings), *((t.lines(), _split_lines) for t in tables)]
    parcels = [
        frame.mapInArrow(
            partial(_to_parcels, plan, reader, buckets), "bucket int, parcel binary, tally string"
        )
        for frame, reader in sources
    ]

    def settle_bucket(frame: pd.DataFrame) -> pd.DataFrame:
        return _settle_bucket(plan, frame)

    # Parcels are small for the work they hold, so Spark would merge them onto too few cores.
    shuffled = reduce(lambda a, b: a.union(b), parcels).repartition(buckets, "bucket")
    settled = keep(shuffled.groupBy("bucket").applyInPandas(settle_bucket, _SETTLED))
    tally = Tally()
    for row in settled.where(F.col("tally").isNotNull()).select("tally").collect():
        tally.add_json(row.tally)
    return settled, tally


def readings_of(settled: DataFrame) -> DataFrame:
    series = settled.where(F.col("meter_id").isNotNull())
    rows = series.select("meter_id", "channel", F.inline(F.arrays_zip("start", "kwh")))
    return rows.select(
        "meter_id", F.timestamp_seconds("start").alias("timestamp"), "channel", "kwh"
    )


def rejected_of(settled: DataFrame) -> DataFrame:
    return settled.where(F.col("reason").isNotNull()).select("file", "row", "reason")


def _file_sources(
    spark: SparkSession, plan: Plan, listings: Sequence[Listing]
) -> Iterator[tuple[DataFrame, Reader]]:
    whole: list[File] = []
    by_line_end: dict[str | None, list[File]] = defaultdict(list)
    for origin in plan.origins:
        form, file = plan.formats[origin.format], origin.file
        if file is None:
            continue
        if file.read_whole or form.columns is None:
            _require_small(file)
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


def _require_small(file: File) -> None:
    if file.size >= MAX_WHOLE_BYTES:
        raise InputError(
            f"{file.path}: NEM12 files, archives and workbooks are read in one piece, up to "
            f"{MAX_WHOLE_BYTES // 2**20} MB. Split or unpack it."
        )


def _origin_numbers(plan: Plan) -> dict[str, int]:
    return {path_key(origin.name): number for number, origin in enumerate(plan.origins)}


def _origin_of(path: str, numbers: dict[str, int], as_given: str = "") -> int | None:
    """None for the lock file of an open workbook. No other file is passed over in silence."""
    origin = numbers.get(path_key(path), numbers.get(path_key(as_given)))
    if origin is None and "/~$" not in path:
        raise InputError(f"{path}: was not there when the files were listed. Run again.")
    return origin


def _whole_lines(plan: Plan, batches: Batches) -> Iterator[Lines]:
    numbers = _origin_numbers(plan)
    for batch in batches:
        for path, content in zip(*batch.columns, strict=True):
            if (origin := _origin_of(path.as_py(), numbers)) is not None:
                yield from file_lines(plan, origin, content.as_py())


def _split_lines(plan: Plan, batches: Batches) -> Iterator[Lines]:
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


def _to_parcels(plan: Plan, reader: Reader, buckets: int, batches: Batches) -> Iterator[Any]:
    tally = Tally()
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
        tally.add("error", 1, [str(error)])
        for _ in batches:
            pass
    if waiting:
        yield flush()
    yield pa.RecordBatch.from_pylist([{"bucket": 0, "tally": tally.to_json()}], _PARCELS)


def _settle_bucket(plan: Plan, frame: pd.DataFrame) -> pd.DataFrame:
    tally = Tally()
    for text in frame["tally"].dropna():
        tally.add_json(text)
    rows: list[tuple[Any, ...]] = []
    if parcels := frame["parcel"].dropna().tolist():
        settled = settle(unpack_parcels(parcels), plan, tally)
        rows += [(*series, None, None, None, None) for series in settled.series]
        rows += [(None, None, None, None, *rejected, None) for rejected in settled.rejected]
    rows.append((None,) * 7 + (tally.to_json(),))
    return pd.DataFrame(rows, columns=[column.split()[0] for column in _SETTLED.split(", ")])
