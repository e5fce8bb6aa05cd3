"""The local engine: tasks in this process, and parcels in its memory."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

import pyarrow as pa

from btm_spark.engine import parquet
from btm_spark.engine.parcels import Copies, Parcel, Parcels, Runner, Stage, Stream, Value, Where
from btm_spark.files.base import Files

Task = Callable[[], Iterable[Parcel]]

# Arrow reads and writes side by side, but the rest takes turns, so more would gain nothing.
_THREADS = min(os.cpu_count() or 1, 4)


@dataclass(frozen=True)
class LocalParcels(Parcels):
    tasks: list[Task]
    held: list[list[Parcel]] = field(default_factory=list)  # by `keep`, for each task
    threads: int = _THREADS

    def by_task(self, function: Stream) -> "LocalParcels":
        return LocalParcels([partial(_then, t, function) for t in self.tasks], threads=self.threads)

    def by_key(self, stage: Stage, tasks: int) -> "LocalParcels":
        groups = defaultdict(list)
        for parcel in self.collect():
            groups[parcel.key].append(parcel)
        # A stage makes many brief calls, and threads would spend longer handing over than working.
        calls: list[Task] = [partial(stage, groups[key]) for key in sorted(groups)]
        return LocalParcels(calls, threads=1).gathered(tasks)

    def union(self, other: "LocalParcels") -> "LocalParcels":
        return LocalParcels(self.tasks + other.tasks)

    def with_copies(self, copies: Iterable[Copies]) -> "LocalParcels":
        made = [Parcel(key, tag, value) for keys, tag, value in copies for key in keys]
        return LocalParcels([*self.tasks, lambda: made])

    def gathered(self, tasks: int) -> "LocalParcels":
        count = min(tasks, len(self.tasks))
        edges = [len(self.tasks) * n // count for n in range(count + 1)] if count else []
        joined: list[Task] = [partial(_in_turn, self.tasks[a:b]) for a, b in pairwise(edges)]
        return LocalParcels(joined, threads=self.threads)

    def keep(self) -> "LocalParcels":
        held = _run(self.tasks, self.threads)
        return LocalParcels([partial(held.__getitem__, n) for n in range(len(held))], held)

    def release(self) -> None:
        self.held.clear()

    def collect(self) -> list[Parcel]:
        return list(chain.from_iterable(_run(self.tasks, self.threads)))

    def stream(self) -> Iterator[Parcel]:
        for first in range(0, len(self.tasks), self.threads):
            some = self.tasks[first : first + self.threads]
            yield from chain.from_iterable(_run(some, self.threads))


class LocalRunner(Runner):
    def parcels(self, items: Iterable[Parcel]) -> LocalParcels:
        made = list(items)
        return LocalParcels([lambda: made])

    def tasks(
        self, shares: Sequence[Value], work: Callable[[Value], Iterable[Parcel]]
    ) -> LocalParcels:
        return LocalParcels([partial(work, share) for share in shares])

    def opens(self, path: str | Path) -> bool:
        return True

    def read_parquet(
        self, files: Files, folder: str, names: Sequence[str], schema: pa.Schema, where: Where
    ) -> Parcels:
        assert files.mounted
        return parquet.read(self, [files.mounted / folder / name for name in names], schema, where)

    def write_parquet(self, files: Files, folder: str, rows: Parcels, schema: pa.Schema) -> None:
        assert files.mounted
        parquet.write(files.mounted / folder, rows, schema)

    def release_all(self) -> None:
        """Nothing to do: the garbage collector frees the parcels."""


def _then(task: Task, function: Stream) -> Iterable[Parcel]:
    return function(_in_turn([task]))  # lazily, so that its fault is raised inside `function`


def _in_turn(tasks: list[Task]) -> Iterator[Parcel]:
    return (parcel for task in tasks for parcel in task())


def _run(tasks: list[Task], threads: int) -> list[list[Parcel]]:
    if min(len(tasks), threads) < 2:
        return [list(task()) for task in tasks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda task: list(task()), tasks))
