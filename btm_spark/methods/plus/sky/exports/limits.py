"""Leaving out exporters whose export stops at a limit, which would flatten the sun's noon."""

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.memory import Memories, Memory
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries

_TUNE = TUNING.exports


def without_limits(exporters: MeterSeries, clock: Clock, memories: Memories) -> MeterSeries:
    """The exporters' net kW, with NaN at a limit and on the days of a meter that can be spared."""
    net = exporters.kw.reshape(-1, clock.days, clock.slots_per_day).copy()
    limited = np.zeros(net.shape[:2], dtype=bool)
    exporting = (exporters.kw < 0).any(axis=1).reshape(-1, 1) & np.isfinite(net).any(axis=2)
    for row, meter_id in enumerate(exporters.meter_ids):
        at_limit, hours = _at_limit(net[row], clock, memories[meter_id])
        limited[row] = hours[:, 0] > _TUNE.limited_hours
        net[row][at_limit & limited[row, :, None]] = np.nan
    net[limited & ((exporting & ~limited).sum(axis=0) >= _TUNE.enough_free)] = np.nan
    return MeterSeries(exporters.meter_ids, net.reshape(exporters.kw.shape))


def _at_limit(net: Floats, clock: Clock, memory: Memory) -> tuple[Bools, Floats]:
    """The readings at the highest export, and how many hours a good day spends there."""
    highest = np.fmax(-net, 0).max(axis=1).reshape(-1, 1)
    limit = memory.mean("limit", highest, highest**_TUNE.best_days_power, _TUNE.limit_days)
    at_limit = np.abs(net + limit) < _TUNE.at_limit * limit
    hours = at_limit.sum(axis=1, keepdims=True) * clock.interval_hours
    return at_limit, memory.mean("hours", hours, highest > _TUNE.good_day * limit, _TUNE.limit_days)
