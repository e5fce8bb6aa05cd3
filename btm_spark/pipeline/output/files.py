"""The few file operations that storing needs, on a mounted file system or on any of Hadoop's."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote, urlparse

from pyspark.sql import SparkSession

from btm_spark.engine.platform import is_connect, is_volume
from btm_spark.errors import InputError
from btm_spark.ingest.messages import first_line
from btm_spark.ingest.sources.storage import literal as literal


class Files(Protocol):
    """A folder. Names are relative to it, with `/` between their parts. A failure is an OSError."""

    def uri(self, name: str) -> str:
        """The name as Spark knows it."""

    def exists(self, name: str) -> bool: ...

    def children(self, name: str) -> list[str]:
        """Nothing, if it is absent or not a folder."""

    def sizes(self, name: str) -> dict[str, int]:
        """Those of the `children`, in bytes."""

    def read(self, name: str) -> str: ...

    def write(self, name: str, text: str) -> None: ...

    def create(self, name: str) -> bool:
        """Make an empty file; False if it is already there."""

    def rename(self, name: str, new_name: str) -> None:
        """On an object store this copies and deletes each file, and can fail between any two."""

    def delete(self, name: str) -> None: ...

    def modified(self, name: str) -> float:
        """Seconds since the epoch."""


@dataclass(frozen=True)
class MountedFiles:
    root: Path

    def uri(self, name: str) -> str:
        path = (self.root / name).as_posix()
        return path if is_volume(path) else f"file:///{path.lstrip('/')}"

    def exists(self, name: str) -> bool:
        return os.path.lexists(self.root / name)

    def children(self, name: str) -> list[str]:
        folder = self.root / name
        return sorted(child.name for child in folder.iterdir()) if folder.is_dir() else []

    def sizes(self, name: str) -> dict[str, int]:
        sizes = {}
        for child in self.children(name):
            with suppress(FileNotFoundError):  # gone since it was listed
                sizes[child] = (self.root / name / child).stat().st_size
        return sizes

    def read(self, name: str) -> str:
        return (self.root / name).read_text(encoding="utf-8", errors="replace")

    def write(self, name: str, text: str) -> None:
        with self._with_parent(name).open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())

    def create(self, name: str) -> bool:
        try:
            self._with_parent(name).touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def rename(self, name: str, new_name: str) -> None:
        (self.root / name).rename(self._with_parent(new_name))

    def delete(self, name: str) -> None:
        path = self.root / name
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)  # a killed job's JVM may still be writing here
        else:
            path.unlink(missing_ok=True)

    def modified(self, name: str) -> float:
        return (self.root / name).stat().st_mtime

    def _with_parent(self, name: str) -> Path:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Py4J's, or the class that PySpark turns it into
        if isinstance(error, OSError):
            raise
        raise OSError(first_line(error)) from error


class HadoopFiles:
    """Through the driver's JVM, which Spark Connect does not expose."""

    @_as_os_errors()
    def __init__(self, spark: SparkSession, location: str) -> None:
        # Looked up once, since each dot is a call into the JVM.
        apache: Any = spark._jvm.org.apache  # type: ignore[union-attr]
        self._path_of, self._text_of = apache.hadoop.fs.Path, apache.commons.io.IOUtils.toString
        path = self._path_of(location)
        self._system = path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
        self.root: str = self._system.makeQualified(path).toString()

    def uri(self, name: str) -> str:
        return f"{self.root}/{name}".rstrip("/")

    @_as_os_errors()
    def exists(self, name: str) -> bool:
        return self._system.exists(self._path(name))

    def children(self, name: str) -> list[str]:
        return list(self.sizes(name))

    @_as_os_errors()
    def sizes(self, name: str) -> dict[str, int]:
        path = self._path(name)
        if not self._system.isDirectory(path):
            return {}
        found = self._system.listStatus(path)
        return dict(sorted((each.getPath().getName(), each.getLen()) for each in found))

    @_as_os_errors()
    def read(self, name: str) -> str:
        stream = self._system.open(self._path(name))
        try:
            return self._text_of(stream, "UTF-8")
        finally:
            stream.close()

    @_as_os_errors()
    def write(self, name: str, text: str) -> None:
        stream = self._system.create(self._path(name), True)
        try:
            stream.write(bytearray(text.encode()))
        finally:
            stream.close()

    @_as_os_errors()
    def create(self, name: str) -> bool:
        return self._system.createNewFile(self._path(name))

    @_as_os_errors()
    def rename(self, name: str, new_name: str) -> None:
        self._system.mkdirs(self._path(new_name).getParent())
        if not self._system.rename(self._path(name), self._path(new_name)):
            raise OSError(f"could not rename {self.uri(name)} to {self.uri(new_name)}")

    @_as_os_errors()
    def delete(self, name: str) -> None:
        if not self._system.delete(self._path(name), True) and self.exists(name):
            raise OSError(f"could not delete {self.uri(name)}")

    @_as_os_errors()
    def modified(self, name: str) -> float:
        return self._system.getFileStatus(self._path(name)).getModificationTime() / 1000

    def _path(self, name: str) -> Any:
        return self._path_of(self.uri(name))


def files_at(spark: SparkSession, location: str | Path) -> Files:
    """The folder that Spark means by `location`."""
    text = str(location)
    has_jvm = not is_connect(spark)
    has_scheme = bool(re.match(r"[a-zA-Z][\w+.-]+:/", text))
    if text.startswith("file:"):
        return MountedFiles(Path(unquote(urlparse(text).path)))
    if has_scheme and not has_jvm:
        raise InputError(
            f"{text}: Spark Connect cannot manage files there. Use a folder that both this process "
            "and Spark can see, such as a volume (/Volumes/...), or table:catalog.schema."
        )
    if has_scheme:
        return HadoopFiles(spark, text)
    if has_jvm and not is_volume(text) and not HadoopFiles(spark, "/").root.startswith("file:"):
        return HadoopFiles(spark, text)
    return MountedFiles(Path(text).expanduser().absolute())


def plain_folder(files: Files) -> Path | None:
    """The path, if it is on an ordinary file system; a Databricks volume only looks like one."""
    if isinstance(files, MountedFiles) and not is_volume(files.root):
        return files.root
    return None
