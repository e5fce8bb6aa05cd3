"""The bytes of files, and how Spark is told to read them. Local files need no Spark job."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from btm_spark.errors import InputError
from btm_spark.files.base import literal
from btm_spark.files.mounted import MountedFiles
from btm_spark.ingest.messages import about
from btm_spark.ingest.sources.archives import unpack
from btm_spark.ingest.sources.files import DataFile, FileListing

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def spark_paths(files: Sequence[DataFile], listings: Sequence[FileListing]) -> list[str]:
    """Paths for a reader. A folder stands for all its files, which Spark lists far faster."""
    wanted = {file.path: file for file in files}
    for file in files:
        if re.search(r"/([_.][^/]*|[^/]*:[^/]*)$", file.path):
            raise InputError(
                f"{file.path}: Spark cannot read a file whose name has a colon or begins with "
                "'_' or '.'. Rename it."
            )
    roots = []
    for listing in listings:
        paths = [file.path for file in listing.files]
        if listing.root and not listing.skipped and all(path in wanted for path in paths):
            roots.append(spark_uri(listing.root, listing.files[0].local))
            for path in paths:
                del wanted[path]
    singles = [spark_uri(file.path, file.local) for file in wanted.values()]
    return [literal(path) for path in [*roots, *singles]]


def spark_uri(path: str, local: bool) -> str:
    return MountedFiles().uri(path) if local else path


def path_key(path: str) -> str:
    """A path as both this listing and Spark spell it."""
    return re.sub(r"^(file|dbfs):|^/(?=[A-Za-z]:)", "", path).lstrip("/")


def whole_files(spark: SparkSession, paths: list[str]) -> DataFrame:
    reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
    return reader.load(paths).select("path", "content")


def read_heads(
    spark: SparkSession | None, files: Sequence[DataFile], size: int, sheet: str | None
) -> Iterator[tuple[DataFile, bytes]]:
    """Up to `size` unpacked bytes from the start of each file."""
    small = {path_key(file.path): file for file in files if not file.local and file.read_whole}
    for file in files:
        if not file.size:  # Spark passes over an empty file.
            small.pop(path_key(file.path), None)
            yield file, b""
        elif file.local or spark is None:
            with about(file.path), Path(file.path).open("rb") as stream:
                head = unpack(stream, size, sheet)
            yield file, head
        elif not file.read_whole:
            yield file, _first_lines(spark, file, size)
    if not small or spark is None:
        return

    def cut(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for path, content in zip(*batch.columns, strict=True):
                try:
                    head, fault = unpack(io.BytesIO(content.as_py()), size, sheet), ""
                except InputError as error:
                    head, fault = b"", str(error)
                yield pa.record_batch([[path.as_py()], [head], [fault]], ["path", "head", "fault"])

    contents = whole_files(spark, spark_paths(list(small.values()), []))
    for row in contents.mapInArrow(cut, "path string, head binary, fault string").collect():  # type: ignore[arg-type]
        if row.fault:
            raise InputError(f"{row.path}: {row.fault}")
        yield small[path_key(row.path)], bytes(row.head)


def _first_lines(spark: SparkSession, file: DataFile, size: int) -> bytes:
    lines = spark.read.text(spark_paths([file], []), lineSep="\n")
    first = lines.where("_metadata.file_block_start = 0")
    # Few enough lines that even the widest tables fit on the driver.
    rows = first.selectExpr(f"substring(cast(value AS binary), 1, {size})").take(300)
    return b"".join(bytes(row[0]) + b"\n" for row in rows)[:size]
