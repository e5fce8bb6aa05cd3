"""Whether the readings' clock is wrong, judged by where the fleet's meters see the sun.

One meter proves nothing: roofs face east or west, and batteries export by the tariff. A wrong clock
moves the sun alike for all the meters of a file.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from btm_spark.checks.series import Series
from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock

# Civil time puts solar noon between about 11:00 and 14:00, and panels face east or west too.
_USUAL_NOON_HOURS = (9.5, 15.0)
POSSIBLE_NOON_HOURS = (8.5, 16.0)
# Meters on one wrong clock see noon within this many hours of each other.
_AGREE_HOURS = 2.0
# Over half an hour at a change of the clocks is nearer to a whole hour than to none.
_JUMP_HOURS = 0.6
# The fewest meters that can be one file among others.
_FILE_SHARE, _FILE_METERS = 0.15, 3

# The clearest few of the days on either side of a change show the sun without the weather.
_SIDE_DAYS, _LEAST_SIDE_DAYS, _CLEAR_DAYS = 21, 10, 3
# Export below this share of import is too slight to have a shape.
_LEAST_EXPORT_SHARE = 0.02
# On a 24-hour dial, a day of sun has a mean vector of 0.65 or more. Generation may mix two clocks.
_LEAST_FOCUS_OF_EXPORT, _LEAST_FOCUS_OF_GENERATION = 0.65, 0.4
# The sun rises gradually: from hour to hour, the usual day changes by less than this share of its range.
_STEEPEST_EXPORT, _STEEPEST_NET = 0.55, 0.4
# A battery holds net demand within a narrow band near zero, for this share of the time or more.
_HELD_SHARE, _HELD_BAND_KW, _HELD_BANDS = 0.12, 0.04, 5
_FILLING_HOURS = 5

# A meter with one of these warnings says nothing of the clock.


class SunSeen(NamedTuple):
    """One meter's evidence. NaN where it has none."""

    noon_hour: float = np.nan  # the middle of its solar day, in standard time
    noon_jump_hours: float = np.nan  # how far that moves when the clocks go forward


def sun_seen(series: Series) -> SunSeen:
    """From generation, or from exports if they are plainly the sun's."""
    clock, solar = series.clock, series.solar_by_day.ravel()
    if not (solar > 0).any() or (series.is_net and not _exports(series.kw)):
        return SunSeen()
    least_focus = _LEAST_FOCUS_OF_EXPORT if series.is_net else _LEAST_FOCUS_OF_GENERATION
    days = np.maximum(solar, 0).reshape(clock.days, clock.slots_per_day)
    counts = (~np.isnan(days)).sum(axis=0)
    if not counts.all():
        return SunSeen()
    usual = np.nansum(days, axis=0) / counts
    hour, focus = _middle(usual)
    signed = solar.reshape(days.shape)
    steered = series.is_net and (_is_switched(usual, signed) or _is_held(signed, hour))
    if focus < least_focus or steered:
        return SunSeen()
    return SunSeen(hour, _jump_hours(days, clock))


def judged_by_fleet(meters: pd.DataFrame) -> pd.Series:
    """The meters' `warnings`, with advice on the time zone where the fleet bears it out, and only there.

    `meters` has `region`, `warnings` (names joined by commas) and the fields of
    `SunSeen`. The fleet is judged as a whole, and by region.
    """
    warnings = meters["warnings"]
    shows_sun = meters["noon_hour"].notna().to_numpy()
    noon, jump = (meters[name].to_numpy(dtype=float) for name in SunSeen._fields)
    shifted, jumping = np.zeros(len(meters), bool), np.zeros(len(meters), bool)
    for rows in _fleets(meters["region"][shows_sun], np.flatnonzero(shows_sun)):
        shifted[rows] |= _shifted(noon[rows])
        rows = rows[~np.isnan(jump[rows])]
        jumping[rows] |= _jumping(jump[rows])
    # A meter that does not show the sun shares its clock with the region, if most of that is wrong.
    share = pd.Series(np.where(shows_sun, shifted, np.nan)).groupby(meters["region"].to_numpy())
    wrong_zone = shifted | (~shows_sun & (share.transform("mean") > 0.5).to_numpy())
    at_night = warnings.str.contains("generation_at_night").to_numpy(dtype=bool)
    own = warnings.str.replace("generation_at_night", "exports_at_night", regex=False)
    judged = own.mask(wrong_zone, warnings)
    moves = (shifted | jumping) & ~(wrong_zone & at_night)
    return judged.mask(moves, ("solar_noon_moves," + judged).str.rstrip(","))


def _fleets(regions: pd.Series, rows: np.ndarray) -> Iterator[np.ndarray]:
    yield rows
    # Among many regions, a lone meter would be an odd one somewhere.
    for places in regions.groupby(regions.to_numpy()).indices.values():
        if len(places) > 1:
            yield rows[places]


def _shifted(noon: Floats) -> Bools:
    """The meters whose noon is on another clock."""
    unusual, impossible = (
        (noon < early) | (noon > late) for early, late in (_USUAL_NOON_HOURS, POSSIBLE_NOON_HOURS)
    )
    found = np.zeros(len(noon), bool)
    for hour in np.unique(noon[unusual].round()):
        alike = unusual & (np.abs(_apart(noon, hour)) <= _AGREE_HOURS)
        found |= alike & _are_enough(alike, alike & impossible)
    return found


def _jumping(jump: Floats) -> Bools:
    """The meters whose noon follows the clocks, one way or the other."""
    found = np.zeros(len(jump), bool)
    for hours in (jump, -jump):
        alike = (hours > _JUMP_HOURS) & (hours < 2 - _JUMP_HOURS)
        # The tail of the sound meters' scatter thins out long before a whole hour. A file does not.
        found |= alike & _are_enough(alike, alike & (hours > (1 + _JUMP_HOURS) / 2))
    return found


def _are_enough(alike: Bools, sure: Bools) -> bool:
    """Whether most meters are `alike`, or a file's worth of them are beyond doubt."""
    half, a_file = len(alike) / 2, max(_FILE_METERS, _FILE_SHARE * len(alike))
    return bool(alike.sum() > max(1, half) or sure.sum() > half or sure.sum() >= a_file)


def _exports(net: Floats) -> bool:
    return bool(-net[net < 0].sum() > _LEAST_EXPORT_SHARE * net[net > 0].sum())


def _is_held(days: Floats, noon_hour: float) -> bool:
    """Whether net demand rests near zero in the hours before noon, as while a battery fills."""
    hours = (np.arange(days.shape[1]) + 0.5) * 24 / days.shape[1]
    kw = days[:, (noon_hour - hours) % 24 < _FILLING_HOURS]
    bands = np.rint(kw[np.abs(kw) < _HELD_BANDS * _HELD_BAND_KW] / _HELD_BAND_KW).astype(np.int64)
    counts = np.bincount(bands + _HELD_BANDS, minlength=2)
    return bool((counts[1:] + counts[:-1]).max() > _HELD_SHARE * np.isfinite(kw).sum())


def _is_switched(usual_export: Floats, days: Floats) -> bool:
    """Whether the usual day has a step, as where a battery starts or stops by the clock."""
    usual_net = np.nanmean(days, axis=0)
    return any(
        np.abs(day - np.roll(day, len(day) // 24)).max() > steepest * np.ptp(day)
        for day, steepest in ((usual_export, _STEEPEST_EXPORT), (usual_net, _STEEPEST_NET))
    )


def _middle(day: Floats) -> tuple[float, float]:
    """The hour at which a day's power is centred, and how closely it gathers there, from 0 to 1."""
    angles = (np.arange(len(day)) + 0.5) * 2 * np.pi / len(day)
    mean = day @ np.exp(1j * angles) / day.sum()
    return float(np.angle(mean) * 12 / np.pi % 24), float(abs(mean))


def _apart(hours: Floats | float, other: float) -> Floats:
    return np.asarray((hours - other + 12) % 24 - 12)


def _jump_hours(days: Floats, clock: Clock) -> float:
    jumps = []
    for day, forward in clock_changes(clock):
        sides = days[max(0, day - _SIDE_DAYS) : day], days[day + 1 :][:_SIDE_DAYS]
        if min((side > 0).any(axis=1).sum() for side in sides) >= _LEAST_SIDE_DAYS:
            clear = (
                np.sort(np.nan_to_num(side), axis=0)[-_CLEAR_DAYS:].sum(axis=0) for side in sides
            )
            before, after = (_middle(each)[0] for each in clear)
            jumps.append(forward * float(_apart(after, before)))
    return sum(jumps) / len(jumps) if jumps else np.nan


@lru_cache(maxsize=8)
def clock_changes(clock: Clock) -> list[tuple[int, int]]:
    """Each day on which the clocks change, with 1 for forward and -1 for back."""
    steps = np.diff(clock.wall_slot[clock.slots_per_day // 2 :: clock.slots_per_day])
    return [(int(day) + 1, int(np.sign(steps[day]))) for day in np.flatnonzero(steps)]
