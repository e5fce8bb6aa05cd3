"""How far the readings settle a system's capacity, and how much is left to the prior."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from btm_spark.core.arrays import SMALL, Floats
from btm_spark.methods.plus.equipment.bounds import EXACT
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.fit import game
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.guess import guess_after_restarts
from btm_spark.methods.plus.fit.priors import CapacityPrior
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.equipment


@dataclass(frozen=True)
class Sizing:
    """Power is in the meter's own unit."""

    readings: BoundedReadings
    experts: SectionExperts
    prior: CapacityPrior
    proven: Floats  # (days,), the capacity that exports alone prove

    @classmethod
    def of(
        cls,
        readings: BoundedReadings,
        experts: SectionExperts,
        prior: CapacityPrior,
        memory: Memory,
    ) -> "Sizing":
        evidence, equipment = readings.evidence, readings.equipment
        depth = np.max(-evidence.excess * ((readings.net < 0) & evidence.observed), axis=1)
        depth = np.maximum(depth, 0) * ~equipment.stops_at_zero
        peaks = np.stack([depth, experts.light.mean.max(axis=1)], axis=1) ** _TUNE.shown_power
        read = np.tile(evidence.observed.mean(axis=1, keepdims=True), 2)
        means = memory.mean("shown", peaks, read, _TUNE.shown_days)
        depth, sun = means.T ** (1 / _TUNE.shown_power)
        return cls(readings, experts, prior, depth / (sun + SMALL))

    def first_guess(self) -> Floats:
        """Coefficients, (experts,): even weights on what free exports imply, or on the prior."""
        readings, light = self.readings, self.experts.light
        free = (readings.kind == EXACT) & (readings.net < 0) & (light.mean > _TUNE.bright)
        capacity = self.prior.kw / readings.evidence.unit_kw
        if free.sum() * light.slot_hours > _TUNE.least_export_hours:
            implied = -readings.evidence.excess[free] / light.mean[free]
            capacity = float(np.quantile(implied, TUNING.fit.quiet_quantile))
        start = np.zeros(len(self.experts.anomalies))
        start[self.experts.solar] = self.experts.even * max(capacity, TUNING.fit.spare_capacity)
        return start

    def guess_after_restarts(self, coefficients: Floats, restarts: tuple[int, ...]) -> Floats:
        """Each day's mixture, guessed afresh after a restart that leaves the equipment idle.

        From the old capacity, the passes would take an outage for a rise in demand.
        """
        evidence, bounds = self.readings.evidence, self.readings.bounds
        guess, sun = coefficients.copy(), self.experts.light.mean
        plain = guess_after_restarts(coefficients, restarts, evidence, self.experts)
        hidden = sun * ((bounds.capped | bounds.stored) & evidence.observed)
        for first, stop in pairwise([*restarts, len(guess)]):
            if hidden[first:stop].sum() < _TUNE.hardly_hidden * sun[first:stop].sum():
                guess[first:stop] = plain[first:stop]
        return guess

    def add_prior(self, remembered: Floats, by_round: Floats, rounds: game.Rounds) -> Floats:
        """Add eq. E11 to each round's loss. Gives each day's deviation, as a share of capacity (E12)."""
        solar, unit_kw = self.experts.solar, self.readings.evidence.unit_kw
        mixture = by_round[:, solar] + TUNING.fit.spare_capacity * self.experts.even
        capacity = mixture.sum(axis=1)
        mixture /= capacity[:, None]
        lower = remembered[:, solar, solar]  # a triangle
        along = (lower @ mixture[:, :, None])[:, :, 0]
        information = (mixture * (2 * along - mixture * lower.diagonal(0, 1, 2))).sum(1) + SMALL
        proven = self.proven[rounds.middle_days]
        unproven = 1 - np.minimum(proven / capacity, 1)
        share = _TUNE.error_if_shown + _TUNE.error_if_unshown * unproven**2
        share += _TUNE.error_by_the_clock * self.readings.equipment.by_the_clock[rounds.middle_days]
        floor_variance = self.readings.evidence.floor.variance[rounds.middle_days, 0]
        lasting = (capacity * share) ** 2 + floor_variance
        least_kw = _TUNE.over_shown * proven * unit_kw
        mean_kw, variance_kw = self.prior.about(capacity * unit_kw, least_kw)
        variance = variance_kw / unit_kw**2
        # The loss knows nothing of the lasting error, so the prior is made stronger by as much.
        precision = (1 + information * lasting) / variance
        remembered[:, solar, solar] += precision[:, None, None]
        remembered[:, -1, solar] += (precision * mean_kw / unit_kw)[:, None]
        left = 1 / (1 / variance + 1 / (lasting + 1 / information))
        return rounds.blend @ (np.sqrt(left) / capacity)
