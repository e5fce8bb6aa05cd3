"""Cleaning the metered systems, which fail like any others."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.errors import Notice, notices_about
from btm_spark.methods.plus.guards import SMALL
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.records import MeterSeries

_PEAK_QUANTILE = 0.995  # clear of spikes
_STANDBY_QUANTILE = 0.2  # of all slots, which falls in the night
_MOST_STANDBY = 0.1  # of the peak; a channel that reads more at night is not solar
_SPIKE = 4  # peaks; a winter's peak may be passed twice over in summer
_STUCK_HOURS = 12  # longer than any inverter clips
_LEAST_STUCK = 0.03  # of the peak; standby power may well repeat
# A day shows the wiring's sign if its energy is this share of a good day's, at this quantile.
_TELLING_DAY, _GOOD_DAY_QUANTILE = 0.05, 0.9
_STEADY = 0.5  # a day whose mean is this share of its extreme is not shaped by the sun

# A day's energy is in hours at the peak.
_SILENT_HOURS = 0.005  # less is nothing
_LEAST_PRESENT = 0.75  # of a day's slots, for silence not to be a gap
_WITNESSED_HOURS = 0.05  # the others made this much, so there was light
# This many that all show nothing are under snow, not dead, if the exporters show less than this.
_SNOW_SYSTEMS, _SNOW_HOURS = 3, 0.7
# A system that gives under this share of its usual yield is failing, on a day with this much sun.
_FAILING, _FAIR_DAY_HOURS = 0.4, 1
_YIELD_DAYS = 30.0  # long, so that a fault does not soon become the usual yield
_REPORTED_DAYS = 3  # dead for fewer days than this may be a local cloud

SEASON_DAYS = 15.0  # over which a system's usual day is learned
_LONG_SILENCE_DAYS = 45  # longer than a feed's outage or a repair

_MESSAGES = {
    "metered_pv_backwards": "Some metered PV reads negative in daylight, as if wired backwards. "
    "Its sign was reversed for the solar exemplars.",
    "metered_pv_stuck": f"Some metered PV repeats one value for {_STUCK_HOURS} hours or more. "
    "Those readings were left out of the solar exemplars.",
    "metered_pv_dead": "Some metered PV produced little or nothing on days when it should have. "
    "Those days were left out of the solar exemplars.",
    "metered_pv_not_solar": "Some metered PV produces around the clock, so its channel may hold "
    "something else. It was left out of the solar exemplars.",
}


@dataclass(frozen=True)
class CleanSystems:
    shares: Floats  # (systems, slots), with NaN where a system is not to be trusted
    peak_kw: Floats  # (systems,)
    faults: dict[str, list[str]]  # the meters that each warning concerns

    @property
    def notices(self) -> list[Notice]:
        faults = self.faults.items()
        return [each for name, ids in faults for each in notices_about(name, _MESSAGES[name], ids)]


@dataclass(frozen=True)
class RightReadings:
    kw: Floats  # (slots,), the right way round, and NaN where stuck
    stuck: Bools
    backwards: bool  # on any day


def healthy(
    generation: MeterSeries,
    exported: Floats,
    clock: Clock,
    memories: list[Memory],
    peak_factors: Mapping[str, float] | None = None,
) -> CleanSystems:
    """Each system's kW as a share of its own peak (eq. 2), with a memory for each.

    `exported` is the sun as the exporters show it, (slots,), or NaN. `peak_factors` corrects the
    peaks of new systems, by meter id.
    """
    ids, shape = generation.meter_ids, (-1, clock.days, clock.slots_per_day)
    if not ids:
        return CleanSystems(generation.kw, np.zeros(0), {name: [] for name in _MESSAGES})
    right = [put_right(kw, clock, its) for kw, its in zip(generation.kw, memories, strict=True)]
    kw = np.array([each.kw for each in right])
    scales = [
        its.constant("scales_kw", _scales(row, (peak_factors or {}).get(key, 1.0)))
        for key, row, its in zip(ids, kw.reshape(shape), memories, strict=True)
    ]
    standby, peak = np.transpose(scales)[..., None]
    not_solar = standby[:, 0] > _MOST_STANDBY * peak[:, 0]
    usable = (peak > standby) & ~not_solar[:, None]
    share = np.maximum(kw - standby, 0) / np.where(usable, peak - standby, np.nan)
    share[share > _SPIKE] = np.nan
    dead = _dead(share.reshape(shape), exported.reshape(shape[1:]), memories)
    share.reshape(shape)[dead] = np.nan

    never = (peak[:, 0] <= 0) & np.isfinite(kw).any(axis=1)
    faults = {
        "metered_pv_backwards": np.array([each.backwards for each in right]),
        "metered_pv_stuck": np.array([each.stuck.any() for each in right]),
        "metered_pv_dead": (dead.sum(axis=1) >= _REPORTED_DAYS) | never,
        "metered_pv_not_solar": not_solar & ~never,
    }
    named = {name: np.array(ids)[rows].tolist() for name, rows in faults.items()}
    return CleanSystems(share, peak[:, 0], named)


def put_right(kw: Floats, clock: Clock, memory: Memory) -> RightReadings:
    """One system's readings, (slots,). The sign is judged day by day, since it may be rewired."""
    stuck = _stuck(kw, clock, memory)
    by_day = np.where(stuck, np.nan, kw).reshape(clock.days, -1)
    daily = np.nansum(by_day, axis=1)
    good_day = np.quantile(np.abs(daily), _GOOD_DAY_QUANTILE)
    # The sun's shape tells it from the steady draw of an inverter that has stopped.
    swings = _STEADY * np.nan_to_num(by_day).min(axis=1) < daily / clock.slots_per_day
    backwards = bool(((daily < -_TELLING_DAY * good_day) & swings).any())
    if backwards:
        turned = daily < 0
        # The day of the rewiring has both signs.
        mixed = np.convolve(turned, np.ones(3))[1:-1] % 3 > 0
        by_day = np.where(turned[:, None], -by_day, by_day)
        by_day[mixed] = np.abs(by_day[mixed])
    return RightReadings(by_day.ravel(), stuck, backwards)


def long_silent(share: Floats, memory: Memory) -> bool:
    """Whether a system has had nothing to trust, in `share` or for weeks before it."""
    if memory.is_new or np.isfinite(share).any():
        return False
    days_seen = memory.recall("yield", np.zeros((2, 1)))[1, 0]
    return bool(days_seen < _YIELD_DAYS * np.exp(-_LONG_SILENCE_DAYS / _YIELD_DAYS))


def mean_present(values: Floats) -> Floats:
    """The mean of each column's finite values, or NaN."""
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)


def _scales(by_day: Floats, factor: float) -> Floats:
    """The standby reading and the peak of eq. 2 in kW, or zeros. `factor` stretches the range."""
    if not (by_day > 0).any():
        return np.zeros(2)
    reported = by_day[np.isfinite(by_day).any(axis=1)]
    standby = max(np.quantile(np.nan_to_num(reported), _STANDBY_QUANTILE), 0)
    # Over the producing hours alone, so that months of death do not lower the peak.
    peak = np.quantile(by_day[by_day > 0], _PEAK_QUANTILE)
    return np.array([standby, standby + factor * (peak - standby)])


def _stuck(kw: Floats, clock: Clock, memory: Memory) -> Bools:
    """(slots,): in a long run of one value, above standby."""
    length = clock.slots_in(_STUCK_HOURS)
    values = np.hstack([memory.recall("latest_kw", np.full(length, np.nan)), kw])
    split = memory.checkpoint * clock.slots_per_day
    memory.left["latest_kw"] = values[split : split + length]
    run = np.cumsum(np.r_[True, values[1:] != values[:-1]])
    size = np.abs(np.nan_to_num(values))
    stuck = (np.bincount(run)[run] >= length) & (size > 0)
    if stuck.any():
        stuck &= size >= _LEAST_STUCK * np.quantile(size[size > 0], _PEAK_QUANTILE)
    return stuck[length:]


def _dead(share: Floats, exported: Floats, memories: list[Memory]) -> Bools:
    """(systems, days): far below the other systems, or with nothing to show and no witness."""
    systems = len(share)
    present = np.isfinite(share)
    own = np.nansum(share, axis=2)
    # The upper median, so that of two systems the working one is the witness.
    ranked = np.sort(share, axis=0)
    middle = np.minimum(present.sum(axis=0) // 2, systems - 1)
    witness = np.nan_to_num(np.take_along_axis(ranked, middle[None], axis=0))
    expected = (witness * present).sum(axis=2)
    hours = 24 / share.shape[2]
    silent = (own * hours < _SILENT_HOURS) & (present.mean(axis=2) > _LEAST_PRESENT)
    too_few = present.any(axis=2).sum(axis=0) < _SNOW_SYSTEMS
    sunless = np.isfinite(exported).any(axis=1) & (
        np.nansum(exported, axis=1) * hours < _SNOW_HOURS
    )
    dead = silent & ((expected * hours > _WITNESSED_HOURS) | too_few | ~sunless)
    for row in np.flatnonzero(dead.any(axis=1)):  # a dark day amid dead ones is dead too
        run = np.cumsum(own[row] * hours >= _SILENT_HOURS)
        dead[row] = silent[row] & (np.bincount(run, dead[row])[run] > 0)
    alive = (~dead & present.any(axis=2)).astype(np.float64)[..., None]
    ratio = np.hstack(
        [
            its.mean("yield", own[row, :, None], alive[row], _YIELD_DAYS)
            / (its.mean("witness", expected[row, :, None], alive[row], _YIELD_DAYS) + SMALL)
            for row, its in enumerate(memories)
        ]
    )
    failing = own < _FAILING * np.minimum(ratio.T, 1) * expected
    return dead | (failing & (expected * hours > _FAIR_DAY_HOURS))
