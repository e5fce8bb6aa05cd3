"""The chance of a reading, or of a bound, when demand and the roof's own cloud are both unknown.

Demand stands on a rung of a ladder that rises geometrically from the floor. Which rung is drawn
from a logistic distribution, whose lower tail all rests on the floor. So demand is roughly
log-normal, but has the sharp floor that shows PV best. Power is in the meter's own unit.

For censored regression see Tobin, Econometrica 26 (1958); for the rungs, McCullagh, Regression
Models for Ordinal Data, JRSS B 42 (1980).
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, Ints, compiled
from btm_spark.methods.plus.equipment.bounds import AT_LEAST, AT_MOST, EXACT
from btm_spark.methods.plus.guards import NEAR_UNDERFLOW

# Heights are in units of the mean demand above the floor in the dark. The top one is about 10.
RUNGS = 7
_FIRST_RUNG, _RATIO = 0.1, 2.15
_RUNG_WIDTH = 0.3  # a deviation, in rungs: enough for neighbours to overlap
_STRAY = 0.003  # the chance of a reading that the model cannot explain, which bounds its pull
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


def rung_of(height: Floats) -> Floats:
    """Where on the ladder a height stands, in rungs."""
    return np.log1p(np.maximum(height, 0) / _FIRST_RUNG) / np.log(_RATIO)


def score(
    height: Floats, kind: Ints, pv_variance: Floats, level: Floats, day: Ints, daily: Floats
) -> Scores:
    """Eqs. E7 and E8. `height` is each reading or bound, plus modelled PV, less the floor.

    `level` is its usual rung. `daily` has a column for each `day`: the ladder's unit, the floor's
    variance, and the spread in rungs.
    """
    heights = _FIRST_RUNG * (_RATIO ** np.arange(RUNGS) - 1)
    widths = _RUNG_WIDTH * np.log(_RATIO) * (heights + _FIRST_RUNG)
    return Scores(*_score(height, kind, pv_variance, level, day, daily, heights, widths))


@compiled
def _score(
    height: Floats,
    kind: Ints,
    pv_variance: Floats,
    level: Floats,
    day: Ints,
    daily: Floats,
    rungs: Floats,
    widths: Floats,
) -> Floats:
    scores = np.empty((5, len(height)))
    for i in range(len(height)):
        unit, floor_variance, spread = daily[0, day[i]], daily[1, day[i]], daily[2, day[i]]
        odds, ratio = np.exp((level[i] - 0.5) / spread), np.exp(-1 / spread)
        below = below_slope = below_stretch = 0.0
        total = by_pv = by_level = by_spread = first = second = 0.0
        for rung in range(len(rungs)):
            upto = 1 / (1 + odds) if rung + 1 < len(rungs) else 1.0
            slope = upto * (1 - upto) / spread
            stretch = slope * (rung + 0.5 - level[i])
            mean, variance = unit * rungs[rung], floor_variance + (unit * widths[rung]) ** 2
            chance, change = _chance(height[i] - mean, variance + pv_variance[i], kind[i])
            share = upto - below
            total += share * chance
            by_pv += share * change
            by_level += (below_slope - slope) * chance
            by_spread += (below_stretch - stretch) * chance
            first += share * (chance * mean - variance * change)
            second += share * chance * (mean**2 + variance)
            below, below_slope, below_stretch, odds = upto, slope, stretch, odds * ratio
        stray = _STRAY / (unit + np.sqrt(pv_variance[i])) if kind[i] == EXACT else _STRAY
        scale, demand = 1 / (total + stray), first / (total + NEAR_UNDERFLOW)
        scores[0, i], scores[1, i], scores[2, i] = (
            by_pv * scale,
            by_level * scale,
            by_spread * scale,
        )
        scores[3, i] = demand
        scores[4, i] = max(second / (total + NEAR_UNDERFLOW) - demand**2, 0.0)
    return scores


@compiled
def _chance(departure: float, variance: float, kind: int) -> tuple[float, float]:
    """The likelihood of a departure from one rung, and its slope."""
    if kind != EXACT and kind != AT_MOST and kind != AT_LEAST:
        return 1.0, 0.0
    sharpness = 1 / (_LOGISTIC_SCALE * np.sqrt(variance))
    upto = 1 / (1 + np.exp(-min(max(departure * sharpness, -_FARTHEST), _FARTHEST)))
    density = upto * (1 - upto) * sharpness
    if kind == EXACT:
        return density, density * sharpness * (1 - 2 * upto)
    return (upto, density) if kind == AT_MOST else (1 - upto, -density)
