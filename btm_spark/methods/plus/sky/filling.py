"""Filling the metered systems' gaps: from each other, from the hours either side, or from exports.

Series are shares of each system's peak.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import TINY, Floats, mean_present, run_lengths
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.cleaning import CleanSystems
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.sky


@dataclass(frozen=True)
class FilledSystems:
    shares: Floats  # (systems, slots), NaN only where nothing shows the sun
    mean: Floats  # (slots,), likewise
    reporting: Floats  # (slots,), how many systems were measured; at least 1
    stand_in_variance: Floats  # (slots,), of the exports' sun where it stands in, and else 0


def gain_to(metered: Floats, exported: Floats, clock: Clock, memory: Memory) -> Floats:
    """What puts `exported` on the scale of `metered`, by the nearest days with both; all (slots,)."""
    both = np.isfinite(metered + exported)
    daily = [np.where(both, s, 0).reshape(clock.days, -1).sum(axis=1) for s in (metered, exported)]
    weights = np.tile((daily[0] * daily[1] > 0)[:, None], 2).astype(np.float64)
    own, theirs = memory.mean("gain", np.transpose(daily), weights, _TUNE.gain_days).T
    gain = np.divide(own, theirs, out=np.ones(clock.days), where=own * theirs > 0)
    return np.repeat(gain, clock.slots_per_day)


def fill_systems(
    clean: CleanSystems, stand_in: Floats, variance: Floats, clock: Clock, memory: Memory
) -> FilledSystems:
    """Fill the gaps, and zero the night. `variance` is that of `stand_in`."""
    shares, shape = clean.shares, (clock.days, clock.slots_per_day)
    present = np.isfinite(shares)
    metered = mean_present(shares)
    # With the stand-in, so that the dark hours are those of each day's own season.
    either = np.where(np.isfinite(metered), metered, stand_in).reshape(shape)
    usual = memory.known_mean("reported", either, _TUNE.season_days).ravel()
    ever = memory.mean("ever", np.ones(shape), np.isfinite(either), _TUNE.season_days).ravel() > 0
    # Some meters report nothing at night, so a time of day that is never reported is dark too.
    dark = (usual < _TUNE.dark) | ~ever

    longest = clock.slots_in(_TUNE.longest_bridge_hours)
    mean = _bridge(metered, usual, longest)
    borrowed = np.isnan(mean) & np.isfinite(stand_in) & ~dark
    mean = _bridge(np.where(borrowed, stand_in, mean), usual, longest)
    others = np.nan_to_num(mean).reshape(shape)
    filled = shares.copy()
    for row, its in enumerate(each.memory for each in clean.systems):
        own = its.known_mean("own", shares[row].reshape(shape), _TUNE.season_days)
        rest = its.mean("rest", others, present[row].reshape(shape), _TUNE.season_days)
        ratio = np.clip((own + _TUNE.dim) / (rest + _TUNE.dim), *_TUNE.fill_ratios).ravel()
        filled[row] = np.where(present[row], shares[row], mean * ratio)
    filled[:, dark] = mean[dark] = 0
    reporting = np.maximum(present.sum(axis=0), 1).astype(np.float64)
    stand_in_variance = np.where(borrowed, variance + TINY, 0)
    return FilledSystems(
        filled, filled.mean(axis=0) if len(filled) else mean, reporting, stand_in_variance
    )


def _bridge(mean: Floats, usual: Floats, longest: int) -> Floats:
    """Carry the sky's brightness, relative to usual, across gaps of up to `longest` slots."""
    gap = np.isnan(mean) & (usual >= _TUNE.dark)
    bright = np.flatnonzero(np.isfinite(mean) & (usual > _TUNE.dim))
    if not gap.any() or not len(bright):
        return mean
    short = np.flatnonzero(gap & (run_lengths(gap) <= longest))
    bridged = mean.copy()
    bridged[short] = usual[short] * np.interp(short, bright, mean[bright] / usual[bright])
    return bridged
