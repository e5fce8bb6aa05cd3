"""The model: how some coefficients split a meter's net demand, and the two losses on that."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints, compiled
from btm_spark.methods.plus.fit import demand, game
from btm_spark.methods.plus.fit.evidence import MeterEvidence
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING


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

    def in_kw(self, net: Floats, evidence: MeterEvidence, light: Daylight) -> "FittedSeries":
        """With `net`, for the tests of change."""
        unit_kw, spare = evidence.unit_kw, TUNING.fit.spare_capacity
        pv, capacity = self.pv + spare * light.mean, self.capacity[:, 0] + spare
        return FittedSeries(net * unit_kw, evidence.observed, pv * unit_kw, capacity * unit_kw)

    def save(self, first_day: int, memory: Memory) -> None:
        """Keep the coefficients that the next call starts from."""
        day = min(max(memory.checkpoint, first_day), len(self.coefficients) - 1)
        memory.saved["coefficients"] = self.coefficients[day]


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


def round_losses(
    fit: Separation,
    profile: demand.DemandProfile,
    rounds: game.Rounds,
    evidence: MeterEvidence,
    experts: SectionExperts,
    memory: Memory,
) -> Floats:
    """Each round's sum of eqs. 11 and 12, weighted as `fit` implies, as `game.remember` takes it."""
    light, lit, count = experts.light, experts.light.lit, len(experts.anomalies)
    edges, before_pv = light.first_lit[rounds.edges], slice(light.first_lit[evidence.first_day])
    losses = np.zeros((len(edges) - 1, count + 1, count))

    # The clouds: demand, less its profile, should not follow them.
    usual = memory.mean("habit", fit.own, profile.weights, TUNING.sky.cloud_days)
    weights = profile.weights.take(lit) * light.slot_hours
    weights[before_pv] = 0
    game.add_losses(experts.anomalies, weights, (usual - fit.own).take(lit), edges, losses)
    game.shift(losses, fit.by_round)  # that target is what the present fit leaves

    # The floor: demand often rests on it, and hardly ever falls below.
    weights = demand.floor_weights(
        evidence.excess, fit.pv, fit.pv_variance, evidence.floor.variance, evidence.seen
    ).take(lit)
    weights *= TUNING.fit.floor_weight * evidence.short_history_factor * light.slot_hours
    weights[before_pv] = 0
    game.add_losses(light.experts, weights, -evidence.excess.take(lit), edges, losses)
    return losses


@dataclass(frozen=True)
class FittedSeries:
    """A meter's or a group's series in kW, as the test takes them."""

    net: Floats
    observed: Bools | Floats  # which slots were measured, or what share of each
    pv: Floats
    capacity: Floats  # (days,), which gives that PV
