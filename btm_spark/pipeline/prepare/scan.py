"""The one scan of the readings: rows become arrays, addressed to their meter's block."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.config import Config
from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import DAY_SECONDS, standard_offset_seconds
from btm_spark.core.readings import Readings, joined
from btm_spark.pipeline.engine.parcels import Parcel, Tag
from btm_spark.pipeline.engine.scan_rows import ChannelCode
from btm_spark.pipeline.prepare.plan import WorkPlan

# Enough that files in time order still give each meter a run of readings; about 200 MB at the peak.
_ROWS_AT_ONCE = 2_000_000

# Finer readings fit either grid, and gaps alone make the two counts differ a little.
_CLEARLY_MORE = 1.05

Item = TypeVar("Item")


@dataclass(frozen=True)
class Fragment:
    """Some readings of one block, one series after another."""

    series: Ints
    counts: Ints
    # The stamps as runs of equal steps: regular readings then cost next to nothing to move.
    steps: Ints
    step_repeats: Ints
    kwh: Floats
    stated: tuple[Ints, Ints] | None  # the readings' stated lengths, as runs too
    estimated: Bools | None = None

    def readings(self) -> Readings:
        seconds = np.cumsum(np.repeat(self.steps, self.step_repeats))
        stated = np.repeat(*self.stated) if self.stated else None
        return Readings(seconds, self.kwh, stated, self.estimated)


def series_number(meter: Any, channel: ChannelCode) -> Any:
    """Of a meter's channel, by the meter's place in the plan."""
    return 2 * meter + int(channel)


def unpack(fragments: Iterable[Fragment]) -> dict[int, list[Readings]]:
    """Each series' readings, in a few pieces however finely the files had cut them."""
    pieces: dict[int, list[Readings]] = defaultdict(list)
    for some in _in_lots(fragments, lambda fragment: len(fragment.kwh)):
        numbers = np.concatenate([fragment.series for fragment in some])
        counts = np.concatenate([fragment.counts for fragment in some])
        readings = joined([fragment.readings() for fragment in some])
        readings, start = readings.where(_grouping_order(numbers, counts)), 0
        for series, count in zip(*_totals(numbers, counts), strict=True):
            pieces[int(series)].append(readings.where(slice(start, start + count)))
            start += count
    return pieces


@dataclass
class ScanCounts:
    """What a scan saw."""

    rows: int = 0
    no_value: int = 0
    unusable: int = 0
    unlisted: int = 0
    # The remaining rows, for each shift that the clock may take: by day, and those that start a slot.
    by_day: dict[int, Counter[int]] = field(default_factory=dict)
    on_grid: Counter[int] = field(default_factory=Counter)

    def best_shift(self) -> int:
        """In a half-hour zone, hourly readings may start on UTC's hours instead of the local ones."""
        best = max(self.on_grid, key=self.on_grid.__getitem__, default=0)
        return best if self.on_grid[best] > _CLEARLY_MORE * self.on_grid[0] else 0


FRAGMENT = Tag[Fragment]("fragment")
SCAN_COUNTS = Tag[ScanCounts]("scan counts")
UNLISTED = Tag[set[str]]("unlisted")


@dataclass(frozen=True)
class Packer:
    meter_ids: pa.Array  # in the plan's order
    blocks: Ints
    utc_offset_seconds: int
    slot_seconds: int

    @classmethod
    def of(cls, plan: WorkPlan, config: Config) -> "Packer":
        ids = pa.array(plan.meters["meter_id"], pa.string())
        offset = standard_offset_seconds(config.require_timezone())
        return cls(ids, plan.meters["block"].to_numpy(), offset, config.interval_minutes * 60)

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
        tally = ScanCounts()
        unlisted: set[str] = set()
        for some in _in_lots(batches, len):
            yield from self._pack(pa.Table.from_batches(some), tally, unlisted)
        yield SCAN_COUNTS.parcel(tally)
        if unlisted:
            yield UNLISTED.parcel(unlisted)

    def _pack(self, table: pa.Table, tally: ScanCounts, unlisted: set[str]) -> Iterator[Parcel]:
        channel = table["channel"].to_numpy()
        tally.rows += len(channel)
        if channel.min() < 0:
            tally.no_value += int((channel == ChannelCode.NO_VALUE).sum())
            tally.unusable += int((channel == ChannelCode.UNUSABLE).sum())
            table = table.filter(pa.array(channel >= 0))
        if not len(table):
            return

        ids = table["meter_id"].combine_chunks().dictionary_encode()
        listed = pc.index_in(ids.dictionary, self.meter_ids.cast(ids.dictionary.type))
        unlisted.update(ids.dictionary.filter(listed.is_null()).to_pylist())
        series = 2 * listed.fill_null(-1).to_numpy()[ids.indices.to_numpy()]
        series += table["channel"].to_numpy()
        stated = table["length"].to_numpy() if "length" in table.column_names else None
        flagged = "estimated" in table.column_names and pc.any(table["estimated"]).as_py()
        estimated = table["estimated"].to_numpy() if flagged else None
        readings = Readings(table["seconds"].to_numpy(), table["kwh"].to_numpy(), stated, estimated)

        runs = _runs(series)
        order = _grouping_order(*runs)
        numbers, counts = _totals(*runs)
        strangers = int(counts[numbers < 0].sum())  # they sort first
        tally.unlisted += strangers
        readings = readings.where(order).where(slice(strangers, None))
        if len(readings):
            self._count_times(readings.seconds, tally)
            yield from self._fragments(numbers[numbers >= 0], counts[numbers >= 0], readings)

    def _count_times(self, seconds: Ints, tally: ScanCounts) -> None:
        shifts = {0, self.utc_offset_seconds % self.slot_seconds}
        for shift in shifts:
            local = seconds + (self.utc_offset_seconds - shift)
            tally.by_day.setdefault(shift, Counter()).update(_rows_by_day(local // DAY_SECONDS))
            if len(shifts) > 1:
                tally.on_grid[shift] += int(np.count_nonzero(local % self.slot_seconds == 0))

    def _fragments(self, numbers: Ints, counts: Ints, readings: Readings) -> Iterator[Parcel]:
        blocks, series_counts = _runs(self.blocks[numbers // 2])
        first, row = 0, 0
        for block, count in zip(blocks, series_counts, strict=True):
            own = slice(first, first + count)
            rows = slice(row, row + counts[own].sum())
            some = readings.where(rows)
            steps = _runs(np.diff(some.seconds, prepend=0))
            stated = None if some.stated is None else _runs(some.stated)
            fragment = Fragment(numbers[own], counts[own], *steps, some.kwh, stated, some.estimated)
            yield FRAGMENT.parcel(fragment, int(block))
            first, row = own.stop, rows.stop


def _in_lots(items: Iterable[Item], rows_of: Callable[[Item], int]) -> Iterator[list[Item]]:
    waiting, rows = [], 0
    for item in items:
        waiting.append(item)
        rows += rows_of(item)
        if rows >= _ROWS_AT_ONCE:
            yield waiting
            waiting, rows = [], 0
    if rows:
        yield waiting


def _grouping_order(numbers: Ints, counts: Ints) -> Ints | slice:
    """The stable sort of rows that come as runs of equal numbers, found by sorting only the runs."""
    if (numbers[1:] >= numbers[:-1]).all():
        return slice(None)
    order = np.argsort(numbers, kind="stable")
    shift = np.cumsum(counts)[order] - np.cumsum(counts[order])
    return np.arange(counts.sum()) + np.repeat(shift, counts[order])


def _totals(numbers: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The distinct numbers in order, and the sum of each one's counts."""
    distinct, inverse = np.unique(numbers, return_inverse=True)
    return distinct, np.bincount(inverse, counts).astype(np.int64)


def _runs(numbers: Ints) -> tuple[Ints, Ints]:
    """Each run of equal numbers: the number, and the run's length."""
    starts = np.concatenate([[0], np.flatnonzero(numbers[1:] != numbers[:-1]) + 1])
    return numbers[starts], np.diff(starts, append=len(numbers))


def _rows_by_day(days: Ints) -> dict[int, int]:
    counted = pc.value_counts(pa.array(days))
    return dict(
        zip(counted.field("values").to_pylist(), counted.field("counts").to_pylist(), strict=True)
    )
