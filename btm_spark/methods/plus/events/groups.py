"""Which of a section's meters are tested together for steps, and where each then restarts."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.equipment.fitter import EquippedFitter
from btm_spark.methods.plus.events.group_test import CAPACITY, NET
from btm_spark.methods.plus.events.meter_test import MeterTest
from btm_spark.methods.plus.events.steps import HISTORY_DAYS, Step
from btm_spark.methods.plus.fit.meter import MeterFitter
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.group_test


@dataclass(frozen=True)
class HiddenMeter:
    """A meter with hidden PV, while its section is worked on."""

    row: int
    meter_id: str
    transformer_id: str | None
    memory: Memory
    equipment_memory: Memory  # a part of that
    equipment: Equipment | None
    fitter: MeterFitter | EquippedFitter
    record: Floats  # from `GroupTest.record`
    test: MeterTest

    @property
    def groups(self) -> list[str]:
        """The ids of the groups that it is tested in, of which the last is itself alone."""
        transformer = [] if self.transformer_id is None else [f"transformer:{self.transformer_id}"]
        return ["section", *transformer, f"meter:{self.meter_id}"]


def tested_together(meters: list[HiddenMeter]) -> dict[str, list[HiddenMeter]]:
    """Each group's members. A newcomer waits until it has a baseline of its own."""
    groups: dict[str, list[HiddenMeter]] = {}
    for meter in meters:
        for group in meter.groups:
            groups.setdefault(group, []).append(meter)
    unknown = {
        meter.row: int(np.isnan(meter.record[NET, HISTORY_DAYS - _TUNE.baseline_days :]).sum())
        for meter in meters
    }
    for group, members in groups.items():
        fewest = min(unknown[meter.row] for meter in members)
        groups[group] = [meter for meter in members if unknown[meter.row] == fewest]
    return groups


def equipment_deviation_kw(meters: list[HiddenMeter]) -> float:
    """The usual deviation of the sum of the capacities that are behind equipment."""
    deviations = [
        np.median(meter.fitter.uncertainty_share * meter.record[CAPACITY, HISTORY_DAYS:])
        for meter in meters
        if meter.equipment
    ]
    return float(np.linalg.norm(deviations))


def restart_days(
    alarms: list[Step], steps: list[Step], memory: Memory, clock: Clock
) -> tuple[int, ...]:
    """The day indices at which to cut a meter's memory (eq. 13), once for each step.

    `alarms` are from its own test, and `steps` from its groups' tests.
    """
    settled = float(memory.recall("restarted", np.array([-np.inf]))[0])
    starts: list[int] = []
    # Its own test dates a step best, and after that the group that was quickest to see it.
    others = [step for step in steps if not any(_is_part_of(step, alarm) for alarm in alarms)]
    for step in alarms + sorted(others, key=lambda step: (step.detected - step.start, step.start)):
        apart = [step.start - settled, *(abs(step.start - start) for start in starts)]
        if min(apart) > _TUNE.same_step_days:
            starts.append(step.start)
    restarts = {max(start - clock.first_day, 0): start for start in sorted(starts)}
    behind = [start for index, start in restarts.items() if index < memory.checkpoint]
    memory.saved["restarted"] = np.array([max([settled, *behind])], dtype=np.float64)
    return tuple(restarts)


def _is_part_of(step: Step, alarm: Step) -> bool:
    reach = 2 * _TUNE.same_step_days * (step.size * alarm.size > 0)
    return alarm.start - reach <= step.start <= alarm.detected + reach / 2
