"""One fit of the sun and of the meters that show it, by expectation and maximisation.

Arrays are (days, slots of the day) unless stated. See Dempster, Laird and Rubin, Maximum Likelihood
from Incomplete Data via the EM Algorithm, Journal of the Royal Statistical Society B 39 (1977).
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import SLIGHT, Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky import roofs
from btm_spark.methods.plus.sky.clear_sky import clear_sky
from btm_spark.methods.plus.sky.exports import clearness
from btm_spark.methods.plus.sky.exports.clearness import GRID, LEVELS, MeterModel
from btm_spark.methods.plus.sky.exports.proxies import SunProxy
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.joint_fit


@dataclass(frozen=True)
class FittedSun:
    sun: Floats  # in the unit of the proxies' capacities
    variance: Floats
    proxies: Floats  # how many said something of it


def fit_sun(proxies: list[SunProxy], guess: Floats, clock: Clock, memory: Memory) -> FittedSun:
    """The sun that best explains the proxies' readings (eqs. 30 to 34). `guess` may have NaN."""
    known = np.isfinite(guess)
    sun = np.nan_to_num(guess)
    clear = clear_sky(sun, known, memory)
    ratio = np.minimum(sun / (clear + SLIGHT), GRID[-1])
    chance = np.exp(-(((ratio[..., None] - GRID) / _TUNE.guess_error) ** 2) / 2)
    chance /= chance.sum(axis=2, keepdims=True)
    models = [_first_model(proxy, clear) for proxy in proxies]
    for _ in range(_TUNE.passes):
        weights = (clear * known)[..., None]
        daily = (chance * weights).sum(axis=1) / (weights.sum(axis=1) + SLIGHT)
        counts = np.tile(weights.sum(axis=1), len(GRID))
        usual = memory.mean("clearness", daily, counts, _TUNE.roof_days) + _TUNE.unseen_clearness
        expectations = [clearness.expectations(model, chance) for model in models]
        turn = roofs.westward(clear)
        yields = [
            _yield(*each, clear, turn) for each in zip(proxies, models, expectations, strict=True)
        ]
        # Only the product of sun and yield is known, so the typical proxy keeps its first guess.
        drift = np.median([capacity for capacity, _ in yields], axis=0)
        clear = clear_sky(sun * drift, known, memory)
        models = [
            model._replace(
                clear_pv=proxy.capacity * clear * np.maximum(capacity + west * turn, 0) / drift,
                shares=_shares(proxy, expected, clock),
                scatter=_scatter(proxy, model, expected),
            )
            for proxy, model, expected, (capacity, west) in zip(
                proxies, models, expectations, yields, strict=True
            )
        ]
        chance = clearness.chances(models, clear, usual, clock.interval_hours)
        sun = clear * (chance @ GRID)
    variance = np.maximum(clear**2 * (chance @ GRID**2) - sun**2, 0)
    count = sum(np.isfinite(proxy.excess).astype(np.float64) for proxy in proxies)
    return FittedSun(np.where(known > 0, sun, np.nan), variance, np.asarray(count))


def _first_model(proxy: SunProxy, clear: Floats) -> MeterModel:
    shares = np.tile(proxy.levels / proxy.levels.sum(), (*clear.shape, 1))
    scatter = np.ones(len(clear))
    return MeterModel(proxy.excess, proxy.floor_variance, proxy.capacity * clear, shares, scatter)


def _yield(
    proxy: SunProxy,
    model: MeterModel,
    expected: clearness.Expectations,
    clear: Floats,
    turn: Floats,
) -> tuple[Floats, Floats]:
    """The proxy's capacity and its afternoon's gain, (days, 1), over the first guess (eq. 34)."""
    unit = proxy.capacity * clear
    weights = expected.precision * unit**2
    targets = (expected.precision * model.clear_pv + expected.pull) * unit
    terms = [weights, weights * turn, weights * turn**2, targets, targets * turn]
    daily = np.transpose([each.sum(axis=1) for each in terms])
    sums = proxy.memory.known_mean("roof", daily, _TUNE.roof_days)
    a, b, c, p, q = np.hsplit(sums + np.array([SLIGHT, 0, _TUNE.turn_pull, SLIGHT, 0]), len(terms))
    capacity = np.maximum((c * p - b * q) / (a * c - b * b), _TUNE.least_capacity)
    return capacity, (q - b * capacity) / c


def _shares(proxy: SunProxy, expected: clearness.Expectations, clock: Clock) -> Floats:
    """How often demand is at each level, by season and hour of the day."""
    hourly = expected.levels.reshape(clock.days, 24, -1, len(LEVELS)).mean(axis=2)
    near = np.roll(hourly, 1, axis=1) + np.roll(hourly, -1, axis=1)
    hourly = (hourly + _TUNE.neighbour_share * (near - 2 * hourly)).reshape(clock.days, -1)
    shares = proxy.memory.known_mean("levels", hourly, TUNING.exports.season_days)
    shares = shares.reshape(clock.days, 24, -1) + _TUNE.unseen_levels * proxy.levels / len(LEVELS)
    return np.repeat(shares / shares.sum(axis=2, keepdims=True), clock.slots_in(1), axis=1)


def _scatter(proxy: SunProxy, model: MeterModel, expected: clearness.Expectations) -> Floats:
    squares, count = np.hsplit(expected.scatter, 2)
    ratio = model.scatter[:, None] * squares / (count + SLIGHT)
    scatter = proxy.memory.mean("scatter", ratio, count, _TUNE.roof_days)[:, 0]
    return np.clip(scatter, *_TUNE.scatters)
