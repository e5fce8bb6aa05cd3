"""The one scan of the readings: rows become arrays, addressed to their meter's block."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import DAY_SECONDS
from btm_spark.core.readings import Readings
from btm_spark.pipeline.engine.parcels import Parcel

# Codes in the scan's `channel` column. A row with no value is a gap, not a fault.
NET, GENERATION, NO_VALUE, UNUSABLE = 0, 1, -1, -2

# Enough that files in time order still give each meter a run of readings; about 200 MB at the peak.
_ROWS_AT_ONCE = 2_000_000

Item = TypeVar("Item")


@dataclass(frozen=True)
class Fragment:
    """Some readings of one block, one series after another. Series 2m + c is meter m's channel c."""

    series: Ints
    counts: Ints
    # The stamps as runs of equal steps: regular readings then cost next to nothing to move.
    steps: Ints
    step_repeats: Ints
    kwh: Floats


def unpack(fragments: Iterable[Fragment]) -> dict[int, list[Readings]]:
    """Each series' readings, in a few pieces however finely the files had cut them."""
    pieces: dict[int, list[Readings]] = defaultdict(list)
    for some in _in_lots(fragments, lambda fragment: len(fragment.kwh)):
        numbers = np.concatenate([fragment.series for fragment in some])
        counts = np.concatenate([fragment.counts for fragment in some])
        seconds = np.concatenate([np.cumsum(np.repeat(f.steps, f.step_repeats)) for f in some])
        kwh = np.concatenate([fragment.kwh for fragment in some])
        order = _grouping_order(numbers, counts)
        seconds, kwh, start = seconds[order], kwh[order], 0
        for series, count in zip(*_totals(numbers, counts), strict=True):
            pieces[int(series)].append(
                Readings(seconds[start : start + count], kwh[start : start + count])
            )
            start += count
    return pieces


@dataclass
class Tally:
    """What a scan saw."""

    rows: int = 0
    no_value: int = 0
    unusable: int = 0
    unlisted: int = 0
    by_day: Counter[int] = field(default_factory=Counter)  # the remaining rows

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: value + getattr(other, name) for name, value in vars(self).items()})


@dataclass(frozen=True)
class Packer:
    meter_ids: pa.Array  # in the plan's order
    blocks: Ints
    utc_offset_seconds: int

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
        tally = Tally()
        unlisted: set[str] = set()
        for some in _in_lots(batches, len):
            yield from self._pack(pa.Table.from_batches(some), tally, unlisted)
        yield Parcel(0, "tally", tally)
        if unlisted:
            yield Parcel(0, "unlisted", unlisted)

    def _pack(self, table: pa.Table, tally: Tally, unlisted: set[str]) -> Iterator[Parcel]:
        channel = table["channel"].to_numpy()
        tally.rows += len(channel)
        if channel.min() < 0:
            tally.no_value += int((channel == NO_VALUE).sum())
            tally.unusable += int((channel == UNUSABLE).sum())
            table = table.filter(pa.array(channel >= 0))
        if not len(table):
            return

        ids = table["meter_id"].combine_chunks().dictionary_encode()
        listed = pc.index_in(ids.dictionary, self.meter_ids.cast(ids.dictionary.type))
        unlisted.update(ids.dictionary.filter(listed.is_null()).to_pylist())
        series = 2 * listed.fill_null(-1).to_numpy()[ids.indices.to_numpy()]
        series += table["channel"].to_numpy()
        seconds, kwh = table["seconds"].to_numpy(), table["kwh"].to_numpy()

        runs = _runs(series)
        order = _grouping_order(*runs)
        numbers, counts = _totals(*runs)
        strangers = int(counts[numbers < 0].sum())  # they sort first
        tally.unlisted += strangers
        seconds, kwh = seconds[order][strangers:], kwh[order][strangers:]
        if len(kwh):
            tally.by_day.update(_rows_by_day((seconds + self.utc_offset_seconds) // DAY_SECONDS))
            yield from self._fragments(numbers[numbers >= 0], counts[numbers >= 0], seconds, kwh)

    def _fragments(
        self, numbers: Ints, counts: Ints, seconds: Ints, kwh: Floats
    ) -> Iterator[Parcel]:
        blocks, series_counts = _runs(self.blocks[numbers // 2])
        first, row = 0, 0
        for block, count in zip(blocks, series_counts, strict=True):
            own = slice(first, first + count)
            rows = slice(row, row + counts[own].sum())
            steps = _runs(np.diff(seconds[rows], prepend=0))
            fragment = Fragment(numbers[own], counts[own], *steps, kwh[rows])
            yield Parcel(int(block), "fragment", fragment)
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
