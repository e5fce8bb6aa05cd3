"""Canonical readings in the form that a scan works on."""

from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ENCODED = pa.dictionary(pa.int32(), pa.string())


class ChannelCode(IntEnum):
    """A row's channel, or why it is of no use. A row with no value is a gap, not a fault."""

    NET = 0
    GENERATION = 1
    NO_VALUE = -1
    UNUSABLE = -2


_CODES = {"net": ChannelCode.NET, "generation": ChannelCode.GENERATION}


def scan_columns(rows: pa.RecordBatch) -> pa.RecordBatch:
    """Canonical rows as `meter_id`, `seconds`, `channel` (a code) and `kwh`.

    The ids stay dictionary-encoded if they come so from Parquet.
    If they state their intervals, also as `length`: in seconds, and 0 where a row does not.
    If they flag estimates, also as `estimated`.
    """
    ids, instants = _text(rows["meter_id"]), rows["timestamp"]
    ticks = instants.cast(pa.int64()).fill_null(0).to_numpy()
    kwh = rows["kwh"].cast(pa.float64()).to_numpy(zero_copy_only=False)
    channel = np.full(len(rows), ChannelCode.NET, dtype=np.int8)
    if "channel" in rows.schema.names:
        names = _text(rows["channel"]).dictionary_encode()
        codes = [_CODES.get(name, ChannelCode.UNUSABLE) for name in names.dictionary.to_pylist()]
        by_name = np.array([*codes, ChannelCode.NET], np.int8)
        channel = by_name.take(names.indices.fill_null(len(codes)).to_numpy())
    channel[~np.isfinite(kwh)] = ChannelCode.NO_VALUE
    if ids.null_count or instants.null_count:
        lacking = pc.or_(ids.is_null(), instants.is_null())
        channel[lacking.to_numpy(zero_copy_only=False)] = ChannelCode.UNUSABLE
    seconds = ticks // _PER_SECOND[instants.type.unit]
    columns = {"meter_id": ids, "seconds": seconds, "channel": channel, "kwh": kwh}
    if "interval_minutes" in rows.schema.names:
        minutes = rows["interval_minutes"].cast(pa.int64()).fill_null(0).to_numpy()
        columns["length"] = 60 * np.maximum(minutes, 0)
    if "estimated" in rows.schema.names:
        columns["estimated"] = rows["estimated"].cast(pa.bool_()).fill_null(False)
    return pa.record_batch(list(columns.values()), list(columns))


def _text(column: pa.Array) -> pa.Array:
    return column if column.type == _ENCODED else column.cast(pa.string())
