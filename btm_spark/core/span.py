"""Which days a job covers, and which of them stay open to correction."""

from dataclasses import dataclass
from functools import cached_property

from btm_spark.core.clock import Clock, day_to_date
from btm_spark.errors import InputError

# Bounds a task's memory: 25 years hourly, 6 at 15 minutes, 2 at 5.
MOST_SLOTS = 220_000

# Until it has this many settled days, a run is fitted afresh by each update.
LEAST_SETTLED_DAYS = 60


@dataclass(frozen=True)
class Span:
    clock: Clock
    checkpoint: int  # days before this index are settled; an update starts again from it
    continues: bool  # it starts at an earlier job's checkpoint, with that job's states
    reported: range  # the slots from the first reading to the last
    run_start_seconds: int  # where the run's first job began

    @cached_property
    def checkpoint_day(self) -> int:
        return self.clock.first_day + self.checkpoint

    @cached_property
    def saves_states(self) -> bool:
        return self.continues or self.checkpoint > 0

    @cached_property
    def checkpoint_slot(self) -> int:
        return self.checkpoint * self.clock.slots_per_day

    @cached_property
    def start_seconds(self) -> int:
        return self.clock.day_start(self.clock.first_day)

    @cached_property
    def checkpoint_seconds(self) -> int:
        return self.clock.day_start(self.checkpoint_day)

    @cached_property
    def last_second(self) -> int:
        """The start of the last reported slot."""
        return self.start_seconds + (self.reported.stop - 1) * self.clock.interval_minutes * 60

    @cached_property
    def end_seconds(self) -> int:
        return self.clock.day_start(self.clock.end_day)


def make_span(
    clock: Clock, open_days: int, continues: bool, run_start_seconds: int, name: str
) -> Span:
    if clock.size > MOST_SLOTS:
        raise InputError(
            f"{name}: the readings run from {day_to_date(clock.first_day)} to "
            f"{day_to_date(clock.end_day - 1)}, which is {clock.size:,} intervals; the limit is "
            f"{MOST_SLOTS:,}. Raise interval_hours, or run the first years and update with the rest."
        )
    checkpoint = max(0, clock.days - open_days)
    too_short = not continues and checkpoint < LEAST_SETTLED_DAYS
    return Span(
        clock, 0 if too_short else checkpoint, continues, range(clock.size), run_start_seconds
    )
