"""A job's inputs in canonical form, from DataFrames or from files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.spark import SparkRunner, to_pandas
from btm_spark.errors import InputError
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.output.files import files_at, literal
from btm_spark.pipeline.prepare.stage import InputNames
from btm_spark.pipeline.runs.run import load_run
from btm_spark.pipeline.runs.weather import weather_for_method

AnyFrame: TypeAlias = DataFrame | pd.DataFrame


@dataclass(frozen=True)
class Inputs:
    readings: DataFrame
    meters: pd.DataFrame | None  # None: an update keeps the meters that it has
    names: InputNames = field(default_factory=InputNames)
    weather: pd.DataFrame | None = None
    ingested: ingest.Ingested | None = None
    scada: DataFrame | str | Path | None = None
    ratings: ingest.Ratings | None = None
    batches: DataFrame | None = None  # only where no caller can have changed `readings` since

    def runner(self, cache: FrameCache) -> SparkRunner:
        files = self.ingested.files if self.ingested else ()
        return SparkRunner(self.readings, cache, files, self.batches)


def session_of(readings: DataFrame | ingest.Ingested) -> SparkSession:
    frame = readings.readings if isinstance(readings, ingest.Ingested) else readings
    if not hasattr(frame, "sparkSession"):
        raise InputError(
            f"readings: expected a Spark DataFrame, not {type(frame).__name__}. "
            "Use spark.createDataFrame, or btm_spark.read_readings for files."
        )
    return frame.sparkSession


def from_frames(
    readings: DataFrame | ingest.Ingested,
    meters: AnyFrame | None,
    config: Config,
    weather: AnyFrame | None,
    scada: DataFrame | str | Path | None = None,
    ratings: AnyFrame | str | Path | None = None,
) -> Inputs:
    if isinstance(readings, ingest.Ingested):
        ingested, frame = readings, readings.readings
    else:
        ingested, frame = None, ingest.canonical_readings(readings, config)
    return Inputs(
        frame,
        None if meters is None else ingest.canonical_meters(_on_driver(meters), config),
        weather=weather_for_method(frame.sparkSession, config)
        if weather is None
        else _on_driver(weather),
        ingested=ingested,
        scada=scada,
        ratings=_ratings(frame.sparkSession, ratings, config),
    )


def from_files(
    spark: SparkSession,
    readings: Sequence[str],
    meters: str | None,
    config: Config,
    cache: FrameCache,
    ratings: str | None = None,
) -> Inputs:
    listed = None if meters is None else ingest.read_meters(spark, meters, config)
    rated = _ratings(spark, ratings, config)
    ingested = ingest.read_readings(
        spark, list(readings), config, cache.keep, wire=cache.wire(spark)
    )
    names = InputNames(", ".join(readings), meters or "the run's meters table")
    weather = weather_for_method(spark, config)
    return Inputs(
        ingested.readings, listed, names, weather, ingested, None, rated, ingested.batches
    )


def _ratings(
    spark: SparkSession, source: AnyFrame | str | Path | None, config: Config
) -> ingest.Ratings | None:
    if source is None:
        return None
    table = source if isinstance(source, str | Path) else _on_driver(source)
    return ingest.read_ratings(spark, table, config)


def stored_library(
    spark: SparkSession, library: AnyFrame | str | Path | None
) -> StoredLibrary | None:
    """From a library table, the path of one, or the place of the run that has it."""
    if library is None:
        return None
    if not isinstance(library, str | Path):
        return StoredLibrary.of(_on_driver(library), "library")
    files = None if str(library).startswith("table:") else files_at(spark, library)
    if (
        files
        and any(name.endswith(".parquet") for name in files.children(""))
        and not files.exists("run.json")
    ):
        table = spark.read.parquet(literal(files.uri("")))
    else:
        table = load_run(spark, library).library
    return StoredLibrary.of(to_pandas(table), str(library))


def _on_driver(table: AnyFrame) -> pd.DataFrame:
    return table if isinstance(table, pd.DataFrame) else to_pandas(table)
