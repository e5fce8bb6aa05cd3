"""`btm-spark ingest`: store exports as canonical readings, and check them on the way."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.errors import InputError, Notice
from btm_spark.pipeline.engine.cache import FrameCache
from btm_spark.pipeline.engine.progress import Stages
from btm_spark.pipeline.engine.spark import SparkRunner
from btm_spark.pipeline.output.folder import Folder
from btm_spark.pipeline.prepare.notices import input_notices
from btm_spark.pipeline.prepare.plan import make_plan, with_history
from btm_spark.pipeline.prepare.stage import InputNames, prepare
from btm_spark.pipeline.tables.record import Record, new_record, recorded

_TABLES = ["readings", "rejected"]


def convert(
    spark: SparkSession, sources: list[str], output: str | Path, config: Config, stages: Stages
) -> Record:
    folder, cache = Folder(spark, output, record="ingest.json"), FrameCache(config.scratch_schema)
    with folder.held(), cache:
        folder.require_free(_TABLES)
        with stages("Read the exports"):
            found = ingest.read_readings(spark, sources, config, cache.keep, strict=True)
        with stages("Write the tables"):
            readings = found.readings.drop("file")
            staging = folder.stage({"readings": readings, "rejected": found.rejected})
        checked = _check(folder.read_staged(staging, "readings"), config, cache, stages)
        record = new_record(
            spark.version,
            tables=_TABLES,
            settings=config.model_dump(
                mode="json", include={"timezone", "readings"}, exclude_none=True
            ),
            detected=[asdict(each) for each in found.detected],
            counts={"file_rows": asdict(found.counts)} if found.counts else {},
            warnings=recorded([*found.notices, *checked]),
            timings_seconds=stages.seconds,
        )
        folder.commit(staging, record)
    return record


def _check(readings: DataFrame, config: Config, cache: FrameCache, stages: Stages) -> list[Notice]:
    """The warnings that a run would give of these readings."""
    with stages("Check the readings"):
        ids = [row.meter_id for row in readings.select("meter_id").distinct().collect()]
        try:
            listed = pd.DataFrame({"meter_id": ids, "transformer_id": "", "lateral_id": ""})
            plan = make_plan(with_history(ingest.canonical_meters(listed)), ("meter",))
            runner = SparkRunner(readings, cache)
            return input_notices(prepare(runner, plan, config, InputNames(), Stages()))
        except InputError as error:
            return [Notice("not_checked", f"The readings were stored but not checked: {error}")]
