"""The 90% interval, from terms that add up over meters."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.model import Sky

TERMS = 2  # the variance of a meter's own error, and the deviation of the error that all share
_OWN_CAPACITY_ERROR = 0.06
_SHARED_CAPACITY_ERROR = 0.025
_NORMAL_95 = 1.645


def terms(pv: Floats, variance: Floats, sky: Sky) -> Floats:
    """One meter's terms, (TERMS, slots), from the variance that the roofs' disagreement implies."""
    width, systems = sky.learned["interval"]
    own = variance + (_OWN_CAPACITY_ERROR * pv) ** 2
    # The metered systems are a sample of the region's roofs, and all meters share its error.
    shared = variance / systems + (_SHARED_CAPACITY_ERROR * pv) ** 2
    return np.array([width**2 * own, width * np.sqrt(shared)])


def interval(pv: Floats, uncertainty: Floats) -> tuple[Floats, Floats]:
    """The 90% interval of a group's PV, from the sums of its meters' estimates and terms."""
    reach = _NORMAL_95 * np.sqrt(uncertainty[0] + uncertainty[1] ** 2)
    return np.maximum(pv - reach, 0), pv + reach
