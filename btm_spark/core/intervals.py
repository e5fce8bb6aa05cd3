"""The rule for the time that a reading covers."""

import numpy as np

from btm_spark.core.arrays import Floats, Ints, compiled
from btm_spark.core.clock import DAY_SECONDS
from btm_spark.core.readings import Readings

LONGEST_INTERVAL_SECONDS = 3600

# This many equal steps in a row show a meter's interval; fewer can be chance gaps.
_STEADY_STEPS = 12


def reading_lengths(readings: Readings, expected: int = 0) -> Ints:
    """The seconds that each reading covers: as stated, or else from the spacing of the sorted stamps.

    A meter may change its interval midway. Where the stamps show no steady spacing, the interval is
    `expected` if that is known, and else the longest that fits them all.
    """
    seconds = readings.seconds
    lengths = _steady_steps(np.require(seconds, requirements=["C", "W"]))
    if len(lengths) and lengths[0] == 0:
        lengths[:] = expected or _fitting_step(np.diff(seconds))
    _undo_regular_gaps(lengths, readings.kwh)
    if readings.stated is not None:
        return np.where(readings.stated > 0, readings.stated, lengths)
    return lengths


def _undo_regular_gaps(lengths: Ints, kwh: Floats) -> None:
    """A spell in which every other reading is lost has the stamps of a slower meter.

    Its readings tell them apart: a slower meter's would be larger in proportion.
    """
    edges = [0, *np.flatnonzero(lengths[1:] != lengths[:-1]) + 1, len(lengths)]
    for before, start, stop, after in zip(edges, edges[1:], edges[2:], edges[3:], strict=False):
        usual = lengths[before]
        if usual == lengths[stop] < lengths[start]:
            reach = max(stop - start, DAY_SECONDS // usual)
            around = np.r_[
                kwh[max(before, start - reach) : start], kwh[stop : min(after, stop + reach)]
            ]
            inside, outside = (
                np.abs(np.nan_to_num(part)).mean() for part in (kwh[start:stop], around)
            )
            if inside < outside * np.sqrt(lengths[start] / usual):
                lengths[start:stop] = usual


def _fitting_step(steps: Ints) -> int:
    if len(steps) < _STEADY_STEPS:
        steps = np.append(steps, LONGEST_INTERVAL_SECONDS)
    step = int(np.gcd.reduce(steps))
    # Under a minute means stamps that wander, not a very fast meter.
    return step if step >= 60 else max(60, round(float(np.median(steps)) / 60) * 60)


@compiled
def _steady_steps(seconds: Ints) -> Ints:
    """For each reading, the step of the steady run that it is in or follows; zeros if none."""
    count = len(seconds)
    lengths = np.zeros(count, dtype=np.int64)
    start, first_step = 0, 0
    for i in range(1, count):
        step = seconds[start + 1] - seconds[start]
        if i == count - 1 or seconds[i + 1] - seconds[i] != step:
            if i - start >= _STEADY_STEPS and step <= LONGEST_INTERVAL_SECONDS:
                for j in range(start, i + 1):
                    lengths[j] = step
                first_step = first_step or step
            start = i
    current = first_step
    for i in range(count):
        current = lengths[i] or current
        lengths[i] = current
    return lengths
