"""Scoring a run, with the truth in any form that readings may have."""

from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.engine.cache import FrameCache
from btm_spark.errors import InputError
from btm_spark.pipeline.runs.run import Run
from btm_spark.studies.evaluation.distributed import evaluate
from btm_spark.studies.evaluation.tables import Evaluation


def evaluate_run(run: Run, truth: DataFrame | str | Path) -> Evaluation:
    """Errors by group and by level. `truth` is the generation of the meters with hidden PV."""
    config, meters = run.config, run.meters.withColumn("kind", F.col("declared_kind"))
    if not isinstance(truth, str | Path):
        return evaluate(run.estimates, meters, truth, config.interval_minutes)
    with FrameCache(config.scratch_schema) as cache:
        # The settings that described the run's readings need not hold for this file.
        plain = Config(timezone=config.timezone)
        rows = ingest.read_readings(meters.sparkSession, truth, plain, cache.keep).readings
        if rows.where(F.col("channel") == "generation").isEmpty():
            rows = rows.drop("channel")
        try:
            return evaluate(run.estimates, meters, rows, config.interval_minutes)
        except InputError as error:
            raise InputError(f"{truth}: {str(error).removeprefix('truth: ')}") from None
