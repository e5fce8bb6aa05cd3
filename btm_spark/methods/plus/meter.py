"""Separating one meter's net demand, by passes that reweight its readings and replay the game.

Power is in units of the meter's own mean |net| until the results, which are in kW.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints, compiled
from btm_spark.methods.plus import demand, game, uncertainty
from btm_spark.methods.plus.daylight import PASSING_DAYS, Daylight, Experts, passing
from btm_spark.methods.plus.memory import Memory

_LATER_PASSES = 2
# The floor's error is much the same all day and from day to day, so its readings count for less.
_FLOOR_WEIGHT = 0.25
# Reweighting creeps towards its answer, so going further than each step asks saves passes.
_OVERSHOOT = 0.6
# A few days' clouds can line up with demand by chance, and the floor is known sooner. With less
# history than this, the floor counts for more and there are more passes.
_GROWN_DAYS = 90
_BALANCED = 0.02  # net this small counts as zero
_MOST_ROOFS = 3  # that one large system is taken to be the average of


@dataclass(frozen=True)
class Library:
    """A section's experts."""

    light: Daylight
    demand: Floats  # (demand exemplars, slots), less their running means
    demand_kw: Floats  # (demand exemplars, 1), their units
    passing: Experts  # (experts, lit): the sky's, then minus `demand`

    @classmethod
    def of(cls, light: Daylight, demand: Floats, memory: Memory) -> "Library":
        """`demand` holds the demand exemplars, in any unit."""
        size = np.abs(demand).mean(axis=1, keepdims=True)
        size = memory.recall("demand_kw", np.where(size > 0, size, 1))
        memory.left["demand_kw"] = size
        demand = passing(demand / size, np.ones(light.mean.shape), memory)
        by_day = -demand.take(light.lit, axis=1).astype(np.float32)
        return cls(light, demand, size, np.vstack([light.passing, by_day]))


@dataclass(frozen=True)
class MeterEstimate:
    """In kW. MeterSeries are (slots,)."""

    pv: Floats
    fitted_native: Floats
    uncertainty: Floats  # (terms, slots)
    capacity: Floats  # (days,)
    solar_mix: Floats  # (exemplars, days)
    demand_mix: Floats


@dataclass(frozen=True)
class _Fit:
    """What some coefficients imply. MeterSeries are (days, slots of the day)."""

    by_round: Floats  # (rounds, experts)
    coefficients: Floats  # (days, experts)
    capacity: Floats  # (days, 1)
    pv: Floats
    pv_variance: Floats
    shared: Floats  # the demand that moves with the exemplars
    own: Floats  # the rest of the demand above the floor


class Meter:
    """One meter's fit. Call `first_look`, then `estimate`.

    Only three series are held between the two, since all of a section's meters wait there.
    """

    def __init__(
        self, net_kw: Floats, observed: Bools, first_day: int, library: Library, memory: Memory
    ) -> None:
        """`first_day` is the index of the day from which the meter has PV."""
        light = self._light = library.light
        self._library, self._memory, self._first_day = library, memory, first_day
        shape = light.mean.shape
        net_kw = np.nan_to_num(net_kw) if np.isnan(net_kw[0]) else net_kw  # it never reported
        self._unit_kw = _unit_kw(net_kw, memory)
        net = net_kw.reshape(shape) / (self._unit_kw or 1)
        # A meter that repeats one value all day would pass for very precise evidence of no PV.
        self._observed = observed.reshape(shape) & (net != net[:, :1]).any(axis=1, keepdims=True)
        self._floor = demand.night_floor(net, self._observed, light, memory)
        self._excess = net - self._floor.level
        telling = self._observed & (light.known | ~light.possible) & ~_balanced(net, light)
        self._seen = telling.astype(np.float64)
        self._solar = len(light.experts)
        self._even = (np.arange(self._solar) < light.exemplars) / light.exemplars
        # Inherited weights are precisions, which a plain count must not be mixed with.
        self._weights = self._seen * ("habit" not in memory.inherited)
        self._first_look = np.empty(0)
        self._youth = _youth(first_day, shape[0], memory)

    def first_look(self) -> tuple[Floats, Bools, Floats, Floats]:
        """Fit once, as if nothing ever changed.

        Gives net, where it was observed, PV and capacity, as the tests for change take them.
        """
        start = self._memory.recall("coefficients", np.full(len(self._library.passing), np.nan))
        if np.isnan(start[0]):
            start = np.zeros(len(start))
            start[: self._solar] = self._even * self._rough_capacity(slice(self._first_day, None))
        rounds = game.plan_rounds(len(self._seen), self._memory.checkpoint, ())
        fit = self._fit(np.tile(start, (len(rounds.edges) - 1, 1)), rounds)
        habit = self._reweight(fit)
        fit = self._fit(self._play(fit, habit, rounds), rounds)
        self._first_look = fit.coefficients

        modelled = habit.usual + fit.shared - fit.pv  # a gap is no evidence of change
        net = self._floor.level + np.where(self._observed, self._excess, modelled)
        spare = 0.01  # gives a meter without PV the exemplars' shape
        pv, capacity = fit.pv + spare * self._light.mean, fit.capacity[:, 0] + spare
        return net * self._unit_kw, self._observed, pv * self._unit_kw, capacity * self._unit_kw

    def estimate(self, restarts: tuple[int, ...]) -> MeterEstimate:
        """Fit in full, with the capacity's memory cut at the day indices `restarts`."""
        rounds = game.plan_rounds(len(self._seen), self._memory.checkpoint, restarts)
        middles = (rounds.edges[:-1] + rounds.edges[1:]) // 2
        fit = self._fit(self._restart(restarts)[middles], rounds)
        for _ in range(round(_LATER_PASSES * self._youth) + bool(restarts)):
            habit = self._reweight(fit)
            by_round = self._play(fit, habit, rounds)
            new, old = (c[:, : self._solar].sum(axis=1) + 0.01 for c in (by_round, fit.by_round))
            by_round[:, : self._solar] *= np.clip(new / old, 0.5, 2)[:, None] ** _OVERSHOOT
            fit = self._fit(by_round, rounds)
        return self._result(fit, self._reweight(fit, scatter_of=habit))

    def _restart(self, restarts: tuple[int, ...]) -> Floats:
        """The first look's mixtures, with a new guess at capacity on each side of a restart.

        From the old capacity, the passes would discount an outage as so many outliers.
        """
        start = self._first_look.copy()
        if restarts and "coefficients" not in self._memory.inherited:
            restarts = (0, *restarts)
        for first, stop in pairwise([*restarts, len(start)]):
            days = slice(max(first, self._first_day), stop)
            solar = start[days, : self._solar] + 0.01 * self._even
            rough = self._rough_capacity(days)
            start[days, : self._solar] = rough * solar / solar.sum(axis=1, keepdims=True)
        return start

    def _rough_capacity(self, days: slice) -> float:
        """The larger of what the clouds and the floor suggest: each errs low when it fails."""
        seen, excess, sun = self._seen[days], self._excess[days], self._light.mean[days]
        cloud, swing = (
            (each - Memory(0).mean("", each, seen, PASSING_DAYS)) * seen for each in (sun, excess)
        )
        by_cloud = -np.vdot(cloud, swing) / (np.vdot(cloud, cloud) + 0.1)
        squares, depth = (np.einsum("ds,ds->d", sun * seen, each) for each in (sun, -excess))
        daily = depth[squares > 0] / (squares[squares > 0] + 1e-3)
        return float(
            max(by_cloud, np.sort(daily)[round(0.8 * (len(daily) - 1))] if len(daily) else 0, 0.01)
        )

    def _fit(self, by_round: Floats, rounds: game.Rounds) -> _Fit:
        light = self._light
        coefficients = rounds.blend @ by_round
        coefficients[: self._first_day, : self._solar] = 0
        lit_pv = game.mix(light.experts, coefficients, light.first_lit)
        series = _unfold(
            self._excess, lit_pv, light.lit, light.spread, self._library.demand, coefficients
        )
        return _Fit(by_round, coefficients, *series)

    def _reweight(self, fit: _Fit, scatter_of: demand.Habit | None = None) -> demand.Habit:
        habit = demand.learn_habit(
            fit.own, self._seen, self._weights, fit.pv_variance, self._memory, scatter_of
        )
        self._weights = habit.weights
        return habit

    def _play(self, fit: _Fit, habit: demand.Habit, rounds: game.Rounds) -> Floats:
        light, lit, experts = self._light, self._light.lit, self._library.passing
        edges = light.first_lit[rounds.edges]
        losses = np.zeros((len(edges) - 1, len(experts) + 1, len(experts)))

        # The clouds: demand, less its habit, should not follow them.
        usual = self._memory.mean("habit", fit.own, habit.weights, PASSING_DAYS)
        weights = habit.weights.take(lit) * light.slot_hours
        weights[: light.first_lit[self._first_day]] = 0
        game.add_losses(experts, weights, (usual - fit.own).take(lit), edges, losses)
        game.shift(losses, fit.by_round)  # that target is what the present fit leaves

        # The floor: demand often rests on it, and hardly ever falls below.
        weights = demand.floor_weights(
            self._excess, fit.pv, fit.pv_variance, self._floor.variance, self._seen
        ).take(lit)
        weights *= _FLOOR_WEIGHT * self._youth * light.slot_hours
        weights[: light.first_lit[self._first_day]] = 0
        game.add_losses(light.experts, weights, -self._excess.take(lit), edges, losses)
        return game.play(losses, rounds, fit.by_round, self._even, self._memory)

    def _result(self, fit: _Fit, habit: demand.Habit) -> MeterEstimate:
        light, memory, unit_kw = self._light, self._memory, self._unit_kw
        # A system as large as several of the metered ones averages out some of the local cloud.
        alone = 1 / np.clip(fit.capacity * unit_kw / light.roof_kw, 1, _MOST_ROOFS)
        pv, variance = demand.correct(
            self._excess,
            fit.pv,
            fit.pv_variance * alone,
            habit.usual + fit.shared,
            habit.below,
            habit.above,
            self._floor.variance,
            self._seen,
        )
        net, possible = self._excess + self._floor.level, light.possible.copy()
        possible[: self._first_day] = False
        export = -net * (self._observed & possible)
        pv[light.mean == 0] = 0
        np.maximum(np.maximum(pv, export, out=pv), 0, out=pv)
        native = memory.mean("native", net + pv, self._seen, PASSING_DAYS) + fit.shared
        terms = uncertainty.terms(pv, variance, fit.capacity, alone, unit_kw, light)
        pv[possible & ~light.known] = np.nan

        memory.left["coefficients"] = fit.coefficients[
            min(max(memory.checkpoint, self._first_day), len(pv) - 1)
        ]
        solar = fit.coefficients[:, : self._solar] * unit_kw
        made_up = solar[:, light.exemplars :].sum(axis=1, keepdims=True)  # variants of the mean
        return MeterEstimate(
            pv=pv.ravel() * unit_kw,
            fitted_native=native.ravel() * unit_kw,
            uncertainty=terms,
            capacity=solar.sum(axis=1),
            solar_mix=(solar[:, : light.exemplars] + made_up / light.exemplars).T,
            demand_mix=fit.coefficients[:, self._solar :].T * unit_kw / self._library.demand_kw,
        )


def _unit_kw(net_kw: Floats, memory: Memory) -> float:
    """The meter's mean |net| when it was first seen to read anything but zero."""
    size = np.abs(net_kw).mean(keepdims=True)
    if not memory.recall("unit_kw", size)[0]:
        memory.inherited = {}
    memory.left["unit_kw"] = memory.recall("unit_kw", size)
    return float(memory.left["unit_kw"][0])


def _youth(first_day: int, days: int, memory: Memory) -> float:
    """1 for PV with `_GROWN_DAYS` of history, and more the less it has."""
    age_days = memory.recall("age_days", np.zeros(1)) - first_day
    memory.left["age_days"] = np.maximum(age_days + memory.checkpoint, 0)
    return float(max(_GROWN_DAYS / max(age_days[0] + days, 7), 1) ** 0.5)


def _balanced(net: Floats, light: Daylight) -> Bools:
    """Sunny slots in which net stays at zero: a battery or an export limit is hiding the sun."""
    zero = (np.abs(net) < _BALANCED) & (light.mean > 0.1)
    pairs = zero[:, 1:] & zero[:, :-1]
    zero[:, 0], zero[:, 1:] = False, pairs
    zero[:, :-1] |= pairs
    return zero


@compiled
def _unfold(
    excess: Floats, lit_pv: Floats, lit: Ints, spread: Floats, demand: Floats, coefficients: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The series of a `_Fit`, from capacity on."""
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
