"""A job's result on Spark, and how it is stored."""

from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from btm_spark.core.span import Span
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.catalog_names import TABLE_PREFIX
from btm_spark.engine.parcels import LazyTable
from btm_spark.engine.progress import Stages
from btm_spark.engine.spark import as_frame
from btm_spark.pipeline.job import JobOutput
from btm_spark.pipeline.output.folder import OPEN, Folder
from btm_spark.pipeline.runs.describe import describe
from btm_spark.pipeline.runs.inputs import Inputs
from btm_spark.pipeline.runs.rejected import passed_over
from btm_spark.pipeline.runs.run import Run, on_driver
from btm_spark.store.columns import INSTANT
from btm_spark.store.schemas import EVENTS, GROWING


class Result(Run):
    """A run that was just computed. The loop has run once; each table only lays out its rows.

    Spark holds the intermediate results until `release`, which a `with` block calls.
    """

    def __init__(
        self, job_output: JobOutput, inputs: Inputs, cache: FrameCache, stages: Stages
    ) -> None:
        spark = inputs.readings.sparkSession
        super().__init__(
            spark, describe(job_output, inputs.ingested, stages, spark.version), self._compute
        )
        self._job_output, self._inputs, self._cache, self._stages = (
            job_output,
            inputs,
            cache,
            stages,
        )

    def save(self, output: str | Path) -> None:
        """Store it in a folder, which `update` can continue; or in `table:catalog.schema`."""
        if str(output).startswith(TABLE_PREFIX):
            self.publish(str(output))
            return
        folder = Folder(self._spark, output)
        with folder.held():
            folder.require_free(self.record["tables"])
            store(self, folder)

    def release(self) -> None:
        """Free the cache or the scratch tables. The tables cannot be used after this."""
        self._cache.release_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    @property
    def _has_rejected_input(self) -> bool:
        ingested = self._inputs.ingested
        in_exports = ingested and ingested.counts and ingested.counts.rejected
        return bool(in_exports or self._job_output.prepared.counts.rejected)

    def _compute(self, name: str) -> DataFrame:
        table = as_frame(self._job_output.tables.table(name))
        if name != "rejected":
            return table
        inputs, prepared = self._inputs, self._job_output.prepared
        parts = [
            table if prepared.counts.rejected > prepared.counts.passed_over else table.limit(0),
            passed_over(inputs.readings, prepared, inputs.names.readings),
            inputs.ingested.rejected if inputs.ingested else None,
        ]
        rows = reduce(lambda a, b: a.unionByName(b), (part for part in parts if part is not None))
        return rows.fillna(inputs.names.readings, ["file"])


def store(
    result: Result, folder: Folder, previous: Run | None = None, revised: DataFrame | None = None
) -> None:
    """Write to a held folder; for an update, on top of the `previous` run that is there.

    `revised` takes the place of its settled `estimates`.
    """
    job_output = result._job_output
    span = job_output.prepared.span
    tables: dict[str, DataFrame | LazyTable] = {}
    for name in result.record["tables"]:
        if name not in GROWING:
            is_joined = name == "rejected" and result._has_rejected_input
            tables[name] = result.rejected if is_joined else job_output.tables.table(name)
            continue
        tables[name + OPEN] = job_output.tables.table(name, "open")
        if span.checkpoint:
            tables[name] = job_output.tables.table(name, "settled")
    if previous:
        result.record["run_id"] = previous.record["run_id"]
        result.record["updates"] = previous.record["updates"] + 1
        result.record["revisions"] = previous.record.get("revisions", 0)
        result.record["period"]["start"] = previous.record["period"]["start"]
    if previous and span.continues:
        tables["events"] = _with_settled(job_output.tables.table("events"), previous, span)
    extended = [*GROWING, "rejected"] if previous else []
    if revised is not None:
        tables["estimates"] = revised.unionByName(
            as_frame(job_output.tables.table("estimates", "settled"))
        )
        extended.remove("estimates")
        result.record["revisions"] += 1
    with result._stages("Write the tables"):
        staging = folder.stage(tables)
    folder.commit(staging, result.record, tuple(extended))


def _with_settled(events: LazyTable, previous: Run, span: Span) -> LazyTable:
    before = on_driver(previous, "events")
    start = pa.scalar(span.start_seconds * 10**6, INSTANT)
    batches = before.filter(pc.less_equal(before["detected_at"], start)).to_batches()
    parcels = events.parcels.with_copies(EVENTS.copies(batch, [0]) for batch in batches)
    return replace(events, parcels=parcels.gathered(1))
