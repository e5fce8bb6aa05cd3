"""Which files a source names, and their first bytes. Local files need no Spark job."""

from __future__ import annotations

import glob
import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from btm_spark.errors import InputError
from btm_spark.ingest.text import unpack

Source = str | Path | Sequence[str | Path]

# Larger files are split into lines by Spark; smaller ones reach Python in one piece.
_SMALL_BYTES = 8 * 2**20
_COMPRESSION_RATIO = 8
_NOT_DATA = re.compile(r"(?i)\.(md|pdf|toml|json|ya?ml|log|html?|docx?|png|jpe?g|ini|db|py)$")
_BOOKKEEPING = re.compile(r"(^|/)(\.|~\$|_(SUCCESS|started|committed|temporary|.*metadata))")


@dataclass(frozen=True)
class File:
    path: str
    size: int
    local: bool

    @property
    def is_parquet(self) -> bool:
        if self.local and not Path(self.path).suffix:  # As Hive and Athena name their files.
            with about(self.path), Path(self.path).open("rb") as stream:
                return stream.read(4) == b"PAR1"
        return self.path.lower().endswith((".parquet", ".parq", ".pq"))

    @property
    def is_archive(self) -> bool:
        """Packed in a way that Spark's line reader cannot open."""
        packed = re.search(r"(?i)\.(zip|xls[xm]|gz|gzip|bz2)$", self.path)
        return packed is not None and packed[1] not in ("gz", "bz2")

    @property
    def text_bytes(self) -> int:
        """Roughly, once unpacked."""
        packed = self.is_archive or self.path.endswith((".gz", ".bz2"))
        return self.size * (_COMPRESSION_RATIO if packed else 1)

    @property
    def read_whole(self) -> bool:
        return self.is_archive or self.text_bytes <= _SMALL_BYTES


@dataclass(frozen=True)
class Listing:
    """The data files under one path, and the files beside them that are left out."""

    root: str
    files: list[File]
    skipped: list[str]
    # Written by `btm-spark ingest`: the settings for the export have been applied already.
    ingested: bool = False


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put a file's name before the messages raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}. Check the file.") from None


@contextmanager
def spark_reading(name: str) -> Iterator[None]:
    """Turn Spark's failure on a damaged or missing file into a plain message."""
    try:
        yield
    except Exception as error:  # Its class differs between versions, and under Spark Connect.
        signs = (
            r"FAILED_READ_FILE|PATH_NOT_FOUND|Encountered error while reading|end of input stream"
        )
        line = re.search(rf"(?:{signs}).*", str(error))
        if line is None or isinstance(error, InputError):
            raise
        raise InputError(
            f"{name}: Spark cannot read a file: {line[0].split('] ')[-1][:400]} "
            "Check that it is complete, and that the cluster can reach it."
        ) from None


def source_names(source: Source) -> list[str]:
    names = [str(name) for name in ([source] if isinstance(source, str | Path) else source)]
    if not names or not all(name.strip() for name in names):
        raise InputError("An input path is empty. Give a file, a folder or table:NAME.")
    return names


def catalog_table(spark: SparkSession | None, name: str) -> DataFrame | None:
    """The table that `table:NAME` names, or a bare name that is no local path."""
    explicit = name.startswith("table:")
    bare = re.fullmatch(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}", name) and not os.path.lexists(name)
    bare = bare and not re.search(r"(?i)\.(csv|tsv|txt|xlsx|gz|zip|parquet)$", name)
    if spark is None and explicit:
        raise InputError(f"{name}: a catalog table needs a Spark session. Pass one.")
    if spark is None or not (explicit or bare):
        return None
    try:
        frame = spark.table(name.removeprefix("table:"))
        _ = frame.schema  # Spark Connect looks the name up only now.
    except AnalysisException as error:
        if explicit:
            raise InputError(f"{name}: {first_line(error)} Check the table's name.") from None
        return None
    return frame


def first_line(error: Exception) -> str:
    return str(getattr(error, "java_exception", error)).strip().split("\n")[0][:300]


def list_files(spark: SparkSession | None, name: str) -> Listing:
    """The files that a file, folder, glob or URI names."""
    listing = _list_local(name) or _list_remote(spark, name)
    below = f"{listing.root.rpartition('/')[2]}/readings/"
    inner = [file for file in listing.files if listing.root and below in file.path]
    if inner and all(file.is_parquet for file in inner):
        folder = f"{name.rstrip('/')}/readings"
        if _was_ingested(spark, folder, inner[0].local):
            return list_files(spark, folder)
    if not listing.files:
        raise InputError(f"{name}: holds no data files. Check the path.")
    if all(file.is_parquet for file in listing.files):
        ingested = _was_ingested(spark, name.rstrip("/"), listing.files[0].local)
        return Listing(listing.root, listing.files, listing.skipped, ingested)
    return listing


def _was_ingested(spark: SparkSession | None, folder: str, local: bool) -> bool:
    if not re.search(r"(^|/)readings$", folder):
        return False
    rejected = folder.removesuffix("readings") + "rejected"
    if local:
        return _local_path(rejected).is_dir()
    try:
        _list_remote(spark, rejected)
    except InputError:
        return False
    return True


def _local_path(name: str) -> Path:
    path = Path(re.sub(r"^file:(//)?", "", name)).expanduser()
    if name.startswith("file:") and not path.exists():
        path = Path(unquote(str(path)))
    return Path(os.path.normpath(path.absolute()))


def _list_local(name: str) -> Listing | None:
    if re.match(r"(?!file:)\w{2,}:/", name):
        return None
    root = _local_path(name)
    found = [root] if root.exists() else sorted(map(Path, glob.glob(str(root), recursive=True)))  # noqa: PTH207
    if not found:
        return None
    files, skipped = {}, []
    for top in found:
        if (top / "_delta_log").is_dir():
            raise InputError(f"{name}: this is a Delta table. Give it as table:delta.`{top}`.")
        for path in _walk(top):
            inner = path.relative_to(top.parent if path == top else top).as_posix()
            if path != root and _BOOKKEEPING.search(inner):
                continue
            if path != root and (_NOT_DATA.search(inner) or re.search("(^|/)_[^=]*$", inner)):
                skipped.append(str(path))
            else:
                files[path] = File(path.as_posix(), path.stat().st_size, local=True)
    # A pattern may match differently in Hadoop, so its files are named one by one.
    return Listing(root.as_posix() if root.exists() else "", list(files.values()), skipped)


def _walk(top: Path) -> list[Path]:
    if not top.is_dir():
        return [top]
    walk = os.walk(top, followlinks=True)
    return sorted(Path(folder, name) for folder, _, names in walk for name in names)


def _list_remote(spark: SparkSession | None, name: str) -> Listing:
    missing = InputError(f"{name}: no such file, folder or table. Check the path.")
    if spark is None:
        raise missing
    try:
        reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        rows = reader.load(name).select("path", "length").collect()
    except Exception as error:  # Each file system has its own, and Connect wraps them again.
        if "PATH_NOT_FOUND" in str(error):
            raise missing from None
        raise InputError(f"{name}: {first_line(error)}. Check the path and its access.") from None
    files = [File(path, size, local=False) for path, size in sorted(rows)]
    skipped = [file.path for file in files if _NOT_DATA.search(file.path)]
    data = [file for file in files if not _NOT_DATA.search(file.path)]
    return Listing("" if glob.has_magic(name) else name.rstrip("/"), data, skipped)


def spark_paths(files: Sequence[File], listings: Sequence[Listing]) -> list[str]:
    """Paths for a reader. A folder stands for all its files, which Spark lists far faster."""
    wanted = dict.fromkeys(file.path for file in files)
    for file in files:
        if file.local and re.search(r"/([_.][^/]*|[^/]*:[^/]*)$", file.path):
            raise InputError(
                f"{file.path}: Spark cannot read a file whose name has a colon or begins with "
                "'_' or '.'. Rename it."
            )
    roots = []
    for listing in listings:
        paths = [file.path for file in listing.files]
        if listing.root and not listing.skipped and all(path in wanted for path in paths):
            roots.append(listing.root)
            for path in paths:
                del wanted[path]
    return [re.sub(r"([\\*?\[\]{}])", r"\\\1", path) for path in [*roots, *wanted]]


def path_key(path: str) -> str:
    """A path as both this listing and Spark spell it."""
    return re.sub(r"^(file|dbfs):|^/(?=[A-Za-z]:)", "", path).lstrip("/")


def whole_files(spark: SparkSession, paths: list[str]) -> DataFrame:
    reader = spark.read.format("binaryFile").option("recursiveFileLookup", "true")
    return reader.load(paths).select("path", "content")


def read_bytes(spark: SparkSession | None, file: File) -> bytes:
    """A whole file, for tables that belong on the driver."""
    if file.local or spark is None:
        return Path(file.path).read_bytes()
    return b"".join(row.content for row in whole_files(spark, spark_paths([file], [])).collect())


def read_heads(
    spark: SparkSession | None, files: Sequence[File], size: int, sheet: str | None
) -> Iterator[tuple[File, bytes]]:
    """Up to `size` unpacked bytes from the start of each file."""
    small = {file.path: file for file in files if not file.local and file.read_whole}
    for file in files:
        if file.local or spark is None:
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
        yield small[row.path], bytes(row.head)


def _first_lines(spark: SparkSession, file: File, size: int) -> bytes:
    lines = spark.read.text(spark_paths([file], []), lineSep="\n")
    first = lines.where(F.col("_metadata.file_block_start") == 0)
    # Few enough lines that even the widest tables fit on the driver.
    rows = first.select(F.substring(F.col("value").cast("binary"), 1, size)).take(300)
    return b"".join(bytes(row[0]) + b"\n" for row in rows)[:size]
