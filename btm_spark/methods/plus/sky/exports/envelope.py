"""A first guess at the sun from exporting meters: the upper envelope of what they send out."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, nest
from btm_spark.methods.plus.memory import Memory, required_part, stack, unstack
from btm_spark.methods.plus.sky.cleaning import mean_present
from btm_spark.methods.plus.sky.members import peak_factor
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries

_TUNE = TUNING.exports


@dataclass(frozen=True)
class Envelope:
    sun: Floats  # (slots,), peaking near 1; NaN where no guide reported
    peak_kw: dict[str, float]  # of each guide
    state: State


def upper_envelope(
    exporters: MeterSeries, clock: Clock, checkpoint: int, state: State, usual: Floats
) -> Envelope:
    """The sun as the exporters show it (eq. 3).

    New ones are scaled to match those of `state`, or else the `usual` sun, (slots,).
    """
    ids, net = exporters.meter_ids, exporters.kw
    memory = Memory(checkpoint, required_part(state, "shared"))
    earlier = unstack(required_part(state, "meter"))
    memories = [Memory(checkpoint, earlier.get(key)) for key in ids]
    by_day = net.reshape(len(net), clock.days, clock.slots_per_day)
    possible = _possible(by_day, clock, memory)
    depth = np.reshape(
        [_depth(kw, possible, its) for kw, its in zip(by_day, memories, strict=True)], net.shape
    )
    peaks = np.array(
        [its.recall("peak_kw", _peak(depth[row], net[row]))[0] for row, its in enumerate(memories)]
    )
    old = np.array([key in earlier for key in ids], dtype=bool)
    sun = mean_present(depth[old] / peaks[old, None])
    sun = sun if (sun > 0).any() else usual
    if (sun > 0).any():
        for row in np.flatnonzero(~old & (peaks > 0)):
            peaks[row] *= peak_factor(depth[row] / peaks[row], sun, clock)
    rows = np.flatnonzero(peaks > 0)
    left = {ids[row]: memories[row].saved | {"peak_kw": peaks[[row]]} for row in rows}
    sun = _envelope(depth[rows] / peaks[rows, None])
    return Envelope(
        sun,
        {ids[row]: float(peaks[row]) for row in rows},
        nest(shared=memory.saved, meter=stack(left)),
    )


def _possible(by_day: Floats, clock: Clock, memory: Memory) -> Bools:
    """(days, slots of the day): within an hour of a time at which meters often export."""
    seen = np.isfinite(by_day).sum(axis=0)
    exporting = (by_day < 0).sum(axis=0) / np.maximum(seen, 1)
    often = memory.mean("exporting", exporting, (seen > 0).astype(np.float64), _TUNE.season_days)
    most = often.max(axis=1, keepdims=True)
    sunny = often > often.min(axis=1, keepdims=True) + _TUNE.sunny * most
    hour = clock.slots_in(1)
    return sunny | np.roll(sunny, hour, axis=1) | np.roll(sunny, -hour, axis=1)


def _depth(kw: Floats, possible: Bools, memory: Memory) -> Floats:
    """How far net kW is below its base load."""
    night = np.sort(np.where(possible, np.nan, kw), axis=1)
    count = np.isfinite(night).sum(axis=1, keepdims=True)
    low = np.nan_to_num(np.take_along_axis(night, count // _TUNE.floor_rank, axis=1))
    floor = memory.mean("floor", low, (count > 0).astype(np.float64), TUNING.demand.floor_days)
    return np.maximum(floor - kw, 0) * possible


def _envelope(shares: Floats) -> Floats:
    if not len(shares):
        return np.full(shares.shape[1], np.nan)
    ranked = np.sort(shares, axis=0)
    place = _TUNE.envelope_quantile * np.maximum(
        np.isfinite(shares).sum(axis=0, keepdims=True) - 1, 0
    )
    lower, upper = (
        np.take_along_axis(ranked, side(place).astype(int), axis=0) for side in (np.floor, np.ceil)
    )
    return (lower + (upper - lower) * (place % 1))[0]


def _peak(depth: Floats, net: Floats) -> Floats:
    """The peak of `depth` in kW, or 0 for a meter that is no guide."""
    size = np.nansum(np.abs(net)) / max(np.isfinite(net).sum(), 1)
    exporting, importing = (net < -_TUNE.real_export * size).mean(), (net > 0).mean()
    if (
        exporting < _TUNE.least_exporting
        or importing < _TUNE.least_importing * np.isfinite(net).mean()
    ):
        return np.zeros(1)  # it hardly exports, or does little else
    return (
        np.quantile(depth[depth > 0], [TUNING.cleaning.peak_quantile])
        if (depth > 0).any()
        else np.zeros(1)
    )
