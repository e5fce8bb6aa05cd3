"""The 90% interval, from terms that add up over meters."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.plus.daylight import Daylight

TERMS = 2  # the variance of a meter's own error, and the deviation of the error that all share
# A roof's error has three parts, whose sizes come from measured homes; `Daylight.width` scales them.
_CLOUD = 0.35  # of the variance that the roofs' spread implies
_ORIENTATION = 0.2  # of the made-up roofs' departure from the mean
_YIELD = 0.085  # of capacity in full sun, and relatively more in low sun, for shade
# What is left of the energy's error however many systems are metered.
_BIAS = 0.02
_NORMAL_95 = 1.645


def terms(
    pv: Floats, cloud_variance: Floats, capacity: Floats, alone: Floats, light: Daylight
) -> Floats:
    """One meter's terms, (TERMS, slots), from arrays shaped (days, slots of the day) or (days, 1).

    `alone` is 1 for a single roof, and less for a system that is as large as several.
    """
    lasting = (_ORIENTATION * light.lean) ** 2 + _YIELD**2 * light.usual
    variance = (_CLOUD * cloud_variance + capacity**2 * lasting) * light.possible
    # The metered systems are a sample of the region's roofs, and all meters share its error.
    shared = np.sqrt(variance / light.systems + (_BIAS * pv) ** 2)
    return np.array([light.width**2 * alone * variance, light.width * shared]).reshape(TERMS, -1)


def interval(pv: Floats, uncertainty: Floats) -> tuple[Floats, Floats]:
    """The 90% interval of a group's PV, from the sums of its meters' estimates and terms."""
    reach = _NORMAL_95 * np.sqrt(uncertainty[0] + uncertainty[1] ** 2)
    return np.maximum(pv - reach, 0), pv + reach
