"""The rule for readings that are dated far from the rest."""

from collections.abc import Mapping

import numpy as np

# Readings set apart from the rest are wrong dates, not history, if they are few. That is: past a gap
# of so many days, fewer than this share of all rows; or past any gap, than that share of a day's.
_FAR_DAYS, _FAR_SHARE = 31, 0.01
_NEAR_SHARE_OF_A_DAY = 0.05
_FURTHEST_DAYS = 25 * 365


def plausible_days(rows_by_day: Mapping[int, int], known_day: int | None = None) -> tuple[int, int]:
    """The first day and the day after the last, without stray dates.

    In an update, one row dated next month would otherwise settle all the days before it.
    """
    days = np.array(sorted({*rows_by_day, *([] if known_day is None else [known_day])}))
    for gap, few in [
        (_FAR_DAYS, _FAR_SHARE * sum(rows_by_day.values())),
        (1, _NEAR_SHARE_OF_A_DAY * max(rows_by_day.values())),
    ]:
        stretches = np.split(days, np.flatnonzero(np.diff(days) > gap) + 1)
        rows = np.array([sum(rows_by_day.get(day, 0) for day in stretch) for stretch in stretches])
        bulk = int(np.argmax(rows if known_day is None else [known_day in s for s in stretches]))
        near = [abs(stretch[0] - stretches[bulk][0]) < _FURTHEST_DAYS for stretch in stretches]
        kept = [bulk, *np.flatnonzero((rows > max(1, few)) & near)]
        days = np.concatenate(stretches[min(kept) : max(kept) + 1])
    return int(days[0]), int(days[-1]) + 1
