"""Leaving out exporters whose export stops at a limit, which would flatten the sun's noon."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus.memory import Memory, stack, unstack
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries

_TUNE = TUNING.exports


def without_limits(
    exporters: MeterSeries, clock: Clock, checkpoint: int, state: State
) -> tuple[MeterSeries, State]:
    """The exporters' net kW, with NaN at a limit and on the days of a meter that can be spared."""
    earlier = unstack(state)
    memories = {key: Memory(checkpoint, earlier.get(key)) for key in exporters.meter_ids}
    net = exporters.kw.reshape(-1, clock.days, clock.slots_per_day).copy()
    limited = np.zeros(net.shape[:2], dtype=bool)
    exporting = (exporters.kw < 0).any(axis=1).reshape(-1, 1) & np.isfinite(net).any(axis=2)
    for row, memory in enumerate(memories.values()):
        at_limit, hours = _at_limit(net[row], clock, memory)
        limited[row] = hours[:, 0] > _TUNE.limited_hours
        net[row][(at_limit > 0) & limited[row, :, None]] = np.nan
    net[limited & ((exporting & ~limited).sum(axis=0) >= _TUNE.enough_free)] = np.nan
    left = stack({key: memory.saved for key, memory in memories.items()})
    return MeterSeries(exporters.meter_ids, net.reshape(exporters.kw.shape)), left


def _at_limit(net: Floats, clock: Clock, memory: Memory) -> tuple[Floats, Floats]:
    """1 for each reading at the highest export, and how many hours a good day spends there."""
    highest = np.fmax(-net, 0).max(axis=1).reshape(-1, 1)
    limit = memory.mean("limit", highest, highest**_TUNE.best_days_power, _TUNE.limit_days)
    at_limit = (np.abs(net + limit) < _TUNE.at_limit * limit).astype(np.float64)
    hours = at_limit.sum(axis=1, keepdims=True) * clock.interval_hours
    good = (highest > _TUNE.good_day * limit).astype(np.float64)
    return at_limit, memory.mean("hours", hours, good, _TUNE.limit_days)
