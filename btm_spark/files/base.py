"""What can be done with files, wherever they are. A failure is an OSError."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import TypeVar

from btm_spark.errors import first_line

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# An object store answers slowly, but many requests at once.
_REQUESTS_AT_ONCE = 16


@dataclass(frozen=True)
class Match:
    """A file or folder that a name matches, and the sizes of all files at or below it, by path."""

    path: str
    sizes: dict[str, int]
    named: bool  # by the name itself, not by a pattern


class ReadableFiles(ABC):
    @abstractmethod
    def find(self, name: str) -> list[Match]:
        """What a path or a glob names."""

    @abstractmethod
    def exists(self, name: str) -> bool: ...

    @abstractmethod
    def read(self, name: str, start: int = 0, length: int | None = None) -> bytes: ...

    def text(self, name: str) -> str:
        return self.read(name).decode(errors="replace")

    def can_see(self, name: str) -> bool:
        """False too where it may not be looked at."""
        try:
            return self.exists(name)
        except OSError:
            return False


class Files(ReadableFiles):
    """Names are whole paths or, under a root folder, relative to it, with `/` between their parts."""

    mounted: Path | None = None  # the root, if this process can open it as a folder

    @abstractmethod
    def uri(self, name: str) -> str:
        """The name as Spark knows it."""

    @abstractmethod
    def sizes(self, name: str) -> dict[str, int]:
        """Those of a folder's children, in bytes. Nothing, if it is absent or not a folder."""

    def children(self, name: str) -> list[str]:
        return list(self.sizes(name))

    @abstractmethod
    def checksums(self, names: Sequence[str]) -> list[int]:
        """The CRC-32 of each file."""

    @abstractmethod
    def write(self, name: str, text: str) -> None: ...

    @abstractmethod
    def create(self, name: str) -> bool:
        """Make an empty file; False if it is already there."""

    @abstractmethod
    def rename(self, name: str, new_name: str) -> None:
        """On an object store this copies and deletes each file, and can fail between any two."""

    @abstractmethod
    def delete(self, name: str) -> None: ...

    @abstractmethod
    def modified(self, name: str) -> float:
        """Seconds since the epoch."""


def ask_each(question: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(question, items))


def literal(path: str) -> str:
    """Spark takes a path as a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def is_remote(name: str) -> bool:
    """Whether it has a scheme other than `file:`. One letter is a drive of Windows."""
    return bool(re.match(r"(?!file:)[a-zA-Z][\w+.-]+:/", name))


def is_volume(path: str | PurePath) -> bool:
    """A Databricks volume looks like a mounted folder, but is an object store."""
    return PurePath(path).as_posix().startswith("/Volumes/")


@contextmanager
def as_os_errors() -> Iterator[None]:
    """Each of Hadoop's file systems has errors of its own, and PySpark wraps them again."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        raise OSError(first_line(error)) from error
