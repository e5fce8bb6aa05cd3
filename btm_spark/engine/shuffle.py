"""Bringing together the rows that have the same id."""

from collections.abc import Iterator
from dataclasses import dataclass
from zlib import crc32

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.engine.parcels import Parcel, Tag

_MOST_TASKS = 2000


@dataclass(frozen=True)
class Buckets:
    """Each id falls in one of `count` buckets, whose number is its parcels' key."""

    count: int

    @classmethod
    def holding(cls, rows: int, rows_each: int = 1_000_000) -> "Buckets":
        return cls(1 + rows // rows_each)

    @property
    def tasks(self) -> int:
        return min(self.count, _MOST_TASKS)

    def split(self, tag: Tag[pa.RecordBatch], column: str, parcel: Parcel) -> Iterator[Parcel]:
        """A batch of rows, by the ids in `column`."""
        rows = parcel.value
        ids = rows[column].dictionary_encode()
        buckets = [crc32(each.encode()) % self.count for each in ids.dictionary.to_pylist()]
        keys = np.array(buckets, int)[ids.indices.to_numpy()]
        for key, places in pd.Series(keys).groupby(keys).indices.items():
            yield tag.parcel(rows.take(places), key)


def joined(batches: list[pa.RecordBatch]) -> pd.DataFrame:
    return pa.Table.from_batches(batches).to_pandas()
