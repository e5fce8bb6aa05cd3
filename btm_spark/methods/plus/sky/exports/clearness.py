"""How clear the sky is in each slot, given what is known of several meters' PV and demand.

A meter's reading is its demand less its PV. Demand is at one of a few levels above the meter's
floor, and PV is its clear-sky output times the clearness that all share, with some scatter.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from btm_spark.core.arrays import Floats, compiled, inlined
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.joint_fit
# The clearness is one of these. Cloud edges and cool air take it above 1.
GRID = np.linspace(0, 1.3, 40)
# Demand's levels, in units of the meter's mean |net|. Each is the wider the higher it is, so only
# the floor is sharp, and that is what keeps the sun from being taken for less demand.
LEVELS = np.r_[0, 0.1 * 2.0 ** np.arange(6)]
_LEVEL_VARIANCES = (_TUNE.level_width * LEVELS) ** 2
# A roof's variance about each clearness, relative to its clear-sky output.
_ROOF = _TUNE.steady_spread**2 + (_TUNE.sunny_spread * GRID) ** 2
_ROOF += _TUNE.broken_variance * np.maximum(GRID * (1 - GRID), 0)
_TAILS = 7.0  # Student's t with this many degrees of freedom; `_density` is written for 7


class MeterModel(NamedTuple):
    """Arrays are (days, slots of the day) unless stated, in units of the meter's mean |net|."""

    excess: Floats  # net less the floor; NaN where it says nothing
    floor_variance: Floats  # (days,)
    clear_pv: Floats
    shares: Floats  # (days, slots of the day, levels), how often demand is at each level
    scatter: Floats  # (days,), its factor on a roof's variance


@dataclass(frozen=True)
class Expectations:
    """What one meter's readings say of its model, given the clearness."""

    levels: Floats  # (days, slots of the day, levels), the chance that demand was at each
    precision: Floats  # (days, slots of the day), of `clear_pv`
    pull: Floats  # likewise, the slope of the log likelihood in `clear_pv`
    scatter: Floats  # (days, 2), the squared residuals that were the roof's, and their number


def chances(meters: list[MeterModel], lit: Floats, usual: Floats, slot_hours: float) -> Floats:
    """The chance of each clearness in `GRID`, (days, slots of the day, grid); 0 unless `lit` (eq. 33).

    `usual`, (days, grid), is how common each is in that season. Within a day it is a Markov chain;
    see Rabiner, A Tutorial on Hidden Markov Models, Proceedings of the IEEE 77 (1989).
    """
    likelihood = np.repeat((lit > 0)[..., None], len(GRID), axis=2).astype(np.float64)
    for meter in meters:
        _weigh(likelihood, meter)
    moves = np.exp(-np.abs(GRID[:, None] - GRID) / (_TUNE.step * slot_hours**0.5))
    moves = (1 - _TUNE.jump) * moves / moves.sum(axis=1, keepdims=True) + _TUNE.jump / len(GRID)
    return _smooth(likelihood, lit, moves, usual)


def expectations(meter: MeterModel, chance: Floats) -> Expectations:
    return Expectations(*_expect(chance, meter))


@inlined
def _density(residual: float, precision: float) -> float:
    """Up to a constant. It is worked in single precision if that is what it is given."""
    kernel = np.float32(1) / (
        np.float32(1) + residual * residual * precision * np.float32(1 / _TAILS)
    )
    return kernel * kernel * kernel * kernel * np.sqrt(precision)


@compiled
def _weigh(likelihood: Floats, meter: MeterModel) -> None:
    """Multiply `likelihood` by one meter's (eq. 32). Single precision makes it three times as fast."""
    excess, floor_variance, clear_pv, shares, roof_factor = meter
    density, clearness = np.empty(len(GRID), np.float32), GRID.astype(np.float32)
    for day in range(excess.shape[0]):
        roof = (roof_factor[day] * _ROOF).astype(np.float32)
        for slot in range(excess.shape[1]):
            pv = np.float32(clear_pv[day, slot])
            if pv == 0 or np.isnan(excess[day, slot]):
                continue
            density[:] = _TUNE.stray
            for level in range(len(LEVELS)):
                height = np.float32(excess[day, slot] - LEVELS[level])
                variance = np.float32(floor_variance[day] + _LEVEL_VARIANCES[level])
                share = np.float32(shares[day, slot, level])
                for i in range(len(GRID)):
                    precision = np.float32(1) / (variance + pv * pv * roof[i])
                    density[i] += share * _density(height + pv * clearness[i], precision)
            for i in range(len(GRID)):
                likelihood[day, slot, i] *= density[i]


@compiled
def _smooth(likelihood: Floats, lit: Floats, moves: Floats, usual: Floats) -> Floats:
    days, slots, size = likelihood.shape
    chance = np.zeros(likelihood.shape)
    for day in range(days):
        chain = moves * usual[day]
        chain /= chain.sum(axis=1).reshape(size, 1)
        earlier, later = usual[day].copy(), np.ones(size)
        for slot in range(slots):
            if lit[day, slot] > 0:
                chance[day, slot] = earlier * likelihood[day, slot]
                earlier = (chance[day, slot] / chance[day, slot].sum()) @ chain
        for slot in range(slots - 1, -1, -1):
            if lit[day, slot] > 0:
                chance[day, slot] *= later / (chance[day, slot] @ later)
                later = chain @ (later * likelihood[day, slot])
                later /= later.sum()
    return chance


@compiled
def _expect(chance: Floats, meter: MeterModel) -> tuple[Floats, Floats, Floats, Floats]:
    excess, floor_variance, clear_pv, shares, roof_factor = meter
    at_level, scatter = np.zeros(shares.shape), np.zeros((len(excess), 2))
    precision, pull = np.zeros(excess.shape), np.zeros(excess.shape)
    densities = np.empty(len(LEVELS))
    for day in range(excess.shape[0]):
        variances = floor_variance[day] + _LEVEL_VARIANCES
        for slot in range(excess.shape[1]):
            pv = clear_pv[day, slot]
            for i in range(0 if np.isnan(excess[day, slot]) else len(GRID)):
                likely = chance[day, slot, i] if pv > 0 else 1.0 * (i == 0)
                if likely < _TUNE.negligible:
                    continue
                roof, total = pv * pv * roof_factor[day] * _ROOF[i], _TUNE.stray
                demand = excess[day, slot] + pv * GRID[i]
                for level in range(len(LEVELS)):
                    density = _density(demand - LEVELS[level], 1 / (variances[level] + roof))
                    densities[level] = shares[day, slot, level] * density
                    total += densities[level]
                for level in range(len(LEVELS)):
                    both, residual = likely * densities[level] / total, demand - LEVELS[level]
                    variance = variances[level] + roof
                    weight = both * (_TAILS + 1) / (_TAILS * variance + residual**2)
                    at_level[day, slot, level] += both
                    precision[day, slot] += weight * GRID[i] ** 2
                    pull[day, slot] -= weight * GRID[i] * residual
                    scatter[day, 0] += roof / variance * weight * residual**2
                    scatter[day, 1] += roof / variance * both
    return at_level, precision, pull, scatter
