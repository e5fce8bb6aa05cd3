"""The two losses that identify PV, as quadratics in the experts' coefficients."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus import demand, game
from btm_spark.methods.plus.daylight import PASSING_DAYS
from btm_spark.methods.plus.evidence import MeterEvidence
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.separation import Separation

# The floor's error is much the same all day and from day to day, so its readings count for less.
_FLOOR_WEIGHT = 0.25


def round_losses(
    fit: Separation,
    habit: demand.Habit,
    rounds: game.Rounds,
    evidence: MeterEvidence,
    experts: SectionExperts,
    memory: Memory,
) -> Floats:
    """Each round's sum of eqs. 11 and 12, weighted as `fit` implies, as `game.play` takes it."""
    light, lit, count = experts.light, experts.light.lit, len(experts.passing)
    edges, before_pv = light.first_lit[rounds.edges], slice(light.first_lit[evidence.first_day])
    losses = np.zeros((len(edges) - 1, count + 1, count))

    # The clouds: demand, less its habit, should not follow them.
    usual = memory.mean("habit", fit.own, habit.weights, PASSING_DAYS)
    weights = habit.weights.take(lit) * light.slot_hours
    weights[before_pv] = 0
    game.add_losses(experts.passing, weights, (usual - fit.own).take(lit), edges, losses)
    game.shift(losses, fit.by_round)  # that target is what the present fit leaves

    # The floor: demand often rests on it, and hardly ever falls below.
    weights = demand.floor_weights(
        evidence.excess, fit.pv, fit.pv_variance, evidence.floor.variance, evidence.seen
    ).take(lit)
    weights *= _FLOOR_WEIGHT * evidence.short_history_factor * light.slot_hours
    weights[before_pv] = 0
    game.add_losses(light.experts, weights, -evidence.excess.take(lit), edges, losses)
    return losses
