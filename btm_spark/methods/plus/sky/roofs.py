"""How one roof may differ from the metered ones: in orientation, and in the clouds that it meets.

Power is in units of the exemplars' peak.
"""

import numpy as np

from btm_spark.core.arrays import SLIGHT, SMALL, TINY, Floats
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.filling import FilledSystems
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.sky

MADE_UP = 5  # the roofs that follow the exemplars among the experts


def solar_experts(solar: Floats, usual: Floats, clearness: Floats) -> Floats:
    """The exemplars, then made-up roofs (eq. 5): far off, east, west, a wide day and a narrow one.

    A few metered roofs seldom span a region's orientations. Only direct sun has a direction, so
    the made-up roofs depart from the mean in proportion to the sky's clearness.
    """
    solar = np.nan_to_num(solar)
    mean = solar.mean(axis=0)
    direct = _TUNE.lean * mean * clearness.ravel()
    from_noon = _from_noon(usual).ravel()
    west = direct * westward(usual).ravel()
    gain = _TUNE.wide_curve * (from_noon**2 - _TUNE.wide_crossing)
    wide = direct * np.minimum(gain, _TUNE.most_wide)
    blurred = _blur(mean.reshape(usual.shape), usual).ravel()
    return np.vstack([solar, blurred, mean - west, mean + west, mean + wide, mean - wide])


def westward(usual: Floats) -> Floats:
    """From −1 in the morning to 1 in the evening: what a roof gains by facing further west."""
    return np.tanh(_from_noon(usual) / _TUNE.turn_width)


def lean(experts: Floats, mean: Floats) -> Floats:
    """How far the made-up orientations among `solar_experts` depart from `mean`: √(ℓ₁² + ℓ₂²)."""
    *_, west, wide, _narrow = experts
    return np.hypot(west - mean.ravel(), wide - mean.ravel()).reshape(mean.shape)


def spread(
    systems: FilledSystems, clear: Floats, clearness: Floats, memory: Memory, memories: list[Memory]
) -> Floats:
    """The variance of one roof about the rest, beyond what its orientation explains (eq. 6)."""
    shape = clear.shape
    known = np.isfinite(systems.mean).reshape(shape)
    mean, count = np.nan_to_num(systems.mean).reshape(shape), systems.reporting.reshape(shape)
    usual = memory.mean("systems", mean, known, _TUNE.season_days) + SMALL
    squares = np.zeros(shape)
    for share, its in zip(systems.shares, memories, strict=True):
        system = np.nan_to_num(share).reshape(shape)
        own = its.mean("system", system, known, _TUNE.season_days)
        squares += (system - mean * own / usual) ** 2
    flat = np.pad(squares.ravel(), 1, mode="edge")
    squares = np.convolve(flat, _TUNE.smoothing, "valid").reshape(shape)
    # Roofs differ most under broken cloud. That counts as one more system, so one is enough.
    broken = _TUNE.broken_variance * clearness * (1 - clearness)
    expected = clear**2 * (_TUNE.steady_spread**2 + broken)
    return (squares + expected) / count + (_TUNE.least_spread * mean) ** 2 + _TUNE.least_variance


def _blur(mean: Floats, usual: Floats) -> Floats:
    """The mean with its clouds spread over a few hours, as a roof some way off would meet them."""
    slots = usual.shape[1]
    apart = np.abs(np.arange(slots)[:, None] - np.arange(slots))
    kernel = np.exp(-np.minimum(apart, slots - apart) * 24 / slots / _TUNE.blur_hours)
    return usual * (mean @ kernel) / (usual @ kernel + SMALL)


def _from_noon(usual: Floats) -> Floats:
    """Each slot's distance from the middle of the solar day, in that day's standard deviations."""
    turn = np.exp(2j * np.pi * np.arange(usual.shape[1]) / usual.shape[1])
    share = usual / (usual.sum(axis=1, keepdims=True) + TINY)
    angle = np.angle(turn * np.conj(share @ turn)[:, None])
    return angle / np.sqrt((share * angle**2).sum(axis=1, keepdims=True) + SLIGHT)
