"""Fitting a meter whose equipment turns many of its readings into bounds.

Power is in units of the meter's own mean |net| until the results, which are in kW. For the steps see
Berndt, Hall, Hall and Hausman, Annals of Economic and Social Measurement 3 (1974).
"""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.equipment.bounds import EXACT
from btm_spark.methods.plus.equipment.demand_bins import BinnedDemand
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.equipment.results import finish_equipped
from btm_spark.methods.plus.equipment.sizing import Sizing
from btm_spark.methods.plus.fit import game, priors
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.guess import capped_at
from btm_spark.methods.plus.fit.meter import overshoot
from btm_spark.methods.plus.fit.priors import CapacityPrior
from btm_spark.methods.plus.fit.separation import FittedSeries, Separation, separate
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterEstimate

_TUNE = TUNING.equipment


class EquippedFitter:
    """One meter's passes, like `MeterFitter`'s. Call `first_fit`, then `estimate`."""

    def __init__(
        self,
        readings: BoundedReadings,
        registered: CapacityPrior | None,
        neighbours: CapacityPrior | None,
        experts: SectionExperts,
        memory: Memory,
        own: Memory,
    ) -> None:
        """`own` is the part of the meter's `memory` for equipment."""
        self._readings, self._experts = readings, experts
        self._memory, self._own, self.evidence = memory, own, readings.evidence
        self._demand = BinnedDemand(readings, experts, own)
        evidence, equipment = readings.evidence, readings.equipment
        demand_kw = np.mean(np.abs(evidence.floor.level) + self._demand.unit) * evidence.unit_kw
        prior = registered or priors.from_demand(float(demand_kw)).times(neighbours)
        self._sizing = Sizing.of(readings, experts, prior, own)
        # What plain fits left is misleading if the equipment was already there, unnoticed.
        fitted = own.recall("fitted", np.zeros(1))
        own.saved["fitted"] = np.maximum(fitted, memory.checkpoint > 0)
        at_first = equipment.has_battery[0] or equipment.is_capped[0]
        self._afresh = bool(at_first and memory.inherited and not fitted[0])
        self._by_round = np.empty(0)
        self.uncertainty_share = np.empty(0)  # by day, the deviation of capacity as a share of it

    def first_fit(self) -> FittedSeries:
        """Fit as if nothing ever changed. The step test gets the net without the equipment."""
        readings, experts, rounds = self._readings, self._experts, self._rounds(())
        start = self._memory.recall("coefficients", np.full(len(experts.anomalies), np.nan))
        if np.isnan(start[0]) or self._afresh:
            start = self._sizing.first_guess()
        fit = self._passes(np.tile(start, (len(rounds.edges) - 1, 1)), rounds, _TUNE.passes)
        self._by_round, split = fit.by_round, self._demand.split(fit, with_spells=False)
        net = np.where(readings.kind == EXACT, readings.net, split.demand - split.pv)
        return fit.in_kw(net, self.evidence, experts.light)

    def estimate(self, restarts: tuple[int, ...], ceiling: Floats | None = None) -> MeterEstimate:
        """Fit again if the memory is to be cut at the day indices `restarts`, and finish."""
        memory = self._memory
        fit = separate(self._by_round, self._rounds(()), self.evidence, self._experts)
        if restarts:
            rounds = self._rounds(restarts)
            guess = self._sizing.guess_after_restarts(fit.coefficients, restarts)
            guess = capped_at(guess, ceiling, self._experts)
            fit = self._passes(guess[rounds.middle_days], rounds, _TUNE.passes_after_restart)
        fit.save(self.evidence.first_day, memory)
        split = self._demand.split(fit)
        return finish_equipped(
            fit, split, self.uncertainty_share, self._readings, self._experts, memory, self._own
        )

    def _rounds(self, restarts: tuple[int, ...]) -> game.Rounds:
        if self._afresh and 0 not in restarts:
            restarts = (0, *restarts)
        days = len(self._readings.net)
        return game.plan_rounds(days, self._memory.checkpoint, restarts, _TUNE.longer_memory)

    def _passes(self, by_round: Floats, rounds: game.Rounds, count: int) -> Separation:
        """Steps towards the likeliest coefficients (eq. E10), each played as a game."""
        evidence, experts, light = self.evidence, self._experts, self._experts.light
        fit = separate(by_round, rounds, evidence, experts)
        weights = np.full(len(light.lit), _TUNE.hour_weight * light.slot_hours)
        for _ in range(count):
            rows, targets = self._demand.linearise(fit)
            losses = np.zeros((len(by_round), len(rows) + 1, len(rows)))
            game.add_losses(rows, weights, targets, light.first_lit[rounds.edges], losses)
            game.shift(losses, fit.by_round)
            remembered = game.remember(losses, rounds, self._memory)
            self.uncertainty_share = self._sizing.add_prior(remembered, fit.by_round, rounds)
            by_round = game.lead(remembered, fit.by_round, experts.even)
            overshoot(by_round[:, experts.solar], fit.by_round[:, experts.solar], _TUNE.overshoot)
            before, fit = fit, separate(by_round, rounds, evidence, experts)
            self._demand.follow(before, fit)
        return fit


def save_unused(memory: Memory, own: Memory, slots_per_day: int) -> None:
    """Keep the sums of the fit that was not made, so that all meters' states have one form."""
    memory.carry_over((2, slots_per_day), "habit", "above", "below")
    own.carry_over((2, slots_per_day), "level", "coupling", "dark_demand", "scheduled")
    own.carry_over((2, 1), "mean_demand", "low", "unseen", "ladder_unit", "dark_level", "spread")
    for shape, name in ((2, 2), "shown"), ((2, 4), "balance"), ((1,), "fitted"):
        own.carry_over(shape, name)
