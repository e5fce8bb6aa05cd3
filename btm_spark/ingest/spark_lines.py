"""Getting the lines of files to Spark's tasks: whole, split by Spark, or read by the tasks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from btm_spark.errors import InputError
from btm_spark.ingest.formats.base import ExportFormat
from btm_spark.ingest.formats.parse import file_lines
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.formats.records import Lines, numbered
from btm_spark.ingest.messages import about
from btm_spark.ingest.sources.archives import MAX_WHOLE_BYTES
from btm_spark.ingest.sources.byte_ranges import ByteRange, byte_ranges, tasks_can_open
from btm_spark.ingest.sources.contents import path_key, spark_paths, whole_files
from btm_spark.ingest.sources.files import DataFile, FileListing
from btm_spark.ingest.text.arrays import runs, to_numpy
from btm_spark.ingest.text.encodings import decode

_TASK_BYTES = 32 * 2**20

Batches = Iterable[pa.RecordBatch]
Reader = Callable[[ExportPlan, Batches], Iterator[Lines]]


def file_sources(
    spark: SparkSession, plan: ExportPlan, listings: Sequence[FileListing]
) -> Iterator[tuple[DataFrame, Reader]]:
    """Frames that hold the plan's files, each with the way to get lines from its batches."""
    whole: list[DataFile] = []
    ranges: list[ByteRange] = []
    by_line_end: dict[str | None, list[DataFile]] = defaultdict(list)
    for number, origin in enumerate(plan.origins):
        form, file = plan.formats[origin.format], origin.file
        if file is None:
            continue
        if file.read_whole or not form.splittable:
            _require_small(file, form)
            whole.append(file)
            continue
        # Hadoop splits bytes, so a line end in UTF-16 has to be spelled out.
        line_end = "\n".encode(form.encoding).decode("latin-1")
        if line_end == "\n" and tasks_can_open(spark, file):
            ranges += byte_ranges(number, file, _TASK_BYTES)
        else:
            by_line_end[None if line_end == "\n" else line_end].append(file)
    if ranges:
        yield spark.range(len(ranges), numPartitions=len(ranges)), partial(_lines_in, ranges)
    if whole:
        tasks = max(8, sum(file.text_bytes for file in whole) * 2 // _TASK_BYTES)
        yield whole_files(spark, spark_paths(whole, listings)).coalesce(tasks), _whole_lines
    for end, files in by_line_end.items():
        text = spark.read.text(spark_paths(files, listings), lineSep=end, recursiveFileLookup=True)
        columns = "_metadata.file_path", "_metadata.file_block_start", F.col("value").cast("binary")
        yield text.select(*columns), split_lines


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


def split_lines(plan: ExportPlan, batches: Batches) -> Iterator[Lines]:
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


def _lines_in(ranges: Sequence[ByteRange], plan: ExportPlan, batches: Batches) -> Iterator[Lines]:
    for share in (ranges[number] for batch in batches for number in batch["id"].to_pylist()):
        encoding, first = plan.formats[plan.origins[share.origin].format].encoding, 0
        with about(share.path):
            for lines in share.lines():
                yield numbered(_decoded(lines, encoding), share.origin, share.start, first)
                first += len(lines)


def _decoded(lines: pa.Array, encoding: str) -> pa.Array:
    if encoding == "utf-8":
        try:
            return lines.cast(pa.string())
        except pa.ArrowInvalid:
            pass
    texts = [decode(line, encoding).strip("\r\ufeff") for line in lines.to_pylist()]
    return pa.array(texts, pa.string())
