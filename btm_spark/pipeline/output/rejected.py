"""The `rejected` table: rows that the exports' reader, the scan or the cleaning could not use."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.engine.parcels import Parcels
from btm_spark.ingest.results import Feed
from btm_spark.pipeline.job import JobOutput
from btm_spark.pipeline.prepare.counts import NO_METER, NO_TIME, NO_VALUE, STRAY, UNKNOWN_CHANNEL
from btm_spark.pipeline.prepare.rows import ChannelCode, scan_columns
from btm_spark.store.columns import batch_of_columns
from btm_spark.store.schemas import RejectedRow


def rejected_rows(output: JobOutput, feed: Feed, name: str) -> Parcels:
    """`name` stands for the readings, where a row's file is not known."""
    counts, accepted = output.prepared.counts, output.prepared.accepted
    rows = output.tables.rows("rejected")
    if counts.passed_over:  # Finding them takes a second scan.
        reasons = partial(_passed_over, accepted, counts.too_early)
        rows = rows.union(feed.doubtful(accepted).map_rows(reasons))
    if feed.rejected and feed.counts and feed.counts.rejected:
        rows = rows.union(feed.rejected)
    return rows.map_rows(partial(_with_file, name))


def _passed_over(accepted: range, too_early: str, rows: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    scanned = scan_columns(rows)
    channel, seconds = scanned["channel"].to_numpy(), scanned["seconds"].to_numpy()
    faults = [
        (rows["meter_id"].is_null().to_numpy(False), NO_METER),
        (rows["timestamp"].is_null().to_numpy(False), NO_TIME),
        (channel == ChannelCode.NO_VALUE, NO_VALUE),
        (channel == ChannelCode.UNUSABLE, UNKNOWN_CHANNEL),
        (seconds < accepted.start, too_early),
        (seconds >= accepted.stop, STRAY),
    ]
    which = np.select([holds for holds, _ in faults], range(len(faults)), -1)
    bad = rows.filter(pa.array(which >= 0))

    def text(name: str, otherwise: str | None) -> pa.Array:
        column = bad[name] if name in bad.schema.names else pa.nulls(len(bad))
        return column.cast(pa.string()).fill_null(otherwise)

    instants = bad["timestamp"].cast(pa.timestamp("ms", "UTC"), safe=False)
    stamps = pc.replace_substring(instants.cast(pa.string()), " ", "T").fill_null("")
    kwh = pc.replace_substring_regex(text("kwh", ""), r"^(-?\d+)$", r"\1.0")
    fields = text("meter_id", ""), stamps, text("channel", "net"), kwh
    reasons = pa.array([reason for _, reason in faults]).take(which[which >= 0])
    yield batch_of_columns(
        RejectedRow(text("file", None), pc.binary_join_element_wise(*fields, ","), reasons)
    )


def _with_file(name: str, rows: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    yield batch_of_columns(RejectedRow(rows["file"].fill_null(name), rows["row"], rows["reason"]))
