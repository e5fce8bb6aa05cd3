"""The model: how some coefficients split a meter's net demand."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, Ints, compiled
from btm_spark.methods.plus import game
from btm_spark.methods.plus.evidence import MeterEvidence
from btm_spark.methods.plus.experts import SectionExperts


@dataclass(frozen=True)
class Separation:
    """Series are (days, slots of the day), in the meter's own unit."""

    by_round: Floats  # (rounds, experts)
    coefficients: Floats  # (days, experts)
    capacity: Floats  # (days, 1), β
    pv: Floats  # G
    pv_variance: Floats  # v
    shared: Floats  # the demand that moves with the exemplars
    own: Floats  # y, the rest of the demand above the floor


def separate(
    by_round: Floats, rounds: game.Rounds, evidence: MeterEvidence, experts: SectionExperts
) -> Separation:
    """The terms of eq. 7 for each round's coefficients."""
    light = experts.light
    coefficients = rounds.blend @ by_round
    coefficients[: evidence.first_day, experts.solar] = 0
    lit_pv = game.mix(light.experts, coefficients, light.first_lit)
    series = _unfold(evidence.excess, lit_pv, light.lit, light.spread, experts.demand, coefficients)
    return Separation(by_round, coefficients, *series)


@compiled
def _unfold(
    excess: Floats, lit_pv: Floats, lit: Ints, spread: Floats, demand: Floats, coefficients: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The series of a `Separation`, from capacity on."""
    days, slots = excess.shape
    solar = coefficients.shape[1] - len(demand)
    flat = np.zeros(excess.size)
    for sample in range(len(lit)):
        flat[lit[sample]] = lit_pv[sample]
    pv, capacity, shared = flat.reshape(days, slots), np.zeros((days, 1)), np.zeros((days, slots))
    variance, own = np.empty((days, slots)), np.empty((days, slots))
    for day in range(days):
        total = 0.0
        for i in range(solar):
            total += coefficients[day, i]
        capacity[day, 0] = total
        for i in range(len(demand)):
            alpha, exemplar = coefficients[day, solar + i], demand[i, day * slots :]
            for slot in range(slots):
                shared[day, slot] += alpha * exemplar[slot]
        for slot in range(slots):
            variance[day, slot] = total**2 * spread[day, slot]
            own[day, slot] = excess[day, slot] + pv[day, slot] - shared[day, slot]
    return capacity, pv, variance, shared, own
