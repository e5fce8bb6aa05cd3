"""Separating one meter's net demand: the game, the floor, outages, and the last correction."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, compiled
from btm_spark.core.plus import game
from btm_spark.core.plus.daylight import PASSING_DAYS, Daylight, passing
from btm_spark.core.plus.demand import RESTING, TAILS, Habit, density, learn_habit, night_floor
from btm_spark.core.plus.memory import Memory
from btm_spark.core.plus.outages import working_share

_PASSES = 3
# The floor's error is the same all day and from day to day, so its readings count for less.
_FLOOR_WEIGHT = 0.15
# Reweighting creeps towards its answer; going further than each step asks saves half the passes.
_OVERSHOOT = 0.6


@dataclass(frozen=True)
class Library:
    """A section's experts."""

    light: Daylight
    demand: Floats  # (demand exemplars, slots), less their running means
    demand_kw: Floats  # (demand exemplars, 1), their units
    passing: Floats  # (experts, lit): the sky's, then minus `demand`

    @classmethod
    def of(cls, light: Daylight, demand: Floats, memory: Memory) -> "Library":
        """`demand` holds the demand exemplars, in any unit."""
        size = np.abs(demand).mean(axis=1, keepdims=True)
        size = memory.recall("demand_kw", np.where(size > 0, size, 1))
        memory.left["demand_kw"] = size
        demand = passing(demand / size, np.ones(light.mean.shape), memory)
        return cls(light, demand, size, np.vstack([light.passing, -demand.take(light.lit, axis=1)]))


@dataclass(frozen=True)
class MeterEstimate:
    """In kW. Series are (slots,)."""

    pv: Floats
    fitted_native: Floats
    variance: Floats  # of `pv`, were the capacity exact
    capacity: Floats  # (days,)
    solar_mix: Floats  # (exemplars, days)
    demand_mix: Floats


class MeterFit:
    """The fit of one meter, which each pass improves. Power is in units of its mean |net|."""

    def __init__(
        self, net_kw: Floats, observed: Bools, first_day: int, library: Library, memory: Memory
    ) -> None:
        """`first_day` is the index of the day from which the meter has PV."""
        light = self.light = library.light
        self.library, self.memory = library, memory
        shape = light.mean.shape
        self.observed = observed.reshape(shape)
        self.seen = (self.observed & (light.known | ~light.possible)).astype(np.float64)
        net_kw = np.nan_to_num(net_kw) if np.isnan(net_kw[0]) else net_kw
        unit = np.abs(net_kw).mean(keepdims=True) if net_kw.any() else np.ones(1)
        memory.left["unit_kw"] = memory.recall("unit_kw", unit)
        self.unit_kw = float(memory.left["unit_kw"][0])
        self.net = net_kw.reshape(shape) / self.unit_kw
        self.floor = night_floor(self.net, self.observed, light, memory)
        self.excess = self.net - self.floor.level
        self.installed = (np.arange(shape[0]) >= first_day).astype(np.float64)[:, None]
        self.working = self.installed
        self.solar = len(light.experts)
        self.even = (np.arange(self.solar) < light.exemplars) / light.exemplars
        self.rounds = game.plan_rounds(shape[0], memory.checkpoint, [])

    def first_look(self) -> Floats:
        """Fit once, as if nothing ever changed. Gives each day's coefficients."""
        start = self.memory.recall("coefficients", np.full(len(self.library.passing), np.nan))
        if np.isnan(start[0]):
            start = np.zeros(len(start))
            start[: self.solar] = self.even * self._rough_capacity()
        self._start(np.tile(start, (len(self.rounds.edges) - 1, 1)))
        self._pass(overshoot=0.0)
        return self.coefficients

    def expected_kw(self) -> tuple[Floats, Bools, Floats, Floats]:
        """Net, where it was observed, PV and capacity, as the tests for change take them."""
        modelled = self.floor.level + self.habit.usual + self.shared - self.full_pv
        net = np.where(self.observed, self.net, modelled)  # a gap is no evidence of change
        spare, unit = 0.01, self.unit_kw  # gives a meter without PV the exemplars' shape
        pv = self.full_pv + spare * self.light.mean
        return net * unit, self.observed, pv * unit, (self.capacity[:, 0] + spare) * unit

    def estimate(self, first_look: Floats, restarts: list[int]) -> MeterEstimate:
        """Fit in full, with the capacity's memory cut at the day indices `restarts`."""
        if restarts:
            self.rounds = game.plan_rounds(len(self.net), self.memory.checkpoint, restarts)
        edges = self.rounds.edges
        self._start(first_look[(edges[:-1] + edges[1:]) // 2])
        for _ in range(_PASSES):
            self._find_outages()
            self._pass(_OVERSHOOT)
        self._find_outages()
        return self._finish()

    def _rough_capacity(self) -> float:
        """The larger of what the clouds and the floor suggest: each errs low when it fails."""
        light, seen = self.light, self.seen * self.installed
        cloud = (light.mean - light.usual) * seen
        usual = Memory(0).mean("", self.net, seen, PASSING_DAYS)
        by_cloud = -np.vdot(cloud, self.net - usual) / (np.vdot(cloud, cloud) + 1e-3)
        sun = light.mean * seen
        squares = (sun**2).sum(axis=1)
        daily = -(sun * self.excess).sum(axis=1)[squares > 0] / (squares[squares > 0] + 1e-3)
        return float(max(by_cloud, np.median(daily) if len(daily) else 0, 0.01))

    def _start(self, by_round: Floats) -> None:
        self._adopt(by_round)
        # Inherited weights are precisions, which a plain count must not be mixed with.
        self._learn_habit(self.seen * ("habit" not in self.memory.inherited))

    def _adopt(self, by_round: Floats) -> None:
        light, self.by_round = self.light, by_round
        self.coefficients = self.rounds.blend @ by_round
        self.capacity = self.coefficients[:, : self.solar].sum(axis=1, keepdims=True)
        self.full_variance = self.capacity**2 * light.spread
        self.full_pv = np.zeros(self.net.shape)
        self.full_pv.ravel()[light.lit] = game.mix(
            light.experts, self.coefficients, light.first_lit
        )
        demand = self.library.demand.reshape(-1, *self.net.shape)
        self.shared = np.einsum("mds,dm->ds", demand, self.coefficients[:, self.solar :])
        self.own = self.excess - self.shared

    def _learn_habit(self, weights: Floats) -> None:
        self.pv = self.working * self.full_pv
        self.pv_variance = self.full_variance * (self.working**2 + 0.01)
        self.habit: Habit = learn_habit(
            self.own + self.pv, self.seen, weights, self.pv_variance, self.memory
        )

    def _find_outages(self) -> None:
        self.working = self.installed * working_share(
            self.own,
            self.full_pv * self.installed,
            self.full_variance,
            self.working,
            self.seen,
            self.floor,
            self.habit,
            self.light,
            self.memory,
        )

    def _pass(self, overshoot: float) -> None:
        self._learn_habit(self.habit.weights)
        by_round = game.play(self._losses(), self.rounds, self.by_round, self.even, self.memory)
        new, old = (c[:, : self.solar].sum(axis=1) + 0.01 for c in (by_round, self.by_round))
        by_round[:, : self.solar] *= np.clip(new / old, 0.5, 2)[:, None] ** overshoot
        self._adopt(by_round)

    def _losses(self) -> Floats:
        light, lit, passing = self.light, self.light.lit, self.library.passing
        edges = light.first_lit[self.rounds.edges]
        losses = np.zeros((len(edges) - 1, len(passing) + 1, len(passing)))
        working = np.repeat(self.working, np.diff(light.first_lit))

        # Clouds: what is left of demand, once its habit is taken out, should not follow them.
        demand, weights = self.own + self.pv, self.habit.weights
        residual = demand - self.memory.mean("habit", demand, weights, PASSING_DAYS)
        weight = weights.take(lit) * working * light.slot_hours
        fitted = game.mix(passing, self.coefficients, light.first_lit) * working
        game.add_losses(
            passing, weight * working, weight * (fitted - residual.take(lit)), edges, losses
        )

        # The floor: demand often rests on it and hardly ever falls below.
        weight = _floor_weights(self.excess, self.pv, self.pv_variance, self.floor.variance)
        weight = (weight * self.seen).take(lit) * working * (_FLOOR_WEIGHT * light.slot_hours)
        game.add_losses(
            light.experts, weight * working, -weight * self.excess.take(lit), edges, losses
        )
        return losses

    def _finish(self) -> MeterEstimate:
        light, memory, unit = self.light, self.memory, self.unit_kw
        self._learn_habit(self.habit.weights)
        habit = self.habit
        pv, variance = _correct(
            self.excess,
            self.pv,
            self.pv_variance,
            habit.usual + self.shared,
            habit.below,
            habit.above,
            self.floor.variance,
            self.seen,
        )
        export = -self.net * (self.observed & light.possible)
        pv = np.maximum(pv * (light.mean > 0), np.maximum(export, 0)) * self.installed
        native = memory.mean("native", self.net + pv, self.seen, PASSING_DAYS) + self.shared
        # A system that may or may not be off is uncertain by all of its output.
        variance += self.working * (1 - self.working) * self.full_pv**2
        variance *= (light.usual > 0) * light.possible * self.installed
        pv[light.possible & ~light.known & (self.installed > 0)] = np.nan

        memory.left["coefficients"] = self.coefficients[min(memory.checkpoint, len(pv) - 1)]
        solar = self.coefficients[:, : self.solar] * self.working * unit
        made_up = solar[:, light.exemplars :].sum(axis=1, keepdims=True)  # variants of the mean
        return MeterEstimate(
            pv=pv.ravel() * unit,
            fitted_native=native.ravel() * unit,
            variance=variance.ravel() * unit**2,
            capacity=solar.sum(axis=1),
            solar_mix=(solar[:, : light.exemplars] + made_up / light.exemplars).T,
            demand_mix=self.coefficients[:, self.solar :].T * unit / self.library.demand_kw,
        )


@compiled
def _floor_weights(
    excess: Floats, pv: Floats, pv_variance: Floats, floor_variance: Floats
) -> Floats:
    """Readings well above the floor say nothing about it; those below it say much."""
    weights = np.empty(excess.shape)
    for day in range(excess.shape[0]):
        for slot in range(excess.shape[1]):
            variance = floor_variance[day, 0] + pv_variance[day, slot]
            height = excess[day, slot] + pv[day, slot]
            squared = height**2 * (1.0 if height > 0 else 0.1)
            weights[day, slot] = variance / (variance + squared) ** 2
    return weights


@compiled
def _correct(
    excess: Floats,
    pv: Floats,
    pv_variance: Floats,
    usual: Floats,
    below: Floats,
    above: Floats,
    floor_variance: Floats,
    seen: Floats,
) -> tuple[Floats, Floats]:
    """Give PV its share of each residual, which is large when roofs disagree and demand is calm.

    The shift is PV's variance times the slope of the log density (Tweedie's formula), for demand
    that either follows its habit or rests on its floor. Also gives the variance that remains.
    """
    corrected, variance = np.empty(pv.shape), np.empty(pv.shape)
    for day in range(pv.shape[0]):
        for slot in range(pv.shape[1]):
            noise, height = pv_variance[day, slot], excess[day, slot] + pv[day, slot]
            low, high = below[day, slot] + noise, above[day, slot] + noise
            rest, residual = floor_variance[day, 0] + noise, height - usual[day, slot]
            busy = (1 - RESTING) * density(residual, low, high)
            resting = RESTING * density(height, rest, rest)
            share = noise * seen[day, slot] / (busy + resting)
            # Demand can leap but cannot plunge, so only a high residual is discounted.
            busy /= high + residual**2 / TAILS if residual > 0 else low
            resting /= rest + max(height, 0.0) ** 2 / TAILS
            shift = -share * (busy * residual + resting * height)
            corrected[day, slot] = pv[day, slot] + shift
            variance[day, slot] = noise * (1 - 0.5 * share * (busy + resting)) + 0.25 * shift**2
    return corrected, variance
