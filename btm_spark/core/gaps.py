"""Filling a meter's gaps, so that a missing reading does not look like a fall in demand."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, Ints, compiled
from btm_spark.core.clock import Clock

_USUAL_DAY_MEMORY_DAYS = 7
_DEPARTURE_MEMORY_HOURS = 3.0


@dataclass(frozen=True)
class UsualDays:
    """What filling remembers of each row."""

    kw: Floats  # (rows, slots of the day); NaN before a row's first reading
    departure_kw: Floats  # (rows,), of the last reading from its usual value

    @classmethod
    def unknown(cls, rows: int, clock: Clock) -> "UsualDays":
        return cls(np.full((rows, clock.slots_per_day), np.nan), np.zeros(rows))


def fill_gaps(
    kw: Floats, clock: Clock, checkpoint: int, before: UsualDays | None = None
) -> tuple[Floats, UsualDays]:
    """Fill each row's NaN with its usual day, plus the last reading's fading departure from it.

    The usual day is a running mean by time of day, started from the first week of readings. Beyond
    that week only the past is used, so continuing from the returned days (as of day index
    `checkpoint`) fills exactly as one pass would. A row with no reading, now or before, stays NaN.
    """
    before = before or UsualDays.unknown(len(kw), clock)
    usual, departure = before.kw.copy(), before.departure_kw.copy()
    filled = np.array(kw, dtype=np.float64, order="C")
    fade = float(np.exp(-clock.interval_hours / _DEPARTURE_MEMORY_HOURS))
    split = checkpoint * clock.slots_per_day

    _start_usual_days(filled, clock.wall_slot, usual)
    _fill(filled, clock.wall_slot, 0, split, usual, departure, fade)
    saved = UsualDays(usual.copy(), departure.copy())
    _fill(filled, clock.wall_slot, split, clock.size, usual, departure, fade)
    return filled, saved


@compiled
def _start_usual_days(kw: Floats, time_of_day: Ints, usual: Floats) -> None:
    slots_per_day = usual.shape[1]
    for row in range(len(kw)):
        if not np.isnan(usual[row, 0]):
            continue
        total, count = np.zeros(slots_per_day), np.zeros(slots_per_day)
        seen, overall = 0, 0.0
        for slot in range(kw.shape[1]):
            if not np.isnan(kw[row, slot]):
                total[time_of_day[slot]] += kw[row, slot]
                count[time_of_day[slot]] += 1
                overall += kw[row, slot]
                seen += 1
                if seen == _USUAL_DAY_MEMORY_DAYS * slots_per_day:
                    break
        for place in range(slots_per_day if seen else 0):
            usual[row, place] = total[place] / count[place] if count[place] else overall / seen


@compiled
def _fill(
    kw: Floats,
    time_of_day: Ints,
    start: int,
    stop: int,
    usual: Floats,
    departure: Floats,
    fade: float,
) -> None:
    for row in range(len(kw)):
        for slot in range(start, stop):
            value, expected = kw[row, slot], usual[row, time_of_day[slot]]
            if np.isnan(value):
                departure[row] *= fade
                # At most the usual value itself, so that a fill keeps its sign and night stays zero.
                limit = abs(expected)
                kw[row, slot] = expected + min(max(departure[row], -limit), limit)
            else:
                departure[row] = value - expected
                usual[row, time_of_day[slot]] += departure[row] / _USUAL_DAY_MEMORY_DAYS
