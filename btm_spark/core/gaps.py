"""Filling a meter's gaps, so that a missing reading does not look like a fall in demand."""

import numpy as np

from btm_spark.core.arrays import Floats, Ints, compiled
from btm_spark.core.clock import Clock
from btm_spark.core.state import State

_USUAL_DAY_MEMORY_DAYS = 7
_DEPARTURE_MEMORY_HOURS = 3.0


def fill_gaps(
    kw: Floats, clock: Clock, checkpoint: int, state: State | None = None
) -> tuple[Floats, State]:
    """Fill each row's NaN with its usual day, plus the last reading's fading departure from it.

    The usual day is a running mean by time of day, started from the first week of readings. Beyond
    that week only the past is used, so continuing from the returned state (as of day index
    `checkpoint`) fills exactly as one pass would. A row with no reading and no state stays NaN.
    """
    rows = len(kw)
    usual = state["usual"].copy() if state else np.full((rows, clock.slots_per_day), np.nan)
    departure = state["departure"].copy() if state else np.zeros(rows)
    filled = np.array(kw, dtype=np.float64, order="C")
    fade = float(np.exp(-clock.interval_hours / _DEPARTURE_MEMORY_HOURS))
    split = checkpoint * clock.slots_per_day

    _start_usual_days(filled, clock.wall_slot, usual)
    _fill(filled, clock.wall_slot, 0, split, usual, departure, fade)
    saved = {"usual": usual.copy(), "departure": departure.copy()}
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
