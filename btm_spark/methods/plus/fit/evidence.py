"""What one meter's readings can tell: their unit, their floor, and which of them count."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.sky.floor import Floor, night_floor
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.fit


@dataclass(frozen=True)
class MeterEvidence:
    """Series are (days, slots of the day), with power in units of `unit_kw`."""

    unit_kw: float  # 0 for a meter that has read only zeros
    first_day: int  # the index of the day from which the meter has PV
    observed: Bools
    seen: Floats  # 1 where a reading says something of PV, else 0
    floor: Floor
    excess: Floats  # net, less the floor
    short_history_factor: float  # the γ of eq. 15: 1 with a full history, and more with less


def gather_evidence(
    net_kw: Floats,
    observed: Bools,
    first_day: int,
    light: Daylight,
    memory: Memory,
    shows_floor: Bools | bool = True,
) -> MeterEvidence:
    """The x and o of the model, from series shaped (slots,).

    `shows_floor`, by day and slot, leaves out of the floor the readings that a battery altered.
    """
    shape = light.mean.shape
    net_kw = np.nan_to_num(net_kw) if np.isnan(net_kw[0]) else net_kw  # it never reported
    unit_kw = meter_unit_kw(net_kw, memory)
    net = net_kw.reshape(shape) / (unit_kw or 1)
    # A meter that repeats one value all day would pass for very precise evidence of no PV.
    observed = observed.reshape(shape) & (net != net[:, :1]).any(axis=1, keepdims=True)
    floor = night_floor(net, observed & light.night & shows_floor, memory)
    informative = observed & (light.known | ~light.possible) & ~_balanced(net, light)
    return MeterEvidence(
        unit_kw=unit_kw,
        first_day=first_day,
        observed=observed,
        seen=informative.astype(np.float64),
        floor=floor,
        excess=net - floor.level,
        short_history_factor=_short_history_factor(first_day, shape[0], memory),
    )


def meter_unit_kw(net_kw: Floats, memory: Memory) -> float:
    """The meter's mean |net| when it was first seen to read anything but zero.

    Must be the first to use `memory`.
    """
    size = np.nan_to_num(np.abs(net_kw).mean(keepdims=True))
    if not memory.recall("unit_kw", size)[0]:
        memory.inherited = {}  # what was learned from zeros alone has no unit, so the meter is new
    return float(memory.constant("unit_kw", size)[0])


def _short_history_factor(first_day: int, days: int, memory: Memory) -> float:
    age_days = memory.recall("age_days", np.zeros(1)) - first_day
    memory.saved["age_days"] = np.maximum(age_days + memory.checkpoint, 0)
    history_days = max(age_days[0] + days, _TUNE.least_history_days)
    return float(max(_TUNE.full_history_days / history_days, 1) ** 0.5)


def _balanced(net: Floats, light: Daylight) -> Bools:
    """Sunny slots in which net stays at zero: a battery or an export limit is hiding the sun."""
    zero = (np.abs(net) < _TUNE.balanced) & (light.mean > _TUNE.sunny)
    pairs = zero[:, 1:] & zero[:, :-1]
    zero[:, 0], zero[:, 1:] = False, pairs
    zero[:, :-1] |= pairs
    return zero
