"""Cleaning the metered systems, which fail like any others."""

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

# A day's energy is in hours at the peak.
_SILENT_HOURS = 0.005  # less is nothing
_LEAST_PRESENT = 0.75  # of a day's slots, for silence not to be a gap
_WITNESSED_HOURS = 0.05  # the others made this much, so there was light
_SNOW_SYSTEMS = 3  # this many that all show nothing are under snow, not dead
# A system that gives under this share of its usual yield is failing, on a day with this much sun.
_FAILING, _FAIR_DAY_HOURS = 0.4, 1
_YIELD_DAYS = 30.0  # long, so that a fault does not soon become the usual yield
_REPORTED_DAYS = 3  # dead for fewer days than this may be a local cloud

_SEASON_DAYS = 15.0  # over which a system's usual day is learned
_DARK = 0.002  # of the peak; a time of day that is usually below it is night
_DIM = 0.02  # of the peak; a ratio to less is mostly noise
_LEAST_RATIO, _MOST_RATIO = 0.5, 2  # of a filled system to the others
_LONGEST_BRIDGE_HOURS = 3  # the clouds on either side say little of a longer gap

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
    notices: list[Notice]


def healthy(generation: MeterSeries, clock: Clock, memory: Memory) -> CleanSystems:
    """Each system's kW as a share of its own peak (eq. 2)."""
    shape = (len(generation.kw), clock.days, clock.slots_per_day)
    stuck = _stuck(generation.kw, clock, memory)
    by_day = np.where(stuck, np.nan, generation.kw).reshape(shape)
    # Judged day by day, since a meter may be rewired.
    daily = np.nansum(by_day, axis=2)
    good_day = np.quantile(np.abs(daily), _GOOD_DAY_QUANTILE, axis=1, keepdims=True)
    bright = np.abs(daily) > _TELLING_DAY * good_day
    backwards = bright & (daily < 0)
    reversed_now = (daily < 0) & (backwards.sum(axis=1, keepdims=True) > 0)
    kw = np.where(reversed_now[..., None], -by_day, by_day).reshape(generation.kw.shape)

    scales = memory.constant("scales_kw", np.array([_scales(row) for row in kw]))
    standby, peak = scales.T[..., None]
    not_solar = standby[:, 0] > _MOST_STANDBY * peak[:, 0]
    usable = (peak > standby) & ~not_solar[:, None]
    share = np.maximum(kw - standby, 0) / np.where(usable, peak - standby, np.nan)
    share[share > _SPIKE] = np.nan
    dead = _dead(share.reshape(shape), memory)
    share.reshape(shape)[dead] = np.nan

    never = (peak[:, 0] <= 0) & np.isfinite(kw).any(axis=1)
    faults = {
        "metered_pv_backwards": backwards.any(axis=1),
        "metered_pv_stuck": stuck.any(axis=1),
        "metered_pv_dead": (dead.sum(axis=1) >= _REPORTED_DAYS) | never,
        "metered_pv_not_solar": not_solar & ~never,
    }
    ids = np.array(generation.meter_ids, dtype=str)
    notices = [
        notice
        for name, rows in faults.items()
        for notice in notices_about(name, _MESSAGES[name], ids[rows].tolist())
    ]
    return CleanSystems(share, peak[:, 0], notices)


def complete(share: Floats, clock: Clock, memory: Memory) -> Floats:
    """Fill each system's gaps from the others, bridge short gaps in all, and zero the night.

    In and out, (systems, slots) as shares of each system's peak.
    """
    shape = (clock.days, clock.slots_per_day)
    present = np.isfinite(share)
    mean = mean_present(share)
    known = np.isfinite(mean).reshape(shape).astype(np.float64)
    usual = memory.mean("reported", np.nan_to_num(mean).reshape(shape), known, _SEASON_DAYS).ravel()
    ever = memory.mean("ever", np.ones(shape), known, _SEASON_DAYS).ravel() > 0
    mean = _bridge(mean, usual, clock.slots_in(_LONGEST_BRIDGE_HOURS))
    others = np.nan_to_num(mean).reshape(shape)
    filled = share.copy()
    for row in range(len(share)):
        seen = present[row].reshape(shape).astype(np.float64)
        own = memory.mean(f"own{row}", np.nan_to_num(share[row]).reshape(shape), seen, _SEASON_DAYS)
        rest = memory.mean(f"rest{row}", others, seen, _SEASON_DAYS)
        ratio = np.clip((own + _DIM) / (rest + _DIM), _LEAST_RATIO, _MOST_RATIO).ravel()
        filled[row] = np.where(present[row], share[row], mean * ratio)
    # Some meters report nothing at night, so a time of day that is never reported is dark too.
    filled[:, (usual < _DARK) | ~ever] = 0
    return filled


def mean_present(values: Floats) -> Floats:
    """The mean of each column's finite values, or NaN."""
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)


def _scales(kw: Floats) -> Floats:
    """The standby reading and the peak of eq. 2 in kW, or zeros."""
    finite = kw[np.isfinite(kw)]
    if not (finite > 0).any():
        return np.zeros(2)
    dark = np.quantile(np.nan_to_num(kw), _STANDBY_QUANTILE)
    # Over the producing hours alone, so that months of death do not lower the peak.
    return np.array([max(dark, 0), np.quantile(finite[finite > 0], _PEAK_QUANTILE)])


def _stuck(kw: Floats, clock: Clock, memory: Memory) -> Bools:
    """(systems, slots): in a long run of one value, above standby."""
    length = clock.slots_in(_STUCK_HOURS)
    series = np.hstack([memory.recall("latest_kw", np.full((len(kw), length), np.nan)), kw])
    split = memory.checkpoint * clock.slots_per_day
    memory.left["latest_kw"] = series[:, split : split + length]
    stuck = np.zeros(series.shape, dtype=bool)
    for row, values in enumerate(series):
        size = np.abs(np.nan_to_num(values))
        if size.any():
            run = np.cumsum(np.r_[True, values[1:] != values[:-1]])
            standby = size < _LEAST_STUCK * np.quantile(size[size > 0], _PEAK_QUANTILE)
            stuck[row] = (np.bincount(run)[run] >= length) & ~standby
    return stuck[:, length:]


def _dead(share: Floats, memory: Memory) -> Bools:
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
    dead = silent & ((expected * hours > _WITNESSED_HOURS) | too_few)
    alive = (~dead).T.astype(np.float64)
    ratio = memory.mean("yield", own.T, alive, _YIELD_DAYS) / (
        memory.mean("witness", expected.T, alive, _YIELD_DAYS) + SMALL
    )
    failing = own < _FAILING * np.minimum(ratio.T, 1) * expected
    return dead | (failing & (expected * hours > _FAIR_DAY_HOURS))


def _bridge(mean: Floats, usual: Floats, longest: int) -> Floats:
    """Carry the sky's brightness, relative to usual, across gaps of up to `longest` slots."""
    gap = np.isnan(mean) & (usual >= _DARK)
    bright = np.flatnonzero(np.isfinite(mean) & (usual > _DIM))
    if not gap.any() or not len(bright):
        return mean
    run = np.cumsum(~gap)
    short = np.flatnonzero(gap & (np.bincount(run, gap)[run] <= longest))
    bridged = mean.copy()
    bridged[short] = usual[short] * np.interp(short, bright, mean[bright] / usual[bright])
    return bridged
