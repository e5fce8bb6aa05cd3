"""Changes in a group's hidden capacity, from its meters' daily records."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, SMALL, TINY, Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus.events.steps import HISTORY_DAYS, Step, find_steps
from btm_spark.methods.plus.fit.separation import FittedSeries
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight, daylight
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Change, Sky

_TUNE = TUNING.group_test
# The rows of a record, which add up over meters. Its days are `HISTORY_DAYS`, then the clock's.
NET, PV, SCALE, SEEN, CAPACITY = range(5)


_STEPS_KEPT = 2  # a baseline reaches back no further than the last step but one
_NO_STEP = -(10**6)  # in a state, a day number before any reading


def detect_changes(
    net: Floats,
    observed: Bools | Floats,
    pv: Floats,
    capacity: Floats,
    demand: Floats,
    sky: Sky,
    clock: Clock,
    checkpoint: int,
    state: State | None = None,
) -> tuple[list[Change], State]:
    """Changes in a sum of sections, from its hidden-PV meters' net and their estimates.

    Power is in kW, and the test is eqs. 22 to 26. `observed` says which slots were measured, or
    what share of each.
    """
    if not len(sky.solar):
        return [], {}
    light, memory = daylight(sky, clock), Memory(checkpoint, state)
    test = GroupTest.over(demand, light, memory)
    spare = _TUNE.spare_share * capacity.max() + TINY * np.abs(np.nan_to_num(net)).mean()
    shaped = np.nan_to_num(pv).reshape(light.mean.shape) + spare * light.mean
    series = FittedSeries(np.nan_to_num(net), observed, shaped, capacity + spare)
    record = test.record(series, memory)
    record[CAPACITY, HISTORY_DAYS:] = capacity
    steps = test.steps(record, _TUNE.meters_in_a_feeder, memory)
    moves = ((step, capacity_around(step, record, clock)) for step in steps)
    changes = [change for step, kw in moves if kw and (change := confirmed_change(step, *kw))]
    return changes, memory.state()


def after_snow(record: Floats) -> Bools:
    """The days after one on which the exemplars gave next to nothing. Some roofs clear later."""
    measured = record[SEEN] > _TUNE.least_seen * record[SCALE]
    sun = np.where(measured, record[PV] / (record[SCALE] + TINY), 0.0)

    def lately(daily: Floats | Bools, days: int) -> Floats:
        return np.convolve(daily, np.ones(days))[: len(daily)]

    days = _TUNE.usual_days
    dark = sun * lately(measured, days) < _TUNE.under_snow * lately(sun, days)
    return lately(dark & measured, _TUNE.sliding_days + 1) > 0


def capacity_around(step: Step, record: Floats, clock: Clock) -> tuple[float, float] | None:
    """The fitted capacity in kW before a step, and from it to its alarm. None if it is too new."""
    offset = HISTORY_DAYS - clock.first_day
    start, stop = step.start + offset, step.detected + offset + 1
    earlier = record[CAPACITY, max(start - _TUNE.before_days, 0) : start]
    earlier = earlier[np.isfinite(earlier)]
    if not len(earlier):
        return None
    later = record[CAPACITY, max(start, HISTORY_DAYS) : stop]
    return float(np.median(earlier)), float(np.median(later))


def confirmed_change(
    step: Step, before_kw: float, after_kw: float, deviation_kw: float = 0
) -> Change | None:
    """A group's step as a change, if the estimate confirms it (eq. 26).

    A holiday also lowers midday net demand, but the capacity that is fitted afresh after the
    step, from the clouds and the floor, is then what it was before. `deviation_kw` is the
    deviation of the capacity behind equipment, by which the fit may move when that arrives.
    """
    moved = (after_kw - before_kw) * np.sign(step.size)
    least = max(_TUNE.least_step * max(before_kw, after_kw), _TUNE.least_deviations * deviation_kw)
    if not (step.score and moved > max(least, _TUNE.least_confirmed * abs(step.size))):
        return None
    found = step.start, step.detected, float(before_kw), float(after_kw), step.score
    if step.size > 0:
        return Change("capacity_rise", *found)
    return Change("capacity_drop", *found, "failure")


@dataclass(frozen=True)
class GroupTest:
    """What the tests of all groups in a section share."""

    light: Daylight
    midday: Floats  # (days, slots of the day), weights that follow the sun and sum to 1
    contrast: Floats  # `midday` less the mean of the dim hours, which cancels all-day demand
    weather: Floats  # (3, days of a record): demand's contrast and midday level, roofs' spread

    @classmethod
    def over(cls, demand: Floats, light: Daylight, memory: Memory) -> "GroupTest":
        """`demand` holds the demand exemplars, in any unit."""
        usual = light.usual
        midday = usual / (usual.sum(axis=1, keepdims=True) + TINY)
        dim = usual <= np.maximum(_TUNE.dim * usual.max(axis=1), usual.min(axis=1))[:, None]
        contrast = midday - dim / dim.sum(axis=1, keepdims=True)
        # A small cluster is a noisy guide to the weather's effect on demand.
        roughness = (np.diff(demand) ** 2).mean(axis=1) + SMALL * (demand**2).mean(axis=1)
        trust = np.abs(demand.mean(axis=1)) / (roughness + NEAR_UNDERFLOW)
        trust /= trust @ np.abs(demand).mean(axis=1) + NEAR_UNDERFLOW
        trust = memory.constant("trust", trust)
        common = (trust @ demand).reshape(usual.shape)
        today = [contrast * common, midday * np.abs(common), midday * np.sqrt(light.spread)]
        daily = [each.sum(axis=1) for each in today]
        return cls(light, midday, contrast, memory.with_history("weather", daily, HISTORY_DAYS, 0))

    @property
    def midday_demand(self) -> Floats:
        """That of the demand exemplars, over the days of a record."""
        return self.weather[1]

    def record(self, series: FittedSeries, memory: Memory) -> Floats:
        """The daily sums of eq. 22 in kW, after the inherited days. Unknown days are NaN.

        The caller enters each day's final capacity, once that is known.
        """
        shape, scale = self.midday.shape, series.capacity
        seen = np.einsum("ds,ds->d", self.midday, series.observed.reshape(shape) * self.light.known)
        net, pv = (
            np.einsum("ds,ds->d", self.contrast, each.reshape(shape))
            for each in (series.net, series.pv)
        )
        daily = [net, pv, scale, seen * scale, scale]
        return memory.with_history("record", daily, HISTORY_DAYS, np.nan)

    def steps(self, record: Floats, meters: int, memory: Memory) -> list[Step]:
        """Steps detected within the clock (eqs. 22 to 25), in the sum of some meters' records."""
        days = memory.recall("steps", np.full((_STEPS_KEPT, 2), _NO_STEP)).astype(np.int64).tolist()
        earlier = [Step(start, detected, 0.0) for start, detected in days if start != _NO_STEP]
        steps = self._search(record, meters, earlier)
        until = self.light.clock.first_day + memory.checkpoint
        days += [(step.start, step.detected) for step in steps if step.detected < until]
        memory.saved["steps"] = np.array(days[-_STEPS_KEPT:])
        return steps

    def _search(self, record: Floats, meters: int, earlier: list[Step]) -> list[Step]:
        demand, level, spread = self.weather
        valid = (record[SEEN] > _TUNE.least_seen * record[SCALE]) & ~after_snow(record)
        if not valid.any():
            return []
        # Half of the scatter is put down to the roofs and half to demand.
        level, spread = (each[valid] / (each[valid].mean() + TINY) for each in (level, spread))
        daily = np.zeros((4, len(valid)))
        net, pv, scale = record[:SEEN, valid]
        weight = 1 / (level**2 + spread**2 + _TUNE.least_scatter)
        daily[:, valid] = net, pv / scale, demand[valid], weight
        first_day, roofs = self.light.clock.first_day, _TUNE.one_roof_drift
        drift = _TUNE.drift * (1 + roofs / meters + roofs / self.light.systems) ** 0.5
        return find_steps(daily, drift, first_day - HISTORY_DAYS, first_day, earlier)
