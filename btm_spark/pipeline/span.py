"""Which days a job covers, and which of them stay open to correction."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from btm_spark.core.clock import Clock
from btm_spark.errors import InputError

# Bounds a task's memory: 25 years hourly, 6 at 15 minutes, 2 at 5.
MOST_SLOTS = 220_000

# Until it has this many settled days, a run is fitted afresh by each update.
YOUNG_DAYS = 60

# Readings set apart from the rest are wrong dates, not history, if they are few. That is: past a gap
# of so many days, fewer than this share of all rows; or past any gap, than that share of a day's.
_FAR_DAYS, _FAR_SHARE = 31, 0.01
_NEAR_SHARE_OF_A_DAY = 0.05
_FURTHEST_DAYS = 25 * 365


@dataclass(frozen=True)
class Span:
    clock: Clock
    checkpoint: int  # days before this index are settled; an update starts again from it
    continues: bool  # it starts at an earlier job's checkpoint, with that job's states
    reported: range  # the slots from the first reading to the last

    @property
    def checkpoint_day(self) -> int:
        return self.clock.first_day + self.checkpoint

    @property
    def saves_states(self) -> bool:
        return self.continues or self.checkpoint > 0

    @property
    def checkpoint_slot(self) -> int:
        return self.checkpoint * self.clock.slots_per_day

    @property
    def start_seconds(self) -> int:
        return self.clock.day_start(self.clock.first_day)

    @property
    def checkpoint_seconds(self) -> int:
        return self.clock.day_start(self.checkpoint_day)

    @property
    def end_seconds(self) -> int:
        return self.clock.day_start(self.clock.end_day)


def day_to_date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day)


def date_to_day(when: date) -> int:
    return (when - date(1970, 1, 1)).days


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


def make_span(clock: Clock, look_back_days: int, continues: bool, name: str) -> Span:
    if clock.size > MOST_SLOTS:
        raise InputError(
            f"{name}: the readings run from {day_to_date(clock.first_day)} to "
            f"{day_to_date(clock.end_day - 1)}, which is {clock.size:,} intervals; the limit is "
            f"{MOST_SLOTS:,}. Raise interval_hours, or run the first years and update with the rest."
        )
    checkpoint = max(0, clock.days - look_back_days)
    young = not continues and checkpoint < YOUNG_DAYS
    return Span(clock, 0 if young else checkpoint, continues, range(clock.size))
