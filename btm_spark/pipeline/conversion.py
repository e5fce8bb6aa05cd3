"""`btm-spark ingest`: store exports as canonical readings, and check them on the way."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.engine import runner_on
from btm_spark.engine.parcels import Parcels, Runner, Tag
from btm_spark.engine.progress import Stages
from btm_spark.errors import InputError, Notice
from btm_spark.ingest.assemble.batches import READINGS, spelled_out
from btm_spark.ingest.readings import open_exports, read_feed
from btm_spark.ingest.results import REJECTED_SCHEMA
from btm_spark.pipeline.output.tables import open_folder
from btm_spark.pipeline.prepare.notices import input_notices
from btm_spark.pipeline.prepare.plan import make_plan, with_history
from btm_spark.pipeline.prepare.stage import InputNames, prepare
from btm_spark.store.record import Record, new_record, recorded

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_SCHEMAS = {"readings": READINGS, "rejected": REJECTED_SCHEMA}
_METER_IDS = Tag[list[str]]("meter ids")


def convert(
    spark: SparkSession | None,
    sources: list[str],
    output: str | Path,
    config: Config,
    stages: Stages,
) -> Record:
    folder = open_folder(spark, output, record="ingest.json")
    with folder.held(), runner_on(spark, config.scratch_schema) as runner:
        folder.require_free(list(_SCHEMAS))
        with stages("Read the exports"):
            feed = read_feed(runner, open_exports(runner, sources), config, strict=True)
        assert feed.rejected and feed.counts
        tables = {"readings": feed.batches.map_rows(spelled_out), "rejected": feed.rejected}
        with stages("Write and check the readings"), ThreadPoolExecutor(1) as pool:
            # Neither keeps the cores busy alone.
            writing = pool.submit(folder.stage, runner, tables, _SCHEMAS)
            checked, staging = _check(runner, feed.batches, config), writing.result()
        record = new_record(
            spark.version if spark else None,
            tables=list(_SCHEMAS),
            settings=config.model_dump(
                mode="json", include={"timezone", "readings"}, exclude_none=True
            ),
            detected=[asdict(each) for each in feed.detected],
            counts={"file_rows": asdict(feed.counts)},
            warnings=recorded([*feed.notices, *checked]),
            timings_seconds=stages.seconds,
        )
        folder.commit(staging, record)
    return record


def _check(runner: Runner, readings: Parcels, config: Config) -> list[Notice]:
    """The warnings that a run would give of these readings."""
    found = readings.each(lambda b: [_METER_IDS.parcel(b.value["meter_id"].dictionary.to_pylist())])
    ids = sorted({name for some in _METER_IDS.collect(found) for name in some})
    try:
        listed = pd.DataFrame({"meter_id": ids, "transformer_id": "", "lateral_id": ""})
        plan = make_plan(with_history(ingest.canonical_meters(listed)), ("meter",))
        return input_notices(prepare(runner, readings, plan, config, InputNames(), Stages()))
    except InputError as error:
        return [Notice("not_checked", f"The readings were stored but not checked: {error}")]
