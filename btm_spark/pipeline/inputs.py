"""A job's inputs in canonical form, from files, Spark DataFrames or pandas frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.engine.parcels import Runner
from btm_spark.engine.parquet import opened
from btm_spark.engine.progress import Stages
from btm_spark.errors import InputError
from btm_spark.files.platform import is_in_catalog
from btm_spark.ingest.readings import open_exports, pandas_feed, read_feed
from btm_spark.ingest.results import Feed
from btm_spark.pipeline.job import Job
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.output.tables import open_folder, open_run
from btm_spark.pipeline.prepare.stage import InputNames
from btm_spark.pipeline.scada.source import read_heads
from btm_spark.pipeline.weather import weather_for_method
from btm_spark.store.contents import parts_in


@dataclass(frozen=True)
class Sources:
    """The inputs as the user gave them: each a path, a pandas frame or a Spark DataFrame."""

    readings: Any  # or several paths, or an `Ingested`
    meters: Any = None  # None: an update keeps the meters that it has
    weather: Any = None  # never a path: the settings name that
    scada: Any = None
    ratings: Any = None
    library: Any = None


@dataclass(frozen=True)
class Inputs:
    job: Job
    meters: pd.DataFrame | None
    feed: Feed


def session_of(readings: Any) -> Any:
    frame = readings.readings if isinstance(readings, ingest.Ingested) else readings
    if not hasattr(frame, "sparkSession"):
        raise InputError(
            f"readings: expected a Spark DataFrame, not {type(frame).__name__}. Use "
            "btm_spark.read_readings for files, or btm_spark.disaggregate_pandas for pandas."
        )
    return frame.sparkSession


def read_inputs(runner: Runner, sources: Sources, config: Config, stages: Stages) -> Inputs:
    """The readings come last, so that a fault in a small table is reported at once."""
    spark, readings = runner.spark, sources.readings
    meters = ratings = heads = None
    with stages("Open the input"):
        names = _names(sources)
        if _is_path(sources.meters):
            meters = ingest.read_meters(spark, sources.meters, config)
        elif sources.meters is not None:
            meters = ingest.canonical_meters(_on_driver(sources.meters), config)
        if sources.ratings is not None:
            ratings = ingest.read_ratings(spark, _on_driver(sources.ratings), config)
        has_weather = sources.weather is not None
        weather = _on_driver(sources.weather) if has_weather else weather_for_method(spark, config)
        library = None if sources.library is None else _library(runner, sources.library)
        if sources.scada is not None:
            heads = read_heads(runner, sources.scada, config)
        feed = feed_of(runner, readings, config)
    job = Job(runner, feed.batches, config, names, stages, weather, heads, library, None, ratings)
    return Inputs(job, meters, feed)


def feed_of(runner: Runner, readings: Any, config: Config) -> Feed:
    if isinstance(readings, pd.DataFrame):
        return pandas_feed(runner, readings, config)
    if _is_path(readings):
        return read_feed(runner, open_exports(runner, readings), config)
    from btm_spark.engine.spark import on_spark
    from btm_spark.ingest.spark_readings import spark_feed

    return spark_feed(on_spark(runner), readings, config)


def _is_path(source: object) -> bool:
    return isinstance(source, Path | Sequence)


def _names(sources: Sources) -> InputNames:
    if not _is_path(sources.readings):
        return InputNames()
    return InputNames(", ".join(sources.readings), str(sources.meters or "the run's meters table"))


def _on_driver(table: Any) -> Any:
    if isinstance(table, pd.DataFrame) or _is_path(table):
        return table
    from btm_spark.engine.frames import to_pandas

    return to_pandas(table)


def _library(runner: Runner, source: Any) -> StoredLibrary:
    """From a library table, the folder of one, or the place of the run that has it."""
    if not _is_path(source):
        return StoredLibrary.of(_on_driver(source), "library")
    files = None if is_in_catalog(source) else open_folder(runner.spark, source).files
    parts = []
    for name in parts_in(files, "") if files and not files.exists("run.json") else []:
        with opened(f"{source}/{name}", content=files.read(name)) as file:  # type: ignore[union-attr]
            parts.append(file.read())
    table = pa.concat_tables(parts) if parts else open_run(runner, source).collect("library")
    return StoredLibrary.of(table.to_pandas(), str(source))
