"""What each day of a meter's readings shows of equipment, taken hour by hour.

All of it holds net demand still while the sun moves. Power is in units of the meter's swing, a
rough size for its PV, and the sun in units of the exemplars' peak.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, compiled, inlined
from btm_spark.methods.plus.daylight import Daylight

_SUN_UP = 0.05  # in less sun, PV seldom meets even the base load
_DARK = 0.02
# A limiter holds an hour's mean this closely, while the sun changes ten times as much.
PLATEAU_WIDTH = 0.008
_PLATEAU_SUN = 0.08
_HIGHEST_PLATEAU = 0.03  # a zero-export limiter may aim at a little import, to be safe
_MOST_PLATEAU_HOURS = 3  # that count, so that one odd day cannot decide
# An inverter that clips at a calm home is flat too, but only in strong sun, and demand shows through.
_CLIPPING_SUN, _CLIPPING_SPREAD = 0.6, 0.002

# A battery holds less closely, and may let this share of the sun's change through.
HOLD_WIDTH = 0.02
_HOLD_LEAK = 0.12
_HOLD_STEP = 1.5  # widths between two hours, which both have their jitter
_HOLD_SUN = 0.12  # the least change in the sun over a hold
_NEAR_ZERO = 0.2  # a home's set point is within this of zero
# Away from zero, steady demand under morning shade looks like a hold, so it takes a longer one.
_LONG_HOLD_HOURS, _LONG_HOLD_SUN = 3, 0.4
_CLEAR_EXPORT = 0.1  # below the set point, which a battery with room would have taken
_NIGHT_HOURS = 3  # before dawn, by when a battery may be empty
_WELL_BELOW = 0.25  # of what is drawn then; a home's own base load never falls so far
_BRIGHTEST_ROOF = 4.0  # times the exemplars, for one that faces a low sun
_LONGEST_PEAK_HOURS = 5  # export without sun for longer is a generator, or a meter wired backwards
_BRIGHT = 0.5  # a day that reaches this has a surplus for most batteries
# A day's log odds for a battery: with signs of it, with export but none, and bright but with none.
_TWO_SIGNS, _ONE_SIGN, _NOT_HELD, _NO_SIGN = 3.0, 1.5, -1.5, -0.5


@dataclass(frozen=True)
class Signs:
    """Arrays are (days,), and NaN where a day shows no such thing."""

    lowest: Floats  # of the hours of sun
    plateau: Floats  # the level of a flat bottom
    plateau_hours: Floats  # how many bear its first hour out; negative if it looks like clipping
    battery_odds: Floats
    held: Floats  # the level that a battery held
    jitter: Floats  # the mean departure from that level
    took_surplus: Floats  # on a bright day, 1 if net was held in the sun, else 0


def daily_signs(net: Floats, observed: Bools, swing: Floats, light: Daylight) -> Signs:
    """The signs of eqs. E2 and E3. `net` is (days, slots of the day), and `swing` (days,)."""
    hour = max(round(1 / light.slot_hours), 1)
    slots = net.shape[1]
    midnight = (int(light.usual[len(net) // 2].argmax()) + slots // 2) % slots
    usable = observed & (light.known | ~light.possible)
    return Signs(*_signs(net, usable, light.mean, light.usual, swing, hour, midnight))


def sunless_export(net: Floats, swing: Floats, light: Daylight) -> Bools:
    """The slots with more export than any roof could give. `swing` is (days, 1)."""
    sun = np.maximum(light.mean, light.usual)
    return (sun < _SUN_UP) & (-net > swing * (_CLEAR_EXPORT + _BRIGHTEST_ROOF * sun))


@compiled
def _signs(
    net: Floats, usable: Bools, sun: Floats, usual: Floats, swing: Floats, hour: int, midnight: int
) -> Floats:
    days, slots = net.shape
    signs = np.full((7, days), np.nan)
    kw, light = np.empty(slots // hour), np.empty(slots // hour)
    for day in range(days):
        slot, scale, sunless = midnight, 1 / (swing[day] * hour), 0
        for i in range(len(kw)):  # from solar midnight, whatever the time zone
            kw[i] = light[i] = most = 0.0
            for _ in range(hour):
                kw[i] += net[day, slot] * scale if usable[day, slot] else np.nan
                light[i] += sun[day, slot] / hour
                most += max(sun[day, slot], usual[day, slot]) / hour
                slot = slot + 1 if slot + 1 < slots else 0
            sunless += most < _SUN_UP and -kw[i] > _CLEAR_EXPORT + _BRIGHTEST_ROOF * most
        lowest, plateau, hours = _flat_bottom(kw, light)
        odds, held, jitter, signs[6, day] = _battery(kw, light, lowest)
        if 0 < sunless <= _LONGEST_PEAK_HOURS:
            odds = _TWO_SIGNS
        signs[0, day], signs[1, day] = lowest * swing[day], plateau * swing[day]
        signs[2, day], signs[3, day] = hours, odds
        signs[4, day], signs[5, day] = held * swing[day], jitter * swing[day]
    return signs


@inlined
def _flat_bottom(kw: Floats, sun: Floats) -> tuple[float, float, int]:
    """The day's lowest net in the sun, and the level and hours of a plateau there (eq. E2)."""
    lowest, darkest, highest = np.inf, np.inf, 0.0
    for i in range(len(kw)):
        highest = kw[i] if kw[i] > highest else highest
        if sun[i] > _SUN_UP and kw[i] < lowest:
            lowest = kw[i]
        elif sun[i] < _DARK and kw[i] < darkest:
            darkest = kw[i]
    if lowest > _HIGHEST_PLATEAU:
        return (lowest if lowest < np.inf else np.nan), np.nan, 0
    count, total, spread, dimmest, brightest = 0, 0.0, 0.0, np.inf, 0.0
    for i in range(len(kw)):
        if sun[i] > _SUN_UP and kw[i] < lowest + PLATEAU_WIDTH:
            count, total, spread = count + 1, total + kw[i], max(spread, kw[i] - lowest)
            dimmest, brightest = min(dimmest, sun[i]), max(brightest, sun[i])
    # A vacant home whose PV is off is flat too, but no lower than at night.
    # An exact zero is no base load, unless the meter read nothing else all day.
    resting = darkest < lowest + PLATEAU_WIDTH and (total != 0 or highest == 0)
    if brightest - dimmest < _PLATEAU_SUN or resting:
        return lowest, np.nan, 0
    clipping = dimmest > _CLIPPING_SUN and spread > _CLIPPING_SPREAD and lowest < -_CLEAR_EXPORT
    return lowest, total / count, min(count - 1, _MOST_PLATEAU_HOURS) * (-1 if clipping else 1)


@compiled
def _battery(kw: Floats, sun: Floats, lowest: float) -> tuple[float, float, float, float]:
    """The day's log odds for a battery (eq. E3), and the last three of its `Signs`."""
    dawn, dusk = 0, len(kw)
    while dawn < len(kw) and sun[dawn] < _DARK:
        dawn += 1
    while dusk > dawn and sun[dusk - 1] < _DARK:
        dusk -= 1
    empty = np.inf  # the least that was drawn before dawn
    for i in range(max(dawn - _NIGHT_HOURS, 0), dawn):
        empty = min(empty, kw[i]) if kw[i] == kw[i] else -np.inf
    evening, evening_jitter = _evening(kw, dusk, empty)
    # The evening is the busiest time, so it is seldom flat and below the small hours by chance.
    discharged = empty > evening + HOLD_WIDTH or evening < -HOLD_WIDTH

    odds, held, held_jitter, waited, brightest = 0.0, np.nan, np.nan, False, 0.0
    if discharged and evening < HOLD_WIDTH / 2 and evening_jitter < HOLD_WIDTH / 2:
        odds, held, held_jitter = _ONE_SIGN, evening, evening_jitter
    for first in range(dawn, dusk - 1):
        brightest = max(brightest, sun[first])
        stop, change = _hold(kw, sun, first, dusk)
        if change < _HOLD_SUN:
            continue
        level, jitter = _level(kw, first, stop)
        filled = False
        for later in range(stop, dusk):
            filled |= kw[later] < min(level, 0.0) - _CLEAR_EXPORT
        steady = abs(level) < _NEAR_ZERO and jitter < HOLD_WIDTH
        # A calm home under shade rests on its base load by day and by night. A set point is lower.
        lower = level < max(_NEAR_ZERO / 4, 2 * _WELL_BELOW * empty)
        same = steady and lower and abs(level - evening) < HOLD_WIDTH + jitter
        long = stop - first >= _LONG_HOLD_HOURS and change > _LONG_HOLD_SUN
        if (same and (filled or discharged)) or (long and filled and level > -_NEAR_ZERO):
            return _TWO_SIGNS, level, jitter, 1.0
        waited |= steady and abs(level) < _NEAR_ZERO / 2
        below_base = abs(level) < _NEAR_ZERO / 4 and empty > level + HOLD_WIDTH
        if filled and below_base and jitter < HOLD_WIDTH / 2:
            odds, held, held_jitter = _ONE_SIGN, level, jitter
    bright = brightest > _BRIGHT
    never_emptied = abs(evening) < HOLD_WIDTH / 2
    if odds == 0 and not (waited or never_emptied or discharged):
        odds = _NOT_HELD if lowest < -_CLEAR_EXPORT else _NO_SIGN * bright
    return odds, held, held_jitter, waited * 1.0 if bright else np.nan


@inlined
def _evening(kw: Floats, dusk: int, empty: float) -> tuple[float, float]:
    """The level and jitter of two hours after dusk that were held near zero, or NaN."""
    evening, evening_jitter = _level(kw, dusk, min(dusk + 2, len(kw)))
    for first in range(dusk + 1, len(kw) - 1):  # a timer may keep the charge for later
        level, jitter = _level(kw, first, first + 2)
        if abs(level) + jitter < min(
            HOLD_WIDTH, _WELL_BELOW * empty, abs(evening) + evening_jitter
        ):
            evening, evening_jitter = level, jitter
    if abs(evening) < _NEAR_ZERO and evening_jitter < HOLD_WIDTH:
        return evening, evening_jitter
    return np.nan, np.nan


@inlined
def _hold(kw: Floats, sun: Floats, first: int, dusk: int) -> tuple[int, float]:
    """Where net stops staying as it was in the hour `first`, and the sun's range until then."""
    stop, dimmest, brightest = first + 1, sun[first], sun[first]
    while stop < dusk:
        allowed = _HOLD_STEP * HOLD_WIDTH + _HOLD_LEAK * abs(sun[stop] - sun[first])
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
