"""Readings that stand still: at zero, or at another value."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from btm_spark.checks.faults import Fault, lasting, number
from btm_spark.checks.periods import runs
from btm_spark.checks.series import Series
from btm_spark.core.arrays import Floats

_LEAST_HOURS, _LEAST_GENERATION_HOURS = 24, 12
# A home with PV does not hold still for this long,
ZERO_DAYS = 3
_BATTERY_ZERO_DAYS = 21  # unless it often reads zero anyway
_COARSE_DAYS, _COARSE_REPEATS = 7, 0.3
_HABITUAL_VALUE = 0.02  # as of a machine at rest, or at full power
_HABITUAL_ZEROS = 0.1  # as of a pump, or a home whose export is not recorded
_STANDBY_QUANTILE, _GENERATION_STANDBY = 0.1, 0.05
# Energy that was held back arrives within two days, at several times the usual rate.
_CATCH_UP_HOURS, _CATCH_UP_MEANS, _CATCH_UP_PEAKS = 48, 4.0, 1.5


def flat_readings(series: Series) -> Iterator[Fault]:
    least = _LEAST_HOURS if series.is_net else _LEAST_GENERATION_HOURS
    if series.days.repeats.max() < least:
        return
    read = np.flatnonzero(~np.isnan(series.kw))
    values = series.kw[read].astype(np.float32)
    run = np.cumsum(np.r_[True, values[1:] != values[:-1]])
    # Generation is zero every night, and the method judges whether a whole day of it is a failure.
    is_flat = (np.bincount(run)[run] >= least) & (series.is_net | (values != 0))
    others = series.kw[read[~is_flat]]
    for first, last in runs(run * is_flat):
        start, stop = int(read[first]), int(read[last - 1]) + 1
        judge = _stuck if values[first] else _zeros
        before = series.ongoing("stuck" if values[first] else "zeros") if first == 0 else None
        if before:
            yield replace(before, end=series.first_hour + stop)
        elif fault := judge(series, start, stop, others):
            yield fault


def _stuck(series: Series, start: int, stop: int, others: Floats) -> Fault | None:
    value, hours = series.kw[start], stop - start
    evidence = f"It repeats {number(value)} kW for {lasting(hours)}"
    period, kwh = series.period(start, stop), series.energy(start, stop)
    if not series.is_net:
        if abs(value) < _GENERATION_STANDBY * series.usual_peak_kw:
            return None
    elif len(others) < _LEAST_HOURS:
        if hours < ZERO_DAYS * 24:
            return None
        if not series.has_pv:
            detail = f"{evidence}, and has hardly any other reading. It may be a steady load."
            return Fault("stuck", *period, "none", detail, kwh)
    elif abs(value) <= np.quantile(np.abs(others), _STANDBY_QUANTILE):
        if not series.has_pv or hours < ZERO_DAYS * 24:
            return None  # an empty house
    elif hours < _COARSE_DAYS * 24 and (
        np.mean(others[1:] == others[:-1]) > _COARSE_REPEATS
        or np.mean(np.isclose(others, value, rtol=1e-6)) > _HABITUAL_VALUE
    ):
        return None
    return Fault("stuck", *period, "set_aside", f"{evidence}. The gap was filled.", kwh)


def _zeros(series: Series, start: int, stop: int, others: Floats) -> Fault | None:
    hours, period = stop - start, series.period(start, stop)
    evidence = f"It reads exactly zero for {lasting(hours)}"
    mean_kw = float(np.abs(others).mean()) if len(others) else 0.0
    kwh = mean_kw * hours
    if late := _catch_up_hours(series, stop, mean_kw):
        detail = f"{evidence}, and then far too much for {lasting(late)}. The gap was filled."
        return Fault("zeros", period[0], period[1] + late, "set_aside", detail, kwh)
    is_habit = len(others) > 0 and np.mean(others == 0) > _HABITUAL_ZEROS
    if series.has_pv and hours >= 24 * (_BATTERY_ZERO_DAYS if is_habit else ZERO_DAYS):
        detail = f"{evidence}, which a home with PV does not. That counts as no data."
        return Fault("zeros", *period, "set_aside", detail, kwh, is_absent=True)
    if not len(others):
        detail = f"{evidence}, and has no other reading. The site may be empty, or its meter dead."
        return Fault("zeros", *period, "none", detail) if hours >= ZERO_DAYS * 24 else None
    if is_habit:
        return None
    has_ended = not np.isnan(series.kw[stop:]).all()
    if has_ended and _is_midnight(series, start) and _is_midnight(series, stop):
        detail = (
            f"{evidence}, from midnight to midnight, as a failed feed does. The gap was filled."
        )
        return Fault("zeros", *period, "set_aside", detail, kwh)
    detail = (
        f"{evidence}. The power may have been off, as in an empty house, so the zeros were used."
    )
    return Fault(
        "zeros", *period, "none", detail, kwh, doubt="long runs of zeros may be missing data"
    )


def _catch_up_hours(series: Series, stop: int, mean_kw: float) -> int:
    after = series.kw[stop : stop + _CATCH_UP_HOURS]
    high = np.flatnonzero(after > _CATCH_UP_PEAKS * series.usual_peak_kw)
    hours = int(high[-1]) + 1 if len(high) else 0
    is_high = hours and np.nanmean(after[:hours]) > _CATCH_UP_MEANS * mean_kw > 0
    return hours if is_high else 0


def _is_midnight(series: Series, hour: int) -> bool:
    """By standard time or by the wall clock."""
    return hour % 24 == 0 or series.clock.wall_slot[hour] == 0
