"""Readings as they travel from the scan to their block, and how they are grouped by series."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints, compiled
from btm_spark.core.readings import Readings, joined
from btm_spark.engine.parcels import Parcel, Tag
from btm_spark.pipeline.prepare.rows import ChannelCode

_UNPACKED_AT_ONCE = 1_000_000


def series_number(meter: Any, channel: ChannelCode) -> Any:
    """Of a meter's channel, by the meter's place in the plan."""
    return 2 * meter + int(channel)


class Runs(NamedTuple):
    """Numbers as runs of equal ones."""

    values: Ints
    counts: Ints

    @classmethod
    def of(cls, numbers: Ints) -> "Runs":
        starts = np.concatenate([[0], np.flatnonzero(numbers[1:] != numbers[:-1]) + 1])
        return cls(numbers[starts].astype(np.int64), np.diff(starts, append=len(numbers)))

    def within(self, start: int, stop: int) -> Ints:
        """How many of each run's numbers lie between these places."""
        ends: Ints = np.clip(np.cumsum(self.counts), start, stop)
        return np.diff(ends, prepend=start)


class SeriesRows(NamedTuple):
    """Readings, and the number of each one's series."""

    series: Runs
    readings: Readings


def grouped(parts: Sequence[SeriesRows]) -> SeriesRows:
    """With one run for each series, in the order of their numbers. A series keeps its own order."""
    numbers, counts = map(np.concatenate, zip(*(part.series for part in parts), strict=True))
    least = numbers.min()
    totals = np.bincount(numbers - least, counts).astype(np.int64)
    readings = joined([part.readings for part in parts])
    if (numbers[1:] < numbers[:-1]).any():
        readings = readings.where(_order(numbers - least, counts, np.cumsum(totals) - totals))
    present = np.flatnonzero(totals)
    return SeriesRows(Runs(present + least, totals[present]), readings)


@compiled
def _order(numbers: Ints, counts: Ints, places: Ints) -> Ints:
    """A counting sort of runs. `places` has where each number's rows begin, and is used up."""
    order, row = np.empty(counts.sum(), np.int64), 0
    for run in range(len(numbers)):
        place = places[numbers[run]]
        for step in range(counts[run]):
            order[place + step] = row + step
        places[numbers[run]] += counts[run]
        row += counts[run]
    return order


@dataclass(frozen=True)
class Fragment:
    """Some readings of one block, one series after another."""

    series: Runs
    # From each stamp to the next. Regular readings then cost next to nothing to move.
    steps: Runs
    kwh: Floats
    stated: Runs | None  # the readings' stated lengths
    estimated: Bools | None

    @classmethod
    def of(cls, series: Runs, readings: Readings) -> "Fragment":
        steps = Runs.of(np.diff(readings.seconds, prepend=0))
        stated = None if readings.stated is None else Runs.of(readings.stated)
        return cls(series, steps, readings.kwh, stated, readings.estimated)

    def rows(self, first: int = 0, stop: int = 2**62) -> SeriesRows:
        """Those of the series with these numbers."""
        own = slice(*np.searchsorted(self.series.values, [first, stop]))
        start, end = (int(self.series.counts[:edge].sum()) for edge in (own.start, own.stop))
        seconds = np.repeat(self.steps.values, self.steps.within(start, end))
        seconds[:1] += self.steps.values @ self.steps.within(0, start)
        readings = Readings(
            np.cumsum(seconds, out=seconds),
            self.kwh[start:end],
            self.stated and np.repeat(self.stated.values, self.stated.within(start, end)),
            None if self.estimated is None else self.estimated[start:end],
        )
        return SeriesRows(Runs(self.series.values[own], self.series.counts[own]), readings)


FRAGMENT = Tag[Fragment]("fragment")


def to_blocks(rows: SeriesRows, blocks: Ints) -> Iterator[Parcel]:
    """Rows that are `grouped`, as a fragment for each block. `blocks` has that of each meter."""
    (numbers, counts), first, row = rows.series, 0, 0
    for block, count in zip(*Runs.of(blocks[numbers // 2]), strict=True):
        own = slice(first, first + count)
        some = rows.readings.where(slice(row, row + counts[own].sum()))
        yield FRAGMENT.parcel(Fragment.of(Runs(numbers[own], counts[own]), some), int(block))
        first, row = own.stop, row + len(some)


def rerouted(places: Ints, blocks: Ints, parcel: Parcel) -> Iterator[Parcel]:
    """A fragment, for another plan. That has each meter at one of `places`, and these `blocks`."""
    (numbers, counts), readings = FRAGMENT.value(parcel).rows()
    moved = Runs(2 * places[numbers // 2] + numbers % 2, counts)
    return to_blocks(grouped([SeriesRows(moved, readings)]), blocks)


def unpack(fragments: Iterable[Fragment]) -> Iterator[tuple[int, Readings]]:
    """Each series' number and readings. Stamps take room, so few series are unpacked at once."""
    # Files by date then give each series in time order, which spares sorting it.
    ordered = sorted(fragments, key=lambda fragment: fragment.steps.values[0])
    if not ordered:
        return
    numbers, counts = map(np.concatenate, zip(*(each.series for each in ordered), strict=True))
    least = numbers.min()
    lots = Runs.of(np.cumsum(np.bincount(numbers - least, counts)) // _UNPACKED_AT_ONCE)
    for first, stop in pairwise(least + np.append(0, np.cumsum(lots.counts))):
        parts = [part for each in ordered if len((part := each.rows(first, stop)).readings)]
        if parts:
            (numbers, counts), readings = grouped(parts)
            for number, end, count in zip(numbers, np.cumsum(counts), counts, strict=True):
                yield int(number), readings.where(slice(end - count, end))
