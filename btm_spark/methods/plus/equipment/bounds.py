"""What each reading says of demand less PV, which is the net that there would be without equipment."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.methods.plus.daylight import Daylight
from btm_spark.methods.plus.equipment import signs
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.guards import NEAR_UNDERFLOW
from btm_spark.methods.plus.memory import Memory

# Demand less PV is the value given, at most that, at least that, or anything.
EXACT, AT_MOST, AT_LEAST, UNKNOWN = range(4)

# Of the swing in full sun. A reading this near the cap was probably at it for part of the interval.
_PARTLY_CAPPED = 0.06

_SCHEDULE_DAYS = 120.0  # what winter's dark evenings show must last through the summer
_OFTEN = 0.05  # of the days
_PEAK_HOURS = 3  # that a tariff's peak may have run before its last hour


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
    swing, set_point = equipment.swing_kw[:, None], equipment.set_point_kw[:, None]
    band, battery = equipment.band_kw[:, None], equipment.has_battery[:, None]
    # A battery that lets power in is empty, and one that lets it out is full. It stays so until
    # the flow turns, so the reading before tells what this one means. One that holds tells nothing.
    side = (net_kw > set_point + band).astype(np.int64) - (net_kw < np.minimum(set_point - band, 0))
    before = np.roll(side * observed, 1)
    before[0, 0] = side[0, 0]
    turned = np.where(before > 0, AT_MOST, AT_LEAST)
    kind = np.where(before == 0, UNKNOWN, np.where(side == before, EXACT, turned)) * battery
    if battery.any():
        kind[_scheduled(net_kw, observed, swing, light, memory) & battery] = UNKNOWN
    value = np.where(
        kind == AT_MOST,
        np.maximum(net_kw, set_point),
        np.where(kind == AT_LEAST, np.minimum(net_kw, set_point), net_kw),
    )
    stored = kind != EXACT

    cap = (
        equipment.lowest_kw[:, None] + swing * signs.PLATEAU_WIDTH * ~equipment.exact_zero[:, None]
    )
    margin = swing * _PARTLY_CAPPED * light.mean
    edge = cap + margin
    capped = (net_kw <= edge) & (light.mean > 0) & observed
    plain = capped & ~stored
    kind[plain], value[plain] = AT_MOST, edge[plain]
    at_cap = np.where(capped, np.minimum((edge - net_kw) / (margin + NEAR_UNDERFLOW), 1), 0)
    at_cap[~observed & (light.mean > 0) & equipment.is_capped[:, None]] = 1  # it may have been
    return Bounds(kind, value, capped, at_cap, stored)


def _scheduled(
    net_kw: Floats, observed: Bools, swing: Floats, light: Daylight, memory: Memory
) -> Bools:
    """The times of day at which a battery exports by the clock, as under a peak tariff."""
    impossible = signs.sunless_export(net_kw, swing, light)
    seen, read = impossible.astype(np.float64), observed.astype(np.float64)
    often = memory.mean("scheduled", seen, read, _SCHEDULE_DAYS) > _OFTEN
    scheduled = often | impossible
    if scheduled.any():  # it shows only once the sun is low, but began earlier
        for _ in range(round(_PEAK_HOURS / light.slot_hours)):
            scheduled = scheduled | np.roll(scheduled, -1, axis=1)
    return scheduled
