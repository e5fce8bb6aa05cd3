"""Which days a job covers, and which of them stay open to correction."""

from dataclasses import dataclass
from datetime import date, timedelta

from btm_spark.core.clock import Clock
from btm_spark.errors import InputError

# Bounds a task's memory: 25 years hourly, 6 at 15 minutes, 2 at 5.
MOST_SLOTS = 220_000

# Until it has this many settled days, a run is fitted afresh by each update.
YOUNG_DAYS = 60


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
