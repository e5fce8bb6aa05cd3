"""The 90% interval, from terms that add up over meters."""

import numpy as np

from btm_spark.core.arrays import Bools, Floats, compiled
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.interval
TERMS = 2  # the variance of a meter's own error, and the deviation of the error that all share
NORMAL_95 = 1.645  # the normal distribution's 95th percentile, which leaves 5% on each side


def terms(pv: Floats, cloud: Floats, capacity: Floats, unit_kw: float, light: Daylight) -> Floats:
    """One meter's terms (eq. 19) in kW² and kW, (TERMS, slots).

    The arrays are (days, slots of the day) or (days, 1), with power in units of `unit_kw`.
    `cloud` is the variance that passing cloud leaves in `pv`.
    """
    share, borrowed = local_cloud_share(capacity * unit_kw, light), light.stand_in_variance
    width = np.where(borrowed > 0, 1.0, light.width)  # exports give nothing to calibrate on
    sky = light.lean, light.usual, light.reporting, borrowed, width * unit_kw
    return _terms(pv, cloud, capacity, share, light.possible, sky)


def unread_variance(pv_kw: Floats, observed: Bools) -> Floats:
    """By slot: what a day adds on which the meter has no readings that can be used."""
    return ((_TUNE.unread * pv_kw) ** 2 * ~observed.any(axis=1, keepdims=True)).ravel()


def local_cloud_share(capacity_kw: Floats, light: Daylight) -> Floats:
    """1 / N of eq. 17: a system as large as several metered ones averages out some local cloud."""
    return 1 / np.clip(capacity_kw / light.roof_kw, 1, TUNING.fit.most_roofs)


@compiled
def _terms(
    pv: Floats,
    cloud: Floats,
    capacity: Floats,
    cloud_share: Floats,
    possible: Bools,
    sky: tuple[Floats, Floats, Floats, Floats, Floats],
) -> Floats:
    (days, slots), (lean, usual, reporting, stand_in_variance, scales) = pv.shape, sky
    result = np.empty((TERMS, days, slots))
    for day in range(days):
        squared, share = capacity[day, 0] ** 2, cloud_share[day, 0]
        for slot in range(slots):
            scale, systems = scales[day, slot], reporting[day, slot]
            lasting = (_TUNE.orientation * lean[day, slot]) ** 2 + _TUNE.shade**2 * usual[day, slot]
            roof = _TUNE.cloud / share * cloud[day, slot] + squared * lasting
            roof *= possible[day, slot]
            result[0, day, slot] = scale**2 * share * roof
            # The metered systems are a sample of the region's roofs, and all share its error.
            borrowed = stand_in_variance[day, slot]
            shared = squared * borrowed if borrowed > 0 else roof / systems
            result[1, day, slot] = scale * np.sqrt(shared + (_TUNE.bias * pv[day, slot]) ** 2)
    return result.reshape(TERMS, days * slots)


def interval(pv: Floats, uncertainty: Floats) -> tuple[Floats, Floats]:
    """The 90% interval of a group's PV in kW (eq. 20), from the sums of its meters' PV and terms."""
    reach = NORMAL_95 * np.sqrt(uncertainty[0] + uncertainty[1] ** 2)
    return np.maximum(pv - reach, 0), pv + reach
