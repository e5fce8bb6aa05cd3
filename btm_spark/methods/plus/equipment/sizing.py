"""How far the readings settle a system's capacity, and how much is left to the prior."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus import game
from btm_spark.methods.plus.equipment.bounds import EXACT
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.guards import SMALL
from btm_spark.methods.plus.guess import SPARE_CAPACITY, guess_again
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.priors import CapacityPrior

_SHOWN_DAYS, _SHOWN_POWER = 90.0, 4  # a mean of a high power is near the sunniest days'
_OVER_SHOWN = 1.1  # even on those, demand above the floor hides some of the PV
# The share by which capacity stays in doubt however long the record, because demand itself follows
# the sun: if exports show all of the PV, and how much more if they show none.
_DOUBT_IF_SHOWN, _DOUBT_IF_UNSHOWN = 0.05, 0.2
_DOUBT_BY_THE_CLOCK = 0.15  # more, where a battery may be charging behind any reading

_BRIGHT = 0.2  # of the peak; in less sun, export over sun is too noisy for a first guess
_LEAST_EXPORT_HOURS = 20  # to place a quantile
_QUIET_QUANTILE = 0.8  # of the capacities that exports imply; demand hides the rest
_HARDLY_HIDDEN = 0.1  # of the sun; with less behind equipment, a plain meter's guess holds


@dataclass(frozen=True)
class Sizing:
    """Power is in the meter's own unit."""

    readings: BoundedReadings
    experts: SectionExperts
    prior: CapacityPrior
    shown: Floats  # (days,), the capacity that exports alone prove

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
        peaks = np.stack([depth, experts.light.mean.max(axis=1)], axis=1) ** _SHOWN_POWER
        read = np.tile(evidence.observed.mean(axis=1, keepdims=True), 2)
        depth, sun = (memory.mean("shown", peaks, read, _SHOWN_DAYS) ** (1 / _SHOWN_POWER)).T
        return cls(readings, experts, prior, depth / (sun + SMALL))

    def first_guess(self) -> Floats:
        """Coefficients, (experts,): even weights on what free exports imply, or on the prior."""
        readings, light = self.readings, self.experts.light
        free = (readings.kind == EXACT) & (readings.net < 0) & (light.mean > _BRIGHT)
        capacity = self.prior.kw / readings.evidence.unit_kw
        if free.sum() * light.slot_hours > _LEAST_EXPORT_HOURS:
            implied = -readings.evidence.excess[free] / light.mean[free]
            capacity = float(np.quantile(implied, _QUIET_QUANTILE))
        start = np.zeros(len(self.experts.passing))
        start[self.experts.solar] = self.experts.even * max(capacity, SPARE_CAPACITY)
        return start

    def guess_again(self, coefficients: Floats, restarts: tuple[int, ...]) -> Floats:
        """Each day's mixture, guessed afresh after a restart that leaves the equipment idle.

        From the old capacity, the passes would take an outage for a rise in demand.
        """
        evidence, bounds, sun = (
            self.readings.evidence,
            self.readings.bounds,
            self.experts.light.mean,
        )
        guess, plain = (
            coefficients.copy(),
            guess_again(coefficients, restarts, evidence, self.experts),
        )
        hidden = sun * ((bounds.capped | bounds.stored) & evidence.observed)
        for first, stop in pairwise([*restarts, len(guess)]):
            if hidden[first:stop].sum() < _HARDLY_HIDDEN * sun[first:stop].sum():
                guess[first:stop] = plain[first:stop]
        return guess

    def add_prior(self, remembered: Floats, by_round: Floats, rounds: game.Rounds) -> Floats:
        """Add eq. E11 to each round's loss. Gives each day's doubt, as a share of capacity (E12)."""
        solar, unit_kw = self.experts.solar, self.readings.evidence.unit_kw
        mixture = by_round[:, solar] + SPARE_CAPACITY * self.experts.even
        capacity = mixture.sum(axis=1)
        mixture /= capacity[:, None]
        lower = remembered[:, solar, solar]  # a triangle
        along = (lower @ mixture[:, :, None])[:, :, 0]
        information = (mixture * (2 * along - mixture * lower.diagonal(0, 1, 2))).sum(
            axis=1
        ) + SMALL
        shown = self.shown[rounds.middle_days]
        unshown = 1 - np.minimum(shown / capacity, 1)
        share = _DOUBT_IF_SHOWN + _DOUBT_IF_UNSHOWN * unshown**2
        share += _DOUBT_BY_THE_CLOCK * self.readings.equipment.by_the_clock[rounds.middle_days]
        floor_variance = self.readings.evidence.floor.variance[rounds.middle_days, 0]
        lasting = (capacity * share) ** 2 + floor_variance
        mean_kw, variance_kw = self.prior.about(capacity * unit_kw, _OVER_SHOWN * shown * unit_kw)
        variance = variance_kw / unit_kw**2
        # The loss knows nothing of the lasting doubt, so the prior is made stronger by as much.
        precision = (1 + information * lasting) / variance
        remembered[:, solar, solar] += precision[:, None, None]
        remembered[:, -1, solar] += (precision * mean_kw / unit_kw)[:, None]
        left = 1 / (1 / variance + 1 / (lasting + 1 / information))
        return rounds.blend @ (np.sqrt(left) / capacity)
