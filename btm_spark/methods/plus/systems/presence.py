"""Whether a metered system produced on days when its generation meter does not say.

Its net meter tells, if PV takes it below its base load. The days with generation readings show how
often that happens with PV and without. Days are then smoothed as a hidden Markov chain; see Rabiner,
A Tutorial on Hidden Markov Models, Proceedings of the IEEE 77 (1989).
"""

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Floats, Ints, compiled, run_lengths
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.sky.floor import night_floor
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.metered
# What a day's generation readings are. A day too dark to tell is as the one before.
WORKING, MISSING, SILENT, UNMETERED, AS_BEFORE = range(5)
# By kind, the chance that there is PV before the net is seen: a gap is nearly always the feed's
# fault, and a zero is nearly always true.
_PRIORS = np.array([1.0, 0.999, 0.1, 0.5])


def pv_is_there(kinds: Ints, net: Floats, kw: Floats, light: Daylight, memory: Memory) -> Floats:
    """By day: 1, 0, or NaN if unknown (eq. 29). `net` and `kw` are (days, slots of the day)."""
    observed = np.isfinite(net)
    floor = night_floor(np.nan_to_num(net), observed & light.night, memory).level
    sun = np.where(light.known, light.mean, light.usual) * observed
    size = np.abs(np.nan_to_num(net)).mean(axis=1)

    def dips(series: Floats) -> Floats:
        depth = np.fmax(floor - _TUNE.below_floor * np.abs(floor) - series, 0)
        return (depth * sun).sum(axis=1) > _TUNE.least_dip * size * sun.sum(axis=1)

    hours = sun.sum(axis=1)
    weights = np.tile(((kinds == WORKING) * hours)[:, None], 3)
    daily = np.transpose([dips(net), dips(net + kw), hours])
    with_pv, without, fine = memory.mean("dips", daily, weights, _TUNE.rate_days).T
    with_pv, without = (
        np.clip(np.where(fine > 0, rate, usual), *_TUNE.rates)
        for rate, usual in zip((with_pv, without), _TUNE.usual_rates, strict=True)
    )
    # On a dull day PV seldom shows, so the lack of a dip says little.
    bright = np.minimum(hours / (fine + NEAR_UNDERFLOW), 1) ** 2
    with_pv = without + bright * np.maximum(with_pv - without, 0)
    odds = np.where(daily[:, 0], with_pv / without, (1 - with_pv) / (1 - without))

    earlier = memory.recall("presence", np.array([WORKING, 1.0]))
    chance, kinds, memory.saved["presence"] = _smooth(kinds, odds, earlier, memory.checkpoint)
    there = (chance >= 0.5).astype(np.float64)
    unsure = (kinds == UNMETERED) & (np.maximum(chance, 1 - chance) < _TUNE.sure)
    there[run_lengths(unsure) > _TUNE.vague_days] = np.nan
    # With no net readings either, the meter is as it was at its first; or it is for PV alone.
    first = int(observed.any(axis=1).argmax()) if observed.any() else len(there)
    there[:first][kinds[:first] == UNMETERED] = there[first] if observed.any() else 0
    return there


@compiled
def _smooth(
    kinds: Ints, odds: Floats, earlier: Floats, checkpoint: int
) -> tuple[Floats, Ints, Floats]:
    """Each day's chance of PV and its kind, and those of the last day before the checkpoint."""
    days, kinds, left = len(kinds), kinds.copy(), earlier.copy()
    chance, anew = np.empty(days), np.empty(days)
    kind, latest = int(earlier[0]), earlier[1]
    for day in range(days):
        anew[day] = _TUNE.change if kinds[day] in (kind, AS_BEFORE) else 1.0
        kind = kinds[day] = kind if kinds[day] == AS_BEFORE else kinds[day]
        prior = latest + anew[day] * (_PRIORS[kind] - latest)
        latest = chance[day] = prior * odds[day] / (prior * odds[day] + 1 - prior)
        if day + 1 == checkpoint:
            left[0], left[1] = kind, latest
    later = 1.0  # the odds that the days to come give
    for day in range(days - 1, -1, -1):
        chance[day] = chance[day] * later / (chance[day] * later + 1 - chance[day])
        later *= odds[day]
        fresh = anew[day] * (_PRIORS[kinds[day]] * later + 1 - _PRIORS[kinds[day]])
        later = (fresh + (1 - anew[day]) * later) / (fresh + 1 - anew[day])
    return chance, kinds, left
