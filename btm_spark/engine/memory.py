"""Parcels in a list: the same job without Spark."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from btm_spark.engine.parcels import Copies, Parcel, Scan, Stage, Tag
from btm_spark.engine.scan_rows import OPTIONAL_COLUMNS, REQUIRED_COLUMNS, scan_columns

_BATCH_ROWS = 250_000


@dataclass(frozen=True)
class MemoryParcels:
    items: list[Parcel]

    def tagged(self, *tags: Tag[Any]) -> "MemoryParcels":
        names = {tag.name for tag in tags}
        return MemoryParcels([parcel for parcel in self.items if parcel.tag in names])

    def keyed(self, keys: Sequence[int]) -> "MemoryParcels":
        return MemoryParcels([parcel for parcel in self.items if parcel.key in keys])

    def union(self, other: "MemoryParcels") -> "MemoryParcels":
        return MemoryParcels(self.items + other.items)

    def with_copies(self, copies: Iterable[Copies]) -> "MemoryParcels":
        made = [Parcel(key, tag, value) for keys, tag, value in copies for key in keys]
        return MemoryParcels(self.items + made)

    def each(self, function: Callable[[Parcel], Iterable[Parcel]]) -> "MemoryParcels":
        return MemoryParcels([made for parcel in self.items for made in function(parcel)])

    def by_key(self, stage: Stage, tasks: int) -> "MemoryParcels":
        groups = defaultdict(list)
        for parcel in self.items:
            groups[parcel.key].append(parcel)
        return MemoryParcels([made for group in groups.values() for made in stage(group)])

    def gathered(self, tasks: int) -> "MemoryParcels":
        return self

    def keep(self) -> "MemoryParcels":
        return self

    def release(self) -> None:
        """Nothing to do: the garbage collector frees it."""

    def collect(self) -> list[Parcel]:
        return self.items


@dataclass(frozen=True)
class MemoryRunner:
    readings: pd.DataFrame  # canonical; timestamps without a zone are UTC

    def scan(self, function: Scan) -> MemoryParcels:
        readings = self.readings.filter([*REQUIRED_COLUMNS, *OPTIONAL_COLUMNS])
        readings = readings.assign(timestamp=pd.to_datetime(readings["timestamp"], utc=True))
        batches = pa.Table.from_pandas(readings, preserve_index=False).to_batches(_BATCH_ROWS)
        return MemoryParcels(list(function(map(scan_columns, batches))))

    def parcels(self, items: Iterable[Parcel]) -> MemoryParcels:
        return MemoryParcels(list(items))
