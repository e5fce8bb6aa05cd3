"""A sequential test for a step in capacity, on one number a day.

The days before a candidate start fit: midday net = c₀ + α × midday demand − β × sun. The days from
it on then measure a change in β, against that fit's own scatter and uncertainty.

A window-limited generalised likelihood ratio test; see Basseville and Nikiforov, Detection of Abrupt
Changes (1993).
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, compiled
from btm_spark.methods.plus.linear import factorise, substitute
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.group_test
HISTORY_DAYS = _TUNE.baseline_days + _TUNE.longest_wait_days
_DEVIATION_PER_ABSOLUTE = 1.25  # √(π/2): a normal's standard deviation over its mean absolute one
_FITTED_TERMS = 3  # c₀, α and β, which each take a degree of freedom

# The rows of `daily`. A day with no evidence has a weight of 0.
_NET, _SUN, _DEMAND, _WEIGHT = range(4)


@dataclass(frozen=True)
class Step:
    """Days are day numbers."""

    start: int
    detected: int
    size: float  # in the unit of NET over that of SUN
    score: float = np.nan  # the evidence for it, where 1 is about enough for an alarm


def find_steps(
    daily: Floats, drift: float, first_day: int, from_day: int, earlier: list[Step]
) -> list[Step]:
    """The steps after `earlier` that are detected on `from_day` or later (eqs. 23 to 25).

    `daily` is (4, days), and starts on `first_day`. `drift` is the share by which β may move with
    the season alone.
    """
    steps = list(earlier)
    while True:
        older, last = [0, 0, *(max(step.start - first_day, 0) for step in steps)][-2:]
        resume = max([from_day, *(step.detected + 1 for step in steps)]) - first_day
        start, detected, size, score = _next_step(
            daily, drift, older, last, resume, first_day % _TUNE.refit_days
        )
        if detected < 0:
            return steps[len(earlier) :]
        steps.append(Step(first_day + start, first_day + detected, size, score))


@compiled
def _next_step(
    daily: Floats, drift: float, older: int, last: int, resume: int, phase: int
) -> tuple[int, int, float, float]:
    """The first alarm from day `resume` on. `last` and `older` are the latest steps' starts."""
    days = daily.shape[1]
    fit, lower = np.zeros(4), np.zeros((4, 4))
    earliest = max(last + _TUNE.least_days, resume - _TUNE.longest_wait_days + 1)
    alarm, alarm_start, errors, scatter = days, days, 0.0, 0.0
    for start in range(earliest, days):
        if start >= alarm:
            break
        if scatter == 0 or (start + phase) % _TUNE.refit_days == 0:
            scatter = _fit_baseline(daily, older, last, start, fit, lower)
        if scatter > 0:
            stop = min(start + _TUNE.longest_wait_days, alarm)
            day, strength = _first_alarm(daily, start, resume, stop, fit, lower, scatter, drift)
            if day >= 0:
                alarm, alarm_start, errors = day, start, strength
    if alarm == days:
        return -1, -1, 0.0, 0.0
    # It is scored with hindsight, and gets 0 if the days that follow no longer bear it out.
    stop = min(alarm + 1 + _TUNE.hindsight_days, days)
    while daily[_WEIGHT, stop - 1] == 0:
        stop -= 1
    scatter = _fit_baseline(daily, older, last, alarm_start, fit, lower)
    later = _first_alarm(daily, alarm_start, stop - 1, stop, fit, lower, scatter, drift)[1]
    score = abs(errors if stop == alarm + 1 else later * (later * errors > 0)) / _TUNE.threshold
    start = max(earliest, alarm_start - _TUNE.hindsight_days)
    if _fit_baseline(daily, older, last, start, fit, lower) == 0:
        _fit_baseline(daily, older, last, alarm_start, fit, lower)
    start, size = _date(daily, start, alarm, np.sign(errors), fit)
    return start, alarm, size, score


@compiled
def _residual(daily: Floats, day: int, fit: Floats) -> float:
    """The e of eq. 23: positive when there was more PV than the baseline expects."""
    return fit[0] + fit[1] * daily[_DEMAND, day] - fit[2] * daily[_SUN, day] - daily[_NET, day]


@compiled
def _fit_baseline(
    daily: Floats, older: int, last: int, stop: int, fit: Floats, lower: Floats
) -> float:
    """Fit c₀, α, β and the last step (eq. 23), robustly. Gives the scatter, or 0 for too few days."""
    is_recent = stop - last < 2 * _TUNE.least_baseline_days
    first = max(stop - _TUNE.baseline_days, older if is_recent else last)
    gram, used = np.empty((5, 4)), np.arange(4)  # its last row is the moment vector
    rows, weights = np.empty((5, _TUNE.baseline_days)), np.empty(_TUNE.baseline_days)
    scatter = 0.0
    for _ in range(2):  # plainly, then with outliers discounted
        count = 0
        for day in range(first, stop):
            weight, before = daily[_WEIGHT, day], daily[_SUN, day] * (day < last)
            count += weight > 0
            if scatter > 0:
                residual = _residual(daily, day, fit) + fit[3] * before
                weight /= 1 + weight * (residual / (_TUNE.outlier * scatter)) ** 2
            row = (1.0, daily[_DEMAND, day], -daily[_SUN, day], before, daily[_NET, day])
            for i in range(5):
                rows[i, day - first] = row[i]
            weights[day - first] = weight
        for i in range(5):
            for j in range(min(i + 1, 4)):
                total = 0.0
                for day in range(stop - first):
                    total += weights[day] * rows[i, day] * rows[j, day]
                gram[i, j] = total
        if count < _TUNE.least_baseline_days:
            return 0.0
        gram[0, 0] *= _TUNE.intercept_ridge
        factorise(gram, used, lower)
        substitute(lower, gram[4], used, fit)
        scatter = 0.0
        for day in range(first, stop):
            residual = _residual(daily, day, fit) + fit[3] * daily[_SUN, day] * (day < last)
            scatter += abs(residual) * np.sqrt(daily[_WEIGHT, day])
        scatter *= _DEVIATION_PER_ABSOLUTE / (count - _FITTED_TERMS)
    return scatter


@compiled
def _first_alarm(
    daily: Floats,
    start: int,
    resume: int,
    stop: int,
    fit: Floats,
    lower: Floats,
    scatter: float,
    drift: float,
) -> tuple[int, float]:
    """The first day on which a step at `start` passes eq. 24, or -1; and its standard errors then."""
    total = information = sun = demand = 0.0
    count = 0
    for day in range(start, stop):
        if daily[_WEIGHT, day] == 0:
            continue
        root = np.sqrt(daily[_WEIGHT, day]) / scatter
        signal = root * daily[_SUN, day]
        surprise = root * _residual(daily, day, fit)
        total += signal * min(max(surprise, -_TUNE.most_a_day), _TUNE.most_a_day)
        information += signal**2
        sun += signal * root
        demand += signal * root * daily[_DEMAND, day]
        count += 1
        if count < _TUNE.least_days or day < resume or total**2 <= _TUNE.threshold**2 * information:
            continue
        # The baseline's own error is the same on each of these days, and does not average out.
        a = sun / lower[0, 0]
        b = (demand - lower[1, 0] * a) / lower[1, 1]
        c = (-information - lower[2, 0] * a - lower[2, 1] * b) / lower[2, 2]
        d = (lower[3, 0] * a + lower[3, 1] * b + lower[3, 2] * c) / lower[3, 3]
        variance = information + (a**2 + b**2 + c**2 + d**2) * scatter**2
        errors = total / np.sqrt(variance + (drift * fit[2] * information) ** 2)
        if abs(errors) > _TUNE.threshold:
            return day, errors
    return -1, 0.0


@compiled
def _date(daily: Floats, first: int, alarm: int, sign: float, fit: Floats) -> tuple[int, float]:
    """The likeliest start and size (eq. 25) of a step of this sign that lasts until the alarm."""
    best, best_start, best_size = -1.0, first, 0.0
    for start in range(first, alarm + 1):
        total = information = 0.0
        for day in range(start, min(alarm + 1 + _TUNE.hindsight_days, daily.shape[1])):
            total += daily[_WEIGHT, day] * daily[_SUN, day] * _residual(daily, day, fit)
            information += daily[_WEIGHT, day] * daily[_SUN, day] ** 2
            if day >= alarm and total * sign > 0 and total**2 > best * information:
                best, best_start, best_size = total**2 / information, start, total / information
    return best_start, best_size
