"""A system's entry in the register: its size, its equipment and its roof."""

from typing import NamedTuple

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.daylight import TWILIGHT, Daylight
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.guards import TINY
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.systems.history import History
from btm_spark.methods.plus.uncertainty import NORMAL_95
from btm_spark.methods.records import EquipmentFacts, MeterEstimate

_BRIGHT_POWER = 6  # on a day's highest sun, so that the clear days of the high season count most
# The capacity's deviation as a share of it: for its shade and clipping, and after one bright day.
_LASTING_DOUBT, _FIRST_DAY_DOUBT = 0.085, 0.15
_DULL_DAY, _MOST_DOUBT = 0.1, 10.0  # they keep those deviations finite
_WIDE = 0.35  # of the capacity, as the reach of its interval
_BRIGHT_PER_PEAK = 0.95  # the highest sun of such days, over the exemplars' peak
# Roofs come near their peak once the days are this long. Before that it may be this much higher, as
# on a flat roof at 50° of latitude.
_LONG_DAY_HOURS, _SUMMER_GAIN = 11, 3.0

# Equipment shows only in some seasons, so it is forgotten slowly; a week of it may be chance.
_EQUIPMENT_DAYS, _LEAST_SHARE = 120.0, 0.3
_RECENT_DAYS = 21  # after which newly arrived equipment is believed in any case
_FULL_POWER = 4  # a mean of this power of the days' charges is near those of the days that fill it


class Capacity(NamedTuple):
    """The AC peak in kW, and its 90% interval."""

    kw: float
    low_kw: float
    high_kw: float
    doubt: str | None


def capacity(
    potential: Floats, doubt: Floats, light: Daylight, history: History, memory: Memory
) -> Capacity:
    """Eq. S6. `potential` is PV before curtailment, by day and slot; `doubt` is the fit's, by day."""
    sky, own = light.mean.max(axis=1), np.nan_to_num(potential).max(axis=1)
    daily = np.column_stack([own, sky, np.minimum(doubt, _MOST_DOUBT) * own])
    own, sky, deviation = history.total("peak", sky[:, None] ** _BRIGHT_POWER * daily, memory)
    peak_sun, has_summer = _seasons(light, memory)
    if sky < TINY:
        return Capacity(np.nan, np.nan, np.nan, "it has not been seen working in the sun")
    kw, deviation_kw = peak_sun * own / sky, peak_sun * deviation / sky
    share = np.hypot(_LASTING_DOUBT * light.width, _FIRST_DAY_DOUBT / np.sqrt(sky + _DULL_DAY))
    reach = NORMAL_95 * np.hypot(share * kw, deviation_kw)
    low_kw, high_kw = max(kw - reach, 0.0), kw + reach
    if not has_summer:
        why = "the run has no sunny season yet, so its peak may be higher"
        return Capacity(kw, low_kw, _SUMMER_GAIN * high_kw, why)
    return Capacity(kw, low_kw, high_kw, "its readings say little" if reach > _WIDE * kw else None)


def _seasons(light: Daylight, memory: Memory) -> tuple[float, bool]:
    """The exemplars' peak so far, which passes 1 if they were scaled in winter; and if it is whole."""
    sky = light.mean.max(axis=1)
    is_long = (light.usual > TWILIGHT).sum(axis=1) * light.slot_hours >= _LONG_DAY_HOURS
    daily = np.column_stack([sky**_BRIGHT_POWER, sky ** (_BRIGHT_POWER + 1), is_long])
    earlier = memory.recall("seasons", np.zeros(3))
    memory.left["seasons"] = earlier + daily[: memory.checkpoint].sum(axis=0)
    weight, weighted, long_days = earlier + daily.sum(axis=0)
    return max(weighted / (weight + TINY) / _BRIGHT_PER_PEAK, 1.0), bool(long_days)


def equipment_facts(
    equipment: Equipment | None, estimate: MeterEstimate, whole: Bools, clock: Clock, memory: Memory
) -> EquipmentFacts:
    """What it has at the clock's end. While its PV is out, equipment cannot show."""
    nothing = np.zeros(clock.days)
    has = np.zeros((clock.days, 3))
    limit_kw = nothing
    if equipment:
        limited = equipment.is_capped & ~equipment.import_only
        has = np.column_stack([equipment.has_battery, limited, equipment.import_only]) * 1.0
        limit_kw = np.where(equipment.may_export, -equipment.lowest_kw, 0.0)
    shown = np.tile((whole | has.any(axis=1))[:, None] * 1.0, 3)
    usual = memory.mean("has", has, shown, _EQUIPMENT_DAYS)[-1] > _LEAST_SHARE
    battery, limited, import_only = usual | (_days_running(has, memory) >= _RECENT_DAYS)

    def by_day(kw: Floats | None) -> Floats:
        kwh = np.zeros(clock.size) if kw is None else np.nan_to_num(kw) * clock.interval_hours
        return kwh.reshape(clock.days, -1)

    charged = np.ptp(by_day(estimate.battery).cumsum(axis=1), axis=1)
    sizes = np.column_stack([charged**_FULL_POWER, limit_kw])
    full, limit = memory.mean("sizes", sizes, has[:, :2], _EQUIPMENT_DAYS)[-1]
    curtailed = by_day(estimate.curtailed).sum(axis=1)
    earlier = memory.recall("curtailed", np.zeros(1))
    memory.left["curtailed"] = earlier + curtailed[: memory.checkpoint].sum()
    return EquipmentFacts(
        has_battery=bool(battery),
        battery_kwh=full ** (1 / _FULL_POWER) if battery else np.nan,
        export_limit_kw=limit if limited else np.nan,
        curtailed_kwh=float(earlier[0] + curtailed.sum()),
        import_only=bool(import_only),
    )


def _days_running(has: Floats, memory: Memory) -> Floats:
    """For how many days in a row each column has been 1, at the clock's end."""
    earlier = memory.recall("running", np.zeros(has.shape[1]))

    def until(stop: int) -> Floats:
        run = np.cumprod(has[:stop][::-1], axis=0).sum(axis=0)
        return np.asarray(run + earlier * (run == stop))

    memory.left["running"] = until(memory.checkpoint)
    return until(len(has))


def held_hours(
    equipment: Equipment | None, net_kw: Floats, observed: Bools, clock: Clock
) -> Floats:
    """By day, how long net demand stayed at a battery's set point."""
    if equipment is None:
        return np.zeros(clock.days)
    net, read = net_kw.reshape(clock.days, -1), observed.reshape(clock.days, -1)
    held = np.abs(net - equipment.set_point_kw[:, None]) < equipment.band_kw[:, None]
    return np.asarray((held & read).sum(axis=1) * clock.interval_hours)
