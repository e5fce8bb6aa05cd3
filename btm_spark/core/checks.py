"""Signs that a meter's readings were misread or are faulty."""

from functools import lru_cache

import numpy as np

from btm_spark.core.arrays import Floats, compiled
from btm_spark.core.clock import Clock

CHECKS = {
    "generation_at_night": (
        "Meters generate or export at night. The times are probably in another zone: check "
        "timezone, and set [readings] timezone if the file keeps another clock, such as UTC."
    ),
    "exports_at_night": (
        "Meters generate or export at night, as batteries and engines do. Their PV is less certain: "
        "check what is connected to them."
    ),
    "solar_noon_moves": (
        "Generation peaks hours from noon, or its middle jumps when the clocks change. Check "
        "timezone and [readings] stamp; if the file ignores daylight saving, set [readings] "
        "timezone to its offset, such as '-06:00'."
    ),
    "reversed_sign": (
        "Generation is negative, or net demand is negative night after night. Net must be positive "
        "when drawn from the grid: set [readings] negate, or correct [readings.channels]."
    ),
    "implausible_magnitude": (
        "Readings are far too large or too small for a meter. Check [readings] unit, and set "
        "[readings] cumulative = true if the values are register readings."
    ),
    "spikes": (
        "Single readings are many times the meter's other peaks. They are used as they are: "
        "correct or remove them in the export."
    ),
    "stuck_meter": (
        "Meters repeat one value for days on end. The values are used as they are: remove them "
        "from the export if they are fillers."
    ),
    "long_gap": (
        "Meters have no readings for over a week. Their groups' coverage is lower there: export "
        "the missing period if it exists."
    ),
}

# A home whose Wh were read as kWh averages about 700; a large distribution transformer, 300.
_LARGEST_MEAN_KW = 400.0
_SMALLEST_PEAK_KW = 0.01
_SPIKE_RATIO = 10.0
_SMALLEST_SPIKE_KW = 30.0
_STUCK_DAYS = 3
_GAP_DAYS = 7
_NIGHT_HOURS = (22, 3)
_NIGHT_SHARE = 0.05


def check_meter(net: Floats | None, generation: Floats | None, clock: Clock) -> list[str]:
    """The names in `CHECKS` that apply to one meter. Series are kW, NaN where missing.

    What they say of the clock is for `solar_clock.judged_by_fleet` to confirm or to add.
    """
    found: set[str] = set()
    if net is not None:
        found |= _check_series(net, clock, solar_sign=-1.0)
    if generation is not None:
        found |= _check_series(generation, clock, solar_sign=1.0)
    return [name for name in CHECKS if name in found]


def _check_series(series: Floats, clock: Clock, solar_sign: float) -> set[str]:
    days = np.ascontiguousarray(series, dtype=np.float64).reshape(clock.days, clock.slots_per_day)
    solar, other, peaks, count, longest_gap, longest_repeat = _scan(days, solar_sign)
    if count == 0:
        return set()
    ranked = np.sort(peaks)
    usual_peak = ranked[-1 - min(max(1, clock.days // 30), clock.days - 1)]
    spiky = usual_peak > 0 and ranked[-1] > max(_SPIKE_RATIO * usual_peak, _SMALLEST_SPIKE_KW)
    too_large = (solar.sum() + other.sum()) / count > _LARGEST_MEAN_KW and not spiky
    too_small = ranked[-1] < _SMALLEST_PEAK_KW and usual_peak > 0 and solar_sign < 0
    faults = {
        "implausible_magnitude": too_large or too_small,
        "spikes": spiky,
        "stuck_meter": longest_repeat >= _STUCK_DAYS * clock.slots_per_day,
        "long_gap": longest_gap > _GAP_DAYS * clock.slots_per_day,
    }
    found = {name for name, holds in faults.items() if holds}
    # A spike would outweigh the daily shape, and less than a day has none.
    if not spiky and count >= clock.slots_per_day:
        found |= _check_shape(solar, other, clock, solar_sign)
    return found


def _check_shape(solar: Floats, other: Floats, clock: Clock, solar_sign: float) -> set[str]:
    """`solar` sums generation or export by time of day, and `other` what has the opposite sign."""
    total = solar.sum()
    if solar_sign > 0 and other.sum() > 2 * total:
        return {"reversed_sign"}
    if total <= 0.02 * other.sum():
        return set()
    night = _night(clock.slots_per_day)
    # A day of sun leaves many dark hours wherever it falls; reversed demand leaves few.
    if solar_sign < 0 and np.mean(solar > other) > 0.55:
        return {"reversed_sign"} if solar @ night > other @ night else set()
    return {"generation_at_night"} if solar @ night > _NIGHT_SHARE * total else set()


@lru_cache(maxsize=8)
def _night(slots_per_day: int) -> Floats:
    """For each time of day: 1 at night."""
    hours = (np.arange(slots_per_day) + 0.5) * 24 / slots_per_day
    return ((hours > _NIGHT_HOURS[0]) | (hours < _NIGHT_HOURS[1])).astype(np.float64)


@compiled
def _scan(days: Floats, solar_sign: float) -> tuple[Floats, Floats, Floats, int, int, int]:
    """Sums by time of day, daily peaks, readings, and the longest inner gap and non-zero repeat."""
    solar, other = np.zeros(days.shape[1]), np.zeros(days.shape[1])
    peaks = np.zeros(days.shape[0])
    count = gap = longest_gap = repeat = longest_repeat = 0
    previous = 0.0
    for day in range(days.shape[0]):
        for slot in range(days.shape[1]):
            value = solar_sign * days[day, slot]
            if value != value:
                gap += 1
                continue
            if count > 0 and gap > longest_gap:
                longest_gap = gap
            repeat = repeat + 1 if value == previous and value != 0 else 1
            if repeat > longest_repeat:
                longest_repeat = repeat
            if value > 0:
                solar[slot] += value
            else:
                other[slot] -= value
            if abs(value) > peaks[day]:
                peaks[day] = abs(value)
            count, gap, previous = count + 1, 0, value
    return solar, other, peaks, count, longest_gap, longest_repeat
