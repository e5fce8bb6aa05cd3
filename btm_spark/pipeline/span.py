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

# Readings this far from all others, and this few, are wrong dates rather than history.
_STRAY_GAP_DAYS = 31
_STRAY_SHARE = 0.01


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

    The bulk is the stretch with the most rows, or the one with `known_day`.
    """
    days = np.array(sorted({*rows_by_day, *([] if known_day is None else [known_day])}))
    stretches = np.split(days, np.flatnonzero(np.diff(days) > _STRAY_GAP_DAYS) + 1)
    rows = np.array([sum(rows_by_day.get(day, 0) for day in stretch) for stretch in stretches])
    holds_known = [known_day in stretch for stretch in stretches]
    bulk = int(np.argmax(holds_known if known_day is not None else rows))
    near = [abs(stretch[0] - stretches[bulk][0]) < 25 * 365 for stretch in stretches]
    kept = [bulk, *np.flatnonzero((rows > max(1, _STRAY_SHARE * rows.sum())) & near)]
    return int(stretches[min(kept)][0]), int(stretches[max(kept)][-1]) + 1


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
