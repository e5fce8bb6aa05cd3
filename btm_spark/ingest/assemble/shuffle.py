"""Bringing each meter's values together."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from btm_spark.ingest.text.arrays import map_distinct, matches, to_numpy


def pack(tables: Sequence[pa.Table], buckets: int) -> Iterator[tuple[int, bytes]]:
    """Compressed parcels by bucket of meters: Spark moves these far faster than rows."""
    table = pa.concat_tables(tables).combine_chunks()
    meter = table["meter"].chunk(0)
    bucket = map_distinct(meter, lambda name: zlib.crc32(name.encode()) % buckets, np.int64)
    # Rows without a meter need no company, and there may be very many.
    nameless = matches(meter, "^$") if buckets > 1 else np.zeros(len(meter), bool)
    bucket[nameless] = to_numpy(table["line"].chunk(0))[nameless] % buckets
    order = np.argsort(bucket, kind="stable")
    numbers, starts = np.unique(bucket[order], return_index=True)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for number, rows in zip(numbers, np.split(order, starts[1:]), strict=True):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_table(table.take(rows))
        yield int(number), sink.getvalue().to_pybytes()


def unpack_parcels(parcels: Sequence[bytes]) -> pa.Table:
    return pa.concat_tables(pa.ipc.open_stream(parcel).read_all() for parcel in parcels)
