"""What became of a system: its steps as events, and the days on which it was whole."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from math import isnan

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.events.group_test import CAPACITY, capacity_around
from btm_spark.methods.plus.events.steps import Step
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import Cause, Change, ChangeKind

_TUNE = TUNING.meter_test


@dataclass(frozen=True)
class SystemStatus:
    """A system after some of its events. Days are day numbers, and NaN where there is none."""

    since: float  # its installation
    sized_from: float  # its latest installation or expansion
    out_since: float
    whole_kw: float  # its capacity before that failure
    whole: Bools  # the clock's days on which it worked, at its present size

    def cause(self, before_kw: float, after_kw: float) -> Cause:
        if after_kw < before_kw:
            return "failure"
        if np.isfinite(self.out_since):
            return "recovery" if after_kw < _TUNE.grown * self.whole_kw else "expansion"
        return "installation" if before_kw < _TUNE.next_to_nothing * after_kw else "expansion"

    def after(self, change: Change, clock: Clock) -> "SystemStatus":
        start, is_out = change.start_day, np.isfinite(self.out_since)
        later = clock.first_day + np.arange(clock.days) >= start
        if change.cause == "failure" and not is_out:
            before_kw = change.capacity_before_kw
            return replace(self, out_since=start, whole_kw=before_kw, whole=self.whole & ~later)
        is_whole = change.capacity_after_kw > _TUNE.whole_again * self.whole_kw
        if change.cause == "recovery" and is_whole:
            return replace(self, out_since=np.nan, whole=self.whole | later)
        if change.cause in ("installation", "expansion"):
            since = start if change.cause == "installation" else self.since
            return SystemStatus(since, start, np.nan, np.nan, later)
        return self


@dataclass
class SystemHistory:
    """A system at the clock's start, at its checkpoint and at its end."""

    first: SystemStatus
    settled: SystemStatus
    now: SystemStatus
    counted: Bools  # the days that show anything of it
    changes: list[Change] = field(default_factory=list)

    def total(self, name: str, daily: Floats, memory: Memory) -> Floats:
        """The sum of (days, ...) over all the days on which it was whole, earlier jobs' too."""
        return self.total_by(name, lambda days: days @ daily, memory)

    def total_by(self, name: str, summed: Callable[[Floats], Floats], memory: Memory) -> Floats:
        """The same, where `summed` gives a sum for each row of weights on the days."""
        days = np.array([self.settled.whole, self.now.whole], np.float64) * self.counted
        days[0, memory.checkpoint :] = 0
        settled, now = summed(days)
        inherited, sized = memory.recall(name, np.zeros(now.shape)), self.first.sized_from

        def kept(status: SystemStatus) -> bool:
            return status.sized_from == sized or (isnan(status.sized_from) and isnan(sized))

        memory.saved[name] = np.asarray(inherited * kept(self.settled) + settled)
        return np.asarray(inherited * kept(self.now) + now)


def system_history(
    steps: list[Step], record: Floats, counted: Bools, clock: Clock, memory: Memory
) -> SystemHistory:
    """The alarms that the fit confirms (eq. S5). `record` has the meter's final capacities."""
    since, sized_from, out_since, whole_kw = memory.recall("standing", np.full(4, np.nan))
    first = SystemStatus(
        since, sized_from, out_since, whole_kw, np.full(clock.days, np.isnan(out_since))
    )
    history = SystemHistory(first, first, first, counted)

    def enter(step: Step, before_kw: float, after_kw: float) -> None:
        kind, cause = _kind(before_kw, after_kw), history.now.cause(before_kw, after_kw)
        change = Change(kind, step.start, step.detected, before_kw, after_kw, step.score, cause)
        history.changes.append(change)
        history.now = history.now.after(change, clock)
        if step.detected < clock.first_day + memory.checkpoint:
            history.settled = history.now

    for step in [*steps, None]:
        if gradual := _gradual_recovery(
            history, record, step.start if step else clock.end_day, clock
        ):
            enter(*gradual)
        if step and (around := capacity_around(step, record, clock)):
            before_kw, after_kw = around
            least = _TUNE.least_rise if step.size > 0 else _TUNE.least_drop
            if (after_kw - before_kw) * np.sign(step.size) > least * max(around):
                enter(step, before_kw, after_kw)
    left = history.settled
    memory.saved["standing"] = np.array(
        [left.since, left.sized_from, left.out_since, left.whole_kw]
    )
    return history


def with_last_settled(changes: list[Change], clock: Clock, memory: Memory) -> list[Change]:
    """With the last one from before the clock, if it is recent enough to explain a group's."""
    last = memory.recall("change", np.full(4, np.nan))
    settled = [each for each in changes if each.detected_day < clock.first_day + memory.checkpoint]
    memory.saved["change"] = np.array(astuple(settled[-1])[1:5], float) if settled else last
    start, detected, before_kw, after_kw = last
    if not start > clock.first_day - _TUNE.recent_days:
        return list(changes)
    return [
        Change(_kind(before_kw, after_kw), int(start), int(detected), before_kw, after_kw),
        *changes,
    ]


def _kind(before_kw: float, after_kw: float) -> ChangeKind:
    return "capacity_rise" if after_kw > before_kw else "capacity_drop"


def _gradual_recovery(
    history: SystemHistory, record: Floats, until: int, clock: Clock
) -> tuple[Step, float, float] | None:
    """A recovery too gradual for an alarm, once the fit has been back for a while."""
    now, capacity = history.now, record[CAPACITY]
    if np.isnan(now.out_since):
        return None
    days = clock.end_day - len(capacity) + np.arange(len(capacity))
    after = max([now.out_since, *(each.detected_day for each in history.changes)])
    back = (capacity > _TUNE.whole_again * now.whole_kw) & (days > after) & (days < until)
    stayed = np.convolve(back, np.ones(_TUNE.recovery_days))[: len(back)] == _TUNE.recovery_days
    found = np.flatnonzero(stayed & (days >= clock.first_day))
    if not len(found):
        return None
    day, back_kw = int(days[found[0]]), float(capacity[found[0]])
    lowest_kw = float(np.nanmin(capacity[(days >= now.out_since) & (days <= day)]))
    before_kw = min(lowest_kw, _TUNE.whole_again * now.whole_kw)
    return Step(day + 1 - _TUNE.recovery_days, day, back_kw - before_kw, 1.0), before_kw, back_kw
