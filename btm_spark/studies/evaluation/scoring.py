"""The arithmetic of an evaluation: one group's estimates against its meters' true generation."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import DAY_SECONDS
from btm_spark.core.intervals import in_doubt, reading_lengths
from btm_spark.core.readings import Readings, distinct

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


def meter_truth(seconds: Ints, kwh: Floats, grid: Grid, minutes: Floats | None = None) -> Truth:
    """Put one meter's rows, in any order, on the grid. `minutes` are their stated lengths, or NaN."""
    unknown = Truth(np.full(grid.size, np.nan))
    rows, _ = distinct(Readings(seconds - grid.start, kwh, _stated_seconds(minutes)))
    stated = rows.stated_or_zero()
    if len(rows) < 2 and not stated.any():
        return unknown
    lengths = reading_lengths(rows, longest=DAY_SECONDS)
    options, counts = np.unique(lengths, return_counts=True)
    interval = int(options[counts.argmax()])
    block = math.lcm(interval, grid.step) // grid.step
    if block * grid.step > DAY_SECONDS:
        return unknown
    # A wrong length would be a wrong truth, and a row coarser than the blocks says too little.
    sure = (lengths == stated) | ~in_doubt(rows.seconds, lengths)
    usable = sure & (block * grid.step % lengths == 0)
    aligned = rows.seconds[(rows.seconds % grid.step == 0) & (lengths == interval)]
    offset = int(aligned[0]) // grid.step % block if len(aligned) else 0
    return Truth(_spread(rows.where(usable), lengths[usable], grid), block, offset)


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


def _stated_seconds(minutes: Floats | None) -> Ints | None:
    if minutes is None:
        return None
    return np.where(np.isfinite(minutes) & (minutes > 0), np.round(minutes * 60), 0).astype(
        np.int64
    )


def _spread(rows: Readings, lengths: Ints, grid: Grid) -> Floats:
    """Share each row's energy among the slots that it overlaps. A truth must cover all of a slot."""
    starts, kwh = rows.seconds, rows.kwh
    usable = np.isfinite(kwh) & (starts > -lengths) & (starts < grid.size * grid.step)
    starts, lengths = starts[usable, None], lengths[usable, None]
    kw = kwh[usable, None] * (3600 / lengths)
    pieces = math.ceil(np.max(starts % grid.step + lengths, initial=0) / grid.step)
    slots = starts // grid.step + np.arange(pieces)
    begins = slots * grid.step
    overlap = np.minimum(starts + lengths, begins + grid.step) - np.maximum(starts, begins)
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
