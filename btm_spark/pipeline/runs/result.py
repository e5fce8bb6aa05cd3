"""A job's result on Spark, and how it is stored."""

from functools import reduce
from pathlib import Path
from typing import Self

from pyspark.sql import DataFrame

from btm_spark.pipeline.engine.cache import FrameCache
from btm_spark.pipeline.engine.catalog_names import TABLE_PREFIX
from btm_spark.pipeline.engine.parcels import LazyTable
from btm_spark.pipeline.engine.progress import Stages
from btm_spark.pipeline.engine.spark import as_frame
from btm_spark.pipeline.job import JobOutput
from btm_spark.pipeline.output.folder import OPEN, Folder
from btm_spark.pipeline.runs.describe import describe
from btm_spark.pipeline.runs.inputs import Inputs
from btm_spark.pipeline.runs.rejected import passed_over
from btm_spark.pipeline.runs.run import Run
from btm_spark.pipeline.tables.schemas import GROWING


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
            tables[name] = result.rejected if name == "rejected" else job_output.tables.table(name)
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
        settled = previous.events.where(f"unix_seconds(detected_at) <= {span.start_seconds}")
        tables["events"] = settled.unionByName(result.events).repartition(1)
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
