"""Getting the lines of a plan's files and tables to the tasks.

The tasks read mounted files themselves, which is far faster than row by row through Spark.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from btm_spark.engine.parcels import Parcel, Parcels, Runner, Tag
from btm_spark.errors import InputError
from btm_spark.ingest.formats.parse import file_lines
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.formats.records import Lines, numbered
from btm_spark.ingest.messages import about
from btm_spark.ingest.sources.archives import MAX_WHOLE_BYTES
from btm_spark.ingest.sources.contents import path_key, spark_paths, whole_files
from btm_spark.ingest.sources.files import DataFile, FileListing
from btm_spark.ingest.sources.mounted_lines import ByteRange, byte_ranges, streamed_lines
from btm_spark.ingest.sources.typed_tables import TypedTable, as_lines
from btm_spark.ingest.text.encodings import decode

_TASK_BYTES, _LEAST_TASKS = 32 * 2**20, 8

LINES = Tag[Lines]("lines")

_Piece = tuple[int, int, pa.Array]  # an origin, a block of it, and that block's next lines


def line_sources(
    runner: Runner, plan: ExportPlan, listings: Sequence[FileListing], tables: Sequence[TypedTable]
) -> Iterator[Parcels]:
    mounted, others = dict[int, DataFile](), dict[int, DataFile]()
    for number, origin in enumerate(plan.origins):
        if file := origin.file:
            _require_readable(plan, number, file)
            (mounted if file.local and runner.opens(file.path) else others)[number] = file
    if mounted:
        yield runner.tasks(_shares(plan, mounted), partial(_of_share, plan))
    if others:
        yield from _through_spark(runner, plan, others, listings)
    for table in tables:
        yield table.placed(runner, table.schema.names).by_task(partial(_of_table, plan))


def _is_read_whole(plan: ExportPlan, origin: int, file: DataFile) -> bool:
    return file.read_whole or not plan.format_of(origin).splittable


def _require_readable(plan: ExportPlan, origin: int, file: DataFile) -> None:
    if _is_read_whole(plan, origin, file) and file.size >= MAX_WHOLE_BYTES:
        form = plan.format_of(origin)
        what = "archives and workbooks" if form.splittable else f"{form.layout} files"
        raise InputError(
            f"{file.path}: {what} are read in one piece, up to "
            f"{MAX_WHOLE_BYTES // 2**20} MB. Split or unpack it."
        )


def _line_end(plan: ExportPlan, origin: int) -> str:
    return "\n".encode(plan.format_of(origin).encoding).decode("latin-1")


def _shares(plan: ExportPlan, files: dict[int, DataFile]) -> list[list[int] | ByteRange]:
    """For each task, a part of a large file or the origins of some whole ones."""
    ranges: list[list[int] | ByteRange] = []
    whole = []
    for origin, file in files.items():
        is_plain = file.text_bytes == file.size and _line_end(plan, origin) == "\n"
        if is_plain and not _is_read_whole(plan, origin, file):
            ranges += byte_ranges(origin, file, _TASK_BYTES)
        else:
            whole.append(origin)
    tasks = min(len(whole), _tasks_for(files[origin] for origin in whole))
    return ranges + [whole[first::tasks] for first in range(tasks)]


def _tasks_for(files: Iterable[DataFile]) -> int:
    return max(_LEAST_TASKS, sum(file.text_bytes for file in files) * 2 // _TASK_BYTES)


def _of_share(plan: ExportPlan, share: list[int] | ByteRange) -> Iterator[Parcel]:
    if isinstance(share, ByteRange):
        encoding = plan.format_of(share.origin).encoding
        with about(share.path):
            pieces = ((share.origin, share.start, _decoded(x, encoding)) for x in share.lines())
            yield from _numbered(pieces)
        return
    for origin in share:
        file = plan.origins[origin].file
        assert file
        if _is_read_whole(plan, origin, file):
            with about(file.path):
                content = Path(file.path).read_bytes()
            yield from map(LINES.parcel, file_lines(plan, origin, content))
            continue
        with about(file.path):
            texts = streamed_lines(file.path, plan.format_of(origin).encoding)
            yield from _numbered((origin, 0, lines) for lines in texts)


def _of_table(plan: ExportPlan, parcels: Iterable[Parcel]) -> Iterator[Parcel]:
    origin_of = _origin_finder(plan)
    return _numbered(
        (origin, block, as_lines(rows))
        for file, block, rows in (parcel.value for parcel in parcels)
        if (origin := origin_of(file)) is not None
    )


def _through_spark(
    runner: Runner, plan: ExportPlan, files: dict[int, DataFile], listings: Sequence[FileListing]
) -> Iterator[Parcels]:
    from btm_spark.engine.spark import on_spark
    from btm_spark.ingest.sources.spark_tables import runs_by_place

    def of_whole(batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
        origin_of = _origin_finder(plan)
        for path, content in (row for batch in batches for row in zip(*batch.columns, strict=True)):
            if (origin := origin_of(path.as_py())) is not None:
                yield from map(LINES.parcel, file_lines(plan, origin, content.as_py()))

    def of_split(batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
        origin_of = _origin_finder(plan)
        return _numbered(
            (origin, block, _decoded(batch[2][run], plan.format_of(origin).encoding))
            for batch in batches
            for path, block, run in runs_by_place(batch[0], batch[1])
            if (origin := origin_of(unquote(path))) is not None
        )

    spark, batches, by_line_end = runner.spark, on_spark(runner).batches, defaultdict(list)
    for origin, file in files.items():
        by_line_end[_is_read_whole(plan, origin, file) or _line_end(plan, origin)].append(file)
    if whole := by_line_end.pop(True, None):
        frame = whole_files(spark, spark_paths(whole, listings)).coalesce(_tasks_for(whole))
        yield batches(frame).scan(of_whole)
    for end, some in by_line_end.items():
        # Hadoop splits bytes, so a line end in UTF-16 has to be spelled out.
        paths, separator = spark_paths(some, listings), None if end == "\n" else end
        text = spark.read.text(paths, lineSep=separator, recursiveFileLookup=True)
        columns = "_metadata.file_path", "_metadata.file_block_start", "cast(value AS binary)"
        yield batches(text.selectExpr(*columns)).scan(of_split)


def _origin_finder(plan: ExportPlan) -> Callable[[str], int | None]:
    numbers = {path_key(origin.name): number for number, origin in enumerate(plan.origins)}

    @cache
    def origin_of(path: str) -> int | None:
        """None for the lock file of an open workbook. No other file is passed over in silence."""
        origin = numbers.get(path_key(path))
        if origin is None and "/~$" not in path:
            raise InputError(f"{path}: was not there when the files were listed. Run again.")
        return origin

    return origin_of


def _numbered(pieces: Iterable[_Piece]) -> Iterator[Parcel]:
    seen: Counter[tuple[int, int]] = Counter()
    for origin, block, texts in pieces:
        if len(texts):
            yield LINES.parcel(numbered(texts, origin, block, seen[origin, block]))
            seen[origin, block] += len(texts)


def _decoded(lines: pa.Array, encoding: str) -> pa.Array:
    if encoding == "utf-8":
        try:
            return lines.cast(pa.string())
        except pa.ArrowInvalid:
            pass
    texts = [decode(line, encoding).strip("\r\ufeff") for line in lines.to_pylist()]
    return pa.array(texts, pa.string())
