"""The one scan of the readings: rows become arrays, addressed to their meter's block."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.config import Config
from btm_spark.core.arrays import Ints
from btm_spark.core.clock import DAY_SECONDS, standard_offset_seconds
from btm_spark.core.readings import Readings
from btm_spark.engine.parcels import Parcel, Tag
from btm_spark.pipeline.prepare.counts import RowCounts
from btm_spark.pipeline.prepare.fragments import FRAGMENT, Runs, SeriesRows, grouped, to_blocks
from btm_spark.pipeline.prepare.rows import ChannelCode, scan_columns
from btm_spark.store.columns import as_array

# Enough that files in time order still give each meter a run of readings; about 150 MB at the peak.
_ROWS_AT_ONCE = 2_000_000

# Finer readings fit either grid, and gaps alone make the two counts differ a little.
_CLEARLY_MORE = 1.05


@dataclass
class ScanCounts:
    """What a scan saw."""

    counts: RowCounts = field(default_factory=RowCounts)
    # The remaining rows, for each shift that the clock may take: by day, and those that start a slot.
    by_day: dict[int, Counter[int]] = field(default_factory=dict)
    on_grid: Counter[int] = field(default_factory=Counter)
    by_block: Counter[int] = field(default_factory=Counter)

    def best_shift(self) -> int:
        """In a half-hour zone, hourly readings may start on UTC's hours instead of the local ones."""
        best = max(self.on_grid, key=self.on_grid.__getitem__, default=0)
        return best if self.on_grid[best] > _CLEARLY_MORE * self.on_grid[0] else 0


SCAN_COUNTS = Tag[ScanCounts]("scan counts")
UNLISTED = Tag[set[str]]("unlisted")


@dataclass(frozen=True)
class Packer:
    meter_ids: pa.Array  # in the plan's order
    blocks: Ints
    utc_offset_seconds: int
    slot_seconds: int

    @classmethod
    def of(cls, meters: pd.DataFrame, config: Config) -> "Packer":
        """`meters` are a plan's."""
        ids = as_array(meters["meter_id"], pa.string())
        offset = standard_offset_seconds(config.require_timezone())
        return cls(ids, meters["block"].to_numpy(), offset, config.interval_minutes * 60)

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
        tally, listed = ScanCounts(), pd.Index(self.meter_ids.to_numpy(zero_copy_only=False))
        unlisted: set[str] = set()
        scanned = map(scan_columns, batches)
        for lot in _in_lots(
            _listed_rows(batch, listed, tally.counts, unlisted) for batch in scanned
        ):
            for part in lot:
                self._count_times(part.readings.seconds, tally)
            for parcel in to_blocks(grouped(lot), self.blocks):
                tally.by_block[parcel.key] += len(FRAGMENT.value(parcel).kwh)
                yield parcel
        yield SCAN_COUNTS.parcel(tally)
        if unlisted:
            yield UNLISTED.parcel(unlisted)

    def _count_times(self, seconds: Ints, tally: ScanCounts) -> None:
        shifts = {0, self.utc_offset_seconds % self.slot_seconds}
        for shift in shifts:
            local = seconds + (self.utc_offset_seconds - shift)
            tally.by_day.setdefault(shift, Counter()).update(_rows_by_day(local // DAY_SECONDS))
            if len(shifts) > 1:
                tally.on_grid[shift] += int(np.count_nonzero(local % self.slot_seconds == 0))


def _listed_rows(
    batch: pa.RecordBatch, listed: pd.Index, tally: RowCounts, unlisted: set[str]
) -> SeriesRows | None:
    """The usable rows of the plan's meters. The others are counted."""
    channel = batch["channel"].to_numpy()
    tally.rows += len(channel)
    if channel.min(initial=0) < 0:
        tally.no_value += int((channel == ChannelCode.NO_VALUE).sum())
        tally.unusable += int((channel == ChannelCode.UNUSABLE).sum())
        batch = batch.filter(pa.array(channel >= 0))
    if not len(batch):
        return None

    ids = batch["meter_id"].dictionary_encode()
    names = ids.dictionary.to_numpy(zero_copy_only=False)
    codes, counts = Runs.of(2 * ids.indices.to_numpy() + batch["channel"].to_numpy())
    places = listed.get_indexer(names)[codes // 2]
    stated = batch["length"].to_numpy() if "length" in batch.schema.names else None
    flagged = "estimated" in batch.schema.names and pc.any(batch["estimated"]).as_py()
    estimated = batch["estimated"].to_numpy(zero_copy_only=False) if flagged else None
    readings = Readings(batch["seconds"].to_numpy(), batch["kwh"].to_numpy(), stated, estimated)
    if not (known := places >= 0).all():
        unlisted.update(names[np.unique(codes[~known] // 2)])
        tally.unlisted += int(counts[~known].sum())
        readings = readings.where(np.repeat(known, counts))
    return SeriesRows(Runs((2 * places + codes % 2)[known], counts[known]), readings)


def _in_lots(parts: Iterable[SeriesRows | None]) -> Iterator[list[SeriesRows]]:
    waiting, rows = [], 0
    for part in parts:
        if part and len(part.readings):
            waiting.append(part)
            rows += len(part.readings)
        if rows >= _ROWS_AT_ONCE:
            yield waiting
            waiting, rows = [], 0
    if waiting:
        yield waiting


def _rows_by_day(days: Ints) -> dict[int, int]:
    values, counts = Runs.of(days)
    distinct, places = np.unique(values, return_inverse=True)
    return dict(
        zip(distinct.tolist(), np.bincount(places, counts).astype(int).tolist(), strict=True)
    )
