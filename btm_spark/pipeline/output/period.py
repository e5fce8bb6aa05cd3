"""A run's intervals, and the local time of each."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Ints
from btm_spark.store.record import Record

_HOUR_SECONDS = 3600


@dataclass(frozen=True)
class Period:
    times: pd.DatetimeIndex  # the start of each interval, in the run's zone
    step_seconds: int
    zone: str

    @classmethod
    def of(cls, record: Record) -> "Period":
        zone = record["settings"]["timezone"]
        minutes = round(record["settings"]["interval_hours"] * 60)
        start, end = (pd.Timestamp(record["period"][edge]) for edge in ("start", "end"))
        times = pd.date_range(start, end, freq=f"{minutes}min", inclusive="left")
        return cls(times.tz_convert(zone), minutes * 60, zone)

    @property
    def size(self) -> int:
        return len(self.times)

    @cached_property
    def day_starts(self) -> Ints:
        """The first slot of each local day.

        A run's days end at midnight standard time. In summer that leaves an hour of one more local
        day, which is counted with the day before.
        """
        dates = self.times.tz_localize(None).normalize()
        starts = np.unique(dates, return_index=True)[1]
        stub = len(starts) > 1 and (self.size - starts[-1]) * self.step_seconds <= _HOUR_SECONDS
        return starts[:-1] if stub else starts

    @cached_property
    def dates(self) -> list[date]:
        return list(self.times[self.day_starts].date)

    @cached_property
    def stamps(self) -> list[str]:
        """Each interval's start, with its offset."""
        return [moment.isoformat() for moment in self.times]

    def slots(self, instants: pd.Series) -> pd.Series:
        return (instants - self.times[0].tz_convert("UTC")).dt.total_seconds() // self.step_seconds

    def offsets(self) -> list[tuple[int, int, str]]:
        """From which slot each offset from UTC holds, in seconds, and its name."""
        ahead = self.times.tz_localize(None) - self.times.tz_convert(None)
        seconds = ahead.total_seconds().to_numpy()
        changes = [0, *(np.flatnonzero(np.diff(seconds)) + 1)]
        return [(int(slot), int(seconds[slot]), _zone_name(self.times[slot])) for slot in changes]


def _zone_name(instant: pd.Timestamp) -> str:
    name = instant.tzname()
    return name if name.isalpha() else f"UTC{name}"  # many zones have only a number, such as -06
