"""How likely each capacity is, given one day of a meter's readings.

Power is in units of the meter's own mean |net|. Finer readings are first averaged to hours.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import TINY, Bools, Floats, compiled
from btm_spark.methods.plus.fit.evidence import MeterEvidence
from btm_spark.methods.plus.fit.separation import FittedSeries
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.curves
# The capacities tried: nothing, next to nothing, then steps of 17% to sixty times the mean |net|.
CAPACITIES = np.concatenate([[0, 0.1, 0.2], 0.3 * 1.17 ** np.arange(35)])


_T5_PEAK, _T3_PEAK = 0.38, 0.37  # of Student's densities with 5 and 3 degrees of freedom

_LANES = 8  # the loop over capacities is padded to whole vectors


@dataclass(frozen=True)
class DayCurves:
    """Arrays are (days,), and NaN on a day that is no evidence."""

    curves: Floats  # (days, CAPACITIES), log likelihoods whose highest is 0; all 0 on such a day
    sun: Floats  # the roof's at midday, for a capacity of 1
    midday: Floats  # its usual demand then
    evening: Floats  # that day's demand once the sun is low

    def likeliest(self) -> Floats:
        weights = np.exp(_TUNE.sharpness * self.curves)
        return np.where(np.isnan(self.sun), np.nan, weights @ CAPACITIES / weights.sum(axis=1))


def day_curves(
    series: FittedSeries, evidence: MeterEvidence, light: Daylight, snowy: Bools, memory: Memory
) -> DayCurves:
    """Eqs. S1 and S2, with the shape of the sun that the first fit found for this roof."""
    days, per_hour = len(light.mean), round(1 / light.slot_hours)

    def hourly(values: Floats | Bools) -> Floats:
        by_hour = values.reshape(days, -1, per_hour)
        return np.asarray(by_hour[:, :, 0] if per_hour == 1 else by_hour.mean(axis=2), np.float64)

    unit_kw, floor = evidence.unit_kw or 1.0, evidence.floor
    net, pv, usual = hourly(series.net) / unit_kw, hourly(series.pv), hourly(light.usual)
    sun, read = pv / (series.capacity[:, None] + TINY), hourly(series.observed) == 1
    counted = read & (hourly(light.known) == 1) & (usual > _TUNE.sun_up)
    demand = net + pv / unit_kw
    above = np.clip(demand - floor.level, 0, _TUNE.most_profile)
    profile = memory.mean("habit", above, counted, _TUNE.profile_days)

    dim = read & (usual < _TUNE.dim * usual.max(axis=1, keepdims=True))
    noon = usual.argmax(axis=1)[:, None]
    late = dim & ((np.arange(usual.shape[1]) - noon) % usual.shape[1] < usual.shape[1] / 2)
    busy = np.where(dim.any(axis=1), _mean(above, dim), np.nan)
    busy = memory.known_mean("busy", busy, _TUNE.profile_days)
    spread = _TUNE.own_cloud * hourly(light.spread) + (_TUNE.own_shape * sun) ** 2
    curves = _curves(
        net - floor.level, counted, sun, spread, profile, floor.variance[:, 0], busy, CAPACITIES
    )
    informative = (_mean(counted, sun) > _TUNE.least_seen) & (sun.max(axis=1) > _TUNE.least_sun)
    informative &= ~snowy & (np.arange(days) >= evidence.first_day)
    daily = (
        _mean(sun, usual),
        _mean(profile, usual) + floor.level[:, 0],
        _mean(np.minimum(demand, _TUNE.most_evening), late),
    )
    return DayCurves(
        curves * informative[:, None], *(np.where(informative, x, np.nan) for x in daily)
    )


def _mean(values: Floats | Bools, weights: Floats | Bools) -> Floats:
    ones = np.ones(weights.shape[1])  # a product sums short rows faster than `sum` does
    return np.asarray((values * weights) @ ones / (weights @ ones + TINY))


@compiled
def _curves(
    excess: Floats,
    counted: Bools,
    sun: Floats,
    spread: Floats,
    profile: Floats,
    floor_variance: Floats,
    busy: Floats,
    capacities: Floats,
) -> Floats:
    count = len(capacities)
    curves, size = np.empty((len(excess), count)), -(-count // _LANES) * _LANES
    tried = np.zeros(size)
    tried[:count] = capacities
    product, last, last_variance = np.empty(size), np.zeros(size), np.zeros(size)
    for day in range(len(excess)):
        product[:], staying = 1.0, 0.0
        for hour in range(excess.shape[1]):
            if not counted[day, hour]:
                staying = 0.0
                continue
            usual, least = profile[day, hour], floor_variance[day] + _TUNE.least_deviation**2
            net, light, cloud = excess[day, hour], sun[day, hour], spread[day, hour]
            scale = busy[day] + _TUNE.least_deviation + usual
            for k in range(size):
                height = net + tried[k] * light  # of demand, above its floor
                variance, above = least + tried[k] ** 2 * cloud, height if height > 0 else 0.0
                width = 5 * (variance + (usual**2 if height > 0 else 0.0))
                near = (width / (width + height**2)) ** 3
                reach = 2 * (scale + np.sqrt(variance))
                moved = variance + last_variance[k] + _TUNE.stay_variance * usual**2
                moved += (_TUNE.stay_width * last[k]) ** 2
                # Each density is a fraction. Dividing is most of the cost, so they share one division.
                stay = 9 * _T3_PEAK * moved * np.sqrt(moved)
                stay_over = (3 * moved + (height - last[k]) ** 2) ** 2
                free, free_over = 2 * reach**2, (reach + above) ** 3
                otherwise = 1 - _TUNE.resting - staying
                active = staying * stay * free_over + otherwise * free * stay_over
                active /= stay_over * free_over
                rest = _TUNE.resting * _T5_PEAK * near / np.sqrt(0.2 * width)
                product[k] *= rest + active * (1.0 if height > 0 else near) + _TUNE.least_density
                last[k], last_variance[k] = above, variance
            staying = _TUNE.staying
        best = np.argmax(product[:count])
        for k in range(count):
            most = _TUNE.most_against_more if k > best else _TUNE.most_against_less
            against = _TUNE.hour_weight * np.log(product[best] / product[k])
            curves[day, k] = -against / np.sqrt(1 + (against / most) ** 2)
    return curves
