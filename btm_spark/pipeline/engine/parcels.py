"""How work moves between stages.

Moving rows through Spark costs more than all the mathematics, so after the one scan of the readings
everything travels as a few large parcels of arrays. A `Runner` only routes parcels to plain
functions, which is why the same job also runs without Spark.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import pyarrow as pa


class Parcel(NamedTuple):
    key: int  # parcels with one key meet in one call
    tag: str  # what the value is
    value: Any


Stage = Callable[[list[Parcel]], Iterable[Parcel]]
Scan = Callable[[Iterable[pa.RecordBatch]], Iterable[Parcel]]


class Parcels(Protocol):
    """A lazy collection of parcels."""

    def tagged(self, *tags: str) -> Self: ...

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
        """Run over the readings: batches of meter_id, seconds, channel (a code) and kwh."""

    def parcels(self, items: Iterable[Parcel]) -> Parcels: ...


@dataclass(frozen=True)
class LazyTable:
    """A table that is not laid out yet: the rows that each parcel's value gives."""

    parcels: Any
    rows: Callable[[Any], Iterable[pa.RecordBatch]]
    schema: pa.Schema


def values(parcels: Iterable[Parcel], tag: str) -> list[Any]:
    return [parcel.value for parcel in parcels if parcel.tag == tag]


# Parts that one task adds up. It bounds a task's memory, however large a feeder or a region is.
_FAN_IN = 32
_PLACE_BITS = 24


@dataclass(frozen=True)
class Part:
    """A share of the total numbered `target`. Parts add in order of `place`, so sums are repeatable."""

    target: int
    place: int
    value: Any

    def parcel(self) -> Parcel:
        return Parcel(self.target << _PLACE_BITS | self.place // _FAN_IN, "part", self)


def add_up(
    parts: Parcels, places: int, tasks: int, finish: Callable[[int, Any], Iterable[Parcel]]
) -> Parcels:
    """Total each target's parts, whose places are below `places`, and pass the total to `finish`."""
    while places > _FAN_IN:
        parts = parts.by_key(lambda group: [_total(group).parcel()], tasks)
        places = -(-places // _FAN_IN)

    def last_round(group: list[Parcel]) -> Iterable[Parcel]:
        total = _total(group)
        return finish(total.target, total.value)

    return parts.by_key(last_round, tasks)


def _total(group: list[Parcel]) -> Part:
    first, *others = sorted(values(group, "part"), key=lambda part: part.place)
    return Part(first.target, first.place // _FAN_IN, sum((p.value for p in others), first.value))
