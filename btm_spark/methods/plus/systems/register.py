"""A hidden system's events and its entry in the register: its size, equipment and roof."""

from dataclasses import replace
from typing import Any

import numpy as np

from btm_spark.core.arrays import TINY, Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.events.groups import HiddenMeter
from btm_spark.methods.plus.events.history import SystemHistory, system_history, with_last_settled
from btm_spark.methods.plus.events.unregistered import Onset
from btm_spark.methods.plus.fit.uncertainty import NORMAL_95
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.systems.orientation import ClearHours
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import (
    Change,
    EquipmentFacts,
    MeterEstimate,
    RoofFacts,
    Section,
    SystemEstimate,
)

_TUNE = TUNING.systems


def register(
    section: Section,
    meter: HiddenMeter,
    estimate: MeterEstimate,
    onset: Onset | None,
    light: Daylight,
    clear: ClearHours | None,
    memory: Memory,
    roof_memory: Memory,
) -> tuple[SystemEstimate, list[Change]]:
    """`onset` is that of unregistered PV. Without `clear` hours, the roof is unknown."""
    clock, counted = light.clock, np.isfinite(meter.test.seen_kw)
    history = system_history(meter.test.steps, meter.record, counted, clock, memory)
    changes = with_last_settled(history.changes, clock, memory)
    if onset and onset.detected >= clock.first_day:
        start, detected = onset.start - clock.first_day, onset.detected - clock.first_day
        size = 0.0, float(estimate.capacity[detected]), meter.test.score_for_pv(start, detected)
        changes.insert(
            0, Change("unregistered_pv", onset.start, onset.detected, *size, "installation")
        )

    curtailed = 0.0 if estimate.curtailed is None else estimate.curtailed
    potential = (estimate.pv + curtailed).reshape(light.mean.shape)
    working, net = history.now.whole & counted, section.net[meter.row]
    system = SystemEstimate(
        *_capacity(potential, meter.fitter.uncertainty_share, light, history, memory),
        working_kw=float(estimate.capacity[-1]),
        since_day=onset.start if onset else history.now.since,
        out_since_day=history.now.out_since,
        equipment=_equipment_facts(meter.equipment, estimate, working, clock, memory),
        roof=clear.roof(potential, history, roof_memory) if clear else RoofFacts(),
        seen_kw=meter.test.seen_kw,
        held_hours=_held_hours(meter.equipment, net, section.observed[meter.row], clock),
    )
    ids: dict[str, Any] = {"meter_id": meter.meter_id, "transformer_id": meter.transformer_id}
    return system, [replace(each, **ids) for each in changes]


def _capacity(
    potential: Floats,
    uncertainty_share: Floats,
    light: Daylight,
    history: SystemHistory,
    memory: Memory,
) -> tuple[float, float, float, str | None]:
    """The AC peak in kW, the ends of its 90% interval, and any doubt of them (eq. S6).

    `potential` is PV before curtailment, by day and slot, and the fit's uncertainty is by day.
    """
    sky, own = light.mean.max(axis=1), np.nan_to_num(potential).max(axis=1)
    daily = np.column_stack([own, sky, np.minimum(uncertainty_share, _TUNE.most_error) * own])
    own, sky, deviation = history.total("peak", sky[:, None] ** _TUNE.bright_power * daily, memory)
    peak_sun, has_summer = _seasons(light, memory)
    if sky < TINY:
        return np.nan, np.nan, np.nan, "it has not been seen working in the sun"
    kw, deviation_kw = peak_sun * own / sky, peak_sun * deviation / sky
    early = _TUNE.first_day_error / np.sqrt(sky + _TUNE.dull_day)
    share = np.hypot(_TUNE.lasting_error * light.width, early)
    reach = NORMAL_95 * np.hypot(share * kw, deviation_kw)
    low_kw, high_kw = max(kw - reach, 0.0), kw + reach
    if not has_summer:
        why = "the run has no sunny season yet, so its peak may be higher"
        return kw, low_kw, _TUNE.summer_gain * high_kw, why
    is_wide = reach > _TUNE.wide * kw
    return kw, low_kw, high_kw, "its readings say little" if is_wide else None


def _seasons(light: Daylight, memory: Memory) -> tuple[float, bool]:
    """The exemplars' peak so far, which passes 1 if they were scaled in winter; and if it is whole."""
    sky = light.mean.max(axis=1)
    day_hours = (light.usual > TUNING.sky.twilight).sum(axis=1) * light.slot_hours
    is_long = day_hours >= _TUNE.long_day_hours
    daily = np.column_stack([sky**_TUNE.bright_power, sky ** (_TUNE.bright_power + 1), is_long])
    weight, weighted, long_days = memory.total("seasons", daily)
    return max(weighted / (weight + TINY) / _TUNE.bright_per_peak, 1.0), bool(long_days)


def _equipment_facts(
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
    proven = np.tile((whole | has.any(axis=1))[:, None] * 1.0, 3)
    usual = memory.mean("has", has, proven, _TUNE.equipment_days)[-1] > _TUNE.least_share
    battery, limited, import_only = usual | (_days_running(has, memory) >= _TUNE.recent_days)

    def by_day(kw: Floats | None) -> Floats:
        kwh = np.zeros(clock.size) if kw is None else np.nan_to_num(kw) * clock.interval_hours
        return kwh.reshape(clock.days, -1)

    charged = np.ptp(by_day(estimate.battery).cumsum(axis=1), axis=1)
    sizes = np.column_stack([charged**_TUNE.full_power, limit_kw])
    full, limit = memory.mean("sizes", sizes, has[:, :2], _TUNE.equipment_days)[-1]
    curtailed = memory.total("curtailed", by_day(estimate.curtailed).sum(axis=1, keepdims=True))
    return EquipmentFacts(
        has_battery=bool(battery),
        battery_kwh=full ** (1 / _TUNE.full_power) if battery else np.nan,
        export_limit_kw=limit if limited else np.nan,
        curtailed_kwh=float(curtailed[0]),
        import_only=bool(import_only),
    )


def _days_running(has: Floats, memory: Memory) -> Floats:
    """For how many days in a row each column has been 1, at the clock's end."""
    earlier = memory.recall("running", np.zeros(has.shape[1]))

    def until(stop: int) -> Floats:
        run = np.cumprod(has[:stop][::-1], axis=0).sum(axis=0)
        return np.asarray(run + earlier * (run == stop))

    memory.saved["running"] = until(memory.checkpoint)
    return until(len(has))


def _held_hours(
    equipment: Equipment | None, net_kw: Floats, observed: Bools, clock: Clock
) -> Floats:
    """By day, how long net demand stayed at a battery's set point."""
    if equipment is None:
        return np.zeros(clock.days)
    net, read = net_kw.reshape(clock.days, -1), observed.reshape(clock.days, -1)
    held = np.abs(net - equipment.set_point_kw[:, None]) < equipment.band_kw[:, None]
    return np.asarray((held & read).sum(axis=1) * clock.interval_hours)
