"""A meter whose clock is whole hours off: it sees the clouds before or after its neighbours do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from btm_spark.checks.clouds import LAGS, ON_TIME, Clouds, significance
from btm_spark.checks.faults import Fault, lasting
from btm_spark.checks.fleet_clock import POSSIBLE_NOON_HOURS, clock_changes, sun_seen
from btm_spark.checks.periods import best_path, runs
from btm_spark.checks.series import DAWN, DUSK, Series
from btm_spark.core.arrays import Floats, Ints

# In log odds: against a clock that is wrong from the start, one that changes, and one that changes
# with summer time.
_AT_FIRST, _CHANGE, _CHANGE_WITH_CLOCKS = 3.0, 12.0, 3.0
_BY_CHANCE = 2.0  # the significance of the best of the lags
# In standard deviations: the agreement at a lag, and its lead over no lag. A roof that faces east or
# west leans towards one hour.
_AGREEMENT, _LEAD, _LEAD_OF_ONE_HOUR, _LEAD_OVER_NEXT = 4.5, 2.7, 4.5, 1.0
_LEAD_OF_A_CHANGE = 3.0
# A battery fills later after a dull morning, which passes for a late clock.
_LEAD_WITH_BATTERY, _BATTERY_HOURS, _HELD_PEAKS, _HELD_SHARE = 7.0, 5, 0.01, 0.15
_DARK_SHARE, _LEAST_NIGHTS = 0.05, 7


def wrong_clocks(solar: Sequence[Series], clouds: Clouds) -> Iterator[tuple[int, Fault]]:
    """Of series with PV, which `clouds` holds. Each fault comes with the place of its series.

    The clearest case is mended first, since a wrong clock can make a right one look wrong.
    """

    def judged(place: int) -> tuple[float, list[Fault]]:
        return _lagging(solar[place], clouds.scores(solar[place], is_added=True))

    suspects = {place: judged(place) for place in range(len(solar))}
    sound = set(suspects)
    while suspects := {place: found for place, found in suspects.items() if found[1]}:
        worst = max(suspects, key=lambda place: suspects[place][0])
        faults = suspects.pop(worst)[1]
        clouds.add(solar[worst].corrected(faults))
        sound.remove(worst)
        yield from ((worst, fault) for fault in faults)
        suspects = {place: judged(place) for place in suspects}
    yield from ((place, fault) for place in sorted(sound) for fault in _sun_at_night(solar[place]))


def _lagging(series: Series, scores: Floats | None) -> tuple[float, list[Fault]]:
    """The faults, and how clear the clearest is."""
    before = series.ongoing("wrong_clock")
    before = before if before and before.late_hours else None
    if scores is None or not scores.any():
        return np.inf, [replace(before, end=series.period(0, len(series.kw))[1])] if before else []
    lags, clearest, faults = _lags(series, scores, before.late_hours if before else 0), 0.0, []
    periods = runs(lags)
    for first, last in periods:
        lag = int(lags[first])
        # Summer time comes back each year, so all the days with one lag are judged together.
        days = scores[lags == lag]
        own = days[:, ON_TIME + lag]
        lead = significance(own - days[:, ON_TIME])
        fault = _fault(series, first, last, lag)
        is_known = any(each.late_hours == lag and not each.by_user for each in series.earlier)
        if not is_known:
            least = _LEAD if abs(lag) > 1 else _LEAD_OF_ONE_HOUR
            least = _LEAD_WITH_BATTERY if 0 < lag <= _BATTERY_HOURS and _is_held(series) else least
            if lead < least or significance(own) < _AGREEMENT or _darkens(series, fault):
                continue
            adjacent = (days[:, (ON_TIME + lag + step) % len(LAGS)] for step in (-1, 1))
            if min(significance(own - other) for other in adjacent) < _LEAD_OVER_NEXT:
                fault = replace(fault, doubt="its clock was mended, but may still be an hour off")
        clearest = max(clearest, np.inf if is_known else lead)
        faults.append(fault)
    return clearest, faults


def _lags(series: Series, scores: Floats, before: int) -> Ints:
    """The likeliest lag on each day."""
    days = max(int(np.count_nonzero(scores[:, ON_TIME])), 1)
    unit = np.sqrt(np.vdot(scores, scores) / days / len(LAGS))
    best = scores.sum(axis=0).max() / unit / np.sqrt(days)
    signal = max(best - _BY_CHANCE, 0) / np.sqrt(days)
    costs = np.full(len(scores), _CHANGE)
    costs[[day for day, _ in clock_changes(series.clock)]] = _CHANGE_WITH_CLOCKS
    at_first = np.where(before == LAGS, 0, -(_CHANGE if series.earlier else _AT_FIRST))
    path = best_path(scores * (signal / unit), at_first, costs)
    return LAGS[_without_weak_changes(path, scores, keeps_first=bool(before))]


def _without_weak_changes(path: Ints, scores: Floats, keeps_first: bool) -> Ints:
    """A few odd days can sway the path. So each period must also lead those beside it, day by day."""
    while len(periods := runs(path + 1)) > 1:
        leads = [
            (significance(scores[a:b, path[a]] - scores[a:b, path[beside]]), a, b, beside)
            for a, b in periods[keeps_first:]
            for beside in (a - 1, b)
            if 0 <= beside < len(path)
        ]
        lead, first, last, beside = min(leads)
        if lead >= _LEAD_OF_A_CHANGE:
            break
        path[first:last] = path[beside]
    return path


def _fault(series: Series, first: int, last: int, lag: int) -> Fault:
    changes = {0, series.clock.days, *(day for day, _ in clock_changes(series.clock))}
    with_clocks = abs(lag) == 1 and (first, last) in pairwise(sorted(changes)) and len(changes) > 2
    cause = ", between two changes of summer time" if with_clocks else ""
    detail = (
        f"It sees the clouds {lasting(abs(lag))} {'after' if lag > 0 else 'before'} its neighbours "
        f"do{cause}. Its readings were moved by that much."
    )
    own = series.kw[first * 24 : last * 24]
    kwh = float(np.nansum(np.abs(own - np.roll(own, lag)))) / 2
    period = series.period(first * 24, last * 24)
    return Fault("wrong_clock", *period, "repaired", detail, kwh, late_hours=lag)


def _is_held(series: Series) -> bool:
    sizes = np.abs(series.kw[~np.isnan(series.kw)])
    return series.is_net and bool(np.mean(sizes < _HELD_PEAKS * series.usual_peak_kw) > _HELD_SHARE)


def _dark_share(series: Series) -> float:
    by_hour = np.nansum(np.maximum(-series.by_day if series.is_net else series.by_day, 0), axis=0)
    return 1 - by_hour[DAWN + 1 : DUSK - 1].sum() / by_hour.sum() if by_hour.any() else 0.0


def _darkens(series: Series, fault: Fault) -> bool:
    """Whether the move would put its sun into the night, as when most neighbours' clocks are wrong."""
    return _dark_share(series.corrected([fault])) > _dark_share(series) + _DARK_SHARE


def _sun_at_night(series: Series) -> Iterator[Fault]:
    """Without neighbours to show the right hour, or if they all share the fault."""
    days = series.days
    nights = days.exporting_night_hours if series.is_net else days.importing_night_hours
    if (
        np.count_nonzero(nights) < max(_LEAST_NIGHTS, _DARK_SHARE * len(nights))
        or _dark_share(series) < 2 * _DARK_SHARE
    ):
        return
    noon = sun_seen(series).noon_hour
    if noon < POSSIBLE_NOON_HOURS[0] or noon > POSSIBLE_NOON_HOURS[1]:
        detail = (
            f"Its PV peaks at about {int(noon):02}:{int(noon % 1 * 60):02} standard time. No neighbour "
            "shows how far its clock is off, so its readings were used as they are."
        )
        period, kwh = series.period(0, len(series.kw)), series.energy(0, len(series.kw))
        yield Fault("wrong_clock", *period, "none", detail, kwh, doubt="its clock is hours off")
