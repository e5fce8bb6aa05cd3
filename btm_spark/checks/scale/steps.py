"""Whether a step between two levels is the meter's, or the customer's."""

import numpy as np

from btm_spark.checks.faults import number
from btm_spark.checks.periods import usual_day
from btm_spark.checks.scale.levels import JUMP, STEP, SURE_STEP, Level, Verdict, exceeds
from btm_spark.checks.spikes import HOME_SERVICE_KW
from btm_spark.core.arrays import Floats

_LARGE_STEP, _GENERATION_STEP = 20.0, 30.0
# How far the factors of the floor, the mean and the peak may differ, and a factor from 1,000.
_AGREE, _AGREE_CLOSELY, _NEAR = 3.0, 2.0, 1.6
_LEAST_RHYTHM, _RHYTHM_DAYS = 0.5, 4
_LEAST_DAYS = 2  # to tell a factor from


def judge_step(sound: Level, level: Level, which: str = "earlier") -> Verdict | None:
    """What makes a level like the sound one; None if the step between them may be real."""
    ratios = np.exp(level.logs - sound.logs)
    ratio, is_alike = float(np.sqrt(ratios[1] * ratios[2])), _is_alike(sound, level, ratios)

    def evidence(times: float, about: str = "") -> str:
        size = f"{number(times)} times" if times > 1 else f"1/{number(1 / times)} of"
        return f"Its readings are {about}{size} the {which} ones, by day and by night"

    steps = float(f"{level.resolution() / sound.resolution():.6g}")
    # Rounding can make the steps finer wherever the values are smaller, by a little or by tens.
    is_telling = is_alike or (exceeds(steps, SURE_STEP) and steps not in (0.01, 0.1, 10, 100))
    if exceeds(steps, STEP) and not exceeds(ratio / steps, JUMP) and is_telling:
        detail = f"{evidence(steps)}, and so is the step in which it counts."
        return Verdict(1 / steps, "repaired", detail)
    least = SURE_STEP if max(level.peak_kw, sound.peak_kw) > HOME_SERVICE_KW / 2 else _LARGE_STEP
    if not (is_alike and exceeds(ratio, least if level.series.is_net else _GENERATION_STEP)):
        return None
    thousand = 1e3 if ratio > 1 else 1e-3
    if len(level.days) >= _LEAST_DAYS and not exceeds(ratio / thousand, _NEAR):
        return Verdict(1 / thousand, "repaired", f"{evidence(thousand, 'about ')}.")
    return Verdict(1 / ratio, "set_aside", f"{evidence(ratio, 'about ')}.")


def _is_alike(sound: Level, level: Level, ratios: Floats) -> bool:
    """Whether they differ in nothing but their size."""
    if not level.series.is_net:  # Generation does fall to little, and comes back.
        highest = np.fmax.reduce(level.series.days.peak[sound.days])
        return bool(level.peak_kw > max(HOME_SERVICE_KW, SURE_STEP * highest) and highest > 0.5)
    if sound.is_held() or level.is_held():
        return False
    spread, is_large = (
        ratios.max() / ratios.min(),
        max(level.peak_kw, sound.peak_kw) > HOME_SERVICE_KW,
    )
    is_plain = is_large and spread < _AGREE_CLOSELY and exceeds(ratios[1], _LARGE_STEP)
    return bool(is_plain or (spread < _AGREE and _has_rhythm(sound, level)))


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
