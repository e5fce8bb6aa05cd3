"""Fitting one meter, by passes that reweight its readings and replay the game.

Power is in units of the meter's own mean |net| until the results, which are in kW.
"""

import numpy as np

from btm_spark.core.arrays import TINY, Bools, Floats
from btm_spark.methods.plus.fit import game, uncertainty
from btm_spark.methods.plus.fit.demand import DemandProfile, correct, learn_profile
from btm_spark.methods.plus.fit.evidence import gather_evidence
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.guess import capped_at, first_guess, guess_after_restarts
from btm_spark.methods.plus.fit.priors import CapacityEstimate, CapacityPrior
from btm_spark.methods.plus.fit.separation import FittedSeries, Separation, round_losses, separate
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterEstimate

_TUNE = TUNING.fit


class MeterFitter:
    """One meter's passes. Call `first_fit`, then `estimate`.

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
        self._weights = self.evidence.seen * (not memory.inherited)
        self._first_coefficients = np.empty(0)
        self.uncertainty_share = np.empty(0)  # by day, the deviation of capacity as a share of it

    def first_fit(self) -> FittedSeries:
        """Make one pass (eqs. 9 to 13) as if nothing ever changed, for the step test."""
        evidence, rounds = self.evidence, self._rounds(())
        start = first_guess(evidence, self._experts, self._memory)
        fit = self._separate(np.tile(start, (len(rounds.edges) - 1, 1)), rounds)
        profile = self._reweight(fit)
        fit = self._separate(self._play(fit, profile, rounds), rounds)
        self._first_coefficients = fit.coefficients

        modelled = profile.usual + fit.shared - fit.pv  # a gap is no evidence of change
        net = evidence.floor.level + np.where(evidence.observed, evidence.excess, modelled)
        return fit.in_kw(net, evidence, self._experts.light)

    def estimate(self, restarts: tuple[int, ...], ceiling: Floats | None = None) -> MeterEstimate:
        """Make the later passes, with the game's memory cut at the day indices `restarts`.

        They start from a capacity of at most `ceiling`, by day.
        """
        evidence, experts, memory = self.evidence, self._experts, self._memory
        rounds = self._rounds(restarts)
        # With nothing inherited, the first fit mixed up both sides of the first step.
        starts = (0, *restarts) if restarts and not memory.inherited else restarts
        guess = guess_after_restarts(self._first_coefficients, starts, evidence, experts)
        fit = self._separate(capped_at(guess, ceiling, experts)[rounds.middle_days], rounds)
        for _ in range(round(_TUNE.later_passes * evidence.short_history_factor) + bool(restarts)):
            profile = self._reweight(fit)
            by_round = self._play(fit, profile, rounds)
            overshoot(by_round[:, experts.solar], fit.by_round[:, experts.solar], _TUNE.overshoot)
            fit = self._separate(by_round, rounds)
        fit.save(evidence.first_day, memory)
        unit_kw, usual = evidence.unit_kw, evidence.floor.level + profile.usual
        fitted_kw, demand_kw = fit.capacity[:, 0] * unit_kw, (usual + profile.above**0.5) * unit_kw
        size = CapacityEstimate.of(fitted_kw, demand_kw, experts.light, self._registered)
        if self._registered and unit_kw:
            fit = self._resized(fit, size.kw / unit_kw, rounds)
        # A registered system that has failed is not thereby a faint one.
        full_kw = np.maximum(size.kw, self._registered.kw if self._registered else 0.0)
        full_kw += _TUNE.spare_capacity * unit_kw + TINY
        self.uncertainty_share = size.deviation_kw / full_kw
        estimate = self._finish(fit, self._reweight(fit, scatter_of=profile))
        since = evidence.first_day * experts.light.mean.shape[1]
        estimate.uncertainty[0, since:] += size.added_variance(experts.light)[since:]
        return estimate

    def _finish(self, fit: Separation, profile: DemandProfile) -> MeterEstimate:
        """Correct and bound PV (eqs. 17, 18). It is NaN by day where the sky is unknown."""
        evidence, experts, memory = self.evidence, self._experts, self._memory
        light, unit_kw = experts.light, evidence.unit_kw
        noise = fit.pv_variance * uncertainty.local_cloud_share(fit.capacity * unit_kw, light)
        usual = profile.usual + fit.shared, profile.below, profile.above, evidence.floor.variance
        pv, variance = correct(evidence.excess, fit.pv, noise, *usual, evidence.seen)
        net, possible = evidence.excess + evidence.floor.level, light.possible.copy()
        possible[: evidence.first_day] = False
        export = -net * (evidence.observed & possible)
        pv[light.mean == 0] = 0
        np.maximum(np.maximum(pv, export, out=pv), 0, out=pv)
        native = memory.mean("native", net + pv, evidence.seen, TUNING.sky.cloud_days) + fit.shared
        terms = uncertainty.terms(pv, variance, fit.capacity, unit_kw, light)
        terms[0] += uncertainty.unread_variance(pv * unit_kw, evidence.observed)
        pv[possible & ~light.known] = np.nan
        return in_kw(pv, native, terms, fit, unit_kw, experts)

    def _resized(self, fit: Separation, capacity: Floats, rounds: game.Rounds) -> Separation:
        """The same mixtures, with each day's `capacity`."""
        by_round, solar = fit.by_round.copy(), self._experts.solar
        mixture = by_round[:, solar] + _TUNE.spare_capacity * self._experts.even
        days = np.maximum(rounds.middle_days, min(self.evidence.first_day, len(capacity) - 1))
        by_round[:, solar] = mixture * (capacity[days] / mixture.sum(axis=1))[:, None]
        return self._separate(by_round, rounds)

    def _rounds(self, restarts: tuple[int, ...]) -> game.Rounds:
        return game.plan_rounds(len(self.evidence.seen), self._memory.checkpoint, restarts)

    def _separate(self, by_round: Floats, rounds: game.Rounds) -> Separation:
        return separate(by_round, rounds, self.evidence, self._experts)

    def _reweight(self, fit: Separation, scatter_of: DemandProfile | None = None) -> DemandProfile:
        profile = learn_profile(
            fit.own, self.evidence.seen, self._weights, fit.pv_variance, self._memory, scatter_of
        )
        self._weights = profile.weights
        return profile

    def _play(self, fit: Separation, profile: DemandProfile, rounds: game.Rounds) -> Floats:
        losses = round_losses(fit, profile, rounds, self.evidence, self._experts, self._memory)
        remembered = game.remember(losses, rounds, self._memory)
        return game.lead(remembered, fit.by_round, self._experts.even)


def overshoot(solar: Floats, previous: Floats, power: float) -> None:
    """Carry each round's capacity further the way that it moved (eq. 16), in place."""
    new, old = (each.sum(axis=1) + _TUNE.spare_capacity for each in (solar, previous))
    solar *= np.clip(new / old, *_TUNE.creeping_ratios)[:, None] ** power


def in_kw(
    pv: Floats,
    native: Floats,
    terms: Floats,
    fit: Separation,
    unit_kw: float,
    experts: SectionExperts,
) -> MeterEstimate:
    """`pv` and `native` are by day and slot, in the meter's unit. `terms` are in kW already."""
    light, solar = experts.light, fit.coefficients[:, experts.solar] * unit_kw
    made_up = solar[:, light.exemplars :].sum(axis=1, keepdims=True)  # variants of the mean
    return MeterEstimate(
        pv=pv.ravel() * unit_kw,
        fitted_native=native.ravel() * unit_kw,
        uncertainty=terms,
        capacity=solar.sum(axis=1),
        solar_mix=(solar[:, : light.exemplars] + made_up / light.exemplars).T,
        demand_mix=fit.coefficients[:, experts.solar.stop :].T * unit_kw / experts.demand_kw,
    )
