"""In which bin of `likelihood` a meter's demand usually lies, learned beside its PV."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, compiled
from btm_spark.methods.plus.equipment import likelihood
from btm_spark.methods.plus.equipment.likelihood import Scores
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.fit import game
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.separation import Separation
from btm_spark.methods.plus.fit.uncertainty import local_cloud_share
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import ExpertRows
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.hidden_demand


@dataclass(frozen=True)
class Split:
    """What each reading implies. Series are (days, slots of the day), in the meter's own unit."""

    pv: Floats  # before any curtailment
    demand: Floats
    demand_variance: Floats  # 0 in the dark


class BinnedDemand:
    """Call `linearise` and `follow` in turn, then `split`. Series are in the meter's own unit."""

    def __init__(self, readings: BoundedReadings, experts: SectionExperts, memory: Memory) -> None:
        evidence = readings.evidence
        light, floor = experts.light, evidence.floor
        self._readings, self._experts, self._memory = readings, experts, memory
        bound = readings.bounds.value_kw / evidence.unit_kw - floor.level
        self._bound, self._kind = bound.take(light.lit), readings.kind.take(light.lit)
        self._day = light.lit // light.mean.shape[1]

        self.unit, self._dark_level = readings.bin_unit, readings.dark_level
        self._floor_variance = floor.variance

        blank = np.zeros(light.mean.shape)
        weight = blank + _TUNE.like_the_dark
        self._level = memory.mean("level", blank + self._dark_level, weight, _TUNE.level_days)
        none = blank[:, :1]
        self._spread = memory.mean("spread", none, none + _TUNE.spread_prior, _TUNE.spread_days)
        self._coupling = blank

    def split(self, fit: Separation, with_spells: bool = True) -> Split:
        """The means of eq. E8. Demand in the dark is the mean of the readings that show it."""
        scores, evidence, light = self._score(fit), self._readings.evidence, self._experts.light
        if with_spells:
            hours = np.arange(light.mean.shape[1]) * light.slot_hours
            apart = np.abs(hours[:, None] - hours)
            near = np.exp(-apart / _TUNE.spell_hours) * (apart > 0) * light.slot_hours
            surprise = self._unfold(scores.by_level) @ near
            scores = self._score(fit, _TUNE.spell * surprise * self._spreads() ** 2)
        pv = np.maximum(fit.pv + self._cloud_variance(fit) * self._unfold(scores.by_pv), 0)
        dark = evidence.observed & ~self._readings.bounds.stored & (light.mean == 0)
        weight = dark + _TUNE.dark_demand_prior
        usual = (evidence.excess * dark + _TUNE.dark_demand_prior * self.unit) / weight
        usual = self._memory.mean("dark_demand", usual, weight, _TUNE.level_days)
        above = np.where(light.mean > 0, self._unfold(scores.demand), usual)
        demand = np.maximum(evidence.floor.level + above, 0)
        return Split(pv, demand, self._unfold(scores.demand_variance))

    def linearise(self, fit: Separation) -> tuple[ExpertRows, Floats]:
        """Move the level and the spread a step (eq. E9), and give the rows and targets of eq. E10.

        Whatever part of more PV a higher level would mimic is taken out of the rows.
        """
        scores, light, memory = self._score(fit), self._experts.light, self._memory
        slope = self._unfold(scores.by_level)
        weight = slope**2 + _TUNE.like_the_dark
        aim = self._level * slope**2 + slope + _TUNE.like_the_dark * self._dark_level
        level = memory.mean("level", aim / weight, weight, _TUNE.level_days)
        together = self._unfold(scores.by_pv * scores.by_level) * light.mean
        self._coupling = memory.mean("coupling", together / weight, weight, _TUNE.level_days)
        targets = 1 - scores.by_level * (level - self._level).take(light.lit)
        self._level = level

        slope, weight = (
            np.bincount(self._day, each, len(level)).astype(np.float64)[:, None]
            for each in (scores.by_spread, scores.by_spread**2)
        )
        aim = (self._spread * weight + slope) / (weight + _TUNE.spread_prior)
        self._spread = memory.mean("spread", aim, weight + _TUNE.spread_prior, _TUNE.spread_days)
        rows = _rows(
            light.experts,
            self._experts.lean,
            self._experts.anomalies[self._experts.solar.stop :],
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
        self._level = np.clip(self._level - self._coupling * moved, _TUNE.lowest_level, _TUNE.bins)

    def _spreads(self) -> Floats:
        return np.clip(_TUNE.usual_spread * np.exp(self._spread), *_TUNE.spreads)

    def _score(self, fit: Separation, shift: Floats | float = 0.0) -> Scores:
        lit = self._experts.light.lit
        level = (self._level + shift + fit.shared / self.unit).take(lit)
        daily = np.vstack([self.unit.T, self._floor_variance.T, self._spreads().T])
        height, variance = self._bound + fit.pv.take(lit), self._cloud_variance(fit).take(lit)
        return likelihood.score(height, self._kind, variance, level, self._day, daily)

    def _cloud_variance(self, fit: Separation) -> Floats:
        capacity_kw = fit.capacity * self._readings.evidence.unit_kw
        share = _TUNE.own_cloud * local_cloud_share(capacity_kw, self._experts.light)
        return fit.pv_variance * share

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
