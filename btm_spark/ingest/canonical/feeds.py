"""Passing on tables that need no parsing."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce

import numpy as np
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.engine.parcels import Runner
from btm_spark.errors import Notice
from btm_spark.ingest.canonical.columns import canonical_places
from btm_spark.ingest.canonical.pandas_frames import says_yes, whole_minutes
from btm_spark.ingest.messages import about
from btm_spark.ingest.results import Detected, Feed
from btm_spark.ingest.sources.parquet import ParquetTable
from btm_spark.ingest.sources.typed_tables import MemoryTable, PlacedRows, TypedTable
from btm_spark.ingest.text.arrays import coded
from btm_spark.ingest.text.typed import array_text, is_text


def passed_on(
    runner: Runner,
    tables: Sequence[TypedTable],
    config: Config,
    detected: Sequence[Detected] = (),
    notices: Sequence[Notice] = (),
) -> Feed:
    feeds = [_of_table(runner, table, config) for table in tables]
    return Feed(
        reduce(lambda a, b: a.union(b), (feed.batches for feed in feeds)),
        lambda seconds: reduce(lambda a, b: a.union(b), (f.doubtful(seconds) for f in feeds)),
        detected=list(detected),
        notices=list(notices),
        passed_on=tables,
    )


def _of_table(runner: Runner, table: TypedTable, config: Config) -> Feed:
    if not isinstance(table, ParquetTable | MemoryTable):
        from btm_spark.ingest.canonical.spark_frames import frame_feed, with_files

        return frame_feed(runner, with_files(table, config))
    with about(table.name):
        places = canonical_places(table.schema.names)
    placed = table.placed(runner, [table.schema.names[place] for place in places.values()])
    one_name = None if len(table.files) > 1 else table.name
    batches = placed.map_rows(partial(_canonical, list(places), one_name))
    return Feed(batches, lambda _: batches)


def _canonical(names: list[str], file: str | None, placed: PlacedRows) -> Iterator[pa.RecordBatch]:
    """By the rules of `spark_frames.canonical_columns`, for ids and channels that are tidy."""
    columns = dict(zip(names, placed.rows.columns, strict=True))
    for name in columns.keys() & {"meter_id", "channel"}:
        if not is_text(columns[name].type):
            encoded = columns[name].dictionary_encode()
            columns[name] = array_text(encoded.dictionary).take(encoded.indices)
    columns["kwh"] = columns["kwh"].cast(pa.float64(), safe=False)
    if "interval_minutes" in columns and not pa.types.is_integer(columns["interval_minutes"].type):
        columns["interval_minutes"] = pa.array(
            whole_minutes(columns["interval_minutes"].to_pandas())
        )
    if "estimated" in columns and not pa.types.is_boolean(columns["estimated"].type):
        columns["estimated"] = says_yes(array_text(columns["estimated"]))
    columns["file"] = coded(pa.array([file or placed.file]), np.zeros(len(placed.rows), np.int32))
    yield pa.record_batch(list(columns.values()), list(columns))
