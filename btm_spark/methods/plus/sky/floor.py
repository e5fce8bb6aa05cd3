"""A meter's base load, as its nights show it. Power is in units of its own mean |net|."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import SLIGHT, Bools, Floats
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.demand


@dataclass(frozen=True)
class Floor:
    """Arrays are (days, 1)."""

    level: Floats
    variance: Floats


def night_floor(net: Floats, dark: Bools, memory: Memory, lowest: bool = False) -> Floor:
    """The floor of `net`, (days, slots of the day), from its `dark` readings (eq. 8).

    `lowest` is for a meter that must show the sun by itself, so that no demand can pass for it.
    """
    ranked, count = np.sort(np.where(dark, net, np.inf), axis=1), dark.sum(axis=1, keepdims=True)
    seen = calm = (count > 1).astype(np.float64)
    low, higher = (
        np.where(seen, np.take_along_axis(ranked, (share * count).astype(int), axis=1), 0)
        for share in (TUNING.exports if lowest else _TUNE).floor_quantiles
    )
    if not lowest:  # a busy night is no floor
        above = low - memory.mean("rough_floor", low, seen, _TUNE.floor_days)
        scatter = memory.mean("floor_scatter", np.abs(above), seen, _TUNE.scatter_days) + SLIGHT
        calm = seen / (1 + (np.maximum(above, 0) / scatter) ** 2)
    level = memory.mean("floor", low, calm, _TUNE.floor_days)
    width = memory.mean("floor_width", np.abs(higher - level), seen, _TUNE.scatter_days)
    return Floor(level, (width + _TUNE.floor_error * np.abs(level) + _TUNE.least_floor_error) ** 2)
