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


@dataclass(frozen=True)
class Tag(Generic[Value]):
    """A kind of parcel, and the type of its value. Parcels are made and opened through their tag."""

    name: str

    def parcel(self, value: Value, key: int = 0) -> Parcel:
        return Parcel(key, self.name, value)

    def values(self, parcels: Iterable[Parcel]) -> list[Value]:
        return [parcel.value for parcel in parcels if parcel.tag == self.name]

    def value(self, *parcels: Parcel) -> Value:
        """That of the one parcel with this tag."""
        (value,) = self.values(parcels)
        return value

    def collect(self, parcels: "Parcels") -> list[Value]:
        return self.values(parcels.tagged(self).collect())


Stage = Callable[[list[Parcel]], Iterable[Parcel]]
Scan = Callable[[Iterable[pa.RecordBatch]], Iterable[Parcel]]


class Parcels(Protocol):
    """A lazy collection of parcels. An `InputError` in any stage is raised as such by `collect`."""

    def tagged(self, *tags: Tag[Any]) -> Self: ...

    def keyed(self, keys: Sequence[int]) -> Self: ...

    def union(self, other: Any) -> Self: ...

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
