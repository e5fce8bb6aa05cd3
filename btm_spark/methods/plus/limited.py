"""Leaving out exporters whose export stops at a limit, which would flatten the sun's noon."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus.memory import Memory, stack, unstack
from btm_spark.methods.records import MeterSeries

_LIMIT_DAYS = 20.0  # over which a limit is learned
_BEST_DAYS_POWER = 8  # days count by their highest export to this power, which gives the best's
_AT_LIMIT = 0.02  # of the limit; an inverter holds it about this closely
# A free meter's export is that near its highest for a moment, and on few of its good days.
_GOOD_DAY, _LIMITED_HOURS = 0.5, 1.0
_ENOUGH_FREE = 2  # with fewer free exporters than this, the limited ones are needed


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
        limited[row] = hours[:, 0] > _LIMITED_HOURS
        net[row][(at_limit > 0) & limited[row, :, None]] = np.nan
    net[limited & ((exporting & ~limited).sum(axis=0) >= _ENOUGH_FREE)] = np.nan
    left = stack({key: memory.left for key, memory in memories.items()})
    return MeterSeries(exporters.meter_ids, net.reshape(exporters.kw.shape)), left


def _at_limit(net: Floats, clock: Clock, memory: Memory) -> tuple[Floats, Floats]:
    """1 for each reading at the highest export, and how many hours a good day spends there."""
    highest = np.fmax(-net, 0).max(axis=1).reshape(-1, 1)
    limit = memory.mean("limit", highest, highest**_BEST_DAYS_POWER, _LIMIT_DAYS)
    at_limit = (np.abs(net + limit) < _AT_LIMIT * limit).astype(np.float64)
    hours = at_limit.sum(axis=1, keepdims=True) * clock.interval_hours
    good = (highest > _GOOD_DAY * limit).astype(np.float64)
    return at_limit, memory.mean("hours", hours, good, _LIMIT_DAYS)
