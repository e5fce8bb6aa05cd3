"""Import and export that are swapped, or generation that is wired backwards."""

from collections.abc import Iterator

import numpy as np

from btm_spark.checks.faults import Fault, lasting
from btm_spark.checks.periods import best_path, hour_of_change, runs, usual_day
from btm_spark.checks.series import DAWN, Series, usual_peak
from btm_spark.core.arrays import Bools, Ints, mean_present

# A reversed meter exports all night, and imports only while its PV would export. One whose clock is
# half a day off exports at night too, but imports for longer.
_NIGHT_HOURS, _SOLAR_HOURS, _LONGER_HOURS = 3, 12, 16
_HELD_KW, _ABOVE_HELD = 0.25, 3.0  # A battery may hold net demand a little below zero.
_CHANGE_COST = 0.45  # in days of evidence, so that one reversed day is a period
# Wind and batteries come and go. A meter is rewired only a few times, and its nights leave no doubt.
_MOST_PERIODS, _MOST_ODD_HOURS = 4, 0.03
_LEAST_DAYS = 2
_ALIKE = 4.0  # Turned round, its peaks are within this factor of its sound ones.
# A load follows the time of day, and varies. Generation that never stops does only one of these.
_LEAST_RHYTHM, _LEAST_SWING, _BRIEF_PEAKS = 0.04, 1.7, 1.5
_CLEAR_SIGN, _LEAST_GENERATION = 5.0, 0.1


def reversed_flow(series: Series) -> Iterator[Fault]:
    backwards, forwards = _signs(series)
    if not backwards.any():
        return
    scores, costs = np.c_[forwards, backwards].astype(float), np.full(len(forwards), _CHANGE_COST)
    before = series.ongoing("reversed")
    turned = best_path(scores, np.array([0, 0.1 if before else -0.1]), costs) > 0
    sound = np.flatnonzero(forwards & ~turned)
    is_known = bool(before and before.action == "repaired") or not series.is_net
    if not turned.any() or (series.is_net and not _is_clean(series, turned)):
        return
    if not is_known and _is_held(series, turned):
        return
    is_load = is_known or _is_load(series, turned, sound)
    for first, last in runs(turned):
        start, stop = first * 24, last * 24
        if len(sound):  # Each change lies between a day that looks right and one that does not.
            usual = usual_day(series.by_day, sound, first)
            own = first + np.flatnonzero(backwards[first:last])
            if len(own) and len(earlier := sound[sound < first]):
                start = hour_of_change(series.kw, range(earlier[-1], own[0] + 1), 1, -1, usual)
            if len(own) and len(later := sound[sound >= last]):
                stop = hour_of_change(series.kw, range(own[-1], later[0] + 1), -1, 1, usual)
        sign = "It exports all night" if series.is_net else "Its generation is negative by day"
        evidence = f"{sign} for {lasting(stop - start)}"
        period, kwh = series.period(start, stop), 2 * series.energy(start, stop)
        if start >= stop:
            continue
        if not is_load:
            detail = (
                f"{evidence}. It may be wired backwards, or be a generator, so it was used as read."
            )
            yield Fault("reversed", *period, "none", detail, kwh, doubt="it may be wired backwards")
        elif is_known or np.count_nonzero(backwards[first:last]) >= _LEAST_DAYS:
            detail = f"{evidence}, as if wired backwards. Its sign was reversed."
            yield Fault("reversed", *period, "repaired", detail, kwh, factor=-1)
        else:
            detail = f"{evidence}, which it does not otherwise. The gap was filled."
            yield Fault("reversed", *period, "set_aside", detail, kwh)


def _signs(series: Series) -> tuple[Bools, Bools]:
    """The days that look reversed, and those that look right."""
    days = series.days
    if not series.is_net:
        least = _LEAST_GENERATION * series.usual_peak_kw
        # The sun's shape tells it from the steady draw of an inverter that has stopped.
        backwards = -days.low > np.maximum(_CLEAR_SIGN * np.abs(days.high), least)
        lasts = days.mean > -days.low / 12  # longer than a spike
        return backwards & lasts, days.high > np.maximum(-_CLEAR_SIGN * days.low, least)
    exports, imports = days.exporting_night_hours, days.importing_night_hours
    backwards = (exports >= _NIGHT_HOURS) & (imports == 0) & (days.importing_hours <= _SOLAR_HOURS)
    return backwards, (imports > exports + 1) | (days.importing_hours >= _LONGER_HOURS)


def _is_clean(series: Series, turned: Bools) -> bool:
    """Whether hardly any night hour would export, away from the days of the changes."""
    days = series.days
    odd = np.where(turned, days.importing_night_hours, days.exporting_night_hours)
    near = np.convolve(np.diff(turned, prepend=turned[0]), [1, 1])[1:] > 0
    hours = (days.importing_night_hours + days.exporting_night_hours).sum()
    return len(runs(turned)) <= _MOST_PERIODS and odd[~near].sum() <= _MOST_ODD_HOURS * hours


def _is_held(series: Series, turned: Bools) -> bool:
    """Whether the turned days are those of PV with a battery."""
    export = -mean_present(series.by_day[turned])
    dark_kw, noon_kw = (
        np.fmax.reduce(np.r_[export[:DAWN], export[-5:]]),
        np.fmax.reduce(export[10:15]),
    )
    is_like_pv = dark_kw < _HELD_KW and noon_kw > _ABOVE_HELD * dark_kw
    return bool(is_like_pv and not series.meter.is_listed_without_pv)


def _is_load(series: Series, turned: Bools, sound: Ints) -> bool:
    """Whether the turned days look like the meter's own demand, or like any."""
    own, usual = usual_peak(-series.days.low[turned]), usual_peak(series.days.high[sound])
    if len(sound) >= _LEAST_DAYS and usual / _ALIKE <= own <= usual * _ALIKE:
        return True
    kw = -series.by_day[turned]
    low, high = np.nanquantile(kw, [0.1, 0.95])
    rhythm = np.nanvar(mean_present(kw)) / np.nanvar(kw) - 1 / len(kw)
    # Nor does a generator have a home's brief peaks.
    return bool(high > _LEAST_SWING * low and (rhythm > _LEAST_RHYTHM or own > _BRIEF_PEAKS * high))
