"""From a verdict on each of a series' levels to its faults."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from btm_spark.checks.faults import Fault, number
from btm_spark.checks.periods import hour_of_change, usual_day
from btm_spark.checks.scale.levels import HOME_JITTER, STEP, Level, Verdict, exceeds, levels_of
from btm_spark.checks.scale.steps import judge_step
from btm_spark.checks.scale.units import judge_unit
from btm_spark.checks.series import Series
from btm_spark.checks.spikes import HOME_SERVICE_KW

_BRIEF_DAYS = 14


def wrong_scale(series: Series, neighbours_kw: float = np.nan) -> Iterator[Fault]:
    """`neighbours_kw` is the median of their usual peaks."""
    levels = levels_of(series)
    if not levels:
        return
    before = series.ongoing("wrong_scale")
    if before and before.action != "none":
        verdicts = [Verdict(before.factor, before.action, before.detail)]
    else:
        verdicts = [_first_verdict(levels, neighbours_kw)]
    for place in range(1, len(levels)):
        verdict = _after_step(levels[:place], verdicts, levels[place])
        verdicts.append(verdict if verdict.action else judge_unit(levels[place], neighbours_kw))

    start = 0
    for place, (level, verdict) in enumerate(zip(levels, verdicts, strict=True)):
        stop = len(series.kw)
        if place + 1 < len(levels):
            after = verdicts[place + 1]
            if (after.factor, after.action) == (verdict.factor, verdict.action):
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


def _first_verdict(levels: list[Level], neighbours_kw: float) -> Verdict:
    first, verdict = levels[0], judge_unit(levels[0], neighbours_kw)
    if verdict.action == "repaired" or len(levels) == 1:
        return verdict
    highest, second = max(levels, key=lambda each: each.peak_kw), levels[1]
    unit = judge_unit(highest, neighbours_kw)
    if unit.factor < 1 and first.peak_kw > HOME_SERVICE_KW / 2 and not judge_step(first, highest):
        return unit  # It began with an empty house, which is small even in Wh.
    # The fault was mended, if a home follows and what went before was brief, or too large for one.
    rating = first.series.meter.rating_kva
    is_home = first.jitter() > HOME_JITTER and not first.peak_kw <= rating
    is_large = first.peak_kw > HOME_SERVICE_KW and (is_home or first.peak_kw > 2 * rating)
    is_brief = len(first.days) < min(_BRIEF_DAYS, len(second.days) / 3)
    if (
        second.peak_kw < HOME_SERVICE_KW
        and (is_large or is_brief)
        and not first.series.settled_days
    ):
        return judge_step(second, first, "later") or verdict
    return verdict


def _after_step(levels: list[Level], verdicts: list[Verdict], level: Level) -> Verdict:
    """`levels` are those before it."""
    previous, verdict = levels[-1], verdicts[-1]
    if verdict.action == "repaired":
        alike = (each for each, own in zip(levels, verdicts, strict=True) if own == verdict)
        unit = max(alike, key=lambda each: len(each.days)).resolution()
        if level.counts_in(unit) if verdict.factor < 1 else np.isclose(unit, level.resolution()):
            return verdict  # It counts in the same steps, so the change is the customer's.
    sound = [each for each, own in zip(levels, verdicts, strict=True) if not own.action]
    is_back = any(abs(each.logs[1] - level.logs[1]) < np.log(STEP) for each in sound)
    if is_back or _has_passed(level):
        return Verdict()
    if sound:  # The longest, since the last may be a holiday.
        step = judge_step(max(sound, key=lambda each: len(each.days)), level)
        is_same = step and verdict.action and not exceeds(step.factor / verdict.factor, STEP)
        return step if step and not is_same else verdict
    step = judge_step(previous, level)
    factor = verdict.factor * (step.factor if step else np.exp(np.mean(previous.logs - level.logs)))
    if verdict.action != "none" and not exceeds(factor, STEP):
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
