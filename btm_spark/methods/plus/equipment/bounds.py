"""What each reading says of demand less PV, which is the net that there would be without equipment."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Bools, Floats, Ints
from btm_spark.methods.plus.equipment import signs
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.detection
# Demand less PV is the value given, at most that, at least that, or anything.
EXACT, AT_MOST, AT_LEAST, UNKNOWN = range(4)


@dataclass(frozen=True)
class Bounds:
    """Arrays are (days, slots of the day)."""

    kind: Ints
    value_kw: Floats
    capped: Bools  # at or near the lowest net that the meter can read
    at_cap: Floats  # the share of the interval for which it was at it, roughly
    stored: Bools  # a battery may have been at work


def bounds_of(
    net_kw: Floats, observed: Bools, equipment: Equipment, light: Daylight, memory: Memory
) -> Bounds:
    """The bounds of eq. E6, from readings shaped (days, slots of the day)."""
    pv_size, set_point = equipment.rough_pv_kw[:, None], equipment.set_point_kw[:, None]
    band, battery = equipment.band_kw[:, None], equipment.has_battery[:, None]
    # A battery that lets power in is empty, and one that lets it out is full. It stays so until
    # the flow turns, so the reading before tells what this one means. One that holds tells nothing.
    side = (net_kw > set_point + band).astype(np.int64) - (net_kw < np.minimum(set_point - band, 0))
    before = np.roll(side * observed, 1)
    before[0, 0] = side[0, 0]
    turned = np.where(before > 0, AT_MOST, AT_LEAST)
    kind = np.where(before == 0, UNKNOWN, np.where(side == before, EXACT, turned)) * battery
    if battery.any():
        kind[_scheduled(net_kw, observed, pv_size, light, memory) & battery] = UNKNOWN
    value = np.where(
        kind == AT_MOST,
        np.maximum(net_kw, set_point),
        np.where(kind == AT_LEAST, np.minimum(net_kw, set_point), net_kw),
    )
    stored = kind != EXACT

    hunting = pv_size * TUNING.signs.plateau_width * ~equipment.exact_zero[:, None]
    cap = equipment.lowest_kw[:, None] + hunting
    margin = pv_size * _TUNE.partly_capped * light.mean
    edge = cap + margin
    capped = (net_kw <= edge) & (light.mean > 0) & observed
    plain = capped & ~stored
    kind[plain], value[plain] = AT_MOST, edge[plain]
    at_cap = np.where(capped, np.minimum((edge - net_kw) / (margin + NEAR_UNDERFLOW), 1), 0)
    at_cap[~observed & (light.mean > 0) & equipment.is_capped[:, None]] = 1  # it may have been
    return Bounds(kind, value, capped, at_cap, stored)


def _scheduled(
    net_kw: Floats, observed: Bools, pv_size: Floats, light: Daylight, memory: Memory
) -> Bools:
    """The times of day at which a battery exports by the clock, as under a peak tariff."""
    impossible = signs.sunless_export(net_kw, pv_size, light)
    often = (
        memory.mean("scheduled", impossible.astype(np.float64), observed, _TUNE.schedule_days)
        > _TUNE.often
    )
    scheduled = often | impossible
    if scheduled.any():  # it shows only once the sun is low, but began earlier
        for _ in range(round(_TUNE.peak_hours / light.slot_hours)):
            scheduled = scheduled | np.roll(scheduled, -1, axis=1)
    return scheduled
