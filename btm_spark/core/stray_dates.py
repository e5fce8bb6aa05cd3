"""The rule for readings that are dated far from the rest.

Readings at either end are wrong dates, not history, if a gap sets them apart and they are few.
"""

from collections.abc import Mapping

import numpy as np

from btm_spark.core.arrays import Bools, Ints
from btm_spark.core.clock import DAY_SECONDS

# Past a gap of a year, few is this share of all rows, up to so many.
_YEAR_DAYS, _YEAR_SHARE, _YEAR_ROWS = 366, 0.05, 300
# One meter may be silent for months, but a whole fleet is not. There, past a gap of a month, few is
# this share of all rows; and past any gap, that share of a day's.
_MONTH_DAYS, _MONTH_SHARE = 31, 0.01
_SHARE_OF_A_DAY = 0.05
_FURTHEST_DAYS = 25 * 365


def stray_readings(seconds: Ints) -> Bools:
    """Which of one meter's sorted stamps have stray dates."""
    if seconds[-1] - seconds[0] <= _YEAR_DAYS * DAY_SECONDS:
        return np.zeros(len(seconds), bool)
    day = seconds // DAY_SECONDS
    days, rows = np.unique(day, return_counts=True)
    kept = days[_not_stray(days, rows, _YEAR_DAYS, _few_past_a_year(len(seconds)))]
    return (day < kept[0]) | (day > kept[-1])


def plausible_days(rows_by_day: Mapping[int, int], known_day: int | None = None) -> tuple[int, int]:
    """A fleet's first day and the day after its last, without stray dates.

    In an update, one row dated next month would otherwise settle all the days before it.
    """
    days = np.array(sorted({*rows_by_day, *([] if known_day is None else [known_day])}))
    rows = np.array([rows_by_day.get(day, 0) for day in days])
    for gap, few in [
        (_YEAR_DAYS, _few_past_a_year(rows.sum())),
        (_MONTH_DAYS, max(1, _MONTH_SHARE * rows.sum())),
        (1, max(1, _SHARE_OF_A_DAY * rows.max())),
    ]:
        kept = _not_stray(days, rows, gap, few, known_day)
        days, rows = days[kept], rows[kept]
    return int(days[0]), int(days[-1]) + 1


def _few_past_a_year(rows: int) -> float:
    return min(_YEAR_ROWS, _YEAR_SHARE * rows)


def _not_stray(days: Ints, rows: Ints, gap: int, few: float, known_day: int | None = None) -> slice:
    """Of the stretches between gaps: from the first that has more than `few` rows to the last."""
    edges = np.r_[0, np.flatnonzero(np.diff(days) > gap) + 1, len(days)]
    firsts, sizes = days[edges[:-1]], np.add.reduceat(rows, edges[:-1])
    bulk = sizes.argmax() if known_day is None else np.searchsorted(firsts, known_day, "right") - 1
    near = np.abs(firsts - firsts[bulk]) < _FURTHEST_DAYS
    kept = [bulk, *np.flatnonzero((sizes > few) & near)]
    return slice(edges[min(kept)], edges[max(kept) + 1])
