"""Readings that are a multiple of the truth: in another unit, or with a wrong multiplier.

A large customer is no fault. So size alone never decides, and it takes a household's ups and downs,
a rating that cannot carry the load, or a step in which everything changes by one factor.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from btm_spark.checks.faults import Action, Fault, number
from btm_spark.checks.periods import hour_of_change, usual_day
from btm_spark.checks.series import DAWN, Series, usual_peak
from btm_spark.checks.spikes import HOME_SERVICE_KW
from btm_spark.core.arrays import Floats, Ints

# Usual peaks, in kW. A home's in Wh is over the second, and no transformer of homes has the third.
_WHOLE_WH_PEAK, _WH_PEAK, _LARGEST_PEAK, _SMALLEST_PEAK = 200.0, 1000.0, 2500.0, 0.02
_NEIGHBOUR_PEAKS = 150.0
_FEEDER_PEAK = 50_000.0  # more than any feeder carries
# The median hour of a home departs this far from the two beside it. A campus building's is under 0.05.
_HOME_JITTER, _LEAST_JITTER = 0.1, 0.05
# Factors between the days on either side of a step, and between the medians of longer periods.
_JUMP, _STEP, _SURE_STEP, _LARGE_STEP, _GENERATION_STEP = 2.5, 3.5, 8.0, 20.0, 30.0
_AGREE, _AGREE_CLOSELY, _NEAR = 3.0, 2.0, 1.6
_LEAST_RHYTHM, _RHYTHM_DAYS = 0.5, 4
_LEAST_DAYS = 2  # to tell a factor from


class Verdict(NamedTuple):
    factor: float = 1.0
    action: Action | None = None  # None for sound readings
    evidence: str = ""


@dataclass(frozen=True)
class Level:
    """Days between two steps."""

    series: Series
    days: Ints
    logs: Floats  # the medians of their floors, means and peaks

    @property
    def kw(self) -> Floats:
        return self.series.by_day[self.days]

    @property
    def peak_kw(self) -> float:
        return usual_peak(self.series.days.peak[self.days])

    def jitter(self) -> float:
        kw = self.kw
        sizes = np.abs(kw[:, :-2]) + np.abs(kw[:, 1:-1]) + np.abs(kw[:, 2:])
        shares = np.abs(np.diff(kw, 2)) * 1.5 / np.where(sizes > 0, sizes, np.nan)
        return float(np.nanmedian(shares))

    def is_held(self) -> bool:
        """Whether its nights waver about zero, as a battery keeps them."""
        return bool(0.2 < np.mean(self.kw[:, :DAWN] < 0) < 0.8)

    def counts_in(self, step: float) -> bool:
        counts = self.kw[np.abs(self.kw) > 0] / step
        return bool(np.mean(np.abs(counts - np.rint(counts)) < 0.02) > 0.9)

    def resolution(self) -> float:
        """The step in which the meter counts; NaN if its readings are not rounded."""
        sizes = np.unique(np.abs(self.kw[np.abs(self.kw) > 0]))
        if len(sizes) < 12 or sizes[-1] > 1e9:
            return np.nan
        # Seven digits survive single precision.
        unit = 10 ** (np.floor(np.log10(sizes)) - 6)
        counts = np.rint(np.rint(sizes / unit) * unit * 1e8).astype(np.int64)
        # A few at a time, since an hour that was read in part is no multiple.
        steps = np.gcd.reduce(counts[: len(counts) // 12 * 12].reshape(12, -1), axis=0)
        step = np.sort(steps)[len(steps) // 2] / 1e8
        return step if np.median(sizes) < 2e5 * step else np.nan


def wrong_scale(series: Series, neighbours_kw: float = np.nan) -> Iterator[Fault]:
    """`neighbours_kw` is the median of their usual peaks."""
    levels = _levels(series)
    if not levels:
        return
    before = series.ongoing("wrong_scale")
    if before and before.action != "none":
        verdicts = [Verdict(before.factor, before.action, before.detail)]
    else:
        verdicts = [_first_verdict(levels, neighbours_kw)]
    for place in range(1, len(levels)):
        verdicts.append(_after_step(levels[:place], verdicts, levels[place]))

    start = 0
    for place, (level, verdict) in enumerate(zip(levels, verdicts, strict=True)):
        stop = len(series.kw)
        if place + 1 < len(levels):
            after = verdicts[place + 1]
            if after[:2] == verdict[:2]:
                continue
            last, first = level.days[-1], levels[place + 1].days[0]
            usual = usual_day(np.abs(series.by_day), level.days, last) * verdict.factor
            days = range(last, first + 1)
            stop = max(
                start, hour_of_change(np.abs(series.kw), days, verdict.factor, after.factor, usual)
            )
        if verdict.action and start < stop:
            yield _fault(series, start, stop, verdict, level.peak_kw)
        start = stop


def wrong_scale_after_exchange(old: Series, new: Series, neighbours_kw: float) -> Iterator[Fault]:
    """Of a meter that has a new id, with the readings of the one that it replaced as its past."""
    start = new.period(0, len(new.kw))[0]
    at = start - new.first_hour
    pairs = (old.kw, new.kw), (old.highest, new.highest), (old.lowest, new.lowest)
    kw, highest, lowest = (np.append(before[:at], after[at:]) for before, after in pairs)
    for fault in wrong_scale(replace(new, kw=kw, highest=highest, lowest=lowest), neighbours_kw):
        if fault.end > start + 24:
            yield replace(fault, start=fault.start if fault.start > start + 48 else start)


def _fault(series: Series, start: int, stop: int, verdict: Verdict, peak_kw: float) -> Fault:
    factor, action, evidence = verdict
    assert action
    kwh = series.energy(start, stop) * (abs(1 - factor) if action != "none" else 1)
    way = f"divided by {number(1 / factor)}" if factor < 1 else f"multiplied by {number(factor)}"
    outcome = {
        "repaired": f"They were {way}.",
        "set_aside": "The exact factor is unknown, so they were set aside.",
        "none": "It may be a large customer, so they were used.",
    }[action]
    detail = evidence if evidence.endswith(outcome) else f"{evidence} {outcome}"
    fault = Fault("wrong_scale", *series.period(start, stop), action, detail, kwh, factor)
    if action == "none":
        return replace(fault, doubt="its readings may be in another unit", doubtful_peak_kw=peak_kw)
    return fault


def _levels(series: Series) -> list[Level]:
    """The periods between steps in which the night's floor, the mean and the peak all take part."""
    days = series.days
    floor = np.fmax(days.floor, 0.01 * days.mean) if series.is_net else days.mean
    known = np.flatnonzero((days.hours >= 12) & (days.mean > 0))
    if not len(known):
        return []
    logs = np.log([floor[known], days.mean[known], days.peak[known]])
    # From the day before to the day after, since the day of a step is of both kinds.
    padded = np.concatenate([logs[:, :1], logs, logs[:, -1:]], axis=1)
    jumps = _least(padded[:, 2:] - padded[:, :-2])
    edges: list[int] = []
    for day in np.flatnonzero(np.abs(jumps) > np.log(_JUMP if series.is_net else _SURE_STEP)):
        if not (edges and edges[-1] == day - 1 and jumps[day] * jumps[day - 1] > 0):
            edges.append(int(day))

    def level(start: int, stop: int) -> Level:
        # An edge is the last day before a step or the day of it, and the next day may be that too.
        own = slice(min(start + 1, stop - 1) if start else 0, stop)
        ranked = np.sort(logs[:, own], axis=1)
        return Level(series, known[own], ranked[:, ranked.shape[1] // 2])

    bounds = sorted({0, *(day + 1 for day in edges), len(known)})
    levels = [level(*each) for each in pairwise(bounds)]
    while len(levels) > 1:
        steps = np.abs(_least(np.diff([each.logs for each in levels], axis=0).T))
        if steps[weakest := int(steps.argmin())] >= np.log(_STEP):
            break
        del bounds[weakest + 1]
        levels[weakest : weakest + 2] = [level(bounds[weakest], bounds[weakest + 1])]
    return levels


def _least(changes: Floats) -> Floats:
    """Of each column, the change that all its rows share."""
    return np.maximum(changes.min(axis=0), 0) + np.minimum(changes.max(axis=0), 0)


def _first_verdict(levels: list[Level], neighbours_kw: float) -> Verdict:
    first = levels[0]
    verdict = _unit(first, neighbours_kw)
    if verdict.action != "repaired" and len(levels) > 1 and first.peak_kw > HOME_SERVICE_KW:
        # A fault that was mended: what follows is a home, and what went before was too large for one.
        second, rating = levels[1], first.series.meter.rating_kva
        is_home = first.jitter() > _HOME_JITTER and not first.peak_kw <= rating
        if second.peak_kw < HOME_SERVICE_KW and (is_home or first.peak_kw > 2 * rating):
            return _step(second, first, "later") or verdict
    return verdict


def _unit(level: Level, neighbours_kw: float) -> Verdict:
    """Whether readings are in Wh or MWh, from their size and from what else is known."""
    series, peak = level.series, level.peak_kw
    meter, evidence = series.meter, f"Its usual peak is {number(peak)} kW"
    if peak < _SMALLEST_PEAK:
        is_varied = len(np.unique(level.kw.round(9))) > 40 and level.jitter() > _LEAST_JITTER
        if series.is_net and is_varied and peak > _SMALLEST_PEAK / 40:
            return Verdict(1000, "repaired", f"{evidence}, with a home's ups and downs, as in MWh.")
    if peak < _WHOLE_WH_PEAK:
        return Verdict()

    def in_wh(reason: str) -> Verdict:
        return Verdict(0.001, "repaired", f"{evidence}, {reason}, as if its readings were in Wh.")

    solar = usual_peak((-series.days.low if series.is_net else series.days.high)[level.days])
    if 100 * meter.registered_kw < solar < 2000 * meter.registered_kw:
        return in_wh(f"and its PV is registered at {number(meter.registered_kw)} kW")
    if peak <= 2 * meter.rating_kva or (not series.is_net and peak <= 2 * meter.registered_kw):
        return Verdict()
    if 10 * meter.rating_kva < peak < 2000 * meter.rating_kva and peak > _WH_PEAK:
        return in_wh(f"on a transformer of {number(meter.rating_kva)} kVA")
    if peak > _FEEDER_PEAK and peak < 1000 * _LARGEST_PEAK:
        return in_wh("which no feeder carries")
    stands_out = peak > max(_NEIGHBOUR_PEAKS * neighbours_kw, _WH_PEAK) and neighbours_kw > 0
    if not series.is_net:
        if stands_out and peak < 20_000 * neighbours_kw and level.resolution() >= 0.1:
            return in_wh(f"against {number(neighbours_kw)} kW for its neighbours, in coarse steps")
        is_doubtful = stands_out or peak > _LARGEST_PEAK
    else:
        jitter = level.jitter()
        if jitter > _HOME_JITTER and (peak > _WH_PEAK or level.resolution() >= 1):
            return in_wh("with a home's ups and downs")
        if stands_out and peak > _LARGEST_PEAK and jitter > _LEAST_JITTER:
            return in_wh(f"against {number(neighbours_kw)} kW for its neighbours")
        is_doubtful = peak > (_WH_PEAK / 2 if jitter > _HOME_JITTER else _LARGEST_PEAK)
    return (
        Verdict(1, "none", f"{evidence}, as a home's would be in Wh.") if is_doubtful else Verdict()
    )


def _after_step(levels: list[Level], verdicts: list[Verdict], level: Level) -> Verdict:
    """`levels` are those before it."""
    previous, verdict = levels[-1], verdicts[-1]
    if verdict.action == "repaired":
        alike = (each for each, own in zip(levels, verdicts, strict=True) if own == verdict)
        unit = max(alike, key=lambda each: len(each.days)).resolution()
        if level.counts_in(unit) if verdict.factor < 1 else np.isclose(unit, level.resolution()):
            return verdict  # It counts in the same steps, so the change is the customer's.
    sound = [each for each, own in zip(levels, verdicts, strict=True) if not own.action]
    if _has_passed(level) or any(
        abs(each.logs[1] - level.logs[1]) < np.log(_STEP) for each in sound
    ):
        return Verdict()
    if sound:  # The longest, since the last may be a holiday.
        step = _step(max(sound, key=lambda each: len(each.days)), level, "earlier")
        is_same = step and verdict.action and not _exceeds(step.factor / verdict.factor, _STEP)
        return step if step and not is_same else verdict
    step = _step(previous, level, "earlier")
    factor = verdict.factor * (step.factor if step else np.exp(np.mean(previous.logs - level.logs)))
    if verdict.action != "none" and not _exceeds(factor, _STEP):
        return Verdict()
    if step is None:
        return verdict
    is_exact = step.action == "repaired" and verdict.action != "set_aside"
    return Verdict(factor, "repaired" if is_exact else "set_aside", step.evidence)


def _has_passed(level: Level) -> bool:
    """Whether it settled as sound, when more of the days before it were in view."""
    series, day = level.series, level.days[min(1, len(level.days) - 1)]
    hour, found = series.first_hour + 24 * day + 12, series.earlier
    is_fault = any(each.kind == "wrong_scale" and each.start <= hour < each.end for each in found)
    return day < series.settled_days and not is_fault


def _step(sound: Level, level: Level, which: str) -> Verdict | None:
    """What makes a level like the sound one; None if the step between them may be real."""
    ratios, is_net = np.exp(level.logs - sound.logs), level.series.is_net
    ratio = float(np.exp(np.log(ratios[1:]).mean()))

    def evidence(times: float) -> str:
        size = f"{number(times)} times" if times > 1 else f"1/{number(1 / times)} of"
        return f"Its readings are {size} the {which} ones, by day and by night"

    high_kw = max(level.peak_kw, sound.peak_kw)
    if is_net:
        least = _SURE_STEP if high_kw > HOME_SERVICE_KW / 2 else _LARGE_STEP
        spread = ratios.max() / ratios.min()
        is_plain = (
            spread < _AGREE_CLOSELY and high_kw > HOME_SERVICE_KW and _exceeds(ratio, _LARGE_STEP)
        )
        is_alike = is_plain or (spread < _AGREE and _has_rhythm(sound, level))
        is_alike = is_alike and not (sound.is_held() or level.is_held())
    else:  # Generation does fall to little, and comes back.
        least = _GENERATION_STEP
        highest = np.fmax.reduce(level.series.days.peak[sound.days])
        is_alike = level.peak_kw > max(HOME_SERVICE_KW, _SURE_STEP * highest) and highest > 0.5
    steps = float(f"{level.resolution() / sound.resolution():.6g}")
    # Rounding can make the steps finer wherever the values are smaller, by a little or by tens.
    is_telling = is_alike or (_exceeds(steps, _SURE_STEP) and steps not in (0.01, 0.1, 10, 100))
    if _exceeds(steps, _STEP) and not _exceeds(ratio / steps, _JUMP) and is_telling:
        detail = f"{evidence(steps)}, and so is the step in which it counts."
        return Verdict(1 / steps, "repaired", detail)
    if not (is_alike and _exceeds(ratio, least)):
        return None
    power = 10.0 ** round(np.log10(ratio))
    is_exact = (
        len(level.days) >= _LEAST_DAYS
        and power in (1e-3, 1e3)
        and not _exceeds(ratio / power, _NEAR)
    )
    times = power if is_exact else ratio
    detail = f"{evidence(times)}.".replace(" are ", " are about ", 1)
    return Verdict(1 / times, "repaired" if is_exact else "set_aside", detail)


def _exceeds(ratio: float, times: float) -> bool:
    """Either way."""
    return ratio >= times or ratio <= 1 / times


def _has_rhythm(one: Level, other: Level) -> bool:
    """Whether both follow the day alike. An empty house, or a machine at rest, does not."""
    if min(len(one.days), len(other.days)) < _RHYTHM_DAYS:
        is_large = max(one.peak_kw, other.peak_kw) > HOME_SERVICE_KW
        return is_large and all(each.logs[2] - each.logs[0] > np.log(1.5) for each in (one, other))
    near = other.days[0] if other.days[0] > one.days[0] else one.days[0]
    first, second = (usual_day(each.series.by_day, each.days, near) for each in (one, other))
    known = ~np.isnan(first + second)
    varies = known.sum() > 12 and first[known].std() > 0 < second[known].std()
    return bool(varies and np.corrcoef(first[known], second[known])[0, 1] > _LEAST_RHYTHM)
