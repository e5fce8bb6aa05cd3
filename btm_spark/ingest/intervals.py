"""The length of each interval, from the steps between a register's stamps."""

import numpy as np

from btm_spark.ingest.day_labels import INTERVAL_MINUTES
from btm_spark.ingest.stamps import DAY
from btm_spark.ingest.values import Array

_IS_INTERVAL = np.isin(np.arange(62), INTERVAL_MINUTES)
# Equal steps in a row that show an interval. A longer one needs more: it may be missing rows.
_RUN, _RUN_IF_LONGER = 4, 12
_STRAY_GAP = 366 * DAY


def usual_step(times: Array) -> int:
    """The most common step between sorted, distinct times, in minutes; 0 if there is none."""
    steps, counts = np.unique(np.diff(times) // 60, return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else 0


def infer_minutes(times: Array, is_end: bool) -> tuple[Array, Array] | None:
    """For sorted, distinct times: each one's interval, and whether it lies off the grid.

    A meter may change its interval, so each time takes that of the regular stretch it is in or
    follows. None if there is no regular stretch.
    """
    if is_end:
        found = infer_minutes(-times[::-1], False)
        return found and (found[0][::-1], found[1][::-1])
    steps = np.diff(times) // 60
    if len(steps) < _RUN:
        return None
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    lengths, step = np.diff(starts, append=len(steps)), steps[starts]
    usual = step[0] if len(starts) == 1 else usual_step(times)
    regular = _IS_INTERVAL[np.minimum(step, 61)]
    regular &= lengths >= np.where(step > usual, _RUN_IF_LONGER, _RUN)
    if not regular.any():
        return None
    starts, step = starts[regular], step[regular]
    previous = np.maximum(np.searchsorted(starts, np.arange(len(times)), side="right") - 1, 0)
    following = np.minimum(previous + 1, len(starts) - 1)
    fits = [(times - times[starts[run]]) % (step[run] * 60) == 0 for run in (previous, following)]
    # A time that is followed at once by the next stretch's step has changed interval already.
    changed = np.append(steps == step[following[:-1]], False) & (step[following] < step[previous])
    return step[np.where(fits[0] & ~changed, previous, following)], ~(fits[0] | fits[1])


def strays(times: Array) -> Array:
    """Which sorted times lie in a small clump, more than a year from all others."""
    clump = np.cumsum(np.diff(times, prepend=times[0]) > _STRAY_GAP)
    sizes = np.bincount(clump)
    return ((sizes < 0.05 * sizes.max()) & (sizes <= 300))[clump]
