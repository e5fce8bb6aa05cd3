"""Fitting a meter whose equipment turns many of its readings into bounds.

Power is in units of the meter's own mean |net| until the results, which are in kW. For the steps see
Berndt, Hall, Hall and Hausman, Annals of Economic and Social Measurement 3 (1974).
"""

from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import SMALL, Floats
from btm_spark.methods.plus.equipment.bounds import EXACT
from btm_spark.methods.plus.equipment.demand_bins import BinnedDemand
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.equipment.sizing import Sizing
from btm_spark.methods.plus.fit import game, priors, uncertainty
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.guess import capped_at
from btm_spark.methods.plus.fit.meter import in_kw, overshoot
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
        fit = separate(self._by_round, self._rounds(()), self.evidence, self._experts)
        if restarts:
            rounds = self._rounds(restarts)
            guess = self._sizing.guess_after_restarts(fit.coefficients, restarts)
            guess = capped_at(guess, ceiling, self._experts)
            fit = self._passes(guess[rounds.middle_days], rounds, _TUNE.passes_after_restart)
        fit.save(self.evidence.first_day, self._memory)
        return self._finish(fit)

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

    def _finish(self, fit: Separation) -> MeterEstimate:
        """PV after curtailment, the hidden flows and the interval's terms (eqs. E13, E14)."""
        readings, experts, split = self._readings, self._experts, self._demand.split(fit)
        evidence, equipment, light = readings.evidence, readings.equipment, experts.light
        unit_kw, net = evidence.unit_kw, readings.net
        possible = light.possible.copy()
        possible[: evidence.first_day] = False
        by_sun = evidence.observed & possible & ~readings.bounds.stored  # a battery may export too
        potential = np.maximum(split.pv, -net * by_sun)
        battery, beyond_cap = _hidden_flows(readings, split.demand, potential, self._own)
        ignored = equipment.exact_zero[:, None] * (1 - equipment.curtailing)
        curtailed, unrecorded = beyond_cap * (1 - ignored), beyond_cap * ignored
        pv = potential - curtailed

        cloud = fit.pv_variance * uncertainty.local_cloud_share(fit.capacity * unit_kw, light)
        terms = uncertainty.terms(potential, cloud, fit.capacity, unit_kw, light)
        # While PV is curtailed it follows demand, and its own size and clouds matter less.
        free = (1 - curtailed / (potential + SMALL)) ** 2
        share = self.uncertainty_share**2 + _TUNE.battery_error**2 * equipment.has_battery
        size = share[:, None] * fit.pv**2 * free
        own_variance = size + split.demand_variance * readings.bounds.at_cap * (1 - ignored)
        wrong_cap = np.maximum(np.sqrt(ignored * (1 - ignored)), _TUNE.wrong_cap)
        mistaken = wrong_cap * beyond_cap * equipment.stops_at_zero[:, None]
        shared_variance = _TUNE.shared_error**2 * size + mistaken**2
        terms[0] = terms[0] * free.ravel() + own_variance.ravel() * unit_kw**2
        terms[1] = np.sqrt(terms[1] ** 2 * free.ravel() + shared_variance.ravel() * unit_kw**2)

        demand = net - unrecorded + pv
        native = self._memory.mean("native", demand, evidence.observed, TUNING.sky.cloud_days)
        pv[possible & ~light.known] = np.nan
        return replace(
            in_kw(pv, native + fit.shared, terms, fit, unit_kw, experts),
            battery=battery.ravel() * unit_kw if equipment.has_battery.any() else None,
            curtailed=curtailed.ravel() * unit_kw if equipment.is_capped.any() else None,
            unrecorded_export=unrecorded.ravel() * unit_kw if ignored.any() else None,
        )


def save_unused(memory: Memory, own: Memory, slots_per_day: int) -> None:
    """Keep the sums of the fit that was not made, so that all meters' states have one form."""
    memory.carry_over((2, slots_per_day), "habit", "above", "below")
    own.carry_over((2, slots_per_day), "level", "coupling", "dark_demand", "scheduled")
    own.carry_over((2, 1), "mean_demand", "low", "unseen", "ladder_unit", "dark_level", "spread")
    for shape, name in ((2, 2), "shown"), ((2, 4), "balance"), ((1,), "fitted"):
        own.carry_over(shape, name)


def _hidden_flows(
    readings: BoundedReadings, demand: Floats, pv: Floats, memory: Memory
) -> tuple[Floats, Floats]:
    """A battery's charging, and the PV that was curtailed or exported unrecorded (eq. E13)."""
    net, bounds, equipment = readings.net, readings.bounds, readings.equipment
    unit_kw, surplus = readings.evidence.unit_kw, net + pv - demand
    # With a battery behind a cap at zero, the readings do not say which took the surplus.
    shared = bounds.stored & bounds.capped & equipment.stops_at_zero[:, None]
    # In a gap, the filled net says nothing of whether the cap was reached.
    lowest = np.nan_to_num(equipment.lowest_kw[:, None]) / unit_kw
    beyond = np.minimum(np.where(readings.evidence.observed, net, lowest) + pv - demand, pv)
    beyond = np.maximum(beyond, 0) * bounds.at_cap * (~bounds.stored | shared)
    if not equipment.has_battery.any():
        return np.zeros(net.shape), beyond

    battery = surplus * bounds.stored
    set_point, band = (kw[:, None] / unit_kw for kw in (equipment.set_point_kw, equipment.band_kw))
    battery[(net > set_point + band) & (battery > 0)] = 0
    battery[(net < set_point - band) & (battery < 0)] = 0
    charge, discharge = np.maximum(battery, 0), np.maximum(-battery, 0)
    # What it gave out depends on demand that was not seen, so that is scaled to what it took in.
    met = demand * (bounds.stored & (pv < demand) & (np.abs(net - set_point) < band))
    daily = np.stack([each.mean(axis=1) for each in (charge, discharge, charge * shared, met)], 1)
    daily = memory.known_mean("balance", daily, _TUNE.balance_days) + _TUNE.least_flow
    taken, given, unsure, guessed = np.hsplit(daily, 4)
    spilled = np.clip((taken - given / _TUNE.round_trip) / unsure, 0, 1)
    lacking = (_TUNE.round_trip * (taken - spilled * unsure) - given) / guessed
    discharge = np.maximum(discharge + met * np.clip(lacking, -_TUNE.most_fall, _TUNE.most_rise), 0)
    spilled = spilled * shared
    return charge * (1 - spilled) - discharge, np.where(shared, charge * spilled, beyond)
