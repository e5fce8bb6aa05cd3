"""The chance of a reading, or of a bound, when demand and the roof's own cloud are both unknown.

Demand lies in one of a few bins that widen geometrically from the floor. Which bin is drawn
from a logistic distribution, whose lower tail all rests on the floor. So demand is roughly
log-normal, but has the sharp floor that shows PV best. Power is in the meter's own unit.

For censored regression see Tobin, Econometrica 26 (1958); for the bins, McCullagh, Regression
Models for Ordinal Data, JRSS B 42 (1980).
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Floats, Ints, compiled, inlined
from btm_spark.methods.plus.equipment.bounds import AT_LEAST, AT_MOST, EXACT, UNKNOWN
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.hidden_demand
_LOGISTIC_SCALE = 0.55  # √3/π, for a standard deviation of 1
_FARTHEST = 30.0  # scales, beyond which exp would only overflow


@dataclass(frozen=True)
class Scores:
    """For each reading: slopes of its log likelihood, and what it implies of demand."""

    by_pv: Floats
    by_level: Floats
    by_spread: Floats  # by its logarithm
    demand: Floats  # the mean, above the floor
    demand_variance: Floats


def bin_heights_and_widths() -> tuple[Floats, Floats]:
    """Each bin's height, and demand's deviation about it."""
    bins = _TUNE.first_bin * (_TUNE.bin_ratio ** np.arange(_TUNE.bins) - 1)
    return bins, _TUNE.bin_width * np.log(_TUNE.bin_ratio) * (bins + _TUNE.first_bin)


def bin_of(height: Floats) -> Floats:
    """Where a height lies, in bins."""
    return np.log1p(np.maximum(height, 0) / _TUNE.first_bin) / np.log(_TUNE.bin_ratio)


def score(
    height: Floats, kind: Ints, pv_variance: Floats, level: Floats, day: Ints, daily: Floats
) -> Scores:
    """Eq. E8. `height` is each reading or bound, plus modelled PV, less the floor.

    `level` is its usual bin. `daily` has a column for each `day`: the bins' unit, the floor's
    variance, and the spread in bins.
    """
    bins, widths = bin_heights_and_widths()
    unit, floor_variance, spread = daily.take(day, axis=1)
    return Scores(
        *_score(height, kind, pv_variance, level, unit, floor_variance, spread, bins, widths)
    )


@compiled
def _score(
    height: Floats,
    kind: Ints,
    pv_variance: Floats,
    level: Floats,
    unit: Floats,
    floor_variance: Floats,
    spread: Floats,
    bins: Floats,
    widths: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    # A bin at a time, in loops that write to few arrays, so that they vectorise.
    size = len(height)
    total, by_pv, by_level = np.zeros(size), np.zeros(size), np.zeros(size)
    by_spread, first, second = np.zeros(size), np.zeros(size), np.zeros(size)
    chance, change, steep = np.empty(size), np.empty(size), 1 / spread
    below, upto = np.zeros(size), np.zeros(size)
    for number in range(len(bins)):
        step, width, top = bins[number], widths[number], number + 1 == len(bins)
        below, upto = upto, below
        for i in range(size):
            upto[i] = 1.0 if top else _logistic((number + 0.5 - level[i]) * steep[i])
        for i in range(size):
            variance = floor_variance[i] + (unit[i] * width) ** 2 + pv_variance[i]
            chance[i], change[i] = _chance(height[i] - unit[i] * step, variance, kind[i])
        for i in range(size):
            total[i] += (upto[i] - below[i]) * chance[i]
            by_pv[i] += (upto[i] - below[i]) * change[i]
        for i in range(size):
            lower, upper = below[i] * (1 - below[i]), upto[i] * (1 - upto[i])
            by_level[i] += (lower - upper) * steep[i] * chance[i]
            stretch = (lower - upper) * (number - level[i]) - (lower + upper) / 2
            by_spread[i] += stretch * steep[i] * chance[i]
        for i in range(size):
            mean, variance = unit[i] * step, floor_variance[i] + (unit[i] * width) ** 2
            first[i] += (upto[i] - below[i]) * (chance[i] * mean - variance * change[i])
            second[i] += (upto[i] - below[i]) * chance[i] * (mean**2 + variance)
    stray = np.where(kind == EXACT, _TUNE.stray / (unit + np.sqrt(pv_variance)), _TUNE.stray)
    scale, demand = 1 / (total + stray), first / (total + NEAR_UNDERFLOW)
    variances = np.maximum(second / (total + NEAR_UNDERFLOW) - demand**2, 0.0)
    return by_pv * scale, by_level * scale, by_spread * scale, demand, variances


@inlined
def _chance(departure: float, variance: float, kind: int) -> tuple[float, float]:
    """The likelihood of a departure from one bin, and its slope."""
    sharpness = 1 / (_LOGISTIC_SCALE * np.sqrt(variance))
    upto = _logistic(departure * sharpness)
    density = upto * (1 - upto) * sharpness
    exact, sign = 1.0 * (kind == EXACT), 1.0 * (kind == AT_MOST) - 1.0 * (kind == AT_LEAST)
    chance = exact * density + sign * upto + 1.0 * ((kind == AT_LEAST) | (kind == UNKNOWN))
    return chance, density * (exact * sharpness * (1 - 2 * upto) + sign)


@inlined
def _logistic(x: float) -> float:
    """1 / (1 + exp(−x)), to five decimals. Unlike a call to exp, squaring vectorises."""
    small = -min(max(x, -_FARTHEST), _FARTHEST) / 64
    power = 1 + small * (1 + small * (1 / 2 + small / 6))
    for _ in range(6):
        power *= power
    return 1 / (1 + power)
