"""A stand-in for metered PV: what the meters that export most send to the grid."""

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.memory import Memory

# Demand only ever hides generation, so the meters that show the most are nearest the truth.
_QUANTILE = 0.75
_PEAK_QUANTILE = 0.995  # as for a metered system
_SEASON_DAYS = 15.0  # over which the hours of export are learned
# A time of day is sunny if exports then exceed the night's by this share of the most frequent.
_SUNNY = 0.03
_FLOOR_DAYS = 10.0  # the base load moves with the weather
_FLOOR_RANK = 3  # the base load is a third of the way up a night's readings
# A meter is a guide if it exports in this share of the slots, and imports in this share of its own.
_LEAST_EXPORTING = 0.01
_LEAST_IMPORTING = 0.2


def exported_shares(net: Floats, clock: Clock, memory: Memory) -> tuple[Floats, Bools]:
    """How far each meter's net kW is below its base load, as a share of its peak (eq. 3).

    Also gives which meters are a guide. The others' shares are NaN.
    """
    shape = (clock.days, clock.slots_per_day)
    by_day = net.reshape(len(net), *shape)
    seen = np.isfinite(by_day).astype(np.float64)
    exporting = (by_day < 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    often = memory.mean("exporting", exporting, seen.max(axis=0), _SEASON_DAYS)
    most = often.max(axis=1, keepdims=True)
    sunny = often > often.min(axis=1, keepdims=True) + _SUNNY * most
    hour = clock.slots_in(1)
    possible = sunny | np.roll(sunny, hour, axis=1) | np.roll(sunny, -hour, axis=1)

    depth = np.empty(net.shape)
    for row, kw in enumerate(by_day):
        night = np.sort(np.where(possible, np.nan, kw), axis=1)
        count = np.isfinite(night).sum(axis=1, keepdims=True)
        low = np.nan_to_num(np.take_along_axis(night, count // _FLOOR_RANK, axis=1))
        floor = memory.mean(f"floor{row}", low, (count > 0).astype(np.float64), _FLOOR_DAYS)
        depth[row] = (np.maximum(floor - kw, 0) * possible).ravel()
    peaks = np.array([_peak(each, kw) for each, kw in zip(depth, net, strict=True)])
    peaks = memory.constant("peaks_kw", peaks)
    return depth / np.where(peaks > 0, peaks, np.nan)[:, None], peaks > 0


def envelope(shares: Floats) -> Floats:
    """One exemplar, (1, slots), from the shares of several meters (eq. 3)."""
    ranked = np.sort(shares, axis=0)
    place = _QUANTILE * np.maximum(np.isfinite(shares).sum(axis=0, keepdims=True) - 1, 0)
    lower, upper = (
        np.take_along_axis(ranked, side(place).astype(int), axis=0) for side in (np.floor, np.ceil)
    )
    return lower + (upper - lower) * (place % 1)


def _peak(depth: Floats, net: Floats) -> float:
    """The peak of `depth` in kW, or 0 for a meter that is no guide."""
    exporting, importing = (net < 0).mean(), (net > 0).mean()
    if exporting < _LEAST_EXPORTING or importing < _LEAST_IMPORTING * np.isfinite(net).mean():
        return 0.0  # it hardly exports, or does little else
    return float(np.quantile(depth[depth > 0], _PEAK_QUANTILE)) if (depth > 0).any() else 0.0
