"""The tables of a job that has just run, and storing them."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.engine.parcels import BATCH, Parcels, Runner, Where
from btm_spark.engine.parquet import selected
from btm_spark.engine.progress import Stages
from btm_spark.files.platform import is_in_catalog, needs_spark
from btm_spark.ingest.results import Feed
from btm_spark.pipeline.job import JobOutput
from btm_spark.pipeline.output.describe import describe
from btm_spark.pipeline.output.rejected import rejected_rows
from btm_spark.pipeline.output.tables import Tables, open_folder
from btm_spark.store.columns import INSTANT
from btm_spark.store.folder import OPEN, Folder
from btm_spark.store.schemas import GROWING, SCHEMAS

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class ComputedTables(Tables):
    """The loop has run once; each table only lays out its rows, until the runner is released."""

    def __init__(
        self, runner: Runner, output: JobOutput, feed: Feed, name: str, stages: Stages
    ) -> None:
        """`name` stands for the readings, where a row's file is not known."""
        version = runner.spark and runner.spark.version
        super().__init__(runner, describe(output, feed, stages, version))
        self._output, self._stages = output, stages
        self._rejected = rejected_rows(output, feed, name)

    def save(self, output: str | Path) -> None:
        if is_in_catalog(output):
            publish(self, str(output))
            return
        folder = open_folder(self.runner.spark, output)
        with folder.held():
            folder.require_free(self.record["tables"])
            self.store(folder)

    def store(
        self, folder: Folder, previous: Tables | None = None, revised: Parcels | None = None
    ) -> None:
        """Write to a held folder; for an update, on top of the `previous` run that is there.

        `revised` takes the place of its settled `estimates`.
        """
        record, span, tables = self.record, self._output.prepared.span, {}
        for name in record["tables"]:
            if name not in GROWING:
                tables[name] = self._rows(name)
                continue
            tables[name + OPEN] = self._output.tables.rows(name, "open")
            if span.checkpoint:
                tables[name] = self._output.tables.rows(name, "settled")
        if previous:
            record["run_id"] = previous.record["run_id"]
            record["updates"] = previous.record["updates"] + 1
            record["revisions"] = previous.record.get("revisions", 0)
            record["period"]["start"] = previous.record["period"]["start"]
        if previous and span.continues:
            tables["events"] = _with_settled(tables["events"], previous, span.start_seconds)
        extended = [*GROWING, "rejected"] if previous else []
        if revised is not None:
            tables["estimates"] = revised.union(self._output.tables.rows("estimates", "settled"))
            extended.remove("estimates")
            record["revisions"] += 1
        schemas = {name: SCHEMAS[name.removesuffix(OPEN)] for name in tables}
        with self._stages("Write the tables"):
            staging = folder.stage(self.runner, tables, schemas)
        folder.commit(staging, record, tuple(extended))

    def _rows(self, name: str) -> Parcels:
        return self._rejected if name == "rejected" else self._output.tables.rows(name)

    def _batches(self, name: str, schema: pa.Schema, where: Where) -> Parcels:
        return self._rows(name).map_rows(partial(selected, schema, where))

    def _frame(self, name: str) -> DataFrame:
        from btm_spark.engine.spark import as_frame

        return as_frame(self._rows(name), SCHEMAS[name])


def publish(tables: Tables, schema: str) -> None:
    if tables.runner.spark is None:
        raise needs_spark(f"table:{schema.removeprefix('table:')}")
    from btm_spark.pipeline.output.catalog import Catalog

    Catalog(tables.runner.spark, schema).publish(tables.record, tables.frame)


def _with_settled(events: Parcels, previous: Tables, start_seconds: int) -> Parcels:
    before, start = previous.collect("events"), pa.scalar(start_seconds * 10**6, INSTANT)
    batches = before.filter(pc.less_equal(before["detected_at"], start)).to_batches()
    return events.with_copies(BATCH.copies(batch, [0]) for batch in batches).gathered(1)
