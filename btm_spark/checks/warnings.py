"""The warnings that sum up the meters' faults, with advice for when a whole export has one."""

import numpy as np

from btm_spark.checks.faults import Fault
from btm_spark.checks.flat import ZERO_DAYS
from btm_spark.checks.series import Series
from btm_spark.core.arrays import run_lengths

_FINDINGS = "A run's findings say what was done."

WARNINGS = {
    "generation_at_night": (
        "Meters generate or export at night. The times are probably in another zone: check "
        "timezone, and set [readings] timezone if the file keeps another clock, such as UTC."
    ),
    "exports_at_night": (
        "Meters generate or export at night, as batteries and engines do. Their PV is less certain: "
        "check what is connected to them."
    ),
    "solar_noon_moves": (
        "Generation peaks hours from noon, or its middle jumps when the clocks change. Check "
        "timezone and [readings] stamp; if the file ignores daylight saving, set [readings] "
        "timezone to its offset, such as '-06:00'."
    ),
    "wrong_clocks": f"Meters' clocks are whole hours off. {_FINDINGS}",
    "reversed_sign": (
        f"Generation is negative, or net demand is negative night after night. {_FINDINGS} If a whole "
        "export is so, set [readings] negate, or correct [readings.channels]."
    ),
    "implausible_magnitude": (
        f"Readings are far too large or too small for their meter. {_FINDINGS} If a whole export is "
        "so, check [readings] unit, and set [readings] cumulative = true for register readings."
    ),
    "spikes": f"Single readings are placeholders, or far beyond the meter's other peaks. {_FINDINGS}",
    "stuck_meter": f"Meters repeat one value for a day or more. {_FINDINGS}",
    "generation_reversed": "Generation meters read negative in daylight. Their sign was reversed.",
    "metered_pv_backwards": "Metered PV is wired backwards. Its sign was reversed for the exemplars.",
    "generation_stuck": "Generation meters repeat one value for 12 hours. Those count as missing.",
    "metered_pv_stuck": "Metered PV repeats one value. Those readings are in no exemplar.",
    "meter_reads_zero": f"Meters read exactly zero for a day or more. {_FINDINGS}",
    "pv_meter_reads_zero": (
        f"Meters with PV read exactly zero for {ZERO_DAYS} days or more. Those days count as no "
        "data: check the meter and its feed."
    ),
    "duplicate_meters": f"Meters have the same readings as another. {_FINDINGS}",
    "not_solar": f"Meters' net demand falls for another reason than the sun. {_FINDINGS}",
    "long_gap": (
        "Meters have no readings for over a week. Their groups' coverage is lower there: export "
        "the missing period if it exists."
    ),
}

_OF_KINDS = {
    "placeholder": "spikes",
    "spike": "spikes",
    "wrong_scale": "implausible_magnitude",
    "reversed": "reversed_sign",
    "wrong_clock": "wrong_clocks",
    "duplicate": "duplicate_meters",
    "stuck": "stuck_meter",
    "zeros": "meter_reads_zero",
    "not_solar": "not_solar",
    "daytime_dip": "not_solar",
}
_OF_GENERATION = {
    "reversed": {"generation_reversed", "metered_pv_backwards"},
    "stuck": {"generation_stuck", "metered_pv_stuck"},
}
_GAP_DAYS = 7
_NIGHT_HOURS, _NIGHT_SHARE, _LEAST_EXPORT_SHARE = [22, 23, 0, 1, 2], 0.05, 0.02


def warnings_of(fault: Fault, is_net: bool) -> set[str]:
    if fault.by_user:  # who needs no warning of what the settings say
        return set()
    if fault.kind == "zeros" and fault.is_absent:
        return {"pv_meter_reads_zero"}
    return {_OF_KINDS[fault.kind], *(() if is_net else _OF_GENERATION.get(fault.kind, ()))}


def has_long_gap(series: Series, first_day: int) -> bool:
    """Between two readings, from that day of the series on."""
    if np.count_nonzero(series.days.hours[first_day:] == 0) < _GAP_DAYS - 1:
        return False
    is_missing = np.isnan(series.kw[first_day * 24 :])
    read = np.flatnonzero(~is_missing)
    return bool(
        len(read) and run_lengths(is_missing[read[0] : read[-1] + 1]).max() > _GAP_DAYS * 24
    )


def generates_at_night(series: Series) -> bool:
    """Whether the clock is to blame is for `fleet_clock.judged_by_fleet` to say."""
    if not series.solar_night_hours.any() or series.days.hours.sum() < 24:
        return False
    solar = series.solar_by_day
    by_hour, other = np.nansum(np.maximum(solar, 0), axis=0), np.nansum(np.maximum(-solar, 0))
    total = by_hour.sum()
    return bool(
        total > _LEAST_EXPORT_SHARE * other and by_hour[_NIGHT_HOURS].sum() > _NIGHT_SHARE * total
    )
