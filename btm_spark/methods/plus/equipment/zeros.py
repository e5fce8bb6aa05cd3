"""Whether meters that stop at exactly zero curtail their PV, or merely do not record export.

Their own readings are the same either way. But a network that allows some homes no export limits
others to a little, and those limits do show.
"""

import numpy as np

from btm_spark.methods.plus.equipment.detection import Equipment, detect
from btm_spark.methods.plus.fit.evidence import meter_unit_kw
from btm_spark.methods.plus.memory import Memories
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries

_TUNE = TUNING.detection


def limited_share(exporters: MeterSeries, light: Daylight, memories: Memories) -> float:
    """The share of a region's sampled exporters that have an export limit."""
    limited = 0
    for meter_id, kw in zip(exporters.meter_ids, exporters.kw, strict=True):
        memory, by_day = memories[meter_id], kw.reshape(light.mean.shape)
        net = np.nan_to_num(by_day)
        found = detect(net, np.isfinite(by_day), meter_unit_kw(net.ravel(), memory), light, memory)
        limited += bool(found and found.may_export.any())
    return limited / max(len(exporters.meter_ids), 1)


def curtailing_share(found: list[Equipment], meters: int, limited_in_region: float) -> float:
    """The share of a section's meters at exactly zero that are taken to curtail (eq. E5).

    `found` is the equipment of some of its `meters` with PV.
    """
    zeros = sum(bool(each.exact_zero.any()) for each in found)
    limits = sum(bool(each.may_export.any()) for each in found)
    odds = _TUNE.zeros_per_limit * limited_in_region
    expected = max(_TUNE.zeros_per_limit * limits, meters * odds / (1 + odds))
    return float(min((expected + _TUNE.slack * expected**0.5) / max(zeros, 1), 1))
