"""The second stage, run on executors: from a bucket of values to readings and rejected rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from btm_spark.ingest.bucket import Bucket, runs
from btm_spark.ingest.channels import combine
from btm_spark.ingest.clock_changes import candidates
from btm_spark.ingest.formats import Plan
from btm_spark.ingest.outcomes import REASONS, Outcome, Tally
from btm_spark.ingest.registers import read_register
from btm_spark.ingest.text import TABLE_SEPARATOR
from btm_spark.ingest.values import Array

# These values have a meter, a register and a time, even if they have no number.
_PLACEABLE = (Outcome.USED, Outcome.BAD_NUMBER, Outcome.FLAGGED_MISSING, Outcome.NO_VALUE)


@dataclass(frozen=True)
class Settled:
    # Meter, channel, interval starts in seconds since the epoch, and kWh.
    series: list[tuple[str, str, Array, Array]]
    # File, row and reason.
    rejected: list[tuple[str, str, str]]


def settle(table: pa.Table, plan: Plan, tally: Tally) -> Settled:
    """`table` must hold all the values of the meters that are in it."""
    bucket = Bucket(table, plan, tally)
    cells = np.flatnonzero(np.isin(bucket.outcome, _PLACEABLE))
    options = candidates(bucket, cells)
    cells = cells[np.lexsort((bucket.register[cells], bucket.meter[cells]))]
    series = []
    for run in runs(bucket.meter[cells]):
        own = cells[run]
        read = [read_register(bucket, own[part], options) for part in runs(bucket.register[own])]
        if registers := [register for register in read if register is not None]:
            meter = bucket.meters[bucket.meter[own[0]]]
            for channel, (start, kwh) in combine(bucket, registers).items():
                if len(start):
                    series.append((meter, channel, start, kwh))
    tally.add("series", len(series))
    return Settled(series, _account(bucket))


def _account(bucket: Bucket) -> list[tuple[str, str, str]]:
    """Count every row once, and list the rejected ones."""
    outcome = np.minimum.reduceat(bucket.outcome, bucket.row_starts)
    rows = np.flatnonzero(np.isin(outcome, list(REASONS)))
    origins = bucket.origin[bucket.row_starts[rows]]
    rejected = [
        (bucket.plan.origins[origin].name, text.replace(TABLE_SEPARATOR, ","), Outcome(code).reason)
        for origin, text, code in zip(origins, bucket.texts(rows), outcome[rows], strict=True)
    ]
    for code, count in zip(*np.unique(outcome, return_counts=True), strict=True):
        firsts = [rejected[at] for at in np.flatnonzero(outcome[rows] == code)[:3]]
        examples = [f"{file}: {text[:120]!r}" for file, text, _ in firsts]
        bucket.tally.add(f"rows/{Outcome(code).reason}", count, examples)
    # A used row may have lost some of its values.
    in_used_row = np.repeat(outcome == 0, np.diff(bucket.row_starts, append=len(bucket.outcome)))
    lost = in_used_row & (bucket.outcome > Outcome.USED) & (bucket.outcome < Outcome.SUPERSEDED)
    for code in np.unique(bucket.outcome[lost]):
        meters = bucket.meter[lost & (bucket.outcome == code)]
        examples = [bucket.meters[meter] for meter in np.unique(meters)[:5]]
        bucket.tally.add(f"values/{Outcome(code).reason}", len(meters), examples)
    return rejected
