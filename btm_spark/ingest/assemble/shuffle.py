"""Bringing each meter's values together."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.ingest.text.arrays import coded, distinct_texts, matches, to_numpy


def pack(tables: Sequence[pa.Table], buckets: int) -> Iterator[tuple[int, pa.Buffer]]:
    """Compressed parcels by bucket of meters: Spark moves these far faster than rows."""
    table = pa.concat_tables(tables).combine_chunks()
    meters, index = distinct_texts(table["meter"].chunk(0))
    hashes = np.array([zlib.crc32(name.encode()) for name in meters.to_pylist()])
    # Small integers sort in linear time.
    bucket = (hashes % buckets).astype(np.min_scalar_type(buckets)).take(index)
    # Rows without a meter need no company, and there may be very many.
    nameless = matches(meters, "^$").take(index)
    bucket[nameless] = to_numpy(table["line"].chunk(0))[nameless] % buckets
    order, sizes = np.argsort(bucket, kind="stable"), np.bincount(bucket)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for number, end in zip(np.flatnonzero(sizes), np.cumsum(sizes[sizes > 0]), strict=True):
        own = table.take(order[end - sizes[number] : end]).to_batches()[0]
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_batch(pa.record_batch(list(map(_trimmed, own.columns)), schema=own.schema))
        yield int(number), sink.getvalue()


def unpack_parcels(parcels: Sequence[pa.Buffer]) -> pa.Table:
    options = pa.ipc.IpcReadOptions(use_threads=False)
    return pa.concat_tables(
        pa.ipc.open_stream(each, options=options).read_all() for each in parcels
    )


def _trimmed(column: pa.Array) -> pa.Array:
    """Without the other buckets' texts, where there are many."""
    if not isinstance(column, pa.DictionaryArray) or 20 * len(column.dictionary) < len(column):
        return column
    used = pc.dictionary_encode(column.indices)
    return coded(column.dictionary.take(used.dictionary), to_numpy(used.indices))
