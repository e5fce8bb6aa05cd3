"""What one channel of one meter carries from one job to the next."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.clock import Clock
from btm_spark.core.gaps import UsualDays
from btm_spark.core.readings import NO_READINGS, Readings
from btm_spark.core.service import ALWAYS, STILL
from btm_spark.core.state import ANY, State, stored


@dataclass(frozen=True)
class SeriesPast:
    # The open days stay raw, so that a late correction replaces exactly its own reading.
    open_readings: Readings = NO_READINGS
    length: int = 0  # of its last interval reading, in seconds
    # Of the settled days:
    hours: float = 0.0  # of readings
    estimated_hours: float = 0.0  # besides those
    first: int = STILL  # the start of the first reading
    last: int = ALWAYS  # the end of the last
    usual: UsualDays | None = None

    @classmethod
    def of(cls, state: State, clock: Clock) -> "SeriesPast":
        if not state:
            return cls()
        seconds = stored(state, "seconds", (ANY,))
        stated = stored(state, "stated", seconds.shape) if "stated" in state else None
        flags = stored(state, "estimated", seconds.shape) > 0 if "estimated" in state else None
        readings = Readings(seconds, stored(state, "kwh", seconds.shape), stated, flags)
        past = cls(readings, int(stored(state, "length", ())))
        if not {"usual", "departure", "hours", "seen"} & set(state):
            return past
        usual = UsualDays(
            stored(state, "usual", (clock.slots_per_day,))[None],
            stored(state, "departure", ())[None],
        )
        first, last = stored(state, "seen", (2,)).tolist()
        hours = float(stored(state, "hours", ()))
        if "estimated_hours" in state:
            past = replace(past, estimated_hours=float(stored(state, "estimated_hours", ())))
        return replace(past, hours=hours, first=first, last=last, usual=usual)

    def state(self) -> State:
        readings = self.open_readings
        state: State = {"seconds": readings.seconds, "kwh": readings.kwh}
        state["length"] = np.asarray(self.length, dtype=np.int64)
        if readings.stated is not None:
            state["stated"] = readings.stated
        if readings.is_estimated().any():
            state["estimated"] = readings.is_estimated()
        if self.estimated_hours:
            state["estimated_hours"] = np.asarray(self.estimated_hours)
        if self.usual and self.first < STILL:
            state["usual"], state["departure"] = self.usual.kw[0], self.usual.departure_kw[0]
            state["hours"] = np.asarray(self.hours)
            state["seen"] = np.array([self.first, self.last])
        return state
