"""Finding when a fault begins and ends."""

from itertools import pairwise

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints, compiled, mean_present


def runs(values: Ints | Bools) -> list[tuple[int, int]]:
    """The start and the stop of each run of equal values other than zero."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [(start, stop) for start, stop in pairwise(edges) if start < stop and values[start]]


@compiled
def best_path(scores: Floats, at_first: Floats, change_costs: Floats) -> Ints:
    """The state on each day with the best total score, less the cost of each change (Viterbi).

    `scores` is (days, states), `at_first` is each state's score before the first day, and
    `change_costs` is by day.
    """
    days, states = scores.shape
    totals, came_from = at_first.copy(), np.empty((days, states), np.int64)
    for day in range(days):
        best = totals.argmax()
        changing = totals[best] - change_costs[day]
        for state in range(states):
            came_from[day, state] = best if changing > totals[state] else state
            totals[state] = max(changing, totals[state]) + scores[day, state]
    path, state = np.empty(days, np.int64), int(totals.argmax())
    for day in range(days - 1, -1, -1):
        path[day], state = state, came_from[day, state]
    return path


def hour_of_change(kw: Floats, days: range, before: float, after: float, usual: Floats) -> int:
    """The hour in these days from which the readings times `after` are more like the `usual` day."""
    start = max(days.start, 0) * 24
    near = kw[start : days.stop * 24].reshape(-1, 24)
    unit = 0.3 * np.nanmean(np.abs(usual))

    def misfit(factor: float) -> Floats:
        return np.nan_to_num(np.abs(np.arcsinh(near * factor / unit) - np.arcsinh(usual / unit)))

    return start + int(np.append(0, np.cumsum(misfit(before) - misfit(after))).argmin())


def usual_day(by_day: Floats, days: Ints, near: int) -> Floats:
    """The mean of those 14 of the `days` that are nearest."""
    return mean_present(by_day[days[np.argsort(np.abs(days - near), kind="stable")[:14]]])
