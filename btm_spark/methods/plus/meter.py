"""Fitting one meter, by passes that reweight its readings and replay the game.

Power is in units of the meter's own mean |net| until the results, which are in kW.
"""

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.methods.plus import demand, game
from btm_spark.methods.plus.changes import FittedSeries
from btm_spark.methods.plus.evidence import gather_evidence
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.faint import Size
from btm_spark.methods.plus.guards import TINY
from btm_spark.methods.plus.guess import SPARE_CAPACITY, first_guess, guess_again, held_below
from btm_spark.methods.plus.losses import round_losses
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.meter_estimate import finish
from btm_spark.methods.plus.priors import CapacityPrior
from btm_spark.methods.plus.separation import Separation, separate
from btm_spark.methods.records import MeterEstimate

_LATER_PASSES = 2  # with a full history; the passes are most of the method's cost
# Reweighting creeps towards its answer, so going further than each step asks saves passes.
_OVERSHOOT = 0.6
_LEAST_RATIO, _MOST_RATIO = 0.5, 2  # of new capacity to old; a larger step is not creeping


class MeterFitter:
    """One meter's passes. Call `first_look`, then `estimate`.

    Only three series are held between the two, since all of a section's meters wait there.
    """

    def __init__(
        self,
        net_kw: Floats,
        observed: Bools,
        first_day: int,
        experts: SectionExperts,
        memory: Memory,
        registered: CapacityPrior | None = None,
    ) -> None:
        """`first_day` is the index of the day from which the meter has PV."""
        self._experts, self._memory, self._registered = experts, memory, registered
        self.evidence = gather_evidence(net_kw, observed, first_day, experts.light, memory)
        # Inherited weights are precisions, which a plain count must not be mixed with.
        self._weights = self.evidence.seen * memory.is_new
        self._first_coefficients = np.empty(0)
        self.doubt = np.empty(0)  # by day, the deviation of capacity as a share of it

    def first_look(self) -> FittedSeries:
        """Make one pass (eqs. 9 to 13) as if nothing ever changed, for the step test."""
        evidence, rounds = self.evidence, self._rounds(())
        start = first_guess(evidence, self._experts, self._memory)
        fit = self._separate(np.tile(start, (len(rounds.edges) - 1, 1)), rounds)
        habit = self._reweight(fit)
        fit = self._separate(self._play(fit, habit, rounds), rounds)
        self._first_coefficients = fit.coefficients

        modelled = habit.usual + fit.shared - fit.pv  # a gap is no evidence of change
        net = evidence.floor.level + np.where(evidence.observed, evidence.excess, modelled)
        return FittedSeries(
            net=net * evidence.unit_kw,
            observed=evidence.observed,
            pv=(fit.pv + SPARE_CAPACITY * self._experts.light.mean) * evidence.unit_kw,
            capacity=(fit.capacity[:, 0] + SPARE_CAPACITY) * evidence.unit_kw,
        )

    def estimate(self, restarts: tuple[int, ...], ceiling: Floats | None = None) -> MeterEstimate:
        """Make the later passes, with the game's memory cut at the day indices `restarts`.

        They start from a capacity of at most `ceiling`, by day.
        """
        evidence, experts, memory = self.evidence, self._experts, self._memory
        rounds = self._rounds(restarts)
        # With nothing inherited, the first look mixed up both sides of the first step.
        starts = (0, *restarts) if restarts and memory.is_new else restarts
        guess = guess_again(self._first_coefficients, starts, evidence, experts)
        fit = self._separate(held_below(guess, ceiling, experts)[rounds.middle_days], rounds)
        for _ in range(round(_LATER_PASSES * evidence.short_history_factor) + bool(restarts)):
            habit = self._reweight(fit)
            by_round = self._play(fit, habit, rounds)
            overshoot(by_round[:, experts.solar], fit.by_round[:, experts.solar], _OVERSHOOT)
            fit = self._separate(by_round, rounds)
        next_start = min(max(memory.checkpoint, evidence.first_day), len(guess) - 1)
        memory.left["coefficients"] = fit.coefficients[next_start]
        demand_kw = (evidence.floor.level + habit.usual + np.sqrt(habit.above)) * evidence.unit_kw
        fitted_kw = fit.capacity[:, 0] * evidence.unit_kw
        size = Size.of(fitted_kw, demand_kw, experts.light, self._registered)
        if self._registered and evidence.unit_kw:
            fit = self._resized(fit, size.kw / evidence.unit_kw, rounds)
        # A registered system that has failed is not thereby a faint one.
        full_kw = np.maximum(size.kw, self._registered.kw if self._registered else 0.0)
        self.doubt = size.deviation_kw / (full_kw + SPARE_CAPACITY * evidence.unit_kw + TINY)
        estimate = finish(fit, self._reweight(fit, scatter_of=habit), evidence, experts, memory)
        since = evidence.first_day * experts.light.mean.shape[1]
        estimate.uncertainty[0, since:] += size.added_variance(experts.light)[since:]
        return estimate

    def _resized(self, fit: Separation, capacity: Floats, rounds: game.Rounds) -> Separation:
        """The same mixtures, with each day's `capacity`."""
        by_round, solar = fit.by_round.copy(), self._experts.solar
        mixture = by_round[:, solar] + SPARE_CAPACITY * self._experts.even
        days = np.maximum(rounds.middle_days, min(self.evidence.first_day, len(capacity) - 1))
        by_round[:, solar] = mixture * (capacity[days] / mixture.sum(axis=1))[:, None]
        return self._separate(by_round, rounds)

    def _rounds(self, restarts: tuple[int, ...]) -> game.Rounds:
        return game.plan_rounds(len(self.evidence.seen), self._memory.checkpoint, restarts)

    def _separate(self, by_round: Floats, rounds: game.Rounds) -> Separation:
        return separate(by_round, rounds, self.evidence, self._experts)

    def _reweight(self, fit: Separation, scatter_of: demand.Habit | None = None) -> demand.Habit:
        habit = demand.learn_habit(
            fit.own, self.evidence.seen, self._weights, fit.pv_variance, self._memory, scatter_of
        )
        self._weights = habit.weights
        return habit

    def _play(self, fit: Separation, habit: demand.Habit, rounds: game.Rounds) -> Floats:
        losses = round_losses(fit, habit, rounds, self.evidence, self._experts, self._memory)
        return game.play(losses, rounds, fit.by_round, self._experts.even, self._memory)


def overshoot(solar: Floats, previous: Floats, power: float) -> None:
    """Carry each round's capacity further the way that it moved (eq. 16), in place."""
    new, old = (each.sum(axis=1) + SPARE_CAPACITY for each in (solar, previous))
    solar *= np.clip(new / old, _LEAST_RATIO, _MOST_RATIO)[:, None] ** power
