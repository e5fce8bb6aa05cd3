"""What each day of a meter's readings shows of equipment, taken hour by hour.

All of it holds net demand still while the sun moves. Power is in units of a rough size for the
meter's PV, and the sun in units of the exemplars' peak.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, compiled, inlined
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.signs


@dataclass(frozen=True)
class DailySigns:
    """Arrays are (days,), and NaN where a day shows no such thing."""

    lowest: Floats  # of the hours of sun
    plateau: Floats  # the level of a flat bottom
    plateau_hours: Floats  # how many bear its first hour out; negative if it looks like clipping
    battery_odds: Floats
    held: Floats  # the level that a battery held
    jitter: Floats  # the mean departure from that level
    took_surplus: Floats  # on a bright day, 1 if net was held in the sun, else 0


def daily_signs(
    net: Floats, observed: Bools, pv_size: Floats, light: Daylight, *, strict: bool
) -> DailySigns:
    """The signs of eqs. E2 and E3. `net` is (days, slots of the day), and `pv_size` (days,).

    If `strict`, the holds that a home without a battery also shows are no sign of one.
    """
    hour = max(round(1 / light.slot_hours), 1)
    slots = net.shape[1]
    midnight = (int(light.usual[len(net) // 2].argmax()) + slots // 2) % slots
    usable = observed & (light.known | ~light.possible)
    return DailySigns(
        *_signs(net, usable, light.mean, light.usual, pv_size, hour, midnight, strict)
    )


def sunless_export(net: Floats, pv_size: Floats, light: Daylight) -> Bools:
    """The slots with more export than any roof could give. `pv_size` is (days, 1)."""
    sun = np.maximum(light.mean, light.usual)
    most = pv_size * (_TUNE.clear_export + _TUNE.brightest_roof * sun)
    return (sun < _TUNE.sun_up) & (-net > most)


@compiled
def _signs(
    net: Floats,
    usable: Bools,
    sun: Floats,
    usual: Floats,
    size: Floats,
    hour: int,
    midnight: int,
    strict: bool,
) -> Floats:
    days, slots = net.shape
    signs = np.full((7, days), np.nan)
    kw, light = np.empty(slots // hour), np.empty(slots // hour)
    for day in range(days):
        slot, scale, sunless = midnight, 1 / (size[day] * hour), 0
        for i in range(len(kw)):  # from solar midnight, whatever the time zone
            kw[i] = light[i] = most = 0.0
            for _ in range(hour):
                kw[i] += net[day, slot] * scale if usable[day, slot] else np.nan
                light[i] += sun[day, slot] / hour
                most += max(sun[day, slot], usual[day, slot]) / hour
                slot = slot + 1 if slot + 1 < slots else 0
            beyond = -kw[i] > _TUNE.clear_export + _TUNE.brightest_roof * most
            sunless += beyond and most < _TUNE.sun_up
        lowest, plateau, hours = _flat_bottom(kw, light)
        odds, held, jitter, signs[6, day] = _battery(kw, light, lowest, strict)
        if 0 < sunless <= _TUNE.longest_peak_hours:
            odds = _TUNE.two_signs
        signs[0, day], signs[1, day] = lowest * size[day], plateau * size[day]
        signs[2, day], signs[3, day] = hours, odds
        signs[4, day], signs[5, day] = held * size[day], jitter * size[day]
    return signs


@inlined
def _flat_bottom(kw: Floats, sun: Floats) -> tuple[float, float, int]:
    """The day's lowest net in the sun, and the level and hours of a plateau there (eq. E2)."""
    lowest, darkest, highest = np.inf, np.inf, 0.0
    for i in range(len(kw)):
        highest = kw[i] if kw[i] > highest else highest
        if sun[i] > _TUNE.sun_up and kw[i] < lowest:
            lowest = kw[i]
        elif sun[i] < _TUNE.dark and kw[i] < darkest:
            darkest = kw[i]
    if lowest > _TUNE.highest_plateau:
        return (lowest if lowest < np.inf else np.nan), np.nan, 0
    count, total, spread, dimmest, brightest = 0, 0.0, 0.0, np.inf, 0.0
    for i in range(len(kw)):
        if sun[i] > _TUNE.sun_up and kw[i] < lowest + _TUNE.plateau_width:
            count, total, spread = count + 1, total + kw[i], max(spread, kw[i] - lowest)
            dimmest, brightest = min(dimmest, sun[i]), max(brightest, sun[i])
    # A vacant home whose PV is off is flat too, but no lower than at night.
    # An exact zero is no base load, unless the meter read nothing else all day.
    resting = darkest < lowest + _TUNE.plateau_width and (total != 0 or highest == 0)
    if brightest - dimmest < _TUNE.plateau_sun or resting:
        return lowest, np.nan, 0
    clipping = dimmest > _TUNE.clipping_sun and spread > _TUNE.clipping_spread
    clipping &= lowest < -_TUNE.clear_export
    return lowest, total / count, min(count - 1, _TUNE.most_plateau_hours) * (-1 if clipping else 1)


@compiled
def _battery(
    kw: Floats, sun: Floats, lowest: float, strict: bool
) -> tuple[float, float, float, float]:
    """The day's log odds for a battery (eq. E3), and the last three of its `DailySigns`."""
    dawn, dusk = 0, len(kw)
    while dawn < len(kw) and sun[dawn] < _TUNE.dark:
        dawn += 1
    while dusk > dawn and sun[dusk - 1] < _TUNE.dark:
        dusk -= 1
    empty = np.inf  # the least that was drawn before dawn
    for i in range(max(dawn - _TUNE.night_hours, 0), dawn):
        empty = min(empty, kw[i]) if kw[i] == kw[i] else -np.inf
    evening, evening_jitter = _evening(kw, dusk, empty)
    # The evening is the busiest time, so it is seldom flat and below the small hours by chance.
    discharged = empty > evening + _TUNE.hold_width or evening < -_TUNE.hold_width

    odds, held, held_jitter, waited, brightest = 0.0, np.nan, np.nan, False, 0.0
    if discharged and evening < _TUNE.hold_width / 2 and evening_jitter < _TUNE.hold_width / 2:
        odds, held, held_jitter = _TUNE.one_sign, evening, evening_jitter
    for first in range(dawn, dusk - 1):
        brightest = max(brightest, sun[first])
        stop, change = _hold(kw, sun, first, dusk)
        if change < _TUNE.hold_sun:
            continue
        level, jitter = _level(kw, first, stop)
        filled = False
        for later in range(stop, dusk):
            filled |= kw[later] < min(level, 0.0) - _TUNE.clear_export
        steady = abs(level) < _TUNE.near_zero and jitter < _TUNE.hold_width
        waited |= steady and abs(level) < _TUNE.near_zero / 2
        if strict and _needs_no_battery(kw, dawn, dusk, first, stop, filled):
            continue
        # A calm home under shade rests on its base load by day and by night. A set point is lower.
        lower = level < max(_TUNE.near_zero / 4, 2 * _TUNE.well_below * empty)
        same = steady and lower and abs(level - evening) < _TUNE.hold_width + jitter
        long = stop - first >= _TUNE.long_hold_hours and change > _TUNE.long_hold_sun
        if (same and (filled or discharged)) or (long and filled and level > -_TUNE.near_zero):
            return _TUNE.two_signs, level, jitter, 1.0
        below_base = abs(level) < _TUNE.near_zero / 4 and empty > level + _TUNE.hold_width
        if filled and below_base and jitter < _TUNE.hold_width / 2:
            odds, held, held_jitter = _TUNE.one_sign, level, jitter
    bright = brightest > _TUNE.bright
    never_emptied = abs(evening) < _TUNE.hold_width / 2
    if odds == 0 and not (waited or never_emptied or discharged):
        odds = _TUNE.not_held if lowest < -_TUNE.clear_export else _TUNE.no_sign * bright
    return odds, held, held_jitter, waited * 1.0 if bright else np.nan


@inlined
def _needs_no_battery(
    kw: Floats, dawn: int, dusk: int, first: int, stop: int, filled: bool
) -> bool:
    """Whether shade, or PV that has failed, explains the hold in the hours from `first` to `stop`."""
    level, jitter = _level(kw, first, stop)
    if not filled:  # without PV, a quiet home rests on the base load of its small hours
        return level > _TUNE.hold_width and _least(kw, 0, dawn) < level + _TUNE.hold_width / 2
    # A roof that faces away from the morning sun gives little, and then exports, as if a battery had
    # filled. But its net drifts meanwhile, and nothing comes back in the evening.
    flat = stop - first >= _TUNE.long_hold_hours and jitter < _TUNE.flat_jitter
    return not (flat or _least(kw, dusk, len(kw)) < level)


@inlined
def _least(kw: Floats, first: int, stop: int) -> float:
    """The lowest of some hours; infinite if none was read."""
    least = np.inf
    for i in range(first, stop):
        least = kw[i] if kw[i] < least else least
    return least


@inlined
def _evening(kw: Floats, dusk: int, empty: float) -> tuple[float, float]:
    """The level and jitter of two hours after dusk that were held near zero, or NaN."""
    evening, evening_jitter = _level(kw, dusk, min(dusk + 2, len(kw)))
    for first in range(dusk + 1, len(kw) - 1):  # a timer may keep the charge for later
        level, jitter = _level(kw, first, first + 2)
        near = min(_TUNE.hold_width, _TUNE.well_below * empty, abs(evening) + evening_jitter)
        if abs(level) + jitter < near:
            evening, evening_jitter = level, jitter
    if abs(evening) < _TUNE.near_zero and evening_jitter < _TUNE.hold_width:
        return evening, evening_jitter
    return np.nan, np.nan


@inlined
def _hold(kw: Floats, sun: Floats, first: int, dusk: int) -> tuple[int, float]:
    """Where net stops staying as it was in the hour `first`, and the sun's range until then."""
    stop, dimmest, brightest = first + 1, sun[first], sun[first]
    while stop < dusk:
        allowed = _TUNE.hold_step * _TUNE.hold_width + _TUNE.hold_leak * abs(sun[stop] - sun[first])
        if not abs(kw[stop] - kw[first]) < allowed:
            break
        dimmest, brightest, stop = min(dimmest, sun[stop]), max(brightest, sun[stop]), stop + 1
    return stop, brightest - dimmest


@inlined
def _level(kw: Floats, first: int, stop: int) -> tuple[float, float]:
    """The mean of some hours and their mean departure from it; NaN for fewer than two."""
    if stop - first < 2:
        return np.nan, np.nan
    mean = departure = 0.0
    for i in range(first, stop):
        mean += kw[i] / (stop - first)
    for i in range(first, stop):
        departure += abs(kw[i] - mean) / (stop - first)
    return mean, departure
