"""The studies on Spark. They use the caller's session, and change none of its settings."""

from pathlib import Path
from typing import Protocol

from pyspark.sql import DataFrame

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.config.load import ConfigSource, load_config
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.progress import Stages
from btm_spark.engine.spark import SparkRunner
from btm_spark.pipeline.job import Job
from btm_spark.pipeline.runs.inputs import AnyFrame, from_frames, session_of
from btm_spark.pipeline.runs.on_spark import Reader
from btm_spark.pipeline.runs.weather import read_weather
from btm_spark.studies.experiments import STUDIES
from btm_spark.studies.experiments.result import Study
from btm_spark.studies.experiments.study_input import StudyInput

# These run every method, so they read the weather whichever the settings name.
_ALL_METHODS = ("compare", "failure")

_ARGUMENTS = """
Each takes `readings`, `meters`, `config` and `weather` as `btm_spark.disaggregate` does. `truth` is
the generation of the meters with hidden PV, as a DataFrame or a path; without it, errors are
measured on held-out metered homes. Each raises `InputError` where the data cannot answer.
"""


class StudyFunction(Protocol):
    def __call__(
        self,
        readings: DataFrame | ingest.Ingested,
        meters: AnyFrame,
        config: ConfigSource = None,
        *,
        truth: DataFrame | str | Path | None = None,
        weather: AnyFrame | None = None,
    ) -> Study: ...


def run_study(
    name: str, config: Config, read: Reader, truth: DataFrame | str | Path | None, stages: Stages
) -> Study:
    config.require_timezone()
    with FrameCache(config.scratch_schema) as cache:
        inputs = read(config, cache)
        weather = inputs.weather
        if weather is None and name in _ALL_METHODS:
            weather = read_weather(inputs.readings.sparkSession, config)
        job = Job(inputs.runner(cache), config, inputs.names, stages, weather)
        known, truth_name = None, str(truth) if isinstance(truth, str | Path) else "truth"
        if truth is not None:
            # The settings that describe the readings' export need not hold for this table.
            plain, spark = Config(timezone=config.timezone), inputs.readings.sparkSession
            known = SparkRunner(
                ingest.read_readings(spark, truth, plain, cache.keep).readings, cache
            )
        found = STUDIES[name](StudyInput.of(job, inputs.meters, known, truth_name))
    found.warnings[:0] = inputs.ingested.notices if inputs.ingested else []
    return found


def _public(name: str, doc: str) -> StudyFunction:
    def study(
        readings: DataFrame | ingest.Ingested,
        meters: AnyFrame,
        config: ConfigSource = None,
        *,
        truth: DataFrame | str | Path | None = None,
        weather: AnyFrame | None = None,
    ) -> Study:
        session_of(readings)  # refuses what is no Spark DataFrame
        return run_study(
            name,
            load_config(config),
            lambda known, _: from_frames(readings, meters, known, weather),
            truth,
            Stages(),
        )

    study.__name__ = study.__qualname__ = name
    study.__doc__ = f"{doc}\n{_ARGUMENTS}"
    return study


holdout = _public("holdout", "The error to expect, from metered homes grouped like your own.")
compare = _public("compare", "All methods side by side, and each single exemplar.")
window = _public("window", "The net-demand residual and the PV error, by the window's length.")
sensitivity = _public("sensitivity", "The error by the number of metered PV and no_pv meters.")
failure = _public("failure", "How each method follows when 20% and 40% of the hidden PV stops.")
correlation = _public("correlation", "The three premises of the published method, on this data.")
