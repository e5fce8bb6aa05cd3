"""Which files a source names."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from btm_spark.errors import InputError
from btm_spark.ingest.messages import about, first_line

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


SourcePaths = str | Path | Sequence[str | Path]

# Larger files are split into lines by Spark; smaller ones reach Python in one piece.
_SMALL_BYTES = 8 * 2**20
_COMPRESSION_RATIO = 8
_NOT_DATA = re.compile(r"(?i)\.(md|pdf|toml|json|ya?ml|log|html?|docx?|png|jpe?g|ini|db|py)$")
_BOOKKEEPING = re.compile(r"(^|/)(\.|~\$|_(SUCCESS|started|committed|temporary|.*metadata))")


@dataclass(frozen=True)
class DataFile:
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
        return FileListing(listing.root, listing.files, listing.skipped, ingested)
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


def _list_local(name: str) -> FileListing | None:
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
                files[path] = DataFile(path.as_posix(), path.stat().st_size, local=True)
    # A pattern may match differently in Hadoop, so its files are named one by one.
    return FileListing(root.as_posix() if root.exists() else "", list(files.values()), skipped)


def _walk(top: Path) -> list[Path]:
    if not top.is_dir():
        return [top]
    walk = os.walk(top, followlinks=True)
    return sorted(Path(folder, name) for folder, _, names in walk for name in names)


def _list_remote(spark: SparkSession | None, name: str) -> FileListing:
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
    files = [DataFile(path, size, local=False) for path, size in sorted(rows)]
    skipped = [file.path for file in files if _NOT_DATA.search(file.path)]
    data = [file for file in files if not _NOT_DATA.search(file.path)]
    return FileListing("" if glob.has_magic(name) else name.rstrip("/"), data, skipped)
