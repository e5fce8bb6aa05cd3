"""Where on the ladder of `likelihood` a meter's demand usually stands, learned beside its PV."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, compiled
from btm_spark.methods.plus import game
from btm_spark.methods.plus.daylight import ExpertRows
from btm_spark.methods.plus.equipment import likelihood
from btm_spark.methods.plus.equipment.likelihood import Scores
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.meter_estimate import aloneness
from btm_spark.methods.plus.separation import Separation

_LEVEL_DAYS = 25.0  # longer than a plain meter's habit, since few of the readings are exact
_SPREAD_DAYS = 45.0
# Where nothing else tells, demand by day is as in the dark. A precision in rungs, for each day.
_LIKE_THE_DARK = 0.03
_USUAL_SPREAD, _SPREAD_PRIOR = 0.7, 0.1  # in rungs; and its log's precision, for each day
_NARROWEST, _WIDEST = 0.15, 2.0
_LOWEST_LEVEL = -3.0  # by when demand all but always rests on the floor
_DARK_DEMAND_PRIOR = 0.02  # readings a day at the ladder's unit, for hours that are always hidden
# Demand is high or low in spells, so the hours nearby shift a reading's level: by how much, how far.
_SPELL, _SPELL_HOURS = 0.7, 3.0
_OWN_CLOUD = 0.7  # of the roofs' spread; the mixture of experts explains the rest


@dataclass(frozen=True)
class Split:
    """What each reading implies. Series are (days, slots of the day), in the meter's own unit."""

    pv: Floats  # before any curtailment
    demand: Floats
    demand_variance: Floats  # 0 in the dark


class Ladder:
    """Call `linearise` and `follow` in turn, then `split`. Series are in the meter's own unit."""

    def __init__(self, readings: BoundedReadings, experts: SectionExperts, memory: Memory) -> None:
        evidence = readings.evidence
        light, floor = experts.light, evidence.floor
        self._readings, self._experts, self._memory = readings, experts, memory
        bound = readings.bounds.value_kw / evidence.unit_kw - floor.level
        self._bound, self._kind = bound.take(light.lit), readings.kind.take(light.lit)
        self._day = light.lit // light.mean.shape[1]

        self.unit, self._dark_level = readings.nights.unit, readings.nights.level
        self._floor_variance = floor.variance

        blank = np.zeros(light.mean.shape)
        self._level = memory.mean(
            "level", blank + self._dark_level, blank + _LIKE_THE_DARK, _LEVEL_DAYS
        )
        self._spread = memory.mean(
            "spread", blank[:, :1], blank[:, :1] + _SPREAD_PRIOR, _SPREAD_DAYS
        )
        self._coupling = blank

    def split(self, fit: Separation, with_spells: bool = True) -> Split:
        """The means of eq. E8. Demand in the dark is the mean of the readings that show it."""
        scores, evidence, light = self._score(fit), self._readings.evidence, self._experts.light
        if with_spells:
            hours = np.arange(light.mean.shape[1]) * light.slot_hours
            apart = np.abs(hours[:, None] - hours)
            near = np.exp(-apart / _SPELL_HOURS) * (apart > 0) * light.slot_hours
            surprise = self._unfold(scores.by_level) @ near
            scores = self._score(fit, _SPELL * surprise * self._spreads() ** 2)
        pv = np.maximum(fit.pv + self._cloud_variance(fit) * self._unfold(scores.by_pv), 0)
        dark = evidence.observed & ~self._readings.bounds.stored & (light.mean == 0)
        weight = dark + _DARK_DEMAND_PRIOR
        usual = (evidence.excess * dark + _DARK_DEMAND_PRIOR * self.unit) / weight
        usual = self._memory.mean("dark_demand", usual, weight, _LEVEL_DAYS)
        above = np.where(light.mean > 0, self._unfold(scores.demand), usual)
        demand = np.maximum(evidence.floor.level + above, 0)
        return Split(pv, demand, self._unfold(scores.demand_variance))

    def linearise(self, fit: Separation) -> tuple[ExpertRows, Floats]:
        """Move the level and the spread a step (eq. E9), and give the rows and targets of eq. E10.

        Whatever part of more PV a higher level would mimic is taken out of the rows.
        """
        scores, light, memory = self._score(fit), self._experts.light, self._memory
        slope = self._unfold(scores.by_level)
        weight = slope**2 + _LIKE_THE_DARK
        aim = self._level * slope**2 + slope + _LIKE_THE_DARK * self._dark_level
        level = memory.mean("level", aim / weight, weight, _LEVEL_DAYS)
        together = self._unfold(scores.by_pv * scores.by_level) * light.mean
        self._coupling = memory.mean("coupling", together / weight, weight, _LEVEL_DAYS)
        targets = 1 - scores.by_level * (level - self._level).take(light.lit)
        self._level = level

        slope, weight = (
            np.bincount(self._day, each, len(level)).astype(np.float64)[:, None]
            for each in (scores.by_spread, scores.by_spread**2)
        )
        aim = (self._spread * weight + slope) / (weight + _SPREAD_PRIOR)
        self._spread = memory.mean("spread", aim, weight + _SPREAD_PRIOR, _SPREAD_DAYS)
        rows = _rows(
            light.experts,
            self._experts.lean,
            self._experts.passing[self._experts.solar.stop :],
            scores.by_pv,
            scores.by_level * self._coupling.take(light.lit),
            scores.by_level / self.unit[self._day, 0],
        )
        return rows, targets

    def follow(self, old: Separation, new: Separation) -> None:
        """Move the level as far as the step from `old` to `new` asks of it."""
        first_lit = self._experts.light.first_lit
        after, before = (
            game.mix(self._experts.lean, fit.coefficients, first_lit) for fit in (new, old)
        )
        moved = self._unfold(after - before)
        self._level = np.clip(self._level - self._coupling * moved, _LOWEST_LEVEL, likelihood.RUNGS)

    def _spreads(self) -> Floats:
        return np.clip(_USUAL_SPREAD * np.exp(self._spread), _NARROWEST, _WIDEST)

    def _score(self, fit: Separation, shift: Floats | float = 0.0) -> Scores:
        lit = self._experts.light.lit
        level = (self._level + shift + fit.shared / self.unit).take(lit)
        daily = np.vstack([self.unit.T, self._floor_variance.T, self._spreads().T])
        height, variance = self._bound + fit.pv.take(lit), self._cloud_variance(fit).take(lit)
        return likelihood.score(height, self._kind, variance, level, self._day, daily)

    def _cloud_variance(self, fit: Separation) -> Floats:
        capacity_kw = fit.capacity * self._readings.evidence.unit_kw
        return fit.pv_variance * (_OWN_CLOUD * aloneness(capacity_kw, self._experts.light))

    def _unfold(self, lit_values: Floats) -> Floats:
        """By day and slot, with zeros where no PV is expected."""
        light = self._experts.light
        values = np.zeros(light.mean.size)
        values[light.lit] = lit_values
        return values.reshape(light.mean.shape)


@compiled
def _rows(
    solar: ExpertRows,
    lean: ExpertRows,
    minus_demand: ExpertRows,
    by_pv: Floats,
    mimicked: Floats,
    by_demand: Floats,
) -> ExpertRows:
    rows = np.empty((len(solar) + len(minus_demand), len(by_pv)), np.float32)
    for i in range(len(solar)):
        for sample in range(len(by_pv)):
            rows[i, sample] = by_pv[sample] * solar[i, sample] - mimicked[sample] * lean[i, sample]
    for i in range(len(minus_demand)):
        for sample in range(len(by_pv)):
            rows[len(solar) + i, sample] = -by_demand[sample] * minus_demand[i, sample]
    return rows
