"""A table with a row for each day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from btm_spark.ingest.detect.day_labels import DayColumns
from btm_spark.ingest.detect.roles import Quantity
from btm_spark.ingest.formats.base import ParseContext
from btm_spark.ingest.formats.delimited.interval_rows import DelimitedRows
from btm_spark.ingest.formats.delimited.row_reader import RowReader, StampedCells
from btm_spark.ingest.formats.delimited.row_times import StampedRows
from btm_spark.ingest.formats.records import Lines, ParsedValues
from btm_spark.ingest.outcomes import RowOutcome, mark
from btm_spark.ingest.text.arrays import Array, places
from btm_spark.ingest.time.stamps import DAY, INTERVAL_MINUTES, NO_OFFSET, NO_TIME
from btm_spark.ingest.time.zones import day_bounds, instants


@dataclass(frozen=True, kw_only=True)
class DayRows(DelimitedRows):
    layout = "a row per day"
    sums_repeated_hour = True

    def read_rows(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        return _DayReader(lines, self, self.columns, context, self.watched).values()

    def count_values(self, rows: Sequence[str]) -> int:
        return sum(row.count(self.header.separator) for row in rows)

    def describe_stamp(self) -> str:
        return _day_of(self.columns.quantities[0]).stamp


def _day_of(quantity: Quantity) -> DayColumns:
    assert quantity.day is not None
    return quantity.day


class _DayReader(RowReader):
    def cells(self, quantity: Quantity, times: StampedRows) -> StampedCells:
        day, (wall, offset, _) = _day_of(quantity), times
        width = len(self.format.header.names)
        # Values may run on past the last label: on the long day, or if the labels are too coarse.
        surplus = np.maximum(self.fields.count - width, 0) * (day.columns[-1] == width - 1)
        counts = len(day.columns) + surplus
        row, place = np.repeat(np.arange(self.size), counts), places(counts)
        columns = np.append(day.columns, width + np.arange(surplus.max(initial=0)))
        numbers, outcome = self.numbers(self.fields.cells(row, columns[place]), quantity.unit)
        return _place_days(day, wall, offset, self.format.zone, row, place, numbers, outcome)

    def misfits(self) -> Array:
        last = _day_of(self.columns.quantities[-1]).columns[-1]
        may_run_on = last == len(self.format.header.names) - 1
        return np.zeros(self.size, bool) if may_run_on else super().misfits()


def _place_days(
    day: DayColumns,
    date: Array,
    date_offset: Array,
    zone: str | None,
    row: Array,
    place: Array,
    numbers: Array,
    outcome: Array,
) -> StampedCells:
    """The values that say something, with their times.

    When the clocks change, a row either counts elapsed intervals, so that it has more or fewer
    values than usual, or keeps to its labels.
    """
    labels, zone = len(day.columns), zone or "UTC"
    firsts = np.flatnonzero(place == 0)
    filled = outcome != RowOutcome.NO_VALUE
    count = np.maximum.reduceat(np.where(filled, place + 1, 0), firsts)
    midnight = date // DAY * DAY
    begins, length = day_bounds(midnight, zone)
    # A date with an offset and a time of day is the instant at which the local day begins.
    exact = date_offset != NO_OFFSET
    midnight, begins = np.where(exact, date, midnight), np.where(exact, date - date_offset, begins)

    finer = length // np.maximum(count, 1)
    runs_on = (count > labels) & (finer * count == length) & np.isin(finer, INTERVAL_MINUTES)
    minutes = np.where(runs_on, finer, day.minutes)
    by_label = midnight[row] + np.array(day.starts)[np.minimum(place, labels - 1)] * 60
    skipped = np.zeros(len(row), bool)
    short = (length < 1440)[row]
    skipped[short] = instants(by_label[short], zone)[0] == NO_TIME

    busy = filled & (numbers != 0)
    past_end = place * minutes[row] >= length[row]
    uses_gap, uses_tail = (np.logical_or.reduceat(busy & at, firsts) for at in (skipped, past_end))
    short_day = (length < 1440) & ((count * minutes <= length) | (uses_gap & ~uses_tail))
    long_day = (length > 1440) & (labels * day.minutes > 1440)
    elapsed = exact | runs_on | ((short_day | long_day) & (not day.repeats))

    start = midnight[row] + (day.starts[0] + place * minutes[row]) * 60
    wall = np.where(date[row] == NO_TIME, NO_TIME, np.where(elapsed[row], start, by_label))
    offset = np.where(elapsed, midnight - begins, NO_OFFSET)[row]
    beyond = np.where(elapsed[row], past_end & ~exact[row], by_label >= midnight[row] + DAY)
    beyond &= day.starts[0] <= 0
    mark(outcome, ((count > labels) & ~runs_on)[row] | (beyond & busy), RowOutcome.FIELD_COUNT)
    # Zeros and blanks stand in for times that do not exist.
    filler = (beyond | (skipped & ~elapsed[row])) & ~busy
    keep = ((filled | (place < labels)) & ~filler) | (place == 0)
    return StampedCells(*(a[keep] for a in (row, wall, offset, minutes[row], numbers, outcome)))
