"""Finding PV behind meters that are listed as having none.

For the CUSUM, see Page, Continuous Inspection Schemes, Biometrika 41 (1954).
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, compiled
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, nest
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import daylight
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Section, Sky

_TUNE, _SKY = TUNING.unregistered, TUNING.sky

# The columns of a meter's case. Days are day numbers; _DETECTED is infinite until it is.
_START, _DETECTED, _EXPORTS, _FIRST_EXPORT, _LAST_EXPORT, _SCORE, _SCORE_START = range(7)
_NEW_CASE = np.array([np.inf, np.inf, 0, 0, 0, 0, 0])


@dataclass(frozen=True)
class Onset:
    """When a meter's unregistered PV began, and when it was found. Both are day numbers."""

    start: int
    detected: int


def find_onsets(
    section: Section, sky: Sky, clock: Clock, checkpoint: int, state: State | None
) -> tuple[dict[int, Onset], State]:
    """The `no_pv` rows that show PV (eq. 27), and the screen's part of the section's `state`."""
    rows, light = np.flatnonzero(~section.has_pv), daylight(sky, clock)
    ids = [section.meter_ids[row] for row in rows]
    earlier = Memory(checkpoint, state).by_id("screen")
    cases = np.reshape(
        [earlier[key].recall("case", _NEW_CASE) for key in ids], (-1, len(_NEW_CASE))
    )
    hour = clock.slots_in(1)
    cloud = _broken_cloud(light.mean, light.usual, light.known, hour)
    shape = (len(rows), *light.mean.shape)
    series = section.net[rows].reshape(shape), section.observed[rows].reshape(shape)
    sun = light.mean, light.usual, cloud
    left = _follow(*series, *sun, hour, clock.first_day, checkpoint, cases)
    found = np.isfinite(cases[:, _START])
    pairs = zip(rows[found].tolist(), cases[found].astype(int).tolist(), strict=True)
    onsets = {row: Onset(case[_START], case[_DETECTED]) for row, case in pairs}
    return onsets, nest(screen={"id": np.array(ids, dtype=str), "case": left})


@compiled
def _follow(
    net: Floats,
    observed: Bools,
    sun: Floats,
    usual: Floats,
    cloud: Floats,
    hour: int,
    first_day: int,
    checkpoint: int,
    cases: Floats,
) -> Floats:
    left = cases.copy()
    for row in range(len(net)):
        case = cases[row]
        for day in range(net.shape[1]):
            if case[_DETECTED] == np.inf:
                kw, read = net[row, day], observed[row, day]
                exported, mirrored = _evidence(kw, read, usual[day], cloud[day], hour)
                rested = _rests_at_zero(kw, read, sun[day], usual[day], hour)
                _weigh(
                    case, first_day + day, max(exported * 1.0, rested * _TUNE.zero_day), mirrored
                )
            if day + 1 == checkpoint:
                for column in range(len(case)):
                    left[row, column] = case[column]
    return left


@compiled
def _broken_cloud(sun: Floats, usual: Floats, known: Bools, hour: int) -> Floats:
    """The second difference of the sun's departure from usual, on days when it is large."""
    cloud = np.zeros(sun.shape)
    for day in range(len(sun)):
        squares, count = 0.0, 0
        for slot in range(hour, sun.shape[1] - hour):
            early, late = slot - hour, slot + hour
            all_known = known[day, early] and known[day, slot] and known[day, late]
            if all_known and usual[day, slot] > _TUNE.sun_up:
                cloud[day, slot] = sun[day, early] + sun[day, late] - 2 * sun[day, slot]
                cloud[day, slot] -= usual[day, early] + usual[day, late] - 2 * usual[day, slot]
                squares += cloud[day, slot] ** 2
                count += 1
        if count < _TUNE.least_hours * hour or squares < count * _TUNE.broken_cloud**2:
            cloud[day, :] = 0.0
    return cloud


@compiled
def _evidence(
    net: Floats, observed: Bools, usual: Floats, cloud: Floats, hour: int
) -> tuple[bool, float]:
    """Whether a day's export was the sun's, and what its correlation with cloud adds (eq. 27)."""
    size = by_day = by_night = product = cloud_squares = squares = 0.0
    count = 0
    for slot in range(len(net)):
        size += abs(net[slot]) / len(net)
        if observed[slot] and net[slot] < 0:
            if usual[slot] > _SKY.twilight:
                by_day = max(by_day, -net[slot])
            else:
                by_night = max(by_night, -net[slot])
        if cloud[slot] != 0 and observed[slot - hour] and observed[slot] and observed[slot + hour]:
            bend = net[slot - hour] + net[slot + hour] - 2 * net[slot]
            product -= bend * cloud[slot]
            cloud_squares += cloud[slot] ** 2
            squares += bend**2
            count += 1
    exported = by_day > _TUNE.least_export * size and by_night < _TUNE.most_night_export * by_day
    if count < _TUNE.least_hours * hour:
        return exported, 0.0
    correlation = product / np.sqrt(cloud_squares * squares) if squares > 0 else 0.0
    if product < _TUNE.least_capacity * size * cloud_squares:
        correlation = min(correlation, 0.0)
    return exported, correlation - _TUNE.allowance


@compiled
def _rests_at_zero(net: Floats, observed: Bools, sun: Floats, usual: Floats, hour: int) -> bool:
    """Whether net was zero for hours of sun, but never in the dark, nor through all the daylight."""
    zero = 0.0
    for slot in range(len(net)):
        zero += _TUNE.zero * abs(net[slot]) / len(net)
    zeros = drawing = 0
    zero_sun = drawing_sun = 0.0
    for slot in range(len(net)):
        if not observed[slot]:
            continue
        if usual[slot] <= _SKY.twilight and net[slot] <= zero:
            return False
        if sun[slot] > _TUNE.daylight and abs(net[slot]) <= zero:
            zeros, zero_sun = zeros + 1, zero_sun + sun[slot]
        elif sun[slot] > _TUNE.daylight and net[slot] > 0:
            drawing, drawing_sun = drawing + 1, drawing_sun + sun[slot]
    return zeros >= _TUNE.zero_hours * hour and zero_sun * drawing > drawing_sun * zeros


@compiled
def _weigh(case: Floats, day: int, exported: float, mirrored: float) -> None:
    """Add a day's evidence to a case (eq. 27), and close it if that is enough."""
    if case[_SCORE] == 0:
        case[_SCORE_START] = day
    case[_SCORE] = max(case[_SCORE] + mirrored, 0.0)
    if exported:
        if case[_EXPORTS] == 0 or day - case[_LAST_EXPORT] > _TUNE.exports_lapse_days:
            case[_EXPORTS], case[_FIRST_EXPORT] = 0, day
        case[_EXPORTS] += exported
        case[_LAST_EXPORT] = day
    if case[_EXPORTS] >= _TUNE.export_days:
        case[_START], case[_DETECTED] = case[_FIRST_EXPORT], day
    elif case[_SCORE] >= _TUNE.alarm:
        case[_START], case[_DETECTED] = case[_SCORE_START], day
