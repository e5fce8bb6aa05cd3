"""Rows that cover more than an hour, such as daily reads amid interval readings.

A row's `minutes` are negative where the file states such a length.
"""

from dataclasses import replace

import numpy as np

from btm_spark.core.intervals import LONGEST_INTERVAL_SECONDS, reading_lengths
from btm_spark.core.long_reads import is_about
from btm_spark.core.readings import Readings
from btm_spark.ingest.assemble.bucket import MeterBucket, RegisterSeries
from btm_spark.ingest.text.arrays import Array
from btm_spark.ingest.time.stamps import DAY

_HOUR = LONGEST_INTERVAL_SECONDS


def are_totals(time: Array, minutes: Array, is_end: bool) -> Array:
    """Which rows of a stated long length have other rows within them. `time` is sorted."""
    long = np.flatnonzero(minutes < 0)
    if not len(long):
        return minutes < 0
    # Less an hour, since a length on the wall clock may span a change of the clocks.
    reach = -60 * minutes[long].astype(np.int64) - _HOUR - 1
    low, high = (time[long] - reach, time[long]) if is_end else (time[long], time[long] + reach)
    first, stop = np.searchsorted(time, low), np.searchsorted(time, high, "right")
    short_before = np.append(0, np.cumsum(minutes >= 0))
    totals = np.zeros(len(time), bool)
    totals[long] = (short_before[stop] > short_before[first]) | (time[stop - 1] > time[first])
    return totals


def long_minutes(starts: Array, kwh: Array, minutes: Array, usual: int) -> Array:
    """The length of each reading that is known to cover over an hour, or 0. `starts` are distinct."""
    stated = 60 * np.abs(minutes).astype(np.int64)
    if (minutes < 0).any():
        room = np.diff(starts, append=starts[-1] + stated[-1])
        stated = np.where((minutes < 0) & (np.abs(room - stated) <= _HOUR), room, stated)
    # The last reading has no stamp after it, and may be a day's.
    readings = Readings(starts, kwh, stated)
    lengths = reading_lengths(readings, 60 * usual or _HOUR, until=int(starts[-1]) + DAY)
    return np.where(minutes < 0, stated, lengths * (lengths > _HOUR)) // 60


def daily_steps(time: Array) -> Array:
    """Which steps between the readings of a cumulative register are those of daily reads."""
    return is_about(np.diff(time), DAY)


def aligned(bucket: MeterBucket, registers: list[RegisterSeries]) -> list[RegisterSeries]:
    """One register's long reading shows that of the meter's others, whose energy may not."""
    registers = [_unless_sparse(bucket, series, registers) for series in registers]
    for source in [series for series in registers if (series.minutes * 60 > _HOUR).any()]:
        long = source.where(source.minutes * 60 > _HOUR)
        registers = [_like(series, long) for series in registers]
    return registers


def _unless_sparse(
    bucket: MeterBucket, series: RegisterSeries, registers: list[RegisterSeries]
) -> RegisterSeries:
    """A register that omits its zeros is not read daily, while others of its channel run on."""
    judged = (series.minutes * 60 > _HOUR) & (bucket.minutes[series.cell] == 0)
    long = np.flatnonzero(judged & ~bucket.cumulative[series.cell])
    if not len(long):
        return series
    start, minutes = series.start.copy(), series.minutes.copy()
    begin, end = start[long], start[long] + minutes[long] * 60
    for other in registers:
        if (other.flow == "generation") == (series.flow == "generation"):
            first, stop = np.searchsorted(other.start, begin), np.searchsorted(other.start, end)
            busy = stop > first + 1
            at, is_end = long[busy], bucket.is_end[series.cell[long[busy]]]
            minutes[at] = (
                np.minimum(other.start[stop[busy] - 1] - other.start[stop[busy] - 2], _HOUR) // 60
            )
            start[at] = np.where(is_end, end[busy] - minutes[at] * 60, begin[busy])
    return replace(series, start=start, minutes=minutes)


def _like(series: RegisterSeries, long: RegisterSeries) -> RegisterSeries:
    first = np.searchsorted(series.start, long.start)
    alone = np.flatnonzero(
        np.searchsorted(series.start, long.start + long.minutes * 60) == first + 1
    )
    # The readings at either end have no neighbour to put their length in doubt.
    at_end = np.isin(first[alone], [0, len(series.start) - 1])
    alone = alone[(series.minutes[first[alone]] == 0) | at_end]
    start, minutes = series.start.copy(), series.minutes.copy()
    start[first[alone]], minutes[first[alone]] = long.start[alone], long.minutes[alone]
    return replace(series, start=start, minutes=minutes)
