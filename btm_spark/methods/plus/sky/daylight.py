"""What every meter under one sky shares: the hours of sun, the experts and their disagreement."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from btm_spark.core.arrays import TINY, Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky import roofs
from btm_spark.methods.plus.sky.clear_sky import clear_day_level, darkest
from btm_spark.methods.plus.sky.filling import FilledSystems
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Sky

_TUNE = TUNING.sky
# The game is bound by reading its experts, so they are held in single precision.
ExpertRows = NDArray[np.float32]

_SKIES_KEPT = 4  # unpacked; a task seldom moves among more regions


@dataclass(frozen=True)
class SkyStatistics:
    """What `Sky.learned` holds. It travels to every task, which works out `Daylight` from it.

    Arrays are (days, slots of the day) unless stated. Power is in units of the exemplars' peak.
    """

    usual: Floats  # the exemplars' running mean by time of day: the u of eq. 4
    clearness: Floats  # its k
    spread: Floats  # the variance of one system about the mean: the σ² of eq. 6
    anomaly_sums: Floats  # what the experts' running means inherit
    reporting: Floats  # how many systems were measured: the J of eq. 6
    stand_in_variance: Floats  # of the sun where exports stand in, and else 0
    width: float = 1.0  # the interval's calibration, the W of eq. 21
    roof_kw: float = np.inf  # the peak of a large metered system, if there is any
    limited_share: float = 0.0  # of the region's exporters, those with an export limit


@dataclass(frozen=True, kw_only=True)
class Daylight(SkyStatistics):
    """A sky on its clock. Series are 0 where it is unknown."""

    clock: Clock
    mean: Floats  # of the exemplars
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
    systems: float  # how many are behind the exemplars, over the whole clock


def sky_statistics(
    systems: FilledSystems, solar: Floats, clock: Clock, memory: Memory, memories: list[Memory]
) -> SkyStatistics:
    """What `daylight` needs beside the exemplars (eqs. 4, 6). `memories` are the systems' own."""
    shape = (clock.days, clock.slots_per_day)
    known = np.isfinite(solar[0]).reshape(shape)
    mean = np.nan_to_num(solar.mean(axis=0)).reshape(shape)
    usual = memory.mean("usual", mean, known, _TUNE.season_days)
    clear = clear_day_level(mean, known, memory)
    clearness = np.minimum(mean / (clear + _TUNE.least_clear), 1)
    spread = roofs.spread(systems, clear, clearness, memory, memories) * known
    experts = roofs.solar_experts(solar, usual, clearness)
    anomaly_sums = memory.recall("passing", np.zeros((2, len(experts) * shape[1])))
    anomalies(experts, known, memory)  # for the sums that it leaves
    sources = systems.reporting.reshape(shape), systems.stand_in_variance.reshape(shape)
    return SkyStatistics(usual, clearness, spread, anomaly_sums, *sources)


def add_exemplars(memory: Memory, old: int, new: int, clock: Clock) -> None:
    """Alter what the sky inherits, as though each added exemplar had equalled the others' mean."""
    sums = memory.recall("passing", np.zeros((2, (old + roofs.MADE_UP) * clock.slots_per_day)))
    sums = sums.reshape(2, -1, clock.slots_per_day)
    added = np.repeat(sums[:, :old].mean(axis=1, keepdims=True), max(new - old, 0), 1)
    memory.inherited["passing"] = np.hstack([sums[:, :old], added, sums[:, old:]]).reshape(2, -1)


def anomalies(series: Floats, known: Bools, memory: Memory) -> Floats:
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
    light = unpack(sky.solar, sky.learned, clock)
    _latest[:] = [(sky, clock, light), *_latest[: _SKIES_KEPT - 1]]
    return light


def unpack(solar: Floats, learned: SkyStatistics, clock: Clock) -> Daylight:
    shape = (clock.days, clock.slots_per_day)
    usual = learned.usual
    known = np.isfinite(solar[0]).reshape(shape)
    mean = np.nan_to_num(solar.mean(axis=0)).reshape(shape)
    experts = roofs.solar_experts(solar, usual, learned.clearness)
    cloud = anomalies(experts, known, Memory(0, {"passing": learned.anomaly_sums}))
    lit = np.flatnonzero(mean > 0)
    return Daylight(
        **vars(learned),
        clock=clock,
        mean=mean,
        lean=roofs.lean(experts, mean),
        known=known,
        night=darkest(usual) | (usual <= _TUNE.twilight),
        possible=within_an_hour((usual > _TUNE.twilight) | (mean > 0), clock),
        lit=lit,
        first_lit=np.searchsorted(lit, np.arange(clock.days + 1) * shape[1]),
        experts=np.ascontiguousarray(experts[:, lit], dtype=np.float32),
        anomalies=np.ascontiguousarray(cloud[:, lit], dtype=np.float32),
        exemplars=len(solar),
        slot_hours=clock.interval_hours,
        systems=float((mean.sum() + TINY) / ((mean / learned.reporting).sum() + TINY)),
    )


def within_an_hour(sunny: Bools, clock: Clock) -> Bools:
    hour = clock.slots_in(1)
    return sunny | np.roll(sunny, hour, axis=1) | np.roll(sunny, -hour, axis=1)
