"""How one roof may differ from the metered ones: in orientation, and in the clouds that it meets.

Power is in units of the exemplars' peak.
"""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.completion import Completed
from btm_spark.methods.plus.guards import SLIGHT, SMALL, TINY
from btm_spark.methods.plus.memory import Memory

SEASON_DAYS = 15.0  # long enough to average the clouds out, short enough to follow the sun

MADE_UP = 5  # the roofs that follow the exemplars among the experts
_LEAN = 1.0  # how far the made-up roofs depart from the metered ones; 1 keeps them non-negative
# Times from noon are in standard deviations of the day's sun.
_TURN_WIDTH = 1.5  # the time over which a west roof's gain levels off
# A wide day's gain is a parabola in that time: its steepness, the square at which it is zero, and
# a cap that keeps the narrow day positive.
_WIDE_CURVE, _WIDE_CROSSING, _MOST_WIDE = 0.3, 0.7, 0.8
_BLUR_HOURS = 2.0  # how much earlier or later a roof some way off meets a cloud

_NEIGHBOURS = (0.25, 0.5, 0.25)  # a few roofs' disagreement in one slot is noisy
# What one more roof is expected to differ by, relative to the clear sky: a deviation under any sky,
# and a variance that peaks under broken cloud.
_STEADY_SPREAD = 0.02
_BROKEN_VARIANCE = 0.08
# However well the metered roofs agree: a deviation relative to their output, and a variance.
_LEAST_SPREAD = 0.03
_LEAST_VARIANCE = 1e-5


def solar_experts(solar: Floats, usual: Floats, clearness: Floats) -> Floats:
    """The exemplars, then made-up roofs (eq. 5): far off, east, west, a wide day and a narrow one.

    A few metered roofs seldom span a region's orientations. Only direct sun has a direction, so
    the made-up roofs depart from the mean in proportion to the sky's clearness.
    """
    solar = np.nan_to_num(solar)
    mean = solar.mean(axis=0)
    direct = _LEAN * mean * clearness.ravel()
    from_noon = _from_noon(usual).ravel()
    west = direct * westward(usual).ravel()
    wide = direct * np.minimum(_WIDE_CURVE * (from_noon**2 - _WIDE_CROSSING), _MOST_WIDE)
    blurred = _blur(mean.reshape(usual.shape), usual).ravel()
    return np.vstack([solar, blurred, mean - west, mean + west, mean + wide, mean - wide])


def westward(usual: Floats) -> Floats:
    """From −1 in the morning to 1 in the evening: what a roof gains by facing further west."""
    return np.tanh(_from_noon(usual) / _TURN_WIDTH)


def lean(experts: Floats, mean: Floats) -> Floats:
    """How far the made-up orientations among `solar_experts` depart from `mean`: √(ℓ₁² + ℓ₂²)."""
    *_, west, wide, _narrow = experts
    return np.hypot(west - mean.ravel(), wide - mean.ravel()).reshape(mean.shape)


def spread(
    systems: Completed, clear: Floats, clearness: Floats, memory: Memory, memories: list[Memory]
) -> Floats:
    """The variance of one roof about the rest, beyond what its orientation explains (eq. 6)."""
    shape = clear.shape
    known = np.isfinite(systems.mean).reshape(shape).astype(np.float64)
    mean, count = np.nan_to_num(systems.mean).reshape(shape), systems.witnesses.reshape(shape)
    usual = memory.mean("systems", mean, known, SEASON_DAYS) + SMALL
    squares = np.zeros(shape)
    for share, its in zip(systems.shares, memories, strict=True):
        system = np.nan_to_num(share).reshape(shape)
        own = its.mean("system", system, known, SEASON_DAYS)
        squares += (system - mean * own / usual) ** 2
    flat = np.pad(squares.ravel(), 1, mode="edge")
    squares = np.convolve(flat, _NEIGHBOURS, "valid").reshape(shape)
    # Roofs differ most under broken cloud. That counts as one more system, so one is enough.
    expected = clear**2 * (_STEADY_SPREAD**2 + _BROKEN_VARIANCE * clearness * (1 - clearness))
    return (squares + expected) / count + (_LEAST_SPREAD * mean) ** 2 + _LEAST_VARIANCE


def _blur(mean: Floats, usual: Floats) -> Floats:
    """The mean with its clouds spread over a few hours, as a roof some way off would meet them."""
    slots = usual.shape[1]
    apart = np.abs(np.arange(slots)[:, None] - np.arange(slots))
    kernel = np.exp(-np.minimum(apart, slots - apart) * 24 / slots / _BLUR_HOURS)
    return usual * (mean @ kernel) / (usual @ kernel + SMALL)


def _from_noon(usual: Floats) -> Floats:
    """Each slot's distance from the middle of the solar day, in that day's standard deviations."""
    turn = np.exp(2j * np.pi * np.arange(usual.shape[1]) / usual.shape[1])
    share = usual / (usual.sum(axis=1, keepdims=True) + TINY)
    angle = np.angle(turn * np.conj(share @ turn)[:, None])
    return angle / np.sqrt((share * angle**2).sum(axis=1, keepdims=True) + SLIGHT)
