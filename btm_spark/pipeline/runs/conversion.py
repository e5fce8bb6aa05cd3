"""`btm-spark ingest`: store exports as canonical readings, and check them on the way."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.parcels import LazyTable
from btm_spark.engine.progress import Stages
from btm_spark.engine.spark import SparkRunner, batches_of, encoded_batches
from btm_spark.errors import InputError, Notice
from btm_spark.ingest.assemble.batches import READINGS, spelled_out
from btm_spark.pipeline.output.folder import Folder
from btm_spark.pipeline.prepare.notices import input_notices
from btm_spark.pipeline.prepare.plan import make_plan, with_history
from btm_spark.pipeline.prepare.stage import InputNames, prepare
from btm_spark.store.record import Record, new_record, recorded

_TABLES = ["readings", "rejected"]
_REJECTED = pa.schema([(name, pa.string()) for name in ("file", "row", "reason")])


def convert(
    spark: SparkSession, sources: list[str], output: str | Path, config: Config, stages: Stages
) -> Record:
    folder, cache = Folder(spark, output, record="ingest.json"), FrameCache(config.scratch_schema)
    with folder.held(), cache:
        folder.require_free(_TABLES)
        with stages("Read the exports"):
            wire = cache.wire(spark)
            found = ingest.read_readings(spark, sources, config, cache.keep, strict=True, wire=wire)
        with stages("Write and check the readings"), ThreadPoolExecutor(1) as pool:
            # Neither keeps the cores busy alone.
            writing = pool.submit(folder.stage, _tables(found, cache))
            checked, staging = _check(found, config, cache), writing.result()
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


def _tables(found: ingest.Ingested, cache: FrameCache) -> dict[str, LazyTable]:
    assert found.batches is not None
    rejected = batches_of(found.rejected.coalesce(1), cache)
    return {
        "readings": LazyTable(encoded_batches(found.batches, cache), spelled_out, READINGS),
        "rejected": LazyTable(rejected, lambda batch: [batch], _REJECTED),
    }


def _check(found: ingest.Ingested, config: Config, cache: FrameCache) -> list[Notice]:
    """The warnings that a run would give of these readings."""
    assert found.batches is not None
    ids = [name for row in found.batches.select("meter_ids").collect() for name in row.meter_ids]
    try:
        listed = pd.DataFrame({"meter_id": ids, "transformer_id": "", "lateral_id": ""})
        plan = make_plan(with_history(ingest.canonical_meters(listed)), ("meter",))
        runner = SparkRunner(found.readings, cache, batches=found.batches)
        return input_notices(prepare(runner, plan, config, InputNames(), Stages()))
    except InputError as error:
        return [Notice("not_checked", f"The readings were stored but not checked: {error}")]
