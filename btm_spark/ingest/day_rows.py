"""Giving times to the values of a row that holds a whole day."""

import numpy as np

from btm_spark.ingest.cells import mark
from btm_spark.ingest.day_labels import INTERVAL_MINUTES, DayColumns
from btm_spark.ingest.outcomes import Outcome
from btm_spark.ingest.stamps import DAY, NO_OFFSET, NO_TIME
from btm_spark.ingest.values import Array
from btm_spark.ingest.zones import day_bounds, instants


def place_days(
    day: DayColumns,
    date: Array,
    date_offset: Array,
    zone: str | None,
    row: Array,
    place: Array,
    numbers: Array,
    outcome: Array,
) -> tuple[Array, ...]:
    """Row, wall time, offset, minutes, number and outcome of the values that say something.

    When the clocks change, a row either counts elapsed intervals, so that it has more or fewer
    values than usual, or keeps to its labels.
    """
    labels, zone = len(day.columns), zone or "UTC"
    firsts = np.flatnonzero(place == 0)
    filled = outcome != Outcome.NO_VALUE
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
    mark(outcome, ((count > labels) & ~runs_on)[row] | (beyond & busy), Outcome.FIELD_COUNT)
    # Zeros stand in for times that do not exist. Blanks matter only where they keep an order.
    filler = (beyond | (skipped & ~elapsed[row])) & ~busy
    keep = ((filled | day.repeats) & ~filler) | (place == 0)
    return tuple(a[keep] for a in (row, wall, offset, minutes[row], numbers, outcome))
