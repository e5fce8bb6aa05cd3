"""How far Spark's running tasks are, and how long the rest will take."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from btm_spark.files.platform import is_connect


class Tasks(NamedTuple):
    """Those of the stages that Spark is running."""

    stages: frozenset[int] = frozenset()
    done: int = 0
    total: int = 0

    @classmethod
    def of(cls, stages: Iterable[tuple[int, int, int]]) -> Tasks:
        ids, done, total = list(zip(*stages, strict=True)) or ((), (), ())
        return cls(frozenset(ids), sum(done), sum(total))


@contextmanager
def running_tasks(spark: Any) -> Iterator[Callable[[], Tasks]]:
    """A way to ask for them. Connect clients before Spark 4 are told of none."""
    if spark is None or (is_connect(spark) and not hasattr(type(spark), "registerProgressHandler")):
        yield Tasks
    elif is_connect(spark):
        latest = [Tasks()]

        def note(stages: Any, inflight_tasks: int, operation_id: Any, done: bool) -> None:
            running = [] if done else [stage for stage in stages or () if not stage.done]
            latest[0] = Tasks.of((s.stage_id, s.num_completed_tasks, s.num_tasks) for s in running)

        spark.registerProgressHandler(note)
        try:
            yield lambda: latest[0]
        finally:
            spark.removeProgressHandler(note)
    else:
        tracker = spark.sparkContext.statusTracker()

        def ask() -> Tasks:
            running = filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds()))
            return Tasks.of((s.stageId, s.numCompletedTasks, s.numTasks) for s in running)

        yield ask


@dataclass
class Pace:
    """The time that the running tasks still need, at the rate of those that have ended."""

    tasks: Tasks = field(default_factory=Tasks)
    _done_at_start: int = 0
    _started: float = 0.0
    _last_ended: float = 0.0

    def see(self, tasks: Tasks, now: float) -> None:
        if tasks.stages != self.tasks.stages:
            self._done_at_start, self._started = tasks.done, now
        elif tasks.done != self.tasks.done:
            self._last_ended = now
        self.tasks = tasks

    def seconds_left(self, now: float) -> float | None:
        ended, waiting = self.tasks.done - self._done_at_start, self.tasks.total - self.tasks.done
        if ended <= 0 or waiting <= 0:
            return None
        each = (self._last_ended - self._started) / ended
        # The tasks that are running are partly done, but a slow one must not run the count to zero.
        return each * waiting - min(now - self._last_ended, each / 2)

    def describe(self, now: float) -> str:
        if not self.tasks.total:
            return ""
        text, left = f"{self.tasks.done}/{self.tasks.total} tasks", self.seconds_left(now)
        if left is None:
            return text
        return f"{text}, {f'{left / 60:.0f} min' if left >= 120 else f'{max(left, 1):.0f} s'} left"
