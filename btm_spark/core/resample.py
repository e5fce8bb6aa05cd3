"""From one channel's readings, at whatever interval they came, to mean power on a regular grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints, compiled
from btm_spark.core.clock import DAY_SECONDS, Clock

LONGEST_INTERVAL_SECONDS = 3600

# This many equal steps in a row show a meter's interval; fewer can be chance gaps.
_STEADY_STEPS = 12


@dataclass(frozen=True)
class Readings:
    """One channel of one meter."""

    seconds: Ints  # the start of each reading, since the epoch
    kwh: Floats

    def where(self, keep: Bools) -> "Readings":
        return Readings(self.seconds[keep], self.kwh[keep])


NO_READINGS = Readings(np.zeros(0, dtype=np.int64), np.zeros(0))


def joined(parts: Sequence[Readings]) -> Readings:
    if len(parts) <= 1:
        return parts[0] if parts else NO_READINGS
    return Readings(
        np.concatenate([part.seconds for part in parts]),
        np.concatenate([part.kwh for part in parts]),
    )


def distinct(readings: Readings) -> tuple[Readings, Readings]:
    """One reading an instant, in time order; and the rows that contradict each other.

    Nothing says which of two different values is right, so that instant's reading becomes NaN.
    """
    if (readings.seconds[1:] > readings.seconds[:-1]).all():
        return readings, NO_READINGS
    order = np.argsort(readings.seconds, kind="stable")
    seconds, kwh = readings.seconds[order], readings.kwh[order]
    starts = np.flatnonzero(np.diff(seconds, prepend=seconds[0] - 1))
    low, high = np.minimum.reduceat(kwh, starts), np.maximum.reduceat(kwh, starts)
    agree = np.isclose(low, high, rtol=1e-6, atol=0)
    contradicting = np.repeat(~agree, np.diff(starts, append=len(seconds)))
    kept = Readings(seconds[starts], np.where(agree, low, np.nan))
    return kept, Readings(seconds, kwh).where(contradicting)


def corrected(old: Readings, new: Readings) -> tuple[Readings, int]:
    """Two distinct sets of readings, the new one winning; and how many readings that changes."""
    replaced = np.isin(old.seconds, new.seconds)
    before, after = old.kwh[replaced], new.kwh[np.isin(new.seconds, old.seconds)]
    same = (before == after) | (np.isnan(before) & np.isnan(after))
    return distinct(joined([old.where(~replaced), new]))[0], len(new.kwh) - int(same.sum())


def reading_lengths(readings: Readings, expected: int = 0) -> Ints:
    """The seconds that each reading covers, from the spacing of the sorted stamps.

    A meter may change its interval midway. Where the stamps show no steady spacing, the interval is
    `expected` if that is known, and else the longest that fits them all.
    """
    seconds = readings.seconds
    lengths = _steady_steps(np.require(seconds, requirements=["C", "W"]))
    if len(lengths) and lengths[0] == 0:
        lengths[:] = expected or _fitting_step(np.diff(seconds))
    _undo_regular_gaps(lengths, readings.kwh)
    return lengths


def to_power(readings: Readings, lengths: Ints, clock: Clock) -> Floats:
    """kW in each slot: the mean over the time that was measured, or NaN if that is under half."""
    since_start = readings.seconds - clock.day_start(clock.first_day)
    kwh = np.require(readings.kwh, requirements=["C", "W"])  # one array type, so one compilation
    return _spread(since_start, kwh, lengths, clock.interval_minutes * 60, clock.size)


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


@compiled
def _spread(seconds: Ints, kwh: Floats, lengths: Ints, slot_seconds: int, slots: int) -> Floats:
    energy, measured = np.zeros(slots), np.zeros(slots)
    slot = 0
    for i in range(len(seconds)):
        end = seconds[i] + lengths[i]
        if i + 1 < len(seconds):
            end = min(end, seconds[i + 1])
        length = end - seconds[i]
        now, end = max(seconds[i], 0), min(end, slots * slot_seconds)
        while now < end and not np.isnan(kwh[i]):
            while now >= (slot + 1) * slot_seconds:
                slot += 1
            overlap = min(end, (slot + 1) * slot_seconds) - now
            energy[slot] += kwh[i] if overlap == length else kwh[i] * overlap / length
            measured[slot] += overlap
            now += overlap
    for slot in range(slots):
        known = 2 * measured[slot] >= slot_seconds
        energy[slot] = energy[slot] * (3600 / measured[slot]) if known else np.nan
    return energy
