"""Files that only Spark can reach: through the driver's JVM, or else through Spark's own reader."""

import glob
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from btm_spark.files.base import Files, Match, ReadableFiles, as_os_errors, literal

_STORE = r"\w+:(?://[^/]*)?+"  # a scheme, and the bucket or host if there is one


class HadoopFiles(Files):
    """Through the driver's JVM, which Spark Connect does not expose."""

    @as_os_errors()
    def __init__(self, spark: Any, root: str = "") -> None:
        # Looked up once, since each dot is a call into the JVM.
        apache = spark._jvm.org.apache
        self._path_of, self._bytes_of = apache.hadoop.fs.Path, apache.commons.io.IOUtils.toByteArray
        self._spark, self._settings = spark, spark._jsparkSession.sessionState().newHadoopConf()
        self.root = ""
        if root:
            system, path = self._locate(root)
            self.root = system.makeQualified(path).toString()

    def uri(self, name: str) -> str:
        return f"{self.root}/{name}".rstrip("/") if self.root else name

    @as_os_errors()
    def find(self, name: str) -> list[Match]:
        system, path = self._locate(name)
        if system.exists(path):
            return [_match(system, system.makeQualified(path), named=True)]
        return [_match(system, each.getPath(), False) for each in system.globStatus(path) or []]

    @as_os_errors()
    def exists(self, name: str) -> bool:
        system, path = self._locate(name)
        return system.exists(path)

    @as_os_errors()
    def read(self, name: str, start: int = 0, length: int | None = None) -> bytes:
        system, path = self._locate(name)
        stream = system.open(path)
        try:
            if start:
                stream.seek(start)
            return bytes(self._bytes_of(stream, *([] if length is None else [length])))
        finally:
            stream.close()

    @as_os_errors()
    def sizes(self, name: str) -> dict[str, int]:
        system, path = self._locate(name)
        found = system.listStatus(path) if system.isDirectory(path) else []
        return dict(sorted((each.getPath().getName(), each.getLen()) for each in found))

    @as_os_errors()
    def checksums(self, names: Sequence[str]) -> list[int]:
        """Spark's tasks read the files, so that a large table does not pass through the driver."""
        if not names:
            return []
        files = self._spark.read.format("binaryFile").load([literal(self.uri(n)) for n in names])
        found = dict(files.selectExpr("path", "crc32(content)").collect())
        by_end = {_last_parts(unquote(path)): checksum for path, checksum in found.items()}
        return [by_end[_last_parts(name)] for name in names]

    @as_os_errors()
    def write(self, name: str, text: str) -> None:
        system, path = self._locate(name)
        stream = system.create(path, True)
        try:
            stream.write(bytearray(text.encode()))
        finally:
            stream.close()

    @as_os_errors()
    def create(self, name: str) -> bool:
        system, path = self._locate(name)
        return system.createNewFile(path)

    @as_os_errors()
    def rename(self, name: str, new_name: str) -> None:
        (system, path), (_, new_path) = self._locate(name), self._locate(new_name)
        system.mkdirs(new_path.getParent())
        if not system.rename(path, new_path):
            raise OSError(f"could not rename {self.uri(name)} to {self.uri(new_name)}")

    @as_os_errors()
    def delete(self, name: str) -> None:
        system, path = self._locate(name)
        if not system.delete(path, True) and system.exists(path):
            raise OSError(f"could not delete {self.uri(name)}")

    @as_os_errors()
    def modified(self, name: str) -> float:
        system, path = self._locate(name)
        return system.getFileStatus(path).getModificationTime() / 1000

    def _locate(self, name: str) -> tuple[Any, Any]:
        path = self._path_of(self.uri(name))
        return path.getFileSystem(self._settings), path


def _match(system: Any, top: Any, named: bool) -> Match:
    sizes, files = {}, system.listFiles(top, True)
    while files.hasNext():
        file = files.next()
        sizes[file.getPath().toString()] = file.getLen()
    return Match(top.toString().rstrip("/"), dict(sorted(sizes.items())), named)


def _last_parts(path: str) -> tuple[str, ...]:
    """A file's folder and name. Spark may spell the start of its path otherwise than we do."""
    return tuple(path.split("/")[-2:])


@dataclass(frozen=True)
class SparkReader(ReadableFiles):
    """It shows no empty file, and none whose name begins with `_`."""

    spark: Any

    @as_os_errors()
    def find(self, name: str) -> list[Match]:
        try:
            sizes = dict(sorted(self._files(name).select("path", "length").collect()))
        except Exception as error:  # Its class differs between versions of Spark.
            if "PATH_NOT_FOUND" in str(error):
                return []
            raise
        if glob.has_magic(name):
            return [Match(path, {path: size}, named=False) for path, size in sizes.items()]
        return [Match(_as_spark_spells(name, sizes), sizes, named=True)]

    @as_os_errors()
    def exists(self, name: str) -> bool:
        return bool(self._files(literal(name)).select("path").take(1))

    @as_os_errors()
    def read(self, name: str, start: int = 0, length: int | None = None) -> bytes:
        part = f"substring(content, {start + 1}, {2**31 - 1 - start if length is None else length})"
        return bytes(self._files(literal(name)).selectExpr(part).collect()[0][0])

    def _files(self, pattern: str) -> Any:
        reader = self.spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        return reader.load(pattern)


def _as_spark_spells(name: str, paths: Iterable[str]) -> str:
    """A name with the scheme and the folders that Spark puts before it in its files' paths."""
    own = re.sub(f"^{_STORE}", "", name).rstrip("/")
    above = "" if own.startswith("/") or not own else ".*?/"
    found = re.match(rf"{_STORE}{above}{re.escape(own)}(?=/|$)", next(iter(paths), ""))
    return found[0] if found else name.rstrip("/")
