"""Cleaning the metered systems, which fail like any others."""

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.errors import Notice
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.records import MeterSeries

_PEAK_QUANTILE = 0.995
_STUCK_HOURS = 12  # longer than any inverter clips
_DARK = 0.002  # of the peak
_LONGEST_BRIDGE_HOURS = 3
_REPORTED_DAYS = 3  # dead for fewer days than this may be a local cloud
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


def healthy(generation: MeterSeries, clock: Clock, memory: Memory) -> tuple[Floats, list[Notice]]:
    """Each system as a share of its own peak, with NaN where it is not to be trusted."""
    shape = (len(generation.kw), clock.days, clock.slots_per_day)
    stuck = _stuck(generation.kw, clock, memory)
    by_day = np.where(stuck, np.nan, generation.kw).reshape(shape)
    # Judged day by day, since a meter may be rewired.
    daily = np.nansum(by_day, axis=2)
    bright = np.abs(daily) > 0.05 * np.quantile(np.abs(daily), 0.9, axis=1, keepdims=True)
    backwards = bright & (daily < 0)
    reversed_now = (daily < 0) & (backwards.sum(axis=1, keepdims=True) > 0)
    kw = np.where(reversed_now[..., None], -by_day, by_day).reshape(generation.kw.shape)

    scales = memory.recall("scales_kw", np.array([_scales(row) for row in kw]))
    standby, peak = (memory.left.setdefault("scales_kw", scales)).T[..., None]
    not_solar = standby[:, 0] > 0.1 * peak[:, 0]
    usable = (peak > standby) & ~not_solar[:, None]
    share = np.maximum(kw - standby, 0) / np.where(usable, peak - standby, np.nan)
    share[share > 4] = np.nan  # a spike; a winter's peak may be passed twice over in summer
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
    return share, [
        Notice(name, _MESSAGES[name], int(rows.sum()), tuple(ids[rows][:5].tolist()))
        for name, rows in faults.items()
        if rows.any()
    ]


def complete(share: Floats, clock: Clock, memory: Memory) -> Floats:
    """Fill each system's gaps from the others, bridge short gaps in all, and zero the night."""
    shape = (clock.days, clock.slots_per_day)
    present = np.isfinite(share)
    mean = mean_present(share)
    known = np.isfinite(mean).reshape(shape).astype(np.float64)
    usual = memory.mean("reported", np.nan_to_num(mean).reshape(shape), known, 15.0).ravel()
    ever = memory.mean("ever", np.ones(shape), known, 15.0).ravel() > 0
    mean = _bridge(mean, usual, clock.slots_in(_LONGEST_BRIDGE_HOURS))
    others = np.nan_to_num(mean).reshape(shape)
    filled = share.copy()
    for row in range(len(share)):
        seen = present[row].reshape(shape).astype(np.float64)
        own = memory.mean(f"own{row}", np.nan_to_num(share[row]).reshape(shape), seen, 15.0)
        rest = memory.mean(f"rest{row}", others, seen, 15.0)
        ratio = np.clip((own + 0.02) / (rest + 0.02), 0.5, 2).ravel()
        filled[row] = np.where(present[row], share[row], mean * ratio)
    # Some meters report nothing at night, so a time of day that is never reported is dark too.
    filled[:, (usual < _DARK) | ~ever] = 0
    return filled


def mean_present(values: Floats) -> Floats:
    """The mean of each column's finite values, or NaN."""
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)


def _scales(kw: Floats) -> Floats:
    """The reading in the dark and the peak, or zeros."""
    finite = kw[np.isfinite(kw)]
    if not (finite > 0).any():
        return np.zeros(2)
    dark = np.quantile(np.nan_to_num(kw), 0.2)
    # Over the producing hours alone, so that months of death do not lower the peak.
    return np.array([max(dark, 0), np.quantile(finite[finite > 0], _PEAK_QUANTILE)])


def _stuck(kw: Floats, clock: Clock, memory: Memory) -> Bools:
    length = clock.slots_in(_STUCK_HOURS)
    series = np.hstack([memory.recall("latest_kw", np.full((len(kw), length), np.nan)), kw])
    split = memory.checkpoint * clock.slots_per_day
    memory.left["latest_kw"] = series[:, split : split + length]
    stuck = np.zeros(series.shape, dtype=bool)
    for row, values in enumerate(series):
        size = np.abs(np.nan_to_num(values))
        if size.any():
            run = np.cumsum(np.r_[True, values[1:] != values[:-1]])
            standby = size < 0.03 * np.quantile(size[size > 0], _PEAK_QUANTILE)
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
    silent = (own * hours < 0.005) & (present.mean(axis=2) > 0.75)
    # Three systems that all show nothing are under snow, not dead.
    dead = silent & ((expected * hours > 0.05) | (present.any(axis=2).sum(axis=0) < 3))
    alive = (~dead).T.astype(np.float64)
    ratio = memory.mean("yield", own.T, alive, 30.0) / (
        memory.mean("witness", expected.T, alive, 30.0) + 1e-9
    )
    return dead | ((own < 0.4 * np.minimum(ratio.T, 1) * expected) & (expected * hours > 1))


def _bridge(mean: Floats, usual: Floats, longest: int) -> Floats:
    """Carry the sky's brightness, relative to usual, across gaps of up to `longest` slots."""
    gap = np.isnan(mean) & (usual >= _DARK)
    bright = np.flatnonzero(np.isfinite(mean) & (usual > 0.02))
    if not gap.any() or not len(bright):
        return mean
    run = np.cumsum(~gap)
    short = np.flatnonzero(gap & (np.bincount(run, gap)[run] <= longest))
    bridged = mean.copy()
    bridged[short] = usual[short] * np.interp(short, bright, mean[bright] / usual[bright])
    return bridged
