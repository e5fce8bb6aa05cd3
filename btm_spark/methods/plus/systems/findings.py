"""What a user should know of a meter's fit, and when to doubt it."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.events.groups import HiddenMeter
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Finding

_BATTERY = Finding(
    "battery_modelled",
    "Some meters hold their net demand still while the sun moves, as a battery does. Their PV is "
    "estimated from the hours when it is full or empty, and its flow is in battery_kw.",
)
_UNFILLED = Finding(
    "battery_hides_pv",
    "Some meters have a battery that seldom fills, so they hardly show how large their PV is. "
    "Their interval is wide. Give their pv_capacity_kw to narrow it.",
    "a battery that seldom fills hides the size of the PV",
)
_BY_THE_CLOCK = Finding(
    "battery_follows_a_clock",
    "Some meters have a battery that does not wait for the surplus, so that its charging cannot be "
    "told from demand. Their interval is wide, and battery_kw is rough.",
    "a battery charges by the clock",
)
_LIMIT = Finding(
    "export_limit_modelled",
    "Some meters never export beyond a limit. Their PV is what was generated after curtailment.",
)
_ZERO_EXPORT = Finding(
    "zero_export_assumed",
    "Some meters stop at zero in the sun. They are taken to curtail their PV, because they hunt "
    "about zero or their neighbours have export limits. If instead they do not record export, PV "
    "is higher than estimated.",
    "they stop at zero, and are taken to curtail",
)
_IMPORT_ONLY = Finding(
    "import_only_assumed",
    "Some meters read exactly zero in the sun. They are taken not to record export, which is "
    "estimated in unrecorded_export_kw. If instead they curtail, PV is lower than estimated. Give "
    "their pv_capacity_kw to narrow their interval.",
    "they seem not to record export",
)
_FAINT = Finding(
    "pv_small_beside_demand",
    "Some meters' PV is too small beside their demand for the readings to show its size. Their "
    "interval is wide. Give their pv_capacity_kw to narrow it.",
    "the PV is too small beside the demand",
)


def findings(meter: HiddenMeter, capacity_kw: Floats) -> list[Finding]:
    """They rest on the capacity's mean deviation since the first run, as a share of it."""
    # Weighted by capacity, so that an outage, in which a share has no meaning, does not count.
    equipment, by_day = meter.equipment, meter.fitter.uncertainty_share
    daily = np.column_stack([by_day * capacity_kw, capacity_kw])
    weighted, weight = meter.equipment_memory.total("doubt", daily)
    share = weighted / weight if weight else np.max(by_day)
    if equipment is None:
        return [_FAINT] * bool(share > TUNING.systems.too_faint)
    battery, zero = equipment.has_battery.any(), equipment.stops_at_zero.any()
    unrecorded = equipment.import_only.any()
    by_the_clock = battery and equipment.by_the_clock[equipment.has_battery].mean() > 1 / 2
    applies = {
        _BATTERY: battery,
        _BY_THE_CLOCK: by_the_clock,
        _UNFILLED: battery and not by_the_clock and share > TUNING.systems.battery_hides,
        _LIMIT: equipment.may_export.any(),
        _IMPORT_ONLY: unrecorded,
        _ZERO_EXPORT: zero and not unrecorded,
    }
    return [finding for finding, holds in applies.items() if holds]
