"""The time axis that all series of a run share."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Ints

DAY_SECONDS = 86_400


def day_to_date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day)


def date_to_day(when: date) -> int:
    return (when - date(1970, 1, 1)).days


@cache
def standard_offset_seconds(timezone: str) -> int:
    """The zone's winter offset from UTC. The year is fixed so that stored day numbers stay valid."""
    zone = ZoneInfo(timezone)
    offsets = [datetime(2024, month, 15, tzinfo=zone).utcoffset() for month in (1, 7)]
    return int(min(offset.total_seconds() for offset in offsets if offset is not None))


@dataclass(frozen=True)
class Clock:
    """Whole days of equal slots.

    Days are counted from 1970-01-01 in the zone's standard time, so each has exactly `slots_per_day`
    slots and a series reshapes to (days, slots_per_day). The sun keeps that time; people keep the
    wall clock, which `wall_slot` gives.
    """

    first_day: int
    days: int
    interval_minutes: int
    timezone: str
    shift_seconds: int = 0  # of each day's start from midnight, to meet readings on UTC hours

    @cached_property
    def slots_per_day(self) -> int:
        return 1440 // self.interval_minutes

    @cached_property
    def size(self) -> int:
        return self.days * self.slots_per_day

    @cached_property
    def interval_hours(self) -> float:
        return self.interval_minutes / 60

    @cached_property
    def end_day(self) -> int:
        """The first day after the clock."""
        return self.first_day + self.days

    def day_start(self, day: int) -> int:
        """Seconds since the epoch at which a day number begins."""
        return day * DAY_SECONDS - standard_offset_seconds(self.timezone) + self.shift_seconds

    def day_of(self, seconds: Any) -> Any:
        """The day number of an instant, or of an array of them."""
        return (seconds - self.day_start(0)) // DAY_SECONDS

    @cached_property
    def epoch_seconds(self) -> Ints:
        """The start of each slot."""
        steps = np.arange(self.size, dtype=np.int64) * self.interval_minutes * 60
        return self.day_start(self.first_day) + steps

    @cached_property
    def timestamps(self) -> pd.DatetimeIndex:
        return pd.to_datetime(self.epoch_seconds, unit="s", utc=True)

    @cached_property
    def wall_slot(self) -> Ints:
        """Each slot's place in the day by the wall clock, which follows daylight saving."""
        local = self.timestamps.tz_convert(self.timezone)
        minutes = np.asarray(local.hour * 60 + local.minute, dtype=np.int64)
        return minutes // self.interval_minutes

    def slots_between(self, start: int, end: int) -> slice:
        """The slots that a stretch of time touches. Its bounds are seconds since the epoch."""
        zero, step = self.day_start(self.first_day), self.interval_minutes * 60
        first, stop = (
            min(max(s, 0), self.size) for s in ((start - zero) // step, -((zero - end) // step))
        )
        return slice(first, max(first, stop) if start < end else first)

    def slots_in(self, hours: float) -> int:
        return max(1, round(hours / self.interval_hours))
