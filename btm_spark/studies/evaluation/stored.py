"""Scoring a run, with the truth in any form that readings may have."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.engine import runner_on
from btm_spark.engine.parcels import BATCH
from btm_spark.errors import InputError
from btm_spark.ingest.readings import open_exports, read_feed
from btm_spark.results import PandasRun, Run
from btm_spark.studies.evaluation.local import evaluate_locally
from btm_spark.studies.evaluation.tables import Evaluation

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def evaluate_run(run: Run | PandasRun, truth: DataFrame | pd.DataFrame | str | Path) -> Evaluation:
    """Errors by group and by level. `truth` is the generation of the meters with hidden PV."""
    # The settings that described the run's readings need not hold for this file.
    plain = Config(timezone=run.config.timezone)
    try:
        return _on_spark(run, truth, plain) if isinstance(run, Run) else _locally(run, truth, plain)
    except InputError as error:
        if isinstance(truth, str | Path) and str(error).startswith("truth: "):
            raise InputError(f"{truth}: {str(error).removeprefix('truth: ')}") from None
        raise


def _locally(run: PandasRun, truth: pd.DataFrame | str | Path, plain: Config) -> Evaluation:
    if isinstance(truth, str | Path):
        runner = runner_on(None)
        batches = BATCH.collect(read_feed(runner, open_exports(runner, truth), plain).batches)
        truth = pd.concat([each.to_pandas() for each in batches] or [pd.DataFrame()])
        if "channel" in truth and not (truth["channel"] == "generation").any():
            truth = truth.drop(columns="channel")
    meters = run.meters.assign(kind=run.meters["declared_kind"])
    return evaluate_locally(run.estimates, meters, truth, run.config.interval_minutes)


def _on_spark(run: Run, truth: DataFrame | str | Path, plain: Config) -> Evaluation:
    from pyspark.sql import functions as F

    from btm_spark.engine.cache import FrameCache
    from btm_spark.studies.evaluation.distributed import evaluate

    cache, meters = FrameCache(run.config.scratch_schema), run.meters
    try:
        if isinstance(truth, str | Path):
            truth = ingest.read_readings(meters.sparkSession, truth, plain, cache.keep).readings
            if truth.where(F.col("channel") == "generation").isEmpty():
                truth = truth.drop("channel")
        meters = meters.withColumn("kind", F.col("declared_kind"))
        return evaluate(run.estimates, meters, truth, run.config.interval_minutes)
    finally:
        cache.release_all()
