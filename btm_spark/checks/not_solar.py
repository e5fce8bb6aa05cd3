"""Net demand that falls for another reason than the sun: wind, an engine, or a load that pauses."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from btm_spark.checks.clouds import ON_TIME, Clouds, significance
from btm_spark.checks.faults import Fault
from btm_spark.checks.series import Series
from btm_spark.core.arrays import Floats, mean_present

_LEAST_DAYS, _LEAST_DAY_SHARE = 5, 0.1
_FOLLOWS_CLOUDS, _IGNORES_CLOUDS = 4.0, 1.5  # in standard deviations
_AROUND_THE_CLOCK = (
    0.25  # the export at the time of day that has least, against that which has most
)
# The sun takes hours from low to high, and a switch none. These are the mean hours between, in a day.
_SWITCHED, _NEARLY_SWITCHED, _BETWEEN = 0.5, 2.0, (0.3, 0.7)
_LONG_ENOUGH_DAYS = 60  # for PV to have shown clouds
_LEAST_PAUSING_KW, _PAUSE, _LEAST_RUNNING_HOURS = 2.0, 0.25, 11
_NOON = 12

_NO_PV = "It stays in net demand, and gets no PV."
_HIDES_DEMAND = "generation that is not solar hides some of its demand"


def not_solar(series: Series, clouds: Clouds) -> Iterator[Fault]:
    """For a net series whose meter has no generation readings."""
    days = series.days
    least = max(_LEAST_DAYS, _LEAST_DAY_SHARE * np.count_nonzero(days.hours))
    whole = days.hours == 24
    exporting = whole & (days.low < -0.1 * series.usual_peak_kw)
    pausing = whole & (days.floor > _LEAST_PAUSING_KW) & (np.abs(days.low) < _PAUSE * days.floor)
    known = [each for each in series.earlier if each.has_no_pv and not each.by_user]
    end = len(series.kw)

    def follows_clouds() -> float:
        scores = clouds.scores(series)
        return np.nan if scores is None else significance(scores[:, ON_TIME])

    def generator(evidence: str, outcome: str = _NO_PV) -> Fault:
        kwh = -float(np.nansum(np.minimum(series.kw, 0)))
        fault = Fault("not_solar", *series.period(0, end), "none", f"{evidence} {outcome}", kwh)
        return replace(fault, has_no_pv=outcome == _NO_PV, doubt=_HIDES_DEMAND)

    if known:  # A pump rests for most of the year.
        if not follows_clouds() > _FOLLOWS_CLOUDS + 1:
            yield replace(known[-1], end=series.first_hour + end)
    elif np.count_nonzero(days.exporting_night_hours) >= least and _exports_all_day(series):
        evidence = "It exports at all hours, as wind or an engine does."
        mixed = "It also follows the clouds, so its PV was estimated."
        yield generator(evidence, mixed if follows_clouds() > _FOLLOWS_CLOUDS else _NO_PV)
    elif np.count_nonzero(exporting) >= least:
        depth = _depth(series.by_day[exporting])
        between = _hours_between(depth)
        if between <= _NEARLY_SWITCHED and np.mean(depth[:, _NOON] > _BETWEEN[1]) > 0.9:
            clouded, is_long = follows_clouds(), exporting.sum() >= _LONG_ENOUGH_DAYS
            # Its working week passes for a few clouds.
            is_switched = between <= _SWITCHED and not clouded > 2 * _FOLLOWS_CLOUDS
            is_deaf = is_long and clouded < _IGNORES_CLOUDS
            is_listed = series.meter.is_listed_with_pv
            if (is_switched and is_deaf) if is_listed else (is_switched or is_deaf):
                yield generator("Its export is switched on and off, as an engine's is.")
    elif np.count_nonzero(pausing) >= _LEAST_DAYS and not series.meter.is_listed_with_pv:
        depth = _depth(series.by_day[pausing])
        runs_long = np.median((depth < _BETWEEN[0]).sum(axis=1)) >= _LEAST_RUNNING_HOURS
        if runs_long and _hours_between(depth) <= 1 and not follows_clouds() > _FOLLOWS_CLOUDS:
            detail = f"Its load is switched off for part of the day, as a pump's is. {_NO_PV}"
            yield Fault("daytime_dip", *series.period(0, end), "none", detail, has_no_pv=True)


def _exports_all_day(series: Series) -> bool:
    export = mean_present(np.maximum(-series.by_day, 0))
    is_material = np.nanmean(export) > 0.05 * np.nanmean(series.days.mean)
    return bool(is_material and np.nanmin(export) > _AROUND_THE_CLOCK * np.nanmax(export))


def _depth(by_day: Floats) -> Floats:
    """How far each hour is down from the night's level: 1 at the day's lowest."""
    night, lowest = by_day[:, :3].mean(axis=1, keepdims=True), by_day.min(axis=1, keepdims=True)
    return (night - by_day) / np.maximum(night - lowest, 1e-9)


def _hours_between(depth: Floats) -> float:
    return np.count_nonzero((depth > _BETWEEN[0]) & (depth < _BETWEEN[1])) / len(depth)
