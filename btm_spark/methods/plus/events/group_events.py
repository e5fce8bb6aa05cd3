"""The events of a section and its transformers, each with the meters that caused it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.clock import Clock
from btm_spark.methods.plus.events.group_test import capacity_around, confirmed_change
from btm_spark.methods.plus.events.groups import HiddenMeter, equipment_deviation_kw
from btm_spark.methods.plus.events.steps import Step
from btm_spark.methods.plus.memory import Memories, Memory
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Change

_TUNE = TUNING.group_test
_KEPT = 4  # of the settled events, so that an update does not report one again


@dataclass(frozen=True)
class _Move:
    meter_id: str
    before_kw: float
    after_kw: float

    def share(self, sign: float) -> float:
        larger = max(self.before_kw, self.after_kw)
        return sign * (self.after_kw - self.before_kw) / larger if larger else 0.0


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
    sign, moves = np.sign(step.size), []
    for meter in members:
        if around := capacity_around(step, meter.record, clock):
            moves.append(_Move(meter.meter_id, *around))
    if not moves:
        return None
    before_kw, after_kw = np.sum([(each.before_kw, each.after_kw) for each in moves], axis=0)
    change = confirmed_change(
        step, before_kw, after_kw, 0.0 if home else equipment_deviation_kw(members)
    )
    least = max(_TUNE.least_move, _TUNE.least_of_largest * max(each.share(sign) for each in moves))
    causes = [
        each.meter_id
        for each in sorted(moves, key=lambda each: sign * (each.before_kw - each.after_kw))
        if each.share(sign) > least or (home and each.meter_id == home.meter_id)
    ]
    if change is None or (home is None and len(causes) < _TUNE.least_causes):
        return None
    return replace(change, causes=tuple(causes), cause=home.cause if home else change.cause)
