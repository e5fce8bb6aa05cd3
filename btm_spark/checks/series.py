"""One channel of one meter, as the checks see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from btm_spark.checks.faults import Fault
from btm_spark.core.arrays import Floats, compiled, window
from btm_spark.core.clock import Clock

# No sun shines before the first of these hours or from the second on, wherever PV is common.
DAWN, DUSK = 4, 21


class Meter(NamedTuple):
    """What the meters table says of it. Numbers that it does not give are NaN."""

    meter_id: str
    transformer_id: str = ""
    section: int = 0
    region: str = ""
    has_pv: bool = False  # it is listed with PV, or an earlier job took it so
    is_listed_with_pv: bool = False
    is_listed_without_pv: bool = False
    registered_kw: float = np.nan
    rating_kva: float = np.nan  # of its transformer
    is_head: bool = False  # a feeder's SCADA


class Days(NamedTuple):
    """A number for each day. Those in kW are NaN where it has no readings."""

    hours: Floats  # that were read
    floor: Floats  # the smallest size before dawn
    mean: Floats  # of the sizes
    high: Floats  # of single readings
    low: Floats
    importing_hours: Floats
    exporting_night_hours: Floats
    importing_night_hours: Floats
    repeats: Floats  # the most hours that one value has lasted by then
    fingerprint: Floats  # equal for equal days; NaN if the day has too few different values

    @property
    def peak(self) -> Floats:
        return np.fmax(self.high, -self.low)


@dataclass(frozen=True)
class Series:
    """Whole days of hours. In an update they begin some weeks before the open days."""

    meter: Meter
    is_net: bool  # or else generation
    clock: Clock
    kw: Floats  # NaN where nothing was measured
    highest: Floats  # kW of the hour's highest reading
    lowest: Floats
    reading_hours: float = 1.0
    earlier: tuple[Fault, ...] = ()  # those that earlier jobs found
    settled_days: int = 0  # its first, which those jobs have judged

    @property
    def first_hour(self) -> int:
        return self.clock.first_day * 24

    @property
    def by_day(self) -> Floats:
        return self.kw.reshape(-1, 24)

    @property
    def solar_by_day(self) -> Floats:
        """Positive where it generates or exports."""
        return -self.by_day if self.is_net else self.by_day

    @property
    def solar_night_hours(self) -> Floats:
        """By day: the night's hours in which it generates or exports."""
        return self.days.exporting_night_hours if self.is_net else self.days.importing_night_hours

    @cached_property
    def days(self) -> Days:
        return Days(*_summarise(self.kw, self.highest, self.lowest))

    @cached_property
    def usual_peak_kw(self) -> float:
        return usual_peak(self.days.peak)

    @property
    def has_pv(self) -> bool:
        """Or anything else that exports."""
        exports = np.count_nonzero(self.days.low < -0.02 * self.usual_peak_kw) >= 3
        return self.meter.has_pv or not self.is_net or bool(exports)

    def period(self, start: int, stop: int) -> tuple[int, int]:
        """Of a fault in these hours: from the first that was read to the end of the last."""
        read = start + np.flatnonzero(~np.isnan(self.highest[start:stop]))
        first, last = (read[0], read[-1]) if len(read) else (start, stop - 1)
        return self.first_hour + int(first), self.first_hour + int(last) + 1

    def hours_of(self, fault: Fault) -> slice:
        return slice(max(fault.start - self.first_hour, 0), max(fault.end - self.first_hour, 0))

    def energy(self, start: int, stop: int) -> float:
        """The kWh that flows either way in these hours."""
        return float(np.nansum(np.abs(self.kw[start:stop])))

    def ongoing(self, kind: str) -> Fault | None:
        """The fault that an earlier job found at this series' first reading."""
        own = [fault for fault in self.earlier if fault.kind == kind and not fault.by_user]
        first = self.period(0, len(self.kw))[0] if own else 0
        return next((fault for fault in own if fault.start <= first < fault.end), None)

    def corrected(self, faults: list[Fault]) -> "Series":
        """The faults are of one check, so their periods do not overlap."""
        faults = [fault for fault in faults if fault.action != "none"]
        if not faults:
            return self
        before = self.kw, self.highest, self.lowest
        kw, high, low = after = tuple(each.copy() for each in before)
        for fault in faults:
            hours = self.hours_of(fault)
            for old, new in zip(before, after, strict=True):
                moved = window(old, hours.start + fault.late_hours, len(new[hours]))
                new[hours] = np.nan if fault.voids else moved * fault.factor
        return replace(self, kw=kw, highest=np.fmax(high, low), lowest=np.fmin(high, low))


def usual_peak(daily: Floats) -> float:
    """The highest, once the top day of each month is left out; 0 without any."""
    ranked = np.sort(daily[daily > 0])
    top = min(max(1, int(np.count_nonzero(~np.isnan(daily))) // 30), len(ranked) - 1)
    return float(ranked[-1 - top]) if len(ranked) else 0.0


@compiled
def _summarise(kw: Floats, highest: Floats, lowest: Floats) -> Floats:
    """The fields of `Days`."""
    found = np.full((10, len(kw) // 24), np.nan)
    previous, repeats = np.nan, 0
    for day in range(len(kw) // 24):
        hours = importing = night_out = night_in = longest = changes = 0
        floor, high, low, total, fingerprint = np.inf, -np.inf, np.inf, 0.0, 0.0
        for hour in range(24):
            at = 24 * day + hour
            if highest[at] > high:
                high = highest[at]
            if lowest[at] < low:
                low = lowest[at]
            value = float(np.float32(kw[at]))  # as the days before an update are stored
            if np.isnan(value):
                continue
            hours, total = hours + 1, total + abs(value)
            repeats = repeats + 1 if value == previous else 1
            previous, longest, changes = value, max(longest, repeats), changes + (repeats == 1)
            fingerprint += value * (1 + 0.137 * hour)
            importing += value > 0
            if hour < DAWN or hour >= DUSK:
                night_out, night_in = night_out + (value < 0), night_in + (value > 0)
            if hour < DAWN:
                floor = min(floor, abs(value))
        own = found[:, day]
        own[0], own[5], own[6], own[7], own[8] = hours, importing, night_out, night_in, longest
        if hours:
            own[1], own[2] = floor if floor < np.inf else np.nan, total / hours
        if high >= low:
            own[3], own[4] = high, low
        if changes >= 8:
            own[9] = fingerprint
    return found
