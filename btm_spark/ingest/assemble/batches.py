"""Assembled series as Arrow batches of canonical readings."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from btm_spark.ingest.assemble.channels import ChannelSeries
from btm_spark.ingest.text.arrays import encoded

READINGS = pa.schema(
    [
        ("meter_id", pa.string()),
        ("timestamp", pa.timestamp("us", "UTC")),
        ("channel", pa.string()),
        ("kwh", pa.float64()),
        ("interval_minutes", pa.int32()),
        ("estimated", pa.bool_()),
    ]
)
_BATCH_ROWS = 100_000


def to_batch(series: Sequence[ChannelSeries]) -> pa.RecordBatch:
    """With its texts dictionary-encoded."""
    index = np.repeat(np.arange(len(series)), [len(each.start) for each in series])

    def texts(name: str) -> pa.Array:
        return encoded(pa.array([getattr(each, name) for each in series])).take(index)

    def numbers(name: str) -> np.ndarray:
        return np.concatenate([getattr(each, name) for each in series])

    minutes = numbers("minutes")
    columns = [
        texts("meter_id"),
        pa.array(numbers("start") * 10**6, READINGS.field("timestamp").type),
        texts("channel"),
        numbers("kwh"),
        pa.array(minutes, pa.int32(), mask=minutes <= 0),
        numbers("estimated"),
    ]
    return pa.record_batch(columns, READINGS.names)


def spelled_out(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    """In the types of `READINGS`."""
    for start in range(0, len(batch), _BATCH_ROWS):
        columns = zip(batch.slice(start, _BATCH_ROWS).columns, READINGS.types, strict=True)
        yield pa.record_batch([column.cast(kind) for column, kind in columns], schema=READINGS)
