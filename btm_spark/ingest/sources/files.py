"""Which files a source names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from btm_spark.errors import InputError
from btm_spark.files.base import Match, ReadableFiles, ask_each, is_remote
from btm_spark.files.manifests import uncommitted
from btm_spark.files.mounted import MountedFiles
from btm_spark.files.platform import input_files, needs_spark
from btm_spark.ingest.messages import about
from btm_spark.ingest.sources.ingested import was_ingested
from btm_spark.ingest.sources.transactions import refuse_table_formats

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


SourcePaths = str | Path | Sequence[str | Path]

# Larger files are read a piece at a time.
_SMALL_BYTES = 8 * 2**20
_COMPRESSION_RATIO = 8
_NOT_DATA = re.compile(r"(?i)\.(md|pdf|toml|json|ya?ml|log|html?|docx?|png|jpe?g|ini|db|py)$")
_PARQUET = re.compile(r"(?i)\.(parquet|parq|pq)$")
_NOT_PARQUET = re.compile(r"(?i)\.(csv|tsv|txt|xml|zip|xls[xm]?|gz|gzip|bz2)$")
_BOOKKEEPING = re.compile(r"(^|/)(\.|~\$|_(SUCCESS|started|committed|temporary|.*metadata))")


@dataclass(frozen=True)
class DataFile:
    path: str
    size: int
    local: bool
    is_parquet: bool = False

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
class FileListing:
    """The data files under one path, and the files beside them that are left out."""

    root: str
    files: list[DataFile]
    skipped: list[str]
    # Written by `btm-spark ingest`: the settings for the export have been applied already.
    ingested: bool = False


def source_names(source: SourcePaths) -> list[str]:
    names = [str(name) for name in ([source] if isinstance(source, str | Path) else source)]
    if not names or not all(name.strip() for name in names):
        raise InputError("An input path is empty. Give a file, a folder or table:NAME.")
    return names


def list_files(spark: SparkSession | None, name: str) -> FileListing:
    """The files that a file, folder, glob or URI names: on this machine, or else where Spark looks."""
    if spark is None and is_remote(name):
        raise needs_spark(name)
    try:
        return _listed(spark, name)
    except OSError as error:
        raise InputError(f"{name}: {error}. Check the path and its access.") from None


def _listed(spark: SparkSession | None, name: str) -> FileListing:
    matches = [] if is_remote(name) else MountedFiles().find(name)
    storage = input_files(spark, mounted=bool(matches))
    if not matches and spark is not None:
        matches = storage.find(name)
    if not matches:
        raise InputError(f"{name}: no such file, folder or table. Check the path.")
    # A pattern may match differently in Hadoop, so its files are named one by one.
    root = matches[0].path if matches[0].named else ""
    sizes, skipped = _sift(storage, matches)
    files = _identified(storage, sizes)
    if not files:
        raise InputError(f"{name}: holds no data files. Check the path.")
    refuse_table_formats(storage, name, (file.path for file in files if file.is_parquet))
    inner = [file for file in files if root and file.path.startswith(f"{root}/readings/")]
    if inner and _was_ingested(storage, f"{root}/readings", inner):
        return list_files(spark, f"{name.rstrip('/')}/readings")
    return FileListing(root, files, skipped, _was_ingested(storage, root, files))


def _sift(storage: ReadableFiles, matches: list[Match]) -> tuple[dict[str, int], list[str]]:
    """The sizes of the data files, and the other files that someone might miss."""
    everything = {path: size for match in matches for path, size in match.sizes.items()}
    hidden = uncommitted(everything, storage.read)
    sizes, skipped = {}, []
    for match in matches:
        for path, size in match.sizes.items():
            inner = path.removeprefix(f"{match.path}/") if path != match.path else _name(path)
            if match.named and path == match.path:
                sizes[path] = size
            elif _BOOKKEEPING.search(inner):
                continue
            elif path in hidden or _NOT_DATA.search(inner) or re.search("(^|/)_[^=]*$", inner):
                skipped.append(path)
            else:
                sizes[path] = size
    return sizes, skipped


def _identified(storage: ReadableFiles, sizes: dict[str, int]) -> list[DataFile]:
    """Hive and Athena give Parquet files no extension, so there the first bytes must tell."""

    def begins_as_parquet(path: str) -> bool:
        with about(path):
            return sizes[path] > 4 and storage.read(path, 0, 4) == b"PAR1"

    unclear = [path for path in sizes if not (_PARQUET.search(path) or _NOT_PARQUET.search(path))]
    marked = dict(zip(unclear, ask_each(begins_as_parquet, unclear), strict=True))
    return [
        DataFile(
            path,
            size,
            isinstance(storage, MountedFiles),
            marked.get(path, bool(_PARQUET.search(path))),
        )
        for path, size in sizes.items()
    ]


def _was_ingested(storage: ReadableFiles, folder: str, files: list[DataFile]) -> bool:
    sizes = {file.path: file.size for file in files}
    return all(file.is_parquet for file in files) and was_ingested(storage, folder, sizes)


def _name(path: str) -> str:
    return path.rpartition("/")[2]
