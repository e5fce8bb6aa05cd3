"""Changes in a group's hidden capacity, from its meters' daily records."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus.daylight import Daylight, daylight
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.steps import HISTORY_DAYS, Step, find_steps
from btm_spark.methods.records import Change, Sky

# The rows of a record, which add up over meters. Its days are `HISTORY_DAYS`, then the clock's.
NET, PV, SCALE, SEEN, CAPACITY = range(5)
_LEAST_STEP = 0.1
# The season moves many roofs' yield against many exemplars' by about this share in a month. One
# roof's moves twice as much again, on either side of the comparison.
_DRIFT = 0.018
_METERS_IN_A_FEEDER = 20  # or more
_NO_STEP = -(10**6)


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

    `observed` says which slots were measured, or what share of each.
    """
    if not len(sky.solar):
        return [], {}
    light, memory = daylight(sky, clock), Memory(checkpoint, state)
    watch = Watch.over(demand, light, clock, memory)
    # While nothing works, the exemplars show what would be produced.
    spare = 0.05 * capacity.max() + 1e-12 * np.abs(np.nan_to_num(net)).mean()
    shaped = np.nan_to_num(pv).reshape(light.mean.shape) + spare * light.mean
    record = watch.record(np.nan_to_num(net), observed, shaped, capacity + spare, memory)
    record[CAPACITY, HISTORY_DAYS:] = capacity
    watch.keep("record", record, memory)
    steps = watch.steps(record, _METERS_IN_A_FEEDER, memory.inherited)
    changes = watch.confirmed(steps, record, None)
    return changes, memory.left | watch.steps_state(steps, memory.inherited)


@dataclass(frozen=True)
class Watch:
    """What the tests of all groups in a section share."""

    light: Daylight
    clock: Clock
    checkpoint: int
    midday: Floats  # (days, slots of the day), weights that follow the sun and sum to 1
    contrast: Floats  # `midday` less the mean of the dim hours, which cancels all-day demand
    weather: Floats  # (3, days of a record): demand's contrast and midday level, roofs' spread

    @classmethod
    def over(cls, demand: Floats, light: Daylight, clock: Clock, memory: Memory) -> "Watch":
        usual = light.usual
        midday = usual / (usual.sum(axis=1, keepdims=True) + 1e-12)
        dim = usual <= np.maximum(0.25 * usual.max(axis=1), usual.min(axis=1))[:, None]
        contrast = midday - dim / dim.sum(axis=1, keepdims=True)
        # A small cluster is a noisy guide to the weather's effect on demand.
        roughness = (np.diff(demand) ** 2).mean(axis=1) + 1e-9 * (demand**2).mean(axis=1) + 1e-300
        trust = np.abs(demand.mean(axis=1)) / roughness
        trust /= trust @ np.abs(demand).mean(axis=1) + 1e-300
        trust = memory.left["trust"] = memory.recall("trust", trust)
        common = (trust @ demand).reshape(usual.shape)
        today = [contrast * common, midday * np.abs(common), midday * np.sqrt(light.spread)]
        earlier = memory.recall("weather", np.zeros((3, HISTORY_DAYS)))
        weather = np.hstack([earlier, [each.sum(axis=1) for each in today]])
        watch = cls(light, clock, memory.checkpoint, midday, contrast, weather)
        watch.keep("weather", weather, memory)
        return watch

    def keep(self, name: str, record: Floats, memory: Memory) -> None:
        memory.left[name] = record[:, self.checkpoint : self.checkpoint + HISTORY_DAYS]

    def record(
        self, net: Floats, observed: Bools | Floats, pv: Floats, scale: Floats, memory: Memory
    ) -> Floats:
        """A record in which `pv` is what the capacity `scale` gives. Unknown days are NaN."""
        shape = self.midday.shape
        seen = np.einsum("ds,ds->d", self.midday, observed.reshape(shape) * self.light.known)
        net, pv = (np.einsum("ds,ds->d", self.contrast, each.reshape(shape)) for each in (net, pv))
        earlier = memory.recall("record", np.full((5, HISTORY_DAYS), np.nan))
        return np.hstack([earlier, [net, pv, scale, seen * scale, scale]])

    def steps(self, record: Floats, meters: int, state: State) -> list[Step]:
        """Steps detected within the clock. `state` is the group's from `steps_state`."""
        demand, level, spread = self.weather
        valid = record[SEEN] > 0.6 * record[SCALE]
        if not valid.any():
            return []
        # Half of the scatter is put down to the roofs and half to demand.
        level, spread = (each[valid] / (each[valid].mean() + 1e-12) for each in (level, spread))
        daily = np.zeros((4, len(valid)))
        net, pv, scale = record[:SEEN, valid]
        daily[:, valid] = net, pv / scale, demand[valid], 1 / (level**2 + spread**2 + 0.1)
        first_day = self.clock.first_day
        drift = _DRIFT * (1 + 4 / meters + 4 / self.light.systems) ** 0.5
        return find_steps(daily, drift, first_day - HISTORY_DAYS, first_day, _earlier_steps(state))

    def steps_state(self, steps: list[Step], state: State) -> State:
        """The last two steps that were detected before the checkpoint."""
        known = [*_earlier_steps(state), *steps]
        settled = [s for s in known if s.detected < self.clock.first_day + self.checkpoint]
        days = [(_NO_STEP, _NO_STEP)] * 2 + [(step.start, step.detected) for step in settled]
        return {"steps": np.array(days[-2:])}

    def confirmed(
        self, steps: list[Step], record: Floats, transformer_id: str | None
    ) -> list[Change]:
        """The steps that the estimate bears out.

        A holiday also lowers midday net demand, but the capacity that is fitted afresh after the
        step, from the clouds and the floor, is then what it was before.
        """
        changes = []
        offset = HISTORY_DAYS - self.clock.first_day
        for step in steps:
            start, stop = step.start + offset, step.detected + offset + 1
            earlier = record[CAPACITY, max(start - 14, 0) : start]
            earlier = earlier[np.isfinite(earlier)]
            if not len(earlier):
                continue
            before = float(np.median(earlier))
            after = float(np.median(record[CAPACITY, max(start, HISTORY_DAYS) : stop]))
            moved = (after - before) * np.sign(step.size)
            if moved > max(_LEAST_STEP * max(before, after), 0.4 * abs(step.size)):
                kind = "capacity_rise" if step.size > 0 else "capacity_drop"
                changes.append(
                    Change(kind, step.start, step.detected, before, after, transformer_id)
                )
        return changes


def _earlier_steps(state: State) -> list[Step]:
    days = state["steps"].tolist() if "steps" in state else []
    return [Step(start, detected, 0.0) for start, detected in days if start != _NO_STEP]
