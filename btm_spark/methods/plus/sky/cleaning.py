"""Cleaning the metered systems, which fail like any others."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from btm_spark.core.arrays import SMALL, Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.errors import Notice, notices_about
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.cleaning


_MESSAGES = {
    "metered_pv_dead": "Some metered PV produced little or nothing on days when it should have. "
    "Those days were left out of the solar exemplars.",
    "metered_pv_not_solar": "Some metered PV produces around the clock, so its channel may hold "
    "something else. It was left out of the solar exemplars.",
}


@dataclass(frozen=True)
class System:
    """A metered system among the exemplars' members."""

    meter_id: str
    kw: Floats  # (slots,), as measured
    memory: Memory
    label: int = 0  # its exemplar
    peak_factor: float = 1.0  # corrects the peak of one that is new


@dataclass(frozen=True)
class CleanSystems:
    systems: list[System]
    shares: Floats  # (systems, slots), with NaN where a system is not to be trusted
    peak_kw: Floats  # (systems,)
    faults: dict[str, list[str]]  # the meters that each warning concerns

    @property
    def notices(self) -> list[Notice]:
        faults = self.faults.items()
        return [each for name, ids in faults for each in notices_about(name, _MESSAGES[name], ids)]


def clean_systems(systems: list[System], exported: Floats, clock: Clock) -> CleanSystems:
    """Each system's kW as a share of its own peak (eq. 2).

    `exported` is the sun as the exporters show it, (slots,), or NaN.
    """
    shape = (-1, clock.days, clock.slots_per_day)
    if not systems:
        return CleanSystems([], np.zeros((0, clock.size)), np.zeros(0), {n: [] for n in _MESSAGES})
    kw = np.array([each.kw for each in systems])
    scales = [
        each.memory.constant("scales_kw", _scales(row, each.peak_factor))
        for each, row in zip(systems, kw.reshape(shape), strict=True)
    ]
    standby, peak = np.transpose(scales)[..., None]
    not_solar = standby[:, 0] > _TUNE.most_standby * peak[:, 0]
    usable = (peak > standby) & ~not_solar[:, None]
    share = np.maximum(kw - standby, 0) / np.where(usable, peak - standby, np.nan)
    share[share > _TUNE.spike_peaks] = np.nan
    dead = _dead(share.reshape(shape), exported.reshape(shape[1:]), systems)
    share.reshape(shape)[dead] = np.nan

    never = (peak[:, 0] <= 0) & np.isfinite(kw).any(axis=1)
    faults = {
        "metered_pv_dead": (dead.sum(axis=1) >= _TUNE.reported_days) | never,
        "metered_pv_not_solar": not_solar & ~never,
    }
    named = {name: [each.meter_id for each in compress(systems, faults[name])] for name in faults}
    return CleanSystems(systems, share, peak[:, 0], named)


def long_silent(share: Floats, memory: Memory) -> bool:
    """Whether a system has had nothing to trust, in `share` or for weeks before it."""
    if not memory.inherited or np.isfinite(share).any():
        return False
    days_seen = memory.recall("yield", np.zeros((2, 1)))[1, 0]
    return bool(days_seen < _TUNE.yield_days * np.exp(-_TUNE.long_silence_days / _TUNE.yield_days))


def _scales(by_day: Floats, factor: float) -> Floats:
    """The standby reading and the peak of eq. 2 in kW, or zeros. `factor` stretches the range."""
    if not (by_day > 0).any():
        return np.zeros(2)
    reported = by_day[np.isfinite(by_day).any(axis=1)]
    standby = max(np.quantile(np.nan_to_num(reported), _TUNE.standby_quantile), 0)
    # Over the producing hours alone, so that months of death do not lower the peak.
    peak = np.quantile(by_day[by_day > 0], _TUNE.peak_quantile)
    return np.array([standby, standby + factor * (peak - standby)])


def _dead(share: Floats, exported: Floats, systems: list[System]) -> Bools:
    """(systems, days): far below the other systems, or silent with no sign of a dark day."""
    present = np.isfinite(share)
    own = np.nansum(share, axis=2)
    # The upper median, so that of two systems the working one is the reference.
    ranked = np.sort(share, axis=0)
    middle = np.minimum(present.sum(axis=0) // 2, len(share) - 1)
    median = np.nan_to_num(np.take_along_axis(ranked, middle[None], axis=0))
    expected = (median * present).sum(axis=2)
    hours = 24 / share.shape[2]
    silent = (own * hours < _TUNE.silent_hours) & (present.mean(axis=2) > _TUNE.least_present)
    too_few = present.any(axis=2).sum(axis=0) < _TUNE.snow_systems
    exported_hours = np.nansum(exported, axis=1) * hours
    sunless = np.isfinite(exported).any(axis=1) & (exported_hours < _TUNE.snow_hours)
    dead = silent & ((expected * hours > _TUNE.daylight_hours) | too_few | ~sunless)
    for row in np.flatnonzero(dead.any(axis=1)):  # a dark day amid dead ones is dead too
        run = np.cumsum(own[row] * hours >= _TUNE.silent_hours)
        dead[row] = silent[row] & (np.bincount(run, dead[row])[run] > 0)
    alive = (~dead & present.any(axis=2))[..., None]
    ratio = np.hstack(
        [
            its.mean("yield", own[row, :, None], alive[row], _TUNE.yield_days)
            / (its.mean("witness", expected[row, :, None], alive[row], _TUNE.yield_days) + SMALL)
            for row, its in enumerate(each.memory for each in systems)
        ]
    )
    failing = own < _TUNE.failing * np.minimum(ratio.T, 1) * expected
    return dead | (failing & (expected * hours > _TUNE.fair_day_hours))
