"""What a meter's native demand looks like above its floor: its profile and its skewed scatter.

Power is in units of the meter's own mean |net|, so no constant here is in kW.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, compiled
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.demand
# Residuals are Student's t with this many degrees of freedom. `_density` is written for 3.
_TAILS = 3.0
_SIDES = 2  # only about half of the readings depart each way


@dataclass(frozen=True)
class DemandProfile:
    """Demand above the floor. Arrays are (days, slots of the day)."""

    usual: Floats
    below: Floats  # the variance of readings below `usual`
    above: Floats
    weights: Floats  # each reading's precision; 0 where there is none


def learn_profile(
    excess: Floats,
    seen: Floats,
    weights: Floats,
    pv_variance: Floats,
    memory: Memory,
    scatter_of: DemandProfile | None = None,
) -> DemandProfile:
    """One reweighting step towards the mode of `excess`, the demand above the floor (eqs. 9, 10).

    Appliances only add to demand, so readings scatter further above the mode than below it. With a
    scale for each side, the quiet hours, in which PV shows most clearly, get the most weight.

    For the weights, see Lange, Little and Taylor, Robust Statistical Modeling Using the t
    Distribution, JASA 84 (1989).
    """
    usual = memory.mean("habit", excess, weights, TUNING.sky.cloud_days)
    residual = excess - usual
    if scatter_of is None:
        side = np.maximum(residual, 0)
        above = _variance(memory.mean("above", side, seen, _TUNE.scatter_days))
        side -= residual
        below = _variance(memory.mean("below", side, seen, _TUNE.scatter_days))
    else:  # they settle early, and are half of this function's cost
        below, above = scatter_of.below, scatter_of.above
    return DemandProfile(usual, below, above, _precision(residual, below, above, pv_variance, seen))


def _variance(mean_departure: Floats) -> Floats:
    """In place: one side's variance (eq. 9), from all readings' mean departure that way."""
    mean_departure *= mean_departure
    mean_departure *= _SIDES
    mean_departure += _TUNE.least_variance
    return mean_departure


@compiled
def _density(residual: float, below: float, above: float) -> float:
    """A two-piece t density, up to a constant, with a variance for each side (eq. 17)."""
    kernel = 1 / (1 + residual**2 / (_TAILS * (above if residual > 0 else below)))
    return 2 * kernel**2 / (np.sqrt(below) + np.sqrt(above))


@compiled
def _precision(
    residual: Floats, below: Floats, above: Floats, pv_variance: Floats, seen: Floats
) -> Floats:
    """Each reading's weight (eq. 10)."""
    weights = np.empty(residual.shape)
    for day in range(residual.shape[0]):
        for slot in range(residual.shape[1]):
            value, low, high = residual[day, slot], below[day, slot], above[day, slot]
            variance = (high if value > 0 else low) + pv_variance[day, slot]
            weights[day, slot] = seen[day, slot] / (variance + value**2 / _TAILS)
    return weights


@compiled
def floor_weights(
    excess: Floats, pv: Floats, pv_variance: Floats, floor_variance: Floats, seen: Floats
) -> Floats:
    """The w′ of eq. 12. Readings well above the floor say nothing of it; those below say much."""
    weights = np.empty(excess.shape)
    for day in range(excess.shape[0]):
        for slot in range(excess.shape[1]):
            variance = floor_variance[day, 0] + _TUNE.local_sun * pv_variance[day, slot]
            height = excess[day, slot] + pv[day, slot]
            squared = height**2 * (1.0 if height > 0 else _TUNE.below_floor)
            weights[day, slot] = seen[day, slot] * variance / (variance + squared) ** 2
    return weights


@compiled
def correct(
    excess: Floats,
    pv: Floats,
    pv_variance: Floats,
    usual: Floats,
    below: Floats,
    above: Floats,
    floor_variance: Floats,
    seen: Floats,
) -> tuple[Floats, Floats]:
    """Give PV its share of each residual, which is large when roofs disagree and demand is calm.

    The shift (eq. 17) is PV's variance times about the slope of the log density, for demand that
    either follows its profile or rests on its floor. Also gives the variance that remains.

    After Efron, Tweedie's Formula and Selection Bias, JASA 106 (2011).
    """
    corrected, variance = np.empty(pv.shape), np.empty(pv.shape)
    for day in range(pv.shape[0]):
        for slot in range(pv.shape[1]):
            noise, height = pv_variance[day, slot], excess[day, slot] + pv[day, slot]
            low, high = below[day, slot] + noise, above[day, slot] + noise
            rest, residual = floor_variance[day, 0] + noise, height - usual[day, slot]
            busy = (1 - _TUNE.resting) * _density(residual, low, high)
            resting = _TUNE.resting * _density(height, rest, rest)
            share = noise * seen[day, slot] / (busy + resting)
            # Demand can leap but cannot plunge, so only a high residual is discounted.
            busy /= high + residual**2 / _TAILS if residual > 0 else low
            resting /= rest + max(height, 0.0) ** 2 / _TAILS
            shift = -share * (busy * residual + resting * height)
            corrected[day, slot] = pv[day, slot] + shift
            remaining = 1 - _TUNE.correction_trust * share * (busy + resting)
            variance[day, slot] = noise * remaining + _TUNE.correction_error * shift**2
    return corrected, variance
