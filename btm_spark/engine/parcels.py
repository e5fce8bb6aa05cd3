"""How work moves between stages.

Moving rows through Spark costs more than all the mathematics, so after the one scan of the readings
everything travels as a few large parcels of arrays. A `Runner` only routes parcels to plain
functions, which is why the same job also runs without Spark.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Generic, NamedTuple, Self, TypeVar

import pyarrow as pa

from btm_spark.files.base import Files

Value = TypeVar("Value")


class Parcel(NamedTuple):
    key: int  # parcels with one key meet in one call
    tag: str  # the name of a `Tag`
    value: Any


class Copies(NamedTuple):
    """One value, for a parcel under each of these keys."""

    keys: Sequence[int]
    tag: str
    value: Any


@dataclass(frozen=True)
class Tag(Generic[Value]):
    """A kind of parcel, and the type of its value. Parcels are made and opened through their tag."""

    name: str

    def parcel(self, value: Value, key: int = 0) -> Parcel:
        return Parcel(key, self.name, value)

    def copies(self, value: Value, keys: Iterable[int]) -> Copies:
        return Copies([int(key) for key in keys], self.name, value)

    def values(self, parcels: Iterable[Parcel]) -> list[Value]:
        return [parcel.value for parcel in parcels if parcel.tag == self.name]

    def value(self, *parcels: Parcel) -> Value:
        """That of the one parcel with this tag."""
        (value,) = self.values(parcels)
        return value

    def collect(self, parcels: "Parcels") -> list[Value]:
        return self.values(parcels.tagged(self).collect())


class Recent(Generic[Value]):
    """Gives a task one object for copies that arrive again, so that what is cached for it holds."""

    _MOST = 4

    def __init__(self) -> None:
        self._values: dict[str, Value] = {}

    def same_as(self, name: str, copy: Value) -> Value:
        value = self._values.setdefault(name, copy)
        for old in list(self._values)[: -self._MOST]:
            self._values.pop(old, None)  # another thread may have done so
        return value


BATCH = Tag[pa.RecordBatch]("batch")

Stage = Callable[[list[Parcel]], Iterable[Parcel]]
Stream = Callable[[Iterable[Parcel]], Iterable[Parcel]]
Scan = Callable[[Iterable[pa.RecordBatch]], Iterable[Parcel]]
# For some columns of a table, the values that a row may have.
Where = Mapping[str, Collection[str]]


class Parcels(ABC):
    """A lazy collection of parcels. An `InputError` in any stage is raised as such on the driver."""

    @abstractmethod
    def by_task(self, function: Stream) -> Self:
        """One call for all the parcels of each task, which reach it one at a time."""

    @abstractmethod
    def by_key(self, stage: Stage, tasks: int) -> Self: ...

    @abstractmethod
    def union(self, other: Any) -> Self: ...

    @abstractmethod
    def with_copies(self, copies: Iterable[Copies]) -> Self:
        """With values from the driver. As data, unlike in a closure, each goes only where it must."""

    @abstractmethod
    def gathered(self, tasks: int) -> Self:
        """In so many tasks: each costs a call into Python, and a file."""

    @abstractmethod
    def keep(self) -> Self:
        """Compute once, however often it is used."""

    @abstractmethod
    def release(self) -> None:
        """Free what is held for it, where what was made from it no longer needs it."""

    @abstractmethod
    def collect(self) -> list[Parcel]: ...

    @abstractmethod
    def stream(self) -> Iterator[Parcel]:
        """What `collect` gives, with only a few tasks' parcels on the driver at a time."""

    def each(self, function: Callable[[Parcel], Iterable[Parcel]]) -> Self:
        return self.by_task(lambda parcels: chain.from_iterable(map(function, parcels)))

    def tagged(self, *tags: Tag[Any]) -> Self:
        names = {tag.name for tag in tags}
        return self.by_task(lambda parcels: (each for each in parcels if each.tag in names))

    def keyed(self, keys: Sequence[int]) -> Self:
        wanted = set(keys)
        return self.by_task(lambda parcels: (each for each in parcels if each.key in wanted))

    def scan(self, function: Scan) -> Self:
        """`by_task`, for parcels whose values are batches of rows."""
        return self.by_task(lambda parcels: function(each.value for each in parcels))

    def map_rows(self, function: Callable[[Any], Iterable[pa.RecordBatch]]) -> Self:
        """The batches of rows that each value gives, but for empty ones."""
        return self.each(
            lambda each: (BATCH.parcel(rows) for rows in function(each.value) if len(rows))
        )


class Runner(ABC):
    """Routes one job's parcels. A `with` block frees what it holds."""

    spark: Any = None  # the session, for what only Spark can reach

    @abstractmethod
    def parcels(self, items: Iterable[Parcel]) -> Parcels: ...

    @abstractmethod
    def tasks(self, shares: Sequence[Value], work: Callable[[Value], Iterable[Parcel]]) -> Parcels:
        """A task for each share."""

    @abstractmethod
    def opens(self, path: str | Path) -> bool:
        """Whether the tasks can open this mounted file themselves."""

    @abstractmethod
    def read_parquet(
        self, files: Files, folder: str, names: Sequence[str], schema: pa.Schema, where: Where
    ) -> Parcels:
        """Batches with the columns of `schema`. Those that a file lacks are null."""

    @abstractmethod
    def write_parquet(self, files: Files, folder: str, rows: Parcels, schema: pa.Schema) -> None:
        """Into a new folder. Even an empty table has a file, for its columns."""

    @abstractmethod
    def release_all(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release_all()
