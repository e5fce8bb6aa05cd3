"""The Python API. Every function uses the caller's Spark session, and changes none of its settings."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from btm_spark import ingest
from btm_spark.config.load import ConfigSource, load_config
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.progress import Stages
from btm_spark.pipeline.runs.inputs import AnyFrame, from_frames, session_of, stored_library
from btm_spark.pipeline.runs.on_spark import compute, update_in
from btm_spark.pipeline.runs.result import Result
from btm_spark.pipeline.runs.run import Run


def disaggregate(
    readings: DataFrame | ingest.Ingested,
    meters: AnyFrame,
    config: ConfigSource = None,
    *,
    library: AnyFrame | str | Path | None = None,
    weather: AnyFrame | None = None,
    scada: DataFrame | str | Path | None = None,
    ratings: AnyFrame | str | Path | None = None,
) -> Result:
    """Split net demand into PV and native demand, for every group of meters.

    Args:
        readings: `meter_id`, `timestamp` (the interval's start), `kwh` (net is positive when drawn
            from the grid) and optionally `channel`; or what `read_readings` returned.
        meters: `meter_id`, `transformer_id`, and optionally `lateral_id`, `feeder_id`, `kind`,
            `region`, `pv_capacity_kw`, `service_start`, `service_end` and `transformer_kva`.
        config: a `Config`, a mapping of settings, or the path of a TOML file. It must set `timezone`.
        library: an earlier run's `library` table or folder, to use its exemplars again.
        weather: irradiance or the air's temperature, in place of the file that the settings name.
        scada: `feeder_id`, `timestamp` and `kw` at the feeder heads, for feeders without full AMI.
        ratings: `transformer_id` and `kva`, if `meters` has no `transformer_kva`.

    Raises:
        InputError: for a fault in the input or the settings.
    """
    settings = load_config(config)
    settings.require_timezone()
    return compute(
        settings,
        lambda known, _: from_frames(readings, meters, known, weather, scada, ratings),
        stored_library(session_of(readings), library),
        Stages(),
    )


def update(
    run: str | Path,
    readings: DataFrame | ingest.Ingested,
    meters: AnyFrame | None = None,
    config: ConfigSource = None,
    *,
    weather: AnyFrame | None = None,
    scada: DataFrame | str | Path | None = None,
    ratings: AnyFrame | str | Path | None = None,
    revise: bool = False,
) -> Run:
    """Continue the run stored in the folder `run` with new days and late corrections.

    `meters` is the whole current table, if it has changed. The run's own settings apply; `config`
    may only change how the input is read, and how transformers are judged. New `ratings` hold for the
    whole run. With `revise`, net readings of settled days are taken in too, where all of a
    transformer's meters have them.
    """
    return update_in(
        session_of(readings),
        run,
        config,
        lambda known, _: from_frames(readings, meters, known, weather, scada, ratings),
        Stages(),
        revise,
    )


def read_readings(
    spark: SparkSession, source: str | Path | Sequence[str | Path], config: ConfigSource = None
) -> ingest.Ingested:
    """Read meter exports: files, folders, globs or `table:NAME`. See docs/reference/exports.md."""
    settings = load_config(config)
    return ingest.read_readings(spark, source, settings, FrameCache(settings.scratch_schema).keep)


def read_meters(
    spark: SparkSession, source: str | Path, config: ConfigSource = None
) -> pd.DataFrame:
    """Read and check a meters table: CSV, xlsx, Parquet or `table:NAME`."""
    return ingest.read_meters(spark, source, load_config(config))
