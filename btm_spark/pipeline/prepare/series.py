"""One channel of one meter: from its stored and new readings to a gap-free series."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.checks.faults import Fault
from btm_spark.core.arrays import Bools, Floats, Ints, mean_present, window
from btm_spark.core.gaps import fill_gaps
from btm_spark.core.intervals import LONGEST_INTERVAL_SECONDS, reading_lengths
from btm_spark.core.readings import NO_READINGS, Readings, corrected, distinct, joined
from btm_spark.core.resample import hourly_extremes, mean_power, to_energy
from btm_spark.core.service import ALWAYS, DECLARED_SLACK, STILL, Service
from btm_spark.core.span import Span
from btm_spark.pipeline.prepare.counts import RowCounts
from btm_spark.pipeline.prepare.series_past import SeriesPast

# Stamps wander by less than this, and still belong to the grid.
_WANDER_SECONDS = 60


@dataclass(frozen=True)
class EstimatedSlots:
    """Those with a reading that is flagged as estimated. They are partly read, and not observed."""

    slots: Ints
    filling_kw: Floats  # what a gap would have been filled with there
    share: float  # of its readings, since the run began


@dataclass(frozen=True)
class PartlyRead:
    """The slots whose kW is neither just read nor just filled, and the part of it that was read."""

    slots: Ints
    read_kw: Floats
    estimated: EstimatedSlots | None


@dataclass(frozen=True)
class FilledSeries:
    kw: Floats
    observed: Bools
    hours: float  # of readings, since the run began
    partly_read: PartlyRead | None = None


class MeasuredSeries:
    """The readings on the job's clock, with no gap filled yet."""

    def __init__(
        self, new: Readings, past: SeriesPast, declared: Service, span: Span, until: int
    ) -> None:
        """Readings after the span are kept for a later job, up to the second `until`."""
        self._past, self._span, clock = past, span, span.clock
        if len(new) and not span.start_seconds <= new.seconds.min() <= new.seconds.max() < until:
            new = new.where((new.seconds >= span.start_seconds) & (new.seconds < until))
        new, self.outside_service = _within(declared, new)
        readings, self.contradicting = distinct(new)
        known = np.count_nonzero(np.isfinite(readings.kwh))
        self.counts = RowCounts(
            contradicting=len(self.contradicting),
            outside_service=len(self.outside_service),
            duplicate=len(new) - int(known) - len(self.contradicting),
            changed=len(readings),
        )
        if len(past.open_readings):
            stored = _within(declared, past.open_readings)[0]
            readings, self.counts.changed = corrected(stored, readings)
        lengths = reading_lengths(readings, past.length, until=span.end_seconds)

        # Only what is needed of the readings stays: at five minutes they dwarf all the rest.
        first_open = np.count_nonzero(readings.seconds + lengths <= span.checkpoint_seconds)
        self._still_open = readings.where(np.arange(first_open, len(readings)))
        long = np.flatnonzero(lengths > LONGEST_INTERVAL_SECONDS)
        self.too_coarse = 0 < len(long) == len(readings) and not past.length
        self.long_readings = len(long) > 0 and not self.too_coarse
        self._long = _placed(readings, lengths, long, span) if self.long_readings else []
        self._extremes = hourly_extremes(readings, lengths, clock)
        middle = readings.seconds[len(readings) // 2] if len(readings) else None
        if len(long):
            short = lengths <= LONGEST_INTERVAL_SECONDS
            readings, lengths = readings.where(short), lengths[short]
        self._length = int(lengths[-1]) if len(lengths) else past.length
        # Its readings straddle the slots, which smears their peaks.
        self.off_grid = middle is not None and not self.too_coarse and self._straddles(middle)
        self._kwh, self._seconds = to_energy(readings, lengths, clock)
        self.kw = mean_power(self._kwh, self._seconds, clock)  # NaN where it did not report
        self._estimated = np.zeros(clock.size, bool)
        self.has_estimates = False
        if readings.estimated is not None:
            flags = replace(readings, kwh=np.where(readings.estimated, readings.kwh, np.nan))
            self._estimated = to_energy(flags, lengths, clock)[1] > 0
            self.has_estimates = bool(self._estimated.any())
        self.covered = self._seconds > 0  # the slots of which any part was read
        for slots, _ in self._long:
            self.covered[slots] = True
        self._long_factors = np.ones(len(self._long))

    @property
    def reading_hours(self) -> float:
        return (self._length or 3600) / 3600

    @property
    def measured_kw(self) -> Floats:
        """Without the slots that hold an estimate, which are no evidence about PV."""
        return np.where(self._estimated, np.nan, self.kw) if self.has_estimates else self.kw

    def _straddles(self, seconds: int) -> bool:
        step = min(self._length, self._span.clock.interval_minutes * 60)
        phase = (seconds - self._span.start_seconds) % step
        return bool(_WANDER_SECONDS < phase < step - _WANDER_SECONDS)

    def take_hours(self) -> tuple[Floats, Floats, Floats]:
        """For the checks, once: each hour's mean kW, and those of its highest and lowest reading."""
        by_hour = self.measured_kw.reshape(-1, self._span.clock.slots_in(1))
        kw = by_hour[:, 0].copy() if by_hour.shape[1] == 1 else mean_present(by_hour.T)
        highest, lowest = self._extremes
        del self._extremes
        return kw, highest, lowest

    def mend(self, steps: list[list[Fault]], first_day_kw: Floats) -> None:
        """Apply each step's faults. `first_day_kw` is the mended first day, by hour.

        A clock that is early has that day's first hours among the settled readings, which are gone.
        """
        clock, is_moved = self._span.clock, False
        per_hour, zero = clock.slots_in(1), clock.first_day * 24
        for faults in steps:
            before = self._kwh.copy(), self._seconds.copy()
            for fault in (each for each in faults if each.action != "none" and each.end > zero):
                slots = slice(max(fault.start - zero, 0) * per_hour, (fault.end - zero) * per_hour)
                source, size = slots.start + fault.late_hours * per_hour, len(self._kwh[slots])
                kwh, seconds = (np.nan_to_num(window(each, source, size)) for each in before)
                self._kwh[slots] = 0 if fault.voids else kwh * fault.factor
                self._seconds[slots] = 0 if fault.voids else seconds
                self._estimated[slots] = window(self._estimated, source, size) > 0
                self.covered[slots] &= not fault.is_absent
                for place, (own, _) in enumerate(self._long):
                    if slots.start <= own.start < slots.stop:
                        self._long_factors[place] *= np.nan if fault.voids else fault.factor
                is_moved |= source < 0
        if is_moved:
            kw = np.repeat(first_day_kw, per_hour)
            gone = np.flatnonzero((self._seconds[: len(kw)] == 0) & ~np.isnan(kw))
            self._kwh[gone] = kw[gone] * clock.interval_hours
            self._seconds[gone] = clock.interval_minutes * 60
        if steps:
            self.kw = mean_power(self._kwh, self._seconds, clock)

    def seen(self, slots: int) -> tuple[int, int]:
        """The start of its first reading and the end of its last, up to a slot."""
        past, covered = self._past, self.covered[:slots]
        if not (len(covered) and covered[first := int(covered.argmax())]):
            return past.first, past.last
        zero, step = self._span.start_seconds, self._span.clock.interval_minutes * 60
        stop = len(covered) - int(covered[::-1].argmax())
        return min(past.first, zero + first * step), zero + stop * step

    def filled(self) -> tuple[FilledSeries, SeriesPast]:
        """The series, and its past as of the checkpoint."""
        span, past, clock = self._span, self._past, self._span.clock
        observed = ~np.isnan(self.measured_kw)
        (kw,), usual = fill_gaps(self.measured_kw[None], clock, span.checkpoint, past.usual)
        partly = (self._seconds > 0) & (self._seconds < clock.interval_minutes * 60)
        estimated, filling_kw = self._estimated, np.zeros(0)
        if self.has_estimates:
            estimated = estimated & ~np.isnan(self.kw)
            if estimated.any() and np.isnan(kw).any():  # nothing was ever measured
                kw = fill_gaps(self.kw[None], clock, 0)[0][0]
            filling_kw, kw[estimated] = kw[estimated], self.kw[estimated]
            partly |= estimated
        read_kw, still_open = self._kwh / clock.interval_hours, self._still_open
        for (slots, kwh), factor in zip(self._long, self._long_factors, strict=True):
            if np.isnan(factor):
                continue
            spread = _spread_by(kw[slots], factor * kwh / clock.interval_hours)
            read_kw[slots] += spread
            kw[slots], partly[slots], observed[slots] = read_kw[slots], True, False
            if slots.start < span.checkpoint_slot < slots.stop:
                rest = spread[span.checkpoint_slot - slots.start :] / factor
                still_open = _from_checkpoint(still_open, rest, span)

        def hours(slots: Bools) -> float:
            return np.count_nonzero(slots) * clock.interval_hours

        left = SeriesPast(
            still_open,
            self._length,
            past.hours + hours(observed[: span.checkpoint_slot]),
            past.estimated_hours + hours(estimated[: span.checkpoint_slot]),
            *self.seen(span.checkpoint_slot),
            usual,
        )
        mixed, measured, flags = np.flatnonzero(partly), past.hours + hours(observed), None
        if flagged := past.estimated_hours + hours(estimated):
            share = flagged / (flagged + measured)
            flags = EstimatedSlots(np.flatnonzero(estimated), filling_kw, share)
        partly_read = PartlyRead(mixed, read_kw[mixed], flags) if len(mixed) or flags else None
        return FilledSeries(kw, observed, measured, partly_read), left


def _placed(readings: Readings, lengths: Ints, rows: Ints, span: Span) -> list[tuple[slice, float]]:
    """The slots of each of these readings, and its kWh within the clock."""
    found = []
    for row in rows[np.isfinite(readings.kwh[rows])]:
        start, length = int(readings.seconds[row]), int(lengths[row])
        inside = min(start + length, span.end_seconds) - max(start, span.start_seconds)
        if inside > 0:
            kwh = readings.kwh[row] * inside / length
            found.append((span.clock.slots_between(start, start + length), kwh))
    return found


def _within(declared: Service, readings: Readings) -> tuple[Readings, Readings]:
    """Those of a declared service, and the others. Readings that end near its date all count."""
    if (declared.start, declared.end) == (ALWAYS, STILL) or not len(readings):
        return readings, NO_READINGS
    seconds = readings.seconds
    early = (seconds < declared.start) & (seconds.min() < declared.start - DECLARED_SLACK)
    late = (seconds >= declared.end) & (seconds.max() >= declared.end + DECLARED_SLACK)
    return readings.where(~(early | late)), readings.where(early | late)


def _from_checkpoint(readings: Readings, rest_kw: Floats, span: Span) -> Readings:
    """The first reading straddles the checkpoint: keep only what has not settled of it."""
    clock = span.clock
    seconds, length = (
        np.array([span.checkpoint_seconds]),
        len(rest_kw) * clock.interval_minutes * 60,
    )
    rest = Readings(seconds, np.array([rest_kw.sum() * clock.interval_hours]), np.array([length]))
    return joined([rest, readings.where(slice(1, None))])


def _spread_by(usual: Floats, whole: float) -> Floats:
    """Values that add up to `whole`. Each departs from its usual one in proportion to its size."""
    usual = np.nan_to_num(usual)
    size = np.abs(usual) if usual.any() else np.ones(len(usual))
    return usual + (whole - usual.sum()) * size / size.sum()
