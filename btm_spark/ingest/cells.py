"""Values on their way from the rows of a file to the readings of a meter."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from btm_spark.ingest.outcomes import Outcome
from btm_spark.ingest.stamps import EARLIEST, LATEST, NO_TIME
from btm_spark.ingest.values import (
    ROUNDED_ID,
    Array,
    clean_ids,
    distinct,
    map_distinct,
    matches,
    to_numpy,
)

_LARGEST_VALUE = 1e13


@dataclass(frozen=True)
class Lines:
    """Lines of files of one format. `block` and `line` give each its place in its file."""

    text: pa.Array
    origin: Array
    block: Array
    line: Array

    def take(self, rows: Array) -> "Lines":
        return Lines(self.text.take(rows), self.origin[rows], self.block[rows], self.line[rows])

    @staticmethod
    def join(parts: Sequence["Lines"]) -> "Lines":
        numbers = zip(*((part.origin, part.block, part.line) for part in parts), strict=True)
        return Lines(pa.concat_arrays([part.text for part in parts]), *map(np.concatenate, numbers))


@dataclass(frozen=True)
class Values:
    """One entry for each value, with at least one for each row, in the order of the rows."""

    row: Array
    meter: pa.Array
    # The flow, a colon, and what tells this register from the meter's others of that flow.
    register: pa.Array
    wall: Array
    offset: Array
    # The interval, where the file states it, else 0.
    minutes: Array
    # kW where `power` holds, else kWh.
    value: Array
    power: Array
    revision: Array
    outcome: Array


def mark(outcome: Array, where: Array, fault: Outcome) -> None:
    """Record a fault, unless a more basic one is there already."""
    outcome[where & ((outcome == Outcome.USED) | (outcome > fault))] = fault


def value_outcomes(numbers: Array, blank: Array) -> Array:
    outcome = np.zeros(len(numbers), np.int8)
    outcome[~(np.abs(numbers) < _LARGEST_VALUE)] = Outcome.BAD_NUMBER
    outcome[blank] = Outcome.NO_VALUE
    return outcome


def to_table(lines: Lines, values: Values) -> pa.Table:
    """The table that is shuffled. A row's text travels once, with its first value."""
    ids, index = distinct(values.meter)
    ids, outcome, row = clean_ids(ids), values.outcome, values.row
    mark(outcome, matches(ids, "^$")[index], Outcome.NO_METER_ID)
    mark(outcome, matches(ids, ROUNDED_ID)[index], Outcome.ROUNDED_METER_ID)
    mark(outcome, values.wall == NO_TIME, Outcome.BAD_TIME)
    mark(outcome, (values.wall < EARLIEST) | (values.wall >= LATEST), Outcome.STRAY_DATE)
    later = np.diff(row, prepend=-1) == 0
    return pa.table(
        {
            "origin": lines.origin[row].astype(np.int32),
            "block": lines.block[row],
            "line": lines.line[row],
            "text": lines.text.take(pa.array(row, mask=later)),
            "meter": ids.take(index),
            "register": values.register,
            "wall": values.wall,
            "offset": values.offset.astype(np.int32),
            "minutes": values.minutes.astype(np.int16),
            "value": values.value,
            "power": values.power,
            "revision": values.revision.astype(np.float64),
            "outcome": outcome,
        }
    )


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
