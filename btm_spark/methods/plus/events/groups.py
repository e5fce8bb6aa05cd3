"""Reconciling the tests for change in a section: who is tested together, where each meter's fit
restarts, and which steps become events of the section and its transformers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.equipment.fitter import EquippedFitter
from btm_spark.methods.plus.events.group_test import (
    CAPACITY,
    NET,
    capacity_around,
    confirmed_change,
)
from btm_spark.methods.plus.events.meter_test import MeterTest
from btm_spark.methods.plus.events.steps import HISTORY_DAYS, Step
from btm_spark.methods.plus.fit.meter import MeterFitter
from btm_spark.methods.plus.memory import Memories, Memory
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Change

_TUNE = TUNING.group_test

_KEPT = 4  # of the settled events, so that an update does not report one again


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


def _equipment_deviation_kw(meters: list[HiddenMeter]) -> float:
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


def group_changes(
    meters: list[HiddenMeter],
    steps: dict[str, list[Step]],
    of_homes: list[Change],
    clock: Clock,
    memories: Memories,
) -> Iterator[Change]:
    """The changes of a section and of each of its transformers. `steps` are by group."""
    fresh = [
        c for c in of_homes if c.kind != "unregistered_pv" and c.detected_day >= clock.first_day
    ]
    for group in (each for each in steps if not each.startswith("meter:")):
        name = None if group == "section" else group.removeprefix("transformer:")
        members = [each for each in meters if name in (None, each.transformer_id)]
        theirs = [each for each in fresh if name in (None, each.transformer_id)]
        for change in _of_group(members, steps[group], theirs, clock, memories[group]):
            yield replace(change, transformer_id=name)


def _of_group(
    members: list[HiddenMeter],
    own: list[Step],
    of_homes: list[Change],
    clock: Clock,
    memory: Memory,
) -> list[Change]:
    """The group's `own` steps, and those of its homes, that moved its capacity (eq. 26)."""
    candidates: list[tuple[Step, Change | None]] = [(step, None) for step in own]
    for each in of_homes:
        size_kw = each.capacity_after_kw - each.capacity_before_kw
        candidates.append((Step(each.start_day, each.detected_day, size_kw, each.score), each))
    settled = memory.recall("reported", np.zeros((_KEPT, 2))).tolist()  # each one's start and sign
    reported, changes = list(settled), []
    for step, home in sorted(candidates, key=lambda each: (each[0].detected, each[1] is None)):
        sign = np.sign(step.size)
        apart = (abs(day - step.start) for day, way in reported if way == sign)
        if min(apart, default=np.inf) <= _TUNE.same_change_days:
            continue
        if change := _confirmed(step, home, members, clock):
            same = [c.score for c in of_homes if c.meter_id in change.causes and _alike(c, change)]
            changes.append(replace(change, score=max([change.score, *same])))
            reported.append([step.start, sign])
            if step.detected < clock.first_day + memory.checkpoint:
                settled.append([step.start, sign])
    memory.saved["reported"] = np.array(settled[-_KEPT:])
    return changes


def _alike(one: Change, other: Change) -> bool:
    return one.kind == other.kind and abs(one.start_day - other.start_day) <= _TUNE.same_change_days


def _confirmed(
    step: Step, home: Change | None, members: list[HiddenMeter], clock: Clock
) -> Change | None:
    around = {each.meter_id: capacity_around(step, each.record, clock) for each in members}
    moves = {meter_id: kw for meter_id, kw in around.items() if kw}
    if not moves:
        return None
    before, after = np.transpose(list(moves.values()))
    deviation_kw = 0.0 if home else _equipment_deviation_kw(members)
    change = confirmed_change(step, before.sum(), after.sum(), deviation_kw)
    moved_kw = np.sign(step.size) * (after - before)
    shares = moved_kw / (np.maximum(before, after) + NEAR_UNDERFLOW)
    least, ids = max(_TUNE.least_move, _TUNE.least_of_largest * shares.max()), list(moves)
    causes = [
        ids[row]
        for row in np.argsort(-moved_kw, kind="stable")
        if shares[row] > least or (home and ids[row] == home.meter_id)
    ]
    if change is None or (home is None and len(causes) < _TUNE.least_causes):
        return None
    return replace(change, causes=tuple(causes), cause=home.cause if home else change.cause)
