"""The studies. On Spark they use the caller's session, and change none of its settings."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias

import pandas as pd

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.config.load import ConfigSource, load_config
from btm_spark.engine import runner_on
from btm_spark.engine.progress import Stages, noting_compilation
from btm_spark.ingest.readings import open_exports, read_feed
from btm_spark.pipeline.inputs import Sources, read_inputs, session_of
from btm_spark.pipeline.weather import read_weather
from btm_spark.studies.experiments import STUDIES
from btm_spark.studies.experiments.result import Study
from btm_spark.studies.experiments.study_input import StudyInput

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    AnyFrame: TypeAlias = DataFrame | pd.DataFrame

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
    spark: SparkSession | None,
    name: str,
    sources: Sources,
    config: Config,
    truth: DataFrame | str | Path | None,
    stages: Stages,
) -> Study:
    config.require_timezone()
    with runner_on(spark, config.scratch_schema) as runner, noting_compilation(stages):
        inputs = read_inputs(runner, sources, config, stages)
        job = inputs.job
        if job.weather is None and name in _ALL_METHODS:
            job = replace(job, weather=read_weather(spark, config))
        known, truth_name = None, str(truth) if isinstance(truth, str | Path) else "truth"
        if truth is not None:
            # The settings that describe the readings' export need not hold for this table.
            plain = Config(timezone=config.timezone)
            known = read_feed(runner, open_exports(runner, truth), plain).batches
        found = STUDIES[name](StudyInput.of(job, inputs.meters, known, truth_name))
    found.warnings[:0] = inputs.feed.notices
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
        sources = Sources(readings, meters, weather)
        return run_study(session_of(readings), name, sources, load_config(config), truth, Stages())

    study.__name__ = study.__qualname__ = name
    study.__doc__ = f"{doc}\n{_ARGUMENTS}"
    return study


holdout = _public("holdout", "The error to expect, from metered homes grouped like your own.")
compare = _public("compare", "All methods side by side, and each single exemplar.")
window = _public("window", "The net-demand residual and the PV error, by the window's length.")
sensitivity = _public("sensitivity", "The error by the number of metered PV and no_pv meters.")
failure = _public("failure", "How each method follows when 20% and 40% of the hidden PV stops.")
correlation = _public("correlation", "The three premises of the published method, on this data.")
