"""What every meter under one sky shares: the hours of sun, the experts and their disagreement."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from btm_spark.core.arrays import TINY, Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, stored
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky import roofs
from btm_spark.methods.plus.sky.filling import FilledSystems
from btm_spark.methods.plus.sky.state import SkyState
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Sky

_TUNE = TUNING.sky
# The game is bound by reading its experts, so they are held in single precision.
ExpertRows = NDArray[np.float32]

_SKIES_KEPT = 4  # unpacked; a task seldom moves among more regions


@dataclass(frozen=True)
class SkyStatistics:
    """What `Sky.learned` holds. It travels to every task, which works out `Daylight` from it."""

    usual: Floats  # (days, slots of the day), the u of eq. 4
    clearness: Floats  # likewise, its k
    spread: Floats  # likewise, the σ² of eq. 6
    anomaly_sums: Floats  # what the experts' running means inherit
    reporting: Floats  # (days, slots of the day), how many systems were measured: the J of eq. 6
    stand_in_variance: (
        Floats  # likewise, the variance of the sun where exports stand in, and else 0
    )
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
    anomalies: ExpertRows  # (experts, lit), less their running means
    exemplars: int
    slot_hours: float
    width: float  # the interval's calibration
    systems: float  # how many are behind the exemplars, over the whole clock
    reporting: Floats  # and in each slot
    stand_in_variance: Floats  # the variance of `mean` where exports stand in for them, and else 0
    roof_kw: float  # the peak of a large one


def sky_statistics(
    systems: FilledSystems, solar: Floats, clock: Clock, memory: Memory, memories: list[Memory]
) -> SkyStatistics:
    """What `daylight` needs beside the exemplars (eqs. 4, 6). `memories` are the systems' own."""
    shape = (clock.days, clock.slots_per_day)
    known = np.isfinite(solar[0]).reshape(shape).astype(np.float64)
    mean = np.nan_to_num(solar.mean(axis=0)).reshape(shape)
    usual = memory.mean("usual", mean, known, _TUNE.season_days)
    powers = memory.mean("clear", mean**_TUNE.clear_power, known, _TUNE.clear_days)
    clear = _TUNE.clear_gain * powers ** (1 / _TUNE.clear_power)
    clearness = np.minimum(mean / (clear + _TUNE.least_clear), 1)
    spread = roofs.spread(systems, clear, clearness, memory, memories)
    experts = roofs.solar_experts(solar, usual, clearness)
    anomaly_sums = memory.recall("passing", np.zeros((2, len(experts) * shape[1])))
    anomalies(experts, known, memory)  # for the sums that it leaves
    reporting, stand_in_variance = (
        systems.reporting.reshape(shape),
        systems.stand_in_variance.reshape(shape),
    )
    return SkyStatistics(usual, clearness, spread, anomaly_sums, reporting, stand_in_variance)


def with_more_exemplars(before: SkyState, labels: Ints, clock: Clock) -> State:
    """What `sky_statistics` left, as though each new exemplar had so far equalled the others' mean."""
    old = len({each["exemplar"][0] for each in before.systems.values()}) or 1
    shape = (2, (old + roofs.MADE_UP) * clock.slots_per_day)
    sums = stored(before.shared, "passing", shape).reshape(2, -1, clock.slots_per_day)
    new = np.repeat(sums[:, :old].mean(axis=1, keepdims=True), max(len(set(labels)) - old, 0), 1)
    return before.shared | {
        "passing": np.hstack([sums[:, :old], new, sums[:, old:]]).reshape(2, -1)
    }


def anomalies(series: Floats, known: Floats, memory: Memory) -> Floats:
    """Each row of `series`, (rows, slots), less its running mean by time of day (eq. 1)."""
    rows, (days, slots) = len(series), known.shape
    by_day = series.reshape(rows, days, slots).transpose(1, 0, 2).reshape(days, rows * slots)
    mean = memory.mean("passing", by_day, np.tile(known, rows), _TUNE.cloud_days)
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
    cloud = anomalies(
        experts, known.astype(np.float64), Memory(0, {"passing": learned.anomaly_sums})
    )
    lit = np.flatnonzero(mean > 0)
    night = usual <= np.maximum(
        np.quantile(usual, _TUNE.least_night, axis=1, keepdims=True), _TUNE.twilight
    )
    hour = clock.slots_in(1)
    sunny = (usual > _TUNE.twilight) | (mean > 0)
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
        anomalies=np.ascontiguousarray(cloud[:, lit], dtype=np.float32),
        exemplars=len(sky.solar),
        slot_hours=clock.interval_hours,
        width=learned.width,
        systems=float((mean.sum() + TINY) / ((mean / learned.reporting).sum() + TINY)),
        reporting=learned.reporting,
        stand_in_variance=learned.stand_in_variance,
        roof_kw=learned.roof_kw,
    )
