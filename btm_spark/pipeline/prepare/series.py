"""One channel of one meter: from its stored and new readings to a gap-free series."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.gaps import UsualDays, fill_gaps
from btm_spark.core.intervals import LONGEST_INTERVAL_SECONDS, reading_lengths
from btm_spark.core.readings import NO_READINGS, Readings, corrected, distinct, joined
from btm_spark.core.resample import to_power
from btm_spark.core.span import Span
from btm_spark.core.state import ANY, State, stored
from btm_spark.pipeline.prepare.counts import RowCounts


@dataclass(frozen=True)
class SeriesPast:
    """What a series carries from one job to the next."""

    # The open days stay raw, so that a late correction replaces exactly its own reading.
    open_readings: Readings = NO_READINGS
    length: int = 0  # of its last reading, in seconds
    settled_hours: float = 0.0  # of readings
    usual: UsualDays | None = None

    @classmethod
    def of(cls, state: State, clock: Clock) -> "SeriesPast":
        if not state:
            return cls()
        seconds = stored(state, "seconds", (ANY,))
        stated = stored(state, "stated", seconds.shape) if "stated" in state else None
        readings = Readings(seconds, stored(state, "kwh", seconds.shape), stated)
        past = cls(readings, int(stored(state, "length", ())))
        if not {"usual", "departure", "hours"} & set(state):
            return past
        usual = UsualDays(
            stored(state, "usual", (clock.slots_per_day,))[None],
            stored(state, "departure", ())[None],
        )
        return replace(past, settled_hours=float(stored(state, "hours", ())), usual=usual)

    def state(self) -> State:
        readings = self.open_readings
        state: State = {"seconds": readings.seconds, "kwh": readings.kwh}
        state["length"] = np.asarray(self.length, dtype=np.int64)
        if readings.stated is not None:
            state["stated"] = readings.stated
        if self.usual and self.settled_hours:
            state["usual"], state["departure"] = self.usual.kw[0], self.usual.departure_kw[0]
            state["hours"] = np.asarray(self.settled_hours)
        return state


@dataclass(frozen=True)
class CleanSeries:
    kw: Floats  # gaps filled
    observed: Bools
    hours: float  # of readings, since the run began
    too_coarse: bool
    contradicting: Readings
    counts: RowCounts
    past: SeriesPast  # as of the checkpoint


def clean_series(pieces: list[Readings], past: SeriesPast, span: Span) -> CleanSeries:
    clock = span.clock
    readings, contradicting, counts = _current_readings(pieces, past, span)
    lengths = reading_lengths(readings, past.length)
    length = int(lengths[-1]) if len(lengths) else past.length
    too_coarse = length > LONGEST_INTERVAL_SECONDS
    measured = np.full(clock.size, np.nan) if too_coarse else to_power(readings, lengths, clock)
    observed = ~np.isnan(measured)
    filled, usual = fill_gaps(measured[None], clock, span.checkpoint, past.usual)

    def hours(slots: Bools) -> float:
        return past.settled_hours + np.count_nonzero(slots) * clock.interval_hours

    first_open = np.searchsorted(readings.seconds, span.checkpoint_seconds - length, side="right")
    left = SeriesPast(
        readings.where(np.arange(first_open, len(readings))),
        0 if too_coarse else length,
        hours(observed[: span.checkpoint_slot]),
        usual,
    )
    return CleanSeries(
        filled[0], observed, hours(observed), too_coarse, contradicting, counts, left
    )


def _current_readings(
    pieces: list[Readings], past: SeriesPast, span: Span
) -> tuple[Readings, Readings, RowCounts]:
    """The readings within the span, stored and new; and the new rows that contradict each other."""
    new = joined(sorted(pieces, key=lambda piece: piece.seconds[0]))
    inside = (new.seconds >= span.start_seconds) & (new.seconds < span.end_seconds)
    new = new if inside.all() else new.where(inside)
    readings, contradicting = distinct(new)
    duplicate = len(new) - int(np.isfinite(readings.kwh).sum()) - len(contradicting)
    changed = len(readings)
    if len(past.open_readings):
        readings, changed = corrected(past.open_readings, readings)
    counts = RowCounts(contradicting=len(contradicting), duplicate=duplicate, changed=changed)
    return readings, contradicting, counts
