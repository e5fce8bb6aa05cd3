"""A job's result on Spark, and how it is stored."""

from collections import defaultdict
from dataclasses import asdict
from datetime import UTC, datetime
from functools import reduce
from pathlib import Path
from typing import Self
from uuid import uuid4

from pyspark.sql import DataFrame

from btm_spark.pipeline.engine.cache import Keeper
from btm_spark.pipeline.engine.catalog_names import TABLE_PREFIX
from btm_spark.pipeline.engine.parcels import LazyTable
from btm_spark.pipeline.engine.progress import Stages
from btm_spark.pipeline.engine.spark import as_frame
from btm_spark.pipeline.job import GROWING, Outcome
from btm_spark.pipeline.output.folder import OPEN, Folder
from btm_spark.pipeline.prepare.notices import input_counts
from btm_spark.pipeline.runs.inputs import Inputs
from btm_spark.pipeline.runs.rejected import passed_over
from btm_spark.pipeline.runs.run import Run
from btm_spark.pipeline.tables.record import Record, new_record
from btm_spark.pipeline.tables.schemas import table_names


class Result(Run):
    """A run that was just computed. The loop has run once; each table only lays out its rows.

    Spark holds the intermediate results until `release`, which a `with` block calls.
    """

    def __init__(self, outcome: Outcome, inputs: Inputs, keeper: Keeper, stages: Stages) -> None:
        spark = inputs.readings.sparkSession
        super().__init__(spark, _describe(outcome, inputs, stages, spark.version), self._compute)
        self._outcome, self._inputs, self._keeper, self._stages = outcome, inputs, keeper, stages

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
        self._keeper.release_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def _compute(self, name: str) -> DataFrame:
        table = as_frame(self._outcome.table(name))
        if name != "rejected":
            return table
        inputs, prepared = self._inputs, self._outcome.prepared
        parts = [
            table if prepared.counts["contradicting"] else table.limit(0),
            passed_over(inputs.readings, prepared, inputs.names.readings),
            inputs.ingested.rejected if inputs.ingested else None,
        ]
        rows = reduce(lambda a, b: a.unionByName(b), (part for part in parts if part is not None))
        return rows.fillna(inputs.names.readings, ["file"])


def store(result: Result, folder: Folder, earlier: Run | None = None) -> None:
    """Write to a held folder; for an update, on top of the `earlier` run that is there."""
    outcome = result._outcome
    span = outcome.prepared.span
    tables: dict[str, DataFrame | LazyTable] = {}
    for name in result.record["tables"]:
        if name not in GROWING:
            tables[name] = result.rejected if name == "rejected" else outcome.table(name)
            continue
        tables[name + OPEN] = outcome.table(name, "open")
        if span.checkpoint:
            tables[name] = outcome.table(name, "settled")
    if earlier:
        result.record["run_id"] = earlier.record["run_id"]
        result.record["updates"] = earlier.record["updates"] + 1
        result.record["period"]["start"] = earlier.record["period"]["start"]
    if earlier and span.continues:
        settled = earlier.events.where(f"unix_seconds(detected_at) <= {span.start_seconds}")
        tables["events"] = settled.unionByName(result.events).repartition(1)
    with result._stages("Write the tables"):
        staging = folder.stage(tables)
    folder.commit(staging, result.record, extended=(*GROWING, "rejected") if earlier else ())


def _describe(outcome: Outcome, inputs: Inputs, stages: Stages, spark_version: str) -> Record:
    span, ingested = outcome.prepared.span, inputs.ingested
    step = span.clock.interval_minutes * 60
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    for (level, status), count in sorted(outcome.statuses.items()):
        groups[level][status] = count
    file_rows = {"file_rows": asdict(ingested.counts)} if ingested and ingested.counts else {}
    notices = [*(ingested.notices if ingested else []), *inputs.notices, *outcome.notices]
    return new_record(
        spark_version,
        run_id=uuid4().hex,
        updates=0,
        written_at=datetime.now(UTC).isoformat(timespec="seconds"),
        period={
            "start": _instant(span.start_seconds + span.reported.start * step),
            "end": _instant(span.start_seconds + span.reported.stop * step),
            "settled_until": _instant(span.checkpoint_seconds),
            "checkpoint_day": span.checkpoint_day,
            "end_day": span.clock.end_day,
            "has_settled_days": span.saves_states,
        },
        tables=table_names(outcome.config.trace),
        settings=outcome.config.model_dump(mode="json", exclude_none=True),
        detected=[asdict(found) for found in ingested.detected] if ingested else [],
        counts=file_rows | input_counts(outcome.prepared) | {"groups": dict(groups)},
        feeder_losses={name: asdict(each) for name, each in inputs.feeder_losses.items()},
        warnings=[asdict(notice) for notice in notices],
        timings_seconds=stages.seconds,
    )


def _instant(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
