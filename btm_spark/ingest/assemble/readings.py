"""The second stage, run on executors: from a bucket of values to readings and rejected rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from btm_spark.ingest.assemble.bucket import MeterBucket
from btm_spark.ingest.assemble.channels import ChannelSeries, combine
from btm_spark.ingest.assemble.clock_changes import candidates
from btm_spark.ingest.assemble.long_rows import aligned
from btm_spark.ingest.assemble.registers import read_register
from btm_spark.ingest.assemble.signs import count_signs
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.outcomes import REASONS, RowOutcome, is_one_of
from btm_spark.ingest.tally import IngestTally
from btm_spark.ingest.text.arrays import runs
from btm_spark.ingest.text.fields import TABLE_SEPARATOR
from btm_spark.ingest.text.vocabulary import UNKNOWN

# These values have a meter, a register and a time, even if they have no number.
_PLACEABLE = (
    RowOutcome.USED,
    RowOutcome.BAD_NUMBER,
    RowOutcome.FLAGGED_MISSING,
    RowOutcome.FORECAST,
    RowOutcome.NO_VALUE,
)


@dataclass(frozen=True)
class AssembledBucket:
    series: list[ChannelSeries]
    # File, row and reason.
    rejected: list[tuple[str, str, str]]


def assemble(table: pa.Table, plan: ExportPlan, tally: IngestTally) -> AssembledBucket:
    """`table` must hold all the values of the meters that are in it."""
    bucket = MeterBucket(table, plan, tally)
    cells = np.flatnonzero(is_one_of(bucket.outcome, _PLACEABLE))
    options = candidates(bucket, cells)
    cells = cells[np.lexsort((bucket.register[cells], bucket.meter[cells]))]
    series = []
    for run in runs(bucket.meter[cells]):
        own = cells[run]
        read = [read_register(bucket, own[part], options) for part in runs(bucket.register[own])]
        registers = aligned(bucket, [register for register in read if register is not None])
        count_signs(bucket, registers)
        for unknown in (register for register in registers if register.flow == UNKNOWN):
            bucket.evidence_of(unknown.cell[0]).unknown_values[unknown.written.subject] += len(
                unknown.cell
            )
            bucket.reject(unknown.cell, RowOutcome.UNKNOWN_CHANNEL)
        if known := [register for register in registers if register.flow != UNKNOWN]:
            series += combine(bucket, known)
    tally.has_zeros |= bool((bucket.value[cells] == 0).any())
    tally.series += len(series)
    return AssembledBucket(series, _account(bucket))


def _account(bucket: MeterBucket) -> list[tuple[str, str, str]]:
    """Count every row once, and list the rejected ones."""
    outcome = np.minimum.reduceat(bucket.outcome, bucket.row_starts)
    rows = np.flatnonzero(is_one_of(outcome, REASONS))
    origins = bucket.origin[bucket.row_starts[rows]]
    rejected = [
        (
            bucket.plan.origins[origin].name,
            text.replace(TABLE_SEPARATOR, ","),
            RowOutcome(code).reason,
        )
        for origin, text, code in zip(origins, bucket.texts(rows), outcome[rows], strict=True)
    ]
    counts = np.bincount(outcome)
    for code in np.flatnonzero(counts).tolist():
        firsts = [rejected[at] for at in np.flatnonzero(outcome[rows] == code)[:3]]
        examples = [f"{file}: {text[:120]!r}" for file, text, _ in firsts]
        bucket.tally.rows.add(RowOutcome(code), counts[code], examples)
    # A used row may have lost some of its values.
    in_used_row = np.repeat(outcome == 0, np.diff(bucket.row_starts, append=len(bucket.outcome)))
    lost = (
        in_used_row & (bucket.outcome > RowOutcome.USED) & (bucket.outcome < RowOutcome.SUPERSEDED)
    )
    for code in np.unique(bucket.outcome[lost]):
        meters = bucket.meter[lost & (bucket.outcome == code)]
        examples = [bucket.meters[meter] for meter in np.unique(meters)[:5]]
        bucket.tally.lost_values.add(RowOutcome(code), len(meters), examples)
    return rejected
