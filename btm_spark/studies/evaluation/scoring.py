"""The arithmetic of an evaluation: one group's estimates against its meters' true generation."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import DAY_SECONDS

ESTIMATE_COLUMNS = ("hidden_pv_kw", "native_kw", "hidden_pv_low_kw", "hidden_pv_high_kw")
ERRORS = (
    "pv_mape_percent",
    "native_mape_percent",
    "pv_rmse_kw",
    "pv_energy_bias_percent",
    "interval_coverage_percent",
)
SCORES = (*ERRORS, "scored_percent", "true_pv_kwh", "truth_slots")

# Meters record a trickle at night, so daylight is where the truth passes this share of its peak.
_DAYLIGHT_SHARE = 0.01
_ROUNDING_KW = 1e-9


@dataclass(frozen=True)
class Grid:
    """A run's slots, in seconds since the epoch."""

    start: int
    step: int
    size: int


@dataclass(frozen=True)
class Truth:
    """True kW in each slot, NaN where incomplete.

    A truth coarser than the run is right only as a mean over `block` slots, counted from `offset`.
    """

    kw: Floats
    block: int = 1
    offset: int = 0


def meter_truth(seconds: Ints, kwh: Floats, grid: Grid) -> Truth:
    """Put one meter's rows, in any order, on the grid. Its interval is their commonest spacing."""
    unknown = Truth(np.full(grid.size, np.nan))
    if len(seconds) < 2:
        return unknown
    starts, kwh = _distinct(seconds - grid.start, kwh)
    spacing = np.diff(starts)
    if not len(spacing):
        return unknown
    lengths, counts = np.unique(spacing, return_counts=True)
    interval = int(lengths[counts.argmax()])
    block = math.lcm(interval, grid.step) // grid.step
    if block * grid.step > DAY_SECONDS:
        return unknown
    kwh = np.where(_of_another_length(spacing, interval), np.nan, kwh)
    aligned = starts[starts % grid.step == 0]
    offset = int(aligned[0]) // grid.step % block if len(aligned) else 0
    return Truth(_spread(starts, interval, kwh, grid), block, offset)


def add_truths(truths: Iterable[Truth]) -> Truth | None:
    """The sum, as coarse as its coarsest part. None when there are no parts."""
    total = None
    for truth in truths:
        if total is None:
            total = truth
        else:
            block, offset = max((total.block, total.offset), (truth.block, truth.offset))
            total = Truth(total.kw + truth.kw, block, offset)
    return total


def score(estimates: Mapping[str, Any], truth: Truth | None, grid: Grid) -> dict[str, float]:
    """One group's `SCORES`, from arrays of `seconds` and `ESTIMATE_COLUMNS`. No truth is no PV."""
    slots = (np.asarray(estimates["seconds"]) - grid.start) // grid.step
    known = truth or Truth(np.zeros(grid.size))
    series = np.full((len(ESTIMATE_COLUMNS) + 1, grid.size), np.nan)
    for row, name in enumerate(ESTIMATE_COLUMNS):
        series[row, slots] = estimates[name]
    series[-1] = known.kw
    blocks = _block_means(series, known)
    scored = np.isfinite(blocks[0]) & np.isfinite(blocks[-1])
    scores = dict.fromkeys(SCORES, math.nan)
    scores["scored_percent"] = 100 * scored.sum() * known.block / len(slots)
    scores["truth_slots"] = np.isfinite(truth.kw).sum() if truth else 0
    if scored.any():
        scores |= _errors(*(values[scored] for values in blocks))
        scores["true_pv_kwh"] = blocks[-1][scored].sum() * known.block * grid.step / 3600
    return {name: float(value) for name, value in scores.items()}


def _distinct(starts: Ints, kwh: Floats) -> tuple[Ints, Floats]:
    """A repeated row counts once. Rows that disagree leave their interval unknown."""
    if (np.diff(starts) > 0).all():
        return starts, kwh
    order = np.argsort(starts)
    starts, first = np.unique(starts[order], return_index=True)
    least, most = np.fmin.reduceat(kwh[order], first), np.fmax.reduceat(kwh[order], first)
    return starts, np.where(np.isclose(least, most), most, np.nan)


def _of_another_length(spacing: Ints, interval: int) -> Bools:
    """Rows that may date from when the meter had another interval.

    One wide spacing is a gap. Two in a row, or a narrow one, leave the rows around them in doubt.
    """
    wide = spacing > interval
    doubtful = spacing < interval
    doubtful[1:] |= wide[1:] & wide[:-1]
    doubtful[:-1] |= wide[1:] & wide[:-1]
    return np.append(doubtful, False) | np.append(False, doubtful)


def _spread(starts: Ints, interval: int, kwh: Floats, grid: Grid) -> Floats:
    """Share each row's energy among the slots that it overlaps."""
    usable = np.isfinite(kwh) & (starts > -interval) & (starts < grid.size * grid.step)
    starts, kw = starts[usable, None], kwh[usable, None] * (3600 / interval)
    pieces = math.ceil((np.max(starts % grid.step, initial=0) + interval) / grid.step)
    slots = starts // grid.step + np.arange(pieces)
    begins = slots * grid.step
    overlap = np.minimum(starts + interval, begins + grid.step) - np.maximum(starts, begins)
    inside = (overlap > 0) & (slots >= 0) & (slots < grid.size)
    covered = np.bincount(slots[inside], overlap[inside], grid.size)
    mean_kw = np.bincount(slots[inside], (kw * (overlap / grid.step))[inside], grid.size)
    return np.where(covered == grid.step, mean_kw, np.nan)


def _block_means(series: Floats, truth: Truth) -> Floats:
    if truth.block == 1:
        return series
    blocks = max(0, series.shape[1] - truth.offset) // truth.block
    whole = series[:, truth.offset : truth.offset + blocks * truth.block]
    return np.asarray(whole.reshape(len(series), blocks, truth.block).mean(axis=2))


def _errors(
    hidden: Floats, native: Floats, low: Floats, high: Floats, true: Floats
) -> dict[str, float]:
    error = hidden - true
    rmse = {"pv_rmse_kw": np.sqrt(np.mean(error**2))}
    if not true.any():
        return rmse
    # Native demand is the measured net plus PV, so it is wrong by just what the PV is.
    has_native = np.isfinite(native)
    true_native = (native - error)[has_native]
    bounded = (true > _DAYLIGHT_SHARE * true.max()) & np.isfinite(low) & np.isfinite(high)
    within = (low - _ROUNDING_KW <= true) & (true <= high + _ROUNDING_KW)
    return rmse | {
        "pv_mape_percent": _percent(np.abs(error).sum(), np.abs(true).sum()),
        "native_mape_percent": _percent(np.abs(error[has_native]).sum(), np.abs(true_native).sum()),
        "pv_energy_bias_percent": _percent(error.sum(), np.abs(true).sum()),
        "interval_coverage_percent": _percent((within & bounded).sum(), bounded.sum()),
    }


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else math.nan
