"""One fit of the sun and of the meters that show it, by expectation and maximisation.

Arrays are (days, slots of the day) unless stated. See Dempster, Laird and Rubin, Maximum Likelihood
from Incomplete Data via the EM Algorithm, Journal of the Royal Statistical Society B 39 (1977).
"""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus import clearness, roofs
from btm_spark.methods.plus.clear_sky import clear_sky
from btm_spark.methods.plus.clearness import GRID, LEVELS, MeterModel
from btm_spark.methods.plus.guards import SLIGHT
from btm_spark.methods.plus.guides import Guide
from btm_spark.methods.plus.memory import Memory

_PASSES = 5  # each takes about 0.15 s for an hourly year of 30 meters
_GUESS_DOUBT = 0.03  # of the clear sky; wide enough to reach the nearest values of the grid
_HABIT_DAYS = 15.0  # over which a meter's levels of demand are learned
_ROOF_DAYS = 45.0  # and its PV, which moves only with the season
_NEIGHBOUR_HOURS = 0.25  # the share of an hour's levels that each neighbouring hour lends it
_UNSEEN_LEVELS = 0.02  # the share kept for levels of demand that have not been seen
_UNSEEN_CLEARNESS = 1e-3  # and for each clearness
_TURN_PULL = 0.1  # towards the other roofs' orientation, as a precision
_LEAST_CAPACITY = 0.01  # of the first guess, so that a roof that has failed can come back
_LEAST_SCATTER, _MOST_SCATTER = 0.2, 10  # so that no roof is taken for the sky itself


@dataclass(frozen=True)
class FittedSun:
    sun: Floats  # in the unit of the guides' capacities
    variance: Floats
    guides: Floats  # how many said something of it


def fit_sun(guides: list[Guide], guess: Floats, clock: Clock, memory: Memory) -> FittedSun:
    """The sun that best explains the guides' readings (eqs. 30 to 34). `guess` may have NaN."""
    known = np.isfinite(guess).astype(np.float64)
    sun = np.nan_to_num(guess)
    clear = clear_sky(sun, known, memory)
    ratio = np.minimum(sun / (clear + SLIGHT), GRID[-1])
    chance = np.exp(-(((ratio[..., None] - GRID) / _GUESS_DOUBT) ** 2) / 2)
    chance /= chance.sum(axis=2, keepdims=True)
    models = [_first_model(guide, clear) for guide in guides]
    for _ in range(_PASSES):
        weights = (clear * known)[..., None]
        daily = (chance * weights).sum(axis=1) / (weights.sum(axis=1) + SLIGHT)
        usual = memory.mean("clearness", daily, np.tile(weights.sum(axis=1), len(GRID)), _ROOF_DAYS)
        lessons = [clearness.lessons(model, chance) for model in models]
        turn = roofs.westward(clear)
        yields = [_yield(*each, clear, turn) for each in zip(guides, models, lessons, strict=True)]
        # Only the product of sun and yield is known, so the typical guide keeps its first guess.
        drift = np.median([capacity for capacity, _ in yields], axis=0)
        clear = clear_sky(sun * drift, known, memory)
        models = [
            replace(
                model,
                clear_pv=guide.capacity * clear * np.maximum(capacity + west * turn, 0) / drift,
                shares=_shares(guide, learned, clock),
                scatter=_scatter(guide, model, learned),
            )
            for guide, model, learned, (capacity, west) in zip(
                guides, models, lessons, yields, strict=True
            )
        ]
        chance = clearness.chances(models, clear, usual + _UNSEEN_CLEARNESS, clock.interval_hours)
        sun = clear * (chance @ GRID)
    variance = np.maximum(clear**2 * (chance @ GRID**2) - sun**2, 0)
    count = sum(np.isfinite(guide.excess).astype(np.float64) for guide in guides)
    return FittedSun(np.where(known > 0, sun, np.nan), variance, np.asarray(count))


def _first_model(guide: Guide, clear: Floats) -> MeterModel:
    shares = np.tile(guide.levels / guide.levels.sum(), (*clear.shape, 1))
    scatter = np.ones(len(clear))
    return MeterModel(guide.excess, guide.floor_variance, guide.capacity * clear, shares, scatter)


def _yield(
    guide: Guide, model: MeterModel, learned: clearness.Lessons, clear: Floats, turn: Floats
) -> tuple[Floats, Floats]:
    """The guide's capacity and its afternoon's gain, (days, 1), over the first guess (eq. 34)."""
    unit = guide.capacity * clear
    weights = learned.precision * unit**2
    targets = (learned.precision * model.clear_pv + learned.pull) * unit
    terms = [weights, weights * turn, weights * turn**2, targets, targets * turn]
    daily = np.transpose([each.sum(axis=1) for each in terms])
    sums = guide.memory.mean("roof", daily, np.ones(daily.shape), _ROOF_DAYS)
    a, b, c, p, q = np.hsplit(sums + np.array([SLIGHT, 0, _TURN_PULL, SLIGHT, 0]), len(terms))
    capacity = np.maximum((c * p - b * q) / (a * c - b * b), _LEAST_CAPACITY)
    return capacity, (q - b * capacity) / c


def _shares(guide: Guide, learned: clearness.Lessons, clock: Clock) -> Floats:
    """How often demand is at each level, by season and hour of the day."""
    hourly = learned.levels.reshape(clock.days, 24, -1, len(LEVELS)).mean(axis=2)
    near = np.roll(hourly, 1, axis=1) + np.roll(hourly, -1, axis=1)
    hourly = (hourly + _NEIGHBOUR_HOURS * (near - 2 * hourly)).reshape(clock.days, -1)
    shares = guide.memory.mean("levels", hourly, np.ones(hourly.shape), _HABIT_DAYS)
    shares = shares.reshape(clock.days, 24, -1) + _UNSEEN_LEVELS * guide.levels / len(LEVELS)
    return np.repeat(shares / shares.sum(axis=2, keepdims=True), clock.slots_in(1), axis=1)


def _scatter(guide: Guide, model: MeterModel, learned: clearness.Lessons) -> Floats:
    squares, count = np.hsplit(learned.scatter, 2)
    ratio = model.scatter[:, None] * squares / (count + SLIGHT)
    scatter = guide.memory.mean("scatter", ratio, count, _ROOF_DAYS)[:, 0]
    return np.clip(scatter, _LEAST_SCATTER, _MOST_SCATTER)
