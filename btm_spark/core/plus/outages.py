"""Days on which a hidden system is off or half off: a hidden Markov chain over days."""

import numpy as np

from btm_spark.core.arrays import Floats, compiled
from btm_spark.core.plus.daylight import Daylight
from btm_spark.core.plus.demand import RESTING, Floor, Habit, density
from btm_spark.core.plus.memory import Memory

_OUTPUT = np.array([0.0, 0.5, 1.0])  # half: one string or inverter of two
_PRIOR = np.array([0.2, 0.1, 0.7])
_SWITCH_A_DAY = 1e-3
# Demand runs high or low for hours on end, so an hour's reading is not a whole observation.
_EVIDENCE_AN_HOUR = 0.3
# No day counts for more than these odds, whatever the household did.
_LEAST_LIKELIHOOD = 1e-3
# Twice the capacity at half output fits as well as the truth. This breaks the tie.
_DAILY_ODDS = np.array([1.0, 0.75, 1.0])
_LASTING_DAYS = 60.0


def working_share(
    excess: Floats,
    pv: Floats,
    pv_variance: Floats,
    earlier: Floats,
    seen: Floats,
    floor: Floor,
    habit: Habit,
    light: Daylight,
    memory: Memory,
) -> Floats:
    """The expected share of `pv` that was produced on each day, as (days, 1).

    `excess` is net demand above the floor, and `earlier` the previous answer.
    """
    # A week's habit would absorb an outage as demand, so the reference is a season's.
    usual = memory.mean("lasting_habit", excess + earlier * pv, habit.weights, _LASTING_DAYS)
    bright = seen * (light.usual > 0.1 * light.usual.max(axis=1, keepdims=True))
    evidence = _log_likelihood(
        excess, pv, pv_variance, usual, habit.below, habit.above, floor.variance, bright
    )
    evidence *= _EVIDENCE_AN_HOUR * light.slot_hours
    likelihood = np.exp(evidence - evidence.max(axis=0)).T + _LEAST_LIKELIHOOD
    chance, memory.left["working"] = _smooth(
        np.ascontiguousarray(likelihood * _DAILY_ODDS),
        memory.recall("working", np.array([0.01, 0.01, 0.98])),
        memory.checkpoint,
    )
    return chance @ _OUTPUT[:, None]


@compiled
def _log_likelihood(
    excess: Floats,
    pv: Floats,
    pv_variance: Floats,
    usual: Floats,
    below: Floats,
    above: Floats,
    floor_variance: Floats,
    counted: Floats,
) -> Floats:
    evidence = np.zeros((3, len(excess)))
    for day in range(len(excess)):
        off = half = 1.0  # odds against full output
        for slot in range(excess.shape[1]):
            if counted[day, slot] == 0:
                continue
            noise, net, full = pv_variance[day, slot], excess[day, slot], pv[day, slot]
            low, high = below[day, slot] + noise, above[day, slot] + noise
            rest, mode = floor_variance[day, 0] + noise, usual[day, slot]
            working = _either(net + full, mode, low, high, rest)
            off *= _either(net, mode, low, high, rest) / working
            half *= _either(net + full / 2, mode, low, high, rest) / working
            if not 1e-100 < off < 1e100 or not 1e-100 < half < 1e100:
                evidence[0, day] += np.log(off)
                evidence[1, day] += np.log(half)
                off = half = 1.0
        evidence[0, day] += np.log(off)
        evidence[1, day] += np.log(half)
    return evidence


@compiled
def _either(excess: float, usual: float, below: float, above: float, rest: float) -> float:
    busy = density(excess - usual, below, above)
    return (1 - RESTING) * busy + RESTING * density(excess, rest, rest)


@compiled
def _smooth(likelihood: Floats, inherited: Floats, checkpoint: int) -> tuple[Floats, Floats]:
    """The forward-backward algorithm. Also gives the forward belief at the checkpoint."""
    days = len(likelihood)
    chance = np.empty((days, 3))
    belief, left, later = inherited.copy(), inherited.copy(), np.ones(3)
    for day in range(days):
        for i in range(3):
            belief[i] += _SWITCH_A_DAY * (_PRIOR[i] - belief[i])
            belief[i] *= likelihood[day, i]
        total = belief[0] + belief[1] + belief[2]
        for i in range(3):
            chance[day, i] = belief[i] = belief[i] / total
        if day + 1 == checkpoint:
            left = belief.copy()
    for day in range(days - 1, -1, -1):
        total = switched = 0.0
        for i in range(3):
            chance[day, i] *= later[i]
            total += chance[day, i]
            later[i] *= likelihood[day, i]
            switched += _PRIOR[i] * later[i]
        for i in range(3):
            chance[day, i] /= total
            later[i] = (1 - _SWITCH_A_DAY) * later[i] / switched + _SWITCH_A_DAY
    return chance, left
