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
from btm_spark.core.arrays import TINY, Floats, Ints

# In log odds: against a clock that is wrong from the start, one that changes, and one that changes
# with summer time.
_AT_FIRST, _CHANGE, _CHANGE_WITH_CLOCKS = 3.0, 12.0, 3.0
_BY_CHANCE = 2.0  # the significance of the best of the lags
# In standard deviations: the agreement at a lag, and its lead over no lag. A roof that faces east or
# west leans towards one hour.
_AGREEMENT, _LEAD, _LEAD_OF_ONE_HOUR, _LEAD_OVER_NEXT = 4.5, 2.7, 4.5, 1.0
_LEAD_OF_A_CHANGE = 3.0
# A battery fills later after a dull morning, which passes for a late clock.
_LEAD_WITH_BATTERY, _BATTERY_HOURS, _HELD_PEAKS, _HELD_SHARE = 7.0, 9, 0.01, 0.15
# A jump of its noon, between two runs of sunny days: in hours, and against the days' own scatter.
_RECENT_DAYS, _JUMP_DAYS, _SUNNY = 40, 4, 0.15
_LEAST_JUMP_HOURS, _JUMP_SCATTERS, _JUMP_LEAD = 1.6, 2.0, 2.5
_DIAL = np.exp(2j * np.pi * np.arange(24) / 24)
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
    scores = np.zeros((series.clock.days, len(LAGS))) if scores is None else scores
    lags, clearest, faults = _lags(series, scores), 0.0, []
    known = {each.late_hours for each in series.earlier if not each.by_user}
    if jump := _jump(series, scores, lags):
        lags[jump[0] :] = jump[1]
        known.add(jump[1])
    for first, last in runs(lags):
        lag = int(lags[first])
        # Summer time comes back each year, so all the days with one lag are judged together.
        days = scores[lags == lag]
        own = days[:, ON_TIME + lag]
        lead = significance(own - days[:, ON_TIME])
        fault = _fault(series, first, last, lag)
        if lag not in known:
            least = _LEAD if abs(lag) > 1 else _LEAD_OF_ONE_HOUR
            least = _LEAD_WITH_BATTERY if lag > 0 and _may_be_battery(series, lag) else least
            if lead < least or significance(own) < _AGREEMENT or _darkens(series, fault):
                continue
            adjacent = (days[:, (ON_TIME + lag + step) % len(LAGS)] for step in (-1, 1))
            if min(significance(own - other) for other in adjacent) < _LEAD_OVER_NEXT:
                fault = replace(fault, doubt="its clock was mended, but may still be an hour off")
        clearest = max(clearest, np.inf if lag in known else lead)
        faults.append(fault)
    return clearest, faults


def _settled_lags(series: Series) -> Ints:
    """Of its first days, as earlier jobs took them; none if they never found its clock wrong."""
    found = [each for each in series.earlier if each.late_hours and not each.by_user]
    lags, open_hour = np.zeros(series.settled_days, np.int64), 24 * series.settled_days
    for hours, fault in ((series.hours_of(each), each) for each in found):
        lags[hours.start // 24 : -(-min(hours.stop, open_hour) // 24)] = fault.late_hours
    return lags if lags.any() else lags[:0]


def _lags(series: Series, scores: Floats) -> Ints:
    """The likeliest lag on each day."""
    days = max(int(np.count_nonzero(scores[:, ON_TIME])), 1)
    unit = np.sqrt(np.vdot(scores, scores) / days / len(LAGS)) + TINY
    best = scores.sum(axis=0).max() / unit / np.sqrt(days)
    odds = scores * (max(best - _BY_CHANCE, 0) / np.sqrt(days) / unit)
    settled = _settled_lags(series)
    odds[np.arange(len(settled)), ON_TIME + settled] += 3 * _CHANGE
    costs = np.full(len(scores), _CHANGE)
    costs[[day for day, _ in clock_changes(series.clock)]] = _CHANGE_WITH_CLOCKS
    path = best_path(odds, np.where(LAGS == 0, 0, -_AT_FIRST), costs)
    return LAGS[_without_weak_changes(path, scores, len(settled))]


def _without_weak_changes(path: Ints, scores: Floats, settled_days: int) -> Ints:
    """A few odd days can sway the path. So each period must also lead those beside it, day by day."""
    while leads := [
        (significance(scores[a:b, path[a]] - scores[a:b, path[beside]]), a, b, beside)
        for a, b in runs(path + 1)
        for beside in (a - 1, b)
        if a >= settled_days and 0 <= beside < len(path)
    ]:
        lead, first, last, beside = min(leads)
        if lead >= _LEAD_OF_A_CHANGE:
            break
        path[first:last] = path[beside]
    return path


def _jump(series: Series, scores: Floats, lags: Ints) -> tuple[int, int] | None:
    """The day and the new lag of a recent jump. Its own noon shows that long before the clouds do."""
    recent = slice(-_RECENT_DAYS, None)
    sun = np.fmax(series.solar_by_day[recent], 0)
    energy, first_day = sun.sum(axis=1), len(lags) - len(sun)
    sunny = np.flatnonzero((energy > _SUNNY * energy.max()) & (series.days.hours[recent] == 24))
    if len(sunny) < 2 * _JUMP_DAYS:
        return None
    # On a 24-hour dial, and with the lags so far taken off.
    noons = sun[sunny] @ _DIAL * _DIAL[lags[first_day + sunny]].conj()
    noons /= np.abs(noons) + TINY
    before, counts = np.cumsum(noons)[:-1], np.arange(1, len(noons))
    after = noons.sum() - before
    together = (np.abs(before) + np.abs(after)) * (np.minimum(counts, counts[::-1]) >= _JUMP_DAYS)
    split = int(together.argmax())
    hours = float(np.angle(after[split] / before[split])) * 12 / np.pi
    scatter = np.sqrt(2 * max(1 - together[split] / len(noons), 0)) * 12 / np.pi
    if abs(hours) < max(_LEAST_JUMP_HOURS, _JUMP_SCATTERS * scatter):
        return None
    day = first_day + int(sunny[split]) + 1
    old = int(lags[day - 1])
    options = (ON_TIME + old + round(hours) + np.array([0, -1, 1])) % len(LAGS)
    # Its noon counts for one standard deviation, and a right clock for another.
    merits = [
        significance(scores[day:, each] - scores[day:, ON_TIME + old])
        + (each == options[0])
        + (each == ON_TIME)
        for each in options
    ]
    lag = int(LAGS[options[np.argmax(merits)]])
    is_sure = max(merits) > _JUMP_LEAD and not _may_be_battery(series, lag - old)
    return (day, lag) if is_sure or (old and not lag) else None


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


def _may_be_battery(series: Series, lag: int) -> bool:
    if not (series.is_net and abs(lag) <= _BATTERY_HOURS):
        return False
    is_held = np.abs(series.by_day) < _HELD_PEAKS * series.usual_peak_kw
    # Over all its days, or over the last week, if the battery is new.
    return any(days.mean() > _HELD_SHARE for days in (is_held, is_held[-7:]))


def _dark_share(series: Series) -> float:
    by_hour = np.nansum(np.maximum(series.solar_by_day, 0), axis=0)
    return 1 - by_hour[DAWN + 1 : DUSK - 1].sum() / by_hour.sum() if by_hour.any() else 0.0


def _darkens(series: Series, fault: Fault) -> bool:
    """Whether the move would put its sun into the night, as when most neighbours' clocks are wrong."""
    return _dark_share(series.corrected([fault])) > _dark_share(series) + _DARK_SHARE


def _sun_at_night(series: Series) -> Iterator[Fault]:
    """Without neighbours to show the right hour, or if they all share the fault."""
    nights = series.solar_night_hours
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
