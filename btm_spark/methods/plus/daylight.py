"""What every meter under one sky shares: the hours of sun, the experts and their disagreement."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, stored
from btm_spark.methods.plus import roofs
from btm_spark.methods.plus.completion import Completed
from btm_spark.methods.plus.guards import TINY
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky_state import SkyState
from btm_spark.methods.records import Sky

# The game is bound by reading its experts, so they are held in single precision.
ExpertRows = NDArray[np.float32]

# Cloud is what departs from the mean of about a week either side, at the same time of day.
PASSING_DAYS = 7.0
TWILIGHT = 0.01  # of the exemplars' peak; a time of day that is usually below it is night
_LEAST_NIGHT = 0.15  # of a day: under the midnight sun, the darkest hours stand in for the night
# A mean of a high power, raised a little, is close to the clear days' and needs no location.
_CLEAR_POWER, _CLEAR_GAIN, _CLEAR_DAYS = 4, 1.15, 10.0
_LEAST_CLEAR = 1e-3  # of the peak, so that clearness falls to 0 at dusk
_SKIES_KEPT = 4  # unpacked; a task seldom moves among more regions


@dataclass(frozen=True)
class SkyStatistics:
    """What `Sky.learned` holds. It travels to every task, which works out `Daylight` from it."""

    usual: Floats  # (days, slots of the day), the u of eq. 4
    clearness: Floats  # likewise, its k
    spread: Floats  # likewise, the σ² of eq. 6
    passing_sums: Floats  # what the experts' running means inherit
    witnesses: Floats  # (days, slots of the day), how many systems were measured: the J of eq. 6
    doubt: Floats  # likewise, the variance of the sun where exports stand in, and else 0
    width: float = 1.0  # the interval's calibration, the W of eq. 21
    roof_kw: float = np.inf  # the peak of a large metered system, if there is any
    limited_share: float = 0.0  # of the region's exporters, those with an export limit


@dataclass(frozen=True)
class Daylight:
    """Arrays are (days, slots of the day) unless stated, and are 0 where the sky is unknown.

    Power is in units of the exemplars' peak.
    """

    mean: Floats  # of the exemplars
    usual: Floats  # its running mean by time of day
    spread: Floats  # the variance of one system about the mean, for a capacity of 1
    lean: Floats  # how far the made-up orientations depart from the mean
    known: Bools
    night: Bools
    possible: Bools  # within an hour of daylight
    lit: Ints  # the flat positions of the slots in which any PV is expected
    first_lit: Ints  # (days + 1,), where each day begins in `lit`
    experts: ExpertRows  # (experts, lit): the exemplars, then the made-up roofs
    passing: ExpertRows  # (experts, lit), less their running means
    exemplars: int
    slot_hours: float
    width: float  # the interval's calibration
    systems: float  # how many are behind the exemplars, over the whole clock
    witnesses: Floats  # and in each slot
    doubt: Floats  # the variance of `mean` where exports stand in for them, and else 0
    roof_kw: float  # the peak of a large one


def describe(
    systems: Completed, solar: Floats, clock: Clock, memory: Memory, memories: list[Memory]
) -> SkyStatistics:
    """What `daylight` needs beside the exemplars (eqs. 4, 6). `memories` are the systems' own."""
    shape = (clock.days, clock.slots_per_day)
    known = np.isfinite(solar[0]).reshape(shape).astype(np.float64)
    mean = np.nan_to_num(solar.mean(axis=0)).reshape(shape)
    usual = memory.mean("usual", mean, known, roofs.SEASON_DAYS)
    powers = memory.mean("clear", mean**_CLEAR_POWER, known, _CLEAR_DAYS)
    clear = _CLEAR_GAIN * powers ** (1 / _CLEAR_POWER)
    clearness = np.minimum(mean / (clear + _LEAST_CLEAR), 1)
    spread = roofs.spread(systems, clear, clearness, memory, memories)
    experts = roofs.solar_experts(solar, usual, clearness)
    passing_sums = memory.recall("passing", np.zeros((2, len(experts) * shape[1])))
    passing(experts, known, memory)  # for the sums that it leaves
    witnesses, doubt = systems.witnesses.reshape(shape), systems.doubt.reshape(shape)
    return SkyStatistics(usual, clearness, spread, passing_sums, witnesses, doubt)


def with_more_exemplars(before: SkyState, labels: Ints, clock: Clock) -> State:
    """What `describe` left, as though each new exemplar had so far equalled the others' mean."""
    old = len({each["exemplar"][0] for each in before.systems.values()}) or 1
    shape = (2, (old + roofs.MADE_UP) * clock.slots_per_day)
    sums = stored(before.shared, "passing", shape).reshape(2, -1, clock.slots_per_day)
    new = np.repeat(sums[:, :old].mean(axis=1, keepdims=True), max(len(set(labels)) - old, 0), 1)
    return before.shared | {
        "passing": np.hstack([sums[:, :old], new, sums[:, old:]]).reshape(2, -1)
    }


def passing(series: Floats, known: Floats, memory: Memory) -> Floats:
    """Each row of `series`, (rows, slots), less its running mean by time of day (eq. 1)."""
    rows, (days, slots) = len(series), known.shape
    by_day = series.reshape(rows, days, slots).transpose(1, 0, 2).reshape(days, rows * slots)
    mean = memory.mean("passing", by_day, np.tile(known, rows), PASSING_DAYS)
    return (by_day - mean).reshape(days, rows, slots).transpose(1, 0, 2).reshape(series.shape)


_latest: list[tuple[Sky, Clock, Daylight]] = []


def daylight(sky: Sky, clock: Clock) -> Daylight:
    """Unpack a sky. A task calls this for section after section, so the latest few are kept."""
    for seen, seen_clock, light in tuple(_latest):
        if seen is sky and seen_clock == clock:
            return light
    light = _unpack(sky, clock)
    _latest[:] = [(sky, clock, light), *_latest[: _SKIES_KEPT - 1]]
    return light


def _unpack(sky: Sky, clock: Clock) -> Daylight:
    shape = (clock.days, clock.slots_per_day)
    learned: SkyStatistics = sky.learned
    usual = learned.usual
    known = np.isfinite(sky.solar[0]).reshape(shape)
    mean = np.nan_to_num(sky.solar.mean(axis=0)).reshape(shape)
    experts = roofs.solar_experts(sky.solar, usual, learned.clearness)
    cloud = passing(experts, known.astype(np.float64), Memory(0, {"passing": learned.passing_sums}))
    lit = np.flatnonzero(mean > 0)
    night = usual <= np.maximum(np.quantile(usual, _LEAST_NIGHT, axis=1, keepdims=True), TWILIGHT)
    hour = clock.slots_in(1)
    sunny = (usual > TWILIGHT) | (mean > 0)
    possible = sunny | np.roll(sunny, hour, axis=1) | np.roll(sunny, -hour, axis=1)
    return Daylight(
        mean=mean,
        usual=usual,
        spread=learned.spread * known,
        lean=roofs.lean(experts, mean),
        known=known,
        night=night,
        possible=possible,
        lit=lit,
        first_lit=np.searchsorted(lit, np.arange(clock.days + 1) * shape[1]),
        experts=np.ascontiguousarray(experts[:, lit], dtype=np.float32),
        passing=np.ascontiguousarray(cloud[:, lit], dtype=np.float32),
        exemplars=len(sky.solar),
        slot_hours=clock.interval_hours,
        width=learned.width,
        systems=float((mean.sum() + TINY) / ((mean / learned.witnesses).sum() + TINY)),
        witnesses=learned.witnesses,
        doubt=learned.doubt,
        roof_kw=learned.roof_kw,
    )
