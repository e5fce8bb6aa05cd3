"""A first guess at the sun from exporting meters: the upper envelope of what they send out."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, mean_present
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.memory import Memories, Memory
from btm_spark.methods.plus.sky.daylight import within_an_hour
from btm_spark.methods.plus.sky.members import peak_factor
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries

_TUNE = TUNING.exports


@dataclass(frozen=True)
class Envelope:
    sun: Floats  # (slots,), peaking near 1; NaN where no proxy reported
    peak_kw: dict[str, float]  # of each proxy


def upper_envelope(exporters: MeterSeries, clock: Clock, usual: Floats, memory: Memory) -> Envelope:
    """The sun as the exporters show it (eq. 3).

    New ones are scaled to match those that are remembered, or else the `usual` sun, (slots,).
    """
    ids, net = exporters.meter_ids, exporters.kw
    by_meter = memory.by_id("meter")
    memories = [by_meter[key] for key in ids]
    by_day = net.reshape(len(net), clock.days, clock.slots_per_day)
    possible = _possible(by_day, clock, memory.part("shared"))
    depth = np.reshape(
        [_depth(kw, possible, its) for kw, its in zip(by_day, memories, strict=True)], net.shape
    )
    peaks = np.array(
        [its.recall("peak_kw", _peak(depth[row], net[row]))[0] for row, its in enumerate(memories)]
    )
    old = np.array([key in by_meter.inherited for key in ids], dtype=bool)
    sun = mean_present(depth[old] / peaks[old, None])
    sun = sun if (sun > 0).any() else usual
    if (sun > 0).any():
        for row in np.flatnonzero(~old & (peaks > 0)):
            peaks[row] *= peak_factor(depth[row] / peaks[row], sun, clock)
    rows = np.flatnonzero(peaks > 0)
    for its, peak in zip(memories, peaks, strict=True):
        its.saved = its.saved | {"peak_kw": np.array([peak])} if peak > 0 else {}
    peak_kw = {ids[row]: float(peaks[row]) for row in rows}
    return Envelope(_envelope(depth[rows] / peaks[rows, None]), peak_kw)


def _possible(by_day: Floats, clock: Clock, memory: Memory) -> Bools:
    """(days, slots of the day): within an hour of a time at which meters often export."""
    seen = np.isfinite(by_day).sum(axis=0)
    exporting = (by_day < 0).sum(axis=0) / np.maximum(seen, 1)
    often = memory.mean("exporting", exporting, seen > 0, _TUNE.season_days)
    most = often.max(axis=1, keepdims=True)
    sunny = often > often.min(axis=1, keepdims=True) + _TUNE.sunny * most
    return within_an_hour(sunny, clock)


def _depth(kw: Floats, possible: Bools, memory: Memory) -> Floats:
    """How far net kW is below its base load."""
    night = np.sort(np.where(possible, np.nan, kw), axis=1)
    count = np.isfinite(night).sum(axis=1, keepdims=True)
    low = np.nan_to_num(np.take_along_axis(night, count // _TUNE.floor_rank, axis=1))
    floor = memory.mean("floor", low, count > 0, TUNING.demand.floor_days)
    return np.maximum(floor - kw, 0) * possible


def _envelope(shares: Floats) -> Floats:
    if not len(shares):
        return np.full(shares.shape[1], np.nan)
    ranked = np.sort(shares, axis=0)
    last = np.maximum(np.isfinite(shares).sum(axis=0, keepdims=True) - 1, 0)
    place = _TUNE.envelope_quantile * last
    lower, upper = (
        np.take_along_axis(ranked, side(place).astype(int), axis=0) for side in (np.floor, np.ceil)
    )
    return (lower + (upper - lower) * (place % 1))[0]


def _peak(depth: Floats, net: Floats) -> Floats:
    """The peak of `depth` in kW, or 0 for a meter that is no proxy."""
    size = np.nansum(np.abs(net)) / max(np.isfinite(net).sum(), 1)
    exporting, importing = (net < -_TUNE.real_export * size).mean(), (net > 0).mean()
    imports = importing >= _TUNE.least_importing * np.isfinite(net).mean()
    if exporting < _TUNE.least_exporting or not imports or not (depth > 0).any():
        return np.zeros(1)  # it hardly exports, or does little else
    return np.quantile(depth[depth > 0], [TUNING.cleaning.peak_quantile])


def without_limits(exporters: MeterSeries, clock: Clock, memories: Memories) -> MeterSeries:
    """The exporters' net kW, with NaN at a limit and on the days of a meter that can be spared.

    An export limit would flatten the sun's noon.
    """
    net = exporters.kw.reshape(-1, clock.days, clock.slots_per_day).copy()
    limited = np.zeros(net.shape[:2], dtype=bool)
    exporting = (exporters.kw < 0).any(axis=1).reshape(-1, 1) & np.isfinite(net).any(axis=2)
    for row, meter_id in enumerate(exporters.meter_ids):
        at_limit, hours = _at_limit(net[row], clock, memories[meter_id])
        limited[row] = hours[:, 0] > _TUNE.limited_hours
        net[row][at_limit & limited[row, :, None]] = np.nan
    net[limited & ((exporting & ~limited).sum(axis=0) >= _TUNE.enough_free)] = np.nan
    return MeterSeries(exporters.meter_ids, net.reshape(exporters.kw.shape))


def _at_limit(net: Floats, clock: Clock, memory: Memory) -> tuple[Bools, Floats]:
    """The readings at the highest export, and how many hours a good day spends there."""
    highest = np.fmax(-net, 0).max(axis=1).reshape(-1, 1)
    limit = memory.mean("limit", highest, highest**_TUNE.best_days_power, _TUNE.limit_days)
    at_limit = np.abs(net + limit) < _TUNE.at_limit * limit
    hours = at_limit.sum(axis=1, keepdims=True) * clock.interval_hours
    return at_limit, memory.mean("hours", hours, highest > _TUNE.good_day * limit, _TUNE.limit_days)
