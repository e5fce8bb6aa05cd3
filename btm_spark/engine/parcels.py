"""How work moves between stages.

Moving rows through Spark costs more than all the mathematics, so after the one scan of the readings
everything travels as a few large parcels of arrays. A `Runner` only routes parcels to plain
functions, which is why the same job also runs without Spark.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import pyarrow as pa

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
        self._values[name] = value = self._values.pop(name, copy)
        if len(self._values) > self._MOST:
            del self._values[next(iter(self._values))]
        return value


Stage = Callable[[list[Parcel]], Iterable[Parcel]]
Scan = Callable[[Iterable[pa.RecordBatch]], Iterable[Parcel]]


class Parcels(Protocol):
    """A lazy collection of parcels. An `InputError` in any stage is raised as such by `collect`."""

    def tagged(self, *tags: Tag[Any]) -> Self: ...

    def keyed(self, keys: Sequence[int]) -> Self: ...

    def union(self, other: Any) -> Self: ...

    def with_copies(self, copies: Iterable[Copies]) -> Self:
        """With values from the driver. As data, unlike in a closure, each goes only where it must."""

    def each(self, function: Callable[[Parcel], Iterable[Parcel]]) -> Self: ...

    def by_key(self, stage: Stage, tasks: int) -> Self: ...

    def gathered(self, tasks: int) -> Self:
        """In so many partitions: each costs a call into Python, and a file."""

    def keep(self) -> Self:
        """Compute once, however often it is used."""

    def release(self) -> None:
        """Free what `keep` holds, where what was made from it no longer needs it."""

    def collect(self) -> list[Parcel]: ...


class Runner(Protocol):
    def scan(self, function: Scan) -> Parcels:
        """Run over the readings, as batches with the columns of `scan_rows.scan_columns`."""

    def parcels(self, items: Iterable[Parcel]) -> Parcels: ...


@dataclass(frozen=True)
class LazyTable:
    """A table that is not laid out yet: the rows that each parcel's value gives."""

    parcels: Any
    rows: Callable[[Any], Iterable[pa.RecordBatch]]
    schema: pa.Schema
