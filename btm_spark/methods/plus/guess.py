"""Where the passes start from. Power is in the meter's own unit."""

from itertools import pairwise

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.daylight import PASSING_DAYS
from btm_spark.methods.plus.evidence import MeterEvidence
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.memory import Memory

# Next to no PV. It gives a meter that has none a shape, and a capacity to divide by.
SPARE_CAPACITY = 0.01
# Ridges, in squared peaks, that shrink a guess from hardly any cloud, or a day with hardly any sun.
_CLOUD_RIDGE = 0.1
_SUN_RIDGE = 1e-3
_QUIET_DAY_QUANTILE = 0.8  # demand hides PV, so the days that show the most are nearest the truth


def first_guess(evidence: MeterEvidence, experts: SectionExperts, memory: Memory) -> Floats:
    """Coefficients, (experts,): the inherited ones, or even weights on a rough capacity."""
    start = memory.recall("coefficients", np.full(len(experts.passing), np.nan))
    if np.isnan(start[0]):
        start = np.zeros(len(start))
        days = slice(evidence.first_day, None)
        start[experts.solar] = experts.even * _rough_capacity(days, evidence, experts)
    return start


def guess_again(
    coefficients: Floats, starts: tuple[int, ...], evidence: MeterEvidence, experts: SectionExperts
) -> Floats:
    """Each day's mixture, with a new guess at capacity from each of the day indices `starts` on.

    From the old capacity, the passes would discount an outage as so many outliers.
    """
    guess = coefficients.copy()
    for first, stop in pairwise([*starts, len(guess)]):
        days = slice(max(first, evidence.first_day), stop)
        solar = guess[days, experts.solar] + SPARE_CAPACITY * experts.even
        rough = _rough_capacity(days, evidence, experts)
        guess[days, experts.solar] = rough * solar / solar.sum(axis=1, keepdims=True)
    return guess


def held_below(guess: Floats, ceiling: Floats | None, experts: SectionExperts) -> Floats:
    """The same mixtures, with no day's capacity above its `ceiling`."""
    if ceiling is not None:
        capacity = guess[:, experts.solar].sum(axis=1) + SPARE_CAPACITY
        guess[:, experts.solar] *= np.minimum((ceiling + SPARE_CAPACITY) / capacity, 1)[:, None]
    return guess


def _rough_capacity(days: slice, evidence: MeterEvidence, experts: SectionExperts) -> float:
    """The larger of what the clouds and the floor suggest (eq. 14): each errs low when it fails."""
    seen, excess, sun = evidence.seen[days], evidence.excess[days], experts.light.mean[days]
    cloud, swing = (
        (each - Memory(0).mean("", each, seen, PASSING_DAYS)) * seen for each in (sun, excess)
    )
    by_cloud = -np.vdot(cloud, swing) / (np.vdot(cloud, cloud) + _CLOUD_RIDGE)
    squares, depth = (np.einsum("ds,ds->d", sun * seen, each) for each in (sun, -excess))
    daily = np.sort(depth[squares > 0] / (squares[squares > 0] + _SUN_RIDGE))
    by_floor = daily[round(_QUIET_DAY_QUANTILE * (len(daily) - 1))] if len(daily) else 0
    return float(max(by_cloud, by_floor, SPARE_CAPACITY))
