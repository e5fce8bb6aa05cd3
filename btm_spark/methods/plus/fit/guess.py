"""Where the passes start from. Power is in the meter's own unit."""

from itertools import pairwise

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.fit.evidence import MeterEvidence
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.fit


def first_guess(evidence: MeterEvidence, experts: SectionExperts, memory: Memory) -> Floats:
    """Coefficients, (experts,): the inherited ones, or even weights on a rough capacity."""
    start = memory.recall("coefficients", np.full(len(experts.anomalies), np.nan))
    if np.isnan(start[0]):
        start = np.zeros(len(start))
        days = slice(evidence.first_day, None)
        start[experts.solar] = experts.even * _rough_capacity(days, evidence, experts)
    return start


def guess_after_restarts(
    coefficients: Floats, starts: tuple[int, ...], evidence: MeterEvidence, experts: SectionExperts
) -> Floats:
    """Each day's mixture, with a new guess at capacity from each of the day indices `starts` on.

    From the old capacity, the passes would discount an outage as so many outliers.
    """
    guess = coefficients.copy()
    for first, stop in pairwise([*starts, len(guess)]):
        days = slice(max(first, evidence.first_day), stop)
        solar = guess[days, experts.solar] + _TUNE.spare_capacity * experts.even
        rough = _rough_capacity(days, evidence, experts)
        guess[days, experts.solar] = rough * solar / solar.sum(axis=1, keepdims=True)
    return guess


def capped_at(guess: Floats, ceiling: Floats | None, experts: SectionExperts) -> Floats:
    """The same mixtures, with no day's capacity above its `ceiling`."""
    if ceiling is not None:
        capacity = guess[:, experts.solar].sum(axis=1) + _TUNE.spare_capacity
        share = np.minimum((ceiling + _TUNE.spare_capacity) / capacity, 1)
        guess[:, experts.solar] *= share[:, None]
    return guess


def _rough_capacity(days: slice, evidence: MeterEvidence, experts: SectionExperts) -> float:
    """The larger of what the clouds and the floor suggest (eq. 14): each errs low when it fails."""
    seen, excess, sun = evidence.seen[days], evidence.excess[days], experts.light.mean[days]
    cloud, net_anomaly = (
        (each - Memory(0).mean("", each, seen, TUNING.sky.cloud_days)) * seen
        for each in (sun, excess)
    )
    by_cloud = -np.vdot(cloud, net_anomaly) / (np.vdot(cloud, cloud) + _TUNE.cloud_ridge)
    squares, depth = (np.einsum("ds,ds->d", sun * seen, each) for each in (sun, -excess))
    daily = np.sort(depth[squares > 0] / (squares[squares > 0] + _TUNE.sun_ridge))
    by_floor = daily[round(_TUNE.quiet_quantile * (len(daily) - 1))] if len(daily) else 0
    return float(max(by_cloud, by_floor, _TUNE.spare_capacity))
