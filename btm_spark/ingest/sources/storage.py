"""The three ways to reach files. They only list and open: every check on the files is shared."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar
from urllib.parse import unquote

from btm_spark.errors import InputError
from btm_spark.ingest.messages import first_line

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# An object store answers slowly, but many requests at once.
_REQUESTS_AT_ONCE = 16
_STORE = r"\w+:(?://[^/]*)?+"  # a scheme, and the bucket or host if there is one


@dataclass(frozen=True)
class Match:
    """A file or folder that a name matches, and the sizes of all files at or below it, by path."""

    path: str
    sizes: dict[str, int]
    named: bool  # by the name itself, not by a pattern


class Storage(Protocol):
    def find(self, name: str) -> list[Match]: ...

    def exists(self, path: str) -> bool:
        """False too where it may not be looked at."""

    def read(self, path: str, start: int, length: int) -> bytes: ...


class Mounted:
    def find(self, name: str) -> list[Match]:
        root = Path(re.sub(r"^file:(//)?", "", name)).expanduser()
        if name.startswith("file:") and not root.exists():
            root = Path(unquote(str(root)))
        root = Path(os.path.normpath(root.absolute()))
        tops = [root] if root.exists() else sorted(map(Path, glob.glob(str(root), recursive=True)))  # noqa: PTH207
        return [Match(top.as_posix(), self._sizes(top), top == root) for top in tops]

    def exists(self, path: str) -> bool:
        return os.path.lexists(path)

    def read(self, path: str, start: int, length: int) -> bytes:
        with Path(path).open("rb") as stream:
            stream.seek(start)
            return stream.read(length)

    def _sizes(self, top: Path) -> dict[str, int]:
        def refuse(error: OSError) -> None:
            raise InputError(f"{error.filename}: {error.strerror}. Check the folder's access.")

        walk = os.walk(top, onerror=refuse, followlinks=True) if top.is_dir() else []
        paths = [Path(folder, name) for folder, _, names in walk for name in names]
        # A broken link, such as an editor's lock, has a size too; reading it is what fails.
        return {
            path.as_posix(): (path.stat() if path.exists() else path.lstat()).st_size
            for path in (sorted(paths) if top.is_dir() else [top])
        }


@dataclass(frozen=True)
class Hadoop:
    """Through the driver's JVM."""

    spark: Any

    def find(self, name: str) -> list[Match]:
        with _reaching(name):
            system, path = self._locate(name)
            if system.exists(path):
                return [self._match(system, system.makeQualified(path), named=True)]
            found = system.globStatus(path) or []
            return [self._match(system, each.getPath(), named=False) for each in found]

    def exists(self, path: str) -> bool:
        try:
            system, located = self._locate(path)
            return system.exists(located)
        except Exception:  # Each file system has its own.
            return False

    def read(self, path: str, start: int, length: int) -> bytes:
        with _reaching():
            system, located = self._locate(path)
            stream = system.open(located)
            try:
                stream.seek(start)
                return bytes(
                    self.spark._jvm.org.apache.commons.io.IOUtils.toByteArray(stream, length)
                )
            finally:
                stream.close()

    def _locate(self, name: str) -> tuple[Any, Any]:
        path = self.spark._jvm.org.apache.hadoop.fs.Path(name)
        return path.getFileSystem(self.spark._jsparkSession.sessionState().newHadoopConf()), path

    def _match(self, system: Any, top: Any, named: bool) -> Match:
        sizes, files = {}, system.listFiles(top, True)
        while files.hasNext():
            file = files.next()
            sizes[file.getPath().toString()] = file.getLen()
        return Match(top.toString().rstrip("/"), dict(sorted(sizes.items())), named)


@dataclass(frozen=True)
class ThroughSpark:
    """By Spark's own reader, which shows no empty file and none whose name begins with `_`."""

    spark: SparkSession

    def find(self, name: str) -> list[Match]:
        with _reaching(name):
            try:
                sizes = dict(sorted(self._files(name).select("path", "length").collect()))
            except Exception as error:  # Its class differs between versions of Spark.
                if "PATH_NOT_FOUND" in str(error):
                    return []
                raise
        if glob.has_magic(name):
            return [Match(path, {path: size}, named=False) for path, size in sizes.items()]
        return [Match(_as_spark_spells(name, sizes), sizes, named=True)]

    def exists(self, path: str) -> bool:
        try:
            return bool(self._files(literal(path)).select("path").take(1))
        except Exception:  # Each file system has its own, and Connect wraps them again.
            return False

    def read(self, path: str, start: int, length: int) -> bytes:
        with _reaching():
            part = f"substring(content, {start + 1}, {length})"
            return bytes(self._files(literal(path)).selectExpr(part).collect()[0][0])

    def _files(self, pattern: str) -> Any:
        reader = self.spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        return reader.load(pattern)


def storage_of(spark: SparkSession | None, local: bool) -> Storage:
    if local or spark is None:
        return Mounted()
    # On Databricks, the catalog lends its credentials to Spark's readers alone.
    if "connect" in type(spark).__module__ or "DATABRICKS_RUNTIME_VERSION" in os.environ:
        return ThroughSpark(spark)
    return Hadoop(spark)


def ask_each(question: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(question, items))


def literal(path: str) -> str:
    """Spark takes a path as a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def _as_spark_spells(name: str, paths: Iterable[str]) -> str:
    """A name with the scheme and the folders that Spark puts before it in its files' paths."""
    own = re.sub(f"^{_STORE}", "", name).rstrip("/")
    above = "" if own.startswith("/") or not own else ".*?/"
    found = re.match(rf"{_STORE}{above}{re.escape(own)}(?=/|$)", next(iter(paths), ""))
    return found[0] if found else name.rstrip("/")


@contextmanager
def _reaching(name: str = "") -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Each file system has its own, and Connect wraps them again.
        message = f"{first_line(error)}. Check the path and its access."
        raise InputError(f"{name}: {message}" if name else message) from None
