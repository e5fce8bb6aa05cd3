"""From one channel's readings, at whatever interval they came, to mean power on a regular grid."""

import numpy as np

from btm_spark.core.arrays import Floats, Ints, compiled
from btm_spark.core.clock import Clock
from btm_spark.core.readings import Readings


def to_power(readings: Readings, lengths: Ints, clock: Clock) -> Floats:
    """kW in each slot: the mean over the time that was measured, or NaN if that is under half."""
    return mean_power(*to_energy(readings, lengths, clock), clock)


def to_energy(readings: Readings, lengths: Ints, clock: Clock) -> tuple[Floats, Floats]:
    """The kWh that was read in each slot, and the seconds of it that the readings cover."""
    since_start = readings.seconds - clock.day_start(clock.first_day)
    kwh = np.require(readings.kwh, requirements=["C", "W"])  # one array type, so one compilation
    return _spread(since_start, kwh, lengths, clock.interval_minutes * 60, clock.size)


def mean_power(kwh: Floats, seconds: Floats, clock: Clock) -> Floats:
    return kwh * (3600 / np.where(seconds >= clock.interval_minutes * 30, seconds, np.nan))


def hourly_extremes(readings: Readings, lengths: Ints, clock: Clock) -> tuple[Floats, Floats]:
    """The kW of the highest and of the lowest reading that starts in each hour; NaN without any."""
    since_start = readings.seconds - clock.day_start(clock.first_day)
    kwh = np.require(readings.kwh, requirements=["C", "W"])
    return _extremes(since_start, kwh, lengths, clock.days * 24)


@compiled
def _extremes(seconds: Ints, kwh: Floats, lengths: Ints, hours: int) -> tuple[Floats, Floats]:
    highest, lowest = np.full(hours, np.nan), np.full(hours, np.nan)
    for i in range(len(seconds)):
        hour, kw = seconds[i] // 3600, kwh[i] * (3600 / lengths[i])
        if 0 <= hour < hours and not np.isnan(kw):
            highest[hour] = kw if not highest[hour] >= kw else highest[hour]
            lowest[hour] = kw if not lowest[hour] <= kw else lowest[hour]
    return highest, lowest


@compiled
def _spread(
    seconds: Ints, kwh: Floats, lengths: Ints, slot_seconds: int, slots: int
) -> tuple[Floats, Floats]:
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
    return energy, measured
