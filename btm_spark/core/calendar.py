"""What the fleet as a whole has reported: where the period ends, and which days may settle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Ints
from btm_spark.core.sums import total

# A smaller region's silence may be chance, so it is judged with the whole fleet.
_LEAST_METERS = 10
# A day is part of the period once this share of the meters has readings on it, and more than one.
_BEGUN = 0.2
# It may settle once this share has reported it.
_MOST = 0.5
# A region's feed may run this many days behind another's without remark.
_SLACK_DAYS = 2


@dataclass(frozen=True)
class DailyReports:
    """By day, how many meters have any reading, and how many have most of the day."""

    any: Ints
    most: Ints


@dataclass(frozen=True)
class Calendar:
    """In day indices of the clock that the reports are on."""

    days: int  # later readings are ahead of the fleet
    awaited: tuple[int, ...]  # the recent days that most of a region's meters have not reported
    late_starts: dict[str, int]  # by region, the first day that most of its meters reported
    early_ends: dict[str, int]  # the day after the last such


def fleet_calendar(regions: Mapping[str, DailyReports], least_days: int, reach: int) -> Calendar:
    """The period is at least `least_days` long. A day is awaited until it is `reach` days old."""
    large = {name: each for name, each in regions.items() if each.any.max() >= _LEAST_METERS}
    fleets = [total(list(regions.values())), *large.values()]
    days = max(least_days, *(_days_begun(fleet.any) for fleet in fleets))
    first = max(days - reach, 0)
    awaited = {first + day for fleet in fleets for day in _lacking(fleet.most[first:days])}

    late_starts, early_ends = {}, {}
    for name, reports in regions.items():
        counts = reports.any[:days]
        reported = np.flatnonzero(counts > _MOST * counts.max())
        if counts.max() > 1 and reported[0] > _SLACK_DAYS:
            late_starts[name] = int(reported[0])
        if counts.max() > 1 and reported[-1] + 1 < days - _SLACK_DAYS:
            early_ends[name] = int(reported[-1]) + 1
    return Calendar(days, tuple(sorted(awaited)), late_starts, early_ends)


def _days_begun(counts: Ints) -> int:
    so_far = np.maximum.accumulate(counts)
    enough = np.maximum(_BEGUN * so_far, np.where(so_far > 2, 2, 1))
    return int(np.flatnonzero(counts >= enough).max(initial=0)) + 1


def _lacking(counts: Ints) -> list[int]:
    return np.flatnonzero(counts <= _MOST * counts.max()).tolist() if counts.any() else []
