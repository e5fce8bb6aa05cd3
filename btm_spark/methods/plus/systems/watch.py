"""One system under watch: its days' curves, with those that an earlier job left, and its alarms."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.changes import FittedSeries, StepTest, after_snow
from btm_spark.methods.plus.evidence import MeterEvidence
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.steps import Step
from btm_spark.methods.plus.systems import alarms
from btm_spark.methods.plus.systems.alarms import HISTORY_DAYS
from btm_spark.methods.plus.systems.curves import CAPACITIES, DayCurves, day_curves

_STORED_STEP = -1 / 30  # the curves are most of a meter's state, so they are stored as bytes


@dataclass(frozen=True)
class Watch:
    """Arrays are by the clock's days."""

    steps: list[Step]  # detected within the clock
    seen_kw: Floats  # the capacity that each day alone suggests; NaN where it is no evidence
    curves: Floats

    @classmethod
    def kept(
        cls,
        series: FittedSeries,
        evidence: MeterEvidence,
        record: Floats,
        test: StepTest,
        memory: Memory,
    ) -> "Watch":
        """`record` is the meter's, from `test`."""
        snowy, first_day = after_snow(record)[-test.clock.days :], test.clock.first_day
        today = day_curves(series, evidence, test.light, snowy, memory)
        earlier = memory.recall("curves", np.zeros((HISTORY_DAYS, len(CAPACITIES))))
        curves = np.vstack([earlier * _STORED_STEP, today.curves])
        earlier = memory.recall("daily", np.full((3, HISTORY_DAYS), np.nan))
        daily = np.hstack([earlier, [today.sun, today.midday, today.evening]])
        regional = test.midday_demand[-len(curves) :]
        last = memory.recall("step", np.full(3, np.nan))
        before = None if np.isnan(last[0]) else Step(int(last[0]), int(last[1]), last[2])
        steps = alarms.find_alarms(
            DayCurves(curves, *daily),
            regional,
            first_day - HISTORY_DAYS,
            first_day,
            before,
        )

        kept = slice(memory.checkpoint, memory.checkpoint + HISTORY_DAYS)
        memory.left["curves"] = np.rint(curves[kept] / _STORED_STEP).astype(np.uint8)
        memory.left["daily"] = daily[:, kept].astype(np.float32)
        settled = [each for each in steps if each.detected < first_day + memory.checkpoint]
        memory.left["step"] = np.array(
            [settled[-1].start, settled[-1].detected, settled[-1].size] if settled else last
        )
        return cls(steps, today.likeliest() * evidence.unit_kw, today.curves)

    def ceiling(self, restarts: tuple[int, ...], clock: Clock) -> Floats:
        """By day, the likeliest capacity from each drop until the next of `restarts`; else infinite.

        A fit climbs readily from too little PV, but takes too much for a rise in demand.
        """
        ceiling = np.full(clock.days, np.inf)
        for step in (each for each in self.steps if each.size < 0):
            start, alarm = max(step.start - clock.first_day, 0), step.detected - clock.first_day
            days = slice(start, min([day for day in restarts if day > alarm], default=clock.days))
            ceiling[days] = CAPACITIES[self.curves[days].sum(axis=0).argmax()]
        return ceiling

    def score_for_pv(self, start: int, detected: int) -> float:
        """The score of PV that was found by other means, between these day indices."""
        days = slice(max(start, 0), detected + alarms.HINDSIGHT_DAYS)
        return max(float(-self.curves[days, 0][-HISTORY_DAYS:].sum()) / alarms.DROP_ODDS, 1.0)
