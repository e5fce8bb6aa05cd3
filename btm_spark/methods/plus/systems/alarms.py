"""A sequential test for a step in one system's capacity, on the days' likelihood curves.

It weighs any two capacities, before and after a candidate start, against the best two that shade and
demand could explain. Power is in units of the meter's own mean |net|.
"""

from typing import NamedTuple

import numpy as np

from btm_spark.core.arrays import Floats, Ints, compiled
from btm_spark.methods.plus.guards import TINY
from btm_spark.methods.plus.steps import Step
from btm_spark.methods.plus.systems.curves import CAPACITIES, DayCurves

_BASELINE_DAYS = 28  # short, since shade moves with the season
_LONGEST_WAIT_DAYS = 18
HISTORY_DAYS = _BASELINE_DAYS + _LONGEST_WAIT_DAYS
_LEAST_FIRST_DAYS, _LEAST_LATER_DAYS = 10, 4  # of baseline: at the start, and since a step
_LEAST_DAYS = 7  # longer than a visit, a heat wave, or the time that snow takes to slide off
HINDSIGHT_DAYS = 7  # after the alarm, to date and score it
_SHADE = 0.3  # the share by which shade and soiling may move capacity within these weeks
_LEAST_STEP = 0.2  # more than that share
# The log likelihood ratio that it takes. A repair is expected, and more panels are rare.
DROP_ODDS, _RETURN_ODDS, _GROWTH_ODDS = 3.4, 3.0, 8.0
_NEXT_TO_NOTHING = 0.25  # of the capacity after a rise
_STEADY_MISFIT = 0.75  # with half of a day's mean misfit, this is 1 at a common home
_ALIKE_DAYS = 0.03  # the correlation between days that a spell of weather leaves
_LEAST_SUN = 0.02


class _Sums(NamedTuple):
    """Running sums over the days that are evidence. Row d covers the days before day d."""

    curves: Floats
    days: Ints
    sun: Floats
    midday: Floats
    evening: Floats
    regional: Floats


def find_alarms(
    days: DayCurves, regional: Floats, first_day: int, from_day: int, last: Step | None
) -> list[Step]:
    """The steps after `last` that are detected on `from_day` or later (eqs. S3, S4).

    The arrays start on `first_day`. `regional` is the midday demand of the homes without PV.
    """
    telling = np.isfinite(days.sun)
    daily = np.where(telling, [days.sun, days.midday, days.evening, regional], 0.0)
    sums = _Sums(
        _running(days.curves), _running(telling * 1).astype(np.int64), *map(_running, daily)
    )
    steps: list[Step] = []
    while True:
        since = max(last.start - first_day, 0) if last else 0
        resume = max(from_day, last.detected + 1 if last else 0) - first_day
        is_out = bool(last and last.size < 0)
        start, detected, size, score = _next_alarm(sums, since, resume, is_out, CAPACITIES)
        if detected < 0:
            return steps
        steps.append(last := Step(first_day + start, first_day + detected, size, score))


def _running(values: Floats) -> Floats:
    sums = np.zeros((len(values) + 1, *values.shape[1:]), values.dtype)
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


@compiled
def _next_alarm(
    sums: _Sums, since: int, resume: int, is_out: bool, capacities: Floats
) -> tuple[int, int, float, float]:
    """The start, day, size and score of the first alarm from day `resume` on."""
    seen, days = sums.days, len(sums.days) - 1
    least = _LEAST_LATER_DAYS if since else _LEAST_FIRST_DAYS
    levels = np.full(days, -1)  # the likeliest before each day
    for day in range(resume, days):
        best, found, low, high = 1.0, -1, 0, 0
        for start in range(max(day + 1 - _LONGEST_WAIT_DAYS, since + 1), day):
            first = max(since, start - _BASELINE_DAYS)
            if seen[day + 1] - seen[start] < _LEAST_DAYS or seen[day + 1] == seen[day]:
                break
            if seen[start + 1] == seen[start] or seen[start] - seen[first] < least:
                continue
            if levels[start] < 0:
                levels[start] = _likeliest(sums.curves, first, start)
            after = _likeliest(sums.curves, start, day + 1)
            old, new = capacities[levels[start]], capacities[after]
            if abs(new - old) < _SHADE * max(old, new) + _LEAST_STEP:
                continue
            needed = DROP_ODDS if new < old else _GROWTH_ODDS
            if new > old and (is_out or old < _NEXT_TO_NOTHING * new):
                needed = _RETURN_ODDS
            strength = _log_odds(sums, first, start, day + 1, capacities) / needed
            if strength > best:
                best, found, low, high = strength, start, levels[start], after
        if found >= 0:
            start = _date(sums, max(since + 1, found - HINDSIGHT_DAYS), day, low, high)
            first, score = max(since, found - _BASELINE_DAYS), 0.0
            for stop in range(day + 1, min(day + HINDSIGHT_DAYS, days) + 1):
                score = max(score, _log_odds(sums, first, found, stop, capacities) / DROP_ODDS)
            return start, day, capacities[high] - capacities[low], score
    return -1, -1, 0.0, 0.0


@compiled
def _likeliest(curves: Floats, first: int, stop: int) -> int:
    best, most = 0, -np.inf
    for k in range(curves.shape[1]):
        if curves[stop, k] - curves[first, k] > most:
            best, most = k, curves[stop, k] - curves[first, k]
    return best


@compiled
def _log_odds(sums: _Sums, first: int, start: int, stop: int, capacities: Floats) -> float:
    """For a step at `start` that neither shade nor demand explains (eq. S4)."""
    earlier, later = sums.days[start] - sums.days[first], sums.days[stop] - sums.days[start]

    def means(running: Floats) -> tuple[float, float]:
        return (running[start] - running[first]) / earlier, (running[stop] - running[start]) / later

    # Demand at midday may have moved as the neighbours' did, or as this home's evenings did (eq. S3).
    (regional, regional_after), (evening, evening_after) = means(sums.regional), means(sums.evening)
    midday = (sums.midday[stop] - sums.midday[first]) / (earlier + later)
    sun = (sums.sun[stop] - sums.sun[first]) / (earlier + later) + _LEAST_SUN
    weather = midday * 2 * (regional_after - regional) / (regional_after + regional + TINY)
    habits = evening_after - evening
    fall, rise = max(weather, habits, 0.0) / sun, max(-weather, -habits, 0.0) / sun

    before, after = sums.curves[start] - sums.curves[first], sums.curves[stop] - sums.curves[start]
    explained = -np.inf
    for k in range(len(capacities)):
        low, high = (1 - _SHADE) * capacities[k] - fall, (capacities[k] + rise) / (1 - _SHADE)
        for j in range(len(capacities)):
            if low <= capacities[j] <= high:
                explained = max(explained, before[k] + after[j])
    free = before.max() + after.max()
    # Where the days disagree among themselves, their agreement is worth less.
    misfit = _STEADY_MISFIT - free / (earlier + later) / 2
    return float((free - explained) / (misfit * (1 + _ALIKE_DAYS * later)))


@compiled
def _date(sums: _Sums, first: int, alarm: int, old: int, new: int) -> int:
    """The likeliest day on which the capacity `old` became `new`; in a gap, its middle."""
    start, least = alarm, np.inf
    for day in range(alarm, first - 1, -1):
        lead = sums.curves[day, new] - sums.curves[day, old]
        if lead < least and sums.days[day + 1] > sums.days[day]:
            start, least = day, lead
    gap = start
    while gap > first and sums.days[gap] == sums.days[gap - 1]:
        gap -= 1
    return (gap + start + 1) // 2
