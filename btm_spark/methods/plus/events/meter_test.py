"""A sequential test for a step in one system's capacity, on the days' likelihood curves.

It weighs any two capacities, before and after a candidate start, against the best two that shade and
demand could explain. Power is in units of the meter's own mean |net|.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from btm_spark.core.arrays import TINY, Floats, Ints, compiled
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.events.curves import CAPACITIES, DayCurves, day_curves
from btm_spark.methods.plus.events.group_test import GroupTest, after_snow
from btm_spark.methods.plus.events.steps import Step
from btm_spark.methods.plus.fit.evidence import MeterEvidence
from btm_spark.methods.plus.fit.separation import FittedSeries
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.meter_test
_HISTORY_DAYS = _TUNE.baseline_days + _TUNE.longest_wait_days


class _Sums(NamedTuple):
    """Running sums over the days that are evidence. Row d covers the days before day d."""

    curves: Floats
    days: Ints
    sun: Floats
    midday: Floats
    evening: Floats
    regional: Floats


def _find_alarms(
    days: DayCurves, regional: Floats, first_day: int, from_day: int, last: Step | None
) -> list[Step]:
    """The steps after `last` that are detected on `from_day` or later (eqs. S3, S4).

    The arrays start on `first_day`. `regional` is the midday demand of the homes without PV.
    """
    informative = np.isfinite(days.sun)
    daily = np.where(informative, [days.sun, days.midday, days.evening, regional], 0.0)
    sums = _Sums(
        _running(days.curves), _running(informative * 1).astype(np.int64), *map(_running, daily)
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
    least = _TUNE.least_later_days if since else _TUNE.least_first_days
    levels = np.full(days, -1)  # the likeliest before each day
    for day in range(resume, days):
        best, found, low, high = 1.0, -1, 0, 0
        for start in range(max(day + 1 - _TUNE.longest_wait_days, since + 1), day):
            first = max(since, start - _TUNE.baseline_days)
            if seen[day + 1] - seen[start] < _TUNE.least_days or seen[day + 1] == seen[day]:
                break
            if seen[start + 1] == seen[start] or seen[start] - seen[first] < least:
                continue
            if levels[start] < 0:
                levels[start] = _likeliest(sums.curves, first, start)
            after = _likeliest(sums.curves, start, day + 1)
            old, new = capacities[levels[start]], capacities[after]
            if abs(new - old) < _TUNE.shade * max(old, new) + _TUNE.least_step:
                continue
            needed = _TUNE.drop_odds if new < old else _TUNE.growth_odds
            if new > old and (is_out or old < _TUNE.next_to_nothing * new):
                needed = _TUNE.return_odds
            strength = _log_odds(sums, first, start, day + 1, capacities) / needed
            if strength > best:
                best, found, low, high = strength, start, levels[start], after
        if found >= 0:
            start = _date(sums, max(since + 1, found - _TUNE.hindsight_days), day, low, high)
            first, score = max(since, found - _TUNE.baseline_days), 0.0
            for stop in range(day + 1, min(day + _TUNE.hindsight_days, days) + 1):
                odds = _log_odds(sums, first, found, stop, capacities)
                score = max(score, odds / _TUNE.drop_odds)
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
    sun = (sums.sun[stop] - sums.sun[first]) / (earlier + later) + _TUNE.least_sun
    weather = midday * 2 * (regional_after - regional) / (regional_after + regional + TINY)
    habits = evening_after - evening
    fall, rise = max(weather, habits, 0.0) / sun, max(-weather, -habits, 0.0) / sun

    before, after = sums.curves[start] - sums.curves[first], sums.curves[stop] - sums.curves[start]
    explained = -np.inf
    for k in range(len(capacities)):
        low = (1 - _TUNE.shade) * capacities[k] - fall
        high = (capacities[k] + rise) / (1 - _TUNE.shade)
        for j in range(len(capacities)):
            if low <= capacities[j] <= high:
                explained = max(explained, before[k] + after[j])
    free = before.max() + after.max()
    # Where the days disagree among themselves, their agreement is worth less.
    misfit = _TUNE.steady_misfit - free / (earlier + later) / 2
    return float((free - explained) / (misfit * (1 + _TUNE.alike_days * later)))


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


_STORED_STEP = -1 / 30  # the curves are most of a meter's state, so they are stored as bytes


@dataclass(frozen=True)
class MeterTest:
    """One meter's alarms, and the days' curves that they rest on. Arrays are by the clock's days."""

    steps: list[Step]  # detected within the clock
    seen_kw: Floats  # the capacity that each day alone suggests; NaN where it is no evidence
    curves: Floats

    @classmethod
    def of(
        cls,
        series: FittedSeries,
        evidence: MeterEvidence,
        record: Floats,
        test: GroupTest,
        memory: Memory,
    ) -> "MeterTest":
        """`record` is the meter's, from `test`."""
        snowy, first_day = after_snow(record)[-test.light.clock.days :], test.light.clock.first_day
        today = day_curves(series, evidence, test.light, snowy, memory)
        earlier = memory.recall("curves", np.zeros((_HISTORY_DAYS, len(CAPACITIES))))
        curves = np.vstack([earlier * _STORED_STEP, today.curves])
        rows = [today.sun, today.midday, today.evening]
        daily = memory.with_history("daily", rows, _HISTORY_DAYS, np.nan)
        regional = test.midday_demand[-len(curves) :]
        last = memory.recall("step", np.full(3, np.nan))
        before = None if np.isnan(last[0]) else Step(int(last[0]), int(last[1]), last[2])
        steps = _find_alarms(
            DayCurves(curves, *daily), regional, first_day - _HISTORY_DAYS, first_day, before
        )

        kept = slice(memory.checkpoint, memory.checkpoint + _HISTORY_DAYS)
        memory.saved["curves"] = np.rint(curves[kept] / _STORED_STEP).astype(np.uint8)
        memory.saved["daily"] = memory.saved["daily"].astype(np.float32)
        settled = [each for each in steps if each.detected < first_day + memory.checkpoint]
        memory.saved["step"] = np.array(
            [settled[-1].start, settled[-1].detected, settled[-1].size] if settled else last
        )
        return cls(steps, today.likeliest() * evidence.unit_kw, today.curves)

    def ceiling(self, restarts: tuple[int, ...], clock: Clock) -> Floats:
        """By day, the likeliest capacity from each drop until the next of `restarts`; else infinite.

        A fit climbs readily from too little PV, but takes too much for a rise in demand.
        """
        ceiling = np.full(clock.days, np.inf)
        for step in (each for each in self.steps if each.size < 0):
            start, alarm = max(step.start - clock.first_day, 0), step.detected - clock.first_day
            days = slice(start, min([day for day in restarts if day > alarm], default=clock.days))
            ceiling[days] = CAPACITIES[self.curves[days].sum(axis=0).argmax()]
        return ceiling

    def score_for_pv(self, start: int, detected: int) -> float:
        """The score of PV that was found by other means, between these day indices."""
        days = slice(max(start, 0), detected + _TUNE.hindsight_days)
        return max(float(-self.curves[days, 0][-_HISTORY_DAYS:].sum()) / _TUNE.drop_odds, 1.0)
