"""Choosing a command's engine, saying why, and starting it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from btm_spark.cli.session import PLATFORM_VARIABLES, require_spark, spark_session
from btm_spark.cli.terminal import Terminal, say
from btm_spark.errors import InputError
from btm_spark.files.base import is_remote
from btm_spark.files.platform import is_in_catalog, needs_spark

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# The local engine holds a job in memory, and may take half of the machine's.
MOST_READINGS, _BYTES_PER_READING = 100_000_000, 50
# A wide export takes about this much text for a reading. A long one takes more, but is held longer.
_TEXT_BYTES_PER_READING = 8
# These point Spark at a cluster's storage or catalog, where a bare name may mean something else.
_CLUSTER_VARIABLES = ("HADOOP_CONF_DIR", "YARN_CONF_DIR", "SPARK_CONF_DIR")


class Engine(StrEnum):
    spark = "spark"
    local = "local"


@dataclass(frozen=True)
class Work:
    """What a command touches. Names that are None are passed over."""

    readings: Sequence[str] = ()
    other_inputs: Sequence[str | None] = ()
    places: Sequence[str | None] = ()  # outputs, and stored runs
    more: Callable[[], int] = lambda: 0  # work beyond the readings, as a number of readings
    prefers_spark: bool = False

    @property
    def inputs(self) -> list[str]:
        return [name for name in (*self.readings, *self.other_inputs) if name is not None]

    @property
    def out_of_reach(self) -> list[str]:
        names = filter(None, (*self.inputs, *self.places))
        return [name for name in names if is_remote(name) or is_in_catalog(name)]


@contextmanager
def started(asked: Engine | None, work: Work) -> Iterator[tuple[SparkSession | None, Terminal]]:
    """The session, which is None on the local engine, and the terminal that shows the stages."""
    engine, reason = choose(asked, work)
    say(f"Engine: {engine} ({reason})")
    if engine == Engine.local:
        yield None, Terminal()
        return
    is_mounted = not work.out_of_reach and all(Path(name).exists() for name in work.inputs)
    with spark_session(is_mounted) as session:
        yield session


def choose(asked: Engine | None, work: Work) -> tuple[Engine, str]:
    if asked == Engine.local:
        for name in work.out_of_reach:
            raise needs_spark(name)
        return asked, "as asked"
    if platform := _platform():
        return Engine.spark, "as asked" if asked else platform
    size = _readings_in(work)  # It also finds a wrong path, which Spark would take long to.
    if asked or work.out_of_reach:
        return Engine.spark, "as asked" if asked else f"for {work.out_of_reach[0]}"
    if work.prefers_spark and not spark_lacks():
        return Engine.spark, "Java is installed"
    if size + work.more() <= (most := _most_readings()):
        return Engine.local, "the work fits this machine's memory"
    large = f"the work is over {most / 1e6:.0f} million readings"
    if lack := spark_lacks():
        return Engine.local, f"{large}, and may not fit in memory, but Spark cannot start: {lack}"
    return Engine.spark, large


def spark_lacks() -> str | None:
    """Why no Spark can be had here."""
    try:
        _platform() or require_spark()
    except InputError as error:
        return str(error)
    return None


def stored_size(run: str, updating: bool = False) -> int:
    """A stored run's share of the work, as a number of readings."""
    from btm_spark.pipeline.run import load_tables

    tables = load_tables(None, run)
    counts, period, config = tables.record["counts"], tables.record["period"], tables.config
    slots_per_day = 1440 // config.interval_minutes
    if updating:  # A meter's state is about as large as forty days of its readings.
        days = period["end_day"] - period["checkpoint_day"] + 40
        return counts["meters"]["listed"] * days * slots_per_day
    from btm_spark.pipeline.output.period import Period

    slots = Period.of(tables.record).size
    return slots * sum(sum(statuses.values()) for statuses in counts["groups"].values())


def _platform() -> str | None:
    for name, where in PLATFORM_VARIABLES.items():
        if name in os.environ:
            return where
    if "pyspark.sql" in sys.modules and sys.modules["pyspark.sql"].SparkSession.getActiveSession():
        return "a session is active"
    return next((f"{name} is set" for name in _CLUSTER_VARIABLES if os.environ.get(name)), None)


def _readings_in(work: Work) -> int:
    """Roughly, of those that are mounted."""
    from btm_spark.engine.parquet import opened
    from btm_spark.ingest.sources.files import list_files, source_names

    count = 0
    for name in source_names(work.inputs) if work.inputs else ():
        for file in () if name in work.out_of_reach else list_files(None, name).files:
            if name in work.readings and file.is_parquet:
                with opened(file.path) as rows:  # A wide table has a reading in each column.
                    count += rows.metadata.num_rows * max(rows.metadata.num_columns - 6, 1)
            elif name in work.readings:
                count += file.text_bytes // _TEXT_BYTES_PER_READING
    return count


def _most_readings() -> int:
    limits = []
    with suppress(AttributeError, ValueError, OSError):  # Windows does not say
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):  # a container's
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(MOST_READINGS, min(limits, default=8 * 2**30) // 2 // _BYTES_PER_READING)
